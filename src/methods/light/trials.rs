//! Builds and measures the light cycles that `choice` asks for.

use super::choice::{Choice, Measured, Next, SWEEPS_ALONE, Size, Trial, do_sweeps_suffice};
use crate::error::{Result, fail};
use crate::light::{Across, Builder, LightCycle, Obstacle, Order, Outcome};
use crate::matrix::{Matrix, Product, Signs, Symmetry};
use crate::methods::checked::{Checked, Way};
use crate::methods::contraction::iterations;
use crate::methods::nd;
use crate::methods::recipe::bytes_of_vectors;
use crate::methods::settings::Settings;
use crate::multilevel::SmoothVectors;
use crate::null_space::NullSpace;
use crate::operator::Context;
use crate::ranks::{Communicator, InnerProduct};
use crate::sweep::Precision;
use std::sync::Arc;

/// A sample has this share of the faces, within these bounds.
const SAMPLE_SHARE: usize = 40;
const FEWEST_SAMPLED: usize = 300;
const MOST_SAMPLED: usize = 2000;

pub(crate) struct Trials<'a> {
    matrix: &'a Matrix,
    builder: Builder<'a>,
    null_space: Option<&'a NullSpace>,
    settings: &'a Settings,
}

pub(crate) struct Taken {
    pub(crate) checked: Checked,
    /// A line for the report.
    pub(crate) note: String,
}

pub(crate) enum Verdict {
    Taken(Taken),
    /// With the reason for the report, if a trial has run.
    Declined(Option<String>),
}

impl<'a> Trials<'a> {
    pub(crate) fn new(
        matrix: &'a Matrix,
        ranks: Option<(&'a Arc<Communicator>, &'a Product<'a>)>,
        smooth: &'a SmoothVectors<'a>,
        null_space: Option<&'a NullSpace>,
        settings: &'a Settings,
        context: &'a Context<'a>,
    ) -> Result<Self> {
        let across = ranks.map(|(comm, product)| Across::new(comm, matrix, product));
        let own = matrix.data.equilibration.symmetry(settings.symmetric);
        let symmetry = across.map_or(Ok(own), |across| across.symmetry(own, settings.symmetric))?;
        let null_space = null_space.filter(|found| !found.is_empty());
        let builder = Builder {
            matrix: &matrix.data,
            symmetry,
            smooth,
            is_singular: null_space.is_some(),
            across,
            factorize: nd::factorize_in_double,
            context,
        };
        Ok(Self { matrix, builder, null_space, settings })
    }

    fn inner(&self) -> InnerProduct<'a> {
        self.builder.inner_product()
    }

    /// What the default does. With an `earlier` cycle it is a refresh, which goes the same way without a check.
    pub(crate) fn choose(&self, earlier: Option<&Checked>) -> Result<Verdict> {
        match earlier.map(|earlier| earlier.way) {
            Some(Way::Light { is_corrected }) => {
                return Ok(self.unchecked(is_corrected)?.map(Verdict::Taken).unwrap_or(Verdict::Declined(None)));
            }
            Some(Way::Levels(_)) => return Ok(Verdict::Declined(None)),
            None if !self.is_suited() => return Ok(Verdict::Declined(None)),
            None => {}
        }
        let order = Order::whole(&self.matrix.data.blocks.pattern)?;
        let choice = self.choice(&order);
        let mut history = Vec::<Measured>::new();
        while let Next::Try(trial) = choice.next(&history) {
            if trial.is_sample {
                history.push(self.sample(trial)?.0);
                continue;
            }
            let built = self.builder.build(&order, trial.is_corrected)?.ok();
            let reordering = self.builder.reordering(&order)?;
            let measure = |cycle: &LightCycle| {
                cycle.contraction(&self.builder, &order, trial.slowest, self.null_space.zip(Some(&reordering)))
            };
            let contraction = built.as_ref().map_or(Ok(1.0), measure)?;
            history.push(Measured { trial, contraction });
            if let Some(cycle) = built.filter(|_| choice.next(&history) == Next::Keep) {
                let note = format!(
                    "light cycle with {}: contraction {contraction:.2}, about {:.0} iterations",
                    cycle.space.describe(),
                    iterations(contraction)
                );
                let way = Way::Light { is_corrected: trial.is_corrected };
                let checked = Checked {
                    cycle: Arc::new(cycle.into_cycle(reordering)),
                    way,
                    errors: None,
                    contraction: Some(contraction),
                };
                return Ok(Verdict::Taken(Taken { checked, note }));
            }
        }
        Ok(Verdict::Declined(history.last().map(|last| {
            let (tried, most) = match last.trial.is_sample {
                true => ("a sample", choice.affordable_iterations),
                false => ("the whole matrix", choice.affordable_once_built),
            };
            format!("no light cycle: on {tried} it would not converge within the {most:.0} iterations up to which it is the quickest")
        })))
    }

