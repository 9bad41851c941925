//! Solves with one packed triangle, whose diagonal steps are stored inverted.

use crate::dense::{STEP, Write};
use crate::simd::{Lanes, stream, with_height, with_width};
use crate::sweep::packed::factor_entries;
use crate::sweep::strips::{AHEAD, Entries, Stored, add_dots, spread, strip_product};

#[cfg_attr(not(unoptimized), inline(always))]
fn request_strip<T, const W: usize>(strip: Entries<T>, ahead: isize) {
    for line in 0..(8 * W * size_of::<T>()).div_ceil(64) {
        stream(strip.start.cast::<u8>().wrapping_offset(ahead + 64 * line as isize));
    }
}

/// x = L⁻¹ x, for the packed triangle at `a`.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn solve_triangle<V: Lanes, T: Stored>(mut a: Entries<T>, mut size: usize, mut x: *mut V::Scalar) {
    while size > STEP {
        request_strip::<T, STEP>(a, AHEAD);
        strip_product::<V, T, STEP>(a, STEP, &spread(x)).store(x);
        let solved = spread(x);
        a = a.add(STEP * STEP);
        size -= STEP;
        x = x.add(STEP);
        for i in (0..size / 8 * 8).step_by(8) {
            request_strip::<T, STEP>(a.add(STEP * i), AHEAD);
            V::load(x.add(i)).sub(strip_product::<V, T, STEP>(a.add(STEP * i), 8, &solved)).store(x.add(i));
        }
        let rest = size % 8;
        let strip = a.add(size / 8 * 8 * STEP);
        let to = x.add(size / 8 * 8);
        if rest > 0 {
            request_strip::<T, STEP>(strip, AHEAD);
            with_height!(V, rest => Write::Subtract.store(strip_product::<V, T, STEP>(strip, rest, &solved), to, V::mask(rest)));
        }
        a = a.add(STEP * size);
    }
    with_width!(size, W => {
        request_strip::<T, W>(a, AHEAD);
        strip_product::<V, T, W>(a, W, &spread(x)).store_part(x, V::mask(W));
    });
}

/// x = L⁻ᵀ x, for the packed triangle at `a`, which is read from its end.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn solve_transposed_triangle<V: Lanes, T: Stored>(mut a: Entries<T>, size: usize, x: *mut V::Scalar) {
    a = a.add(factor_entries(size, 0));
    let mut done = (size - 1) / STEP * STEP;
    with_width!(size - done, W => {
        a = a.sub(W * W);
        column_dots::<V, T, W>(a, W, x.add(done)).store_part(x.add(done), V::mask(W));
    });
    while done > 0 {
        let own = x.add(done - STEP);
        let below = a.sub(STEP * (size - done));
        V::load(own).sub(column_dots::<V, T, STEP>(below, size - done, x.add(done))).store(own);
        a = below.sub(STEP * STEP);
        done -= STEP;
        column_dots::<V, T, STEP>(a, STEP, own).store(own);
    }
}

/// Aᵀ x in the first `W` lanes, for the strips A of `rows` x `W`, last to first.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn column_dots<V: Lanes, T: Stored, const W: usize>(a: Entries<T>, rows: usize, x: *const V::Scalar) -> V {
    let mut sums = [V::zero(); 8];
    let mut row = rows / 8 * 8;
    if row < rows {
        request_strip::<T, W>(a.add(row * W), -AHEAD);
        add_dots::<V, T, W>(a.add(row * W), rows % 8, x.add(row), &mut sums);
    }
    while row > 0 {
        row -= 8;
        request_strip::<T, W>(a.add(row * W), -AHEAD);
        add_dots::<V, T, W>(a.add(row * W), 8, x.add(row), &mut sums);
    }
    V::sums(sums)
}
