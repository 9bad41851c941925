//! What all methods have in common once they are built.

use super::reordering::Reordering;
use crate::error::Result;
use crate::matrix::Blocks;
use crate::runtime::Doubles;
use crate::simd::Field;
use crate::sweep::Sweep;

/// A fixed linear operator that works in place on the first of its vectors.
pub(crate) trait Operator: Send + Sync {
    /// The order and scale of that vector, unless they are the matrix's.
    fn reordering(&self) -> Option<&Reordering> {
        None
    }
    fn field(&self) -> Field;
    /// The entries of the vectors that one application needs.
    fn vector_lens(&self) -> Vec<usize>;
    fn scratch_len(&self) -> usize;
    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]);
    /// A first guess at the solution, from the right-hand side.
    fn guess(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.apply(matrix, sweep, vectors);
    }
    fn levels(&self) -> Vec<LevelReport>;
    fn statistics(&self) -> Statistics;
    /// Lines for the report.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
    /// Whether it can take a wide sweep. It then has a reordering.
    fn is_wide(&self) -> bool {
        false
    }
    /// Fails if a message was lost.
    fn check_exchanges(&self) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Statistics {
    /// Whether the operator is symmetric and definite, as the matrix is.
    pub(crate) definite: bool,
    /// Whether it is the inverse of the matrix, but for rounding.
    pub(crate) is_direct: bool,
    pub(crate) bytes: usize,
    /// What one application reads, vectors aside.
    pub(crate) bytes_read: usize,
    /// Zero pivots that were dropped as null directions, and those that became a penalty.
    pub(crate) dropped: usize,
    pub(crate) penalized: usize,
    /// Pivots that were kept, although they are small enough to be the rounding error of a null direction.
    pub(crate) small_pivots: usize,
    /// The size of the coarse problem of a distributed matrix.
    pub(crate) coarse_unknowns: usize,
    /// Pivots that were passed on to a later front.
    pub(crate) delayed: usize,
    /// Whether a smoother met a singular block.
    pub(crate) has_singular_blocks: bool,
    /// Whether a coarse space holds sealed bodies apart.
    pub(crate) has_bodies: bool,
    /// Whether large fronts were factored in single precision, and whether a pivot may be only their rounding errors.
    pub(crate) has_single_fronts: bool,
    pub(crate) is_doubtful: bool,
}

impl Statistics {
    /// The pivots that may stand for a null vector.
    pub(crate) fn suspect_pivots(self) -> usize {
        self.dropped + self.small_pivots
    }

    /// Those of an operator that is made of both.
    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            definite: self.definite && other.definite,
            is_direct: self.is_direct && other.is_direct,
            bytes: self.bytes + other.bytes,
            bytes_read: self.bytes_read + other.bytes_read,
            dropped: self.dropped + other.dropped,
            small_pivots: self.small_pivots + other.small_pivots,
            penalized: self.penalized + other.penalized,
            coarse_unknowns: self.coarse_unknowns + other.coarse_unknowns,
            delayed: self.delayed + other.delayed,
            has_singular_blocks: self.has_singular_blocks || other.has_singular_blocks,
            has_bodies: self.has_bodies || other.has_bodies,
            has_single_fronts: self.has_single_fronts || other.has_single_fronts,
            is_doubtful: self.is_doubtful || other.is_doubtful,
        }
    }
}

#[derive(Clone)]
pub(crate) struct LevelReport {
    pub(crate) role: &'static str,
    pub(crate) faces: usize,
    pub(crate) unknowns: usize,
    pub(crate) bytes: usize,
    /// The time of its set-up, with that of the levels just before it that have none.
    pub(crate) seconds: Option<f64>,
    /// If it compresses: its threshold, and the mean number of directions that an interface keeps.
    pub(crate) compression: Option<(f64, f64)>,
}
