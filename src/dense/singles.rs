//! Gram matrices and their spectral projectors in single precision, sixteen numbers to a vector.
//!
//! They only decide which directions are strong, to about a hundredth of a threshold. Columns are padded with zeros to
//! whole vectors, so the blocks of a first level take one each, and no load is masked.

use super::view::{Block, View};
use crate::simd::{RealLanes, vectorized};

pub(crate) type Singles = [f32; 16];

const ZERO: Singles = [0.0; 16];
/// Eigenvalues that differ from the threshold by this share of it are told apart from those on its other side.
const RESOLUTION: f64 = 0.02;
/// The columns that are rounded at a time, and stay in the nearest cache.
const CHUNK: usize = 64;

/// The vectors of scratch that the functions here need for a matrix of this size.
pub(crate) fn singles_for(size: usize) -> usize {
    let height = size.div_ceil(16);
    height * (16 * height + CHUNK.max(32 * height))
}

/// Whether single precision resolves the threshold among the eigenvalues of a Gram matrix.
pub(crate) fn suits_singles(gram: View, threshold: f64) -> bool {
    // Such a threshold is far above what `round` drops.
    threshold > 1e-12 && f64::from(f32::EPSILON) * trace(gram) <= RESOLUTION / 2.0 * threshold
}

fn trace(square: View) -> f64 {
    (0..square.cols()).map(|j| square.get(j, j)).sum()
}

/// Writes the lower triangle of Σ X Xᵀ over the `parts` X. The other entries are finite if those are.
pub(crate) fn gram_in_singles<'a>(sum: Block, parts: impl Iterator<Item = View<'a>>, scratch: &mut [Singles]) {
    let (size, height) = (sum.rows(), sum.rows().div_ceil(16));
    let (square, columns) = scratch[..singles_for(size)].split_at_mut(16 * height * height);
    square.fill(ZERO);
    assert_eq!(sum.cols(), size);
    for part in parts.filter(|_| size > 0) {
        assert_eq!(part.rows(), size);
        for start in (0..part.cols()).step_by(CHUNK) {
            // SAFETY: the scratch has room for a chunk of these rows.
            unsafe { add_gram(square, &part.columns(start..part.cols().min(start + CHUNK)), columns) }
        }
    }
    // SAFETY: the square is as large as the sum.
    unsafe { widen(&sum, square, 1.0) }
}

/// Replaces a Gram matrix that [`suits_singles`] by the projector onto its eigenvectors above the threshold. Returns
/// false, and leaves it, if there are none.
pub(super) fn project_above(gram: Block, threshold: f64, scratch: &mut [Singles]) -> bool {
    assert!(gram.rows() == gram.cols() && scratch.len() >= singles_for(gram.rows()));
    // SAFETY: the scratch has room for three padded squares.
    trace(*gram) > threshold && unsafe { project(&gram, threshold, scratch) }
}

vectorized!(add_gram = add_gram_body(square: &mut [Singles], part: &View, columns: &mut [Singles]));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn add_gram_body<V: RealLanes>(square: &mut [Singles], part: &View, columns: &mut [Singles]) {
    let columns = &mut columns[..part.rows().div_ceil(16) * part.cols()];
    round::<V>(columns, *part, 1.0);
    product::<V, true>(square, [columns; 2], part.rows());
}

