//! The default's choice, as a pure function: what has been measured goes in, and the next attempt comes out.

use crate::methods::checked::Attempt;
use crate::methods::contraction::{MOST_ITERATIONS, iterations};
use crate::multilevel::{Adaptive, PARAMS, Plan, USUAL_ITERATIONS};
use crate::sweep::Precision;

/// The most cycles that compress, before every level is exact.
const MOST_COMPRESSIONS: usize = 4;
/// A further attempt aims this much below what would just pass.
const MARGIN: f64 = 0.7;
/// A cycle that does not converge at all shows nothing of how far it is from one that does.
const LEAST_FACTOR: f64 = 0.15;
/// Exact levels of fewer bytes than this come mostly from memory that the process has used before.
const LEAST_ROUNDED: f64 = 64e6;
/// The iterations of a solve with exact levels, and those that learning one error costs.
const EXACT_ITERATIONS: f64 = 2.0;
const LEARNING_ITERATIONS: f64 = 1.5;

/// What a cycle is expected to cost on all ranks together. Times are counted in operations.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub(super) set_up: f64,
    /// One application, with one product.
    pub(super) iteration: f64,
    pub(super) bytes: f64,
    /// Whether it stays within `max_memory` on every rank.
    pub(super) fits: bool,
}

impl Cost {
    fn with(self, iterations: f64) -> f64 {
        self.set_up + iterations * self.iteration
    }
}

pub(super) trait Costs {
    fn of(&self, plan: Plan, precision: Precision) -> Cost;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Measured {
    pub(super) attempt: Attempt,
    /// The factor by which a step of GMRES reduced the residual.
    pub(super) contraction: f64,
}

pub(super) struct Choice<'a> {
    pub(super) costs: &'a dyn Costs,
    /// The plan of the first cycle that compresses.
    pub(super) first_plan: Adaptive,
    /// The solves that one set-up serves.
    pub(super) solves: f64,
    /// The one that the host asks for.
    pub(super) precision: Option<Precision>,
}

impl Choice<'_> {
    pub(super) fn first(&self) -> Attempt {
        self.exact_if_cheaper(self.first_plan, 0.0).unwrap_or(self.compressed(self.first_plan, false))
    }

    /// What follows the attempts of `history`. None keeps the last of them.
    pub(super) fn after(&self, history: &[Measured]) -> Option<Attempt> {
        let Measured { attempt, contraction } = *history.last()?;
        if contraction <= PARAMS.slowest_contraction {
            return None;
        }
        let Some(plan) = attempt.compression() else {
            return (attempt.precision == Precision::Single)
                .then_some(Attempt { precision: Precision::Double, ..attempt });
        };
        let learns = plan.lacks_slopes;
        let tighter = tightened(plan, contraction);
        let learning = if learns { LEARNING_ITERATIONS * PARAMS.errors as f64 } else { 0.0 };
        let next = match self.exact_if_cheaper(tighter, learning) {
            Some(exact) => exact,
            None if history.len() >= MOST_COMPRESSIONS => self.exact(),
            None => self.compressed(tighter, learns || attempt.has_errors),
        };
        // The set-up of this one has been paid for.
        let foretold = iterations(contraction);
        let keeping = self.costs.of(attempt.plan, attempt.precision).iteration * foretold * self.solves;
        (foretold > MOST_ITERATIONS || self.time(next, learning) < keeping).then_some(next)
    }

    /// Exact levels in double precision need no check, and neither does a precision that the host has asked for.
    pub(super) fn needs_check(&self, attempt: Attempt) -> bool {
        attempt.plan != Plan::Exact || (attempt.precision == Precision::Single && self.precision.is_none())
    }

    pub(super) fn compressed(&self, plan: Adaptive, has_errors: bool) -> Attempt {
        Attempt { plan: Plan::Adaptive(plan), precision: self.precision.unwrap_or(Precision::Single), has_errors }
    }

    /// In single precision if that saves more on fresh memory than a second iteration costs.
    fn exact(&self) -> Attempt {
        let is_large = self.costs.of(Plan::Exact, Precision::Double).bytes > LEAST_ROUNDED;
        let usual = if self.solves == 1.0 && is_large { Precision::Single } else { Precision::Double };
        Attempt { plan: Plan::Exact, precision: self.precision.unwrap_or(usual), has_errors: false }
    }

    /// Exact levels, if they fit, and cost less than `plan` with some `more` iterations before it.
    fn exact_if_cheaper(&self, plan: Adaptive, more: f64) -> Option<Attempt> {
        let exact = self.exact();
        let is_cheaper = self.time(exact, 0.0) <= self.time(self.compressed(plan, false), more);
        (self.costs.of(Plan::Exact, exact.precision).fits && is_cheaper).then_some(exact)
    }

    /// What an attempt is expected to take with all its solves. One that compresses may need `more` iterations first.
    fn time(&self, attempt: Attempt, more: f64) -> f64 {
        let cost = self.costs.of(attempt.plan, attempt.precision);
        match attempt.plan {
            Plan::Exact => cost.with(EXACT_ITERATIONS * self.solves),
            _ => cost.with(more + USUAL_ITERATIONS * self.solves),
        }
    }
}

