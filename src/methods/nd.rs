//! `nd`: the cycle with every level exact, which is a multifrontal direct solver.

use super::ordering::Symbolic;
use super::recipe::{Job, Made, Recipe, bytes_of_vectors};
use super::settings::Settings;
use crate::error::Result;
use crate::hierarchy::{Levels, Tree};
use crate::matrix::Matrix;
use crate::multilevel::{Cycle, Plan, Setup, SmoothVectors, System};
use crate::operator::Context;
use crate::runtime::Threads;
use crate::sweep::Precision;
use std::sync::Arc;

/// The unknowns of the first groups. Smaller fronts would cost more in passes over memory than they spare in zeros.
const FIRST_GROUP: usize = 24;

pub(crate) struct NestedDissection;

impl Recipe for NestedDissection {
    fn build(&self, Job { matrix, symbolic, settings, context, .. }: Job) -> Result<Made> {
        let levels = prepare(matrix, symbolic, settings, context.threads)?;
        let _tree = context.pool.budget.charge(symbolic.bytes())?;
        let system = System::new(&matrix.data.blocks, &matrix.data.equilibration, settings.symmetric);
        factorize(system, &levels, settings.precision.unwrap_or(Precision::Double), context).map(Made::plain)
    }

    fn estimate_bytes(&self, matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings) -> Result<usize> {
        let levels = prepare(matrix, symbolic, settings, &Threads::ONE)?;
        Ok(cycle_bytes(matrix, &levels, Plan::Exact, settings.precision.unwrap_or(Precision::Double), settings))
    }
}

fn prepare(matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings, threads: &Threads) -> Result<Arc<Levels>> {
    let unknowns = matrix.data.layout.len();
    let (_, levels) = symbolic.prepare(matrix, settings, threads, |hierarchy| cuts(hierarchy.tree(), unknowns))?;
    Ok(levels)
}

/// About the peak of the set-up of any cycle on these levels.
pub(super) fn cycle_bytes(
    matrix: &Matrix,
    levels: &Levels,
    plan: Plan,
    precision: Precision,
    settings: &Settings,
) -> usize {
    /// Those of its order, its levels and its check.
    const VECTORS: usize = 6;
    let symmetry = matrix.data.equilibration.symmetry(settings.symmetric);
    let forecast = plan.forecast(&levels.levels, levels.starts(&matrix.data.blocks.pattern));
    bytes_of_vectors(matrix, VECTORS) + forecast.bytes(symmetry, (matrix.field(), precision))
}

/// The rounds at which fronts are formed. After the first, each joins two groups.
pub(crate) fn cuts(tree: &Tree, unknowns: usize) -> Vec<usize> {
    let first = (0..tree.last_round()).find(|&round| unknowns >= FIRST_GROUP * tree.groups(round));
    let next = |&round: &usize| (round < tree.last_round()).then(|| tree.round_after(round, 2.0));
    std::iter::successors(Some(first.unwrap_or(tree.last_round())), next).collect()
}

pub(crate) fn factorize(system: System, levels: &Levels, precision: Precision, context: &Context) -> Result<Cycle> {
    Setup { system, levels, plan: Plan::Exact, vectors: &SmoothVectors::none(), precision }.run(context)
}
