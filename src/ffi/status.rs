//! Status codes, flags and the version.

// Some constants exist for the header alone.
#![allow(dead_code)]

use crate::Error;
use std::ffi::{CStr, c_char};

/// What every fallible call returns. Codes from 1 to 9 mean that the call has to be fixed, from 10 to 19 that the
/// numbers failed, and from 20 on that the machine or the library did.
pub type hdgml_status = i32;

/// Success.
pub const HDGML_OK: hdgml_status = 0;
/// A pointer, handle, size, index or flag is wrong.
pub const HDGML_ERROR_ARGUMENT: hdgml_status = 1;
/// An options string or a name has an unknown key or a bad value.
pub const HDGML_ERROR_OPTION: hdgml_status = 2;
/// The method needs something that the mesh was not given.
pub const HDGML_ERROR_MISSING_DATA: hdgml_status = 3;
/// A size is beyond a documented limit.
pub const HDGML_ERROR_TOO_LARGE: hdgml_status = 4;
/// A NaN or an infinity came in or arose.
pub const HDGML_ERROR_NOT_FINITE: hdgml_status = 10;
/// A block that has to be inverted is singular.
pub const HDGML_ERROR_SINGULAR: hdgml_status = 11;
/// The solve did not reach its tolerance. x holds the best iterate.
pub const HDGML_NOT_CONVERGED: hdgml_status = 12;
/// The monitor stopped the solve. x holds the best iterate.
pub const HDGML_STOPPED: hdgml_status = 13;
/// An allocation failed, or `max_memory` would be passed.
pub const HDGML_ERROR_MEMORY: hdgml_status = 20;
/// A file could not be read or written.
pub const HDGML_ERROR_IO: hdgml_status = 21;
/// A fault in the library.
pub const HDGML_ERROR_INTERNAL: hdgml_status = 22;

/// Flag: indices and offsets count from 1.
pub const HDGML_ONE_BASED: i32 = 1;
/// Flag: the matrix is symmetric, and only its upper triangle is stored.
pub const HDGML_UPPER: i32 = 2;
/// Flag: the matrix is symmetric, and only its lower triangle is stored.
pub const HDGML_LOWER: i32 = 4;
/// Flag: dense blocks are stored column after column, as in Fortran.
pub const HDGML_COLUMN_MAJOR: i32 = 8;
/// Flag: a negative index in an element's map flips the sign of that unknown. It is -1 - i from 0, and -i from 1.
pub const HDGML_SIGNED_MAP: i32 = 16;
/// Flag: the components of a face alternate, instead of following one another.
pub const HDGML_INTERLEAVED: i32 = 32;
/// Flag: the host keeps these arrays alive and unchanged until the next update of the matrix, or until the matrix and
/// all that was made from it are destroyed. Sorted CSR of whole blocks, with no masked unknown, is then not copied.
/// Values that do change without an update are either refused or solved for.
pub const HDGML_BORROW: i32 = 64;
/// Flag: each value is a pair of doubles, the real part first, and so is each entry of the vectors of this matrix and
/// its preconditioners. Sizes count complex numbers. An update need not repeat it.
pub const HDGML_COMPLEX: i32 = 128;
/// Flag, with UPPER or LOWER: the other triangle holds the conjugates. Without it, it holds the same values.
pub const HDGML_HERMITIAN: i32 = 256;

/// The version of this header.
pub const HDGML_VERSION_MAJOR: i32 = 0;
pub const HDGML_VERSION_MINOR: i32 = 2;
pub const HDGML_VERSION_PATCH: i32 = 0;

pub(super) fn status_of(error: &Error) -> hdgml_status {
    match error {
        Error::InvalidArgument(_) => HDGML_ERROR_ARGUMENT,
        Error::InvalidOption(_) => HDGML_ERROR_OPTION,
        Error::MissingData(_) => HDGML_ERROR_MISSING_DATA,
        Error::TooLarge(_) => HDGML_ERROR_TOO_LARGE,
        Error::NotFinite(_) => HDGML_ERROR_NOT_FINITE,
        Error::Singular(_) => HDGML_ERROR_SINGULAR,
        Error::OutOfMemory(_) => HDGML_ERROR_MEMORY,
        Error::Io(_) => HDGML_ERROR_IO,
    }
}

/// The version of the library, as "major.minor.patch". The string is static. Never fails; thread safe.
#[unsafe(no_mangle)]
pub extern "C" fn hdgml_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The name of a status, such as "HDGML_ERROR_SINGULAR". The string is static. Never fails; thread safe.
#[unsafe(no_mangle)]
pub extern "C" fn hdgml_status_name(status: hdgml_status) -> *const c_char {
    let name: &CStr = match status {
        HDGML_OK => c"HDGML_OK",
        HDGML_ERROR_ARGUMENT => c"HDGML_ERROR_ARGUMENT",
        HDGML_ERROR_OPTION => c"HDGML_ERROR_OPTION",
        HDGML_ERROR_MISSING_DATA => c"HDGML_ERROR_MISSING_DATA",
        HDGML_ERROR_TOO_LARGE => c"HDGML_ERROR_TOO_LARGE",
        HDGML_ERROR_NOT_FINITE => c"HDGML_ERROR_NOT_FINITE",
        HDGML_ERROR_SINGULAR => c"HDGML_ERROR_SINGULAR",
        HDGML_NOT_CONVERGED => c"HDGML_NOT_CONVERGED",
        HDGML_STOPPED => c"HDGML_STOPPED",
        HDGML_ERROR_MEMORY => c"HDGML_ERROR_MEMORY",
        HDGML_ERROR_IO => c"HDGML_ERROR_IO",
        HDGML_ERROR_INTERNAL => c"HDGML_ERROR_INTERNAL",
        _ => c"unknown status",
    };
    name.as_ptr()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Flags;

    #[test]
    fn the_constants_agree_with_the_crate() {
        assert_eq!(
            format!("{HDGML_VERSION_MAJOR}.{HDGML_VERSION_MINOR}.{HDGML_VERSION_PATCH}"),
            env!("CARGO_PKG_VERSION")
        );
        let bits = [HDGML_ONE_BASED, HDGML_UPPER, HDGML_LOWER, HDGML_COLUMN_MAJOR, HDGML_SIGNED_MAP, HDGML_INTERLEAVED];
        let flags =
            [Flags::ONE_BASED, Flags::UPPER, Flags::LOWER, Flags::COLUMN_MAJOR, Flags::SIGNED_MAP, Flags::INTERLEAVED];
        assert_eq!(bits.map(Flags::from_bits), flags);
    }
}
