//! `aml`: builds a light cycle, measures it, and tries harder for as long as it is slow and that is less work than
//! making every level exact.

use super::check::{Rows, contraction, slow_errors};
use super::nd;
use super::settings::Settings;
use super::smooth_vectors::ConstantTests;
use crate::error::{Error, Result};
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::{MatrixData, Symmetry};
use crate::multilevel::{
    Adaptive, Cycle, Forecast, PARAMS, Plan, Setup, SmoothVectors, Spacing, System, USUAL_ITERATIONS,
};
use crate::operator::Context;
use crate::runtime::{Charged, Doubles, Threads, bytes_of};
use crate::sweep::Precision;
use std::sync::Arc;

/// The most cycles that compress, before every level is exact.
const MOST_TRIES: usize = 4;
/// A further try aims this much below what would just pass.
const MARGIN: f64 = 0.7;
/// A cycle that does not converge at all shows nothing of how far it is from one that does.
const LEAST_FACTOR: f64 = 0.15;

/// Exact levels of fewer bytes than this come mostly from memory that the process has used before.
const LEAST_ROUNDED: f64 = 64e6;

/// A cycle, the way that it was built, and its contraction if that was measured.
type Outcome = (Cycle, Try, Option<f64>);

/// A matrix with its tree, or one rank's part of them. All ranks make these calls together.
pub(crate) trait Problem: Rows {
    fn spacing(&self) -> Spacing;
    fn symmetry(&self) -> Symmetry;
    /// This rank's.
    fn forecast(&self, plan: Plan) -> Result<Forecast>;
    /// The operations, for one side, that exact levels would take to join the ranks.
    fn joining_work(&self) -> Result<f64>;
    /// `vectors` are those of the own rows.
    fn build(&self, plan: Plan, vectors: &SmoothVectors, precision: Precision, context: &Context) -> Result<Cycle>;
    /// As `build`, with the coarse spaces of an `earlier` cycle where that can be done.
    fn rebuild(
        &self,
        how: (Plan, Precision),
        vectors: &SmoothVectors,
        _earlier: &Cycle,
        context: &Context,
    ) -> Result<Cycle> {
        self.build(how.0, vectors, how.1, context)
    }
    /// Runs `work` with one outcome on all ranks, which can go on after a failure.
    fn attempt(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()>;
}

/// A cycle, with how it was built and what the set-up found out about it.
pub(crate) struct Checked {
    pub(crate) cycle: Arc<Cycle>,
    way: Try,
    errors: Option<Arc<Charged<Doubles>>>,
    /// None if it was not measured.
    pub(crate) contraction: Option<f64>,
    /// Lines for the report.
    pub(crate) notes: Vec<String>,
}

fn light_plan(problem: &dyn Problem, vectors: usize, settings: &Settings) -> Adaptive {
    Adaptive::new(problem.spacing(), problem.symmetry(), vectors, settings.eps)
}

/// The first way, or the only one if `eps` fixes the threshold.
pub(crate) fn first_try(problem: &dyn Problem, vectors: usize, settings: &Settings) -> Result<Try> {
    let light = light_plan(problem, vectors, settings);
    let exact = if settings.eps.is_none() { cheaper_exact(problem, light, 0.0, settings)? } else { None };
    Ok(exact.unwrap_or(Try::compressed(light, false, settings)))
}

/// Exact levels, in single precision if that saves more on their fresh memory than a second iteration costs.
fn exact_try(problem: &dyn Problem, settings: &Settings) -> Result<Try> {
    let mut bytes = [problem
        .forecast(Plan::Exact)?
        .bytes(problem.symmetry(), (problem.matrix().blocks.field, Precision::Double)) as f64];
    problem.all_reduce_sum(&mut bytes)?;
    let usual = if settings.solves == 1 && bytes[0] > LEAST_ROUNDED { Precision::Single } else { Precision::Double };
    Ok(Try { plan: Plan::Exact, precision: settings.precision.unwrap_or(usual), has_errors: false })
}

/// Exact levels, if they fit `max_memory`, and are less work than `plan` with `more` iterations before it.
fn cheaper_exact(problem: &dyn Problem, plan: Adaptive, more: f64, settings: &Settings) -> Result<Option<Try>> {
    let (blocks, symmetry, solves) = (&problem.matrix().blocks, problem.symmetry(), settings.solves as f64);
    let (exact, compressed) = (problem.forecast(Plan::Exact)?, problem.forecast(Plan::Adaptive(plan))?);
    let way = exact_try(problem, settings)?;
    let mut totals = [
        exact.work(symmetry, 2.0 * solves, blocks.pattern.entries()),
        compressed.work(symmetry, more + USUAL_ITERATIONS * solves, blocks.pattern.entries()),
        f64::from(exact.bytes(symmetry, (blocks.field, way.precision)) > settings.max_memory),
    ];
    problem.all_reduce_sum(&mut totals)?;
    let joining = symmetry.sides() as f64 * problem.joining_work()?;
    Ok((totals[0] + joining <= totals[1] && totals[2] == 0.0).then_some(way))
}

/// One way to build the cycle.
#[derive(Clone, Copy)]
pub(crate) struct Try {
    pub(crate) plan: Plan,
    pub(crate) precision: Precision,
    /// Whether it uses the learnt errors.
    has_errors: bool,
}

impl Try {
    fn compressed(plan: Adaptive, has_errors: bool, settings: &Settings) -> Self {
        Self { plan: Plan::Adaptive(plan), precision: settings.precision.unwrap_or(Precision::Single), has_errors }
    }
}

struct Tries<'a> {
    problem: &'a dyn Problem,
    known: &'a SmoothVectors<'a>,
    settings: &'a Settings,
    context: &'a Context<'a>,
    errors: Option<Arc<Charged<Doubles>>>,
    notes: Vec<String>,
}

