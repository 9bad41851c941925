//! Partial Cholesky and LU factorization of a front, eight columns at a time.
//!
//! A front is held as lower triangles: side 0 is that of A and side 1 that of Aᵀ. A symmetric front has the same
//! block on both sides. With A = L U, side 0 ends up holding L and side 1 Uᵀ, except that each 8 x 8 triangle on the
//! diagonal is replaced by its inverse. The rest of the front becomes the Schur complement.

use super::diagonal_step::{BadPivot, invert_cholesky, invert_lu};
use super::product::{multiply_by_triangle, multiply_transposed, subtract_lower};
use super::view::{Block, View, Write};
use crate::runtime::Threads;
use std::ops::Range;

/// The columns in one step of a factorization.
pub(crate) const STEP: usize = 8;
/// Updates wider than this are cut in two, whatever the number of threads, so that results do not depend on it.
const TASK_COLUMNS: usize = 768;

/// A square matrix as two lower triangles.
#[derive(Clone, Copy)]
pub(crate) struct Triangles<'a> {
    pub(crate) sides: [Block<'a>; 2],
}

impl<'a> Triangles<'a> {
    pub(crate) fn symmetric(lower: Block<'a>) -> Self {
        Self { sides: [lower; 2] }
    }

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

    /// Eliminates the first `count` unknowns, without pivoting. The matrix is scaled to a diagonal near 1, so the
    /// tolerance for a zero pivot is absolute. Cholesky replaces such a pivot by 1, which drops a null direction,
    /// and returns how many it replaced.
    pub(crate) fn eliminate(self, count: usize, tolerance: f64, threads: &Threads) -> Result<usize, BadPivot> {
        if count == 0 {
            return Ok(0);
        }
        let dropped = self.factor_columns(0..count, tolerance, threads)?;
        self.update(0..count, count..self.size(), threads);
        Ok(dropped)
    }

    fn factor_columns(self, cols: Range<usize>, tolerance: f64, threads: &Threads) -> Result<usize, BadPivot> {
        if cols.len() <= STEP {
            return self.factor_step(cols, tolerance);
        }
        let middle = cols.start + (cols.len() / 2).next_multiple_of(STEP);
        let dropped = self.factor_columns(cols.start..middle, tolerance, threads)?;
        self.update(cols.start..middle, middle..cols.end, threads);
        Ok(dropped + self.factor_columns(middle..cols.end, tolerance, threads)?)
    }

    /// Subtracts the contribution of the factored columns `done` from the columns `cols`.
    fn update(self, done: Range<usize>, cols: Range<usize>, threads: &Threads) {
        if cols.len() > TASK_COLUMNS {
            let middle = cols.start + (cols.len() / 2).next_multiple_of(STEP);
            let (shared, done) = (&DisjointColumns(self), &done);
            threads.join(
                || shared.0.update(done.clone(), cols.start..middle, threads),
                || shared.0.update(done.clone(), middle..cols.end, threads),
            );
            return;
        }
        let rows = cols.start..self.size();
        for (side, other) in self.pairs() {
            let (left, right) = (side.part(rows.clone(), done.clone()), other.part(cols.clone(), done.clone()));
            subtract_lower(side.part(rows.clone(), cols.clone()), *left, *right);
        }
    }

    fn factor_step(self, cols: Range<usize>, tolerance: f64) -> Result<usize, BadPivot> {
        let [lower, upper] = self.sides.map(|side| side.part(cols.clone(), cols.clone()));
        let dropped = if self.is_symmetric() {
            invert_cholesky(lower, tolerance)?
        } else {
            invert_lu(lower, upper, tolerance)?;
            0
        };
        let below = cols.end..self.size();
        for (side, other) in self.pairs() {
            multiply_by_triangle(side.part(below.clone(), cols.clone()), *other.part(cols.clone(), cols.clone()));
        }
        // In a semidefinite matrix the whole column of a zero pivot vanishes.
        for col in cols.clone().filter(|col| dropped >> (col - cols.start) & 1 == 1) {
            if self.sides[0].part(col + 1..self.size(), col..col + 1).max_abs() > 1e-4 {
                return Err(BadPivot);
            }
        }
        Ok(dropped.count_ones() as usize)
    }
}

struct DisjointColumns<'a>(Triangles<'a>);
// SAFETY: only `update` shares one, between two tasks that write different columns and read finished ones.
unsafe impl Sync for DisjointColumns<'_> {}

/// X = X L⁻ᵀ, for the factor L that [`Triangles::eliminate`] left in `factor`.
pub(crate) fn solve_transposed_from_right(x: Block, factor: View) {
    for start in (0..x.cols()).step_by(STEP) {
        let step = start..x.cols().min(start + STEP);
        if start > 0 {
            let solved = *x.columns(0..start);
            multiply_transposed(x.columns(step.clone()), Write::Subtract, solved, factor.part(step.clone(), 0..start));
        }
        multiply_by_triangle(x.columns(step.clone()), factor.part(step.clone(), step));
    }
}
