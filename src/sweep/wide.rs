//! Products of packed panels with [`WIDE`] vectors at once. Each lane takes one, so an entry of a panel is read once
//! for all, and the arithmetic runs as in a matrix product.

use super::packed::{Panel, WIDEST_STEP, panel_step};
use super::segment::{Rows, Segment};
use super::strips::{AHEAD, Entries, Stored, with_stored};
use crate::dense::STEP;
use crate::simd::{Complex, Lanes, Scalar, lines_of, prefetch, stream, vectorized};
use std::mem::MaybeUninit;

/// The vectors of a wide sweep, which has one in each lane.
pub(crate) const WIDE: usize = 8;

/// One entry of each of the vectors.
pub(super) type Packet<S> = [S; WIDE];

/// x += sign A own, or own += sign Aᵀ x if `transposed`.
#[derive(Clone, Copy)]
struct Product<'a, S> {
    a: Panel<'a>,
    transposed: bool,
    sign: f64,
    own: *mut Packet<S>,
    cols: usize,
    rows: Rows<'a, Packet<S>>,
    /// Whether all columns are packed together, as in one step of a triangle.
    is_one_step: bool,
}

/// A strip in double precision, from which a multiplication can take its factor straight into all lanes.
#[repr(align(64))]
struct Unpacked([[[f64; 8]; 2]; WIDEST_STEP]);

/// See [`Product`]. The contract is that of a sweep's kernel.
pub(super) unsafe fn add_product<S: Scalar>(
    a: Panel,
    transposed: bool,
    sign: f64,
    own: *mut Packet<S>,
    cols: usize,
    rows: Rows<Packet<S>>,
) {
    for later in rows.segments.later {
        // The processor follows a long segment by itself.
        lines_of(rows.x.wrapping_add(later.start as usize), later.len.min(16) as usize).for_each(prefetch);
    }
    multiply(&Product { a, transposed, sign, own, cols, rows, is_one_step: false });
}

/// x = L⁻¹ x, or x = L⁻ᵀ x, for a triangle of this size.
pub(super) unsafe fn solve<S: Scalar>(triangle: Panel, transposed: bool, x: *mut Packet<S>, size: usize) {
    let steps = size.div_ceil(STEP);
    for step in (0..steps).map(|step| if transposed { steps - 1 - step } else { step }) {
        let first = step * STEP;
        let cols = (size - first).min(STEP);
        let corner = triangle.after(first * size - first * first.saturating_sub(STEP) / 2);
        let own = x.add(first);
        let add_strips = |a, sign, own, x, rows: usize| {
            let rows = Segment::of(0..rows);
            multiply(&Product { a, transposed, sign, own, cols, rows: Rows::of_one(&rows, x), is_one_step: true });
        };
        let below = || add_strips(corner.after(cols * cols), -1.0, own, own.add(cols), size - first - cols);
        if transposed {
            below();
        }
        let mut old = [[S::ZERO; WIDE]; STEP];
        std::ptr::swap_nonoverlapping(own, old.as_mut_ptr(), cols);
        if transposed {
            add_strips(corner, 1.0, own, old.as_mut_ptr(), cols);
        } else {
            add_strips(corner, 1.0, old.as_mut_ptr(), own, cols);
            below();
        }
    }
}

vectorized!(multiply<S> = multiply_body(product: &Product<S>));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn multiply_body<V: Lanes>(product: &Product<V::Scalar>) {
    let Product { mut a, transposed, sign, own, cols, rows, is_one_step } = *product;
    let mut strip = MaybeUninit::<Unpacked>::uninit();
    let strip = strip.as_mut_ptr();
    let mut done = 0;
    while done < cols {
        let width = if is_one_step { cols } else { panel_step(cols - done, V::Scalar::FIELD) };
        for segment in rows.segments.now {
            for row in segment.range().step_by(8) {
                let height = (segment.range().end - row).min(8);
                with_stored!(V::Scalar, a.precision, T => unpack::<V, T>(a.entries(), height, width, sign, strip));
                match transposed {
                    true => in_tiles::<V, true>(strip, rows.x.add(row), height, own.add(done), width),
                    false => in_tiles::<V, false>(strip, own.add(done), width, rows.x.add(row), height),
                }
                a = a.after(height * width);
            }
        }
        done += width;
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn unpack<V: Lanes, T: Stored>(a: Entries<T>, height: usize, width: usize, sign: f64, to: *mut Unpacked) {
    for line in (0..height * width * size_of::<T>()).step_by(64) {
        stream(a.start.cast::<u8>().wrapping_offset(AHEAD).wrapping_add(line));
    }
    for col in 0..width {
        a.column::<V>(height, col).scale(sign).store_split((&raw mut (*to).0[col]).cast());
    }
}

/// Adds to `count` entries the products of the strip, or of its transpose, with `depth` others.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn in_tiles<V: Lanes, const TRANSPOSED: bool>(
    strip: *const Unpacked,
    from: *const Packet<V::Scalar>,
    depth: usize,
    to: *mut Packet<V::Scalar>,
    count: usize,
) {
    let mut first = 0;
    while first < count {
        let to = to.add(first);
        first += match count - first {
            8.. if const { V::Real::MANY_REGISTERS } => tile::<V, TRANSPOSED, 8>(strip, from, depth, to, first),
            4.. if const { !V::Scalar::IS_COMPLEX || V::Real::MANY_REGISTERS } => {
                tile::<V, TRANSPOSED, 4>(strip, from, depth, to, first)
            }
            2.. => tile::<V, TRANSPOSED, 2>(strip, from, depth, to, first),
            _ => tile::<V, TRANSPOSED, 1>(strip, from, depth, to, first),
        };
    }
}

/// `N` entries of the result, from the rows or the columns of a strip from `first` on. Returns `N`.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tile<V: Lanes, const TRANSPOSED: bool, const N: usize>(
    strip: *const Unpacked,
    from: *const Packet<V::Scalar>,
    depth: usize,
    to: *mut Packet<V::Scalar>,
    first: usize,
) -> usize {
    let mut sums = [V::zero(); N];
    for k in 0..depth {
        let factors = V::load_split(from.add(k).cast());
        for n in 0..N {
            let (row, col) = if TRANSPOSED { (k, first + n) } else { (first + n, k) };
            let real = strip.cast::<[[f64; 8]; 2]>().add(col).cast::<f64>().add(row);
            let imaginary = if V::Scalar::IS_COMPLEX { *real.add(8) } else { 0.0 };
            sums[n] = factors.mul_add(V::splat(V::Scalar::narrowed(Complex::new(*real, imaginary))), sums[n]);
        }
    }
    for n in 0..N {
        V::load_split(to.add(n).cast()).add(sums[n]).store_split(to.add(n).cast());
    }
    N
}
