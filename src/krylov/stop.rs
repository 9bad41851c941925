//! When a solve may stop.
//!
//! A small residual is not a small error: a penalty, a weak material or scaled equations hide whole regions from
//! ‖b - A x‖. The preconditioner sees them, so M r, which estimates the error, has to be small too.

use super::settings::Settings;
use super::system::RowWeights;
use crate::ranks::InnerProduct;

/// The estimated error may be this many times the relative tolerance of the residual.
const ERROR_FACTOR: f64 = 10.0;
/// A residual this small, once its rows are divided by their diagonal, is the rounding error of A x.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

pub(super) struct Stop<'a> {
    inner: InnerProduct<'a>,
    /// About 1 / √|aᵢᵢ|.
    scales: RowWeights<'a>,
    /// What residuals are relative to.
    pub(super) reference: f64,
    /// The largest norm of a residual that passes.
    pub(super) target: f64,
    /// The largest error that passes, relative to the size of x.
    error_tolerance: f64,
    /// Where b is zero, x goes to zero, and so the guess gives its size.
    least_size: f64,
}

impl<'a> Stop<'a> {
    pub(super) fn new(
        inner: InnerProduct<'a>,
        scales: RowWeights<'a>,
        settings: &Settings,
        b: &[f64],
        guess: &[f64],
        first_norm: f64,
    ) -> Self {
        let size = inner.norm(b);
        let reference = if size > 0.0 { size } else { first_norm.max(f64::MIN_POSITIVE) };
        let target = (settings.rtol * reference).max(settings.atol);
        let least_size = if size > 0.0 { 0.0 } else { largest(inner, guess.iter().copied()) };
        Self { inner, scales, reference, target, error_tolerance: ERROR_FACTOR * target / reference, least_size }
    }

    /// What errors of `x` are relative to.
    pub(super) fn size_of(&self, x: &[f64]) -> f64 {
        largest(self.inner, x.iter().copied()).max(self.least_size)
    }

    /// The error that z = M r foretells for an iterate of this size, over the error that passes.
    pub(super) fn excess(&self, z: &[f64], size: f64) -> f64 {
        let error = largest(self.inner, z.iter().copied());
        if error == 0.0 || self.error_tolerance >= 1.0 { 0.0 } else { error / (self.error_tolerance * size) }
    }

    /// Whether no row of a residual exceeds the rounding error of its product with an iterate of this size.
    pub(super) fn is_rounding(&self, residual: impl Iterator<Item = f64>, size: f64) -> bool {
        let in_units_of_x = residual.zip(self.scales.of_doubles()).map(|(entry, scale)| entry * scale * scale);
        largest(self.inner, in_units_of_x) <= ROUNDING * size
    }
}

/// The largest size of an entry on any rank. A NaN is larger than any number.
fn largest(inner: InnerProduct, entries: impl Iterator<Item = f64>) -> f64 {
    // Sizes order as their bits do, and a maximum of integers is vectorized.
    let bits = entries.map(|entry| entry.abs().to_bits()).max().unwrap_or(0);
    inner.largest(f64::from_bits(bits).min(f64::INFINITY))
}
