//! Writing results, to files and to standard output.

use crate::failure::{Failure, Result};
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// Refuses, before any long work, a result that would have no place.
pub(crate) fn check_folders<const N: usize>(paths: [&Option<PathBuf>; N]) -> Result<()> {
    for path in paths.into_iter().flatten() {
        if path.is_dir() {
            return Err(Failure::in_file(path, "this is a folder, but must name a file"));
        }
        if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            return Err(Failure::in_file(path, "its folder does not exist"));
        }
    }
    Ok(())
}

pub(crate) fn write(path: &Path, content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        let mut out = BufWriter::new(File::create(path)?);
        content(&mut out).and_then(|()| out.flush())
    };
    attempt().map_err(|cause| Failure::Machine(format!("cannot write {}: {cause}", path.display())))
}

/// A reader that has seen enough, such as `head`, is no failure.
pub(crate) fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Machine(format!("cannot write the report: {cause}")))
        }
        _ => Ok(()),
    }
}
