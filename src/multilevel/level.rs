//! What a cycle asks of each of its levels.

use crate::error::Result;
use crate::matrix::Blocks;
use crate::operator::{LevelReport, Statistics};
use crate::runtime::Doubles;
use crate::sweep::Sweep;
use std::any::Any;

/// One level of a V-cycle. On the way down it turns its right-hand side into that of the next level. On the way up it
/// turns the solution of the next level into its own. The last level has no next one, and solves.
///
/// A length counts unknowns. The vector has [`Sweep::width`] doubles for each.
pub(crate) trait Level: Any + Send + Sync {
    fn descend(&self, sweep: &mut Sweep, vectors: Vectors);

    /// Has to be the transpose of `descend` if the matrix is symmetric, or CG loses its guarantee.
    fn ascend(&self, sweep: &mut Sweep, vectors: Vectors);

    /// The length of the next level's vector. None if the next level goes on in this level's vector.
    fn coarse_len(&self) -> Option<usize> {
        None
    }

    /// The length of each of its work vectors.
    fn work_lens(&self) -> &[usize] {
        &[]
    }

    /// The scratch that its sweeps need on each thread.
    fn scratch_len(&self) -> usize {
        0
    }

    /// Whether it can take a wide sweep, which carries several vectors at once.
    fn is_wide(&self) -> bool;

    /// Its own bytes and pivots. It is `definite` if it keeps the cycle so.
    fn statistics(&self) -> Statistics;

    /// Adds its line to those of the earlier levels.
    fn report(&self, _lines: &mut Vec<LevelReport>) {}

    /// Sentences for the report.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// Fails if a message to another rank was lost.
    fn check_exchanges(&self) -> Result<()> {
        Ok(())
    }
}

/// What a level works on.
pub(crate) struct Vectors<'a> {
    /// The matrix that the cycle is applied for.
    pub(crate) matrix: &'a Blocks,
    /// The right-hand side before `descend`, and the solution after `ascend`.
    pub(crate) x: &'a mut [f64],
    /// Those of [`Level::work_lens`]. They keep their content from `descend` to `ascend`.
    pub(crate) work: &'a mut [Doubles],
    /// The next level's `x`. It is empty if [`Level::coarse_len`] is None.
    pub(crate) coarse: &'a mut [f64],
}
