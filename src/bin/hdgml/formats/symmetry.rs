//! How one triangle of a matrix stands for the other.

use super::numbers::shown_complex;
use super::refusal::Result;
use num_complex::Complex64 as Complex;

/// The relative departure from a symmetry that rounding in single precision can leave.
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

/// What it means if an entry is given on both sides of the diagonal.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Repeats {
    /// MUMPS would add the two, and other programs take one of them.
    AreAmbiguous,
    /// As in the diagonal blocks of PETSc's SBAIJ matrices.
    MustAgree,
}

/// An entry below the diagonal, counted from 1, and the one opposite. An entry that is not given is zero.
pub(super) struct Pair {
    pub(super) row: u32,
    pub(super) column: u32,
    pub(super) lower: Complex,
    pub(super) upper: Complex,
}

impl Pair {
    pub(super) fn is_repeated(&self) -> bool {
        self.lower != Complex::ZERO && self.upper != Complex::ZERO
    }

    /// Below the diagonal. `scale` is the size of the entries near it, against which rounding is judged.
    pub(super) fn value(&self, symmetry: Symmetry, repeats: Repeats, scale: f64) -> Result<Complex> {
        let Self { row, column, lower, .. } = *self;
        let from_upper = symmetry.mirrored(self.upper);
        if !self.is_repeated() {
            return Ok(lower + from_upper);
        }
        let place = || format!("row {row}, column {column} is given on both sides of the diagonal");
        if repeats == Repeats::AreAmbiguous {
            return Err(format!(
                "the banner declares symmetric storage, but {}: say \"general\" if the file holds the whole matrix, or \
                 put both entries on one side if they are to be added",
                place()
            ));
        }
        if (lower - from_upper).l1_norm() > ROUNDING * scale.max(lower.l1_norm()) {
            return Err(format!("{}, with values that do not have the symmetry of --storage", place()));
        }
        Ok(from_upper)
    }
}
