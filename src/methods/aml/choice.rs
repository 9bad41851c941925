//! The default's choice, as a pure function: what has been measured goes in, and the next attempt comes out.

use crate::methods::checked::Attempt;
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
        if history.len() >= MOST_COMPRESSIONS {
            return Some(self.exact());
        }
        let learns = plan.lacks_slopes;
        let tighter = tightened(plan, contraction);
        let learning = if learns { LEARNING_ITERATIONS * PARAMS.errors as f64 } else { 0.0 };
        Some(self.exact_if_cheaper(tighter, learning).unwrap_or(self.compressed(tighter, learns || attempt.has_errors)))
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
        let attempt = self.exact();
        let exact = self.costs.of(Plan::Exact, attempt.precision);
        let compressed = self.costs.of(Plan::Adaptive(plan), Precision::Single);
        let is_cheaper =
            exact.with(EXACT_ITERATIONS * self.solves) <= compressed.with(more + USUAL_ITERATIONS * self.solves);
        (exact.fits && is_cheaper).then_some(attempt)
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
