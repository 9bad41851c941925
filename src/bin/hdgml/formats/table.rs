//! What a file of numbers holds, in sparse or dense form.

use super::refusal::Result;

#[derive(Debug, Default)]
pub(crate) struct Sparse {
    pub(crate) shape: [usize; 2],
    /// The line of a text file that declares the shape.
    pub(crate) shape_line: Option<usize>,
    /// From 1, and within the shape, like `columns`.
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct Dense {
    pub(crate) shape: [usize; 2],
    /// One column after another.
    pub(crate) values: Vec<f64>,
}

#[derive(Debug)]
pub(crate) enum Table {
    Sparse(Sparse),
    Dense(Dense),
}

impl Sparse {
    pub(super) fn new(shape: [usize; 2]) -> Self {
        Self { shape, ..Self::default() }
    }

    /// Takes indices from 1.
    pub(super) fn push(&mut self, row: usize, column: usize, value: f64) {
        self.rows.push(row as u32);
        self.columns.push(column as u32);
        self.values.push(value);
    }

    /// Each entry with its row and column, from 0.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.values.len()).map(|k| (self.rows[k] as usize - 1, self.columns[k] as usize - 1, self.values[k]))
    }

    /// Whether blocks of some size leave entries above the diagonal blocks, and none below them.
    pub(super) fn is_upper_by_blocks(&self) -> bool {
        let size = self.entries().filter(|entry| entry.1 == 0).map(|entry| entry.0 + 1).max().unwrap_or(1);
        let blocks = || self.entries().map(|(row, column, _)| (row / size, column / size));
        blocks().all(|(row, column)| row <= column) && blocks().any(|(row, column)| row < column)
    }

    /// The symmetric matrix that the fuller triangle of a square one stands for.
    pub(crate) fn mirrored(self) -> Self {
        let count = |upper: bool| self.entries().filter(|&(row, col, _)| row != col && (row < col) == upper).count();
        let upper = count(true) > count(false);
        let mut whole = Self { shape_line: self.shape_line, ..Self::new(self.shape) };
        for (row, column, value) in self.entries().filter(|&(row, col, _)| row == col || (row < col) == upper) {
            whole.push(row + 1, column + 1, value);
            if row != column {
                whole.push(column + 1, row + 1, value);
            }
        }
        whole
    }

    /// Stores a zero opposite each entry off the diagonal, which says that a square matrix is whole.
    pub(crate) fn store_both_triangles(&mut self) {
        for k in 0..self.values.len() {
            if self.rows[k] != self.columns[k] {
                self.push(self.columns[k] as usize, self.rows[k] as usize, 0.0);
            }
        }
    }
}

impl Dense {
    pub(crate) fn from_rows([rows, columns]: [usize; 2], values: Vec<f64>) -> Self {
        Self { shape: [columns, rows], values }.transposed()
    }

    pub(crate) fn transposed(self) -> Self {
        let [rows, columns] = self.shape;
        let values = (0..self.values.len()).map(|k| self.values[k % columns * rows + k / columns]).collect();
        Self { shape: [columns, rows], values }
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
                let mut sparse = Sparse::new(shape);
                let nonzeros = values.into_iter().enumerate().filter(|(_, value)| *value != 0.0);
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
                let mut values = bytemuck::try_zeroed_vec::<f64>(rows.saturating_mul(columns))
                    .map_err(|()| format!("a table of {rows} x {columns} does not fit in memory"))?;
                sparse.entries().for_each(|(row, column, value)| values[column * rows + row] += value);
                Ok(Dense { shape: sparse.shape, values })
            }
        }
    }
}
