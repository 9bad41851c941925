//! Large matrix products, from copies of the factors that fit the caches and are laid out as the tiles read them.
//!
//! Those of the crate faer take a third longer on the shapes of fronts, and abort the process if memory is short.

use super::view::{Block, View, Write};
use crate::simd::{Lanes, Scalar, prefetch, vectorized};
use std::mem::MaybeUninit;

/// A copy of A has at most `ROWS` x `DEPTH` doubles, for the second cache, and one of B `DEPTH` x `COLS`, for the last.
const ROWS: usize = 96;
const DEPTH: usize = 256;
const COLS: usize = 768;
/// The sides of every tile divide this, as it does `ROWS` and `COLS`.
const WHOLE_TILES: usize = 24;

/// C op= A B, where entry (k, j) of B is at `b + k * b_down + j * b_across`.
#[derive(Clone, Copy)]
pub(super) struct Product<'a, T> {
    pub(super) c: Block<'a, T>,
    pub(super) a: View<'a, T>,
    pub(super) b: *const T,
    pub(super) b_down: usize,
    pub(super) b_across: usize,
    pub(super) how: Write,
    /// Whether the entries above the diagonal of C may be left out.
    pub(super) lower: bool,
}

/// Returns false, having done nothing, if there is no memory for the copies.
///
/// # Safety
/// The shapes agree, A has a column, and C overlaps neither factor.
#[must_use]
pub(super) unsafe fn try_multiply<T: Scalar>(product: &Product<T>) -> bool {
    let (depth, cols) = (product.a.cols().min(DEPTH), product.c.cols().min(COLS).next_multiple_of(WHOLE_TILES));
    let mut copies = Vec::<MaybeUninit<T>>::new();
    if copies.try_reserve_exact((ROWS + cols) * depth + 8).is_err() {
        return false;
    }
    let left = copies.as_mut_ptr().add(copies.as_ptr().cast::<f64>().align_offset(64).min(7) / T::PARTS).cast::<T>();
    multiply(product, left, left.add(ROWS * depth));
    true
}

vectorized!(multiply<T> = multiply_body(product: &Product<T>, left: *mut T, right: *mut T));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn multiply_body<V: Lanes>(product: &Product<V::Scalar>, left: *mut V::Scalar, right: *mut V::Scalar) {
    if const { V::MANY_REGISTERS } {
        in_tiles::<V, 3, 8>(product, left, right);
    } else if const { !V::Scalar::IS_COMPLEX } {
        in_tiles::<V, 1, 6>(product, left, right);
    } else if const { V::Real::MANY_REGISTERS } {
        in_tiles::<V, 1, 8>(product, left, right);
    } else {
        in_tiles::<V, 1, 2>(product, left, right);
    }
}

/// A tile of C is `H` vectors high and `W` columns wide.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn in_tiles<V: Lanes, const H: usize, const W: usize>(
    product: &Product<V::Scalar>,
    left: *mut V::Scalar,
    right: *mut V::Scalar,
) {
    let Product { c, a, b, b_down, b_across, how, lower } = *product;
    let step = a.cols().div_ceil(a.cols().div_ceil(DEPTH / V::Scalar::PARTS));
    for col in (0..c.cols()).step_by(COLS) {
        let cols = (c.cols() - col).min(COLS);
        for k in (0..a.cols()).step_by(step) {
            let (depth, how) = ((a.cols() - k).min(step), if k > 0 && how == Write::Assign { Write::Add } else { how });
            copy_strips::<V, false>(b.add(k * b_down + col * b_across), (b_across, b_down), (cols, depth), W, right);
            for row in (if lower { col } else { 0 }..c.rows()).step_by(ROWS) {
                let rows = (c.rows() - row).min(ROWS);
                copy_strips::<V, true>(a.data.add(row + k * a.stride), (1, a.stride), (rows, depth), 8 * H, left);
                for j in (0..cols).step_by(W) {
                    let first = if lower { (col + j).saturating_sub(row) / (8 * H) * (8 * H) } else { 0 };
                    for i in (first..rows).step_by(8 * H) {
                        let target = (how, c.data_mut().add(row + i + (col + j) * c.stride), c.stride);
                        let factors = (left.add(i * depth).cast_const(), right.add(j * depth).cast_const());
                        tile::<V, H, W>(target, (rows - i, cols - j), factors, depth);
                    }
                }
            }
        }
    }
}

