//! The set-up of a cycle: a loop over stages. Each eliminates through some levels, and then scales the interfaces of
//! the last, selects what they keep, and forms the coarse matrix.

use super::cells::{DenseCell, DenseCells, Remainder};
use super::cycle::Cycle;
use super::eliminate::{Arithmetic, Pin, Source, has_large_front};
use super::fine::{FineMatrix, FineRows};
use super::galerkin::Coarse;
use super::kinds::Compression;
use super::near_null::SmoothVectors;
use super::params::{Rounding, pivot_rule, scaling_rule};
use super::plan::policy::Plan;
use super::ranks::{AnyRanks, Below, Ranks};
use super::scale::Interfaces;
use super::select::{Earlier, Selection};
use super::stage::{Stage, StagePlan, build_stage};
use super::symbolic::SizedLevel;
use crate::dense::PivotRule;
use crate::error::Result;
use crate::hierarchy::Levels;
use crate::matrix::{Blocks, Equilibration, Pattern, Symmetry};
use crate::operator::{Context, Operator, Reordering};
use crate::runtime::{Doubles, Pool, ensure_room};
use crate::simd::{Complex, Field, Scalar};
use crate::sweep::Precision;
use std::time::Instant;

/// The matrix that a cycle is built for.
#[derive(Clone, Copy)]
pub(crate) struct System<'a> {
    pub(crate) pattern: &'a Pattern,
    pub(crate) entries: Entries<'a>,
    pub(crate) equilibration: &'a Equilibration,
    pub(crate) symmetry: Symmetry,
    /// The unknowns whose rounding errors add up in it.
    pub(crate) unknowns: usize,
    /// Whether it is a coarse level itself: the coarse problem of several ranks.
    pub(crate) is_coarse: bool,
    /// Whether no null vector of it is known. It then keeps smaller pivots, since they may be true.
    pub(crate) seems_regular: bool,
    /// None keeps all fronts in double precision. Otherwise exact levels that reach from the matrix to the root may
    /// compute in single precision. That cannot judge a zero pivot, so it holds these unknowns fixed, one for each
    /// known null vector.
    pub(crate) pins: Option<&'a [usize]>,
    /// For one rank's term of a distributed matrix.
    pub(crate) ranks: Option<&'a dyn AnyRanks>,
}

#[derive(Clone, Copy)]
pub(crate) enum Entries<'a> {
    Rows(FineRows<'a>),
    /// A sum of dense matrices, one for each cell of the tree.
    Cells(&'a [DenseCell<'a>]),
}

impl<'a> System<'a> {
    /// `symmetric` overrides the test of the equilibration.
    pub(crate) fn new(blocks: &'a Blocks, equilibration: &'a Equilibration, symmetric: Option<bool>) -> Self {
        let rows = FineRows { pattern: &blocks.pattern, blocks, replaced: None };
        let symmetry = equilibration.symmetry(symmetric);
        Self {
            pattern: &blocks.pattern,
            entries: Entries::Rows(rows),
            equilibration,
            symmetry,
            unknowns: blocks.pattern.unknowns(),
            is_coarse: false,
            seems_regular: false,
            pins: None,
            ranks: None,
        }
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

/// A cycle while it is built.
struct Builder<'a, 'p, T> {
    setup: &'a Setup<'a>,
    ranks: Option<&'a dyn Ranks<T>>,
    earlier: Option<&'a Cycle>,
    context: &'a Context<'p>,
    cycle: Cycle,
    /// The depth in the tree of the next level.
    depth: usize,
    /// Both as the stages so far have left them.
    plan: Plan,
    coarse: Coarse<'p, T>,
    remainder: Option<Remainder>,
}

impl Setup<'_> {
    pub(crate) fn run(&self, context: &Context) -> Result<Cycle> {
        self.run_after(None, context)
    }

    /// Keeps the coarse spaces of an `earlier` cycle on the same levels, as far as they still apply.
    pub(crate) fn run_after(&self, earlier: Option<&Cycle>, context: &Context) -> Result<Cycle> {
        let ranks = self.system.ranks;
        match self.system.equilibration.field {
            Field::Real => self.run_in::<f64>(ranks.map(|ranks| ranks as _), earlier, context),
            Field::Complex => self.run_in::<Complex>(ranks.map(|ranks| ranks as _), earlier, context),
        }
    }

    fn run_in<T: Scalar>(
        &self,
        ranks: Option<&dyn Ranks<T>>,
        earlier: Option<&Cycle>,
        context: &Context,
    ) -> Result<Cycle> {
        // Its scratch is freed with it, before the cycle is used or a leader takes on more.
        let pool = Pool::new(context.pool.budget, context.threads.count());
        let own_context = Context { threads: context.threads, pool: &pool };
        let mut builder = Builder::new(self, ranks, earlier, &own_context)?;
        while builder.depth < self.levels.levels.len() {
            builder.add_stage()?;
        }
        let (mut cycle, below) = builder.finish()?;
        drop(pool);
        if let Some((ranks, below)) = ranks.zip(below) {
            let joined = ranks.coarse_problem(below, &mut cycle.reordering, context)?;
            cycle.levels.insert(0, joined.weights);
            cycle.levels.push(joined.coarse_problem);
        }
        Ok(cycle)
    }
}

impl<'a, 'p, T: Scalar> Builder<'a, 'p, T> {
    fn new(
        setup: &'a Setup<'a>,
        ranks: Option<&'a dyn Ranks<T>>,
        earlier: Option<&'a Cycle>,
        context: &'a Context<'p>,
    ) -> Result<Self> {
        let Setup { system, levels, plan, vectors, .. } = *setup;
        let reordering = Reordering::new(system.pattern, &levels.order, system.equilibration, context)?;
        let cuts = vectors.cuts.iter().map(|&unknown| reordering.place(unknown as usize) as u32).collect();
        let cycle = Cycle::new(reordering, Vec::new());
        let coarse = Coarse { starts: levels.starts(system.pattern), cuts, ..Coarse::default() };
        Ok(Self { setup, ranks, earlier, context, cycle, depth: 0, plan, coarse, remainder: None })
    }

