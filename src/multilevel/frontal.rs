//! The dense matrix of one group: its interior unknowns, the pivots that its children delayed, and its boundary.

pub(super) mod layout;
pub(super) mod update;

use crate::dense::{Block, Triangles, View, Write};
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::runtime::{Buffer, Pool};
use crate::simd::Scalar;
use std::ops::Range;

/// A whole front of more rows than this is beyond the cache, and is compacted before it waits for its parent.
pub(crate) const LARGEST_WAITING: usize = 512;

/// The first columns of a square matrix, or all of them. It has one side if it is symmetric, and else a second one for
/// its transpose: see [`Triangles`].
pub(crate) struct FrontalMatrix<'a, T = f64> {
    buffer: Buffer<'a, T>,
    symmetry: Symmetry,
    stride: usize,
    rows: usize,
    cols: usize,
    /// The rows and columns before this one are eliminated, and no longer part of the matrix.
    first: usize,
}

impl<'a, T: Scalar> FrontalMatrix<'a, T> {
    /// A square one, of arbitrary content.
    pub(crate) fn new(pool: &'a Pool<'a>, size: usize, symmetry: Symmetry) -> Result<Self> {
        Self::tall(pool, size, size, symmetry)
    }

    pub(super) fn tall(pool: &'a Pool<'a>, rows: usize, cols: usize, symmetry: Symmetry) -> Result<Self> {
        let per_line = 8.max(64 / size_of::<T>());
        let aligned = if rows < 16 { rows } else { rows.next_multiple_of(per_line) };
        // Columns a large power of two apart would compete for the same cache sets.
        let stride = if (aligned * size_of::<T>()).is_multiple_of(512) { aligned + per_line } else { aligned };
        Ok(Self { buffer: pool.take_of(symmetry.sides() * stride * cols)?, symmetry, stride, rows, cols, first: 0 })
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.rows - self.first
    }

    #[inline]
    pub(super) fn cols(&self) -> usize {
        self.cols - self.first
    }

    pub(super) fn drop_first(&mut self, count: usize) {
        self.first += count;
    }

    /// Side 0, or side 1, which for a symmetric matrix is the same.
    #[inline]
    pub(crate) fn side(&self, side: usize) -> View<'_, T> {
        let data = &self.buffer[side.min(self.symmetry.sides() - 1) * self.stride * self.cols..];
        View::strided(data, self.rows, self.cols, self.stride).part(self.first..self.rows, self.first..self.cols)
    }

    #[inline]
    pub(crate) fn triangles(&mut self) -> Triangles<'_, T> {
        let Self { rows, cols, first, symmetry, .. } = *self;
        let both = Block::strided(&mut self.buffer, rows, symmetry.sides() * cols, self.stride);
        let side = |side: usize| both.part(first..rows, side * cols + first..(side + 1) * cols);
        Triangles { sides: [side(0), side(symmetry.sides() - 1)], is_hermitian: symmetry.is_hermitian() }
    }

    /// The lower triangles of what is left, without the room that the eliminated unknowns took.
    pub(crate) fn compacted(self, pool: &'a Pool<'a>) -> Result<Self> {
        if self.first == 0 {
            return Ok(self);
        }
        let mut copy = Self::tall(pool, self.size(), self.cols(), self.symmetry)?;
        for (index, (side, _)) in copy.triangles().pairs().enumerate() {
            for cols in bands(0..self.cols()) {
                let rows = cols.start..self.size();
                side.part(rows.clone(), cols.clone()).write(Write::Assign, self.side(index).part(rows, cols));
            }
        }
        Ok(copy)
    }

    /// Zeroes the lower triangles.
    pub(crate) fn clear(&mut self) {
        for (side, _) in self.triangles().pairs() {
            bands(0..side.cols()).for_each(|cols| side.part(cols.start..side.rows(), cols).set_zero());
        }
    }
}

/// A few columns at a time. Work on each band from its diagonal down leaves out most of the upper triangle.
#[inline]
pub(super) fn bands(cols: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    cols.clone().step_by(16).map(move |start| start..cols.end.min(start + 16))
}
