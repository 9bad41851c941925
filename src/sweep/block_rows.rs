//! Products with a matrix held as dense block rows.

use super::strips::{AHEAD, spread};
use crate::dense::Write;
use crate::simd::{Lanes, Scalar, prefetch, stream, vectorized, with_width};
use std::ops::Range;

/// A block-sparse matrix. The values of a face are its rows, one after another, over its neighbours' unknowns.
#[derive(Clone, Copy)]
pub(crate) struct BlockRows<'a, T = f64> {
    /// Where the unknowns of each face start.
    pub(crate) starts: &'a [u32],
    pub(crate) neighbours: &'a crate::runtime::Lists,
    pub(crate) value_starts: &'a [usize],
    pub(crate) values: &'a [T],
    /// The size of every face, if they all have the same.
    pub(crate) face_size: Option<usize>,
}

impl<T: Scalar> BlockRows<'_, T> {
    /// The rows of `faces` of y = A x, or of y = b - A x. `y` and `b` hold those rows only.
    pub(crate) fn multiply(&self, faces: Range<usize>, x: &[T], b: Option<&[T]>, y: &mut [T]) {
        let rows = (self.starts[faces.end] - self.starts[faces.start]) as usize;
        assert!(y.len() == rows && b.is_none_or(|b| b.len() == rows));
        // SAFETY: the kernel slices every array with bounds checks before it reads through pointers.
        unsafe {
            match self.face_size {
                Some(size @ 1..=8) if const { !T::IS_COMPLEX } => uniform(self, size, faces, x, b, y),
                _ => forward(self, faces, x, b, y),
            }
        }
    }

    /// y -= Aᵀ x.
    pub(crate) fn subtract_transposed(&self, x: &[T], y: &mut [T]) {
        // SAFETY: as above.
        unsafe { backward(self, x, y) }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn unknowns(&self, face: usize) -> Range<usize> {
        crate::runtime::span(self.starts, face)
    }

    /// The values of a face, and the length of its rows.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn panel(&self, face: usize) -> (&[T], usize) {
        let panel = &self.values[self.value_starts[face]..self.value_starts[face + 1]];
        (panel, panel.len() / self.unknowns(face).len().max(1))
    }
}

vectorized!(uniform<T> = uniform_body(a: &BlockRows<T>, size: usize, faces: Range<usize>, x: &[T], b: Option<&[T]>, y: &mut [T]));
/// Small faces of one size, where looking up each block's place would cost more than its product.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn uniform_body<V: Lanes>(
    a: &BlockRows<V::Scalar>,
    size: usize,
    faces: Range<usize>,
    x: &[V::Scalar],
    b: Option<&[V::Scalar]>,
    y: &mut [V::Scalar],
) {
    /// How many blocks ahead the entries of x are requested.
    const BLOCKS_AHEAD: usize = 48;
    let (all, first) = (a.neighbours.items(), faces.start);
    with_width!(size, W => for face in faces {
        let blocks = a.neighbours.span(face);
        let panel = &a.values[blocks.start * W * W..blocks.end * W * W];
        let (others, width) = (&all[blocks.clone()], blocks.len() * W);
        let later = all.get(blocks.start + BLOCKS_AHEAD..blocks.end + BLOCKS_AHEAD).unwrap_or(others);
        let (mut sums, mut block, mut wanted) = ([V::zero(); 8], panel.as_ptr(), panel.as_ptr_range().end);
        // As many blocks at a time as fill the lanes. Past the end of the row the last one repeats, times zero.
        for start in (0..others.len()).step_by(8 / W) {
            let mut factors = [V::Scalar::ZERO; 8];
            for k in 0..8 / W {
                let at = (start + k).min(others.len() - 1);
                prefetch(x.as_ptr().wrapping_add(later[at] as usize * W));
                factors[k * W..][..W].copy_from_slice(&x[others[at] as usize * W..][..W]);
            }
            for line in 0..(8 / W * W * W).div_ceil(8) {
                stream(wanted.wrapping_byte_offset(AHEAD).wrapping_add(8 * line));
            }
            let (factors, mask) = (V::load(factors.as_ptr()), V::mask((others.len() - start).min(8 / W) * W));
            for j in 0..W {
                sums[j] = V::load_part(block.add(j * width), mask).dot_add(factors, sums[j]);
            }
            (block, wanted) = (block.wrapping_add(8 / W * W), wanted.wrapping_add(8 / W * W * W));
        }
        let own = (face - first) * W..(face - first + 1) * W;
        finish(V::sums(sums), b.map(|b| &b[own.clone()]), &mut y[own]);
    })
}

