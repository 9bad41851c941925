//! Builds and measures the cycles that `choice` asks for.

use super::choice::{Choice, Measured};
use super::problem::{Forecasts, Problem, Singularity};
use crate::error::{Error, Result};
use crate::methods::check::Check;
use crate::methods::checked::{Attempt, Checked, Earlier, Way};
use crate::methods::light::Declined;
use crate::methods::recipe::Made;
use crate::methods::settings::{Method, Settings};
use crate::multilevel::{Adaptive, Cycle, PARAMS, Plan, SmoothVectors};
use crate::operator::Operator;
use crate::runtime::{Charged, Doubles};
use crate::sweep::Precision;
use std::sync::Arc;

pub(crate) struct Attempts<'a> {
    problem: &'a dyn Problem,
    known: &'a SmoothVectors<'a>,
    settings: &'a Settings,
    check: Check<'a>,
    errors: Option<Arc<Charged<Doubles>>>,
    history: Vec<Measured>,
    declined: Declined,
    steps_worth_keeping: usize,
    notes: Vec<String>,
}

impl<'a> Attempts<'a> {
    pub(crate) fn new(
        problem: &'a dyn Problem,
        known: &'a SmoothVectors<'a>,
        settings: &'a Settings,
        check: Check<'a>,
        mut declined: Declined,
    ) -> Self {
        let notes = [known.describe()].into_iter().chain(declined.note.take()).collect();
        Self {
            problem,
            known,
            settings,
            check,
            errors: None,
            history: Vec::new(),
            declined,
            steps_worth_keeping: 0,
            notes,
        }
    }

    pub(crate) fn run(mut self, earlier: Option<Earlier>) -> Result<Made> {
        let (cycle, attempt) = match earlier {
            Some(Earlier {
                checked: checked @ Checked { cycle, way: Way::Levels(attempt), .. }, is_refresh, ..
            }) => {
                self.errors = checked.errors.clone();
                if is_refresh {
                    self.steps_worth_keeping = checked.steps_worth_keeping;
                    self.notes.push("refreshed, without a check".into());
                    (self.build(*attempt, Some(cycle))?, *attempt)
                } else {
                    self.choose(Some(*attempt))?
                }
            }
            _ => self.choose(None)?,
        };
        let contraction = self.history.iter().rfind(|past| past.attempt == attempt).map(|past| past.contraction);
        if contraction.is_none() {
            self.check.complete_null_space(&cycle)?;
        }
        let checked = Checked {
            cycle: Arc::new(cycle),
            way: Way::Levels(attempt),
            errors: self.errors.filter(|_| attempt.has_errors),
            contraction,
            has_lost_light: self.declined.has_lost_light,
            steps_worth_keeping: self.steps_worth_keeping,
        };
        Ok(Made::checked(checked, self.check.null_space, self.notes))
    }

    fn choose(&mut self, earlier: Option<Attempt>) -> Result<(Cycle, Attempt)> {
        let costs = Forecasts::new(self.problem, self.settings.max_memory);
        let choice = Choice {
            doubts_compression: self.declined.doubts_compression,
            ..choice(&costs, self.known, self.settings)
        };
        if let Some(attempt) = forced(&choice, self.settings) {
            return Ok((self.build(attempt, None)?, attempt));
        }
        let mut attempt = earlier.map_or_else(|| choice.first(), |earlier| choice.again(earlier));
        self.notes.push(match earlier {
            Some(_) => "choice: as in the last set-up".into(),
            None => choice.explain_first(),
        });
        let exact = match attempt.compression() {
            None => self.within_memory(|attempts| attempts.measure(&choice, attempt))?,
            Some(_) => None,
        };
        let mut cycle = match exact {
            Some(cycle) => cycle,
            None => {
                if attempt.compression().is_none() {
                    self.notes.push("exact levels ran out of memory".into());
                    attempt = choice.compressed(choice.first_plan, false);
                }
                self.measure(&choice, attempt)?
            }
        };
        while let Some(&last) = self.history.last().filter(|last| last.attempt == attempt) {
            let next = choice.after(&self.history);
            self.notes.extend(last.explain(next.is_none()));
            let Some(next) = next else { break };
            let better = self.within_memory(|attempts| {
                attempts.learn_errors_for(next, &cycle)?;
                drop(cycle);
                attempts.measure(&choice, next)
            })?;
            let Some(better) = better else { return self.go_back_to(attempt) };
            cycle = better;
            attempt = next;
        }
        if attempt.compression().is_none() && self.history.iter().any(|past| past.attempt.compression().is_some()) {
            self.notes.push("exact levels: the cycle was slow".into());
        }
        self.notes.extend(choice.advice(attempt));
        self.steps_worth_keeping = choice.steps_worth_keeping(attempt);
        Ok((cycle, attempt))
    }

