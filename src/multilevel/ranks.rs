//! All that the engine asks of other ranks, when its matrix is one term of a sum. A whole matrix needs none of it.
//!
//! The interfaces that other ranks share are the last ones of every level, and are never eliminated. All ranks make
//! these calls together.

use super::cells::Remainder;
use super::level::Level;
use super::plan::policy::Plan;
use super::scale::{Group, Scaling};
use super::select::{CoarseBasis, Selection};
use super::symbolic::SizedLevel;
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::operator::{Context, Reordering};
use crate::runtime::Doubles;
use crate::simd::Complex;
use crate::sweep::{Precision, Sweep};

pub(crate) trait Ranks<T>: Sync {
    /// The largest value that any rank has.
    fn largest(&self, value: usize) -> Result<usize>;

    /// Gives the whole diagonal block of each shared interface to its first group, on every rank.
    fn sum_diagonals(&self, sized: &SizedLevel, sides: usize, groups: &mut [Option<Group<T>>]) -> Result<()>;

    /// Gives the shared interfaces the same bases on all ranks, and returns their smoother.
    fn select_shared<'p>(&self, shared: SharedStep<'_, 'p, T>, context: &Context) -> Result<Selected<'p, T>>;

    /// Sets up the problem that is left when each rank has become one cell.
    fn coarse_problem(&self, below: Below, reordering: &mut Reordering, context: &Context) -> Result<Joined>;
}

pub(crate) type Selected<'p, T> = (Vec<CoarseBasis<'p, T>>, Box<dyn SharedSmoother>);

/// The same for either field.
pub(crate) trait AnyRanks: Ranks<f64> + Ranks<Complex> {}

impl<R: Ranks<f64> + Ranks<Complex>> AnyRanks for R {}

/// A level whose groups and interfaces are all scaled.
pub(crate) struct SharedStep<'a, 'p, T = f64> {
    pub(crate) selection: Selection<'a, 'p, T>,
    pub(crate) groups: &'a [Option<Group<'p, T>>],
    /// Those of the shared interfaces.
    pub(crate) scalings: &'a [Scaling<'p, T>],
    /// Whether the smoother relaxes only the dropped directions.
    pub(crate) is_projected: bool,
    pub(crate) precision: Precision,
}

/// What a rank's own levels have left.
pub(crate) struct Below {
    pub(crate) remainder: Remainder,
    /// These three are those of [`Coarse`](super::galerkin::Coarse), for the rows after the delayed pivots.
    pub(crate) starts: Vec<u32>,
    pub(crate) vectors: Doubles,
    pub(crate) cuts: Vec<u32>,
    pub(crate) has_single_fronts: bool,
    pub(crate) symmetry: Symmetry,
    /// As those levels have left it.
    pub(crate) plan: Plan,
    pub(crate) bytes: usize,
    /// For each level that smooths, the messages and the bytes that this rank sends in one application.
    pub(crate) traffic: Vec<(usize, [usize; 2])>,
}

/// Carries the sweeps of [`GaussSeidel`](crate::sweep::GaussSeidel) over to the shared interfaces.
pub(crate) trait SharedSmoother: Send + Sync {
    /// Follows a forward sweep over the private interfaces.
    fn forward(&self, sweep: &mut Sweep, g: &[f64], e: &mut [f64], residual: &mut [f64]);
    /// Precedes a backward sweep: the shared entries of g become the solution, and the private ones see it.
    fn backward(&self, sweep: &mut Sweep, g: &mut [f64], e: &[f64]);
    /// The messages that this rank sends in one application, and their bytes.
    fn traffic(&self) -> [usize; 2];
    fn scratch_len(&self) -> usize;
    fn bytes(&self) -> usize;
}

/// The levels that join a rank's cycle to those of the others.
pub(crate) struct Joined {
    /// Comes first, and multiplies the rows by their weights.
    pub(crate) weights: Box<dyn Level>,
    /// Comes last, and replaces this rank's term of the right-hand side by the solution.
    pub(crate) coarse_problem: Box<dyn Level>,
}
