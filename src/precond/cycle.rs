//! The V-cycle behind `nd`, `gmg` and `aml`: runs of exact levels, each followed by a smoother and a coarser space.

use super::compress::{Compression, Kept, Threshold};
use super::eliminate::{Elimination, Source, Unfinished};
use super::fronts::{FineMatrix, SizedLevel};
use super::operator::{LevelReport, Operator, Reordering, Traits};
use super::smoother::{Coarse, Smoother};
use super::workshop::{Attempt, Failure, Workshop};
use crate::dense::{Fronts, Packed, Precision, Sweep, Write};
use crate::error::Result;
use crate::hierarchy::Levels;
use crate::matrix::{Blocks, Signs, Survey};
use crate::support::{ensure_room, offsets_of};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// What a level does after its elimination.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// Passes its Schur complement on whole.
    Exact,
    /// Smooths and compresses, with this threshold for adaptive directions.
    Compress(Option<Threshold>),
}

pub(super) struct Recipe<'a> {
    pub(super) levels: &'a Levels,
    /// The step of a level, from the level and the number of compressions below it.
    pub(super) step: &'a (dyn Fn(&SizedLevel, usize) -> Step + Sync),
    /// In the matrix's order and scale.
    pub(super) kept: Kept<'a>,
    pub(super) precision: Precision,
}

struct Stage {
    unknowns: usize,
    /// The fronts of each exact level, with the place where its unknowns start.
    fronts: Vec<(usize, Fronts)>,
    /// The same for the smoother; none on the last stage.
    smoother: Option<(usize, Smoother)>,
}

pub(super) struct Cycle {
    pub(super) reordering: Reordering,
    stages: Vec<Stage>,
    report: Vec<LevelReport>,
    traits: Traits,
}

impl Cycle {
    pub(super) fn new(blocks: &Blocks, survey: &Survey, recipe: &Recipe, shop: &Workshop) -> Result<Self> {
        let mut sides = if survey.symmetric && survey.signs != Signs::Indefinite { 1 } else { 2 };
        loop {
            match Self::attempt(blocks, survey, recipe, sides, shop) {
                Ok(cycle) => return Ok(cycle),
                Err(Failure::Error(error)) => return Err(error),
                Err(Failure::Indefinite) => {
                    assert_eq!(sides, 1, "only Cholesky asks for a definite matrix");
                    sides = 2;
                }
            }
        }
    }

    fn attempt(blocks: &Blocks, survey: &Survey, recipe: &Recipe, sides: usize, shop: &Workshop) -> Attempt<Self> {
        let (levels, count, unknowns) = (recipe.levels, recipe.kept.count, blocks.pattern.unknowns());
        let reordering = Reordering::new(&blocks.pattern, &levels.order, survey, shop.pool.budget)?;
        let mut coarse = Coarse {
            starts: offsets_of(levels.order.iter().map(|&face| blocks.pattern.size(face as usize) as u32)),
            matrices: Vec::new(),
            kept: Vec::new(),
        };
        let traits = Traits { definite: sides == 1, ..Traits::default() };
        let mut cycle = Self { reordering, stages: Vec::new(), report: Vec::new(), traits };
        while cycle.report.len() < levels.levels.len() {
            let (first, started) = (cycle.report.len(), Instant::now());
            ensure_room(1024 * levels.levels[first].groups() + 512 * levels.levels[first].lumps())?;
            let (sized, step) = recipe.stage(first, std::mem::take(&mut coarse.starts), cycle.stages.len());
            let (last, above) = (&sized[sized.len() - 1], &levels.levels[first + sized.len()..]);
            // A problem that is small enough to be solved exactly might as well be solved to full precision.
            let precision = if above.is_empty() { Precision::Double } else { recipe.precision };
            let factors = sized.iter().map(|level| Unfinished::new(level, sides, precision, shop));
            let mut factors = factors.collect::<Result<Vec<_>>>()?;
            let source = match first {
                0 => Source::Fine(FineMatrix { blocks, levels, scale: &cycle.reordering.scale }),
                _ => Source::Coarse(&levels.levels[first - 1], &coarse.matrices),
            };
            let elimination = Elimination::new(shop, &sized, source, &mut factors, unknowns);
            let (stage_unknowns, lumped_start) = (sized[0].unknowns(), sized[0].unknowns() - last.lumped_unknowns());
            let built = match step {
                Step::Exact => elimination.schur_complement(0, &mut Default::default()).map(|_| None)?,
                Step::Compress(threshold) => {
                    let fine =
                        if first == 0 { Some(cycle.reordering.scaled(recipe.kept, lumped_start)?) } else { None };
                    let kept =
                        Kept { count, values: fine.as_deref().unwrap_or_else(|| &coarse.kept[count * lumped_start..]) };
                    let zero_pivot = elimination.tolerance(sized.len() - 1);
                    let (pool, singular) = (shop.pool, &AtomicUsize::new(0));
                    let compression = Compression { sized: last, pool, sides, kept, threshold, zero_pivot, singular };
                    let built = Smoother::build(&elimination, &compression, above, precision, shop)?;
                    cycle.traits.has_singular_blocks |= singular.load(Relaxed) > 0;
                    Some(built)
                }
            };
            let repairs = elimination.into_repairs();
            cycle.traits.dropped += repairs.dropped;
            cycle.traits.penalized += repairs.penalized;
            let mut stage = Stage { unknowns: stage_unknowns, fronts: Vec::new(), smoother: None };
            for ((level, factors), pivoted) in sized.iter().zip(factors).zip(repairs.pivoted) {
                let fronts = factors.finish(level.level, pivoted);
                let (faces, unknowns) = (level.starts.len() - 1, level.unknowns());
                cycle.report.push(LevelReport {
                    role: "eliminate",
                    faces,
                    unknowns,
                    bytes: fronts.bytes(),
                    seconds: 0.0,
                });
                stage.fronts.push((stage_unknowns - unknowns, fronts));
            }
            let top = cycle.report.len() - 1;
            if let Some((smoother, next)) = built {
                cycle.report[top].role = "eliminate, smooth";
                cycle.report[top].bytes += smoother.bytes();
                (stage.smoother, coarse) = (Some((lumped_start, smoother)), next);
            }
            LevelReport::share_time(&mut cycle.report[first..], started);
            cycle.stages.push(stage);
        }
        Ok(cycle)
    }
}

