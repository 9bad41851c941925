//! The product with a symmetric matrix, which reads each block of its upper triangle once and uses it twice.

use super::panel_products::with_step;
use crate::dense::Write;
use crate::runtime::{Lists, span};
use crate::simd::{Lanes, RealLanes, Scalar, prefetch, stream, vectorized, with_height, with_width};
use std::ops::Range;

/// Where the diagonal block of a face is.
#[derive(Clone, Copy)]
pub(crate) struct Corner {
    /// Its first entry among the values, and its place among the blocks of the row.
    pub(crate) value: usize,
    pub(crate) block: u32,
    /// From one row of the face to the next.
    pub(crate) stride: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct UpperRows<'a, T = f64> {
    /// Where the unknowns of each face start.
    pub(crate) starts: &'a [u32],
    pub(crate) neighbours: &'a Lists,
    pub(crate) corners: &'a [Corner],
    pub(crate) values: &'a [T],
    /// The size of every face, if they all have the same.
    pub(crate) face_size: Option<usize>,
}

/// y += sign A x in the rows of `faces`, which are all that y holds.
struct Pass<'a, T> {
    a: UpperRows<'a, T>,
    faces: Range<usize>,
    sign: f64,
    x: &'a [T],
    y: &'a mut [T],
}

impl<T: Scalar> UpperRows<'_, T> {
    /// The rows of `faces` of y = A x, or of y = b - A x. `y` and `b` hold those rows only. An entry adds its terms in
    /// the same order whichever faces are asked for.
    pub(crate) fn multiply(&self, faces: Range<usize>, x: &[T], b: Option<&[T]>, y: &mut [T]) {
        match b {
            Some(b) => y.copy_from_slice(b),
            None => y.fill(Default::default()),
        }
        // SAFETY: the kernel slices every array with bounds checks before it reads through pointers.
        unsafe { multiply(&mut Pass { a: *self, faces, sign: if b.is_some() { -1.0 } else { 1.0 }, x, y }) }
    }
}

vectorized!(multiply<T> = multiply_body(pass: &mut Pass<T>));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn multiply_body<V: Lanes>(pass: &mut Pass<V::Scalar>) {
    let (a, first) = (pass.a, pass.faces.start as u32);
    let reaching = (0..pass.faces.end).filter(|&face| a.neighbours[face].last() >= Some(&first));
    match a.face_size {
        Some(size @ 1..=12) if const { V::IS_SPECIALIZED } => with_step!(V, size, ROWS => for face in reaching {
            add_rows::<V, ROWS, true>(pass, face, 0);
        }),
        _ if const { V::Scalar::IS_COMPLEX } => {
            for face in reaching {
                let size = span(a.starts, face).len();
                for row in (0..size).step_by(4) {
                    with_width!((size - row).min(4), ROWS => if const { ROWS <= 4 } {
                        add_complex_rows::<V::Real, _, ROWS>(pass, face, row)
                    });
                }
            }
        }
        _ => {
            for face in reaching {
                let size = span(a.starts, face).len();
                for row in (0..size).step_by(4) {
                    match size - row {
                        1 => add_rows::<V, 1, false>(pass, face, row),
                        2 => add_rows::<V, 2, false>(pass, face, row),
                        3 => add_rows::<V, 3, false>(pass, face, row),
                        _ => add_rows::<V, 4, false>(pass, face, row),
                    }
                }
            }
        }
    }
}