    fn measure(&mut self, choice: &Choice, attempt: Attempt) -> Result<Cycle> {
        let cycle = self.build(attempt, None)?;
        // Fronts in single precision have passed harder tests.
        if choice.needs_check(attempt) && !cycle.statistics().has_single_fronts {
            let contraction = self.check.contraction(&cycle)?;
            self.history.push(Measured { attempt, contraction });
        }
        Ok(cycle)
    }

    fn learn_errors_for(&mut self, next: Attempt, cycle: &Cycle) -> Result<()> {
        if next.has_errors && self.errors.is_none() {
            self.errors = Some(Arc::new(self.check.slow_errors(cycle)?));
            self.notes.push(format!("learnt {} slow errors", PARAMS.errors));
        }
        Ok(())
    }

    fn go_back_to(&mut self, attempt: Attempt) -> Result<(Cycle, Attempt)> {
        self.errors.take_if(|_| !attempt.has_errors);
        self.notes.push("warning: the cycle is slow, and no better one fits in memory (see max_memory)".into());
        Ok((self.build(attempt, None)?, attempt))
    }

    /// None if `work` ran out of memory on any rank.
    fn within_memory<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        let problem = self.problem;
        let outcome = match problem.inner_product().0 {
            Some(comm) => comm.attempt(|| work(self)),
            None => work(self),
        };
        match outcome {
            Err(Error::OutOfMemory(_)) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Small pivots are kept while the matrix seems regular. If they then reveal a null vector, it builds again: stored
    /// in single precision, a cycle would magnify their rounding errors.
    fn build(&mut self, attempt: Attempt, earlier: Option<&Cycle>) -> Result<Cycle> {
        let cycle = self.build_once(attempt, earlier)?;
        if self.check.seems_regular() && self.problem.inner_product().any(cycle.statistics().small_pivots > 0) {
            self.check.complete_null_space(&cycle)?;
            if !self.check.seems_regular() {
                drop(cycle);
                return self.build_once(attempt, earlier);
            }
        }
        Ok(cycle)
    }

    fn build_once(&self, attempt: Attempt, earlier: Option<&Cycle>) -> Result<Cycle> {
        let blocks = &self.problem.matrix().blocks;
        let errors = self.errors.as_ref().filter(|_| attempt.has_errors);
        let learnt =
            errors.map(|errors| self.known.with_errors(&blocks.pattern, PARAMS.errors, (errors, blocks.field)));
        let vectors = learnt.as_ref().unwrap_or(self.known);
        let seems_regular = self.check.seems_regular();
        self.check.guarded(attempt.precision, |pins| {
            self.problem.build(attempt, vectors, Singularity { seems_regular, pins }, earlier, self.check.context)
        })
    }
}

/// The attempt that the options ask for, if they leave no choice.
pub(super) fn forced(choice: &Choice, settings: &Settings) -> Option<Attempt> {
    if settings.method == Method::Nd {
        let precision = settings.precision.unwrap_or(Precision::Double);
        return Some(Attempt { plan: Plan::Exact, precision, has_errors: false });
    }
    settings.eps.map(|_| choice.compressed(choice.first_plan, false))
}

/// The choice for a problem with these `known` vectors.
pub(super) fn choice<'a>(costs: &'a Forecasts, known: &SmoothVectors, settings: &Settings) -> Choice<'a> {
    let problem = costs.problem;
    let mut first_plan = Adaptive::new(problem.spacing(), problem.symmetry(), known.count, settings.eps);
    first_plan.lacks_slopes |= problem.inner_product().any(known.are_constants);
    Choice {
        costs,
        first_plan,
        doubts_compression: false,
        solves: settings.solves as f64,
        precision: settings.precision,
    }
}
