//! What a file of numbers holds, in sparse or dense form.

use super::numbers::Numbers;
use super::refusal::Result;
use super::symmetry::Symmetry;
use num_complex::Complex64 as Complex;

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

    /// The matrix that the fuller triangle of a square one stands for.
    pub(crate) fn mirrored(self, symmetry: Symmetry) -> Result<Self> {
        let count = |upper: bool| self.entries().filter(|&(row, col, _)| row != col && (row < col) == upper).count();
        let upper = count(true) > count(false);
        let mut whole = Self { shape_line: self.shape_line, ..Self::new(self.shape, self.values.is_complex()) };
        for (row, column, value) in self.entries().filter(|&(row, col, _)| row == col || (row < col) == upper) {
            whole.push(row + 1, column + 1, value);
            if row == column {
                symmetry.check_diagonal(row + 1, value)?;
            } else {
                whole.push(column + 1, row + 1, symmetry.mirrored(value));
            }
        }
        Ok(whole)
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
