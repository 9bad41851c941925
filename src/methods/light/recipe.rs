//! `light`: the light cycle, whatever it costs.

use super::choice::{SWEEPS_ALONE, do_sweeps_suffice};
use super::trials::{Taken, Trials};
use crate::error::{Result, fail};
use crate::light::{CoarseSpace, Obstacle, Order, Outcome, Rate};
use crate::matrix::Matrix;
use crate::methods::check::Check;
use crate::methods::checked::{Earlier, Way};
use crate::methods::contraction::{MOST_ITERATIONS, iterations};
use crate::methods::ordering::Symbolic;
use crate::methods::recipe::{Job, Made, Recipe};
use crate::methods::settings::Settings;
use crate::multilevel::SmoothVectors;
use crate::operator::Context;
use crate::runtime::{Budget, Pool, Threads};

pub(crate) struct LightMethod;

impl Recipe for LightMethod {
    fn build(&self, Job { matrix, earlier, settings, context, .. }: Job) -> Result<Made> {
        let known = SmoothVectors::of_whole(&matrix.data);
        let check = Check::new(matrix, None, &known, context)?;
        let taken = Trials::new(matrix, None, &known, Some(&check.null_space), settings, context)?.force(earlier)?;
        Ok(Made::checked(taken.checked, check.null_space, taken.notes))
    }

    fn estimate_bytes(&self, matrix: &Matrix, _: &mut Symbolic, settings: &Settings) -> Result<usize> {
        estimate_bytes(matrix, settings, true).map(|bytes| bytes.expect("it is forced"))
    }

    fn takes_balanced_rows(&self) -> bool {
        true
    }
}

impl Trials<'_> {
    pub(crate) fn force(&self, earlier: Option<Earlier>) -> Result<Taken> {
        let taken = match earlier.filter(|earlier| earlier.is_refresh).map(|earlier| earlier.checked.way) {
            Some(Way::Light { is_corrected, prefers_aggregates, spectrum }) => {
                self.preferring(prefers_aggregates).refreshed(is_corrected, spectrum)?
            }
            _ => self.with_suited_space()?.forced()?,
        };
        let data = &self.matrix.data;
        match taken {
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

    fn forced(&self) -> Outcome<Taken> {
        let order = Order::whole(&self.matrix.data.blocks.pattern)?;
        let is_corrected = !do_sweeps_suffice(self.sample(SWEEPS_ALONE)?.0.contraction);
        let whole = match self.whole_with_bodies(&order, is_corrected)? {
            Ok(whole) => whole,
            Err(obstacle) => return Ok(Err(obstacle)),
        };
        let Rate { contraction, spectrum } = self.measure(&whole, &order, 1.0)?;
        let is_continuous = matches!(whole.cycle.space, CoarseSpace::Host | CoarseSpace::Corners);
        if is_continuous && iterations(contraction) > MOST_ITERATIONS && self.may_need_aggregates() {
            drop(whole);
            return self.preferring(true).forced();
        }
        Ok(Ok(self.take(whole, spectrum, Some(contraction))))
    }
}

/// About the bytes that the set-up holds at its peak. For the default, None if the samples would end its trials.
pub(crate) fn estimate_bytes(matrix: &Matrix, settings: &Settings, is_forced: bool) -> Result<Option<usize>> {
    let budget = Budget::unlimited();
    let pool = Pool::new(&budget, 1);
    let context = Context { threads: &Threads::ONE, pool: &pool };
    let known = SmoothVectors::of_whole(&matrix.data);
    let trials = Trials::new(matrix, None, &known, None, settings, &context)?;
    let is_corrected = if is_forced { Some(true) } else { trials.first_whole_trial()?.map(|trial| trial.is_corrected) };
    is_corrected.map(|is_corrected| trials.estimate_bytes(is_corrected)).transpose()
}
