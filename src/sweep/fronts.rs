//! Forward and back substitution through the factored fronts of one level.

use super::packed::{Packed, factor_entries};
use super::panel_products::{ANY, Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::segment::Segment;
use super::strips::{Stored, with_stored};
use super::structure::BlockStructure;
use super::triangles::{solve_transposed_triangle, solve_triangle};
use super::vectors::{Shared, Sweep, WIDE, wide_place};
use super::wide::{Packet, Panel};
use crate::dense::{Pivots, Reflection, Write};
use crate::runtime::bytes_of;
use crate::simd::{Complex, Field, Lanes, Scalar, vectorized, with_scalar, with_width};
use std::ops::Range;

/// The factors A_II = L U of a level's fronts, with their couplings A_BI U⁻¹ and L⁻¹ A_IB.
pub(crate) struct Fronts {
    structure: BlockStructure,
    schedule: Schedule,
    /// For the way back, on which a front writes only its own unknowns.
    any_order: Schedule,
    /// The side of L, and that of Uᵀ unless it is the same or, for a Hermitian matrix, its conjugate.
    sides: Vec<Packed>,
    is_hermitian: bool,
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
    /// The arena of L or of Uᵀ, and whether its conjugate is meant.
    side: usize,
    conjugates: bool,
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
    pub(crate) fn new(
        mut structure: BlockStructure,
        (sides, is_hermitian): (Vec<Packed>, bool),
        pivoting: Pivoting,
    ) -> Self {
        assert!(sides.iter().all(|side| side.is_like(&sides[0], structure.entries())));
        assert!(structure.least_coupled >= structure.reach[0]);
        let mut delayed = Vec::from_iter(pivoting.grown.iter().flat_map(|grown| &grown.delayed).copied());
        delayed.sort_unstable();
        let first_own = structure.items.iter().map(|item| item.own.start).min();
        assert!(delayed.into_iter().chain(first_own).is_sorted_by(|a, b| a < b));
        for (grown, number) in pivoting.grown.iter().zip(1..) {
            let (own, coupled) = structure.shape(grown.front);
            let entries = factor_entries(own + grown.delayed.len(), coupled);
            assert!(grown.overflow.iter().all(|side| side.is_like(&sides[0], entries)));
            assert!(!grown.delayed.is_empty());
            assert!(grown.overflow.len() == sides.len() || structure.room(grown.front) >= entries);
            structure.items[grown.front].grown = number;
            structure.widest = structure.widest.max(own + grown.delayed.len());
        }
        let (schedule, any_order) = (Schedule::coloured(&structure), Schedule::at_once(&structure));
        Self { structure, schedule, any_order, sides, is_hermitian, pivoting }
    }

    pub(crate) fn field(&self) -> Field {
        self.sides[0].field
    }

    /// x_I = L⁻¹ x_I and x_B -= A_BI U⁻¹ x_I, then x_I = J x_I; on the entries of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let (side, width) = (usize::from(sweep.transposed), sweep.width(self.field()));
        let x = &mut x[start * width..];
        self.reflect(sweep, self.pivoting.reflections[side].iter().copied(), x);
        let (pass, is_wide) = (self.pass(sweep, side, x), sweep.count == WIDE);
        // SAFETY: `pass` checked the reach of the structure, `run` the scratch, and `new` the arenas and the places.
        sweep.run((&self.structure, self.field()), &self.schedule, false, |items, t| unsafe {
            with_scalar!(self.field(), S => if is_wide { wide::<S>(&pass, false, items, t) } else { forward::<S>(&pass, items, t) })
        });
        for &place in &self.pivoting.negative {
            x[place as usize * width..][..width].iter_mut().for_each(|value| *value = -*value);
        }
    }

    /// x_I = U⁻¹ (x_I - L⁻¹ A_IB x_B). It reads the arena from its end, so that each step needs the one before it last.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let (side, x) = (usize::from(!sweep.transposed), &mut x[start * sweep.width(self.field())..]);
        let (pass, is_wide) = (self.pass(sweep, side, x), sweep.count == WIDE);
        // SAFETY: as above, and no front's own unknowns are on the boundary of another.
        sweep.run((&self.structure, self.field()), &self.any_order, true, |items, t| unsafe {
            with_scalar!(self.field(), S => if is_wide { wide::<S>(&pass, true, items, t) } else { backward::<S>(&pass, items, t) })
        });
        self.reflect(sweep, self.pivoting.reflections[side].iter().rev().map(|reflection| reflection.transposed()), x);
    }

    fn reflect(&self, sweep: &Sweep, reflections: impl Iterator<Item = Reflection>, x: &mut [f64]) {
        let (field, count) = (self.field(), sweep.count);
        for (reflection, vector) in
            reflections.flat_map(|reflection| (0..count).map(move |vector| (reflection, vector)))
        {
            let [i, j] = reflection.places.map(|place| wide_place(field, count, place as usize, vector));
            if field == Field::Real {
                (x[i], x[j]) = reflection.of(x[i], x[j]);
            } else {
                let (first, second) = reflection.of(Complex::new(x[i], x[i + count]), Complex::new(x[j], x[j + count]));
                (x[i], x[i + count], x[j], x[j + count]) = (first.re, first.im, second.re, second.im);
            }
        }
    }

    /// `side` is 0 for L and the rows, and 1 for Uᵀ and the columns.
    fn pass<'a>(&'a self, sweep: &Sweep, side: usize, x: &'a mut [f64]) -> Pass<'a> {
        let [own, coupled] = self.structure.reach;
        let x = Shared::new(x, sweep.width(self.field()), 0, own.max(coupled));
        Pass { fronts: self, side: side.min(self.sides.len() - 1), conjugates: self.is_hermitian && side == 1, x }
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

/// One front, on a vector whose entries are `X`.
struct Front<'a, X> {
    index: usize,
    factor: Panel<'a>,
    /// Its unknowns, delayed pivots included, and where they are worked on.
    size: usize,
    unknowns: *mut X,
    own: Segment,
    delayed: &'a [u32],
    x: *mut X,
}

