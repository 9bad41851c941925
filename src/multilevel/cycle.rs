//! The V-cycle behind `nd`, `gmg` and `aml`: stages of exact levels, each followed by a smoother and a coarser space.

use super::ranks::CoarseProblem;
use super::smoother::{Smoother, Vectors};
use crate::error::Result;
use crate::matrix::Blocks;
use crate::operator::{LevelReport, Operator, Reordering, Statistics};
use crate::runtime::Doubles;
use crate::simd::Field;
use crate::sweep::{Fronts, Sweep};

pub(crate) struct Cycle {
    pub(crate) reordering: Reordering,
    pub(super) stages: Vec<Stage>,
    /// For one rank's term of a distributed matrix.
    pub(crate) coarse_problem: Option<Box<dyn CoarseProblem>>,
    pub(super) report: Vec<LevelReport>,
    /// What its pivots showed.
    pub(super) statistics: Statistics,
}

/// Its unknowns are those that its fronts eliminate, and then those of its interfaces.
pub(super) struct Stage {
    pub(super) unknowns: usize,
    /// Those of each exact level.
    pub(super) fronts: Vec<Fronts>,
    /// None on the last stage of a whole matrix.
    pub(super) smoother: Option<Smoother>,
}

impl Stage {
    /// The number of its vectors.
    const VECTORS: usize = 3;

    fn vector_lens(&self) -> [usize; Self::VECTORS] {
        let interfaces = self.smoother.as_ref().map_or(0, |smoother| smoother.unknowns);
        [self.unknowns, interfaces, interfaces]
    }

    /// `vectors` are those of the cycle, from this stage's on.
    fn smoothing<'a>(&'a self, vectors: &'a mut [Doubles]) -> Option<(&'a Smoother, Vectors<'a>)> {
        let (smoother, [x, correction, residual, coarse, ..]) = (self.smoother.as_ref()?, vectors) else {
            unreachable!("a smoother is followed by a coarse level")
        };
        Some((smoother, Vectors { x, start: self.unknowns - smoother.unknowns, correction, residual, coarse }))
    }

    /// Writes the right-hand side of the next stage.
    fn descend(&self, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.fronts.iter().for_each(|fronts| fronts.forward(sweep, &mut vectors[0], 0));
        if let Some((smoother, vectors)) = self.smoothing(vectors) {
            smoother.descend(sweep, vectors);
        }
    }

    /// Takes the solution of the next stage, and leaves its own.
    fn ascend(&self, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        if let Some((smoother, vectors)) = self.smoothing(vectors) {
            smoother.ascend(sweep, vectors);
        }
        self.fronts.iter().rev().for_each(|fronts| fronts.backward(sweep, &mut vectors[0], 0));
    }

    fn scratch_len(&self) -> usize {
        let fronts = self.fronts.iter().map(Fronts::scratch_len);
        fronts.chain(self.smoother.as_ref().map(Smoother::scratch_len)).max().unwrap_or(0)
    }

    fn bytes_read(&self) -> usize {
        self.fronts.iter().map(Fronts::bytes_read).chain(self.smoother.as_ref().map(Smoother::bytes_read)).sum()
    }
}

impl Operator for Cycle {
    fn reordering(&self) -> Option<&Reordering> {
        Some(&self.reordering)
    }

    fn field(&self) -> Field {
        self.reordering.field
    }

    fn is_wide(&self) -> bool {
        self.coarse_problem.is_none()
    }

    /// Those of each stage, then that of the coarse problem.
    fn vector_lens(&self) -> Vec<usize> {
        let last = self.coarse_problem.as_ref().map(|problem| problem.len());
        self.stages.iter().flat_map(Stage::vector_lens).chain(last).collect()
    }

    fn scratch_len(&self) -> usize {
        self.stages.iter().map(Stage::scratch_len).max().unwrap_or(0)
    }

    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        let (problem, transposed) = (self.coarse_problem.as_ref(), sweep.transposed);
        if let Some(problem) = problem.filter(|_| !transposed) {
            problem.weigh(&mut vectors[0]);
        }
        let stages = self.stages.iter().enumerate().map(|(index, stage)| (Stage::VECTORS * index, stage));
        stages.clone().for_each(|(first, stage)| stage.descend(sweep, &mut vectors[first..]));
        if let Some(problem) = problem {
            problem.solve(matrix, sweep, &mut vectors[Stage::VECTORS * stages.len()]);
        }
        stages.rev().for_each(|(first, stage)| stage.ascend(sweep, &mut vectors[first..]));
        if let Some(problem) = problem.filter(|_| transposed) {
            problem.weigh(&mut vectors[0]);
        }
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.report.clone()
    }

    fn statistics(&self) -> Statistics {
        let alone = Statistics { definite: true, ..Statistics::default() };
        let above = self.coarse_problem.as_ref().map_or(alone, |problem| problem.statistics());
        let order_bytes = self.reordering.bytes();
        Statistics {
            definite: self.statistics.definite && above.definite,
            dropped: self.statistics.dropped + above.dropped,
            bytes: order_bytes + above.bytes + self.report.iter().map(|level| level.bytes).sum::<usize>(),
            bytes_read: order_bytes + above.bytes_read + self.stages.iter().map(Stage::bytes_read).sum::<usize>(),
            coarse_unknowns: above.coarse_unknowns,
            ..self.statistics
        }
    }

    fn notes(&self) -> Vec<String> {
        self.coarse_problem.as_ref().map_or_else(Vec::new, |problem| problem.notes())
    }

    fn check_exchanges(&self) -> Result<()> {
        self.coarse_problem.as_ref().map_or(Ok(()), |problem| problem.check_exchanges())
    }
}
