//! A list of numbers that are all real or all complex. Real ones take no room for their imaginary parts.

use super::text::shown;
use num_complex::Complex64 as Complex;

#[derive(Clone, Debug, Default)]
pub(crate) struct Numbers {
    /// Two for each complex number, the real part first.
    doubles: Vec<f64>,
    is_complex: bool,
}

/// The doubles in a number.
pub(super) fn parts(is_complex: bool) -> usize {
    1 + usize::from(is_complex)
}

impl From<Vec<f64>> for Numbers {
    fn from(reals: Vec<f64>) -> Self {
        Self::from_doubles(reals, false)
    }
}

impl Numbers {
    pub(crate) fn from_doubles(doubles: Vec<f64>, is_complex: bool) -> Self {
        Self { doubles, is_complex }
    }

    pub(crate) fn collect(values: impl Iterator<Item = Complex>, is_complex: bool) -> Self {
        let mut numbers = Self::from_doubles(Vec::with_capacity(parts(is_complex) * values.size_hint().0), is_complex);
        values.for_each(|value| numbers.push(value));
        numbers
    }

    /// None if they do not fit in memory.
    pub(super) fn zeros(len: usize, is_complex: bool) -> Option<Self> {
        let doubles = bytemuck::try_zeroed_vec(len.saturating_mul(parts(is_complex))).ok()?;
        Some(Self { doubles, is_complex })
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.is_complex
    }

    pub(crate) fn len(&self) -> usize {
        self.doubles.len() / parts(self.is_complex)
    }

    pub(crate) fn doubles(&self) -> &[f64] {
        &self.doubles
    }

    pub(crate) fn doubles_mut(&mut self) -> &mut [f64] {
        &mut self.doubles
    }

    pub(crate) fn get(&self, k: usize) -> Complex {
        if self.is_complex {
            Complex::new(self.doubles[2 * k], self.doubles[2 * k + 1])
        } else {
            self.doubles[k].into()
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Complex> {
        (0..self.len()).map(|k| self.get(k))
    }

    pub(super) fn push(&mut self, value: Complex) {
        self.doubles.extend_from_slice(&[value.re, value.im][..parts(self.is_complex)]);
    }

    pub(super) fn add(&mut self, k: usize, value: Complex) {
        let parts = parts(self.is_complex);
        self.doubles[parts * k..][..parts].iter_mut().zip([value.re, value.im]).for_each(|(sum, part)| *sum += part);
    }

    /// The same numbers, as complex ones if `is_wanted`.
    pub(crate) fn widened(self, is_wanted: bool) -> Self {
        if is_wanted && !self.is_complex { Self::collect(self.iter(), true) } else { self }
    }

    /// Complex PETSc writes even coordinates as complex numbers. Fails with the place of one that is not real.
    pub(super) fn make_real(&mut self) -> Result<(), usize> {
        if self.is_complex {
            self.iter().position(|value| value.im != 0.0).map_or(Ok(()), Err)?;
            *self = Self::collect(self.iter(), false);
        }
        Ok(())
    }

    /// One of them, for a message.
    pub(crate) fn shown(&self, k: usize) -> String {
        if self.is_complex { shown_complex(self.get(k)) } else { shown(self.doubles[k]) }
    }
}

pub(super) fn shown_complex(Complex { re, im }: Complex) -> String {
    format!("{} {} {}i", shown(re), if im < 0.0 { '-' } else { '+' }, shown(im.abs()))
}