vectorized!(project = project_body(gram: &Block, threshold: f64, scratch: &mut [Singles]) -> bool);
/// Newton-Schulz steps for the sign of G - threshold. For small blocks a dozen products cost a fraction of an
/// eigendecomposition.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn project_body<V: RealLanes>(gram: &Block, threshold: f64, scratch: &mut [Singles]) -> bool {
    let (size, height, trace) = (gram.rows(), gram.rows().div_ceil(16), trace(**gram));
    let (threshold, len) = (threshold / trace, size * height);
    let (x, rest) = scratch.split_at_mut(16 * height * height);
    let (square, next) = rest.split_at_mut(x.len());
    round::<V>(x, **gram, 1.0 / trace);
    let x = &mut x[..len];

    // ‖X⁸‖^(1/8) is a little above the largest eigenvalue.
    product::<V, false>(square, [x; 2], size);
    product::<V, false>(next, [&square[..len]; 2], size);
    product::<V, false>(square, [&next[..len]; 2], size);
    let mut squares = V::zero();
    for half in square[..len].as_flattened().chunks_exact(8) {
        let entries = V::load_single(half.as_ptr());
        squares = entries.mul_add(entries, squares);
    }
    let largest = squares.sum().sqrt().sqrt().sqrt().sqrt();
    if largest <= threshold {
        return false;
    }

    // The eigenvalues of `scale` X that matter lie between `gap` and 1 in size.
    let mut scale = 1.0 / threshold.max(largest - threshold);
    let mut gap = (RESOLUTION * threshold * scale).max(1e-4);
    (0..size).for_each(|j| x.as_flattened_mut()[j * (16 * height + 1)] -= threshold as f32);
    while gap < 0.995 {
        let stretch = (3.0 / (1.0 + gap + gap * gap)).sqrt();
        let (linear, cubic) = ((1.5 * stretch * scale) as f32, (-0.5 * (stretch * scale).powi(3)) as f32);
        product::<V, false>(square, [x; 2], size);
        product::<V, false>(next, [&square[..len], x], size);
        for (entries, cubes) in x.iter_mut().zip(&*next) {
            *entries = V::singles_mul_add(*cubes, cubic, V::singles_mul_add(*entries, linear, ZERO));
        }
        (gap, scale) = (stretch * gap * (3.0 - (stretch * gap).powi(2)) / 2.0, 1.0);
    }
    widen_body::<V>(gram, x, 0.5);
    gram.add_to_diagonal(0.5);
    true
}

/// Writes the columns of `from`, times a factor.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn round<V: RealLanes>(to: &mut [Singles], from: View, factor: f64) {
    // Adding this drops all below 1e-12, whose products would be subnormal, and slow on some processors.
    let (large, factor) = (V::splat(4096.0), V::splat(factor));
    let padded = from.rows().next_multiple_of(16);
    let to = to.as_flattened_mut()[..padded * from.cols()].as_mut_ptr();
    for i in (0..padded).step_by(8) {
        let (first, mask) = (i.min(from.rows()), V::mask(from.rows().saturating_sub(i).min(8)));
        for j in 0..from.cols() {
            let entries = V::load_part(from.as_ptr().add(first + j * from.stride()), mask);
            entries.mul_add(factor, large).sub(large).store_single_part(to.add(i + j * padded), V::mask(8));
        }
    }
}

vectorized!(widen = widen_body(to: &Block, from: &[Singles], factor: f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn widen_body<V: RealLanes>(to: &Block, from: &[Singles], factor: f64) {
    let (to, padded) = (*to, to.rows().next_multiple_of(16));
    let from = from.as_flattened()[..padded * to.cols()].as_ptr();
    for i in (0..to.rows()).step_by(8) {
        for j in 0..to.cols() {
            let entries = V::load_single(from.add(i + j * padded)).scale(factor);
            entries.store_part(to.as_mut_ptr().add(i + j * to.stride()), V::mask((to.rows() - i).min(8)));
        }
    }
}

/// C = A Bᵀ, for factors of `size` rows and a padded square C. If `ADDS`, it adds to the lower triangle instead.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn product<V: RealLanes, const ADDS: bool>(c: &mut [Singles], [a, b]: [&[Singles]; 2], size: usize) {
    let height = size.div_ceil(16);
    assert!(a.len() == b.len() && c.len() >= 16 * height * height);
    for row in 0..height {
        let (end, mut col) = (if ADDS { size.min(16 * row + 16) } else { size }, 0);
        while col < end {
            let at = (c.as_mut_ptr().add(row + col * height), a.as_ptr().add(row), b.as_ptr().cast::<f32>().add(col));
            // The last tile reaches into the padding.
            col += match end - col {
                _ if !V::MANY_REGISTERS => tile::<V, 4, ADDS>(at, height, a.len() / height),
                9 | 10 => tile::<V, 10, ADDS>(at, height, a.len() / height),
                11 | 12 => tile::<V, 12, ADDS>(at, height, a.len() / height),
                _ => tile::<V, 8, ADDS>(at, height, a.len() / height),
            };
        }
    }
}

/// One vector of each of `W` columns. Returns `W`.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tile<V: RealLanes, const W: usize, const ADDS: bool>(
    (c, a, b): (*mut Singles, *const Singles, *const f32),
    height: usize,
    depth: usize,
) -> usize {
    let mut sums = [ZERO; W];
    for w in 0..W {
        sums[w] = if ADDS { *c.add(w * height) } else { ZERO };
    }
    for k in 0..depth {
        for w in 0..W {
            sums[w] = V::singles_mul_add(*a.add(k * height), *b.add(16 * k * height + w), sums[w]);
        }
    }
    for w in 0..W {
        *c.add(w * height) = sums[w];
    }
    W
}
