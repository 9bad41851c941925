//! How one triangle of a matrix stands for the other.

use super::numbers::shown_complex;
use super::refusal::Result;
use num_complex::Complex64 as Complex;

/// The imaginary part that rounding in single precision can leave on a real diagonal, relative to the real one.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Symmetry {
    General,
    Symmetric,
    Hermitian,
    Skew,
}

impl Symmetry {
    pub(super) fn mirrored(self, value: Complex) -> Complex {
        match self {
            Self::General | Self::Symmetric => value,
            Self::Hermitian => value.conj(),
            Self::Skew => -value,
        }
    }

    /// Waves give complex symmetric matrices, which are often mistaken for Hermitian ones. `row` counts from 1.
    pub(super) fn check_diagonal(self, row: usize, value: Complex) -> Result<()> {
        if self == Self::Hermitian && value.im.abs() > ROUNDING * value.re.abs() {
            return Err(format!(
                "row {row} has {} on the diagonal, which is real in a Hermitian matrix: is the matrix symmetric instead?",
                shown_complex(value)
            ));
        }
        Ok(())
    }
}
