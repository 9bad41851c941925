//! Products of packed panels with [`WIDE`] vectors at once. Each lane takes one, so an entry of a panel is read once
//! for all, and the arithmetic runs as in a matrix product.

use super::packed::{Packed, Precision, WIDEST_STEP, panel_step};
use super::segment::{Segment, Segments};
use super::strips::{AHEAD, Entries, Stored, with_stored};
use super::vectors::WIDE;
use crate::dense::STEP;
use crate::simd::{Complex, Field, Lanes, Scalar, lines_of, prefetch, stream, vectorized};
use std::mem::MaybeUninit;

/// One entry of each of the vectors.
pub(super) type Packet<S> = [S; WIDE];

/// A packed panel or triangle.
///
/// # Safety
/// The methods need the shape that it was packed with, numbers `S` of its arena's field, and vectors that hold the
/// entries which they name. `own` is in no segment.
#[derive(Clone, Copy)]
pub(super) struct Panel<'a> {
    pub(super) arena: &'a Packed,
    pub(super) offset: usize,
    pub(super) conjugates: bool,
}

/// x += sign A own, or own += sign Aᵀ x, where A has `cols` columns and its rows stand for the segments of x.
struct Product<'a, S> {
    panel: Panel<'a>,
    sign: f64,
    cols: usize,
    /// The columns that are packed together.
    step: fn(usize, Field) -> usize,
    segments: Segments<'a>,
    own: *mut Packet<S>,
    x: *mut Packet<S>,
}

/// A strip in double precision, from which a multiplication can take its factor straight into all lanes.
#[repr(align(64))]
struct Unpacked([[[f64; 8]; 2]; WIDEST_STEP]);

impl Panel<'_> {
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) unsafe fn entries<T: Stored>(self) -> Entries<T> {
        self.arena.start(self.conjugates).add(self.offset)
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn after(self, entries: usize) -> Self {
        Self { offset: self.offset + entries, ..self }
    }

    /// x += sign A own, or own += sign Aᵀ x if `transposed`. The rows of A stand for the segments of x.
    pub(super) unsafe fn add_product<S: Scalar>(
        self,
        (transposed, sign): (bool, f64),
        (own, cols): (*mut Packet<S>, usize),
        (segments, x): (Segments, *mut Packet<S>),
    ) {
        let product = Product { panel: self, sign, cols, step: panel_step, segments, own, x };
        multiply(&product, transposed, self.arena.precision);
    }

    /// x = L⁻¹ x, or x = L⁻ᵀ x, for a triangle of this size.
    pub(super) unsafe fn solve<S: Scalar>(self, transposed: bool, size: usize, x: *mut Packet<S>) {
        let steps = size.div_ceil(STEP);
        for step in (0..steps).map(|step| if transposed { steps - 1 - step } else { step }) {
            let (first, width) = (step * STEP, (size - step * STEP).min(STEP));
            let (corner, own) = (self.after(first * size - first * first.saturating_sub(STEP) / 2), x.add(first));
            let below = || {
                corner.after(width * width).add_strips(
                    (size - first - width, width),
                    (transposed, -1.0),
                    [own, own.add(width)],
                )
            };
            if transposed {
                below();
            }
            let mut old = [[S::ZERO; WIDE]; STEP];
            std::ptr::swap_nonoverlapping(own, old.as_mut_ptr(), width);
            let vectors = if transposed { [own, old.as_mut_ptr()] } else { [old.as_mut_ptr(), own] };
            corner.add_strips((width, width), (transposed, 1.0), vectors);
            if !transposed {
                below();
            }
        }
    }

    /// The vectors are those of the columns and of the rows.
    unsafe fn add_strips<S: Scalar>(
        self,
        (rows, cols): (usize, usize),
        (transposed, sign): (bool, f64),
        vectors: [*mut Packet<S>; 2],
    ) {
        let (segments, [own, x]) = (Segments { now: &[Segment::of(0..rows)], later: &[] }, vectors);
        let product = Product { panel: self, sign, cols, step: |all, _| all, segments, own, x };
        multiply(&product, transposed, self.arena.precision);
    }
}

vectorized!(multiply<S> = multiply_body(product: &Product<S>, transposed: bool, precision: Precision));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn multiply_body<V: Lanes>(product: &Product<V::Scalar>, transposed: bool, precision: Precision) {
    let Product { mut panel, sign, cols, step, segments, own, x } = *product;
    for later in segments.later {
        // The processor follows a long segment by itself.
        lines_of(x.wrapping_add(later.start as usize), later.len.min(16) as usize).for_each(prefetch);
    }
    let (mut strip, mut done) = (MaybeUninit::<Unpacked>::uninit(), 0);
    while done < cols {
        let (width, strip) = (step(cols - done, V::Scalar::FIELD), strip.as_mut_ptr());
        for (segment, row) in segments.now.iter().flat_map(|&all| all.range().step_by(8).map(move |row| (all, row))) {
            let (height, own, x) = ((segment.range().end - row).min(8), own.add(done), x.add(row));
            with_stored!(V::Scalar, precision, T => unpack::<V, T>(panel.entries(), (height, width), sign, strip));
            match transposed {
                true => in_tiles::<V, true>(strip, (x, height), (own, width)),
                false => in_tiles::<V, false>(strip, (own, width), (x, height)),
            }
            panel = panel.after(height * width);
        }
        done += width;
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn unpack<V: Lanes, T: Stored>(a: Entries<T>, (height, width): (usize, usize), sign: f64, to: *mut Unpacked) {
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
    from: (*const Packet<V::Scalar>, usize),
    (to, count): (*mut Packet<V::Scalar>, usize),
) {
    let mut first = 0;
    while first < count {
        let rest = (first, to.add(first));
        first += match count - first {
            8.. if const { V::Real::MANY_REGISTERS } => tile::<V, TRANSPOSED, 8>(strip, from, rest),
            4.. if const { !V::Scalar::IS_COMPLEX || V::Real::MANY_REGISTERS } => {
                tile::<V, TRANSPOSED, 4>(strip, from, rest)
            }
            2.. => tile::<V, TRANSPOSED, 2>(strip, from, rest),
            _ => tile::<V, TRANSPOSED, 1>(strip, from, rest),
        };
    }
}

/// `N` entries of the result, from the rows or the columns of a strip from `first` on. Returns `N`.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tile<V: Lanes, const TRANSPOSED: bool, const N: usize>(
    strip: *const Unpacked,
    (from, depth): (*const Packet<V::Scalar>, usize),
    (first, to): (usize, *mut Packet<V::Scalar>),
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
