//! A sweep over the rows of some faces: the product with their blocks, the transfer to or from the coarse space, and
//! the vector operations of CG. They share one loop, so that the wait for each hides the others.

use super::pattern::RowPattern;
use super::singles::load;
use crate::simd::{Lanes, Scalar, stream, vectorized, with_width};
use std::ops::Range;

/// The singles by which the prefetching leads.
const AHEAD: isize = 768;

/// With blocks B, columns Z and coarse entries c:
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    /// y_f -= Σ B_fg x_g, and then c += Z_fᵀ y_f, for ascending f.
    Forward,
    /// y_f += Z_f c, and then y_g -= B_fgᵀ x_f, for descending f.
    Backward,
}

/// Its pointers say where the entry of index 0 is, or would be. `x` is `y` in a substitution.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, T> {
    /// Where the unknowns of each face start, and the size of every face, if they all have the same.
    pub(super) starts: &'a [u32],
    pub(super) size: Option<usize>,
    pub(super) blocks: Option<Stored<'a>>,
    pub(super) columns: Option<Stored<'a>>,
    pub(super) x: *const T,
    pub(super) y: *mut T,
    pub(super) coarse: *mut T,
    pub(super) cg: Option<CgVectors<T>>,
}

#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub(super) pattern: &'a RowPattern,
    pub(super) values: *const f32,
}

/// See [`CgUpdate`](super::CgUpdate).
#[derive(Clone, Copy)]
pub(super) struct CgVectors<T> {
    pub(super) residual: *mut T,
    pub(super) direction: *mut T,
    pub(super) solution: *mut T,
    pub(super) coefficient: f64,
}

/// Returns what [`Schedule::sweep`](super::Schedule::sweep) describes.
///
/// # Safety
/// The values are those of their patterns. The vectors are valid, and used by no other thread, for the unknowns of
/// `faces`, of the faces in their rows, and of the coarse space that they reach.
pub(super) unsafe fn sweep_rows<T: Scalar>(rows: &Rows<T>, direction: Direction, faces: Range<usize>) -> f64 {
    match direction {
        Direction::Forward => forward(rows, faces),
        Direction::Backward => backward(rows, faces),
    }
}

/// Runs `$tile` on the rows of each face, eight at a time, and adds up what it returns.
macro_rules! for_tiles {
    ($lanes:ident, $tile:ident, $rows:expr, $faces:expr) => {{
        let rows = *$rows;
        let mut total = $lanes::Real::zero();
        match rows.size {
            Some(size @ 1..=8) if const { $lanes::IS_SPECIALIZED } => with_width!(size, ROWS => {
                let rows = Rows { size: Some(ROWS), ..rows };
                for face in $faces {
                    total = total.add($tile::<$lanes, ROWS>(&rows, face, 0));
                }
            }),
            _ => {
                for face in $faces {
                    let size = rows.unknowns_of(face).len();
                    for row in (0..size).step_by(8) {
                        total = total.add(with_width!((size - row).min(8), ROWS => $tile::<$lanes, ROWS>(&rows, face, row)));
                    }
                }
            }
        }
        total.sum()
    }};
}

vectorized!(forward<T> = forward_body(rows: &Rows<T>, faces: Range<usize>) -> f64);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_body<V: Lanes>(rows: &Rows<V::Scalar>, faces: Range<usize>) -> f64 {
    for_tiles!(V, forward_tile, rows, faces)
}

vectorized!(backward<T> = backward_body(rows: &Rows<T>, faces: Range<usize>) -> f64);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_body<V: Lanes>(rows: &Rows<V::Scalar>, faces: Range<usize>) -> f64 {
    for_tiles!(V, backward_tile, rows, faces.rev())
}

impl<T> Rows<'_, T> {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn unknowns_of(&self, face: usize) -> Range<usize> {
        match self.size {
            Some(size) => face * size..face * size + size,
            None => *self.starts.get_unchecked(face) as usize..*self.starts.get_unchecked(face + 1) as usize,
        }
    }
}

