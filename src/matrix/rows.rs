//! Whole rows of dense blocks, in our copy or in the host's own array: a sorted CSR matrix without its column indices.

use super::pattern::Pattern;
use crate::dense::View;
use crate::simd::Scalar;
use crate::sweep::BlockRows;

#[derive(Clone, Copy)]
pub(crate) struct WholeRows<'a, T = f64> {
    pub(crate) pattern: &'a Pattern,
    pub(crate) values: &'a [T],
}

impl<'a, T: Scalar> WholeRows<'a, T> {
    /// The rows of a face as the columns of a view.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(crate) fn transposed(self, face: usize) -> View<'a, T> {
        View::new(&self.values[self.pattern.values_of(face)], self.pattern.width(face), self.pattern.size(face))
    }

    /// The transpose of the block in the rows of `face` and the columns of `other`, which start at `column`.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(crate) fn block_transposed(self, face: usize, (other, column): (usize, usize)) -> View<'a, T> {
        let rows = self.transposed(face);
        rows.part(column..column + self.pattern.size(other), 0..rows.cols())
    }

    #[inline]
    pub(crate) fn diagonal_transposed(self, face: usize) -> View<'a, T> {
        self.block_transposed(face, self.pattern.mirror(face, face))
    }

    /// The k-th row of a face, over the unknowns of its neighbours.
    #[inline]
    pub(crate) fn row(self, face: usize, k: usize) -> &'a [T] {
        let width = self.pattern.width(face);
        &self.values[self.pattern.values_of(face).start + k * width..][..width]
    }

    /// The same values, each with its column.
    pub(crate) fn entries(self, face: usize, k: usize) -> impl Iterator<Item = (usize, T)> {
        let columns = self.pattern.row(face).flat_map(|(other, _)| self.pattern.range(other));
        columns.zip(self.row(face, k).iter().copied())
    }

    pub(crate) fn for_products(self) -> BlockRows<'a, T> {
        let Pattern { starts, neighbours, value_starts, face_size, .. } = self.pattern;
        BlockRows { starts, neighbours, value_starts, values: self.values, face_size: *face_size }
    }
}
