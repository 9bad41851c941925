//! A real orthonormal basis that grows by one criterion after another.

use crate::dense::{Block, Strong, View, Write, choose_directions, orthonormalize};
use crate::simd::Scalar;

pub(super) struct Basis<'a> {
    /// What the next criterion starts from, as its first `given` rows.
    rows: Block<'a>,
    given: usize,
    pub(super) columns: &'a mut [f64],
    pub(super) rank: usize,
    pub(super) signs: Option<&'a [f64]>,
    /// Where the columns of each body end.
    pub(super) cuts: Vec<u32>,
}

impl<'a> Basis<'a> {
    /// A part of a vector below this share of it is rounding error.
    const NEGLIGIBLE: f64 = 1e-7;

    /// The rows of each of the `bodies` come first, and then those of `vectors`, which are at least as many.
    pub(super) fn new<'v, T: Scalar>(
        bodies: impl Iterator<Item = View<'v, T>>,
        vectors: View<T>,
        signs: Option<&'a [f64]>,
        scratch: &'a mut [f64],
    ) -> Self {
        let size = vectors.cols();
        let most = size + 2 * T::PARTS * vectors.rows();
        let (rows, columns) = scratch.split_at_mut(most * size);
        let mut basis =
            Self { rows: Block::new(rows, most, size), given: 0, columns, rank: 0, signs, cuts: Vec::new() };
        // A lone unknown is a constraint, such as a mean, without which the coarse matrix could be singular.
        if size == 1 {
            basis.push(|_| 1.0);
            return basis;
        }
        // No smoother can relax a direction in which J is zero.
        for (singular, _) in signs.into_iter().flatten().enumerate().filter(|(_, sign)| **sign == 0.0) {
            basis.push(|place| f64::from(place == singular));
        }
        for body in bodies {
            basis.push_all(body);
            basis.take_in_given();
            basis.cuts.push(basis.rank as u32);
        }
        basis.push_all(vectors);
        if basis.rank > 0 {
            basis.take_in_given();
        }
        basis
    }

    /// Turns the given rows into further columns.
    fn take_in_given(&mut self) {
        let size = self.rows.cols();
        for row in 0..std::mem::take(&mut self.given) {
            let (known, rest) = self.columns.split_at_mut(self.rank * size);
            (0..size).for_each(|place| rest[place] = self.rows.get(row, place));
            self.rank += usize::from(self.rank < size && orthonormalize(known, &mut rest[..size]));
        }
    }

    /// Gives the real and imaginary parts of some rows, split by the signs of J.
    fn push_all<T: Scalar>(&mut self, vectors: View<T>) {
        let size = vectors.cols();
        let signs = self.signs;
        if signs.is_none() && !T::IS_COMPLEX {
            self.given = vectors.rows();
            return self.rows.part(0..self.given, 0..size).write(Write::Assign, vectors.as_doubles());
        }
        let sign_at = |place: usize| signs.map_or(1.0, |signs| signs[place]);
        for vector in (0..vectors.rows()).map(|row| vectors.part(row..row + 1, 0..size).as_doubles()) {
            let least = Self::NEGLIGIBLE * vector.max_abs();
            for (part, sign) in (0..T::PARTS).flat_map(|part| [(part, 1.0), (part, -1.0)]) {
                let piece = |place: usize| if sign_at(place) == sign { vector.get(part, place) } else { 0.0 };
                if (0..size).any(|place| piece(place).abs() > least) {
                    self.push(piece);
                }
            }
        }
    }

    fn push(&mut self, entry: impl Fn(usize) -> f64) {
        (0..self.rows.cols()).for_each(|place| self.rows.set(self.given, place, entry(place)));
        self.given += 1;
    }

    /// Follows the given vectors by the columns of `earlier` that come after as many.
    pub(super) fn complete_from(&mut self, earlier: &[f64]) {
        let size = self.rows.cols();
        self.take_in_given();
        for column in earlier.chunks_exact(size.max(1)).skip(self.rank) {
            let (known, rest) = self.columns.split_at_mut(self.rank * size);
            rest[..size].copy_from_slice(column);
            self.rank += usize::from(orthonormalize(known, &mut rest[..size]));
        }
    }

    pub(super) fn extend(&mut self, strong: Strong) {
        let size = self.rows.cols();
        if self.rank == size {
            return;
        }
        if self.rank > 0 {
            self.given = self.rank;
            self.rows.part(0..self.rank, 0..size).assign_transposed(View::new(self.columns, size, self.rank));
        }
        if let Some(signs) = self.signs {
            for (column, sign) in strong.gram.chunks_exact_mut(size).zip(signs) {
                column.iter_mut().zip(signs).filter(|(_, other)| *other != sign).for_each(|(entry, _)| *entry = 0.0);
            }
        }
        self.rank = choose_directions(*self.rows.part(0..self.given, 0..size), Some(strong), self.columns);
    }
}
