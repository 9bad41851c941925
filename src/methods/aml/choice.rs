//! The default's choice, as a pure function: what has been measured goes in, and the next attempt comes out.
//!
//! It takes the way with the least expected time. Exact levels always work. A cycle that compresses may prove too slow,
//! and then its set-up is lost.

use crate::matrix::Symmetry;
use crate::methods::checked::Attempt;
use crate::methods::contraction::{MOST_ITERATIONS, iterations};
use crate::multilevel::{Adaptive, PARAMS, Plan};
use crate::sweep::Precision;

/// The most cycles that compress, before every level is exact.
const MOST_COMPRESSIONS: usize = 4;
/// A further attempt aims this much below what would just pass.
const MARGIN: f64 = 0.7;
/// A cycle that does not converge at all shows nothing of how far it is from one that does.
const LEAST_FACTOR: f64 = 0.15;
/// Exact levels of fewer bytes than this come mostly from memory that the process has used before.
const LEAST_ROUNDED: f64 = 64e6;
/// The iterations of a solve with exact levels in single precision, those of a check, and those that learning one error
/// costs.
const REFINING_ITERATIONS: f64 = 3.0;
const CHECKING_ITERATIONS: f64 = 4.0;
const LEARNING_ITERATIONS: f64 = 1.5;
/// The chance that a cycle proves too slow, and that for a blind one. That has no smooth vectors, or none that suit it,
/// as for waves.
const RISK: f64 = 0.25;
const BLIND_RISK: f64 = 0.8;
/// That after a warning from a sample, and for the retry of a cycle that does not converge at all.
const MOST_RISK: f64 = 0.9;
/// The iterations of a cycle that passes, and how many times as many it takes if it is blind, or knows only the
/// constants of several components.
const ITERATIONS_IN_2D: f64 = 9.0;
const ITERATIONS_IN_3D: f64 = 24.0;
const SLOWNESS: f64 = 2.0;
/// What is assumed of the cycle that proves too slow.
const FAILING_CONTRACTION: f64 = 0.8;
/// Old factors have to spare a good part of a step, since new ones would also serve the steps after it.
const KEEPING_SHARE: f64 = 0.8;
/// The iterations of a solve for each step of their test, and the fewest steps that any change of the values takes.
const SOLVE_PER_TEST: f64 = 1.5;
const FEWEST_KEEPING_STEPS: f64 = 3.0;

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

pub(super) trait Costs {
    fn of(&self, plan: Plan, precision: Precision) -> Cost;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Measured {
    pub(super) attempt: Attempt,
    /// The factor by which a step of GMRES reduced the residual.
    pub(super) contraction: f64,
}

/// The first attempt, with the times that are expected of its way and of the other one.
pub(super) struct Start {
    pub(super) attempt: Attempt,
    pub(super) time: f64,
    pub(super) other_time: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    pub(super) costs: &'a dyn Costs,
    /// The plan of the first cycle that compresses.
    pub(super) first_plan: Adaptive,
    /// Whether a sample has shown that compression would miss slow errors.
    pub(super) doubts_compression: bool,
    /// The solves that one set-up serves.
    pub(super) solves: f64,
    /// The one that the host asks for.
    pub(super) precision: Option<Precision>,
}

impl Choice<'_> {
    pub(super) fn first(&self) -> Attempt {
        self.start().attempt
    }

    pub(super) fn start(&self) -> Start {
        let compressed = self.compressed(self.first_plan, false);
        let exact_time = self.exact_time();
        let compressing_time = self.expected_time(compressed, 0.0);
        match exact_time <= compressing_time {
            true => Start { attempt: self.exact(), time: exact_time, other_time: compressing_time },
            false => Start { attempt: compressed, time: compressing_time, other_time: exact_time },
        }
    }

