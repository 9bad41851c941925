//! The rows of each face: the matrix's, except where a rank's term of a distributed matrix has others.

use crate::dense::View;
use crate::matrix::{Blocks, Pattern};
use crate::simd::prefetch;

/// Other rows for a few faces.
pub(crate) struct Replaced {
    /// A bit for each face, which stays in cache where a table of rows would not.
    marks: Vec<u64>,
    rows: Vec<(usize, Vec<f64>)>,
}

impl Replaced {
    /// The faces are ascending.
    pub(crate) fn new(rows: Vec<(usize, Vec<f64>)>) -> Self {
        let mut marks = vec![0; rows.last().map_or(0, |(face, _)| face / 64 + 1)];
        rows.iter().for_each(|(face, _)| marks[face / 64] |= 1 << (face % 64));
        Self { marks, rows }
    }

    #[inline]
    fn get(&self, face: usize) -> Option<&[f64]> {
        let is_marked = self.marks.get(face / 64)? >> (face % 64) & 1 == 1;
        is_marked.then(|| &self.rows[self.rows.partition_point(|(other, _)| *other < face)].1[..])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct FineRows<'a> {
    pub(crate) pattern: &'a Pattern,
    pub(crate) blocks: &'a Blocks,
    pub(crate) replaced: Option<&'a Replaced>,
}

impl<'a> FineRows<'a> {
    #[inline]
    pub(crate) fn values(self, face: usize) -> &'a [f64] {
        let replaced = self.replaced.and_then(|replaced| replaced.get(face));
        replaced.unwrap_or_else(|| &self.blocks.values[self.blocks.pattern.values_of(face)])
    }

    /// The rows of a face as the columns of a view.
    #[inline]
    pub(crate) fn transposed(self, face: usize) -> View<'a> {
        View::new(self.values(face), self.pattern.width(face), self.pattern.size(face))
    }

    /// Starts to fetch where the neighbours and the values of a face are.
    #[inline]
    pub(crate) fn prefetch_place(self, face: usize) {
        for pattern in [self.pattern, &self.blocks.pattern] {
            prefetch(pattern.neighbours.offsets().as_ptr().wrapping_add(face));
        }
    }
}
