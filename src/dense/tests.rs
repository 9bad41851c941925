//! Each vectorized kernel against plain loops, with every instruction set of this processor.

mod blocks;
mod sweeps;

use super::lanes::{Lanes, vectorized, with_each_instruction_set};
use super::{Block, View, Write};

/// Around the widths of vectors and tiles.
const SIZES: [usize; 16] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 15, 17, 24, 37];
const WRITES: [(Write, f64, f64); 3] =
    [(Write::Assign, 0.0, 1.0), (Write::Add, 1.0, 1.0), (Write::Subtract, 1.0, -1.0)];

/// Runs a seeded check for every pair of sizes and every instruction set.
fn for_each_shape(check: impl Fn(usize, usize)) {
    with_each_instruction_set(|| {
        fastrand::seed(1);
        SIZES.iter().for_each(|&rows| SIZES.iter().for_each(|&cols| check(rows, cols)));
    });
}

/// A matrix by columns, with a guard entry after each that no kernel may touch.
#[derive(Clone)]
struct Plain {
    rows: usize,
    cols: usize,
    data: Vec<f64>,
}

impl Plain {
    const GUARD: f64 = 1e30;

    fn from_fn(rows: usize, cols: usize, entry: &dyn Fn(usize, usize) -> f64) -> Self {
        let column = |j| (0..rows).map(move |i| entry(i, j)).chain([Self::GUARD]);
        Self { rows, cols, data: (0..cols).flat_map(column).collect() }
    }

    /// The entries are exact in single precision.
    fn random(rows: usize, cols: usize) -> Self {
        Self::from_fn(rows, cols, &|_, _| f64::from(2.0 * fastrand::f32() - 1.0))
    }

    fn identity(size: usize) -> Self {
        Self::from_fn(size, size, &|i, j| f64::from(i == j))
    }

    /// Diagonally dominant, with a diagonal near 1.
    fn dominant(size: usize, symmetric: bool) -> Self {
        let noise = Self::random(size, size);
        let other = if symmetric { noise.transposed() } else { noise.clone() };
        Self::identity(size).plus(0.3 / size as f64, &noise.plus(1.0, &other))
    }

    /// Vectors that stand one after another, as columns.
    fn from_vectors(values: &[f64], count: usize) -> Self {
        let rows = values.len() / count;
        Self::from_fn(rows, count, &|i, j| values[i + j * rows])
    }

    fn to_vectors(&self) -> Vec<f64> {
        (0..self.cols).flat_map(|j| (0..self.rows).map(move |i| self.at(i, j))).collect()
    }

    fn at(&self, i: usize, j: usize) -> f64 {
        self.data[i + j * (self.rows + 1)]
    }

    fn view(&self) -> View<'_> {
        View::strided(&self.data, self.rows, self.cols, self.rows + 1)
    }

    fn block(&mut self) -> Block<'_> {
        Block::strided(&mut self.data, self.rows, self.cols, self.rows + 1)
    }

    fn map(&self, entry: &dyn Fn(usize, usize, f64) -> f64) -> Self {
        Self::from_fn(self.rows, self.cols, &|i, j| entry(i, j, self.at(i, j)))
    }

    fn transposed(&self) -> Self {
        Self::from_fn(self.cols, self.rows, &|i, j| self.at(j, i))
    }

    fn plus(&self, factor: f64, other: &Self) -> Self {
        self.map(&|i, j, value| value + factor * other.at(i, j))
    }

    fn times(&self, other: &Self) -> Self {
        assert_eq!(self.cols, other.rows);
        Self::from_fn(self.rows, other.cols, &|i, j| (0..self.cols).map(|k| self.at(i, k) * other.at(k, j)).sum())
    }

    #[track_caller]
    fn assert_close(&self, expected: &Self, tolerance: f64) {
        let (rows, cols, kernels) = (self.rows, self.cols, super::instruction_set());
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

vectorized!(load_parts = load_parts_body(from: &[f64; 8], count: usize) -> [[f64; 8]; 2]);
#[inline(always)]
unsafe fn load_parts_body<V: Lanes>(from: &[f64; 8], count: usize) -> [[f64; 8]; 2] {
    let mut loaded = [[f64::NAN; 8]; 2];
    V::load_part(from.as_ptr(), V::mask(count)).store(loaded[0].as_mut_ptr());
    V::load_alone(from.as_ptr(), V::mask(count)).store(loaded[1].as_mut_ptr());
    loaded
}

#[test]
fn a_partial_load_takes_nothing_outside_its_mask() {
    let from = std::array::from_fn(|i| i as f64 + 1.0);
    with_each_instruction_set(|| {
        for count in 0..=8 {
            let expected = std::array::from_fn(|i| if i < count { from[i] } else { 0.0 });
            // SAFETY: there are eight entries.
            assert_eq!(unsafe { load_parts(&from, count) }, [expected; 2]);
        }
    });
}