/// The terms of `ROWS` rows of a face from `row` on, and those of their mirror images. If `UNIFORM`, all faces have
/// that many.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn add_rows<V: Lanes, const ROWS: usize, const UNIFORM: bool>(
    pass: &mut Pass<V::Scalar>,
    face: usize,
    row: usize,
) {
    let Pass { a, ref faces, sign, x, ref mut y } = *pass;
    let unknowns = |face: usize| if UNIFORM { face * ROWS..(face + 1) * ROWS } else { span(a.starts, face) };
    let (corner, own, first) = (a.corners[face], unknowns(face).start + row, a.starts[faces.start] as usize);
    let (stride, values) = (corner.stride as usize, &a.values[corner.value + row * corner.stride as usize..]);
    let later = a.corners[(face + 1 + 128 / (ROWS * ROWS)).min(a.corners.len() - 1)];
    let wanted = a.values.as_ptr().wrapping_add(later.value + row * later.stride as usize);
    let mut factors = [V::Scalar::ZERO; ROWS];
    factors.iter_mut().zip(&x[own..own + ROWS]).for_each(|(factor, entry)| *factor = *entry * sign);

    let (mut sums, mut col) = ([[V::zero(); 8]; 2], 0);
    let blocks = a.neighbours.span(face);
    for block in blocks.start + corner.block as usize..blocks.end {
        let other = a.neighbours.items()[block] as usize;
        if let Some(&soon) = a.neighbours.items().get(block + 64).filter(|_| UNIFORM) {
            prefetch(x.as_ptr().wrapping_add(soon as usize * ROWS));
            prefetch(y.as_ptr().wrapping_add(soon as usize * ROWS).wrapping_sub(first));
        }
        let (theirs, is_mirrored) = (unknowns(other), other != face && faces.contains(&other));
        let (from, len) = (x[theirs.clone()].as_ptr(), if UNIFORM { ROWS } else { theirs.len() });
        let to = if is_mirrored { y[theirs.start - first..][..len].as_mut_ptr() } else { std::ptr::null_mut() };
        let entries = values[col..col + (ROWS - 1) * stride + len].as_ptr();
        for i in (0..len).step_by(8) {
            let count = (len - i).min(8);
            with_height!(V, count, MOST => {
                let (mask, mut mirrored) = (V::mask(count), [V::zero(); 2]);
                let part = V::load_alone(from.add(i), mask);
                for j in 0..ROWS {
                    stream(wanted.wrapping_add(j * later.stride as usize + col + i));
                    let piece = entries.add(j * stride + i);
                    let piece = if UNIFORM { V::load_alone(piece, mask) } else { V::load_part(piece, mask) };
                    let sum = &mut sums[j / 8][j % 8];
                    *sum = if MOST < 8 { piece.narrow_dot_add(part, *sum) } else { piece.dot_add(part, *sum) };
                    mirrored[j % 2] = piece.mul_add(V::splat(factors[j]), mirrored[j % 2]);
                }
                if is_mirrored {
                    Write::Add.store(mirrored[0].add(mirrored[1]), to.add(i), mask);
                }
            });
        }
        col += len;
    }
    // A row's last entry may start a cache line of its own.
    (0..ROWS).for_each(|j| stream(wanted.wrapping_add(j * later.stride as usize + col).wrapping_sub(1)));
    if face >= faces.start {
        for (part, to) in y[own - first..][..ROWS].chunks_mut(8).enumerate() {
            Write::Add.store(V::sums(sums[part]).scale(sign), to.as_mut_ptr(), V::mask(to.len()));
        }
    }
}

/// As `add_rows`, for complex rows. They stay as they are stored, four numbers to a real vector: separating their parts
/// would cost more than the products.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn add_complex_rows<V: RealLanes, T: Scalar, const ROWS: usize>(pass: &mut Pass<T>, face: usize, row: usize) {
    let Pass { a, ref faces, sign, x, ref mut y } = *pass;
    let (corner, own, first) = (a.corners[face], span(a.starts, face).start + row, a.starts[faces.start] as usize);
    let (stride, values) = (corner.stride as usize, &a.values[corner.value + row * corner.stride as usize..]);
    let later = a.corners[(face + 4).min(a.corners.len() - 1)];
    let wanted = a.values.as_ptr().wrapping_add(later.value + row * later.stride as usize);
    let factors: [_; ROWS] = std::array::from_fn(|j| x[own + j].widened() * sign);
    let conjugating = V::load([1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0].as_ptr());

    let (mut sums, mut col) = ([V::zero(); 8], 0);
    let blocks = a.neighbours.span(face);
    for block in blocks.start + corner.block as usize..blocks.end {
        let other = a.neighbours.items()[block] as usize;
        if let Some(soon) = a.neighbours.items().get(block + 32).map(|&soon| span(a.starts, soon as usize)) {
            for unknown in [soon.start, soon.end.saturating_sub(1)] {
                prefetch(x.as_ptr().wrapping_add(unknown));
                prefetch(y.as_ptr().wrapping_add(unknown).wrapping_sub(first));
            }
        }
        let (theirs, is_mirrored) = (span(a.starts, other), other != face && faces.contains(&other));
        let (from, len) = (x[theirs.clone()].as_ptr(), theirs.len());
        let to = if is_mirrored { y[theirs.start - first..][..len].as_mut_ptr() } else { std::ptr::null_mut() };
        let entries = values[col..col + (ROWS - 1) * stride + len].as_ptr();
        for i in (0..len).step_by(4) {
            let (mask, mut mirrored) = (V::mask(2 * (len - i).min(4)), [V::zero(); 2]);
            let part = V::load_part(from.add(i).cast(), mask);
            let (for_real, for_imaginary) = (part.mul(conjugating), part.swap_pairs());
            for j in 0..ROWS {
                stream(wanted.wrapping_add(j * later.stride as usize + col + i));
                let piece = V::load_part(entries.add(j * stride + i).cast(), mask);
                sums[2 * j] = piece.dot_add(for_real, sums[2 * j]);
                sums[2 * j + 1] = piece.dot_add(for_imaginary, sums[2 * j + 1]);
                mirrored[0] = piece.mul_add(V::splat(factors[j].re), mirrored[0]);
                mirrored[1] = piece.mul_add(V::splat(factors[j].im), mirrored[1]);
            }
            if is_mirrored {
                Write::Add.store(mirrored[0].add(mirrored[1].mul(conjugating).swap_pairs()), to.add(i).cast(), mask);
            }
        }
        col += len;
    }
    if face >= faces.start {
        Write::Add.store(V::sums(sums).scale(sign), y[own - first..][..ROWS].as_mut_ptr().cast(), V::mask(2 * ROWS));
    }
}
