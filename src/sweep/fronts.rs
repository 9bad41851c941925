//! Forward and back substitution through the factored fronts of one level.

use super::packed::with_stored;
use super::packed::{AHEAD, Packed, Stored, add_dots, factor_entries, spread, strip_product};
use super::panel_products::{ANY, Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::segment::Segment;
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep};
use crate::dense::STEP;
use crate::dense::Write;
use crate::dense::{Pivots, Reflection};
use crate::runtime::bytes_of;
use crate::simd::{Lanes, stream, vectorized, with_height, with_width};
use std::ops::Range;

/// The factors A_II = L U of a level's fronts, with their couplings A_BI U⁻¹ and L⁻¹ A_IB.
pub(crate) struct Fronts {
    structure: BlockStructure,
    schedule: Schedule,
    /// For the way back, on which a front writes only its own unknowns.
    any_order: Schedule,
    /// The side of L, and that of Uᵀ unless it is the same.
    sides: Vec<Packed>,
    pivoting: Pivoting,
}

/// What the fronts of a level need beyond their factors. Its places are those of the vector.
#[derive(Default)]
pub(crate) struct Pivoting {
    /// Those of the rows, then those of the columns.
    pub(crate) reflections: [Vec<Reflection>; 2],
    /// Where J is -1.
    pub(crate) negative: Vec<u32>,
    pub(crate) grown: Vec<GrownFront>,
}

/// A front that took over the delayed pivots of its children.
pub(crate) struct GrownFront {
    pub(crate) front: usize,
    /// Their places. In its factor they follow its own unknowns.
    pub(crate) delayed: Vec<u32>,
    /// The sides of its factor, unless they fit its slot.
    pub(crate) overflow: Vec<Packed>,
}

struct Pass<'a> {
    fronts: &'a Fronts,
    /// 0 for L and the rows, 1 for Uᵀ and the columns.
    side: usize,
    x: Shared<'a>,
}

impl Pivoting {
    /// Adds the reflections of one front, whose k-th unknown is at `place(k)`.
    pub(crate) fn add_reflections(&mut self, pivots: &Pivots, place: impl Fn(u32) -> u32) {
        for (all, own) in self.reflections.iter_mut().zip(&pivots.reflections) {
            all.extend(
                own.iter().map(|&reflection| Reflection { places: reflection.places.map(&place), ..reflection }),
            );
        }
    }

    fn bytes(&self) -> usize {
        let of_grown = |grown: &GrownFront| {
            size_of::<GrownFront>() + bytes_of(&grown.delayed) + grown.overflow.iter().map(Packed::bytes).sum::<usize>()
        };
        let reflections: usize = self.reflections.iter().map(|side| bytes_of(side)).sum();
        reflections + bytes_of(&self.negative) + self.grown.iter().map(of_grown).sum::<usize>()
    }
}

impl Fronts {
    pub(crate) fn structure(count: usize) -> BlockStructure {
        BlockStructure::new(count, factor_entries)
    }

    /// The delayed pivots come first in the vector, then the own unknowns of the fronts in order, then the coupled
    /// ones.
    pub(crate) fn new(mut structure: BlockStructure, sides: Vec<Packed>, pivoting: Pivoting) -> Self {
        assert!(sides.iter().all(|side| side.entries == structure.entries() && side.precision == sides[0].precision));
        assert!(structure.least_coupled >= structure.reach[0]);
        let mut delayed = Vec::from_iter(pivoting.grown.iter().flat_map(|grown| &grown.delayed).copied());
        delayed.sort_unstable();
        let first_own = structure.items.iter().map(|item| item.own.start).min();
        assert!(delayed.into_iter().chain(first_own).is_sorted_by(|a, b| a < b));
        for (grown, number) in pivoting.grown.iter().zip(1..) {
            let (own, coupled) = structure.shape(grown.front);
            let entries = factor_entries(own + grown.delayed.len(), coupled);
            assert!(grown.overflow.iter().all(|side| side.entries == entries && side.precision == sides[0].precision));
            assert!(!grown.delayed.is_empty());
            assert!(grown.overflow.len() == sides.len() || structure.room(grown.front) >= entries);
            structure.items[grown.front].grown = number;
            structure.widest = structure.widest.max(own + grown.delayed.len());
        }
        let (schedule, any_order) = (Schedule::coloured(&structure), Schedule::at_once(&structure));
        Self { structure, schedule, any_order, sides, pivoting }
    }