/// y = product, or y = b - product, for at most 8 entries.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn finish<V: Lanes>(product: V, b: Option<&[V::Scalar]>, y: &mut [V::Scalar]) {
    let mask = V::mask(y.len());
    match b {
        Some(b) => V::load_part(b[..y.len()].as_ptr(), mask).sub(product),
        None => product,
    }
    .store_part(y.as_mut_ptr(), mask);
}

vectorized!(forward<T> = forward_body(a: &BlockRows<T>, faces: Range<usize>, x: &[T], b: Option<&[T]>, y: &mut [T]));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_body<V: Lanes>(
    a: &BlockRows<V::Scalar>,
    faces: Range<usize>,
    x: &[V::Scalar],
    b: Option<&[V::Scalar]>,
    y: &mut [V::Scalar],
) {
    /// The most entries of x that are gathered at a time, so that the products run over whole vectors.
    const GATHERED: usize = 512;
    let (first, mut gathered) = (a.starts[faces.start] as usize, [V::Scalar::ZERO; GATHERED + 8]);
    // A coarse face can be empty, and then has no width.
    for face in faces.filter(|&face| !a.unknowns(face).is_empty()) {
        let ((panel, width), own) = (a.panel(face), a.unknowns(face));
        let (at, mut others, mut col) = (own.start - first..own.end - first, &a.neighbours[face], 0);
        let (y, how) = (&mut y[at.clone()], if b.is_some() { Write::Subtract } else { Write::Add });
        match b {
            Some(b) => y.copy_from_slice(&b[at]),
            None => y.fill(Default::default()),
        }
        while !others.is_empty() {
            let mut len = 0;
            while let Some(next) = others.first().map(|&other| a.unknowns(other as usize))
                && len + next.len() <= GATHERED
            {
                let (from, mut i) = (x[next.clone()].as_ptr(), 0);
                while i < next.len() {
                    V::load_part(from.add(i), V::mask((next.len() - i).min(8)))
                        .store(gathered.as_mut_ptr().add(len + i));
                    i += 8;
                }
                (len, others) = (len + next.len(), &others[1..]);
            }
            let large = if len == 0 { others.split_off_first() } else { None };
            let factors = large.map_or(&gathered[..len], |&large| &x[a.unknowns(large as usize)]);
            assert!(col + factors.len() <= width);
            for row in (0..y.len()).step_by(8) {
                let (count, rows) = ((y.len() - row).min(8), panel.as_ptr().add(row * width + col));
                let sums = with_width!(count, W => row_dots::<V, W>(rows, width, factors));
                how.store(sums, y.as_mut_ptr().add(row), V::mask(count));
            }
            col += factors.len();
        }
    }
}

/// The products of `W` rows, which are `stride` apart, with x.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn row_dots<V: Lanes, const W: usize>(rows: *const V::Scalar, stride: usize, x: &[V::Scalar]) -> V {
    let (mut sums, wanted) = ([V::zero(); 8], rows.wrapping_add(8 * stride).wrapping_byte_offset(AHEAD));
    for i in (0..x.len()).step_by(8) {
        let mask = V::mask((x.len() - i).min(8));
        let factors = V::load_part(x.as_ptr().add(i), mask);
        for j in 0..W {
            (0..V::Scalar::PARTS).for_each(|line| stream(wanted.wrapping_add(W * i + 8 * j + 4 * line)));
            sums[j] = V::load_part(rows.add(j * stride + i), mask).dot_add(factors, sums[j]);
        }
    }
    V::sums(sums)
}

vectorized!(backward<T> = backward_body(a: &BlockRows<T>, x: &[T], y: &mut [T]));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_body<V: Lanes>(a: &BlockRows<V::Scalar>, x: &[V::Scalar], y: &mut [V::Scalar]) {
    for face in 0..a.neighbours.len() {
        let (panel, width) = a.panel(face);
        for (step, factors) in x[a.unknowns(face)].chunks(8).enumerate() {
            let rows = panel.as_ptr().add(8 * step * width);
            with_width!(factors.len(), W => {
                let (factors, mut col) = (spread::<V, W>(factors.as_ptr()), 0);
                for &other in &a.neighbours[face] {
                    for part in y[a.unknowns(other as usize)].chunks_mut(8) {
                        assert!(col + part.len() <= width);
                        let (mask, mut sum) = (V::mask(part.len()), V::zero());
                        for j in 0..W {
                            sum = V::load_part(rows.add(j * width + col), mask).mul_add(factors[j], sum);
                        }
                        V::load_part(part.as_ptr(), mask).sub(sum).store_part(part.as_mut_ptr(), mask);
                        col += part.len();
                    }
                }
            });
        }
    }
}
