//! Plain loops, against which the kernels are tested with every instruction set of this processor.

use super::{Block, View, Write};
use crate::simd::{instruction_set, with_each_instruction_set};

/// Around the widths of vectors and tiles.
pub(crate) const SIZES: [usize; 16] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 15, 17, 24, 37];
pub(crate) const WRITES: [(Write, f64, f64); 3] =
    [(Write::Assign, 0.0, 1.0), (Write::Add, 1.0, 1.0), (Write::Subtract, 1.0, -1.0)];

/// Runs a seeded check for every pair of sizes and every instruction set.
pub(crate) fn for_each_shape(check: impl Fn(usize, usize)) {
    with_each_instruction_set(|| {
        fastrand::seed(1);
        SIZES.iter().for_each(|&rows| SIZES.iter().for_each(|&cols| check(rows, cols)));
    });
}

/// A matrix by columns, with a guard entry after each that no kernel may touch.
#[derive(Clone)]
pub(crate) struct Plain {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    pub(crate) data: Vec<f64>,
}

impl Plain {
    const GUARD: f64 = 1e30;

    pub(crate) fn from_fn(rows: usize, cols: usize, entry: &dyn Fn(usize, usize) -> f64) -> Self {
        let column = |j| (0..rows).map(move |i| entry(i, j)).chain([Self::GUARD]);
        Self { rows, cols, data: (0..cols).flat_map(column).collect() }
    }

    /// The entries are exact in single precision.
    pub(crate) fn random(rows: usize, cols: usize) -> Self {
        Self::from_fn(rows, cols, &|_, _| f64::from(2.0 * fastrand::f32() - 1.0))
    }

    pub(crate) fn identity(size: usize) -> Self {
        Self::from_fn(size, size, &|i, j| f64::from(i == j))
    }

    /// Diagonally dominant, with a diagonal near 1.
    pub(crate) fn dominant(size: usize, symmetric: bool) -> Self {
        let noise = Self::random(size, size);
        let other = if symmetric { noise.transposed() } else { noise.clone() };
        Self::identity(size).plus(0.3 / size as f64, &noise.plus(1.0, &other))
    }

    /// Vectors that stand one after another, as columns.
    pub(crate) fn from_vectors(values: &[f64], count: usize) -> Self {
        let rows = values.len() / count;
        Self::from_fn(rows, count, &|i, j| values[i + j * rows])
    }

    pub(crate) fn to_vectors(&self) -> Vec<f64> {
        (0..self.cols).flat_map(|j| (0..self.rows).map(move |i| self.at(i, j))).collect()
    }

    pub(crate) fn at(&self, i: usize, j: usize) -> f64 {
        self.data[i + j * (self.rows + 1)]
    }

    pub(crate) fn view(&self) -> View<'_> {
        View::strided(&self.data, self.rows, self.cols, self.rows + 1)
    }

    pub(crate) fn block(&mut self) -> Block<'_> {
        Block::strided(&mut self.data, self.rows, self.cols, self.rows + 1)
    }

    pub(crate) fn map(&self, entry: &dyn Fn(usize, usize, f64) -> f64) -> Self {
        Self::from_fn(self.rows, self.cols, &|i, j| entry(i, j, self.at(i, j)))
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::from_fn(self.cols, self.rows, &|i, j| self.at(j, i))
    }

    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        self.map(&|i, j, value| value + factor * other.at(i, j))
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        assert_eq!(self.cols, other.rows);
        Self::from_fn(self.rows, other.cols, &|i, j| (0..self.cols).map(|k| self.at(i, k) * other.at(k, j)).sum())
    }

    #[track_caller]
    pub(crate) fn assert_close(&self, expected: &Self, tolerance: f64) {
        let (rows, cols, kernels) = (self.rows, self.cols, instruction_set());
        assert_eq!((rows, cols), (expected.rows, expected.cols));
        for (at, (value, wanted)) in self.data.iter().zip(&expected.data).enumerate() {
            let (i, j) = (at % (rows + 1), at / (rows + 1));
            assert!(
                (value - wanted).abs() <= tolerance,
                "{kernels}, {rows} x {cols}: ({i}, {j}) is {value}, not {wanted}"
            );
        }
    }
}