    /// x_I = L⁻¹ x_I and x_B -= A_BI U⁻¹ x_I, then x_I = J x_I; on the part of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let (side, len) = (usize::from(sweep.transposed), (x.len() / sweep.count).max(1));
        for vector in x.chunks_exact_mut(len) {
            self.pivoting.reflections[side].iter().for_each(|reflection| reflection.apply(&mut vector[start..]));
        }
        let pass = self.pass(sweep, side, x, start);
        // SAFETY: `pass` checked the reach of the structure, `run` the scratch, and `new` the arenas and the places.
        sweep.run(&self.structure, &self.schedule, false, |items, t| unsafe { forward(&pass, items, t) });
        for vector in x.chunks_exact_mut(len) {
            self.pivoting.negative.iter().for_each(|&place| vector[start + place as usize] *= -1.0);
        }
    }

    /// x_I = U⁻¹ (x_I - L⁻¹ A_IB x_B). It reads the arena from its end, so that each step needs the one before it last.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let (side, len) = (usize::from(!sweep.transposed), (x.len() / sweep.count).max(1));
        let pass = self.pass(sweep, side, x, start);
        // SAFETY: as above, and no front's own unknowns are on the boundary of another.
        sweep.run(&self.structure, &self.any_order, true, |items, t| unsafe { backward(&pass, items, t) });
        for vector in x.chunks_exact_mut(len) {
            self.pivoting.reflections[side].iter().rev().for_each(|reflection| reflection.apply(&mut vector[start..]));
        }
    }

    fn pass<'a>(&'a self, sweep: &Sweep, side: usize, x: &'a mut [f64], start: usize) -> Pass<'a> {
        let [own, coupled] = self.structure.reach;
        Pass {
            fronts: self,
            side: side.min(self.sides.len() - 1),
            x: Shared::new(x, sweep.count, start, own.max(coupled)),
        }
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.structure.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.structure.bytes() + self.sides.iter().map(Packed::bytes).sum::<usize>() + self.pivoting.bytes()
    }

    /// The bytes that a forward and a backward sweep read, vectors aside.
    pub(crate) fn bytes_read(&self) -> usize {
        2 * (self.structure.bytes() + self.sides[0].bytes() + self.pivoting.bytes() / self.sides.len())
    }
}

/// One front, for one vector.
struct Front<'a, T> {
    index: usize,
    factor: *const T,
    /// Its unknowns, delayed pivots included, and where they are worked on.
    size: usize,
    unknowns: *mut f64,
    own: Segment,
    delayed: &'a [u32],
    x: *mut f64,
}

impl<'a, T: Stored> Front<'a, T> {
    /// The unknowns of a grown front are scattered, and so are copied to the scratch `t`.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn open(pass: &'a Pass, index: usize, x: *mut f64, t: *mut f64) -> Self {
        let item = pass.fronts.structure.items[index];
        let factor = pass.fronts.sides[pass.side].start::<T>().add(item.offset);
        let (size, unknowns) = (item.own.len as usize, x.add(item.own.start as usize));
        let plain = Self { index, factor, size, unknowns, own: item.own, delayed: &[], x };
        if item.grown == 0 {
            return plain;
        }
        let GrownFront { delayed, overflow, .. } = &pass.fronts.pivoting.grown[item.grown as usize - 1];
        unknowns.copy_to_nonoverlapping(t, size);
        delayed.iter().enumerate().for_each(|(k, &place)| *t.add(size + k) = *x.add(place as usize));
        let factor = overflow.get(pass.side).map_or(factor, Packed::start::<T>);
        Self { factor, size: size + delayed.len(), unknowns: t, delayed, ..plain }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn close(self) {
        if !self.delayed.is_empty() {
            let (own, t) = (self.own.len as usize, self.unknowns);
            t.copy_to_nonoverlapping(self.x.add(self.own.start as usize), own);
            self.delayed.iter().enumerate().for_each(|(k, &place)| *self.x.add(place as usize) = *t.add(own + k));
        }
    }
}

