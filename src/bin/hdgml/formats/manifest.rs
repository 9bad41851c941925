//! `dump.txt`, which says what `hdgml_matrix_dump` has written into a folder.

use super::refusal::Result;
use super::text::Lines;
use std::io::Read;

/// The formats up to this one are read.
const NEWEST_FORMAT: u32 = 2;

#[derive(Debug, Default)]
pub(crate) struct Manifest {
    pub(crate) options: String,
    /// Their number, and whether they are interleaved.
    pub(crate) components: Option<(usize, bool)>,
    pub(crate) coarse_components: Option<usize>,
    pub(crate) files: Vec<String>,
}

impl Manifest {
    /// Unknown keys are skipped, so that a later release can add notes without a new format.
    pub(crate) fn read(source: impl Read) -> Result<Self> {
        let (mut lines, mut manifest, mut has_format) = (Lines::new(source), Self::default(), false);
        while lines.advance()? {
            let text = lines.text();
            let words: Vec<_> = text.split_whitespace().collect();
            let Some((key, values)) = words.split_first() else { continue };
            match key.to_lowercase().as_str() {
                "format" => {
                    check_format(values).map_err(|cause| lines.error(cause))?;
                    has_format = true;
                }
                "options" => manifest.options = values.join(" "),
                "components" => {
                    let expected = || lines.error("expected a number of components, and perhaps \"interleaved\"");
                    manifest.components = Some(components(values).ok_or_else(expected)?);
                }
                "coarse-components" => {
                    let count = values.join(" ").parse().map_err(|_| lines.error("expected a number of components"))?;
                    manifest.coarse_components = Some(count);
                }
                "files" => manifest.files = values.iter().map(ToString::to_string).collect(),
                _ => {}
            }
        }
        if !has_format {
            return Err("there is no line \"format\": this is not a dump of hdgml".into());
        }
        if manifest.files.is_empty() {
            return Err("there is no line \"files\": the dump was cut off while it was being written".into());
        }
        Ok(manifest)
    }
}

fn check_format(values: &[&str]) -> Result<()> {
    match values.first().and_then(|format| format.parse().ok()) {
        Some(1..=NEWEST_FORMAT) => Ok(()),
        None | Some(0) => Err("expected the number of a format".into()),
        Some(format) => Err(format!("format {format} needs a newer hdgml: this one reads up to {NEWEST_FORMAT}")),
    }
}

fn components(values: &[&str]) -> Option<(usize, bool)> {
    match values {
        [count] => Some((count.parse().ok()?, false)),
        [count, "interleaved"] => Some((count.parse().ok()?, true)),
        _ => None,
    }
}
