//! Matrix Market files of real or complex numbers.

use super::numbers::{Numbers, parts};
use super::refusal::{MOST_ENTRIES, MOST_ITEMS, Result};
use super::symmetry::{Repeats, Symmetry};
use super::table::{Dense, Sparse, Table};
use super::text::{Lines, shown, whole};
use num_complex::Complex64 as Complex;
use std::io::{self, Read, Write};

struct Banner {
    is_vector: bool,
    sparse: bool,
    is_complex: bool,
    symmetry: Symmetry,
}

struct Header {
    is_complex: bool,
    symmetry: Symmetry,
    /// False for a vector that leaves out the number of its columns, and the column of each entry.
    names_columns: bool,
    shape: [usize; 2],
    /// How many entries or values the file declares, and on which line.
    count: usize,
    line: usize,
}

/// One percent sign will do, since that is what `printf("%%MatrixMarket")` writes.
pub(super) fn is_banner(line: &str) -> bool {
    line.starts_with('%') && banner_words(line).first().is_some_and(|word| word == "matrixmarket")
}

fn banner_words(line: &str) -> Vec<String> {
    line.trim_start_matches('%').split_whitespace().map(str::to_lowercase).collect()
}

/// Reads the file whose banner is the current line. Symmetric storage is expanded.
pub(super) fn read(mut lines: Lines<impl Read>) -> Result<Table> {
    let Banner { is_vector, sparse, is_complex, symmetry } =
        parse_banner(&lines.text()).map_err(|cause| lines.error(cause))?;
    let mut sizes = lines.next_numbers()?.unwrap_or_default().to_vec();
    let names_columns = !is_vector || sizes.len() != 1 + usize::from(sparse);
    if !names_columns {
        sizes.insert(1, 1.0);
    }
    let (shape, count) = parse_sizes(&sizes, sparse, symmetry).map_err(|cause| lines.error(cause))?;
    if is_complex {
        lines.take_pairs();
    }
    let header = Header { is_complex, symmetry, names_columns, shape, count, line: lines.number() };
    Ok(if sparse { Table::Sparse(read_entries(lines, &header)?) } else { Table::Dense(read_array(lines, &header)?) })
}

fn parse_banner(line: &str) -> Result<Banner> {
    let words = banner_words(line);
    let word = |place: usize| words.get(place).map_or("", String::as_str);
    let unknown = |place: usize, valid: &str| format!("word {} of the banner must be {valid}", place + 1);
    let is_vector = match word(1) {
        "matrix" => false,
        "vector" => true,
        _ => return Err(unknown(1, "\"matrix\" or \"vector\"")),
    };
    let sparse = match word(2) {
        "coordinate" => true,
        "array" => false,
        _ => return Err(unknown(2, "\"coordinate\" or \"array\"")),
    };
    let is_complex = match word(3) {
        "real" | "double" | "integer" | "unsigned-integer" => false,
        "complex" => true,
        "pattern" => return Err("the file is a pattern, and has no values".into()),
        _ => return Err(unknown(3, "\"real\", \"complex\" or \"integer\"")),
    };
    let symmetry = match word(4) {
        "general" => Symmetry::General,
        "" if is_vector => Symmetry::General,
        "symmetric" => Symmetry::Symmetric,
        "hermitian" => Symmetry::Hermitian,
        "skew-symmetric" => Symmetry::Skew,
        _ => return Err(unknown(4, "\"general\", \"symmetric\", \"hermitian\" or \"skew-symmetric\"")),
    };
    Ok(Banner { is_vector, sparse, is_complex, symmetry })
}

/// The shape, and how many entries or values follow.
fn parse_sizes(numbers: &[f64], sparse: bool, symmetry: Symmetry) -> Result<([usize; 2], usize)> {
    if numbers.len() != 2 + usize::from(sparse) {
        let expected = if sparse { "rows, columns and entries" } else { "rows and columns" };
        return Err(format!("expected the numbers of {expected}, but found {} number(s)", numbers.len()));
    }
    let size = |number: f64, noun: &str, most: usize| {
        whole(number, 0..=most)
            .ok_or_else(|| format!("the file declares {} {noun}, but the limit is 0 to {most}", shown(number)))
    };
    let (rows, columns) = (size(numbers[0], "rows", MOST_ITEMS)?, size(numbers[1], "columns", MOST_ITEMS)?);
    if symmetry != Symmetry::General && rows != columns {
        return Err(format!("a matrix of {rows} x {columns} cannot have the symmetry that the banner declares"));
    }
    let side = rows as f64;
    let count = match symmetry {
        _ if sparse => numbers[2],
        Symmetry::General => side * columns as f64,
        Symmetry::Symmetric | Symmetry::Hermitian => side * (side + 1.0) / 2.0,
        Symmetry::Skew => side * (side - 1.0) / 2.0,
    };
    Ok(([rows, columns], size(count, "entries", MOST_ENTRIES)?))
}

