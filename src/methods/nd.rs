//! `nd`: the cycle with every level exact, which is a multifrontal direct solver.

use super::check::Check;
use super::ordering::Symbolic;
use super::recipe::{Job, Made, Recipe, bytes_of_vectors};
use super::settings::Settings;
use crate::error::Result;
use crate::hierarchy::{Hierarchy, Levels, Origin, Tree};
use crate::matrix::{Equilibration, Matrix, Pattern, Symmetry};
use crate::multilevel::{Cycle, PARAMS, Plan, Setup, SmoothVectors, System};
use crate::operator::Context;
use crate::runtime::Threads;
use crate::sweep::Precision;
use std::sync::Arc;

/// The unknowns of the first groups. Smaller fronts would cost more in passes over memory than they spare in zeros.
const FIRST_GROUP: usize = 24;
/// With constraints nearly every front also searches for a pivot and delays one.
const FIRST_GROUP_WITH_CONSTRAINTS: usize = 40;

pub(crate) struct NestedDissection;

impl Recipe for NestedDissection {
    fn build(&self, Job { matrix, symbolic, settings, context, .. }: Job) -> Result<Made> {
        let levels = prepare(matrix, symbolic, settings, context.threads)?;
        let _tree = context.pool.budget.charge(symbolic.bytes())?;
        let mut check = Check::new(matrix, None, &SmoothVectors::of_whole(&matrix.data), context)?;
        let system = System::new(&matrix.data.blocks, &matrix.data.equilibration, settings.symmetric);
        let precision = settings.precision.unwrap_or(Precision::Double);
        // Null vectors are projected out whether their pivots were kept or not.
        let build = |pins: Option<&[usize]>| {
            factorize(System { seems_regular: true, pins, ..system }, &levels, precision, context)
        };
        let cycle = check.guarded(precision, build)?;
        check.complete_null_space(&cycle)?;
        Ok(Made { null_space: Some(check.null_space), ..Made::plain(cycle) })
    }

    fn estimate_bytes(&self, matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings) -> Result<usize> {
        let levels = prepare(matrix, symbolic, settings, &Threads::ONE)?;
        Ok(cycle_bytes(matrix, &levels, Plan::Exact, settings.precision.unwrap_or(Precision::Double), settings))
    }
}

fn prepare(matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings, threads: &Threads) -> Result<Arc<Levels>> {
    let cut =
        |hierarchy: &Hierarchy| levels(hierarchy, &matrix.data.blocks.pattern, &matrix.data.equilibration, threads);
    let (_, levels) = symbolic.prepare(matrix, settings, threads, cut)?;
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
pub(crate) fn cuts(tree: &Tree, unknowns: usize, equilibration: &Equilibration) -> Vec<usize> {
    if tree.origin == Origin::Separators {
        return (0..=tree.last_round()).collect();
    }
    let first_group = if equilibration.kinds.has_constraints() { FIRST_GROUP_WITH_CONSTRAINTS } else { FIRST_GROUP };
    let first = (0..tree.last_round()).find(|&round| unknowns >= first_group * tree.groups(round));
    let next = |&round: &usize| (round < tree.last_round()).then(|| tree.round_after(round, 2.0));
    std::iter::successors(Some(first.unwrap_or(tree.last_round())), next).collect()
}

/// The levels of the hierarchy's tree, or those of vertex separators if the factorization is costly enough to repay the
/// search for them.
pub(crate) fn levels(
    hierarchy: &Hierarchy,
    pattern: &Arc<Pattern>,
    equilibration: &Equilibration,
    threads: &Threads,
) -> Result<Arc<Levels>> {
    let of_tree = hierarchy.levels(cuts(hierarchy.tree(), pattern.unknowns(), equilibration))?;
    let Some(tries) = dissection_tries(hierarchy, pattern, &of_tree) else { return Ok(of_tree) };
    let dissected = hierarchy.dissected(tries, threads)?;
    Ok(if work(&dissected, pattern) < work(&of_tree, pattern) { dissected } else { of_tree })
}

/// The tries at each vertex separator that exact levels repay. None if the `usual` levels of the tree will do.
pub(crate) fn dissection_tries(hierarchy: &Hierarchy, pattern: &Arc<Pattern>, usual: &Levels) -> Option<usize> {
    if hierarchy.tree().origin != Origin::Cells || !hierarchy.is_for(pattern) {
        return None;
    }
    let worth = work(usual, pattern) / (PARAMS.work_worth_dissecting * pattern.neighbours.items().len() as f64);
    // What one more try spares falls with the square of their number.
    (worth >= 1.0).then_some(worth.sqrt() as usize)
}

fn work(levels: &Levels, pattern: &Pattern) -> f64 {
    Plan::Exact.forecast(&levels.levels, levels.starts(pattern)).work(Symmetry::Definite, 1.0, 0)
}

/// On the levels that suit its hierarchy.
pub(crate) fn factorize_in_double(system: System, hierarchy: &Hierarchy, context: &Context) -> Result<Cycle> {
    let levels = levels(hierarchy, hierarchy.pattern(), system.equilibration, context.threads)?;
    factorize(system, &levels, Precision::Double, context)
}

pub(crate) fn factorize(system: System, levels: &Levels, precision: Precision, context: &Context) -> Result<Cycle> {
    Setup { system, levels, plan: Plan::Exact, vectors: &SmoothVectors::none(), precision }.run(context)
}
