//! The set-up of a cycle: a loop over stages. Each eliminates through some levels, and then scales the interfaces of
//! the last, selects what they keep, and forms the coarse matrix.

use super::cycle::{Cycle, Stage};
use super::eliminate::{Arithmetic, Elimination, Factors, Scratch, Source};
use super::fine::{FineMatrix, FineRows};
use super::galerkin::Coarse;
use super::near_null::SmoothVectors;
use super::params::{pivot_rule, scaling_rule};
use super::plan::policy::Plan;
use super::ranks::{AnyRanks, Below, Ranks};
use super::scale::Interfaces;
use super::select::Earlier;
use super::select::{Selection, Threshold};
use super::smoother::{Smoother, Storage};
use super::symbolic::SizedLevel;
use crate::error::Result;
use crate::hierarchy::Levels;
use crate::matrix::{Blocks, Equilibration, Symmetry};
use crate::operator::{Context, LevelReport, Reordering, Statistics};
use crate::runtime::{Doubles, Pool, ensure_room};
use crate::simd::{Complex, Field, Scalar};
use crate::sweep::Precision;
use std::time::Instant;

/// The matrix that a cycle is built for.
#[derive(Clone, Copy)]
pub(crate) struct System<'a> {
    pub(crate) rows: FineRows<'a>,
    pub(crate) equilibration: &'a Equilibration,
    pub(crate) symmetry: Symmetry,
    /// The unknowns whose rounding errors add up in it.
    pub(crate) unknowns: usize,
    /// Whether it is a coarse level itself: the coarse problem of several ranks.
    pub(crate) is_coarse: bool,
    /// For one rank's term of a distributed matrix.
    pub(crate) ranks: Option<&'a dyn AnyRanks>,
}

impl<'a> System<'a> {
    /// `symmetric` overrides the test of the equilibration.
    pub(crate) fn new(blocks: &'a Blocks, equilibration: &'a Equilibration, symmetric: Option<bool>) -> Self {
        let rows = FineRows { pattern: &blocks.pattern, blocks, replaced: None };
        let symmetry = equilibration.symmetry(symmetric);
        Self { rows, equilibration, symmetry, unknowns: blocks.pattern.unknowns(), is_coarse: false, ranks: None }
    }
}

/// How a cycle is built.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub(crate) system: System<'a>,
    pub(crate) levels: &'a Levels,
    pub(crate) plan: Plan,
    pub(crate) vectors: &'a SmoothVectors<'a>,
    pub(crate) precision: Precision,
}

/// The levels up to a compression, or up to the root.
struct StagePlan<'a> {
    levels: Vec<SizedLevel<'a>>,
    threshold: Option<Threshold>,
    arithmetic: Arithmetic,
}

impl<'a> Setup<'a> {
    pub(crate) fn run(&self, context: &Context) -> Result<Cycle> {
        self.run_after(None, context)
    }

    /// Keeps the coarse spaces of an `earlier` cycle on the same levels, as far as they still apply.
    pub(crate) fn run_after(&self, earlier: Option<&Cycle>, context: &Context) -> Result<Cycle> {
        match self.system.equilibration.field {
            Field::Real => self.run_in::<f64>(self.system.ranks.map(|ranks| ranks as _), earlier, context),
            Field::Complex => self.run_in::<Complex>(self.system.ranks.map(|ranks| ranks as _), earlier, context),
        }
    }

    fn run_in<T: Scalar>(
        &self,
        ranks: Option<&dyn Ranks<T>>,
        earlier: Option<&Cycle>,
        context: &Context,
    ) -> Result<Cycle> {
        let System { rows, equilibration, symmetry, .. } = self.system;
        // Its scratch is freed with it, before the cycle is used.
        let pool = Pool::new(context.pool.budget, context.threads.count());
        let context = &Context { threads: context.threads, pool: &pool };
        let mut cycle = Cycle {
            reordering: Reordering::new(rows.pattern, &self.levels.order, equilibration, context)?,
            stages: Vec::new(),
            coarse_problem: None,
            report: Vec::new(),
            statistics: Statistics { definite: symmetry == Symmetry::Definite, ..Statistics::default() },
        };
        let mut coarse = Coarse { starts: self.levels.starts(rows.pattern), ..Coarse::default() };
        let mut policy = self.plan;
        while cycle.report.len() < self.levels.levels.len() {
            let (first, started) = (cycle.report.len(), Instant::now());
            let plan = self.plan_stage(ranks, policy, &cycle, std::mem::take(&mut coarse.starts))?;
            let same = earlier.and_then(|earlier| earlier.stages.get(cycle.stages.len()));
            let reused = same.and_then(|stage| reusable(stage, &plan, &coarse, first));
            coarse = self.add_stage(ranks, &mut cycle, &plan, (&coarse, reused), context)?;
            policy =
                policy.after(&plan.levels[plan.levels.len() - 1], coarse.starts.last().map_or(0, |&end| end as usize));
            LevelReport::share_time(&mut cycle.report[first..], started);
        }
        if let Some(ranks) = ranks {
            let (symmetry, traffic) = (self.symmetry_after(&cycle), traffic(&cycle));
            let bytes = cycle.report.iter().map(|level| level.bytes).sum();
            let below =
                Below { coarse: &coarse, reordering: &mut cycle.reordering, symmetry, plan: policy, bytes, traffic };
            cycle.coarse_problem = Some(ranks.coarse_problem(below, context)?);
        }
        Ok(cycle)
    }

