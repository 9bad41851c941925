//! Why the command fails, and the exit code that says so.

use hdgml::Error;
use std::fmt::Display;
use std::path::Path;
use std::process::ExitCode;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) const MACHINE_FAILED: u8 = 3;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The input was fine, but the numbers failed.
    #[error("{0}")]
    Unsolved(String),
    /// An argument or a file has to be fixed.
    #[error("{0}")]
    Input(String),
    /// Memory ran out, or a result could not be written.
    #[error("{0}")]
    Machine(String),
}

impl Failure {
    /// clap also exits with 2 on a bad argument.
    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Unsolved(_) => 1,
            Self::Input(_) => 2,
            Self::Machine(_) => MACHINE_FAILED,
        })
    }

    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    /// The library has refused what the file at `path` holds.
    pub(crate) fn refused(path: &Path, error: Error) -> Self {
        match error {
            Error::OutOfMemory(_) => error.into(),
            _ => Self::in_file(path, error),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Singular(message) | Error::NotFinite(message) => Self::Unsolved(message),
            Error::OutOfMemory(message) | Error::Io(message) => Self::Machine(message),
            Error::MissingData(message) => Self::Input(format!("{message}\nhere, --points gives the mesh its points")),
            _ => Self::Input(error.to_string()),
        }
    }
}
