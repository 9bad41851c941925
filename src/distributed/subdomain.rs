//! What a cycle asks of the other ranks on its way up.

use super::additive;
use super::cell::Cell;
use super::clusters::{Cluster, Outline};
use super::coarse_problem::Last;
use super::communicator::Communicator;
use super::shared_faces::SharedFaces;
use super::top::Top;
use super::tree::SharedLevels;
use super::weights::Weights;
use crate::error::Result;
use crate::multilevel::cycle::Step;
use crate::multilevel::lean;
use crate::multilevel::policy::Plan;
use crate::multilevel::smoother::Coarse;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Reordering;
use crate::operator::{Attempt, Context};
use crate::sweep::Precision;
use std::sync::Arc;

pub(crate) struct Subdomain<'a> {
    pub(super) comm: &'a Arc<Communicator>,
    pub(super) shared: &'a SharedLevels,
    pub(super) method: Method,
    pub(super) allows_additive: bool,
    /// The unknowns from here on are ghosts.
    pub(crate) own_unknowns: usize,
    /// The fine unknowns that this rank stands for.
    pub(super) behind: usize,
    pub(super) weights: &'a Weights,
}

/// What a cycle hands on to that of the last problem.
#[derive(Clone, Copy)]
pub(super) struct Method {
    pub(super) plan: Plan,
    pub(super) precision: Precision,
    pub(super) kept_count: usize,
    /// The compressions on the way here, and the bytes that this rank holds for them.
    pub(super) compressions: usize,
    pub(super) bytes: usize,
    /// Whether Cholesky has served so far.
    pub(super) is_definite: bool,
    /// Whether the matrix is nonsymmetric, and has neither constraints nor jumps.
    pub(super) is_plain_convection: bool,
    /// Whether the last level was additive. All later ones are then too.
    pub(super) is_additive: bool,
}

/// What a cycle has built so far.
#[derive(Clone, Copy)]
pub(crate) struct Below {
    pub(crate) compressions: usize,
    pub(crate) bytes: usize,
    pub(crate) is_definite: bool,
    /// Whether its last level is additive.
    pub(crate) is_additive: bool,
}

impl Method {
    /// Constraints need their smoothers, and so does a rough medium that is not symmetric. Waves are untried.
    fn suits_additive(&self, below: Below) -> bool {
        below.is_definite || self.is_plain_convection
    }

    fn after(self, below: Below) -> Self {
        let (compressions, bytes) = (self.compressions + below.compressions, self.bytes + below.bytes);
        Self {
            compressions,
            bytes,
            is_definite: below.is_definite,
            is_additive: self.suits_additive(below) && (self.is_additive || below.is_additive),
            ..self
        }
    }
}

impl Subdomain<'_> {
    pub(crate) fn attempt<T>(&self, work: impl FnOnce() -> Attempt<T>) -> Attempt<T> {
        self.comm.attempt(work)
    }

    /// Ends a stage where the first rank wants to compress, and at the latest on the last level. Returns its step,
    /// and whether that is additive.
    pub(crate) fn end_stage(&self, stage: &mut Vec<SizedLevel>, below: Below) -> Result<(Step, bool)> {
        let Method { plan, precision, compressions, bytes, is_additive, .. } = self.method.after(below);
        stage.truncate(-self.comm.all_reduce_max([-(stage.len() as f64)])?[0] as usize);
        let is_fine = plan.starts_fine && compressions == 0 && stage.len() == 1;
        let level = if is_fine { 0 } else { compressions.max(plan.starts_fine.into()) };
        // The first compression drops too much to go without a smoother.
        let may_be_additive = below.compressions > 0 && self.method.suits_additive(below) && self.allows_additive;
        let is_additive =
            is_additive || (may_be_additive && additive::pays(self.comm, &stage[stage.len() - 1], bytes, precision)?);
        let threshold = if is_additive { plan.additive_threshold(level) } else { plan.threshold(level) };
        Ok((Step::Compress(Some(threshold)), is_additive))
    }

    /// The shared faces of the last level of a stage.
    pub(crate) fn shared_faces<'s>(
        &'s self,
        stage: &'s [SizedLevel<'s>],
        is_additive: bool,
        below: Below,
    ) -> Result<SharedFaces<'s>> {
        let sized = &stage[stage.len() - 1];
        let sharing = &self.shared.sharings[sized.level.depth];
        if !is_additive {
            return SharedFaces::with_jacobi(self.comm, sharing, sized);
        }
        // The fronts count twice, since a rank with large ones has large ones on the next levels too.
        let Method { bytes, precision, .. } = self.method.after(below);
        SharedFaces::with_keepers(self.comm, sharing, sized, bytes / precision.bytes() + 2 * lean::entries(stage, true))
    }

    /// The zero pivot that all ranks use for their interfaces.
    pub(crate) fn common_zero_pivot(&self, own: f64) -> Result<f64> {
        Ok(2.0 * self.comm.all_reduce_max([own])?[0])
    }

    /// Sets up the last problem from what the last level has left.
    pub(crate) fn finish(
        &self,
        (coarse, order): (&Coarse, &Reordering),
        below: Below,
        traffic: Vec<(usize, [usize; 2])>,
        context: &Context,
    ) -> Result<Top> {
        let (comm, method, names) = (self.comm, self.method.after(below), &self.shared.last_names);
        let sharing = &self.shared.sharings[self.shared.sharings.len() - 1];
        let outline = Outline { bytes: method.bytes, precision: method.precision, starts: &coarse.starts, sharing };
        let cluster = Cluster::new(comm, &outline)?;
        let own = vec![vec![cluster.index as f64]; names.len()];
        let clusters = sharing.fold(comm, &own, |all, one| all.extend_from_slice(one))?;
        let cell =
            Cell::message(coarse, (names, &clusters), self.behind, if below.is_definite { 1 } else { 2 }, context)?;
        let sizes = (cluster.unknowns, cluster.leaders.len());
        let last = Last::new(comm, cluster, cell, method, context)?;
        let weights = self.weights.iter().map(|(&row, &weight)| (order.range(row..row + 1).start, weight));
        Top::new(last, sizes, weights.collect(), traffic)
    }
}
