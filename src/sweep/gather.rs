//! Brings a vector into another order, and scales it by powers of two.

use crate::simd::{Lanes, Scalar, prefetch, vectorized, with_width};

/// How far ahead the scattered entries are requested.
pub(crate) const ENTRIES_AHEAD: usize = 96;
const LONGEST_RUN: usize = 8;

/// The power of two with these bits of sign and exponent.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn power_of_two(top: u16) -> f64 {
    f64::from_bits(u64::from(top) << 48)
}

/// Entry i of the result is `from[sources[i]]` times the power of two `scales[i]`.
#[derive(Clone, Copy)]
pub(crate) struct Gather<'a> {
    pub(crate) sources: &'a [u32],
    pub(crate) scales: &'a [u16],
    pub(crate) keeps_signs: bool,
    /// What [`Gather::run_for`] gave. So many sources at a time are consecutive, and only the first is read.
    pub(crate) run: usize,
}

impl Gather<'_> {
    /// The run for a vector that moves in whole faces, which have this size if they all have the same.
    pub(crate) fn run_for(face_size: Option<usize>) -> usize {
        face_size.and_then(|size| (1..=LONGEST_RUN).rfind(|&run| size.is_multiple_of(run))).unwrap_or(1)
    }

    /// Writes whole runs of the result, from entry `start` on.
    pub(crate) fn write<S: Scalar>(&self, from: &[S], start: usize, to: &mut [S]) {
        assert!(self.run <= LONGEST_RUN && start.is_multiple_of(self.run) && to.len().is_multiple_of(self.run));
        // SAFETY: the kernel checks every index.
        unsafe { write(self, from, start, to) }
    }
}

vectorized!(write<S> = write_body(gather: &Gather, from: &[S], start: usize, to: &mut [S]));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn write_body<V: Lanes>(gather: &Gather, from: &[V::Scalar], start: usize, to: &mut [V::Scalar]) {
    let (sources, scales) = (&gather.sources[start..], &gather.scales[start..][..to.len()]);
    let kept_bits = if gather.keeps_signs { u16::MAX } else { u16::MAX >> 1 };
    with_width!(gather.run, W => {
        for (run, (to, scales)) in to.as_chunks_mut::<W>().0.iter_mut().zip(scales.as_chunks::<W>().0).enumerate() {
            if let Some(&soon) = sources.get(run * W + ENTRIES_AHEAD) {
                prefetch(from.as_ptr().wrapping_add(soon as usize));
            }
            let entries = &from[sources[run * W] as usize..][..W];
            *to = std::array::from_fn(|i| entries[i] * power_of_two(scales[i] & kept_bits));
        }
    })
}
