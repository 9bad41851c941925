//! The V-cycle behind `nd`, `gmg` and `aml`: runs of exact levels, each followed by a smoother and a coarser space.

use super::compress::{Compression, Kept, Threshold};
use super::eliminate::{EXACT_PENALTY, Elimination, SOFT_PENALTY, Source, Unfinished};
use super::fine_rows::FineRows;
use super::fronts::{FineMatrix, SizedLevel};
use super::lean::{self, Couplings, inner_faces};
use super::operator::{LevelReport, Operator, Reordering, Traits};
use super::ranks::{Below, Climb, Top};
use super::smooth_vectors::SmoothVectors;
use super::smoother::{Coarse, Room, Smoother};
use super::stage::Stage;
use super::workshop::{Attempt, Failure, Workshop};
use crate::dense::{Packed, Panels, Precision, Sweep};
use crate::error::{Error, Result};
use crate::hierarchy::Levels;
use crate::matrix::{Blocks, Signs, Survey};
use crate::support::{Doubles, ensure_room, offsets_of};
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
    pub(super) vectors: &'a SmoothVectors<'a>,
    pub(super) precision: Precision,
}

/// The matrix that a cycle is built for.
#[derive(Clone, Copy)]
pub(super) struct System<'a> {
    pub(super) rows: FineRows<'a>,
    pub(super) survey: &'a Survey,
    /// The unknowns whose rounding errors add up in it.
    pub(super) unknowns: usize,
    /// Whether it is a coarse level itself: the last problem of several ranks.
    pub(super) is_coarse: bool,
    /// For one rank's term of a distributed matrix.
    pub(super) ranks: Option<&'a Climb<'a>>,
}

impl<'a> System<'a> {
    pub(super) fn new(blocks: &'a Blocks, survey: &'a Survey) -> Self {
        let rows = FineRows { pattern: &blocks.pattern, blocks, replaced: None };
        Self { rows, survey, unknowns: blocks.pattern.unknowns(), is_coarse: false, ranks: None }
    }

    /// Whether it is neither one rank's term, nor the last problem of several ranks.
    fn is_whole(&self) -> bool {
        self.ranks.is_none() && !self.is_coarse
    }
}

pub(super) struct Cycle {
    pub(super) reordering: Reordering,
    stages: Vec<Stage>,
    top: Option<Box<Top>>,
    report: Vec<LevelReport>,
    traits: Traits,
}

impl Cycle {
    pub(super) fn new(blocks: &Blocks, survey: &Survey, recipe: &Recipe, shop: &Workshop) -> Result<Self> {
        Self::of(&System::new(blocks, survey), recipe, shop)
    }

