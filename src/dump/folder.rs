//! The folder of a dump. It replaces the files of an earlier dump, and no others.

use crate::error::{Error, Result, require};
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

pub(super) type Out = BufWriter<File>;

const MANIFEST: &str = "dump.txt";
/// A longer file is none of our manifests.
const MOST_MANIFEST_BYTES: u64 = 1 << 20;
/// Whatever a manifest lists, no other file is ever replaced or removed.
const NAMES: [&str; 10] = [
    "matrix.mtx",
    "faces.txt",
    "cell-faces.txt",
    "interpolation.mtx",
    "points.mtx",
    "free.mtx",
    "smooth.mtx",
    "coarse-space.mtx",
    "rhs.mtx",
    "guess.mtx",
];

/// A dump that is being written. An earlier one stays as it is until all the new files are complete.
pub(super) struct Folder<'a> {
    path: &'a Path,
    /// A hidden folder for the new files.
    drafts: PathBuf,
    format: u32,
    earlier: Vec<&'static str>,
    files: Vec<&'static str>,
}

impl<'a> Folder<'a> {
    pub(super) fn create(path: &'a Path, format: u32) -> Result<Self> {
        require!(!path.as_os_str().is_empty(), "folder is empty, but must name a directory");
        let earlier = earlier_files(&path.join(MANIFEST))?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let drafts = path.join(format!(".hdgml-{}-{}", std::process::id(), now.as_nanos()));
        fs::create_dir_all(path)
            .and_then(|()| fs::create_dir(&drafts))
            .map_err(|cause| Error::Io(format!("cannot write into the folder {}: {cause}", path.display())))?;
        Ok(Self { path, drafts, format, earlier, files: Vec::new() })
    }

    pub(super) fn add(&mut self, name: &'static str, content: impl FnOnce(&mut Out) -> io::Result<()>) -> Result<()> {
        debug_assert!(NAMES.contains(&name));
        let target = self.path.join(name);
        if target.symlink_metadata().is_ok() && !self.earlier.contains(&name) {
            return Err(in_the_way(&target));
        }
        self.files.push(name);
        self.draft(name, content)
    }

    /// `notes` are further lines of the manifest.
    pub(super) fn finish(self, notes: &[String]) -> Result<()> {
        let stale: Vec<_> = self.earlier.iter().copied().filter(|name| !self.files.contains(name)).collect();
        // While old and new files are mixed, the command refuses the folder, but the next dump knows them as its own.
        self.publish_manifest(&[], &format!("unfinished {} {}", self.files.join(" "), stale.join(" ")))?;
        self.files.iter().try_for_each(|name| self.publish(name))?;
        for name in stale {
            fs::remove_file(self.path.join(name)).map_err(|cause| self.failure(name, &cause))?;
        }
        self.publish_manifest(notes, &format!("files {}", self.files.join(" ")))
    }

    fn publish_manifest(&self, notes: &[String], last_line: &str) -> Result<()> {
        self.draft(MANIFEST, |out| {
            writeln!(out, "format {}\nlibrary {}", self.format, env!("CARGO_PKG_VERSION"))?;
            notes.iter().try_for_each(|note| writeln!(out, "{note}"))?;
            writeln!(out, "{last_line}")
        })?;
        self.publish(MANIFEST)
    }

    fn draft(&self, name: &str, content: impl FnOnce(&mut Out) -> io::Result<()>) -> Result<()> {
        let written = File::create(self.drafts.join(name)).map(BufWriter::new).and_then(|mut out| {
            content(&mut out)?;
            // A network file system reports a full disk only now.
            out.into_inner()?.sync_data()
        });
        written.map_err(|cause| self.failure(name, &cause))
    }

    /// Unlike a write, a renaming leaves the old content to any other name that it has.
    fn publish(&self, name: &str) -> Result<()> {
        fs::rename(self.drafts.join(name), self.path.join(name)).map_err(|cause| self.failure(name, &cause))
    }

    fn failure(&self, name: &str, cause: &io::Error) -> Error {
        Error::Io(format!("cannot write {}: {cause}", self.path.join(name).display()))
    }
}

impl Drop for Folder<'_> {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.drafts);
    }
}

/// The files that this manifest lists, and that may be replaced.
fn earlier_files(manifest: &Path) -> Result<Vec<&'static str>> {
    if manifest.symlink_metadata().is_err() {
        return Ok(Vec::new());
    }
    let mut text = String::new();
    let is_ours = is_replaceable(manifest)
        && File::open(manifest).and_then(|file| file.take(MOST_MANIFEST_BYTES).read_to_string(&mut text)).is_ok()
        && text.lines().take(2).map(|line| line.split(' ').next()).eq([Some("format"), Some("library")]);
    if !is_ours {
        return Err(in_the_way(manifest));
    }
    let list = text.lines().find_map(|line| line.strip_prefix("files ").or(line.strip_prefix("unfinished ")));
    let is_listed = |name: &str| list.unwrap_or_default().split(' ').any(|listed| listed == name);
    Ok(NAMES.into_iter().filter(|name| is_listed(name) && is_replaceable(&manifest.with_file_name(name))).collect())
}

/// A dump writes no links, and protects nothing against writing.
fn is_replaceable(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.is_file() && !metadata.permissions().readonly())
}

fn in_the_way(path: &Path) -> Error {
    Error::Io(format!(
        "{} is in the way, and is no writable file of an earlier dump: move it, or dump into another folder",
        path.display()
    ))
}