/// The plan that should pass, after one that had this contraction.
fn tightened(mut plan: Adaptive, contraction: f64) -> Adaptive {
    // The iterations have to shrink by this factor, and do so about as the square of the threshold does.
    let shortfall = (contraction.ln() / PARAMS.slowest_contraction.ln()).max(0.0);
    plan.tightening *= match std::mem::take(&mut plan.lacks_slopes) {
        // The learnt errors do a part of it.
        true => shortfall.max(LEAST_FACTOR).sqrt(),
        false => (MARGIN * shortfall).sqrt().max(MARGIN * LEAST_FACTOR),
    };
    plan
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::Symmetry;
    use crate::multilevel::Spacing;

    /// A cycle costs 20 of its iterations to set up. Exact levels cost `exact` of them, and 3 for each of their own.
    struct Table {
        exact: f64,
        exact_bytes: f64,
        exact_fits: bool,
    }

    impl Costs for Table {
        fn of(&self, plan: Plan, _: Precision) -> Cost {
            match plan {
                Plan::Exact => {
                    Cost { set_up: self.exact, iteration: 3.0, bytes: self.exact_bytes, fits: self.exact_fits }
                }
                _ => Cost { set_up: 20.0, iteration: 1.0, bytes: 1e6, fits: true },
            }
        }
    }

    fn table(exact: f64) -> Table {
        Table { exact, exact_bytes: 1e9, exact_fits: true }
    }

    fn choice(costs: &Table, vectors: usize, solves: f64) -> Choice<'_> {
        let first_plan = Adaptive::new(Spacing::new(3, 9.0), Symmetry::Definite, vectors, None);
        Choice { costs, first_plan, solves, precision: None }
    }

    /// The attempts that it makes if they measure these contractions.
    fn attempts(choice: &Choice, contractions: &[f64]) -> Vec<Attempt> {
        let mut attempts = vec![choice.first()];
        let mut history = Vec::new();
        for &contraction in contractions {
            history.push(Measured { attempt: attempts[history.len()], contraction });
            attempts.extend(choice.after(&history));
        }
        attempts
    }

    #[test]
    fn it_starts_with_the_cheaper_way_that_fits() {
        let starts_exact = |costs: Table, solves| choice(&costs, 4, solves).first().plan == Plan::Exact;
        assert!(starts_exact(table(20.0), 1.0));
        assert!(!starts_exact(table(200.0), 1.0));
        assert!(starts_exact(table(200.0), 100.0));
        assert!(!starts_exact(Table { exact_fits: false, ..table(20.0) }, 1.0));
    }

    #[test]
    fn exact_levels_are_rounded_only_if_they_are_large_and_serve_one_solve() {
        let precision = |costs: Table, solves| choice(&costs, 4, solves).first().precision;
        assert_eq!(precision(table(1.0), 1.0), Precision::Single);
        assert_eq!(precision(table(1.0), 2.0), Precision::Double);
        assert_eq!(precision(Table { exact_bytes: 1e6, ..table(1.0) }, 1.0), Precision::Double);
        assert_eq!(attempts(&choice(&table(1.0), 4, 1.0), &[0.9])[1].precision, Precision::Double);
    }

    #[test]
    fn a_slow_cycle_stays_while_another_would_take_longer() {
        let costs = table(1000.0);
        // 0.5 foretells 35 iterations.
        assert_eq!(attempts(&choice(&costs, 4, 1.0), &[0.5]).len(), 1);
        assert_eq!(attempts(&choice(&costs, 4, 10.0), &[0.5, 0.3]).len(), 2);
    }

    #[test]
    fn it_learns_first_and_then_tightens_and_ends_with_exact_levels() {
        let attempts = attempts(&choice(&table(1e6), 1, 1.0), &[0.9; 4]);
        let tightenings = Vec::from_iter(attempts.iter().filter_map(|past| Some(past.compression()?.tightening)));
        assert!(tightenings.len() == 4 && tightenings.is_sorted_by(|one, next| next < one), "{tightenings:?}");
        assert!(!attempts[0].has_errors && attempts[1..4].iter().all(|attempt| attempt.has_errors));
        assert_eq!(attempts[4].plan, Plan::Exact);
    }
}
