//! PETSc's binary files: objects one after another, each a class id, sizes and values, all big-endian.
//!
//! The class id is as wide as an index, which tells 32 from 64 bits. Nothing marks the kind of the values. Their width
//! shows in where the objects end, and the rest only in their bits.

use super::numbers::Numbers;
use super::refusal::{MOST_ENTRIES, MOST_ITEMS, Result};
use super::scalars::{Precision, Singles, as_pairs_of_singles, may_be_quadruples};
use super::table::{Dense, Sparse, Table};
use std::io::{self, Write};

const VEC: i64 = 1211214;
const MAT: i64 = 1211216;
const INDEX_SET: i64 = 1211218;
/// The ids of all the classes that PETSc writes.
const CLASSES: std::ops::RangeInclusive<i64> = 1211211..=1211230;
/// Stands for the number of entries of a matrix that is stored by dense rows.
const DENSE: i64 = -1;
const COMPLEX_QUADRUPLE_BYTES: usize = 32;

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

/// The first matrix of a file, and the vectors up to the next matrix that follows one.
pub(super) struct Objects {
    pub(super) matrix: Option<Table>,
    pub(super) vectors: Vec<Numbers>,
}

impl Objects {
    pub(super) fn read(file: &[u8], index_bytes: usize, precision: Option<Precision>) -> Result<Self> {
        let (stored, precision) = match precision {
            Some(precision) => (Reader::new(file, index_bytes, precision.bytes()).objects()?, precision),
            None => objects_of_any_precision(file, index_bytes)?,
        };
        let mut objects = Self { matrix: None, vectors: Vec::new() };
        for Stored { form, values } in stored {
            let values = || precision.decode(values);
            match form {
                Form::Vector => objects.vectors.push(values()),
                _ if objects.matrix.is_some() && objects.vectors.is_empty() => {}
                _ if objects.matrix.is_some() => break,
                Form::Dense(shape) => objects.matrix = Some(Table::Dense(Dense::from_rows(shape, values()))),
                Form::Sparse { shape, lengths, columns } => {
                    let [lengths, columns] = [lengths, columns].map(|bytes| bytes.chunks(index_bytes).map(signed));
                    let rows = (1..).zip(lengths).flat_map(|(row, len)| std::iter::repeat_n(row, len as usize));
                    let (rows, columns) = (rows.collect(), columns.map(|column| column as u32 + 1).collect());
                    let matrix = Sparse { shape, shape_line: None, rows, columns, values: values() };
                    objects.matrix = Some(Table::Sparse(matrix));
                }
            }
        }
        Ok(objects)
    }

    pub(super) fn into_table(self) -> Result<Table> {
        let Some(first) = self.vectors.first() else {
            return self.matrix.ok_or_else(|| "the file holds no vector".into());
        };
        if let Some(other) = self.vectors.iter().find(|other| other.len() != first.len()) {
            return Err(format!("the file holds vectors of {} and of {} entries", first.len(), other.len()));
        }
        let values = Numbers::collect(self.vectors.iter().flat_map(Numbers::iter), first.is_complex());
        Ok(Table::Dense(Dense { shape: [first.len(), self.vectors.len()], values }))
    }
}

fn objects_of_any_precision(file: &[u8], index_bytes: usize) -> Result<(Vec<Stored<'_>>, Precision)> {
    let with_values_of = |bytes| Reader::new(file, index_bytes, bytes).objects();
    let singles = |objects: &[Stored]| as_pairs_of_singles(objects.iter().map(|object| object.values));
    let damage = match with_values_of(Precision::Double.bytes()) {
        Ok(objects) if singles(&objects) >= Singles::Plausible => {
            return Err("the values look like complex numbers in single precision: give --petsc-precision \
                        complex-single, or --petsc-precision double if they are real"
                .into());
        }
        Ok(objects) => return Ok((objects, Precision::Double)),
        Err(damage) => damage,
    };
    match with_values_of(Precision::Single.bytes()) {
        // A lone object has the same length as one of doubles that was cut off in the middle of its values.
        Ok(objects) if objects.len() > 1 || singles(&objects) == Singles::Convincing => {
            return Ok((objects, Precision::Single));
        }
        Ok(_) => return Err(format!("{damage}: if it is in single precision, give --petsc-precision single")),
        Err(_) => {}
    }
    match with_values_of(Precision::ComplexDouble.bytes()) {
        Ok(objects) if may_be_quadruples(objects.iter().map(|object| object.values)) => {
            Err("the values look like real numbers in quadruple precision, which are not read; if they are complex, \
                 give --petsc-precision complex-double"
                .into())
        }
        Ok(objects) => Ok((objects, Precision::ComplexDouble)),
        Err(_) if with_values_of(COMPLEX_QUADRUPLE_BYTES).is_ok() => {
            Err("the values are complex numbers in quadruple precision, but only single and double are read".into())
        }
        Err(other) if other != damage => Err(format!("{damage}; or, if its values are complex, {other}")),
        Err(_) => Err(damage),
    }
}

