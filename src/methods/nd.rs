//! `nd`: the cycle with every level exact, which is a multifrontal direct solver.

use crate::error::Result;
use crate::hierarchy::{Levels, Tree};
use crate::multilevel::{Cycle, Plan, Setup, SmoothVectors, System};
use crate::operator::Context;
use crate::sweep::Precision;

/// The unknowns of the first groups. Smaller fronts would cost more in passes over memory than they spare in zeros.
const FIRST_GROUP: usize = 24;

/// The rounds at which fronts are formed. After the first, each joins two groups.
pub(crate) fn cuts(tree: &Tree, unknowns: usize) -> Vec<usize> {
    let first = (0..tree.last_round()).find(|&round| unknowns >= FIRST_GROUP * tree.groups(round));
    let next = |&round: &usize| (round < tree.last_round()).then(|| tree.round_after(round, 2.0));
    std::iter::successors(Some(first.unwrap_or(tree.last_round())), next).collect()
}

pub(crate) fn factorize(system: System, levels: &Levels, precision: Precision, context: &Context) -> Result<Cycle> {
    Setup { system, levels, plan: Plan::Exact, vectors: &SmoothVectors::none(), precision }.run(context)
}