impl Recipe<'_> {
    /// The levels from `first` up to the next one that compresses, or up to the root.
    pub(super) fn stage(&self, first: usize, mut starts: Vec<u32>, compressions: usize) -> (Vec<SizedLevel<'_>>, Step) {
        let mut stage = Vec::new();
        for level in &self.levels.levels[first..] {
            let sized = SizedLevel::new(level, starts);
            let step = if level.lumps() == 0 { Step::Exact } else { (self.step)(&sized, compressions) };
            starts = sized.lumped_starts.clone();
            stage.push(sized);
            if matches!(step, Step::Compress(_)) {
                return (stage, step);
            }
        }
        (stage, Step::Exact)
    }
}

impl Operator for Cycle {
    fn reordering(&self) -> Option<&Reordering> {
        Some(&self.reordering)
    }

    /// For each stage its vector, and for its smoother the correction and the residual.
    fn vector_lens(&self) -> Vec<usize> {
        let lumped = |stage: &Stage| stage.smoother.as_ref().map_or(0, |(start, _)| stage.unknowns - start);
        self.stages.iter().flat_map(|stage| [stage.unknowns, lumped(stage), lumped(stage)]).collect()
    }

    fn scratch_len(&self) -> usize {
        let fronts = self.stages.iter().flat_map(|stage| &stage.fronts).map(|(_, fronts)| fronts.scratch_len());
        let smoothers =
            self.stages.iter().flat_map(|stage| &stage.smoother).map(|(_, smoother)| smoother.scratch_len());
        fronts.chain(smoothers).max().unwrap_or(0)
    }

    fn apply(&self, _: &Blocks, sweep: &mut Sweep, vectors: &mut [Vec<f64>]) {
        for (index, stage) in self.stages.iter().enumerate() {
            let [x, correction, residual, coarser @ ..] = &mut vectors[3 * index..] else { unreachable!() };
            stage.fronts.iter().for_each(|(start, fronts)| fronts.forward(sweep, x, *start));
            if let Some((start, smoother)) = &stage.smoother {
                smoother.scaling.forward(sweep, x, *start);
                residual.fill(0.0);
                smoother.sweeps.forward(sweep, x, *start, correction, residual);
                smoother.transfer.restrict(sweep, residual, Write::Assign, &mut coarser[0]);
            }
        }
        for (index, stage) in self.stages.iter().enumerate().rev() {
            let [x, correction, _, coarser @ ..] = &mut vectors[3 * index..] else { unreachable!() };
            if let Some((start, smoother)) = &stage.smoother {
                smoother.transfer.prolong(sweep, &coarser[0], correction);
                smoother.sweeps.backward(sweep, x, *start, correction);
                smoother.scaling.backward(sweep, x, *start);
            }
            stage.fronts.iter().rev().for_each(|(start, fronts)| fronts.backward(sweep, x, *start));
        }
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.report.clone()
    }

    fn traits(&self) -> Traits {
        let fronts = self.stages.iter().flat_map(|stage| &stage.fronts).map(|(_, fronts)| fronts.bytes_read());
        let smoothers = self.stages.iter().flat_map(|stage| &stage.smoother).map(|(_, smoother)| 2 * smoother.bytes());
        let order_bytes = self.reordering.bytes();
        Traits {
            bytes: order_bytes + self.report.iter().map(|level| level.bytes).sum::<usize>(),
            bytes_read: order_bytes + fronts.chain(smoothers).sum::<usize>(),
            ..self.traits
        }
    }

    fn into_arenas(self: Box<Self>) -> Vec<Packed> {
        let mut arenas = Vec::new();
        for Stage { fronts, smoother, .. } in self.stages {
            arenas.extend(fronts.into_iter().flat_map(|(_, fronts)| fronts.into_arenas()));
            arenas.extend(smoother.into_iter().flat_map(|(_, smoother)| smoother.into_arenas()));
        }
        arenas
    }
}