/// Copies a matrix whose entry (i, k) is at `from + i * down + k * across` into strips of `height` rows, each of which
/// holds its columns one after another. The last is padded with zeros. If `SPLIT`, each eight entries are stored as
/// [`Lanes::load_split`] reads them.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn copy_strips<V: Lanes, const SPLIT: bool>(
    from: *const V::Scalar,
    (down, across): (usize, usize),
    (rows, depth): (usize, usize),
    height: usize,
    to: *mut V::Scalar,
) {
    let whole = if down == 1 { rows / height * height } else { 0 };
    // A few columns at a time: each is another page, and the processor follows only so many.
    for first in (0..depth).step_by(4) {
        for row in (0..whole).step_by(height) {
            for k in first..depth.min(first + 4) {
                for i in (0..height).step_by(8) {
                    let (source, mask) = (from.add(row + i + k * across), V::mask((height - i).min(8)));
                    prefetch(source.wrapping_add(8 * across));
                    let (entries, target) = (V::load_part(source, mask), to.add(row * depth + k * height + i));
                    if SPLIT { entries.store_split(target) } else { entries.store_part(target, mask) }
                }
            }
        }
    }
    for row in (whole..rows).step_by(height) {
        for k in 0..depth {
            for i in 0..height {
                let entry = if row + i < rows { *from.add((row + i) * down + k * across) } else { V::Scalar::ZERO };
                *to.add(row * depth + k * height + i) = entry;
            }
            for i in (0..height).step_by(8).filter(|_| SPLIT && V::Scalar::IS_COMPLEX) {
                let entries = to.add(row * depth + k * height + i);
                V::load(entries).store_split(entries);
            }
        }
    }
}

/// One tile, of which only `rows` x `cols` may lie inside C.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tile<V: Lanes, const H: usize, const W: usize>(
    (how, c, stride): (Write, *mut V::Scalar, usize),
    (rows, cols): (usize, usize),
    (a, b): (*const V::Scalar, *const V::Scalar),
    depth: usize,
) {
    for w in 0..W {
        (0..=H).for_each(|h| prefetch(c.wrapping_add(w * stride + (8 * h).min(8 * H - 1))));
    }
    let mut sums = [[V::zero(); H]; W];
    for k in 0..depth {
        let mut left = [V::zero(); H];
        for h in 0..H {
            left[h] = V::load_split(a.add(8 * (k * H + h)));
        }
        for w in 0..W {
            let right = V::splat(*b.add(k * W + w));
            for h in 0..H {
                sums[w][h] = left[h].mul_add(right, sums[w][h]);
            }
        }
    }
    if rows >= 8 * H && cols >= W && how == Write::Subtract {
        for w in 0..W {
            for h in 0..H {
                let entries = c.add(8 * h + w * stride);
                V::load(entries).sub(sums[w][h]).store(entries);
            }
        }
    } else {
        // From a copy, since indices that vary would keep the sums out of the registers.
        let mut copy = [[[V::Scalar::ZERO; 8]; H]; W];
        for w in 0..W {
            for h in 0..H {
                sums[w][h].store(copy[w][h].as_mut_ptr());
            }
        }
        for w in 0..cols.min(W) {
            for h in 0..rows.div_ceil(8).min(H) {
                how.store(V::load(copy[w][h].as_ptr()), c.add(8 * h + w * stride), V::mask((rows - 8 * h).min(8)));
            }
        }
    }
}