impl<'a, X: Copy> Front<'a, X> {
    /// The unknowns of a grown front are scattered, and so are copied to the scratch `t`.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn open(pass: &'a Pass, index: usize, t: *mut f64) -> Self {
        let (item, x, t) = (pass.fronts.structure.items[index], pass.x.entries::<X>(), t.cast::<X>());
        let factor = Panel { arena: &pass.fronts.sides[pass.side], offset: item.offset, conjugates: pass.conjugates };
        let (size, unknowns) = (item.own.len as usize, x.add(item.own.start as usize));
        let plain = Self { index, factor, size, unknowns, own: item.own, delayed: &[], x };
        if item.grown == 0 {
            return plain;
        }
        let GrownFront { delayed, overflow, .. } = &pass.fronts.pivoting.grown[item.grown as usize - 1];
        unknowns.copy_to_nonoverlapping(t, size);
        delayed.iter().enumerate().for_each(|(k, &place)| *t.add(size + k) = *x.add(place as usize));
        let factor = overflow.get(pass.side).map_or(factor, |arena| Panel { arena, offset: 0, ..factor });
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

vectorized!(forward<S> = forward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(V::Scalar, pass.fronts.sides[0].precision, T => for index in items {
        let front = Front::open(pass, index, t);
        if front.size > 0 {
            with_columns!(V, T, front.size, SIZE => forward_front::<V, T, SIZE>(&pass.fronts.structure, &front));
        }
        front.close();
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_front<V: Lanes, T: Stored, const SIZE: usize>(structure: &BlockStructure, front: &Front<V::Scalar>) {
    let (size, width) = (if SIZE == ANY { front.size } else { SIZE }, structure.shape(front.index).1);
    front.own.prefetch_beyond(front.x, false);
    let panel = solve_triangle::<V, T>(front.factor.entries(), size, front.unknowns);
    if width > 0 {
        let ahead = &mut Ahead::of(panel, size * width, false, false);
        let rows = (structure.segments(front.index, false), front.x);
        add_product::<V, T, SIZE>((panel, size), (-1.0, front.unknowns), rows, ahead);
    }
}

vectorized!(backward<S> = backward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(V::Scalar, pass.fronts.sides[0].precision, T => for index in items.rev() {
        let front = Front::open(pass, index, t);
        if front.size > 0 {
            with_columns!(V, T, front.size, SIZE => backward_front::<V, T, SIZE>(&pass.fronts.structure, &front));
        }
        front.close();
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_front<V: Lanes, T: Stored, const SIZE: usize>(structure: &BlockStructure, front: &Front<V::Scalar>) {
    let (size, width) = (if SIZE == ANY { front.size } else { SIZE }, structure.shape(front.index).1);
    let panel = front.factor.after(factor_entries(size, 0)).entries();
    front.own.prefetch_beyond(front.x, true);
    if width > 0 {
        let ahead = &mut Ahead::of(panel, size * width, true, false);
        let rows = (structure.segments(front.index, true), front.x.cast_const());
        panel_dots::<V, T, SIZE>((panel, size), rows, (Write::Subtract, front.unknowns), ahead);
    }
    solve_transposed_triangle::<V, T>(panel, size, front.unknowns);
}

/// Either sweep, on wide vectors.
unsafe fn wide<S: Scalar>(pass: &Pass, backward: bool, items: Range<usize>, t: *mut f64) {
    for index in items {
        let front = Front::<Packet<S>>::open(pass, index, t);
        let (own, rows) = ((front.unknowns, front.size), (pass.fronts.structure.segments(index, false), front.x));
        if !backward {
            front.factor.solve(false, front.size, front.unknowns);
        }
        front.factor.after(factor_entries(front.size, 0)).add_product((backward, -1.0), own, rows);
        if backward {
            front.factor.solve(true, front.size, front.unknowns);
        }
        front.close();
    }
}
