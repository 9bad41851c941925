//! `nd`: the cycle with every level exact, which is a multifrontal direct solver.

use crate::error::Result;
use crate::hierarchy::{Levels, Tree};
use crate::matrix::{Blocks, Equilibration};
use crate::multilevel::cycle::{Cycle, Recipe, Step};
use crate::multilevel::near_null::SmoothVectors;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Context;
use crate::operator::{LevelReport, Operator, Statistics, apply_reordered, residual};
use crate::runtime::Doubles;
use crate::sweep::{Precision, Sweep};

/// The unknowns of the first groups. Smaller fronts would cost more in passes over memory than they spare in zeros.
const FIRST_GROUP: usize = 24;

/// The rounds at which fronts are formed. After the first, each joins two groups.
pub(crate) fn cuts(tree: &Tree, unknowns: usize) -> Vec<usize> {
    let first = (0..tree.last_round()).find(|&round| unknowns >= FIRST_GROUP * tree.groups(round));
    let next = |&round: &usize| (round < tree.last_round()).then(|| tree.round_after(round, 2.0));
    std::iter::successors(Some(first.unwrap_or(tree.last_round())), next).collect()
}

pub(crate) fn factorize(
    blocks: &Blocks,
    equilibration: &Equilibration,
    levels: &Levels,
    context: &Context,
) -> Result<Cycle> {
    let (step, vectors) = (&|_: &SizedLevel, _| Step::Exact, &SmoothVectors::none());
    Cycle::new(blocks, equilibration, &Recipe { levels, step, vectors, precision: Precision::Double }, context)
}

pub(crate) fn build(
    blocks: &Blocks,
    equilibration: &Equilibration,
    levels: &Levels,
    context: &Context,
) -> Result<Box<dyn Operator>> {
    let cycle = factorize(blocks, equilibration, levels, context)?;
    Ok(if cycle.statistics().penalized > 0 {
        Box::new(Refined { cycle, matrix_bytes: blocks.bytes() })
    } else {
        Box::new(cycle)
    })
}

/// A factorization with penalties is good to about seven digits. Two steps of refinement restore the rest.
struct Refined {
    cycle: Cycle,
    matrix_bytes: usize,
}

const REFINEMENTS: usize = 2;

impl Operator for Refined {
    fn vector_lens(&self) -> Vec<usize> {
        let inner = self.cycle.vector_lens();
        [inner[0]; 3].into_iter().chain(inner).collect()
    }

    fn scratch_len(&self) -> usize {
        self.cycle.scratch_len()
    }

    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        let [b, x, left, inner @ ..] = vectors else { unreachable!() };
        apply_reordered((&self.cycle, matrix), sweep, inner, b, (false, x));
        for _ in 0..REFINEMENTS {
            residual(matrix, sweep, b, x, left);
            apply_reordered((&self.cycle, matrix), sweep, inner, left, (true, x));
        }
        std::mem::swap(b, x);
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.cycle.levels()
    }

    fn statistics(&self) -> Statistics {
        let statistics = self.cycle.statistics();
        Statistics {
            bytes_read: statistics.bytes_read + REFINEMENTS * (statistics.bytes_read + self.matrix_bytes),
            ..statistics
        }
    }
}