impl Header {
    fn too_many(&self) -> String {
        format!("there are more entries than the {} that line {} declares", self.count, self.line)
    }

    fn check_complete(&self, found: usize) -> Result<()> {
        let Self { count, line, .. } = *self;
        if found < count {
            return Err(format!("the file ends after {found} of the {count} entries that line {line} declares"));
        }
        Ok(())
    }

    fn entry(&self, numbers: &[f64]) -> Result<(usize, usize, Complex)> {
        let indices = 1 + usize::from(self.names_columns);
        if numbers.len() != indices + parts(self.is_complex) {
            let place = if self.names_columns { "a row, a column" } else { "a row" };
            let value = if self.is_complex { "the two parts of a complex value" } else { "a value" };
            let hint = match numbers.len().checked_sub(indices) {
                Some(2) => ": are the values complex? Then the banner must say so",
                _ => "",
            };
            return Err(format!("expected {place} and {value}, but found {} number(s){hint}", numbers.len()));
        }
        let (row, column) = (numbers[0], if self.names_columns { numbers[1] } else { 1.0 });
        let value = Complex::new(numbers[indices], numbers.get(indices + 1).copied().unwrap_or(0.0));
        let index = |number: f64, noun: &str, count: usize| {
            whole(number, 1..=count).ok_or_else(|| {
                let hint = if number == 0.0 { ": Matrix Market counts from 1" } else { "" };
                format!("{noun} {} is not one of 1 to {count}{hint}", shown(number))
            })
        };
        let (row, column) = (index(row, "row", self.shape[0])?, index(column, "column", self.shape[1])?);
        if row == column {
            self.symmetry.check_diagonal(row, value)?;
        }
        Ok((row, column, value))
    }
}

fn read_entries(mut lines: Lines<impl Read>, header: &Header) -> Result<Sparse> {
    let mut matrix = Sparse { shape_line: Some(header.line), ..Sparse::new(header.shape, header.is_complex) };
    while let Some(numbers) = lines.next_numbers()? {
        let entry = if matrix.rows.len() < header.count { header.entry(numbers) } else { Err(header.too_many()) };
        let (row, column, value) = entry.map_err(|cause| lines.error(cause))?;
        matrix.push(row, column, value);
    }
    header.check_complete(matrix.rows.len()).map_err(|cause| lines.error(cause))?;
    if header.symmetry == Symmetry::General {
        Ok(matrix)
    } else {
        matrix.mirrored(header.symmetry, Repeats::AreAmbiguous)
    }
}

/// The values come column after column, any number of them to a line.
fn read_array(mut lines: Lines<impl Read>, header: &Header) -> Result<Dense> {
    let ([rows, columns], parts) = (header.shape, parts(header.is_complex));
    let (mut doubles, mut by_rows) = (Vec::new(), true);
    while let Some(numbers) = lines.next_numbers()? {
        let found = numbers.len();
        by_rows &= found == parts * columns;
        doubles.extend_from_slice(numbers);
        if !found.is_multiple_of(parts) {
            return Err(
                lines.error(format!("expected the two parts of each complex value, but found {found} number(s)"))
            );
        }
        if doubles.len() > parts * header.count {
            return Err(lines.error(header.too_many()));
        }
    }
    let values = Numbers::from_doubles(doubles, header.is_complex);
    header.check_complete(values.len()).map_err(|cause| lines.error(cause))?;
    if by_rows && rows > 1 && columns > 1 {
        return Err(format!(
            "line {}: each line looks like a row of {columns} values, but Matrix Market stores column after column: \
             write a value to a line, or remove the header to have the lines read as rows",
            header.line
        ));
    }
    if header.symmetry == Symmetry::General {
        return Ok(Dense { shape: header.shape, values });
    }
    let below = usize::from(header.symmetry == Symmetry::Skew);
    let places = (0..rows).flat_map(|column| (column + below..rows).map(move |row| (row, column)));
    let mut whole = Numbers::from_doubles(vec![0.0; parts * rows * rows], header.is_complex);
    for ((row, column), value) in places.zip(values.iter()) {
        whole.add(column * rows + row, value);
        if row == column {
            header.symmetry.check_diagonal(row + 1, value)?;
        } else {
            whole.add(row * rows + column, header.symmetry.mirrored(value));
        }
    }
    Ok(Dense { shape: header.shape, values: whole })
}

/// Writes a column whose digits read back as the same bits.
pub(crate) fn write_vector(out: &mut impl Write, values: &Numbers) -> io::Result<()> {
    let field = if values.is_complex() { "complex" } else { "real" };
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{} 1", values.len())?;
    values.iter().try_for_each(|Complex { re, im }| {
        if values.is_complex() { writeln!(out, "{re:e} {im:e}") } else { writeln!(out, "{re:e}") }
    })
}
