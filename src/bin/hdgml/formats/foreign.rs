//! The formats that are not read, known by their first bytes.

/// Enough to reach the mark of a tar archive, and the third line of a Harwell-Boeing file.
pub(super) const START_BYTES: u64 = 512;

const UNPACK: &str = "unpack it first, or use gzip";
const WITH_SCIPY: &str = "write it with scipy.io.mmwrite";
const AS_MARKET: &str = "write it as Matrix Market";
const BINARY_VIEWER: &str = "write it with a binary viewer, as in -mat_view binary:FILE or -vec_view binary:FILE";

/// The first bytes of each format, its name, and what to do.
const FORMATS: [(&[u8], &str, &str); 20] = [
    (b"\x1f\x8b", "compressed twice with gzip", "unpack it once"),
    (b"BZh", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"\x04\x22\x4d\x18", "compressed with lz4", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"PK\x03\x04", "a zip or .npz archive", WITH_SCIPY),
    (b"\x93NUMPY", "a .npy array", "write it with scipy.io.mmwrite or numpy.savetxt"),
    (b"\x80\x04\x95", "a Python pickle", WITH_SCIPY),
    (b"\x80\x05\x95", "a Python pickle", WITH_SCIPY),
    (b"\x89HDF", "HDF5", AS_MARKET),
    (b"CDF", "NetCDF", AS_MARKET),
    (b"MATLAB ", "a MAT-file", AS_MARKET),
    (b"<?xml", "XML", AS_MARKET),
    (b"[row 0]", "the output of MFEM's Print", "write it with PrintMM"),
    (b"version https://git-lfs", "a pointer of Git LFS", "fetch the file itself"),
    (b"Mat Object", "PETSc's text output", BINARY_VIEWER),
    (b"Vec Object", "PETSc's text output", BINARY_VIEWER),
    (b"%Mat Object", "PETSc's output for MATLAB", BINARY_VIEWER),
    (b"%Vec Object", "PETSc's output for MATLAB", BINARY_VIEWER),
];

/// Why a file with this start is refused, if its format is known.
pub(super) fn refusal(start: &[u8]) -> Option<String> {
    let (name, advice) = match FORMATS.into_iter().find(|(magic, ..)| start.starts_with(magic)) {
        Some((_, name, advice)) => (name, advice),
        None if start.get(257..263).is_some_and(|mark| matches!(mark, b"ustar\0" | b"ustar ")) && start[99] == 0 => {
            ("a tar archive", "unpack it first")
        }
        None if is_harwell_boeing(start) => ("Harwell-Boeing or Rutherford-Boeing", AS_MARKET),
        None if is_fortran_record(start) => ("unformatted Fortran output", AS_MARKET),
        None => return None,
    };
    Some(format!("the file is {name}: {advice}"))
}

/// Its third line starts with three letters for the numbers, the symmetry and the assembly, such as RSA.
fn is_harwell_boeing(start: &[u8]) -> bool {
    let third_line = start.split(|&byte| byte == b'\n').nth(2).unwrap_or_default().to_ascii_uppercase();
    matches!(third_line[..], [b'R' | b'C' | b'I' | b'P', b'S' | b'U' | b'H' | b'Z' | b'R', b'A' | b'E', b' ', ..])
}

/// A record stands between two copies of its length. The first one is usually short, and holds the sizes.
fn is_fortran_record(start: &[u8]) -> bool {
    let Some((length, rest)) = start.split_first_chunk::<4>() else { return false };
    let bytes = u32::from_le_bytes(*length) as usize;
    bytes > 0 && rest.get(bytes..).is_some_and(|after| after.starts_with(length))
}
