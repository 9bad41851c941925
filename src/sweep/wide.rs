//! Products of packed panels with [`WIDE`] vectors at once. Each lane takes one, so an entry of a panel is read once
//! for all, and the arithmetic runs as in a matrix product.

use super::packed::{Packed, Precision, panel_step};
use super::segment::Segment;
use super::strips::{AHEAD, Entries, Stored, with_stored};
use super::vectors::WIDE;
use crate::dense::STEP;
use crate::simd::{Lanes, Scalar, stream, vectorized};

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

/// to += sign A from, or with Aᵀ, for consecutive strips A of `rows` x `cols`.
struct Strips<'a, S> {
    panel: Panel<'a>,
    rows: usize,
    cols: usize,
    sign: f64,
    from: *const Packet<S>,
    to: *mut Packet<S>,
}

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
        mut self,
        (transposed, sign): (bool, f64),
        (own, cols): (*mut Packet<S>, usize),
        (segments, x): (&[Segment], *mut Packet<S>),
    ) {
        let mut done = 0;
        while done < cols {
            let width = panel_step(cols - done, S::FIELD);
            for segment in segments {
                let (rows, vectors) = (segment.len as usize, [own.add(done), x.add(segment.start as usize)]);
                self.add_strips((rows, width), (transposed, sign), vectors);
                self = self.after(rows * width);
            }
            done += width;
        }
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
        let (from, to) = (vectors[usize::from(transposed)], vectors[usize::from(!transposed)]);
        multiply(&Strips { panel: self, rows, cols, sign, from, to }, transposed, self.arena.precision);
    }
}

vectorized!(multiply<S> = multiply_body(strips: &Strips<S>, transposed: bool, precision: Precision));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn multiply_body<V: Lanes>(strips: &Strips<V::Scalar>, transposed: bool, precision: Precision) {
    with_stored!(V::Scalar, precision, T => match transposed {
        true => in_tiles::<V, T, true>(strips),
        false => in_tiles::<V, T, false>(strips),
    });
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn in_tiles<V: Lanes, T: Stored, const TRANSPOSED: bool>(strips: &Strips<V::Scalar>) {
    let Strips { panel, rows, cols, sign, from, to } = *strips;
    for row in (0..rows).step_by(8) {
        let (a, height) = (panel.after(row * cols).entries::<T>(), (rows - row).min(8));
        for line in (0..height * cols * size_of::<T>()).step_by(64) {
            stream(a.start.cast::<u8>().wrapping_offset(AHEAD).wrapping_add(line));
        }
        let (from, depth, to, count) =
            if TRANSPOSED { (from.add(row), height, to, cols) } else { (from, cols, to.add(row), height) };
        let mut first = 0;
        while first < count {
            let (strip, to) = ((a, height, first), (sign, to.add(first)));
            first += match count - first {
                4.. if const { !V::Scalar::IS_COMPLEX || V::Real::MANY_REGISTERS } => {
                    tile::<V, T, TRANSPOSED, 4>(strip, (from, depth), to)
                }
                2.. => tile::<V, T, TRANSPOSED, 2>(strip, (from, depth), to),
                _ => tile::<V, T, TRANSPOSED, 1>(strip, (from, depth), to),
            };
        }
    }
}

/// `N` entries of the result, from the rows or the columns of a strip from `first` on. Returns `N`.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tile<V: Lanes, T: Stored, const TRANSPOSED: bool, const N: usize>(
    (a, height, first): (Entries<T>, usize, usize),
    (from, depth): (*const Packet<V::Scalar>, usize),
    (sign, to): (f64, *mut Packet<V::Scalar>),
) -> usize {
    // The product with a conjugate is the conjugate of that with the conjugate vectors, which spares a sign for each entry.
    let (flip, a) = (V::Real::splat(a.imaginary_sign), Entries { imaginary_sign: 1.0, ..a });
    let mut sums = [V::zero(); N];
    for k in 0..depth {
        let [real, imaginary] = V::load_split(from.add(k).cast()).parts();
        let factors = V::of_parts([real, imaginary.mul(flip)]);
        for n in 0..N {
            let entry = if TRANSPOSED { a.get(height, k, first + n) } else { a.get(height, first + n, k) };
            sums[n] = factors.mul_add(V::splat(entry), sums[n]);
        }
    }
    for n in 0..N {
        let term = sums[n].scale_parts([V::Real::splat(sign), flip.scale(sign)]);
        V::load_split(to.add(n).cast()).add(term).store_split(to.add(n).cast());
    }
    N
}