    /// For new values: the way that has worked, with what was learnt.
    pub(super) fn again(&self, earlier: Attempt) -> Attempt {
        let Some(plan) = earlier.compression() else { return earlier };
        self.compressed(self.first_plan.tightened_as(plan), earlier.has_errors)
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
        let retry = self.retry(plan, attempt.has_errors, contraction);
        let foretold = iterations(contraction);
        // The further this one is from passing, the less likely the next is to.
        let risk = (1.0 - MOST_ITERATIONS / foretold).min(MOST_RISK);
        let retrying = self.learning_time(attempt, retry) + self.expected_time(retry, risk);
        let (next, time) = match self.exact_time() {
            exact if exact <= retrying || history.len() >= MOST_COMPRESSIONS => (self.exact(), exact),
            _ => (retry, retrying),
        };
        // The set-up of this one has been paid for.
        (foretold > MOST_ITERATIONS || time < self.cost(attempt).iteration * foretold * self.solves).then_some(next)
    }

    /// The most steps that may show an attempt to suit new values, if keeping it is to take less time than building it
    /// again. Only factors that the default has chosen to round qualify: nobody takes those for an exact inverse.
    pub(super) fn steps_worth_keeping(&self, attempt: Attempt) -> usize {
        if attempt.plan != Plan::Exact || attempt.precision == Precision::Double || self.precision.is_some() {
            return 0;
        }
        let steps =
            KEEPING_SHARE * self.exact_time() / self.cost(attempt).iteration / (1.0 + SOLVE_PER_TEST * self.solves);
        if steps.is_finite() && steps >= FEWEST_KEEPING_STEPS { steps as usize } else { 0 }
    }

    /// Exact levels in double precision need no check, and neither does a precision that the host has asked for.
    pub(super) fn needs_check(&self, attempt: Attempt) -> bool {
        attempt.plan != Plan::Exact || (attempt.precision == Precision::Single && self.precision.is_none())
    }

    pub(super) fn compressed(&self, plan: Adaptive, has_errors: bool) -> Attempt {
        Attempt { plan: Plan::Adaptive(plan), precision: self.precision.unwrap_or(Precision::Single), has_errors }
    }

    /// In single precision if that saves more on fresh memory than refinement costs.
    fn exact(&self) -> Attempt {
        let is_large = self.costs.of(Plan::Exact, Precision::Double).bytes > LEAST_ROUNDED;
        let usual = if self.solves == 1.0 && is_large { Precision::Single } else { Precision::Double };
        Attempt { plan: Plan::Exact, precision: self.precision.unwrap_or(usual), has_errors: false }
    }

    /// The attempt that should pass, after a plan that had this contraction.
    fn retry(&self, plan: Adaptive, has_errors: bool, contraction: f64) -> Attempt {
        self.compressed(tightened(plan, contraction), has_errors || plan.lacks_slopes)
    }

    fn cost(&self, attempt: Attempt) -> Cost {
        self.costs.of(attempt.plan, attempt.precision)
    }

    /// With all solves. Infinite unless they fit.
    fn exact_time(&self) -> f64 {
        let exact = self.exact();
        let Cost { set_up, iteration, fits, .. } = self.cost(exact);
        let iterations = if exact.precision == Precision::Single { REFINING_ITERATIONS } else { 1.0 };
        if fits { set_up + iterations * self.solves * iteration } else { f64::INFINITY }
    }

    /// For an attempt that compresses, with all solves and with what follows if it proves too slow.
    fn expected_time(&self, attempt: Attempt, least_risk: f64) -> f64 {
        let plan = attempt.compression().expect("it compresses");
        let risk = least_risk.max(self.risk(attempt));
        let is_slow = self.is_blind(attempt) || (plan.lacks_slopes && plan.vectors > 1);
        let slowness = if is_slow { SLOWNESS } else { 1.0 };
        let building = |cost: Cost| cost.set_up + CHECKING_ITERATIONS * cost.iteration;
        let usual = if plan.spacing.dim == 3 { ITERATIONS_IN_3D } else { ITERATIONS_IN_2D };
        let solving = |cost: Cost| usual * self.solves * cost.iteration;
        let own = self.cost(attempt);
        let retry = self.retry(plan, attempt.has_errors, FAILING_CONTRACTION);
        let retried = self.cost(retry);
        // A retry may fail in its turn.
        let attempts = 1.0 / (1.0 - least_risk.max(self.risk(retry)));
        let retrying = self.learning_time(attempt, retry) + attempts * building(retried) + solving(retried);
        building(own) + (1.0 - risk) * slowness * solving(own) + risk * retrying.min(self.exact_time())
    }

