//! Operations on whole vectors.

use crate::simd::{Lanes, vectorized};

#[inline]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    assert_eq!(x.len(), y.len());
    // SAFETY: the lengths agree.
    unsafe { dot_kernel(x, y) }
}

/// y += factor x.
#[inline]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    assert_eq!(x.len(), y.len());
    // SAFETY: the lengths agree.
    unsafe { add_scaled_kernel(y, factor, x) }
}

vectorized!(dot_kernel = dot_body(x: &[f64], y: &[f64]) -> f64);
/// # Safety
/// The lengths agree.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn dot_body<V: Lanes>(x: &[f64], y: &[f64]) -> f64 {
    let (len, x, y) = (x.len(), x.as_ptr(), y.as_ptr());
    let (mut sums, mut i) = ([V::zero(); 4], 0);
    while i + 32 <= len {
        for k in 0..4 {
            sums[k] = V::load(x.add(i + 8 * k)).mul_add(V::load(y.add(i + 8 * k)), sums[k]);
        }
        i += 32;
    }
    let mut sum = sums[0].add(sums[1]).add(sums[2].add(sums[3]));
    while i < len {
        let mask = V::mask((len - i).min(8));
        sum = V::load_part(x.add(i), mask).mul_add(V::load_part(y.add(i), mask), sum);
        i += 8;
    }
    sum.sum()
}

vectorized!(add_scaled_kernel = add_scaled_body(y: &mut [f64], factor: f64, x: &[f64]));
/// # Safety
/// The lengths agree.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn add_scaled_body<V: Lanes>(y: &mut [f64], factor: f64, x: &[f64]) {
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