    /// What `method=light` does.
    pub(crate) fn force(&self, earlier: Option<&Checked>) -> Result<Taken> {
        let is_corrected = match earlier.map(|earlier| earlier.way) {
            Some(Way::Light { is_corrected }) => is_corrected,
            _ => !do_sweeps_suffice(self.sample(SWEEPS_ALONE)?.0.contraction),
        };
        let data = &self.matrix.data;
        match self.unchecked(is_corrected)? {
            Ok(taken) => Ok(taken),
            Err(Obstacle::Sealed) => fail!(
                MissingData,
                "a weak material seals off a part of the mesh, so method=light needs a coarse space, points or smooth \
                 vectors; method=aml needs none of them"
            ),
            Err(Obstacle::Singular(Some(face))) => fail!(
                Singular,
                "the diagonal block of {} is singular, so method=light cannot smooth it; method=aml can",
                data.layout.describe(face, data.base)
            ),
            // The rank that has the face says which it is.
            Err(Obstacle::Singular(None)) => Err(self.inner().vote().expect_err("another rank has failed")),
        }
    }

    /// About the bytes that the set-up holds at its peak. For the default, None if the samples would end its trials.
    pub(crate) fn estimate_bytes(&self, is_forced: bool) -> Result<Option<usize>> {
        /// For the prolongation and the levels below, and since a sample has more boundary than the whole.
        const BEYOND_SAMPLE: f64 = 1.7;
        /// Those of the order, of the check and of an application.
        const VECTORS: usize = 8;
        let mut next = Next::Try(Trial { is_sample: false, is_corrected: true, ..SWEEPS_ALONE });
        if !is_forced {
            if !self.is_suited() {
                return Ok(None);
            }
            let choice = self.choice(&Order::whole(&self.matrix.data.blocks.pattern)?);
            let mut history = Vec::new();
            next = choice.next(&history);
            while let Next::Try(trial @ Trial { is_sample: true, .. }) = next {
                history.push(self.sample(trial)?.0);
                next = choice.next(&history);
            }
        }
        let Next::Try(trial) = next else { return Ok(None) };
        let (_, bytes_per_face) = self.sample(Trial { slowest: 0.0, ..trial })?;
        let numbers = BEYOND_SAMPLE * bytes_per_face * self.matrix.data.layout.faces() as f64;
        Ok(Some(numbers as usize + bytes_of_vectors(self.matrix, VECTORS)))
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

    fn choice(&self, order: &Order) -> Choice {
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
        let size = Size { entries, faces, unknowns, separator, ranks, solves: self.settings.solves as f64 };
        // Where a flow carries errors far, a sample cannot show whether a coarse correction is stable.
        let may_correct =
            self.builder.symmetry == Symmetry::Definite && self.inner().any(self.builder.has_coarse_space());
        Choice {
            affordable_iterations: size.affordable_iterations(false),
            affordable_once_built: size.affordable_iterations(true),
            may_correct,
        }
    }

    /// Each rank tries a patch of its own faces, and the worst counts. Also returns the bytes of its first level on this rank, for each face.
    fn sample(&self, trial: Trial) -> Result<(Measured, f64)> {
        let pattern = &self.matrix.data.blocks.pattern;
        let count = (pattern.faces() / SAMPLE_SHARE).clamp(FEWEST_SAMPLED, MOST_SAMPLED);
        let patch = Order::patch(pattern, pattern.faces() / 2, count)?;
        let builder = Builder { across: None, ..self.builder };
        let built = builder.build(&patch, trial.is_corrected)?.ok();
        let bytes_per_face = built.as_ref().map_or(0, LightCycle::first_level_bytes) as f64 / patch.len().max(1) as f64;
        let contraction = match built {
            _ if patch.len() == 0 => 0.0,
            // Bodies within one patch are those of a rough medium, whose slow errors no small coarse space holds.
            Some(cycle) if !cycle.has_bodies => cycle.contraction(&builder, &patch, trial.slowest, None)?,
            _ => 1.0,
        };
        Ok((Measured { trial, contraction: self.inner().largest(contraction) }, bytes_per_face))
    }

    fn unchecked(&self, is_corrected: bool) -> Outcome<Taken> {
        let order = Order::whole(&self.matrix.data.blocks.pattern)?;
        let cycle = match self.builder.build(&order, is_corrected)? {
            Ok(cycle) => cycle,
            Err(Obstacle::Sealed) if !is_corrected => return self.unchecked(true),
            Err(obstacle) => return Ok(Err(obstacle)),
        };
        let note = format!("light cycle with {}, without a check", cycle.space.describe());
        let cycle = Arc::new(cycle.into_cycle(self.builder.reordering(&order)?));
        Ok(Ok(Taken {
            checked: Checked { cycle, way: Way::Light { is_corrected }, errors: None, contraction: None },
            note,
        }))
    }
}
