//! Operations on whole vectors.

use crate::simd::{Complex, Field, Lanes, Scalar, vectorized, with_scalar};

/// xᴴ y.
#[inline]
pub(crate) fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    assert_eq!(x.len(), y.len());
    // SAFETY: the lengths agree.
    unsafe { dot_kernel(x, y) }
}

/// y += factor x.
#[inline]
pub(crate) fn add_scaled<T: Scalar>(y: &mut [T], factor: T, x: &[T]) {
    assert_eq!(x.len(), y.len());
    // SAFETY: the lengths agree.
    unsafe { add_scaled_kernel(y, factor, x) }
}

/// The same for arrays of doubles.
impl Field {
    pub(crate) fn dot(self, x: &[f64], y: &[f64]) -> Complex {
        with_scalar!(self, T => dot(T::of_doubles(x), T::of_doubles(y)).widened())
    }

    pub(crate) fn add_scaled(self, y: &mut [f64], factor: Complex, x: &[f64]) {
        with_scalar!(self, T => add_scaled(T::of_doubles_mut(y), T::narrowed(factor), T::of_doubles(x)));
    }

    pub(crate) fn conjugate(self, x: &mut [f64]) {
        x.iter_mut().skip(1).step_by(2).take_while(|_| self == Self::Complex).for_each(|part| *part = -*part);
    }
}

vectorized!(dot_kernel<T> = dot_body(x: &[T], y: &[T]) -> T);
/// # Safety
/// The lengths agree.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn dot_body<V: Lanes>(x: &[V::Scalar], y: &[V::Scalar]) -> V::Scalar {
    let (len, x, y) = (x.len(), x.as_ptr(), y.as_ptr());
    let (mut sums, mut i) = ([V::zero(); 4], 0);
    while i + 32 <= len {
        for k in 0..4 {
            sums[k] = V::load(x.add(i + 8 * k)).conjugate().mul_add(V::load(y.add(i + 8 * k)), sums[k]);
        }
        i += 32;
    }
    let mut sum = sums[0].add(sums[1]).add(sums[2].add(sums[3]));
    while i < len {
        let mask = V::mask((len - i).min(8));
        sum = V::load_part(x.add(i), mask).conjugate().mul_add(V::load_part(y.add(i), mask), sum);
        i += 8;
    }
    sum.sum()
}

vectorized!(add_scaled_kernel<T> = add_scaled_body(y: &mut [T], factor: T, x: &[T]));
/// # Safety
/// The lengths agree.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn add_scaled_body<V: Lanes>(y: &mut [V::Scalar], factor: V::Scalar, x: &[V::Scalar]) {
    let (len, x, y, factor) = (x.len(), x.as_ptr(), y.as_mut_ptr(), V::splat(factor));
    let (whole, mask) = (len / 8 * 8, V::mask(len % 8));
    for i in (0..whole).step_by(8) {
        V::load(x.add(i)).mul_add(factor, V::load(y.add(i))).store(y.add(i));
    }
    if whole < len {
        V::load_part(x.add(whole), mask)
            .mul_add(factor, V::load_part(y.add(whole), mask))
            .store_part(y.add(whole), mask);
    }
}
