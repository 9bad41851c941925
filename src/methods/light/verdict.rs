//! Runs the trials that `choice` asks for, by which the default takes the light cycle or declines it.

use super::choice::{Choice, Measured, Next, Size, Trial};
use super::trials::{Taken, Trials};
use crate::error::Result;
use crate::light::{CoarseSpace, Order, Rate};
use crate::matrix::{Signs, Symmetry};
use crate::methods::advice;
use crate::methods::checked::{Checked, Earlier, Way};
use crate::methods::contraction::{MOST_ITERATIONS, iterations};
use crate::sweep::Precision;

/// The most smooth vectors of one component: the linear functions in 3D.
const SCALAR_VECTORS: usize = 4;

pub(crate) enum Verdict {
    Taken(Taken),
    Declined(Declined),
}

#[derive(Default)]
pub(crate) struct Declined {
    /// The reason for the report, if a trial has run.
    pub(crate) note: Option<String>,
    /// See [`Checked`].
    pub(crate) has_lost_light: bool,
    /// Whether the smooth vectors of a flow did not make even a sample converge, so that compression may not either.
    pub(crate) doubts_compression: bool,
}

impl Trials<'_> {
    pub(crate) fn choose(&self, earlier: Option<Earlier>) -> Result<Verdict> {
        let mut first = None;
        let mut suited = None;
        if let Some(Earlier { checked: &Checked { way, has_lost_light, .. }, is_refresh, .. }) = earlier {
            match way {
                Way::Light { is_corrected, prefers_aggregates, spectrum } if is_refresh => {
                    let taken = self.preferring(prefers_aggregates).refreshed(is_corrected, spectrum)?;
                    return Ok(taken.map_or(Verdict::Declined(Declined::default()), Verdict::Taken));
                }
                Way::Light { is_corrected, prefers_aggregates, .. } => {
                    first = Some(is_corrected);
                    suited = is_corrected.then(|| self.preferring(prefers_aggregates));
                }
                // Samples cost little, so an update looks whether the new values suit it.
                Way::Levels(_) if is_refresh || has_lost_light => {
                    return Ok(Verdict::Declined(Declined { has_lost_light, ..Declined::default() }));
                }
                Way::Levels(_) => {}
            }
        }
        if !self.is_suited() {
            return Ok(Verdict::Declined(Declined::default()));
        }
        let order = Order::whole(&self.matrix.data.blocks.pattern)?;
        let size = self.size(&order);
        let choice = Choice { first, ..self.choice(size) };
        let trials = match suited {
            None if choice.may_correct => self.with_suited_space()?,
            suited => suited.unwrap_or(*self),
        };
        trials.run(choice, size, &order)
    }

    fn run(&self, choice: Choice, size: Size, order: &Order) -> Result<Verdict> {
        let mut history = Vec::<Measured>::new();
        while let Next::Try(trial) = choice.next(&history) {
            if trial.is_sample {
                history.push(self.sample(trial)?.0);
                continue;
            }
            let whole = self.whole(order, trial.is_corrected)?.ok();
            let rate = whole.as_ref().map_or(Ok(Rate::NONE), |whole| self.measure(whole, order, trial.slowest))?;
            history.push(Measured { trial, contraction: rate.contraction });
            if let Some(whole) = whole.filter(|_| choice.next(&history) == Next::Keep) {
                let space = whole.cycle.space;
                let mut taken = self.take(whole, rate.spectrum, Some(rate.contraction));
                taken.notes.extend(self.explain_taking(choice, size, space, rate.contraction));
                return Ok(Verdict::Taken(taken));
            }
        }
        let is_slow_sample = |past: &Measured| past.trial.is_sample && past.contraction > past.trial.slowest;
        Ok(Verdict::Declined(Declined {
            note: history.last().map(|last| explain_declining(choice, last.trial)),
            has_lost_light: history.iter().skip(1).any(|past| !past.trial.is_sample),
            doubts_compression: self.builder.symmetry != Symmetry::Definite
                && history.iter().any(|past| past.trial.is_corrected && is_slow_sample(past)),
        }))
    }

    /// The first trial of the whole matrix. None if the samples end the trials before it.
    pub(super) fn first_whole_trial(&self) -> Result<Option<Trial>> {
        if !self.is_suited() {
            return Ok(None);
        }
        let choice = self.choice(self.size(&Order::whole(&self.matrix.data.blocks.pattern)?));
        let mut history = Vec::new();
        while let Next::Try(trial) = choice.next(&history) {
            if !trial.is_sample {
                return Ok(Some(trial));
            }
            history.push(self.sample(trial)?.0);
        }
        Ok(None)
    }

    fn explain_taking(&self, choice: Choice, size: Size, space: CoarseSpace, contraction: f64) -> Vec<String> {
        let most = choice.affordable_iterations;
        let reason = format!("choice: the light cycle, which is the fastest choice up to {most:.0} iterations");
        let would_gain = space == CoarseSpace::Aggregates && self.builder.symmetry == Symmetry::Definite;
        let on_space = would_gain.then(|| advice::COARSE_SPACE.into());
        let loses = |solves| Size { solves, ..size }.affordable_iterations(true) < iterations(contraction);
        [reason].into_iter().chain(on_space).chain(advice::on_solves(size.solves, loses)).collect()
    }

    /// The sweeps need invertible diagonal blocks and do not smooth waves. A coarse space need not hold every null vector
    /// of a floating solid, which then could not be found.
    fn is_suited(&self) -> bool {
        let is_unsuited = self.matrix.data.equilibration.signs == Signs::Indefinite
            || self.builder.symmetry == Symmetry::ComplexSymmetric
            || self.null_space.is_some_and(|found| found.most_on_a_piece() > 1);
        self.settings.eps.is_none()
            && self.settings.precision != Some(Precision::Double)
            && !self.inner().any(is_unsuited)
    }

    fn size(&self, order: &Order) -> Size {
        let pattern = &self.matrix.data.blocks.pattern;
        let ranks = self.inner().total(1.0);
        let separator = order.widest_level() as f64 * pattern.unknowns() as f64 / pattern.faces().max(1) as f64;
        let parts = self.matrix.field().parts();
        let mut totals =
            [(parts * pattern.entries()) as f64, pattern.faces() as f64, pattern.unknowns() as f64, separator];
        self.inner().sum(&mut totals);
        let [entries, faces, unknowns, separators] = totals;
        // A cut through the whole mesh crosses some of the ranks.
        let separator = separators / ranks.sqrt();
        Size { entries, faces, unknowns, separator, ranks, solves: self.settings.solves as f64 }
    }

    fn choice(&self, size: Size) -> Choice {
        let affordable_iterations = size.affordable_iterations(false);
        let is_flow = self.builder.symmetry != Symmetry::Definite;
        // Where a flow carries errors far, a sample cannot show whether a coarse correction works. A trial of the whole is
        // then risked only if every other way costs far more.
        let is_worth_it = !is_flow || affordable_iterations >= MOST_ITERATIONS;
        let may_correct = is_worth_it && self.inner().any(self.builder.has_coarse_space());
        Choice {
            affordable_iterations,
            affordable_once_built: size.affordable_iterations(true),
            may_correct,
            is_flow,
            prefers_sweeps: is_flow && self.builder.smooth.count > SCALAR_VECTORS,
            first: None,
        }
    }
}

fn explain_declining(choice: Choice, last: Trial) -> String {
    let (tried, most) = match last.is_sample {
        true => ("a sample", choice.affordable_iterations),
        false => ("the whole matrix", choice.affordable_once_built),
    };
    format!(
        "no light cycle: on {tried} it would not converge within the {most:.0} iterations up to which it is the fastest"
    )
}