    fn add_stage(&mut self) -> Result<()> {
        let started = Instant::now();
        let levels = self.next_levels()?;
        let Stage { mut exact, compression, coarse, remainder } = self.build(&levels)?;
        exact[levels.len() - 1].seconds = Some(started.elapsed().as_secs_f64());
        self.cycle.levels.extend(exact.into_iter().map(|level| Box::new(level) as _));
        if let Some(compression) = compression {
            self.plan = self.plan.after(&levels[levels.len() - 1], compression.coarse_len);
            self.cycle.levels.push(Box::new(compression));
        }
        self.depth += levels.len();
        self.coarse = coarse;
        self.remainder = remainder;
        Ok(())
    }

    /// The levels up to the next compression, or up to the root.
    fn next_levels(&mut self) -> Result<Vec<SizedLevel<'a>>> {
        let remaining = &self.setup.levels.levels[self.depth..];
        ensure_room(1024 * remaining[0].groups() + 512 * remaining[0].interfaces())?;
        let mut levels = self.plan.stage(remaining, std::mem::take(&mut self.coarse.starts));
        // The stage ends where the first rank wants to compress.
        let left_over = self.largest(remaining.len() - levels.len())?;
        levels.truncate(remaining.len() - left_over);
        Ok(levels)
    }

    fn build(&self, levels: &[SizedLevel]) -> Result<Stage<'p, T>> {
        let Setup { system, levels: tree, vectors, precision, .. } = *self.setup;
        let last = &levels[levels.len() - 1];
        let above = &tree.levels[self.depth + levels.len()..];
        // A rank's last level compresses too, for the coarse problem.
        let compresses = !above.is_empty() || (self.ranks.is_some() && self.plan != Plan::Exact);
        let is_single = system.pins.is_some() && self.depth == 0 && !compresses && self.suits_single(levels)?;
        let arithmetic = Arithmetic {
            is_single,
            symmetry: self.symmetry(),
            numbers: (T::FIELD, precision),
            unknowns: system.unknowns,
            seems_regular: system.seems_regular,
            is_coarse: system.is_coarse || self.depth > 0,
        };
        let pins = Pin::in_order(system.pins.unwrap_or_default(), system.equilibration, &self.cycle.reordering);
        let mut plan = StagePlan {
            pins: &pins,
            levels,
            above,
            arithmetic,
            has_constraints: self.depth == 0 && system.equilibration.kinds.has_constraints(),
            selection: None,
            earlier: self.reusable(last),
            is_projected: (!system.symmetry.is_hermitian() && self.plan.projects())
                || self.cycle.levels_of().any(Compression::is_projected),
            ranks: self.ranks,
        };
        let (fine_vectors, quantities, piece_starts);
        if compresses {
            let eliminated = levels[0].unknowns() - last.interface_unknowns();
            let mut near_null = vectors.held_in(if self.depth == 0 {
                fine_vectors = self.fine_vectors(levels)?;
                &fine_vectors
            } else {
                &self.coarse.vectors[T::PARTS * vectors.count * eliminated..]
            });
            quantities = near_null.find_quantities();
            near_null.quantities = &quantities;
            piece_starts = self.piece_starts(&levels[0], eliminated as u32);
            near_null.piece_starts = &piece_starts;
            let rule = self.interface_rule(last, arithmetic)?;
            let interfaces =
                Interfaces { sized: last, pool: self.context.pool, symmetry: arithmetic.symmetry, near_null, rule };
            plan.selection = Some(Selection { interfaces, threshold: self.plan.threshold(last.level.depth) });
        }
        let source = match self.depth.checked_sub(1) {
            None => match system.entries {
                Entries::Rows(rows) => {
                    Source::Fine(FineMatrix { rows, levels: tree, scale: &self.cycle.reordering.scale })
                }
                Entries::Cells(cells) => Source::Cells(DenseCells { cells, levels: tree }),
            },
            Some(below) => Source::Coarse(&tree.levels[below], &self.coarse.matrices),
        };
        build_stage(&plan, source, self.context)
    }

    /// The cycle, and what it leaves to the other ranks if there are any.
    fn finish(self) -> Result<(Cycle, Option<Below>)> {
        if self.ranks.is_none() {
            return Ok((self.cycle, None));
        }
        let symmetry = self.symmetry();
        let traffic = |level: &Compression| Some((level.depths.end - 1, level.shared.as_ref()?.traffic()));
        let below = Below {
            remainder: self.remainder.map_or_else(|| self.coarse.remainder(symmetry, self.context), Ok)?,
            starts: self.coarse.starts,
            vectors: self.coarse.vectors,
            cuts: self.coarse.cuts,
            symmetry,
            has_single_fronts: self.cycle.statistics().has_single_fronts,
            plan: self.plan,
            bytes: self.cycle.levels.iter().map(|level| level.statistics().bytes).sum(),
            traffic: self.cycle.levels_of().filter_map(traffic).collect(),
        };
        Ok((self.cycle, Some(below)))
    }

    /// Whether single precision would gain anything. Cells have its errors already, so their pivots need its tests.
    fn suits_single(&self, levels: &[SizedLevel]) -> Result<bool> {
        Ok(matches!(self.setup.system.entries, Entries::Cells(_)) || self.largest(has_large_front(levels).into())? > 0)
    }

    /// The largest value that any rank has.
    fn largest(&self, value: usize) -> Result<usize> {
        self.ranks.map_or(Ok(value), |ranks| ranks.largest(value))
    }

    /// That of the matrix, unless a pivot has shown that it is not definite after all.
    fn symmetry(&self) -> Symmetry {
        match self.setup.system.symmetry {
            Symmetry::Definite if !self.cycle.statistics().definite => Symmetry::Symmetric,
            symmetry => symmetry,
        }
    }

    /// The smooth vectors on the interfaces of the first stage.
    fn fine_vectors(&self, stage: &[SizedLevel]) -> Result<Doubles> {
        let Setup { system, levels, vectors, .. } = self.setup;
        let first = stage.iter().rev().fold(0, |face, sized| sized.level.first_member(face));
        vectors.scaled(&self.cycle.reordering, system.pattern, &levels.order[first..], self.context.threads)
    }

    /// Those of the interfaces, which are left when the stage has `eliminated` so many unknowns of its `first` level.
    fn piece_starts(&self, first: &SizedLevel, eliminated: u32) -> Vec<u32> {
        let all = first.starts.iter().chain(&self.coarse.cuts);
        let mut starts = Vec::from_iter(all.filter_map(|start| start.checked_sub(eliminated)));
        starts.sort_unstable();
        starts.dedup();
        starts
    }

    /// All ranks factor the block of a shared interface, and must find the same zeros in it.
    fn interface_rule(&self, last: &SizedLevel, arithmetic: Arithmetic) -> Result<PivotRule> {
        let own = arithmetic.rounding(last.level.groups());
        // An interface lies between two groups.
        let unknowns = 2 * self.largest(own.unknowns)?;
        let is_definite = self.largest(usize::from(!own.is_definite))? == 0;
        Ok(scaling_rule(pivot_rule(Rounding { unknowns, is_definite, ..own })))
    }

    /// What an earlier cycle chose on the stage that ends with `last`, if all stages so far had the same levels there.
    fn reusable(&self, last: &SizedLevel) -> Option<Earlier<'_>> {
        let depths = self.depth..last.level.depth + 1;
        let same = self.earlier?.levels_of::<Compression>().find(|level| level.depths == depths)?;
        let is_fresh = if self.depth == 0 { &[][..] } else { self.coarse.is_fresh.as_deref()? };
        Some(same.earlier(&is_fresh[is_fresh.len().saturating_sub(last.interface_unknowns())..]))
    }
}