pub(crate) fn build(
    problem: &dyn Problem,
    known: &SmoothVectors,
    settings: &Settings,
    context: &Context,
) -> Result<Checked> {
    let mut tries = Tries { problem, known, settings, context, errors: None, notes: vec![known.describe()] };
    let first = first_try(problem, known.count, settings)?;
    let exact = match first.plan {
        Plan::Exact => tries.within_memory(|tries| tries.exact(first, "a count of operations favours them"))?,
        _ => None,
    };
    let light = Try::compressed(light_plan(problem, known.count, settings), false, settings);
    let (cycle, way, contraction) = match exact {
        Some(exact) => exact,
        None if settings.eps.is_some() => (tries.cycle(light, None)?, light, None),
        None => tries.improve(light)?,
    };
    let errors = tries.errors.filter(|_| way.has_errors);
    Ok(Checked { cycle: Arc::new(cycle), way, errors, contraction, notes: tries.notes })
}

impl Checked {
    /// The cycle for new values, built in the same way and not measured again.
    pub(crate) fn refreshed(
        &self,
        problem: &dyn Problem,
        known: &SmoothVectors,
        settings: &Settings,
        context: &Context,
    ) -> Result<Self> {
        let (errors, notes) = (self.errors.clone(), vec![known.describe(), "refreshed, without a check".into()]);
        let tries = Tries { problem, known, settings, context, errors, notes };
        let cycle = Arc::new(tries.cycle(self.way, Some(&self.cycle))?);
        Ok(Self { cycle, way: self.way, errors: tries.errors, contraction: None, notes: tries.notes })
    }

    /// What it holds beyond the cycle.
    pub(crate) fn bytes(&self) -> usize {
        self.errors.as_ref().map_or(0, |errors| bytes_of(errors))
    }
}

impl Tries<'_> {
    /// Starts from the `light` way. Where memory ends the tries, it goes back to the last cycle that fitted.
    fn improve(&mut self, light: Try) -> Result<Outcome> {
        let (mut cycle, mut last, mut found) = self.measured(light)?;
        for count in 1.. {
            let (Plan::Adaptive(plan), Some(measured)) = (last.plan, found) else { break };
            if measured <= PARAMS.slowest_contraction {
                break;
            }
            let next = self.next_try(plan, measured, count)?;
            let better = self.within_memory(|tries| {
                if next.has_errors && tries.errors.is_none() {
                    tries.errors = Some(Arc::new(slow_errors(tries.problem, &cycle, tries.context)?));
                    tries.notes.push(format!("learnt {} slow errors", PARAMS.errors));
                }
                drop(cycle);
                match next.plan {
                    Plan::Exact => tries.exact(next, "the cycle was slow"),
                    _ => tries.measured(next),
                }
            })?;
            let Some(better) = better else {
                self.errors.take_if(|_| !last.has_errors);
                self.notes.push("warning: the cycle is slow, and no better one fits in memory (see max_memory)".into());
                return Ok((self.cycle(last, None)?, last, Some(measured)));
            };
            (cycle, last, found) = better;
        }
        Ok((cycle, last, found))
    }

    /// What follows `count` tries, of which the last had this `plan` and this contraction.
    fn next_try(&self, mut plan: Adaptive, contraction: f64, count: usize) -> Result<Try> {
        // The iterations have to shrink by this factor, and do so about as the square of the threshold does.
        let shortfall = (contraction.ln() / PARAMS.slowest_contraction.ln()).max(0.0);
        let learns = std::mem::take(&mut plan.lacks_slopes);
        plan.tightening *= match learns {
            // The learnt errors do a part of it.
            true => shortfall.max(LEAST_FACTOR).sqrt(),
            false => (MARGIN * shortfall).sqrt().max(MARGIN * LEAST_FACTOR),
        };
        let learning = if learns { 1.5 * PARAMS.errors as f64 } else { 0.0 };
        let exact = match count {
            MOST_TRIES => Some(exact_try(self.problem, self.settings)?),
            _ => cheaper_exact(self.problem, plan, learning, self.settings)?,
        };
        Ok(exact.unwrap_or(Try::compressed(plan, learns || self.errors.is_some(), self.settings)))
    }

    /// None if `work` ran out of memory.
    fn within_memory<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        let (problem, mut work, mut result) = (self.problem, Some(work), None);
        let outcome = problem.attempt(&mut || {
            result = work.take().map(|work| work(self)).transpose()?;
            Ok(())
        });
        match outcome {
            Err(Error::OutOfMemory(_)) => Ok(None),
            outcome => outcome.map(|()| result),
        }
    }

    fn cycle(&self, Try { plan, precision, has_errors }: Try, earlier: Option<&Cycle>) -> Result<Cycle> {
        let pattern = &self.problem.matrix().blocks.pattern;
        let errors = self.errors.as_ref().filter(|_| has_errors);
        let learnt = errors
            .map(|errors| self.known.with_errors(pattern, PARAMS.errors, (errors, self.problem.matrix().blocks.field)));
        let vectors = learnt.as_ref().unwrap_or(self.known);
        match earlier {
            Some(earlier) => self.problem.rebuild((plan, precision), vectors, earlier, self.context),
            None => self.problem.build(plan, vectors, precision, self.context),
        }
    }

    fn measured(&mut self, way: Try) -> Result<Outcome> {
        let cycle = self.cycle(way, None)?;
        let measured = contraction(self.problem, &cycle, self.context)?;
        let tightening = if let Plan::Adaptive(plan) = way.plan { plan.tightening } else { 0.0 };
        self.notes.push(format!("contraction {measured:.2}, with the thresholds times {tightening:.2}"));
        Ok((cycle, way, Some(measured)))
    }

    /// Single precision that the host has not asked for is measured, and given up if it makes the cycle slow.
    fn exact(&mut self, way: Try, reason: &str) -> Result<Outcome> {
        let cycle = self.cycle(way, None)?;
        let is_ours = way.precision == Precision::Single && self.settings.precision.is_none();
        let measured = is_ours.then(|| contraction(self.problem, &cycle, self.context)).transpose()?;
        if measured.is_some_and(|measured| measured > PARAMS.slowest_contraction) {
            drop(cycle);
            return self.exact(Try { precision: Precision::Double, ..way }, reason);
        }
        self.notes.push(format!("exact levels: {reason}"));
        Ok((cycle, way, measured))
    }
}

