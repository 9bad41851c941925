//! Builds and measures the cycles that `choice` asks for.

use super::choice::{Choice, Measured};
use super::problem::{Forecasts, Problem};
use crate::error::{Error, Result};
use crate::methods::check::Check;
use crate::methods::checked::{Attempt, Checked, Way};
use crate::methods::recipe::Made;
use crate::methods::settings::Settings;
use crate::multilevel::{Adaptive, Cycle, PARAMS, SmoothVectors};
use crate::operator::Operator;
use crate::runtime::{Charged, Doubles};
use std::sync::Arc;

pub(crate) struct Attempts<'a> {
    problem: &'a dyn Problem,
    known: &'a SmoothVectors<'a>,
    settings: &'a Settings,
    check: Check<'a>,
    errors: Option<Arc<Charged<Doubles>>>,
    history: Vec<Measured>,
    notes: Vec<String>,
}

impl<'a> Attempts<'a> {
    pub(crate) fn new(
        problem: &'a dyn Problem,
        known: &'a SmoothVectors<'a>,
        settings: &'a Settings,
        check: Check<'a>,
        note_on_light: Option<String>,
    ) -> Self {
        let notes = [known.describe()].into_iter().chain(note_on_light).collect();
        Self { problem, known, settings, check, errors: None, history: Vec::new(), notes }
    }

    /// With an `earlier` cycle it is a refresh, which builds in the same way and does not measure again.
    pub(crate) fn run(mut self, earlier: Option<&Checked>) -> Result<Made> {
        let (cycle, attempt) = match earlier {
            Some(Checked { cycle, way: Way::Levels(attempt), errors, .. }) => {
                self.errors = errors.clone();
                self.notes.push("refreshed, without a check".into());
                (self.build(*attempt, Some(cycle))?, *attempt)
            }
            _ => self.choose()?,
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
        };
        Ok(Made::checked(checked, self.check.null_space, self.notes))
    }

    fn choose(&mut self) -> Result<(Cycle, Attempt)> {
        let costs = Forecasts { problem: self.problem, max_memory: self.settings.max_memory };
        let choice = choice(&costs, self.known.count, self.settings);
        let compressed = choice.compressed(choice.first_plan, false);
        if self.settings.eps.is_some() {
            return Ok((self.build(compressed, None)?, compressed));
        }
        let mut attempt = choice.first();
        let exact = match attempt.compression() {
            None => self.within_memory(|attempts| attempts.measure(&choice, attempt))?,
            Some(_) => None,
        };
        let mut cycle = match exact {
            Some(cycle) => cycle,
            None => {
                attempt = compressed;
                self.measure(&choice, attempt)?
            }
        };
        while let Some(next) = choice.after(&self.history).filter(|_| choice.needs_check(attempt)) {
            let better = self.within_memory(|attempts| {
                attempts.learn_errors_for(next, &cycle)?;
                drop(cycle);
                attempts.measure(&choice, next)
            })?;
            let Some(better) = better else { return self.go_back_to(attempt) };
            cycle = better;
            attempt = next;
        }
        if attempt.compression().is_none() {
            let has_compressed = self.history.iter().any(|past| past.attempt.compression().is_some());
            let reason = if has_compressed { "the cycle was slow" } else { "a count of operations favours them" };
            self.notes.push(format!("exact levels: {reason}"));
        }
        Ok((cycle, attempt))
    }

    fn measure(&mut self, choice: &Choice, attempt: Attempt) -> Result<Cycle> {
        let cycle = self.build(attempt, None)?;
        if choice.needs_check(attempt) {
            let contraction = self.check.contraction(&cycle)?;
            self.history.push(Measured { attempt, contraction });
            if let Some(Adaptive { tightening, .. }) = attempt.compression() {
                self.notes.push(format!("contraction {contraction:.2}, with the thresholds times {tightening:.2}"));
            }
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
        self.problem.build(
            attempt,
            learnt.as_ref().unwrap_or(self.known),
            self.check.seems_regular(),
            earlier,
            self.check.context,
        )
    }
}

/// The choice for a problem with so many known smooth vectors.
pub(super) fn choice<'a>(costs: &'a Forecasts, vectors: usize, settings: &Settings) -> Choice<'a> {
    let first_plan = Adaptive::new(costs.problem.spacing(), costs.problem.symmetry(), vectors, settings.eps);
    Choice { costs, first_plan, solves: settings.solves as f64, precision: settings.precision }
}
