//! The file formats, told apart by their content. Nothing is allocated for what a file merely declares.

mod manifest;
mod market;
mod numbers;
mod petsc;
mod plain;
mod refusal;
mod scalars;
mod symmetry;
mod table;
mod text;

pub(crate) use manifest::Manifest;
pub(crate) use market::write_vector as write_market;
pub(crate) use numbers::Numbers;
pub(crate) use petsc::{block_size_in_info, write_vector as write_petsc};
pub(crate) use plain::{Indices, Lists};
pub(crate) use refusal::Result;
pub(crate) use scalars::Precision;
pub(crate) use symmetry::Symmetry;
pub(crate) use table::{Dense, Sparse, Table};

use std::io::{Cursor, Read};
use text::Lines;

/// The first bytes of formats that are often mistaken for ours, and what to say about them.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"\x1f\x8b", "the file is compressed with gzip: unpack it first"),
    (b"PK\x03\x04", "the file is a zip or .npz archive: write it with scipy.io.mmwrite"),
    (b"\x93NUMPY", "the file is a .npy array: write it with scipy.io.mmwrite or numpy.savetxt"),
    (b"\x89HDF", "the file is HDF5, but only Matrix Market and PETSc binary files are read"),
    (b"MATLAB ", "the file is a MAT-file, but only Matrix Market and PETSc binary files are read"),
    (b"Mat Object", "the file is PETSc's text output: write it with a binary viewer, as in -mat_view binary:FILE"),
    (b"Vec Object", "the file is PETSc's text output: write it with a binary viewer, as in -vec_view binary:FILE"),
];

enum Format<R> {
    Petsc(petsc::Objects),
    /// Positioned on the banner.
    Market(Lines<R>),
    Plain(Lines<R>),
}

impl<R: Read> Format<R> {
    fn into_table(self) -> Result<Table> {
        match self {
            Self::Market(lines) => market::read(lines),
            Self::Petsc(objects) => objects.into_table(),
            Self::Plain(lines) => plain::read_table(lines).map(Table::Dense),
        }
    }
}

/// Never seeks, so that a pipe serves as well as a file.
fn detect(mut source: impl Read, precision: Option<Precision>) -> Result<Format<impl Read>> {
    let mut start = Vec::new();
    source.by_ref().take(16).read_to_end(&mut start).map_err(|cause| cause.to_string())?;
    if let Some((_, advice)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err((*advice).into());
    }
    if let Some(index_bytes) = petsc::index_bytes(&start) {
        let mut file = start;
        source.read_to_end(&mut file).map_err(|cause| cause.to_string())?;
        return petsc::Objects::read(&file, index_bytes, precision).map(Format::Petsc);
    }
    let mut lines = Lines::new(Cursor::new(start).chain(source));
    Ok(if lines.find_comment(market::is_banner)? { Format::Market(lines) } else { Format::Plain(lines) })
}

pub(crate) struct MatrixFile {
    pub(crate) entries: Sparse,
    /// The vector that a PETSc file may hold beside the matrix.
    pub(crate) vector: Option<Numbers>,
    /// PETSc writes only the upper blocks of an SBAIJ matrix, and does not say so.
    pub(crate) may_be_half: bool,
}

pub(crate) fn read_matrix(source: impl Read, precision: Option<Precision>) -> Result<MatrixFile> {
    match detect(source, precision)? {
        Format::Market(lines) => {
            Ok(MatrixFile { entries: market::read(lines)?.into_sparse(), vector: None, may_be_half: false })
        }
        Format::Petsc(petsc::Objects { matrix, vectors }) => {
            let entries = matrix.ok_or("the file holds PETSc objects, but no matrix")?.into_sparse();
            Ok(MatrixFile { may_be_half: entries.is_upper_by_blocks(), entries, vector: vectors.into_iter().next() })
        }
        Format::Plain(lines) => Err(lines.error(
            "this is neither a PETSc binary file nor Matrix Market, which starts with a line such as \
             \"%%MatrixMarket matrix coordinate real general\" and then \"rows columns entries\"",
        )),
    }
}

/// Vectors as the columns of a table. In a PETSc file, the vectors count before a matrix.
pub(crate) fn read_table(source: impl Read, precision: Option<Precision>) -> Result<Table> {
    detect(source, precision)?.into_table()
}

/// As [`read_table`], but PETSc keeps the coordinates of `count` points in one vector, a point after another.
pub(crate) fn read_points(source: impl Read, precision: Option<Precision>, count: usize) -> Result<Table> {
    match detect(source, precision)? {
        Format::Petsc(petsc::Objects { mut vectors, .. })
            if vectors.len() == 1 && [2 * count, 3 * count].contains(&vectors[0].len()) =>
        {
            Ok(Table::Dense(Dense::from_rows([count, vectors[0].len() / count], vectors.remove(0))))
        }
        format => format.into_table(),
    }
}

/// A list of indices on each line.
pub(crate) fn read_lists(source: impl Read, indices: &Indices) -> Result<Lists> {
    match detect(source, None)? {
        Format::Plain(lines) => plain::read_lists(lines, indices),
        _ => Err(format!("expected plain text with a list of {}s on each line, and no header", indices.noun)),
    }
}
