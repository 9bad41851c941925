//! What a file of numbers holds, in sparse or dense form.

use super::numbers::Numbers;
use super::refusal::Result;
use super::symmetry::{Pair, Repeats, Symmetry};
use num_complex::Complex64 as Complex;
use std::collections::{HashMap, HashSet};

#[derive(Debug, Default)]
pub(crate) struct Sparse {
    pub(crate) shape: [usize; 2],
    /// The line of a text file that declares the shape.
    pub(crate) shape_line: Option<usize>,
    /// From 1, and within the shape, like `columns`.
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<u32>,
    pub(crate) values: Numbers,
}

#[derive(Debug)]
pub(crate) struct Dense {
    pub(crate) shape: [usize; 2],
    /// One column after another.
    pub(crate) values: Numbers,
}

#[derive(Debug)]
pub(crate) enum Table {
    Sparse(Sparse),
    Dense(Dense),
}

impl Sparse {
    pub(super) fn new(shape: [usize; 2], is_complex: bool) -> Self {
        Self { shape, values: Numbers::from_doubles(Vec::new(), is_complex), ..Self::default() }
    }

    /// Takes indices from 1.
    pub(super) fn push(&mut self, row: usize, column: usize, value: Complex) {
        self.rows.push(row as u32);
        self.columns.push(column as u32);
        self.values.push(value);
    }

    /// Each entry with its row and column, from 0.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, Complex)> {
        (0..self.values.len()).map(|k| (self.rows[k] as usize - 1, self.columns[k] as usize - 1, self.values.get(k)))
    }

    /// Whether blocks of some size leave entries above the diagonal blocks, and none below them.
    pub(super) fn is_upper_by_blocks(&self) -> bool {
        let size = self.entries().filter(|entry| entry.1 == 0).map(|entry| entry.0 + 1).max().unwrap_or(1);
        let blocks = || self.entries().map(|(row, column, _)| (row / size, column / size));
        blocks().all(|(row, column)| row <= column) && blocks().any(|(row, column)| row < column)
    }

    /// The entries off the diagonal, by their place in the lower triangle, with the sum on each side of it.
    fn pairs(&self) -> Vec<Pair> {
        let off_diagonal = self.entries().filter(|(row, column, _)| row != column);
        let mut pairs: Vec<_> = off_diagonal
            .map(|(row, column, value)| Pair {
                row: row.max(column) as u32 + 1,
                column: row.min(column) as u32 + 1,
                lower: if row > column { value } else { Complex::ZERO },
                upper: if row < column { value } else { Complex::ZERO },
            })
            .collect();
        pairs.sort_unstable_by_key(|pair| (pair.row, pair.column));
        pairs.dedup_by(|next, kept| {
            let is_same = (next.row, next.column) == (kept.row, kept.column);
            if is_same {
                kept.lower += next.lower;
                kept.upper += next.upper;
            }
            is_same
        });
        pairs
    }

    fn has_both_sides(&self) -> bool {
        self.entries().any(|(row, column, _)| row < column) && self.entries().any(|(row, column, _)| row > column)
    }

    /// Whether there are entries on both sides of the diagonal, but none opposite another.
    pub(super) fn is_unpaired(&self) -> bool {
        self.has_both_sides() && !self.pairs().iter().any(Pair::is_repeated)
    }

    /// Whether the last row or column alone lacks its diagonal entry, or the mirror images of the other's entries.
    pub(super) fn lacks_its_end(&self) -> bool {
        let last = self.shape[0] as u32;
        let diagonal: HashSet<_> =
            self.rows.iter().zip(&self.columns).filter(|(row, column)| row == column).map(|(&row, _)| row).collect();
        if diagonal.len() + 1 == self.shape[0] && !diagonal.contains(&last) {
            return true;
        }
        // The pairs are sorted by their rows.
        let first_unpaired =
            || self.pairs().into_iter().find(|pair| (pair.lower == Complex::ZERO) != (pair.upper == Complex::ZERO));
        self.has_both_sides() && first_unpaired().is_some_and(|pair| pair.row == last)
    }

    /// The whole of a square matrix, of which each pair of entries is given on either side of the diagonal.
    pub(crate) fn mirrored(self, symmetry: Symmetry, repeats: Repeats) -> Result<Self> {
        let mut whole = Self { shape_line: self.shape_line, ..Self::new(self.shape, self.values.is_complex()) };
        // One triangle, which is the usual case, needs no sorting.
        let is_triangle = !self.has_both_sides();
        for (row, column, value) in self.entries() {
            if row == column {
                symmetry.check_diagonal(row + 1, value)?;
                whole.push(row + 1, column + 1, value);
            } else if is_triangle {
                whole.push_pair(row + 1, column + 1, value, symmetry);
            }
        }
        if is_triangle {
            return Ok(whole);
        }
        let diagonal: HashMap<_, _> =
            whole.rows.iter().copied().zip(whole.values.iter().map(|value| value.l1_norm())).collect();
        for row in self.pairs().chunk_by(|first, second| first.row == second.row) {
            let largest = row
                .iter()
                .map(|pair| pair.lower.l1_norm())
                .fold(diagonal.get(&row[0].row).copied().unwrap_or(0.0), f64::max);
            for pair in row {
                let value = pair.value(symmetry, repeats, largest)?;
                whole.push_pair(pair.row as usize, pair.column as usize, value, symmetry);
            }
        }
        Ok(whole)
    }

    fn push_pair(&mut self, row: usize, column: usize, value: Complex, symmetry: Symmetry) {
        self.push(row, column, value);
        self.push(column, row, symmetry.mirrored(value));
    }

    pub(crate) fn into_real(mut self) -> Result<Self> {
        let place = |k: usize| [self.rows[k], self.columns[k]].map(|index| index as usize);
        self.values.make_real().map_err(|k| not_real(place(k), &self.values.shown(k)))?;
        Ok(self)
    }

    /// Stores a zero opposite each entry off the diagonal, which says that a square matrix is whole.
    pub(crate) fn store_both_triangles(&mut self) {
        for k in 0..self.values.len() {
            if self.rows[k] != self.columns[k] {
                self.push(self.columns[k] as usize, self.rows[k] as usize, Complex::ZERO);
            }
        }
    }
}

