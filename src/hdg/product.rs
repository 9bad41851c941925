//! Views of matrices whose columns are slices, and their products.

use crate::dense::{self, Block, Write, multiply};
use std::ops::Range;

/// Part of a matrix whose columns are contiguous and `stride` apart.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    entries: &'a [f64],
    rows: usize,
    cols: usize,
    stride: usize,
}

impl<'a> View<'a> {
    /// All of `entries`, in columns of `rows`.
    pub(super) fn new(entries: &'a [f64], rows: usize) -> Self {
        Self { entries, rows, cols: entries.len() / rows, stride: rows }
    }

    pub(super) fn rows(self) -> usize {
        self.rows
    }

    pub(super) fn cols(self) -> usize {
        self.cols
    }

    pub(super) fn column(self, j: usize) -> &'a [f64] {
        &self.entries[j * self.stride..][..self.rows]
    }

    fn dense(self) -> dense::View<'a> {
        dense::View::strided(self.entries, self.rows, self.cols, self.stride)
    }

    pub(super) fn part(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        let entries = &self.entries[cols.start * self.stride + rows.start..];
        Self { entries, rows: rows.len(), cols: cols.len(), ..self }
    }
}

/// The right factor of a product.
#[derive(Clone, Copy)]
pub(super) enum Right<'a> {
    Matrix(View<'a>),
    /// The target's own rows from this one on, none of which the product changes.
    OwnRows(usize),
}

/// Adds or subtracts `left · right`, in the rows from `first_row` on of a target.
#[derive(Clone, Copy)]
pub(super) struct Product<'a> {
    pub(super) first_row: usize,
    pub(super) how: Write,
    pub(super) left: View<'a>,
    pub(super) right: Right<'a>,
}

impl Product<'_> {
    /// `target` holds whole columns of `height` entries.
    pub(super) fn add_to(self, target: &mut [f64], height: usize) {
        let Self { first_row, how, left, right } = self;
        let cols = target.len() / height;
        let target = Block::new(target, height, cols);
        let right = match right {
            Right::Matrix(matrix) => matrix.dense(),
            Right::OwnRows(first) => *target.part(first..first + left.cols, 0..cols),
        };
        multiply(target.part(first_row..first_row + left.rows, 0..cols), how, left.dense(), right);
    }
}
