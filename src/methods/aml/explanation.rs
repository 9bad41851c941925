//! The report's account of the choice, and its advice.

use super::choice::{Choice, Measured, Start};
use crate::methods::advice::{SMOOTH_VECTORS, on_solves};
use crate::methods::checked::Attempt;
use crate::methods::contraction::in_words;
use crate::multilevel::{Adaptive, Plan};
use crate::sweep::Precision;

/// Advice is given if it should leave less than this share of the time.
const WORTHWHILE: f64 = 0.8;

impl Choice<'_> {
    /// Why it starts as it does.
    pub(super) fn explain_first(&self) -> String {
        let Start { attempt, time, other_time } = self.start();
        let share = time / other_time;
        match attempt.plan {
            Plan::Exact => format!("choice: exact levels, which should take {share:.2} of the time of compression"),
            _ if other_time.is_infinite() => "choice: compression, since exact levels would not fit in memory".into(),
            _ => format!("choice: compression, which should take {share:.2} of the time of exact levels"),
        }
    }

    /// What would make the attempt that it has ended with faster.
    pub(super) fn advice(&self, last: Attempt) -> Vec<String> {
        let Adaptive { spacing, symmetry, lacks_slopes, vectors, .. } = self.first_plan;
        let first_plan = Adaptive::new(spacing, symmetry, vectors.max(1) * (1 + spacing.dim), None);
        let would_help =
            last.has_errors || Choice { first_plan, ..*self }.start().time < WORTHWHILE * self.start().time;
        let on_vectors = (lacks_slopes && would_help).then(|| SMOOTH_VECTORS.into());
        let is_exact_for = |solves: f64| Choice { solves, ..*self }.first().plan == Plan::Exact;
        let on_solves = last.compression().and_then(|_| on_solves(self.solves, is_exact_for));
        on_vectors.into_iter().chain(on_solves).collect()
    }
}

impl Measured {
    /// None for exact levels that have passed.
    pub(super) fn explain(self, is_kept: bool) -> Option<String> {
        let Self { attempt, contraction } = self;
        let verdict = if is_kept { "it stays" } else { "that is too slow" };
        let count = in_words(contraction);
        match attempt.compression() {
            Some(Adaptive { tightening, .. }) => Some(format!(
                "contraction {contraction:.2}, with the thresholds times {tightening:.2}, predicts {count}: {verdict}"
            )),
            None => (!is_kept && attempt.precision == Precision::Single)
                .then(|| "single precision does not suffice for this matrix".into()),
        }
    }
}
