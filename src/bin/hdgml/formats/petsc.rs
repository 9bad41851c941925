//! PETSc's binary files: objects one after another, each a class id, sizes and values, all big-endian.
//!
//! The class id is as wide as an index, which tells 32 from 64 bits. Nothing marks complex or single-precision values,
//! so they show only in where an object ends.

use super::{Dense, MOST_ENTRIES, MOST_ITEMS, Result, Sparse, Table};
use std::io::{BufRead, BufReader, ErrorKind, Read};

const VEC: i64 = 1211214;
const MAT: i64 = 1211216;
/// The ids of all the classes that PETSc writes.
const CLASSES: std::ops::RangeInclusive<i64> = 1211211..=1211230;
/// Stands for the number of entries of a matrix that is stored by dense rows.
const DENSE: i64 = -1;

/// The bytes of an index, if `start` begins a PETSc file.
pub(super) fn index_bytes(start: &[u8]) -> Option<usize> {
    [4, 8].into_iter().find(|&bytes| start.get(..bytes).is_some_and(|id| CLASSES.contains(&signed(id))))
}

fn signed(bytes: &[u8]) -> i64 {
    bytes[1..].iter().fold(i64::from(bytes[0] as i8), |high, &byte| high << 8 | i64::from(byte))
}

/// The block size that PETSc notes in the text of `FILE.info`.
pub(crate) fn block_size_in_info(text: &str) -> Option<usize> {
    text.split_whitespace().skip_while(|word| !word.ends_with("matload_block_size")).nth(1)?.parse().ok()
}

/// What a file holds before its second matrix.
pub(super) struct Objects {
    pub(super) matrix: Option<Table>,
    pub(super) vectors: Vec<Vec<f64>>,
}

impl Objects {
    pub(super) fn into_table(self) -> Result<Table> {
        let Some(first) = self.vectors.first() else {
            return self.matrix.ok_or_else(|| "the file holds no vector".into());
        };
        if let Some(other) = self.vectors.iter().find(|other| other.len() != first.len()) {
            return Err(format!("the file holds vectors of {} and of {} entries", first.len(), other.len()));
        }
        Ok(Table::Dense(Dense { shape: [first.len(), self.vectors.len()], values: self.vectors.concat() }))
    }
}

pub(super) struct Reader<R> {
    source: BufReader<R>,
    index_bytes: usize,
    /// The bytes read so far.
    offset: usize,
}

impl<R: Read> Reader<R> {
    pub(super) fn new(source: BufReader<R>, index_bytes: usize) -> Self {
        Self { source, index_bytes, offset: 0 }
    }

    pub(super) fn read(mut self) -> Result<Objects> {
        let mut objects = Objects { matrix: None, vectors: Vec::new() };
        while !self.source.fill_buf().map_err(|cause| cause.to_string())?.is_empty() {
            let start = self.offset;
            match self.integer("a class id").unwrap_or(0) {
                MAT if objects.matrix.is_some() => break,
                MAT => objects.matrix = Some(self.matrix()?),
                VEC => {
                    let len = self.size("entries", MOST_ITEMS)?;
                    objects.vectors.push(self.values(len)?);
                }
                _ if start == 0 => return Err("byte 0: this PETSc object is neither a matrix nor a vector".into()),
                id if CLASSES.contains(&id) => break,
                _ => {
                    return Err(format!(
                        "byte {start}: the values go on beyond the declared number: the file is damaged, or was \
                         written by a PETSc with complex or quadruple-precision numbers"
                    ));
                }
            }
        }
        Ok(objects)
    }

    fn matrix(&mut self) -> Result<Table> {
        let shape = [self.size("rows", MOST_ITEMS)?, self.size("columns", MOST_ITEMS)?];
        let declared = self.integer("the header")?;
        if declared == DENSE {
            let count = self.check_size((shape[0] as i64) * (shape[1] as i64), "entries", MOST_ENTRIES)?;
            return Ok(Table::Dense(Dense::from_rows(shape, self.values(count)?)));
        }
        let count = self.check_size(declared, "entries", MOST_ENTRIES)?;
        let lengths: Vec<_> = (0..shape[0]).map(|_| self.row_length(shape[1])).collect::<Result<_>>()?;
        let total: usize = lengths.iter().sum();
        if total != count {
            return Err(self.error(format!("the rows have {total} entries in all, but the header declares {count}")));
        }
        let mut matrix = Sparse::new(shape);
        for (row, len) in lengths.into_iter().enumerate() {
            for _ in 0..len {
                let column = self.integer("the column indices")?;
                if !(0..shape[1] as i64).contains(&column) {
                    return Err(self.error(format!("column {column} is not one of 0 to {}", shape[1] - 1)));
                }
                matrix.rows.push(row as u32 + 1);
                matrix.columns.push(column as u32 + 1);
            }
        }
        matrix.values = self.values(count)?;
        Ok(Table::Sparse(matrix))
    }

    fn row_length(&mut self, columns: usize) -> Result<usize> {
        let len = self.integer("the row lengths")?;
        self.check_size(len, "entries in a row", columns)
    }

    fn values(&mut self, count: usize) -> Result<Vec<f64>> {
        let value = |found: usize| {
            self.bytes(8, "the values").map(f64::from_be_bytes).map_err(|cause| {
                let hint = if found == count / 2 { ": is it in single precision?" } else { "" };
                format!("{cause}, after {found} of {count}{hint}")
            })
        };
        (0..count).map(value).collect()
    }

    fn size(&mut self, noun: &str, most: usize) -> Result<usize> {
        let size = self.integer("the header")?;
        self.check_size(size, noun, most)
    }

    fn check_size(&self, size: i64, noun: &str, most: usize) -> Result<usize> {
        let valid = usize::try_from(size).ok().filter(|&size| size <= most);
        valid.ok_or_else(|| self.error(format!("the file declares {size} {noun}, but the limit is 0 to {most}")))
    }

    fn integer(&mut self, part: &str) -> Result<i64> {
        Ok(signed(&self.bytes(self.index_bytes, part)?[..self.index_bytes]))
    }

    /// The next `len` bytes, which belong to `part` of an object.
    fn bytes(&mut self, len: usize, part: &str) -> Result<[u8; 8]> {
        let mut bytes = [0; 8];
        self.source.read_exact(&mut bytes[..len]).map_err(|cause| match cause.kind() {
            ErrorKind::UnexpectedEof => format!("byte {}: the file ends in {part}", self.offset),
            _ => cause.to_string(),
        })?;
        self.offset += len;
        Ok(bytes)
    }

    /// About the integer that was read last.
    fn error(&self, cause: String) -> String {
        format!("byte {}: {cause}", self.offset - self.index_bytes)
    }
}