vectorized!(forward = forward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(pass.fronts.sides[0], T => for index in items {
        for x in (0..pass.x.count).map(|vector| pass.x.vector(vector)) {
            let front = Front::<T>::open(pass, index, x, t);
            if front.size > 0 {
                with_columns!(V, T, front.size, SIZE => forward_front::<V, T, SIZE>(&pass.fronts.structure, &front));
            }
            front.close();
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_front<V: Lanes, T: Stored, const SIZE: usize>(structure: &BlockStructure, front: &Front<T>) {
    let (size, width) = (if SIZE == ANY { front.size } else { SIZE }, structure.shape(front.index).1);
    front.own.prefetch_beyond(front.x, false);
    let panel = solve_triangle::<V, T>(front.factor, size, front.unknowns);
    if width > 0 {
        let ahead = &mut Ahead::of(panel, size * width, false, false);
        let rows = (structure.segments(front.index, false), front.x);
        add_product::<V, T, SIZE>((panel, size), (-1.0, front.unknowns), rows, ahead);
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
fn request_strip<T, const W: usize>(strip: *const T, ahead: isize) {
    for line in 0..(8 * W * size_of::<T>()).div_ceil(64) {
        stream(strip.cast::<u8>().wrapping_offset(ahead + 64 * line as isize));
    }
}

/// x = L⁻¹ x, for the packed triangle at `a`. Returns where that ends.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn solve_triangle<V: Lanes, T: Stored>(mut a: *const T, mut size: usize, mut x: *mut f64) -> *const T {
    while size > STEP {
        request_strip::<T, STEP>(a, AHEAD);
        strip_product::<V, T, STEP>(a, STEP, &spread(x)).store(x);
        let solved = spread(x);
        (a, size, x) = (a.add(STEP * STEP), size - STEP, x.add(STEP));
        for i in (0..size / 8 * 8).step_by(8) {
            request_strip::<T, STEP>(a.add(STEP * i), AHEAD);
            V::load(x.add(i)).sub(strip_product::<V, T, STEP>(a.add(STEP * i), 8, &solved)).store(x.add(i));
        }
        let (rest, strip, to) = (size % 8, a.add(size / 8 * 8 * STEP), x.add(size / 8 * 8));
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
    a.add(size * size)
}

/// x = L⁻ᵀ x, for the packed triangle that ends at `a`, which is read from there.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn solve_transposed_triangle<V: Lanes, T: Stored>(mut a: *const T, size: usize, x: *mut f64) {
    let mut done = (size - 1) / STEP * STEP;
    with_width!(size - done, W => {
        a = a.sub(W * W);
        column_dots::<V, T, W>(a, W, x.add(done)).store_part(x.add(done), V::mask(W));
    });
    while done > 0 {
        let (own, below) = (x.add(done - STEP), a.sub(STEP * (size - done)));
        V::load(own).sub(column_dots::<V, T, STEP>(below, size - done, x.add(done))).store(own);
        (a, done) = (below.sub(STEP * STEP), done - STEP);
        column_dots::<V, T, STEP>(a, STEP, own).store(own);
    }
}

/// Aᵀ x in the first `W` lanes, for the strips A of `rows` x `W`, last to first.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn column_dots<V: Lanes, T: Stored, const W: usize>(a: *const T, rows: usize, x: *const f64) -> V {
    let (mut sums, mut row) = ([V::zero(); 8], rows / 8 * 8);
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

vectorized!(backward = backward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(pass.fronts.sides[0], T => for index in items.rev() {
        for x in (0..pass.x.count).map(|vector| pass.x.vector(vector)) {
            let front = Front::<T>::open(pass, index, x, t);
            if front.size > 0 {
                with_columns!(V, T, front.size, SIZE => backward_front::<V, T, SIZE>(&pass.fronts.structure, &front));
            }
            front.close();
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_front<V: Lanes, T: Stored, const SIZE: usize>(structure: &BlockStructure, front: &Front<T>) {
    let (size, width) = (if SIZE == ANY { front.size } else { SIZE }, structure.shape(front.index).1);
    let panel = front.factor.add(factor_entries(size, 0));
    front.own.prefetch_beyond(front.x, true);
    if width > 0 {
        let ahead = &mut Ahead::of(panel, size * width, true, false);
        let rows = (structure.segments(front.index, true), front.x.cast_const());
        panel_dots::<V, T, SIZE>((panel, size), rows, (Write::Subtract, front.unknowns), ahead);
    }
    solve_transposed_triangle::<V, T>(panel, size, front.unknowns);
}