fn not_real([row, column]: [usize; 2], value: &str) -> String {
    format!(
        "row {row}, column {column} is {value}, but only the matrix, the right-hand side and the guess may be complex"
    )
}

impl Dense {
    pub(crate) fn into_real(mut self) -> Result<Self> {
        let rows = self.shape[0];
        self.values.make_real().map_err(|k| not_real([k % rows + 1, k / rows + 1], &self.values.shown(k)))?;
        Ok(self)
    }

    pub(crate) fn from_rows([rows, columns]: [usize; 2], values: Numbers) -> Self {
        Self { shape: [columns, rows], values }.transposed()
    }

    pub(crate) fn transposed(self) -> Self {
        let [rows, columns] = self.shape;
        let values = (0..self.values.len()).map(|k| self.values.get(k % columns * rows + k / columns));
        Self { shape: [columns, rows], values: Numbers::collect(values, self.values.is_complex()) }
    }
}

impl Table {
    pub(crate) fn shape(&self) -> [usize; 2] {
        match self {
            Self::Sparse(Sparse { shape, .. }) | Self::Dense(Dense { shape, .. }) => *shape,
        }
    }

    /// The zeros of a dense table are left out, or they would couple every face to every other.
    pub(crate) fn into_sparse(self) -> Sparse {
        match self {
            Self::Sparse(sparse) => sparse,
            Self::Dense(Dense { shape, values }) => {
                let mut sparse = Sparse::new(shape, values.is_complex());
                let nonzeros = values.iter().enumerate().filter(|(_, value)| *value != Complex::ZERO);
                nonzeros.for_each(|(k, value)| sparse.push(k % shape[0] + 1, k / shape[0] + 1, value));
                sparse
            }
        }
    }

    /// Check the shape first: a short sparse file can declare any.
    pub(crate) fn into_dense(self) -> Result<Dense> {
        match self {
            Self::Dense(dense) => Ok(dense),
            Self::Sparse(sparse) => {
                let [rows, columns] = sparse.shape;
                let mut values = Numbers::zeros(rows.saturating_mul(columns), sparse.values.is_complex())
                    .ok_or_else(|| format!("a table of {rows} x {columns} does not fit in memory"))?;
                sparse.entries().for_each(|(row, column, value)| values.add(column * rows + row, value));
                Ok(Dense { shape: sparse.shape, values })
            }
        }
    }
}
