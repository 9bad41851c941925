//! The product with a symmetric matrix, which reads each block of its upper triangle once and uses it twice.

use super::panel_products::with_step;
use super::vectors::Shared;
use crate::dense::Write;
use crate::runtime::{Lists, Threads, bytes_of, span};
use crate::simd::{Lanes, RealLanes, Scalar, prefetch, stream, vectorized, with_height, with_width};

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

/// The rows of a product, dealt out to tasks.
pub(crate) struct Shares {
    /// The task that writes the rows of each face.
    pub(crate) owners: Vec<u8>,
    /// For each task, its faces and the earlier ones that are coupled to them, ascending.
    pub(crate) faces: Vec<Vec<u32>>,
}

impl Shares {
    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.owners) + self.faces.iter().map(|faces| bytes_of(faces)).sum::<usize>()
    }
}

/// y += sign A x in the rows of one task, or in all if there are no shares.
#[derive(Clone, Copy)]
struct Pass<'a, T> {
    a: UpperRows<'a, T>,
    share: Option<(&'a [u8], u8)>,
    sign: f64,
    x: &'a [T],
    y: Shared<'a>,
}

impl<T: Scalar> UpperRows<'_, T> {
    /// y = A x, or y = b - A x. An entry adds its terms in the same order however the rows are shared.
    pub(crate) fn multiply(&self, shares: Option<(&Shares, &Threads)>, x: &[T], b: Option<&[T]>, y: &mut [T]) {
        let alone = Threads::ONE;
        let threads = shares.map_or(&alone, |(_, threads)| threads);
        threads.for_chunks(y, 1 << 16, &|start, chunk| match b {
            Some(b) => chunk.copy_from_slice(&b[start..][..chunk.len()]),
            None => chunk.fill(T::ZERO),
        });
        let y = Shared::new(bytemuck::cast_slice_mut(y), T::PARTS, 0, x.len());
        let pass = Pass { a: *self, share: None, sign: if b.is_some() { -1.0 } else { 1.0 }, x, y };
        // SAFETY: the kernel slices every array with bounds checks before it reads through pointers, and y is as long
        // as x. A task writes only the rows that it owns.
        unsafe {
            let Some((Shares { owners, faces }, _)) = shares else { return multiply(&pass, None) };
            let task = |task: usize| multiply(&Pass { share: Some((owners, task as u8)), ..pass }, Some(&faces[task]));
            threads.for_each(0..faces.len().min(256), &task);
        }
    }
}

impl<T> Pass<'_, T> {
    #[cfg_attr(not(unoptimized), inline(always))]
    fn owns(&self, face: usize) -> bool {
        self.share.is_none_or(|(owners, task)| owners[face] == task)
    }
}

vectorized!(multiply<T> = multiply_body(pass: &Pass<T>, faces: Option<&[u32]>));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn multiply_body<V: Lanes>(pass: &Pass<V::Scalar>, faces: Option<&[u32]>) {
    let (a, count) = (pass.a, faces.map_or(pass.a.corners.len(), <[u32]>::len));
    let face_at = |at: usize| faces.map_or(at, |faces| faces[at] as usize);
    // A face, and where the rows of a later one are, which are requested meanwhile.
    let visit =
        |at: usize, rows: usize| (face_at(at), a.corners[face_at((at + 1 + 128 / (rows * rows)).min(count - 1))]);
    match a.face_size {
        Some(size @ 1..=12) if const { V::IS_SPECIALIZED } => with_step!(V, size, ROWS => for at in 0..count {
            add_rows::<V, ROWS, true>(pass, visit(at, ROWS), 0);
        }),
        _ if const { V::Scalar::IS_COMPLEX } => {
            for at in 0..count {
                let size = span(a.starts, face_at(at)).len();
                for row in (0..size).step_by(4) {
                    with_width!((size - row).min(4), ROWS => if const { ROWS <= 4 } {
                        add_complex_rows::<V::Real, _, ROWS>(pass, visit(at, 6), row)
                    });
                }
            }
        }
        _ => {
            for at in 0..count {
                let size = span(a.starts, face_at(at)).len();
                for row in (0..size).step_by(4) {
                    match size - row {
                        1 => add_rows::<V, 1, false>(pass, visit(at, 1), row),
                        2 => add_rows::<V, 2, false>(pass, visit(at, 2), row),
                        3 => add_rows::<V, 3, false>(pass, visit(at, 3), row),
                        _ => add_rows::<V, 4, false>(pass, visit(at, 4), row),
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
    pass: &Pass<V::Scalar>,
    (face, later): (usize, Corner),
    row: usize,
) {
    let (Pass { a, sign, x, .. }, y) = (*pass, pass.y.entries::<V::Scalar>());
    let unknowns = |face: usize| if UNIFORM { face * ROWS..(face + 1) * ROWS } else { span(a.starts, face) };
    let (corner, own) = (a.corners[face], unknowns(face).start + row);
    let (stride, values) = (corner.stride as usize, &a.values[corner.value + row * corner.stride as usize..]);
    let wanted = a.values.as_ptr().wrapping_add(later.value + row * later.stride as usize);
    let mut factors = [V::Scalar::ZERO; ROWS];
    factors.iter_mut().zip(&x[own..own + ROWS]).for_each(|(factor, entry)| *factor = *entry * sign);

    let (mut sums, mut col) = ([[V::zero(); 8]; 2], 0);
    let blocks = a.neighbours.span(face);
    for block in blocks.start + corner.block as usize..blocks.end {
        let other = a.neighbours.items()[block] as usize;
        if let Some(&soon) = a.neighbours.items().get(block + 64).filter(|_| UNIFORM) {
            prefetch(x.as_ptr().wrapping_add(soon as usize * ROWS));
            prefetch(y.wrapping_add(soon as usize * ROWS).cast_const());
        }
        let (theirs, is_mirrored) = (unknowns(other), other != face && pass.owns(other));
        let (from, len) = (x[theirs.clone()].as_ptr(), if UNIFORM { ROWS } else { theirs.len() });
        let to = y.add(theirs.start);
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
    if pass.owns(face) {
        for part in 0..ROWS.div_ceil(8) {
            Write::Add.store(V::sums(sums[part]).scale(sign), y.add(own + 8 * part), V::mask((ROWS - 8 * part).min(8)));
        }
    }
}

/// As `add_rows`, for complex rows. They stay as they are stored, four numbers to a real vector: separating their parts
/// would cost more than the products.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn add_complex_rows<V: RealLanes, T: Scalar, const ROWS: usize>(
    pass: &Pass<T>,
    (face, later): (usize, Corner),
    row: usize,
) {
    let (Pass { a, sign, x, .. }, y) = (*pass, pass.y.entries::<T>());
    let (corner, own) = (a.corners[face], span(a.starts, face).start + row);
    let (stride, values) = (corner.stride as usize, &a.values[corner.value + row * corner.stride as usize..]);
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
                prefetch(y.wrapping_add(unknown).cast_const());
            }
        }
        let (theirs, is_mirrored) = (span(a.starts, other), other != face && pass.owns(other));
        let (from, len) = (x[theirs.clone()].as_ptr(), theirs.len());
        let to = y.add(theirs.start);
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
    if pass.owns(face) {
        Write::Add.store(V::sums(sums).scale(sign), y.add(own).cast(), V::mask(2 * ROWS));
    }
}
