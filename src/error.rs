//! The one error type. Each variant is a status code of the C API.

/// Why a call failed. The message names the cause and the place, in the host's own numbering.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A size, index, flag or handle is wrong: the call has to be fixed.
    #[error("{0}")]
    InvalidArgument(String),
    /// The options string has an unknown key or a bad value.
    #[error("{0}")]
    InvalidOption(String),
    /// The method needs something that the mesh was not given.
    #[error("{0}")]
    MissingData(String),
    /// A NaN or an infinity came in or arose.
    #[error("{0}")]
    NotFinite(String),
    /// A block that has to be inverted is singular.
    #[error("{0}")]
    Singular(String),
    /// An allocation failed, or `max_memory` would be passed.
    #[error("{0}")]
    OutOfMemory(String),
    /// A size is beyond a documented limit.
    #[error("{0}")]
    TooLarge(String),
    /// A file could not be read or written.
    #[error("{0}")]
    Io(String),
}

/// The result of every fallible call.
pub type Result<T> = std::result::Result<T, Error>;

/// Returns `Error::$kind` with a formatted message.
macro_rules! fail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::error::Error::$kind(format!($($message)+)))
    };
}

/// Fails with `Error::InvalidArgument` unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            $crate::error::fail!(InvalidArgument, $($message)+);
        }
    };
}

pub(crate) use {fail, require};
