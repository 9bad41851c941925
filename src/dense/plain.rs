//! Plain loops, against which the kernels are tested with every instruction set of this processor.

use super::{Block, View, Write};
use crate::simd::{Complex, Scalar, instruction_set, with_each_instruction_set};

/// Around the widths of vectors and tiles.
const SIZES: [usize; 16] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 15, 17, 24, 37];
pub(crate) const WRITES: [(Write, f64, f64); 3] =
    [(Write::Assign, 0.0, 1.0), (Write::Add, 1.0, 1.0), (Write::Subtract, 1.0, -1.0)];

/// Runs a seeded check for every pair of sizes and every instruction set.
pub(crate) fn for_each_shape(check: impl Fn(usize, usize)) {
    with_each_instruction_set(|| {
        fastrand::seed(1);
        SIZES.iter().for_each(|&rows| SIZES.iter().for_each(|&cols| check(rows, cols)));
    });
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Hermitian,
    Symmetric,
    General,
}

pub(crate) const KINDS: [Kind; 3] = [Kind::Hermitian, Kind::Symmetric, Kind::General];

/// Makes a test of each function, which takes real and then complex numbers.
macro_rules! in_both_fields {
    ($($name:ident),* $(,)?) => {
        mod in_both_fields {$(
            #[test]
            fn $name() {
                super::$name::<f64>();
                super::$name::<$crate::simd::Complex>();
            }
        )*}
    };
}
pub(crate) use in_both_fields;

/// A matrix by columns, with a guard entry after each that no kernel may touch.
#[derive(Clone)]
pub(crate) struct Plain<T = f64> {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    pub(crate) data: Vec<T>,
}

impl<T: Scalar> Plain<T> {
    const GUARD: f64 = 1e30;

    pub(crate) fn from_fn(rows: usize, cols: usize, entry: &dyn Fn(usize, usize) -> T) -> Self {
        let column = |j| (0..rows).map(move |i| entry(i, j)).chain([Self::GUARD.into()]);
        Self { rows, cols, data: (0..cols).flat_map(column).collect() }
    }

    /// The entries are exact in single precision.
    pub(crate) fn random(rows: usize, cols: usize) -> Self {
        let part = || f64::from(2.0 * fastrand::f32() - 1.0);
        Self::from_fn(rows, cols, &|_, _| T::narrowed(Complex::new(part(), part())))
    }

    pub(crate) fn identity(size: usize) -> Self {
        Self::from_fn(size, size, &|i, j| f64::from(i == j).into())
    }

    /// Diagonally dominant, with a diagonal near 1.
    pub(crate) fn dominant(size: usize, kind: Kind) -> Self {
        Self::identity(size).plus(0.3 / size as f64, &Self::random(size, size).made(kind))
    }

    /// Itself plus what makes it of this kind.
    pub(crate) fn made(&self, kind: Kind) -> Self {
        let other = match kind {
            Kind::General => self.clone(),
            _ => self.transposed().map(&|_, _, value| value.conjugate_if(kind == Kind::Hermitian)),
        };
        self.plus(1.0, &other)
    }

    pub(crate) fn real(&self) -> Self {
        self.map(&|_, _, value| value.real_part().into())
    }

    /// The columns in the lanes of a sweep.
    pub(crate) fn to_lanes(&self) -> Vec<f64> {
        let part = |i: usize, part: usize, j: usize| [self.at(i, j).widened().re, self.at(i, j).widened().im][part];
        (0..self.rows * T::PARTS * self.cols)
            .map(|at| part(at / self.cols / T::PARTS, at / self.cols % T::PARTS, at % self.cols))
            .collect()
    }

    pub(crate) fn from_lanes(values: &[f64], count: usize) -> Self {
        let part = |i: usize, part: usize, j: usize| values[(i * T::PARTS + part) * count + j];
        Self::from_fn(values.len() / count / T::PARTS, count, &|i, j| {
            T::narrowed(Complex::new(part(i, 0, j), part(i, T::PARTS - 1, j)))
        })
    }

    /// Vectors that stand one after another, as columns.
    pub(crate) fn from_vectors(values: &[T], count: usize) -> Self {
        let rows = values.len() / count;
        Self::from_fn(rows, count, &|i, j| values[i + j * rows])
    }

    pub(crate) fn to_vectors(&self) -> Vec<T> {
        (0..self.cols).flat_map(|j| (0..self.rows).map(move |i| self.at(i, j))).collect()
    }

    pub(crate) fn at(&self, i: usize, j: usize) -> T {
        self.data[i + j * (self.rows + 1)]
    }

    pub(crate) fn view(&self) -> View<'_, T> {
        View::strided(&self.data, self.rows, self.cols, self.rows + 1)
    }

    pub(crate) fn block(&mut self) -> Block<'_, T> {
        Block::strided(&mut self.data, self.rows, self.cols, self.rows + 1)
    }

    pub(crate) fn map(&self, entry: &dyn Fn(usize, usize, T) -> T) -> Self {
        Self::from_fn(self.rows, self.cols, &|i, j| entry(i, j, self.at(i, j)))
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::from_fn(self.cols, self.rows, &|i, j| self.at(j, i))
    }

    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        self.map(&|i, j, value| value + other.at(i, j) * factor)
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
                (*value - *wanted).abs() <= tolerance,
                "{kernels}, {rows} x {cols}: ({i}, {j}) is {value:?}, not {wanted:?}"
            );
        }
    }
}