/// Writes what `VecLoad` reads in a PETSc of double precision with indices of `index_bytes`.
pub(crate) fn write_vector(out: &mut impl Write, values: &Numbers, index_bytes: usize) -> io::Result<()> {
    for integer in [VEC, values.len() as i64] {
        out.write_all(&integer.to_be_bytes()[8 - index_bytes..])?;
    }
    values.doubles().iter().try_for_each(|part| out.write_all(&part.to_be_bytes()))
}

/// A matrix or a vector as it lies in the file, with its sizes and indices checked.
struct Stored<'a> {
    form: Form<'a>,
    values: &'a [u8],
}

enum Form<'a> {
    Vector,
    Dense([usize; 2]),
    Sparse { shape: [usize; 2], lengths: &'a [u8], columns: &'a [u8] },
}

struct Reader<'a> {
    file: &'a [u8],
    index_bytes: usize,
    value_bytes: usize,
    /// The bytes read so far.
    offset: usize,
}

impl<'a> Reader<'a> {
    fn new(file: &'a [u8], index_bytes: usize, value_bytes: usize) -> Self {
        Self { file, index_bytes, value_bytes, offset: 0 }
    }

    fn objects(mut self) -> Result<Vec<Stored<'a>>> {
        let mut objects = Vec::new();
        while self.offset < self.file.len() {
            let start = self.offset;
            match self.integer("a class id")? {
                MAT => objects.push(self.matrix()?),
                VEC => {
                    let len = self.size("entries", MOST_ITEMS)?;
                    objects.push(Stored { form: Form::Vector, values: self.values(len)? });
                }
                INDEX_SET => {
                    let len = self.size("indices", MOST_ITEMS)?;
                    self.items(len, self.index_bytes, "the index set")?;
                }
                id if CLASSES.contains(&id) => self.skip_to_matrix_or_vector(),
                _ => {
                    return Err(format!("byte {start}: no PETSc object starts where the last one ends: it is damaged"));
                }
            }
        }
        Ok(objects)
    }

    /// Objects of other classes, such as grids and bags, do not tell their length.
    fn skip_to_matrix_or_vector(&mut self) {
        let rest = &self.file[self.offset..];
        self.offset +=
            rest.windows(self.index_bytes).position(|id| [MAT, VEC].contains(&signed(id))).unwrap_or(rest.len());
    }

    fn matrix(&mut self) -> Result<Stored<'a>> {
        let shape = [self.size("rows", MOST_ITEMS)?, self.size("columns", MOST_ITEMS)?];
        let declared = self.integer("the header")?;
        if declared == DENSE {
            let count = self.check_size((shape[0] as i64) * (shape[1] as i64), "entries", MOST_ENTRIES)?;
            return Ok(Stored { form: Form::Dense(shape), values: self.values(count)? });
        }
        let count = self.check_size(declared, "entries", MOST_ENTRIES)?;
        let (lengths_start, mut total) = (self.offset, 0);
        for _ in 0..shape[0] {
            let len = self.integer("the row lengths")?;
            total += self.check_size(len, "entries in a row", shape[1])?;
        }
        if total != count {
            return Err(self.error(format!("the rows have {total} entries in all, but the header declares {count}")));
        }
        let columns_start = self.offset;
        for _ in 0..count {
            let column = self.integer("the column indices")?;
            if !(0..shape[1] as i64).contains(&column) {
                return Err(self.error(format!("column {column} is not one of 0 to {}", shape[1] - 1)));
            }
        }
        let (lengths, columns) = (&self.file[lengths_start..columns_start], &self.file[columns_start..self.offset]);
        Ok(Stored { form: Form::Sparse { shape, lengths, columns }, values: self.values(count)? })
    }

    fn values(&mut self, count: usize) -> Result<&'a [u8]> {
        self.items(count, self.value_bytes, "the values")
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
        self.items(1, self.index_bytes, part).map(signed)
    }

    /// The next `count` items of `bytes` each, which belong to `part` of an object.
    fn items(&mut self, count: usize, bytes: usize, part: &str) -> Result<&'a [u8]> {
        let rest = &self.file[self.offset..];
        let Some(items) = rest.get(..count * bytes) else {
            let found = rest.len() / bytes;
            let progress = if count > 1 { format!(", after {found} of {count}") } else { String::new() };
            return Err(format!("byte {}: the file ends in {part}{progress}", self.offset + found * bytes));
        };
        self.offset += items.len();
        Ok(items)
    }

    /// About the integer that was read last.
    fn error(&self, cause: String) -> String {
        format!("byte {}: {cause}", self.offset - self.index_bytes)
    }
}