    pub(super) fn of(system: &System, recipe: &Recipe, shop: &Workshop) -> Result<Self> {
        let (suits_cholesky, mut sides) = (system.survey.symmetric && system.survey.signs != Signs::Indefinite, 1);
        loop {
            let attempt = || match sides {
                1 if !suits_cholesky => Err(Failure::Indefinite),
                _ => Self::attempt(system, recipe, sides, shop),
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

    fn attempt(system: &System, recipe: &Recipe, sides: usize, shop: &Workshop) -> Attempt<Self> {
        let (System { rows, survey, unknowns, is_coarse, ranks }, levels, count) =
            (*system, recipe.levels, recipe.vectors.count);
        let reordering = Reordering::new(rows.pattern, &levels.order, survey, shop)?;
        let mut coarse = Coarse {
            starts: offsets_of(levels.order.iter().map(|&face| rows.pattern.size(face as usize) as u32)),
            matrices: Vec::new(),
            kept: Doubles::default(),
        };
        let traits = Traits { definite: sides == 1, ..Traits::default() };
        let mut cycle = Self { reordering, stages: Vec::new(), top: None, report: Vec::new(), traits };
        let mut traffic = Vec::new();
        while cycle.report.len() < levels.levels.len() {
            let (first, started) = (cycle.report.len(), Instant::now());
            ensure_room(1024 * levels.levels[first].groups() + 512 * levels.levels[first].lumps())?;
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
                let stencils = lean::stencils(&sized, couplings.is_some());
                let factors = stencils.map(|stencils| Unfinished::new(stencils, sides, precision, shop));
                let fine = (first == 0 && threshold.is_some()).then(|| {
                    let faces = inner_faces(&sized);
                    cycle.reordering.scaled(recipe.vectors, rows.pattern, &levels.order[faces..], shop.threads)
                });
                Ok::<_, Error>((factors.collect::<Result<Vec<_>>>()?, fine.transpose()?))
            };
            let room = || threshold.map(|_| Room::new(last, shared.as_ref(), sides, precision, shop)).transpose();
            let (prepared, room) = shop.threads.join(factors_and_vectors, room);
            let ((mut factors, fine), room) = (prepared?, room?);
            let source = match first {
                0 => Source::Fine(FineMatrix { rows, levels, scale: &cycle.reordering.scale, is_coarse }),
                _ => Source::Coarse(&levels.levels[first - 1], &coarse.matrices),
            };
            let is_direct = first == 0 && above.is_empty() && system.is_whole();
            let penalty = if is_direct { EXACT_PENALTY } else { SOFT_PENALTY };
            let elimination = Elimination::new(shop, &sized, source, &mut factors, unknowns, penalty);
            let (stage_unknowns, inner) = (sized[0].unknowns(), sized[0].unknowns() - last.lumped_unknowns());
            let built = match room.zip(threshold) {
                None => elimination.schur_complement(0, &mut Default::default()).map(|_| None)?,
                Some((room, threshold)) => {
                    let kept = Kept { count, values: fine.as_deref().unwrap_or_else(|| &coarse.kept[count * inner..]) };
                    let zero_pivot = elimination.tolerance(sized.len() - 1);
                    let zero_pivot = ranks.map_or(Ok(zero_pivot), |ranks| ranks.common_zero_pivot(zero_pivot))?;
                    let (pool, singular) = (shop.pool, &AtomicUsize::new(0));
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
                        Smoother::build(room, &elimination, &compression, shared.as_ref(), above, precision, shop)?;
                    cycle.traits.has_singular_blocks |= singular.load(Relaxed) > 0;
                    Some(built)
                }
            };
            let repairs = elimination.into_repairs();
            cycle.traits.dropped += repairs.dropped;
            cycle.traits.penalized += repairs.penalized;
            let couplings = couplings
                .map_or(Ok(Vec::new()), |couplings| couplings.pack(&coarse.matrices, sides, precision, shop))?;
            let mut stage = Stage { unknowns: stage_unknowns, inner, fronts: Vec::new(), couplings, smoother: None };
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
            let top = ranks.finish((&coarse, &cycle.reordering), cycle.so_far(), traffic, shop)?;
            cycle.traits.definite &= top.traits.definite;
            cycle.traits.dropped += top.traits.dropped;
            cycle.reordering.leave_out(ranks.own_unknowns);
            cycle.top = Some(Box::new(top));
        }
        Ok(cycle)
    }

    fn so_far(&self) -> Below {
        Below {
            compressions: self.stages.len(),
            bytes: self.report.iter().map(|level| level.bytes).sum(),
            is_definite: self.traits.definite,
            is_additive: self.stages.iter().flat_map(|stage| &stage.smoother).any(Smoother::is_additive),
        }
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

    fn top(&self) -> Option<&Top> {
        self.top.as_deref()
    }

    fn traits(&self) -> Traits {
        let (order_bytes, top) = (self.reordering.bytes(), self.top().map_or_else(Traits::default, |top| top.traits));
        Traits {
            bytes: order_bytes + top.bytes + self.report.iter().map(|level| level.bytes).sum::<usize>(),
            bytes_read: order_bytes + top.bytes_read + self.stages.iter().map(Stage::bytes_read).sum::<usize>(),
            ..self.traits
        }
    }

    fn into_arenas(self: Box<Self>) -> Vec<Packed> {
        self.stages.into_iter().flat_map(Stage::into_arenas).collect()
    }
}
