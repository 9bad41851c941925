//! Where the numbers of a light level lie.

use crate::runtime::{Lists, bytes_of, offsets_of, span};
use std::ops::Range;

/// The rows of each face in a sparse matrix, as dense blocks that follow one another.
pub(crate) struct RowPattern {
    /// The blocks in the rows of each face.
    pub(super) blocks: Lists,
    /// Where the numbers of each face start. Empty if all blocks have one shape.
    pub(super) value_starts: Vec<usize>,
    /// The numbers in a block, if they all have one shape.
    block_len: Option<usize>,
}

impl RowPattern {
    /// The blocks are those of other faces, each stored by rows. `starts` says where the unknowns of each face start, and
    /// `size` is that of every face, if they all have the same.
    pub(super) fn of_faces(blocks: Lists, starts: &[u32], size: Option<usize>) -> Self {
        assert!(blocks.items().iter().all(|&face| (face as usize) < blocks.len()));
        let width = |row: &[u32]| row.iter().map(|&face| span(starts, face as usize).len()).sum();
        Self::new(blocks, starts, size.map(|size| size * size), width)
    }

    /// Each block is the column of one coarse unknown.
    pub(super) fn of_columns(blocks: Lists, starts: &[u32], size: Option<usize>) -> Self {
        Self::new(blocks, starts, size, <[u32]>::len)
    }

    fn new(blocks: Lists, starts: &[u32], block_len: Option<usize>, width: impl Fn(&[u32]) -> usize) -> Self {
        assert_eq!(starts.len(), blocks.len() + 1);
        let lens = || blocks.iter().enumerate().map(|(face, row)| span(starts, face).len() * width(row));
        let value_starts = if block_len.is_some() { Vec::new() } else { offsets_of(lens()) };
        Self { blocks, value_starts, block_len }
    }

    #[inline]
    pub(crate) fn blocks(&self) -> &Lists {
        &self.blocks
    }

    /// The numbers in the rows of some faces.
    #[inline]
    pub(crate) fn values(&self, faces: Range<usize>) -> Range<usize> {
        let start = |face: usize| match self.block_len {
            Some(len) => self.blocks.offsets()[face] as usize * len,
            None => self.value_starts[face],
        };
        start(faces.start)..start(faces.end)
    }

    pub(crate) fn len(&self) -> usize {
        self.values(0..self.blocks.len()).len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.blocks.bytes() + bytes_of(&self.value_starts)
    }
}
