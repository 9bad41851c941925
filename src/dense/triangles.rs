//! A front, held as lower triangles: side 0 is that of A and side 1 that of Aᵀ. A symmetric front has the same block
//! on both sides.

use super::view::Block;

/// Replaces the entries x and y at two places by c x + s y and s x - c y. That is its own inverse and transpose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reflection {
    pub(crate) places: [u32; 2],
    pub(crate) cosine: f64,
    pub(crate) sine: f64,
}

impl Reflection {
    pub(super) fn exchange(first: usize, second: usize) -> Self {
        Self { places: [first as u32, second as u32], cosine: 0.0, sine: 1.0 }
    }

    #[inline]
    fn of(self, x: f64, y: f64) -> (f64, f64) {
        (self.cosine * x + self.sine * y, self.sine * x - self.cosine * y)
    }

    #[inline]
    pub(crate) fn apply(self, vector: &mut [f64]) {
        let [i, j] = self.places.map(|place| place as usize);
        (vector[i], vector[j]) = self.of(vector[i], vector[j]);
    }

    pub(crate) fn apply_to_columns(self, block: Block) {
        let [i, j] = self.places.map(|place| place as usize);
        for row in 0..block.rows() {
            let (x, y) = self.of(block.get(row, i), block.get(row, j));
            block.set(row, i, x);
            block.set(row, j, y);
        }
    }
}

/// A square matrix as two lower triangles.
#[derive(Clone, Copy)]
pub(crate) struct Triangles<'a> {
    pub(crate) sides: [Block<'a>; 2],
}

impl<'a> Triangles<'a> {
    #[inline]
    pub(crate) fn is_symmetric(self) -> bool {
        self.sides[0].data == self.sides[1].data
    }

    /// Each distinct side with the opposite one.
    #[inline]
    pub(crate) fn pairs(self) -> impl Iterator<Item = (Block<'a>, Block<'a>)> {
        let [lower, upper] = self.sides;
        [(lower, upper), (upper, lower)].into_iter().take(if self.is_symmetric() { 1 } else { 2 })
    }

    #[inline]
    pub(crate) fn size(self) -> usize {
        self.sides[0].rows()
    }

    pub(crate) fn get(self, row: usize, col: usize) -> f64 {
        if row >= col { self.sides[0].get(row, col) } else { self.sides[1].get(col, row) }
    }

    pub(crate) fn set(self, row: usize, col: usize, value: f64) {
        if row >= col {
            self.sides[0].set(row, col, value);
        }
        if row <= col {
            self.sides[1].set(col, row, value);
        }
    }

    pub(crate) fn transposed(self) -> Self {
        Self { sides: [self.sides[1], self.sides[0]] }
    }

    /// Reflects two rows, and in a symmetric front their columns too.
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
            let (first, between) = reflection.of(left.0, right.0);
            self.set(i, i, first);
            self.set(j, i, between);
            self.set(j, j, reflection.of(left.1, right.1).1);
        }
    }
}
