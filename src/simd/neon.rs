//! [`Lanes`] for the NEON of 64-bit ARM.

use super::lanes::{Lanes, RealLanes, real_items};
use std::arch::aarch64::*;

#[derive(Clone, Copy)]
pub(crate) struct Neon([float64x2_t; 4]);

/// An array of four with `$k` set to each index.
macro_rules! quarters {
    ($k:ident => $value:expr) => {
        quarters!(@ $k, $value, 0 1 2 3)
    };
    (@ $k:ident, $value:expr, $($index:literal)*) => {
        [$({
            let $k: usize = $index;
            $value
        }),*]
    };
}

impl Lanes for Neon {
    real_items!();
    /// Its 32 registers hold as many doubles as the 16 of AVX2, so it takes the same tiles.
    const MANY_REGISTERS: bool = false;
    const NARROW: usize = 4;
    type Mask = usize;

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mask(count: usize) -> usize {
        count
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn splat(value: f64) -> Self {
        Self([vdupq_n_f64(value); 4])
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(from: *const f64) -> Self {
        Self(quarters!(k => vld1q_f64(from.add(2 * k))))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_part(from: *const f64, count: usize) -> Self {
        Self(quarters!(k => match count.saturating_sub(2 * k) {
            0 => vdupq_n_f64(0.0),
            1 => vsetq_lane_f64::<0>(*from.add(2 * k), vdupq_n_f64(0.0)),
            _ => vld1q_f64(from.add(2 * k)),
        }))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store(self, to: *mut f64) {
        self.store_part(to, 8);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_part(self, to: *mut f64, count: usize) {
        quarters!(k => match count.saturating_sub(2 * k) {
            0 => {}
            1 => *to.add(2 * k) = vgetq_lane_f64::<0>(self.0[k]),
            _ => vst1q_f64(to.add(2 * k), self.0[k]),
        });
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add(self, other: Self) -> Self {
        Self(quarters!(k => vaddq_f64(self.0[k], other.0[k])))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sub(self, other: Self) -> Self {
        Self(quarters!(k => vsubq_f64(self.0[k], other.0[k])))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul(self, other: Self) -> Self {
        Self(quarters!(k => vmulq_f64(self.0[k], other.0[k])))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(quarters!(k => vfmaq_f64(addend.0[k], self.0[k], factor.0[k])))
    }
    /// Into the low half alone, so that twelve sums fit in the registers.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn dot_add(self, factor: Self, sum: Self) -> Self {
        let Self([first, second, ..]) = self.narrow_dot_add(factor, sum);
        Self([vfmaq_f64(first, self.0[2], factor.0[2]), vfmaq_f64(second, self.0[3], factor.0[3]), sum.0[2], sum.0[3]])
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn narrow_dot_add(self, factor: Self, sum: Self) -> Self {
        Self(quarters!(k => if k < 2 { vfmaq_f64(sum.0[k], self.0[k], factor.0[k]) } else { sum.0[k] }))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sum(self) -> f64 {
        vaddvq_f64(self.folded())
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sums(vectors: [Self; 8]) -> Self {
        Self(quarters!(k => vpaddq_f64(vectors[2 * k].folded(), vectors[2 * k + 1].folded())))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn transpose(vectors: [Self; 8]) -> [Self; 8] {
        let mut rows = vectors;
        for i in 0..4 {
            rows[2 * i] = Self(quarters!(k => vzip1q_f64(vectors[2 * k].0[i], vectors[2 * k + 1].0[i])));
            rows[2 * i + 1] = Self(quarters!(k => vzip2q_f64(vectors[2 * k].0[i], vectors[2 * k + 1].0[i])));
        }
        rows
    }
}

impl Neon {
    /// Two lanes with the same sum.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn folded(self) -> float64x2_t {
        vaddq_f64(vaddq_f64(self.0[0], self.0[2]), vaddq_f64(self.0[1], self.0[3]))
    }
}

impl RealLanes for Neon {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn swap_pairs(self) -> Self {
        Self(quarters!(k => vextq_f64::<1>(self.0[k], self.0[k])))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_single(from: *const f32) -> Self {
        Self(quarters!(k => vcvt_f64_f32(vld1_f32(from.add(2 * k)))))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_single_part(self, to: *mut f32, count: usize) {
        quarters!(k => match count.saturating_sub(2 * k) {
            0 => {}
            1 => *to.add(2 * k) = vgetq_lane_f64::<0>(self.0[k]) as f32,
            _ => vst1_f32(to.add(2 * k), vcvt_f32_f64(self.0[k])),
        });
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn unzip(vectors: [Self; 2]) -> [Self; 2] {
        [
            Self(quarters!(k => vzip1q_f64(vectors[k / 2].0[k % 2 * 2], vectors[k / 2].0[k % 2 * 2 + 1]))),
            Self(quarters!(k => vzip2q_f64(vectors[k / 2].0[k % 2 * 2], vectors[k / 2].0[k % 2 * 2 + 1]))),
        ]
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn zip([Self(a), Self(b)]: [Self; 2]) -> [Self; 2] {
        let (low, high) = (quarters!(k => vzip1q_f64(a[k], b[k])), quarters!(k => vzip2q_f64(a[k], b[k])));
        [Self([low[0], high[0], low[1], high[1]]), Self([low[2], high[2], low[3], high[3]])]
    }
}