impl<'a> Stored<'a> {
    /// The blocks of a face and their numbers. `block_len` is that of every block, if they all have the same.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn of<T: Scalar>(self, face: usize, block_len: Option<usize>) -> (&'a [u32], *const f32) {
        let offsets = self.pattern.blocks.offsets().as_ptr().add(face);
        let blocks = *offsets as usize..*offsets.add(1) as usize;
        let start = match block_len {
            Some(len) => blocks.start * len,
            None => *self.pattern.value_starts.get_unchecked(face),
        };
        (self.pattern.blocks.items().get_unchecked(blocks), self.values.add(T::PARTS * start))
    }
}

/// So many rows of a face, from `row` on.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_tile<V: Lanes, const ROWS: usize>(rows: &Rows<V::Scalar>, face: usize, row: usize) -> V::Real {
    let parts = V::Scalar::PARTS;
    let own = rows.unknowns_of(face);
    let size = own.end - own.start;
    let at = own.start + row;
    let mut sums = [V::zero(); 8];
    if let Some(stored) = rows.blocks {
        let (others, mut block) = stored.of::<V::Scalar>(face, rows.size.map(|size| size * size));
        for &other in others {
            let theirs = rows.unknowns_of(other as usize);
            let width = theirs.end - theirs.start;
            request(block.add(parts * row * width), parts * ROWS * width, AHEAD);
            let mut column = 0;
            while column < width {
                let x = load_some::<V, ROWS>(rows.x.wrapping_add(theirs.start + column), width - column);
                for i in 0..ROWS {
                    sums[i] = load::<V>(block.add(parts * ((row + i) * width + column))).mul_add(x, sums[i]);
                }
                column += 8;
            }
            block = block.add(parts * size * width);
        }
    }
    let given = load_first::<V, ROWS>(rows.y.add(at));
    let restricted = match rows.cg {
        None => {
            let y = given.sub(V::sums(sums));
            store_first::<V, ROWS>(y, rows.y.add(at));
            y
        }
        Some(CgVectors { residual, direction, solution, coefficient }) => {
            let y = load_first::<V, ROWS>(direction.add(at)).sub(given).sub(V::sums(sums));
            let r = load_first::<V, ROWS>(residual.add(at)).sub(given.add(y).scale(coefficient));
            store_first::<V, ROWS>(y, rows.y.add(at));
            store_first::<V, ROWS>(r, residual.add(at));
            store_first::<V, ROWS>(
                load_first::<V, ROWS>(solution.add(at)).add(given.scale(coefficient)),
                solution.add(at),
            );
            r
        }
    };
    if let Some(stored) = rows.columns {
        let (columns, mut entries) = stored.of::<V::Scalar>(face, rows.size);
        for &column in columns {
            stream(entries.wrapping_offset(AHEAD).wrapping_add(parts * row));
            *rows.coarse.wrapping_add(column as usize) += load::<V>(entries.add(parts * row)).mul(restricted).sum();
            entries = entries.add(parts * size);
        }
    }
    real_products(restricted, restricted)
}

/// So many rows of a face, from `row` on.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_tile<V: Lanes, const ROWS: usize>(rows: &Rows<V::Scalar>, face: usize, row: usize) -> V::Real {
    let parts = V::Scalar::PARTS;
    let own = rows.unknowns_of(face);
    let size = own.end - own.start;
    let at = own.start + row;
    let mut added = V::zero();
    if let Some(stored) = rows.columns {
        let (columns, mut entries) = stored.of::<V::Scalar>(face, rows.size);
        for &column in columns {
            stream(entries.wrapping_offset(-AHEAD).wrapping_add(parts * row));
            added = load::<V>(entries.add(parts * row)).mul_add(V::splat(*rows.coarse.add(column as usize)), added);
            entries = entries.add(parts * size);
        }
    }
    let mut entries = [V::Scalar::ZERO; 8];
    added.store(entries.as_mut_ptr());
    added = load_first::<V, ROWS>(entries.as_ptr());
    if let Some(CgVectors { residual, direction, coefficient, .. }) = rows.cg {
        let kept = load_first::<V, ROWS>(direction.add(at)).scale(coefficient);
        added = added.add(load_first::<V, ROWS>(residual.add(at)).add(kept));
        store_first::<V, ROWS>(added, direction.add(at));
    }
    let t = load_first::<V, ROWS>(rows.x.wrapping_add(at)).add(added);
    if std::ptr::eq(rows.x, rows.y) {
        store_first::<V, ROWS>(t, rows.y.add(at));
    }
    // After the last tile, so that each neighbour's entries are written once.
    if let Some(stored) = rows.blocks.filter(|_| row + ROWS == size) {
        subtract_transposed::<V, ROWS>(rows, stored, face);
    }
    real_products(added.add(added).sub(t), t)
}

