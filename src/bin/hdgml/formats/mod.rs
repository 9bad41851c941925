//! The file formats, told apart by their content. Nothing is allocated for what a file merely declares.

mod ending;
mod foreign;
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
mod triplets;

pub(crate) use manifest::Manifest;
pub(crate) use market::write_vector as write_market;
pub(crate) use numbers::Numbers;
pub(crate) use petsc::{block_size_in_info, write_vector as write_petsc};
pub(crate) use plain::{Indices, Lists, PlainVector};
pub(crate) use refusal::Result;
pub(crate) use scalars::Precision;
pub(crate) use symmetry::{Repeats, Symmetry};
pub(crate) use table::{Dense, Sparse, Table};

use flate2::read::MultiGzDecoder;
use std::io::{self, Cursor, Read};
use text::Lines;

const GZIP: &[u8] = b"\x1f\x8b";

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

/// Says in its errors that they come from unpacking.
struct Gzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(decoder) = self;
        decoder.read(buffer).map_err(|cause| io::Error::new(cause.kind(), format!("gzip: {cause}")))
    }
}

/// The first bytes, and then the rest.
fn start_of(mut source: impl Read) -> Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    source.by_ref().take(foreign::START_BYTES).read_to_end(&mut start).map_err(|cause| cause.to_string())?;
    Ok((start, source))
}

/// Never seeks, so that a pipe serves as well as a file.
fn detect<'a>(source: impl Read + 'a, precision: Option<Precision>) -> Result<Format<impl Read + 'a>> {
    let (start, rest) = start_of(source)?;
    let is_compressed = start.starts_with(GZIP);
    let whole = Cursor::new(start).chain(rest);
    let unpacked: Box<dyn Read> =
        if is_compressed { Box::new(Gzip(MultiGzDecoder::new(whole))) } else { Box::new(whole) };
    let (start, mut source) = start_of(unpacked)?;
    if let Some(refusal) = foreign::refusal(&start) {
        return Err(refusal);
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
    /// Why the entries may stand for a symmetric matrix, in a format that cannot say so.
    pub(crate) doubt: Option<&'static str>,
}

pub(crate) fn read_matrix(source: impl Read, precision: Option<Precision>) -> Result<MatrixFile> {
    match detect(source, precision)? {
        Format::Market(lines) => {
            Ok(MatrixFile { entries: market::read(lines)?.into_sparse(), vector: None, doubt: None })
        }
        Format::Petsc(petsc::Objects { matrix, vectors }) => {
            let entries = matrix.ok_or("the file holds PETSc objects, but no matrix")?.into_sparse();
            let doubt = "only the upper triangle is stored, as if this was an SBAIJ matrix";
            let doubt = entries.is_upper_by_blocks().then_some(doubt);
            Ok(MatrixFile { entries, vector: vectors.into_iter().next(), doubt })
        }
        Format::Plain(lines) => {
            let entries = triplets::read(lines)?;
            let doubt = "no entry has its mirror image, as if this was half of a symmetric matrix";
            Ok(MatrixFile { doubt: entries.is_unpaired().then_some(doubt), entries, vector: None })
        }
    }
}

/// A real matrix that need not be square, so its file has to declare the shape.
pub(crate) fn read_side_matrix(source: impl Read, precision: Option<Precision>) -> Result<Sparse> {
    match detect(source, precision)? {
        Format::Market(lines) => market::read(lines)?,
        Format::Petsc(objects) => objects.matrix.ok_or("the file holds PETSc objects, but no matrix")?,
        Format::Plain(_) => return Err("this matrix must be a Matrix Market or a PETSc binary file".into()),
    }
    .into_sparse()
    .into_real()
}

/// Vectors as the columns of a table. In a PETSc file, the vectors count before a matrix.
pub(crate) fn read_table(
    source: impl Read,
    precision: Option<Precision>,
    vector: Option<PlainVector>,
) -> Result<Table> {
    match (detect(source, precision)?, vector) {
        (Format::Plain(lines), Some(vector)) => vector.read(lines).map(Table::Dense),
        (format, _) => format.into_table(),
    }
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
