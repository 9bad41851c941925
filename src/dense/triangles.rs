//! A front, held as lower triangles: side 0 is that of A and side 1 that of Aᵀ. A symmetric or Hermitian front has the
//! same block on both sides.

use super::view::Block;
use crate::simd::{Complex, Scalar};

/// Replaces the entries x and y at two places by c x + s̄ y and s x - c y. That is its own inverse and adjoint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reflection {
    pub(crate) places: [u32; 2],
    pub(crate) cosine: f64,
    pub(crate) sine: Complex,
}

impl Reflection {
    pub(super) fn exchange(first: usize, second: usize) -> Self {
        Self { places: [first as u32, second as u32], cosine: 0.0, sine: Complex::ONE }
    }

    #[inline]
    pub(crate) fn transposed(self) -> Self {
        Self { sine: self.sine.conj(), ..self }
    }

    #[inline]
    pub(crate) fn of<T: Scalar>(self, x: T, y: T) -> (T, T) {
        let sine = T::narrowed(self.sine);
        (x * self.cosine + sine.conjugate() * y, sine * x - y * self.cosine)
    }

    #[inline]
    pub(crate) fn apply<T: Scalar>(self, vector: &mut [T]) {
        let [i, j] = self.places.map(|place| place as usize);
        (vector[i], vector[j]) = self.of(vector[i], vector[j]);
    }

    pub(crate) fn apply_to_columns<T: Scalar>(self, block: Block<T>) {
        let [i, j] = self.places.map(|place| place as usize);
        for row in 0..block.rows() {
            let (x, y) = self.of(block.get(row, i), block.get(row, j));
            block.set(row, i, x);
            block.set(row, j, y);
        }
    }
}

/// A square matrix as two lower triangles, or the first columns of each.
#[derive(Clone, Copy)]
pub(crate) struct Triangles<'a, T = f64> {
    pub(crate) sides: [Block<'a, T>; 2],
    /// Whether side 1 stands for the conjugate of side 0. A real symmetric matrix may say either.
    pub(crate) is_hermitian: bool,
}

impl<'a, T: Scalar> Triangles<'a, T> {
    /// Whether it has one side.
    #[inline]
    pub(crate) fn is_symmetric(self) -> bool {
        self.sides[0].as_ptr() == self.sides[1].as_ptr()
    }

    #[inline]
    pub(crate) fn conjugates(self) -> bool {
        T::IS_COMPLEX && self.is_hermitian
    }

    /// Whether its diagonal is real, so that a pivot has a sign.
    #[inline]
    pub(super) fn has_real_pivots(self) -> bool {
        !T::IS_COMPLEX || self.is_hermitian
    }

    /// Each distinct side with the opposite one.
    #[inline]
    pub(crate) fn pairs(self) -> impl Iterator<Item = (Block<'a, T>, Block<'a, T>)> {
        let [lower, upper] = self.sides;
        [(lower, upper), (upper, lower)].into_iter().take(if self.is_symmetric() { 1 } else { 2 })
    }

    #[inline]
    pub(crate) fn size(self) -> usize {
        self.sides[0].rows()
    }

    /// For generic code that knows the two types to be the same.
    #[inline]
    pub(crate) fn as_numbers<N: Scalar>(self) -> Triangles<'a, N> {
        Triangles { sides: self.sides.map(Block::into_numbers), is_hermitian: self.is_hermitian }
    }

    pub(crate) fn get(self, row: usize, col: usize) -> T {
        if row >= col {
            self.sides[0].get(row, col)
        } else {
            self.sides[1].get(col, row).conjugate_if(self.is_hermitian)
        }
    }

    pub(crate) fn set(self, row: usize, col: usize, value: T) {
        if row <= col {
            self.sides[1].set(col, row, value.conjugate_if(self.is_hermitian));
        }
        if row >= col {
            self.sides[0].set(row, col, value);
        }
    }

    /// Only a front with two sides changes.
    pub(super) fn transposed(self) -> Self {
        Self { sides: [self.sides[1], self.sides[0]], ..self }
    }

    /// Reflects two rows. In a front with one side the columns get the transposed reflection.
    pub(super) fn reflect_rows(self, reflection: Reflection) {
        let [i, j] = reflection.places.map(|place| place as usize);
        for col in (0..self.size()).filter(|&col| !self.is_symmetric() || (col != i && col != j)) {
            let (x, y) = reflection.of(self.get(i, col), self.get(j, col));
            self.set(i, col, x);
            self.set(j, col, y);
        }
        if self.is_symmetric() {
            let left = reflection.of(self.get(i, i), self.get(j, i));
            let right = reflection.of(self.get(i, j), self.get(j, j));
            let (first, between) = reflection.transposed().of(left.0, right.0);
            self.set(i, i, first);
            self.set(i, j, between);
            self.set(j, j, reflection.transposed().of(left.1, right.1).1);
        }
    }
}
