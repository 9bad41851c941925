//! Writing results, to files and to standard output.

use crate::failure::{Failure, Result};
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// Refuses, before any long work, a result that would have no place, or take that of an input or of another result.
pub(crate) fn check_places<const N: usize>(results: [&Option<PathBuf>; N], inputs: &[PathBuf]) -> Result<()> {
    let mut taken = Vec::new();
    for path in results.into_iter().flatten() {
        if path.is_dir() {
            return Err(Failure::in_file(path, "this is a folder, but must name a file"));
        }
        if !folder_of(path).is_dir() {
            return Err(Failure::in_file(path, "its folder does not exist"));
        }
        let Some(file) = regular_file(path) else { continue };
        if let Some(input) = inputs.iter().find(|input| is_same_file(input, &file)) {
            return Err(Failure::in_file(path, format!("the result would overwrite the input {}", input.display())));
        }
        if taken.contains(&file) {
            return Err(Failure::in_file(path, "two results would go to this one file"));
        }
        taken.push(file);
    }
    Ok(())
}

/// Also under two names, or through an open descriptor.
fn is_same_file(first: &Path, second: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        path.metadata().ok().map(|metadata| [metadata.dev(), metadata.ino()])
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(first).is_some_and(|first| identity(second) == Some(first))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The one name of the file that `path` leads to or would create. None for a device, a pipe or an open descriptor.
fn regular_file(path: &Path) -> Option<PathBuf> {
    match path.symlink_metadata() {
        Err(_) => Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?)),
        Ok(link) if link.is_symlink() && (path.starts_with("/dev") || path.starts_with("/proc")) => None,
        Ok(_) => path.canonicalize().ok().filter(|file| file.is_file()),
    }
}

/// Makes a write beyond `ulimit -f` an error like any other.
pub(crate) fn survive_size_limit() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal involves no handler.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// An earlier file stays as it is until the new one is complete.
pub(crate) fn write(path: &Path, content: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    let fill = |file: &File| {
        let mut out = BufWriter::new(file);
        content(&mut out).and_then(|()| out.flush())
    };
    let attempt = || match regular_file(path).map(Draft::beside).transpose()?.flatten() {
        Some(draft) => fill(&draft.file).and_then(|()| draft.publish()),
        None => fill(&File::create(path)?),
    };
    attempt().map_err(|cause| Failure::Machine(format!("cannot write {}: {cause}", path.display())))
}

/// A file that is to take the place of `target`. Otherwise it is removed.
struct Draft {
    file: File,
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    /// None if the folder takes no new file: the target itself may still be writable.
    fn beside(target: PathBuf) -> io::Result<Option<Self>> {
        // A renaming would replace even a file that is protected.
        let earlier = target.exists().then(|| File::options().append(true).open(&target)?.metadata()).transpose()?;
        let path = target.with_file_name(format!(".hdgml-{:016x}", fastrand::u64(..)));
        let draft = match File::create_new(&path) {
            Err(cause) if cause.kind() == ErrorKind::PermissionDenied => return Ok(None),
            file => Self { file: file?, path, target },
        };
        if let Some(earlier) = earlier {
            // Some file systems have no permissions to set.
            _ = draft.file.set_permissions(earlier.permissions());
        }
        Ok(Some(draft))
    }

    fn publish(self) -> io::Result<()> {
        // A network file system reports a full disk only now.
        self.file.sync_data()?;
        fs::rename(&self.path, &self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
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
