//! The V-cycle behind `nd`, `gmg` and `aml`: runs of exact levels, each followed by a smoother and a coarser space.

use super::eliminate::{EXACT_PENALTY, Elimination, SOFT_PENALTY, Source, Unfinished};
use super::fine::FineRows;
use super::lean::{self, Couplings, inner_faces};
use super::near_null::SmoothVectors;
use super::select::{Compression, Kept, Threshold};
use super::smoother::{Coarse, Room, Smoother};
use super::stage::Stage;
use super::symbolic::{FineMatrix, SizedLevel};
use crate::distributed::{Below, Subdomain, Top};
use crate::error::{Error, Result};
use crate::hierarchy::Levels;
use crate::matrix::{Blocks, Equilibration, Signs};
use crate::operator::{Attempt, Context, Failure};
use crate::operator::{LevelReport, Operator, Reordering, Statistics};
use crate::runtime::{Doubles, ensure_room, offsets_of};
use crate::sweep::{Panels, Precision, Sweep};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// What a level does after its elimination.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// Passes its Schur complement on whole.
    Exact,
    /// Smooths and compresses, with this threshold for adaptive directions.
    Compress(Option<Threshold>),
}

pub(crate) struct Recipe<'a> {
    pub(crate) levels: &'a Levels,
    /// The step of a level, from the level and the number of compressions below it.
    pub(crate) step: &'a (dyn Fn(&SizedLevel, usize) -> Step + Sync),
    pub(crate) vectors: &'a SmoothVectors<'a>,
    pub(crate) precision: Precision,
}

/// The matrix that a cycle is built for.
#[derive(Clone, Copy)]
pub(crate) struct System<'a> {
    pub(crate) rows: FineRows<'a>,
    pub(crate) equilibration: &'a Equilibration,
    /// The unknowns whose rounding errors add up in it.
    pub(crate) unknowns: usize,
    /// Whether it is a coarse level itself: the last problem of several ranks.
    pub(crate) is_coarse: bool,
    /// For one rank's term of a distributed matrix.
    pub(crate) ranks: Option<&'a Subdomain<'a>>,
}

impl<'a> System<'a> {
    pub(crate) fn new(blocks: &'a Blocks, equilibration: &'a Equilibration) -> Self {
        let rows = FineRows { pattern: &blocks.pattern, blocks, replaced: None };
        Self { rows, equilibration, unknowns: blocks.pattern.unknowns(), is_coarse: false, ranks: None }
    }

    /// Whether it is neither one rank's term, nor the last problem of several ranks.
    fn is_whole(&self) -> bool {
        self.ranks.is_none() && !self.is_coarse
    }
}

pub(crate) struct Cycle {
    pub(crate) reordering: Reordering,
    stages: Vec<Stage>,
    top: Option<Box<Top>>,
    report: Vec<LevelReport>,
    statistics: Statistics,
}

impl Cycle {
    pub(crate) fn new(
        blocks: &Blocks,
        equilibration: &Equilibration,
        recipe: &Recipe,
        context: &Context,
    ) -> Result<Self> {
        Self::of(&System::new(blocks, equilibration), recipe, context)
    }

    pub(crate) fn of(system: &System, recipe: &Recipe, context: &Context) -> Result<Self> {
        let (suits_cholesky, mut sides) =
            (system.equilibration.symmetric && system.equilibration.signs != Signs::Indefinite, 1);
        loop {
            let attempt = || match sides {
                1 if !suits_cholesky => Err(Failure::Indefinite),
                _ => Self::attempt(system, recipe, sides, context),
            };
            match system.ranks.map_or_else(attempt, |ranks| ranks.attempt(attempt)) {
                Ok(cycle) => return Ok(cycle),
                Err(Failure::Error(error)) => return Err(error),
                Err(Failure::Indefinite) => {
                    assert_eq!(sides, 1, "only Cholesky asks for a definite matrix");
                    sides = 2;
                }
            }
        }
    }