    fn is_blind(&self, attempt: Attempt) -> bool {
        let lacks_vectors = !attempt.has_errors && (self.first_plan.vectors == 0 || self.doubts_compression);
        lacks_vectors || self.first_plan.symmetry == Symmetry::ComplexSymmetric
    }

    fn risk(&self, attempt: Attempt) -> f64 {
        match self.is_blind(attempt) {
            true if self.doubts_compression => MOST_RISK,
            true => BLIND_RISK,
            false => RISK,
        }
    }

    /// What the cycle of an attempt has to do for the `next`.
    fn learning_time(&self, attempt: Attempt, next: Attempt) -> f64 {
        let errors = if next.has_errors && !attempt.has_errors { PARAMS.errors } else { 0 };
        LEARNING_ITERATIONS * errors as f64 * self.cost(attempt).iteration
    }
}

/// The plan that should pass, after one that had this contraction.
fn tightened(mut plan: Adaptive, contraction: f64) -> Adaptive {
    // The iterations have to shrink by this factor, and do so about as the square of the threshold does.
    let shortfall = (contraction.ln() / PARAMS.slowest_contraction.ln()).max(0.0);
    if std::mem::take(&mut plan.lacks_slopes) {
        // The learnt errors do most of it. They count as vectors, so that the first compression leaves room for them.
        plan.vectors += PARAMS.errors;
        plan.tightening *= shortfall.max(LEAST_FACTOR).powf(0.25);
    } else {
        plan.tightening *= (MARGIN * shortfall).sqrt().max(MARGIN * LEAST_FACTOR);
    }
    plan
}

#[cfg(test)]
mod tests {
    use super::*;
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
        Choice { costs, first_plan, doubts_compression: false, solves, precision: None }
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
    fn the_risk_of_a_retry_counts_and_is_higher_without_smooth_vectors() {
        let starts_exact = |exact, vectors| choice(&table(exact), vectors, 1.0).first().plan == Plan::Exact;
        // A cycle that passes costs 48, and exact levels 9 more than their set-up.
        assert!(starts_exact(44.0, 4) && !starts_exact(50.0, 4));
        assert!(starts_exact(86.0, 0) && !starts_exact(91.0, 0));
        let costs = table(80.0);
        assert!(Choice { doubts_compression: true, ..choice(&costs, 4, 1.0) }.first().plan == Plan::Exact);
    }

    #[test]
    fn a_cycle_that_is_far_from_passing_is_not_tried_again() {
        let costs = table(120.0);
        let second = |contraction| attempts(&choice(&costs, 4, 1.0), &[contraction])[1].plan;
        assert!(second(0.8) != Plan::Exact && second(0.99) == Plan::Exact);
    }

    #[test]
    fn an_update_keeps_the_thresholds_and_the_errors_of_the_way_that_worked() {
        let costs = table(1e6);
        let choice = choice(&costs, 1, 1.0);
        let worked = attempts(&choice, &[0.9])[1];
        assert!(worked.has_errors && choice.again(worked) == worked);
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
    fn an_update_may_keep_only_costly_factors_that_the_default_has_rounded() {
        let steps = |exact, solves, precision| {
            let costs = table(exact);
            let choice = Choice { precision, ..choice(&costs, 0, solves) };
            choice.steps_worth_keeping(choice.first())
        };
        assert_eq!(steps(66.0, 1.0, None), 8);
        assert_eq!(steps(12.0, 1.0, None), 0);
        assert_eq!(steps(66.0, 2.0, None), 0);
        assert_eq!(steps(66.0, 1.0, Some(Precision::Single)), 0);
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