    fn symmetry_after(&self, cycle: &Cycle) -> Symmetry {
        match self.system.symmetry {
            Symmetry::Definite if !cycle.statistics.definite => Symmetry::Symmetric,
            symmetry => symmetry,
        }
    }

    /// `starts` are those of the faces that the stages of `cycle` have left.
    fn plan_stage<T: Scalar>(
        &self,
        ranks: Option<&dyn Ranks<T>>,
        policy: Plan,
        cycle: &Cycle,
        starts: Vec<u32>,
    ) -> Result<StagePlan<'a>> {
        let (system, remaining) = (self.system, &self.levels.levels[cycle.report.len()..]);
        ensure_room(1024 * remaining[0].groups() + 512 * remaining[0].interfaces())?;
        let mut levels = policy.stage(remaining, starts);
        if let Some(ranks) = ranks {
            // The stage ends where the first rank wants to compress, and at the latest on the last level.
            let mut negated = [-(levels.len() as f64)];
            ranks.all_reduce_max(&mut negated)?;
            levels.truncate(-negated[0] as usize);
        }
        let compresses = levels.len() < remaining.len() || system.ranks.is_some();
        let threshold = compresses.then(|| policy.threshold(levels[levels.len() - 1].level.depth, system.symmetry));
        let arithmetic = Arithmetic {
            symmetry: self.symmetry_after(cycle),
            numbers: (T::FIELD, self.precision),
            unknowns: system.unknowns,
            is_coarse: system.is_coarse || !cycle.stages.is_empty(),
        };
        Ok(StagePlan { levels, threshold, arithmetic })
    }

    /// Builds a stage on what the one before has left, and returns what it leaves in turn.
    fn add_stage<'p, T: Scalar>(
        &self,
        ranks: Option<&dyn Ranks<T>>,
        cycle: &mut Cycle,
        plan: &StagePlan,
        (below, earlier): (&Coarse<'p, T>, Option<Earlier>),
        context: &Context<'p>,
    ) -> Result<Coarse<'p, T>> {
        let (StagePlan { levels, threshold, arithmetic }, system) = (plan, self.system);
        let (first, last) = (cycle.report.len(), &levels[levels.len() - 1]);
        let has_constraints = system.equilibration.kinds.has_constraints() && first == 0;
        let (factors, storage) = context.threads.join(
            || Factors::of_stage(levels, *arithmetic, has_constraints, context),
            || threshold.map(|_| Storage::new(last, *arithmetic, context)).transpose(),
        );
        let (mut factors, storage) = (factors?, storage?);
        let source = match first.checked_sub(1) {
            None => Source::Fine(FineMatrix { rows: system.rows, levels: self.levels, scale: &cycle.reordering.scale }),
            Some(depth) => Source::Coarse(&self.levels.levels[depth], &below.matrices),
        };
        let elimination = Elimination::new(context, levels, source, &mut factors, *arithmetic);
        let (smoother, coarse) = match storage.zip(*threshold) {
            None => elimination.schur_complement(0, &mut Scratch::default()).map(|_| (None, Coarse::default()))?,
            Some((storage, threshold)) => {
                let fine_vectors = (first == 0).then(|| self.fine_vectors(cycle, levels, context)).transpose()?;
                let eliminated = T::PARTS * self.vectors.count * (levels[0].unknowns() - last.interface_unknowns());
                let vectors = fine_vectors.as_deref().unwrap_or_else(|| &below.vectors[eliminated..]);
                let selection = Selection { interfaces: self.interfaces(ranks, plan, vectors, context)?, threshold };
                let smoothers = || cycle.stages.iter().filter_map(|stage| stage.smoother.as_ref());
                let is_projected = (!system.symmetry.is_hermitian() && self.plan.projects())
                    || smoothers().any(Smoother::is_projected);
                let above = &self.levels.levels[first + levels.len()..];
                let (smoother, coarse) =
                    storage.fill(&elimination, (selection, earlier), is_projected, above, ranks, context)?;
                (Some(smoother), coarse)
            }
        };
        record(cycle, plan, factors, smoother, &coarse);
        Ok(coarse)
    }

    /// The smooth vectors on the interfaces of the first stage.
    fn fine_vectors(&self, cycle: &Cycle, stage: &[SizedLevel], context: &Context) -> Result<Doubles> {
        let first = stage.iter().rev().fold(0, |face, sized| sized.level.first_member(face));
        self.vectors.scaled(&cycle.reordering, self.system.rows.pattern, &self.levels.order[first..], context.threads)
    }

    fn interfaces<'s, 'p, T: Scalar>(
        &self,
        ranks: Option<&dyn Ranks<T>>,
        plan: &'s StagePlan,
        vectors: &'s [f64],
        context: &Context<'p>,
    ) -> Result<Interfaces<'s, 'p, T>> {
        let (sized, Arithmetic { symmetry, unknowns, is_coarse, .. }) =
            (&plan.levels[plan.levels.len() - 1], plan.arithmetic);
        // All ranks factor the block of a shared interface, and must find the same zeros in it.
        let mut facts = [(unknowns / sized.level.groups()) as f64, f64::from(symmetry != Symmetry::Definite)];
        if let Some(ranks) = ranks {
            ranks.all_reduce_max(&mut facts)?;
        }
        let rule = scaling_rule(pivot_rule(2 * facts[0] as usize, facts[1] == 0.0, is_coarse));
        Ok(Interfaces { sized, pool: context.pool, symmetry, near_null: self.vectors.held_in(vectors), rule })
    }
}

