//! Whether the numbers of a system are real or complex.

/// A complex number: its real part, then its imaginary part.
pub type Complex = num_complex::Complex64;

/// Arrays hold doubles either way, and a complex entry is two of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Field {
    #[default]
    Real,
    Complex,
}

impl Field {
    /// The doubles in an entry.
    #[inline]
    pub(crate) const fn parts(self) -> usize {
        if matches!(self, Self::Complex) { 2 } else { 1 }
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Self::Complex { "complex" } else { "real" }
    }
}

/// Evaluates `$call` with the type `$name` set to the numbers of `$field`.
macro_rules! with_scalar {
    ($field:expr, $name:ident => $call:expr) => {
        match $field {
            $crate::simd::Field::Real => {
                type $name = f64;
                $call
            }
            $crate::simd::Field::Complex => {
                type $name = $crate::simd::Complex;
                $call
            }
        }
    };
}

pub(crate) use with_scalar;
