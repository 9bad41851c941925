//! Builds and measures light cycles, on a sample of the faces or on all of them.

use super::choice::{Measured, Trial, does_diffusion_dominate};
use crate::error::Result;
use crate::light::{Across, Builder, LightCycle, Obstacle, Order, Outcome, Rate, Spectrum};
use crate::matrix::{Matrix, Product, Symmetry};
use crate::methods::checked::{Checked, Way};
use crate::methods::contraction::in_words;
use crate::methods::nd;
use crate::methods::recipe::bytes_of_vectors;
use crate::methods::settings::Settings;
use crate::multilevel::SmoothVectors;
use crate::null_space::NullSpace;
use crate::operator::{Context, Reordering};
use crate::ranks::{Communicator, InnerProduct};
use std::sync::Arc;

/// A sample has this share of the faces, within these bounds.
const SAMPLE_SHARE: usize = 40;
const FEWEST_SAMPLED: usize = 300;
const MOST_SAMPLED: usize = 2000;

#[derive(Clone, Copy)]
pub(crate) struct Trials<'a> {
    pub(super) matrix: &'a Matrix,
    pub(super) builder: Builder<'a>,
    pub(super) null_space: Option<&'a NullSpace>,
    pub(super) settings: &'a Settings,
}

pub(crate) struct Taken {
    pub(crate) checked: Checked,
    /// Lines for the report.
    pub(crate) notes: Vec<String>,
}

/// A cycle for the whole matrix.
pub(super) struct Whole {
    pub(super) cycle: LightCycle,
    reordering: Reordering,
    is_corrected: bool,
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
            prefers_aggregates: false,
            across,
            factorize: nd::factorize_in_double,
            context,
        };
        Ok(Self { matrix, builder, null_space, settings })
    }

    pub(super) fn inner(&self) -> InnerProduct<'a> {
        self.builder.inner_product()
    }

    pub(super) fn preferring(&self, prefers_aggregates: bool) -> Self {
        Self { builder: Builder { prefers_aggregates, ..self.builder }, ..*self }
    }

    pub(super) fn may_need_aggregates(&self) -> bool {
        self.builder.symmetry != Symmetry::Definite && self.inner().any(self.builder.has_two_coarse_spaces())
    }

    /// With the kind of coarse space that suits the matrix.
    pub(super) fn with_suited_space(&self) -> Result<Self> {
        if !self.may_need_aggregates() {
            return Ok(*self);
        }
        let trial = Trial { is_sample: true, is_corrected: true, slowest: 1.0 };
        let (continuous, _) = self.sample(trial)?;
        let (aggregated, _) = self.preferring(true).sample(trial)?;
        Ok(self.preferring(!does_diffusion_dominate(continuous.contraction, aggregated.contraction)))
    }

    /// About the bytes that the set-up of such a cycle holds at its peak.
    pub(super) fn estimate_bytes(&self, is_corrected: bool) -> Result<usize> {
        /// For the prolongation and the levels below, and since a sample has more boundary than the whole.
        const BEYOND_SAMPLE: f64 = 1.7;
        /// Those of the order, of the check and of an application.
        const VECTORS: usize = 8;
        let (_, bytes_per_face) = self.sample(Trial { is_sample: true, is_corrected, slowest: 0.0 })?;
        let numbers = BEYOND_SAMPLE * bytes_per_face * self.matrix.data.layout.faces() as f64;
        Ok(numbers as usize + bytes_of_vectors(self.matrix, VECTORS))
    }

    /// Each rank tries a patch of its own faces, and the worst counts. Also returns the bytes of its first level on this
    /// rank, for each face.
    pub(super) fn sample(&self, trial: Trial) -> Result<(Measured, f64)> {
        let pattern = &self.matrix.data.blocks.pattern;
        let count = (pattern.faces() / SAMPLE_SHARE).clamp(FEWEST_SAMPLED, MOST_SAMPLED);
        let patch = Order::patch(pattern, pattern.faces() / 2, count)?;
        let builder = Builder { across: None, ..self.builder };
        let built = builder.build(&patch, trial.is_corrected)?.ok();
        let bytes_per_face = built.as_ref().map_or(0, LightCycle::first_level_bytes) as f64 / patch.len().max(1) as f64;
        let contraction = match built {
            _ if patch.len() == 0 => 0.0,
            // Bodies within one patch are those of a rough medium, whose slow errors no small coarse space holds.
            Some(cycle) if !cycle.has_bodies => cycle.measure(&builder, &patch, trial.slowest, None)?.contraction,
            _ => 1.0,
        };
        Ok((Measured { trial, contraction: self.inner().largest(contraction) }, bytes_per_face))
    }

    pub(super) fn whole(&self, order: &Order, is_corrected: bool) -> Outcome<Whole> {
        let built = self.builder.build(order, is_corrected)?;
        let reordering = self.builder.reordering(order)?;
        Ok(built.map(|cycle| Whole { cycle, reordering, is_corrected }))
    }

    /// With a coarse space after all, if bodies are sealed off.
    pub(super) fn whole_with_bodies(&self, order: &Order, is_corrected: bool) -> Outcome<Whole> {
        match self.whole(order, is_corrected)? {
            Err(Obstacle::Sealed) if !is_corrected => self.whole(order, true),
            outcome => Ok(outcome),
        }
    }

    pub(super) fn measure(&self, whole: &Whole, order: &Order, slowest: f64) -> Result<Rate> {
        whole.cycle.measure(&self.builder, order, slowest, self.null_space.zip(Some(&whole.reordering)))
    }

    pub(super) fn refreshed(&self, is_corrected: bool, spectrum: Option<Spectrum>) -> Outcome<Taken> {
        let order = Order::whole(&self.matrix.data.blocks.pattern)?;
        Ok(self.whole_with_bodies(&order, is_corrected)?.map(|whole| self.take(whole, spectrum, None)))
    }

    /// `contraction` is None if it was not measured.
    pub(super) fn take(&self, whole: Whole, spectrum: Option<Spectrum>, contraction: Option<f64>) -> Taken {
        let Whole { cycle, reordering, is_corrected } = whole;
        // The rounding of the light level can exceed the energy of a sealed body, and further steps would magnify that.
        let spectrum = spectrum.filter(|_| !cycle.has_bodies);
        let rate = contraction.map_or(", without a check".into(), |contraction| {
            format!(": contraction {contraction:.2}, {}", in_words(contraction))
        });
        let notes = vec![self.builder.smooth.describe(), format!("light cycle with {}{rate}", cycle.space.describe())];
        let cycle = Arc::new(cycle.into_cycle(reordering, spectrum));
        let way = Way::Light { is_corrected, prefers_aggregates: self.builder.prefers_aggregates, spectrum };
        let contraction = contraction.map(|of_step| spectrum.map_or(of_step, Spectrum::contraction_of_steps));
        Taken {
            checked: Checked { cycle, way, errors: None, contraction, has_lost_light: false, steps_worth_keeping: 0 },
            notes,
        }
    }
}
