//! The dense matrix of one group.

use crate::dense::{Block, Triangles, View, Write};
use crate::error::Result;
use crate::runtime::{Buffer, Pool};

/// A square matrix as one side if it is symmetric, else as itself and its transpose: see [`Triangles`].
pub(crate) struct FrontalMatrix<'a> {
    buffer: Buffer<'a>,
    sides: usize,
    stride: usize,
    size: usize,
    /// The rows and columns before this one are eliminated, and no longer part of the matrix.
    first: usize,
}

impl<'a> FrontalMatrix<'a> {
    /// Of arbitrary content.
    pub(crate) fn new(pool: &'a Pool<'a>, size: usize, sides: usize) -> Result<Self> {
        let aligned = if size < 16 { size } else { size.next_multiple_of(8) };
        // Columns a large power of two apart would compete for the same cache sets.
        let stride = if aligned % 64 == 0 { aligned + 8 } else { aligned };
        Ok(Self { buffer: pool.take(sides * stride * size)?, sides, stride, size, first: 0 })
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.size - self.first
    }

    pub(crate) fn drop_first(&mut self, count: usize) {
        self.first += count;
    }

    /// Side 0, or side 1, which for a symmetric matrix is the same.
    #[inline]
    pub(crate) fn side(&self, side: usize) -> View<'_> {
        let data = &self.buffer[side.min(self.sides - 1) * self.stride * self.size..];
        View::strided(data, self.size, self.size, self.stride).part(self.first..self.size, self.first..self.size)
    }

    #[inline]
    pub(crate) fn triangles(&mut self) -> Triangles<'_> {
        let (size, live) = (self.size, self.first..self.size);
        let both = Block::strided(&mut self.buffer, size, self.sides * size, self.stride);
        let side = |side: usize| both.part(live.clone(), side * size + live.start..(side + 1) * size);
        Triangles { sides: [side(0), side(self.sides - 1)] }
    }

    /// The lower triangles of what is left, without the room that the eliminated unknowns took.
    pub(crate) fn compacted(self, pool: &'a Pool<'a>) -> Result<Self> {
        if self.first == 0 {
            return Ok(self);
        }
        let (size, mut copy) = (self.size(), Self::new(pool, self.size(), self.sides)?);
        for (index, (side, _)) in copy.triangles().pairs().enumerate() {
            for start in (0..size).step_by(16) {
                let (rows, cols) = (start..size, start..size.min(start + 16));
                side.part(rows.clone(), cols.clone()).write(Write::Assign, self.side(index).part(rows, cols));
            }
        }
        Ok(copy)
    }

    /// Zeroes the lower triangles.
    pub(crate) fn clear(&mut self) {
        let size = self.size();
        for (side, _) in self.triangles().pairs() {
            (0..size).step_by(16).for_each(|start| side.part(start..size, start..size.min(start + 16)).set_zero());
        }
    }
}