/// A matrix that is not distributed.
pub(crate) struct Whole<'a> {
    pub(crate) matrix: &'a MatrixData,
    pub(crate) hierarchy: &'a Hierarchy,
    /// Those of [`spacing`].
    pub(crate) levels: &'a Levels,
    pub(crate) symmetric: Option<bool>,
}

pub(crate) fn spacing(matrix: &MatrixData, hierarchy: &Hierarchy) -> Spacing {
    let tree = hierarchy.tree();
    if tree.line_rounds > 0 { Spacing::of_lines(tree.dim) } else { Spacing::new(tree.dim, matrix.mean_face_size()) }
}

impl<'a> Whole<'a> {
    pub(crate) fn known_vectors(&self) -> SmoothVectors<'a> {
        SmoothVectors::known(self.matrix, || ConstantTests::new(self.matrix, &|_| Vec::new()))
    }
}

impl Rows for Whole<'_> {
    fn matrix(&self) -> &MatrixData {
        self.matrix
    }

    fn scales(&self) -> [&[f64]; 2] {
        [&self.matrix.equilibration.rows, &self.matrix.equilibration.columns]
    }

    fn multiply(&self, threads: &Threads, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.matrix.blocks.multiply(threads, x, None, y);
        Ok(())
    }

    fn all_reduce_sum(&self, _: &mut [f64]) -> Result<()> {
        Ok(())
    }

    fn first_row(&self) -> usize {
        0
    }
}

impl Problem for Whole<'_> {
    fn spacing(&self) -> Spacing {
        spacing(self.matrix, self.hierarchy)
    }

    fn symmetry(&self) -> Symmetry {
        self.matrix.equilibration.symmetry(self.symmetric)
    }

    fn forecast(&self, plan: Plan) -> Result<Forecast> {
        Ok(plan.forecast(&self.levels.levels, self.levels.starts(&self.matrix.blocks.pattern)))
    }

    fn joining_work(&self) -> Result<f64> {
        Ok(0.0)
    }

    fn build(&self, plan: Plan, vectors: &SmoothVectors, precision: Precision, context: &Context) -> Result<Cycle> {
        let system = System::new(&self.matrix.blocks, &self.matrix.equilibration, self.symmetric);
        if plan == Plan::Exact {
            let levels = self.hierarchy.levels(nd::cuts(self.hierarchy.tree(), system.unknowns))?;
            let _charge = context.pool.budget.charge(levels.bytes())?;
            return nd::factorize(system, &levels, precision, context);
        }
        Setup { system, levels: self.levels, plan, vectors, precision }.run(context)
    }

    fn rebuild(
        &self,
        (plan, precision): (Plan, Precision),
        vectors: &SmoothVectors,
        earlier: &Cycle,
        context: &Context,
    ) -> Result<Cycle> {
        if plan == Plan::Exact {
            return self.build(plan, vectors, precision, context);
        }
        let system = System::new(&self.matrix.blocks, &self.matrix.equilibration, self.symmetric);
        Setup { system, levels: self.levels, plan, vectors, precision }.run_after(Some(earlier), context)
    }

    fn attempt(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        work()
    }
}