/// y_g -= B_fgᵀ x_f for the blocks of a face f, whose last tile has `ROWS` rows.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn subtract_transposed<V: Lanes, const ROWS: usize>(rows: &Rows<V::Scalar>, stored: Stored, face: usize) {
    let parts = V::Scalar::PARTS;
    let own = rows.unknowns_of(face);
    let size = own.end - own.start;
    let x = rows.x.wrapping_add(own.start);
    let last_tile = size - ROWS;
    let mut last = [V::zero(); ROWS];
    for i in 0..ROWS {
        last[i] = V::splat(*x.add(last_tile + i));
    }
    let (others, mut block) = stored.of::<V::Scalar>(face, rows.size.map(|size| size * size));
    for &other in others {
        let theirs = rows.unknowns_of(other as usize);
        let width = theirs.end - theirs.start;
        request(block, parts * size * width, -AHEAD);
        let mut column = 0;
        while column < width {
            // Two sums halve the chain of dependent additions.
            let mut sums = [V::zero(); 2];
            let mut row = 0;
            while row < last_tile {
                for i in 0..8 {
                    let entries = load::<V>(block.add(parts * ((row + i) * width + column)));
                    sums[i % 2] = entries.mul_add(V::splat(*x.add(row + i)), sums[i % 2]);
                }
                row += 8;
            }
            for i in 0..ROWS {
                sums[i % 2] = load::<V>(block.add(parts * ((row + i) * width + column))).mul_add(last[i], sums[i % 2]);
            }
            let y = rows.y.add(theirs.start + column);
            let left = width - column;
            store_some::<V, ROWS>(load_some::<V, ROWS>(y, left).sub(sums[0].add(sums[1])), y, left);
            column += 8;
        }
        block = block.add(parts * size * width);
    }
}

/// The real parts of aᴴ b, lane by lane.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn real_products<V: Lanes>(a: V, b: V) -> V::Real {
    let real = a.parts()[0].mul(b.parts()[0]);
    if V::Scalar::IS_COMPLEX { a.parts()[1].mul_add(b.parts()[1], real) } else { real }
}

/// Requests the singles that lie `distance` beyond some of them.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn request(singles: *const f32, len: usize, distance: isize) {
    let mut at = 0;
    while at < len {
        stream(singles.wrapping_offset(distance).wrapping_add(at));
        at += 16;
    }
}

/// So many numbers, and then zeros. A masked load would also wait for the stores to the entries beside them.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn load_first<V: Lanes, const COUNT: usize>(from: *const V::Scalar) -> V {
    let mut entries = [V::Scalar::ZERO; 8];
    from.copy_to_nonoverlapping(entries.as_mut_ptr(), COUNT);
    V::load(entries.as_ptr())
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn store_first<V: Lanes, const COUNT: usize>(vector: V, to: *mut V::Scalar) {
    let mut entries = [V::Scalar::ZERO; 8];
    vector.store(entries.as_mut_ptr());
    to.copy_from_nonoverlapping(entries.as_ptr(), COUNT);
}

/// Up to eight of the `left` numbers, whose count is most likely eight or `USUAL`.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn load_some<V: Lanes, const USUAL: usize>(from: *const V::Scalar, left: usize) -> V {
    match left {
        8.. => V::load(from),
        _ if left == USUAL => load_first::<V, USUAL>(from),
        _ => V::load_part(from, V::mask(left)),
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn store_some<V: Lanes, const USUAL: usize>(vector: V, to: *mut V::Scalar, left: usize) {
    match left {
        8.. => vector.store(to),
        _ if left == USUAL => store_first::<V, USUAL>(vector, to),
        _ => vector.store_part(to, V::mask(left)),
    }
}
