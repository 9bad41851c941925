//! [`Lanes`] for AVX-512 and AVX2.

use super::lanes::{Lanes, RealLanes, real_items};
use std::arch::x86_64::*;
use std::mem::transmute;

#[derive(Clone, Copy)]
pub(crate) struct Avx512(__m512d);

impl Lanes for Avx512 {
    real_items!();
    const MANY_REGISTERS: bool = true;
    type Mask = __mmask8;

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mask(count: usize) -> __mmask8 {
        ((1u32 << count) - 1) as u8
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn splat(value: f64) -> Self {
        Self(_mm512_set1_pd(value))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(from: *const f64) -> Self {
        Self(_mm512_loadu_pd(from))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_part(from: *const f64, mask: __mmask8) -> Self {
        Self(_mm512_maskz_loadu_pd(mask, from))
    }
    /// A masked load also waits for the stores, and for the cache lines, of the lanes that it leaves out.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_alone(from: *const f64, mask: __mmask8) -> Self {
        match mask {
            0b11 => Self(_mm512_zextpd128_pd512(_mm_loadu_pd(from))),
            0b1111 => Self(_mm512_zextpd256_pd512(_mm256_loadu_pd(from))),
            _ => Self::load_part(from, mask),
        }
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_alone(self, to: *mut f64, mask: __mmask8) {
        match mask {
            0b11 => _mm_storeu_pd(to, _mm512_castpd512_pd128(self.0)),
            0b1111 => _mm256_storeu_pd(to, _mm512_castpd512_pd256(self.0)),
            _ => self.store_part(to, mask),
        }
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store(self, to: *mut f64) {
        _mm512_storeu_pd(to, self.0);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_part(self, to: *mut f64, mask: __mmask8) {
        _mm512_mask_storeu_pd(to, mask, self.0);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add(self, other: Self) -> Self {
        Self(_mm512_add_pd(self.0, other.0))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sub(self, other: Self) -> Self {
        Self(_mm512_sub_pd(self.0, other.0))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul(self, other: Self) -> Self {
        Self(_mm512_mul_pd(self.0, other.0))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(_mm512_fmadd_pd(self.0, factor.0, addend.0))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sum(self) -> f64 {
        Avx2(_mm512_castpd512_pd256(self.0), _mm512_extractf64x4_pd::<1>(self.0)).sum()
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sums(v: [Self; 8]) -> Self {
        let pairs = [added(unpack(v[0], v[1])), added(unpack(v[2], v[3]))];
        let more = [added(unpack(v[4], v[5])), added(unpack(v[6], v[7]))];
        added(quarters(added(quarters(pairs[0], pairs[1])), added(quarters(more[0], more[1]))))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn transpose(v: [Self; 8]) -> [Self; 8] {
        let (a, b, c, d) = (unpack(v[0], v[1]), unpack(v[2], v[3]), unpack(v[4], v[5]), unpack(v[6], v[7]));
        let (even_low, even_high) = (quarters(a.0, b.0), quarters(c.0, d.0));
        let (odd_low, odd_high) = (quarters(a.1, b.1), quarters(c.1, d.1));
        let (t0, t4) = quarters(even_low.0, even_high.0);
        let (t2, t6) = quarters(even_low.1, even_high.1);
        let (t1, t5) = quarters(odd_low.0, odd_high.0);
        let (t3, t7) = quarters(odd_low.1, odd_high.1);
        [t0, t1, t2, t3, t4, t5, t6, t7]
    }
}

impl RealLanes for Avx512 {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn singles_mul_add(entries: [f32; 16], factor: f32, addends: [f32; 16]) -> [f32; 16] {
        let [entries, addends] = transmute::<[[f32; 16]; 2], [__m512; 2]>([entries, addends]);
        transmute(_mm512_fmadd_ps(entries, _mm512_set1_ps(factor), addends))
    }
    #[inline(never)]
    #[target_feature(enable = "avx512f,avx512vl,avx2,fma")]
    unsafe fn apart(work: impl FnOnce()) {
        work()
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn swap_pairs(self) -> Self {
        Self(_mm512_permute_pd::<0x55>(self.0))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_single(from: *const f32) -> Self {
        Self(_mm512_cvtps_pd(_mm256_loadu_ps(from)))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_single_part(from: *const f32, count: usize) -> Self {
        Self(_mm512_cvtps_pd(_mm256_maskz_loadu_ps(Self::mask(count), from)))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_single_part(self, to: *mut f32, mask: __mmask8) {
        _mm256_mask_storeu_ps(to, mask, _mm512_cvtpd_ps(self.0));
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn unzip([Self(a), Self(b)]: [Self; 2]) -> [Self; 2] {
        let (even, odd) = (_mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15));
        [Self(_mm512_permutex2var_pd(a, even, b)), Self(_mm512_permutex2var_pd(a, odd, b))]
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn zip([Self(a), Self(b)]: [Self; 2]) -> [Self; 2] {
        let (low, high) = (_mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15));
        [Self(_mm512_permutex2var_pd(a, low, b)), Self(_mm512_permutex2var_pd(a, high, b))]
    }
}

/// The even lanes of `a` and `b` interleaved, then the odd ones.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn unpack(a: Avx512, b: Avx512) -> (Avx512, Avx512) {
    (Avx512(_mm512_unpacklo_pd(a.0, b.0)), Avx512(_mm512_unpackhi_pd(a.0, b.0)))
}

/// The even 128-bit quarters of `a` and `b`, then the odd ones.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn quarters(a: Avx512, b: Avx512) -> (Avx512, Avx512) {
    (Avx512(_mm512_shuffle_f64x2::<0x88>(a.0, b.0)), Avx512(_mm512_shuffle_f64x2::<0xdd>(a.0, b.0)))
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn added((a, b): (Avx512, Avx512)) -> Avx512 {
    a.add(b)
}

#[derive(Clone, Copy)]
pub(crate) struct Avx2(__m256d, __m256d);

/// Reading eight entries at `8 - count` gives a mask of `count` lanes.
const WINDOW: &[i64; 16] = &[-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0];

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn masks(count: usize) -> (__m256i, __m256i) {
    let window = WINDOW.as_ptr().add(8 - count);
    (_mm256_loadu_si256(window.cast()), _mm256_loadu_si256(window.add(4).cast()))
}

/// Up to four entries, then zeros.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn load_few(from: *const f64, count: usize) -> __m256d {
    if count == 4 {
        _mm256_loadu_pd(from)
    } else if count == 1 {
        _mm256_zextpd128_pd256(_mm_load_sd(from))
    } else if count == 2 {
        _mm256_zextpd128_pd256(_mm_loadu_pd(from))
    } else if count == 3 {
        _mm256_set_m128d(_mm_load_sd(from.add(2)), _mm_loadu_pd(from))
    } else {
        _mm256_setzero_pd()
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn sums_of_four(a: Avx2, b: Avx2, c: Avx2, d: Avx2) -> __m256d {
    let ab = _mm256_hadd_pd(_mm256_add_pd(a.0, a.1), _mm256_add_pd(b.0, b.1));
    let cd = _mm256_hadd_pd(_mm256_add_pd(c.0, c.1), _mm256_add_pd(d.0, d.1));
    _mm256_add_pd(_mm256_permute2f128_pd::<0x20>(ab, cd), _mm256_permute2f128_pd::<0x31>(ab, cd))
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn transpose_four(a: __m256d, b: __m256d, c: __m256d, d: __m256d) -> [__m256d; 4] {
    let even = (_mm256_unpacklo_pd(a, b), _mm256_unpacklo_pd(c, d));
    let odd = (_mm256_unpackhi_pd(a, b), _mm256_unpackhi_pd(c, d));
    [
        _mm256_permute2f128_pd::<0x20>(even.0, even.1),
        _mm256_permute2f128_pd::<0x20>(odd.0, odd.1),
        _mm256_permute2f128_pd::<0x31>(even.0, even.1),
        _mm256_permute2f128_pd::<0x31>(odd.0, odd.1),
    ]
}

impl Lanes for Avx2 {
    real_items!();
    const MANY_REGISTERS: bool = false;
    const NARROW: usize = 4;
    /// The count itself: a masked store takes some processors dozens of cycles, so parts are stored in plain pieces.
    type Mask = usize;

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mask(count: usize) -> usize {
        count
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn splat(value: f64) -> Self {
        Self(_mm256_set1_pd(value), _mm256_set1_pd(value))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(from: *const f64) -> Self {
        Self(_mm256_loadu_pd(from), _mm256_loadu_pd(from.add(4)))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_part(from: *const f64, count: usize) -> Self {
        let (low, high) = masks(count);
        Self(_mm256_maskload_pd(from, low), _mm256_maskload_pd(from.wrapping_add(4), high))
    }
    /// In the pieces of `store_part`. A masked load also waits for the stores to the lanes that it leaves out.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_alone(from: *const f64, count: usize) -> Self {
        if count <= 4 {
            Self(load_few(from, count), _mm256_setzero_pd())
        } else {
            Self(_mm256_loadu_pd(from), load_few(from.add(4), count - 4))
        }
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store(self, to: *mut f64) {
        _mm256_storeu_pd(to, self.0);
        _mm256_storeu_pd(to.add(4), self.1);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_part(self, to: *mut f64, count: usize) {
        if count == 8 {
            return self.store(to);
        }
        if count >= 4 {
            _mm256_storeu_pd(to, self.0);
        }
        let four = if count > 4 { self.1 } else { self.0 };
        let mut two = _mm256_castpd256_pd128(four);
        if count & 2 != 0 {
            _mm_storeu_pd(to.add(count & 4), two);
            two = _mm256_extractf128_pd::<1>(four);
        }
        if count & 1 != 0 {
            _mm_store_sd(to.add(count & 6), two);
        }
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add(self, other: Self) -> Self {
        Self(_mm256_add_pd(self.0, other.0), _mm256_add_pd(self.1, other.1))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sub(self, other: Self) -> Self {
        Self(_mm256_sub_pd(self.0, other.0), _mm256_sub_pd(self.1, other.1))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul(self, other: Self) -> Self {
        Self(_mm256_mul_pd(self.0, other.0), _mm256_mul_pd(self.1, other.1))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(_mm256_fmadd_pd(self.0, factor.0, addend.0), _mm256_fmadd_pd(self.1, factor.1, addend.1))
    }
    /// Into the low half alone, so that eight sums fit in the sixteen registers.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn dot_add(self, factor: Self, sum: Self) -> Self {
        Self(_mm256_fmadd_pd(self.1, factor.1, _mm256_fmadd_pd(self.0, factor.0, sum.0)), sum.1)
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn narrow_dot_add(self, factor: Self, sum: Self) -> Self {
        Self(_mm256_fmadd_pd(self.0, factor.0, sum.0), sum.1)
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sum(self) -> f64 {
        let four = _mm256_add_pd(self.0, self.1);
        let two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
        _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sums(v: [Self; 8]) -> Self {
        Self(sums_of_four(v[0], v[1], v[2], v[3]), sums_of_four(v[4], v[5], v[6], v[7]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn transpose(v: [Self; 8]) -> [Self; 8] {
        let (a, b) = (transpose_four(v[0].0, v[1].0, v[2].0, v[3].0), transpose_four(v[4].0, v[5].0, v[6].0, v[7].0));
        let (c, d) = (transpose_four(v[0].1, v[1].1, v[2].1, v[3].1), transpose_four(v[4].1, v[5].1, v[6].1, v[7].1));
        let mut result = v;
        for i in 0..4 {
            (result[i], result[i + 4]) = (Self(a[i], b[i]), Self(c[i], d[i]));
        }
        result
    }
}

impl RealLanes for Avx2 {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn singles_mul_add(entries: [f32; 16], factor: f32, addends: [f32; 16]) -> [f32; 16] {
        let [a, b, c, d] = transmute::<[[f32; 16]; 2], [__m256; 4]>([entries, addends]);
        transmute([_mm256_fmadd_ps(a, _mm256_set1_ps(factor), c), _mm256_fmadd_ps(b, _mm256_set1_ps(factor), d)])
    }
    #[inline(never)]
    #[target_feature(enable = "avx2,fma")]
    unsafe fn apart(work: impl FnOnce()) {
        work()
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn swap_pairs(self) -> Self {
        Self(_mm256_permute_pd::<5>(self.0), _mm256_permute_pd::<5>(self.1))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_single(from: *const f32) -> Self {
        Self(_mm256_cvtps_pd(_mm_loadu_ps(from)), _mm256_cvtps_pd(_mm_loadu_ps(from.add(4))))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_single_part(from: *const f32, count: usize) -> Self {
        let mask = _mm256_cmpgt_epi32(_mm256_set1_epi32(count as i32), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        let singles = _mm256_maskload_ps(from, mask);
        Self(_mm256_cvtps_pd(_mm256_castps256_ps128(singles)), _mm256_cvtps_pd(_mm256_extractf128_ps::<1>(singles)))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_single_part(self, to: *mut f32, count: usize) {
        let mut four = _mm256_cvtpd_ps(self.0);
        if count >= 4 {
            _mm_storeu_ps(to, four);
        }
        if count > 4 {
            four = _mm256_cvtpd_ps(self.1);
        }
        if count == 8 {
            _mm_storeu_ps(to.add(4), four);
        }
        if count & 2 != 0 {
            to.add(count & 4).cast::<f64>().write_unaligned(_mm_cvtsd_f64(_mm_castps_pd(four)));
            four = _mm_movehl_ps(four, four);
        }
        if count & 1 != 0 {
            _mm_store_ss(to.add(count & 6), four);
        }
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn unzip([a, b]: [Self; 2]) -> [Self; 2] {
        let (a, b) = (a.with_halves_crossed(), b.with_halves_crossed());
        [
            Self(_mm256_unpacklo_pd(a.0, a.1), _mm256_unpacklo_pd(b.0, b.1)),
            Self(_mm256_unpackhi_pd(a.0, a.1), _mm256_unpackhi_pd(b.0, b.1)),
        ]
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn zip([a, b]: [Self; 2]) -> [Self; 2] {
        [
            Self(_mm256_unpacklo_pd(a.0, b.0), _mm256_unpackhi_pd(a.0, b.0)).with_halves_crossed(),
            Self(_mm256_unpacklo_pd(a.1, b.1), _mm256_unpackhi_pd(a.1, b.1)).with_halves_crossed(),
        ]
    }
}

impl Avx2 {
    /// Exchanges lanes 2 and 3 with lanes 4 and 5.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn with_halves_crossed(self) -> Self {
        Self(_mm256_permute2f128_pd::<0x20>(self.0, self.1), _mm256_permute2f128_pd::<0x31>(self.0, self.1))
    }
}