/// What the stage of an earlier cycle chose, if it and all before it have the levels of the new ones.
fn reusable<'a, T: Scalar>(
    stage: &'a Stage,
    plan: &StagePlan,
    below: &'a Coarse<T>,
    first: usize,
) -> Option<Earlier<'a>> {
    let interfaces = plan.levels[plan.levels.len() - 1].interface_unknowns();
    let is_fresh = if first == 0 { &[][..] } else { below.is_fresh.as_deref()? };
    let smoother = stage.smoother.as_ref().filter(|_| stage.fronts.len() == plan.levels.len())?;
    Some(smoother.earlier(&is_fresh[is_fresh.len().saturating_sub(interfaces)..]))
}

/// Adds a finished stage to the cycle, with its lines of the report.
fn record<T: Scalar>(
    cycle: &mut Cycle,
    plan: &StagePlan,
    factors: Vec<Factors>,
    smoother: Option<Smoother>,
    coarse: &Coarse<T>,
) {
    let fronts = Vec::from_iter(
        factors.into_iter().map(|factors| factors.finish(plan.arithmetic.symmetry, &mut cycle.statistics)),
    );
    cycle.report.extend(plan.levels.iter().zip(&fronts).map(|(sized, fronts)| LevelReport {
        role: "eliminate",
        faces: sized.starts.len() - 1,
        unknowns: sized.unknowns(),
        bytes: fronts.bytes(),
        seconds: 0.0,
        compression: None,
    }));
    if let (Some(smoother), Some(threshold), Some(last)) = (&smoother, plan.threshold, cycle.report.last_mut()) {
        let interfaces = coarse.starts.len() - 1;
        last.role = "eliminate, smooth";
        last.bytes += smoother.bytes();
        last.compression = Some((threshold.coupling, f64::from(coarse.starts[interfaces]) / interfaces.max(1) as f64));
        cycle.statistics.definite &= !smoother.is_projected();
        cycle.statistics.has_singular_blocks |= smoother.has_singular_blocks;
    }
    cycle.stages.push(Stage { unknowns: plan.levels[0].unknowns(), fronts, smoother });
}

fn traffic(cycle: &Cycle) -> Vec<(usize, [usize; 2])> {
    let depths = (0..).zip(&cycle.report).filter(|(_, level)| level.compression.is_some()).map(|(depth, _)| depth);
    let shared = cycle.stages.iter().filter_map(|stage| stage.smoother.as_ref()?.shared.as_ref());
    depths.zip(shared.map(|smoother| smoother.traffic())).collect()
}