    fn attempt(system: &System, recipe: &Recipe, sides: usize, context: &Context) -> Attempt<Self> {
        let (System { rows, equilibration, unknowns, is_coarse, ranks }, levels, count) =
            (*system, recipe.levels, recipe.vectors.count);
        let reordering = Reordering::new(rows.pattern, &levels.order, equilibration, context)?;
        let mut coarse = Coarse {
            starts: offsets_of(levels.order.iter().map(|&face| rows.pattern.size(face as usize) as u32)),
            matrices: Vec::new(),
            kept: Doubles::default(),
        };
        let statistics = Statistics { definite: sides == 1, ..Statistics::default() };
        let mut cycle = Self { reordering, stages: Vec::new(), top: None, report: Vec::new(), statistics };
        let mut traffic = Vec::new();
        while cycle.report.len() < levels.levels.len() {
            let (first, started) = (cycle.report.len(), Instant::now());
            ensure_room(1024 * levels.levels[first].groups() + 512 * levels.levels[first].interfaces())?;
            let (mut sized, step) = recipe.stage(first, std::mem::take(&mut coarse.starts), cycle.stages.len());
            let below = cycle.so_far();
            let (step, is_additive) = ranks.map_or(Ok((step, false)), |ranks| ranks.end_stage(&mut sized, below))?;
            let (last, above) = (&sized[sized.len() - 1], &levels.levels[first + sized.len()..]);
            // A problem that is small enough to be solved exactly might as well be solved to full precision.
            let precision = if above.is_empty() && system.is_whole() { Precision::Double } else { recipe.precision };
            let threshold = if let Step::Compress(threshold) = step { Some(threshold) } else { None };
            let shared = ranks.map(|ranks| ranks.shared_faces(&sized, is_additive, below)).transpose()?;
            let couplings =
                (is_additive && first > 0).then(|| Couplings::if_smaller(&levels.levels[first - 1], &sized)).flatten();
            let factors_and_vectors = || {
                let structure = lean::structure(&sized, couplings.is_some());
                let factors = structure.map(|structure| Unfinished::new(structure, sides, precision, context));
                let fine = (first == 0 && threshold.is_some()).then(|| {
                    let faces = inner_faces(&sized);
                    recipe.vectors.scaled(&cycle.reordering, rows.pattern, &levels.order[faces..], context.threads)
                });
                Ok::<_, Error>((factors.collect::<Result<Vec<_>>>()?, fine.transpose()?))
            };
            let room = || threshold.map(|_| Room::new(last, shared.as_ref(), sides, precision, context)).transpose();
            let (prepared, room) = context.threads.join(factors_and_vectors, room);
            let ((mut factors, fine), room) = (prepared?, room?);
            let source = match first {
                0 => Source::Fine(FineMatrix { rows, levels, scale: &cycle.reordering.scale, is_coarse }),
                _ => Source::Coarse(&levels.levels[first - 1], &coarse.matrices),
            };
            let is_direct = first == 0 && above.is_empty() && system.is_whole();
            let penalty = if is_direct { EXACT_PENALTY } else { SOFT_PENALTY };
            let elimination = Elimination::new(context, &sized, source, &mut factors, unknowns, penalty);
            let (stage_unknowns, inner) = (sized[0].unknowns(), sized[0].unknowns() - last.interface_unknowns());
            let built = match room.zip(threshold) {
                None => elimination.schur_complement(0, &mut Default::default()).map(|_| None)?,
                Some((room, threshold)) => {
                    let kept = Kept { count, values: fine.as_deref().unwrap_or_else(|| &coarse.kept[count * inner..]) };
                    let zero_pivot = elimination.tolerance(sized.len() - 1);
                    let zero_pivot = ranks.map_or(Ok(zero_pivot), |ranks| ranks.common_zero_pivot(zero_pivot))?;
                    let (pool, singular) = (context.pool, &AtomicUsize::new(0));
                    let compression = Compression {
                        sized: last,
                        pool,
                        sides,
                        kept,
                        threshold,
                        reflects: is_additive,
                        zero_pivot,
                        singular,
                    };
                    let built =
                        Smoother::build(room, &elimination, &compression, shared.as_ref(), above, precision, context)?;
                    cycle.statistics.has_singular_blocks |= singular.load(Relaxed) > 0;
                    Some(built)
                }
            };
            let repairs = elimination.into_repairs();
            cycle.statistics.dropped += repairs.dropped;
            cycle.statistics.penalized += repairs.penalized;
            let couplings = couplings
                .map_or(Ok(Vec::new()), |couplings| couplings.pack(&coarse.matrices, sides, precision, context))?;
            let mut stage = Stage { unknowns: stage_unknowns, inner, fronts: Vec::new(), couplings, smoother: None };
            for ((level, factors), pivoted) in sized.iter().zip(factors).zip(repairs.pivoted) {
                let fronts = factors.finish(pivoted);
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
            cycle.report[first].bytes += stage.couplings.iter().map(Panels::bytes).sum::<usize>();
            if let Some((smoother, next)) = built {
                cycle.report[top].role = if is_additive { "eliminate, compress" } else { "eliminate, smooth" };
                cycle.report[top].bytes += smoother.bytes();
                traffic.extend(smoother.traffic().map(|sent| (top, sent)));
                (stage.smoother, coarse) = (Some(smoother), next);
            }
            LevelReport::share_time(&mut cycle.report[first..], started);
            cycle.stages.push(stage);
        }
        if let Some(ranks) = ranks {
            let top = ranks.finish((&coarse, &cycle.reordering), cycle.so_far(), traffic, context)?;
            cycle.statistics.definite &= top.statistics.definite;
            cycle.statistics.dropped += top.statistics.dropped;
            cycle.reordering.leave_out(ranks.own_unknowns);
            cycle.top = Some(Box::new(top));
        }
        Ok(cycle)
    }

    pub(crate) fn top(&self) -> Option<&Top> {
        self.top.as_deref()
    }

    fn so_far(&self) -> Below {
        Below {
            compressions: self.stages.len(),
            bytes: self.report.iter().map(|level| level.bytes).sum(),
            is_definite: self.statistics.definite,
            is_additive: self.stages.iter().flat_map(|stage| &stage.smoother).any(Smoother::is_additive),
        }
    }
}

impl Recipe<'_> {
    /// The levels from `first` up to the next one that compresses, or up to the root.
    pub(crate) fn stage(&self, first: usize, mut starts: Vec<u32>, compressions: usize) -> (Vec<SizedLevel<'_>>, Step) {
        let mut stage = Vec::new();
        for level in &self.levels.levels[first..] {
            let sized = SizedLevel::new(level, starts);
            let step = if level.interfaces() == 0 { Step::Exact } else { (self.step)(&sized, compressions) };
            starts = sized.interface_starts.clone();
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

    /// Those of each stage, then that of `top`.
    fn vector_lens(&self) -> Vec<usize> {
        self.stages.iter().flat_map(Stage::vector_lens).chain(self.top.as_ref().map(|top| top.last.len)).collect()
    }

    fn scratch_len(&self) -> usize {
        self.stages.iter().map(Stage::scratch_len).max().unwrap_or(0)
    }

    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.top.iter().filter(|_| !sweep.transposed).for_each(|top| top.weigh(&mut vectors[0]));
        let stages = self.stages.iter().enumerate().map(|(index, stage)| (Stage::VECTORS * index, stage));
        stages.clone().for_each(|(first, stage)| stage.descend(sweep, &mut vectors[first..]));
        self.top.iter().for_each(|top| top.last.solve(matrix, sweep, &mut vectors[Stage::VECTORS * stages.len()]));
        stages.rev().for_each(|(first, stage)| stage.ascend(sweep, &mut vectors[first..]));
        self.top.iter().filter(|_| sweep.transposed).for_each(|top| top.weigh(&mut vectors[0]));
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.report.clone()
    }

    fn notes(&self) -> Vec<String> {
        self.top().map_or_else(Vec::new, Top::describe)
    }

    fn is_collective(&self) -> bool {
        self.top.is_some()
    }

    fn check_exchanges(&self) -> Result<()> {
        self.top().map_or(Ok(()), Top::check_exchanges)
    }

    fn statistics(&self) -> Statistics {
        let (order_bytes, top) =
            (self.reordering.bytes(), self.top().map_or_else(Statistics::default, |top| top.statistics));
        Statistics {
            bytes: order_bytes + top.bytes + self.report.iter().map(|level| level.bytes).sum::<usize>(),
            bytes_read: order_bytes + top.bytes_read + self.stages.iter().map(Stage::bytes_read).sum::<usize>(),
            coarse_unknowns: self.top().map_or(0, |top| top.unknowns),
            ..self.statistics
        }
    }
}
