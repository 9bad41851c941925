//! Forward and back substitution through the factored fronts of one level.

use super::kernel::{Kernel, Visit};
use super::packed::{Packed, Panel, factor_entries};
use super::panel_products::Ahead;
use super::schedule::Schedule;
use super::segment::Rows;
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep, wide_place};
use crate::dense::{Pivots, Reflection, Write};
use crate::runtime::bytes_of;
use crate::simd::{Complex, Field};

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

struct Pass<'a, const BACKWARD: bool> {
    fronts: &'a Fronts,
    /// The arena of L or of Uᵀ, and whether its conjugate is meant.
    side: usize,
    conjugates: bool,
    arena: Panel<'a>,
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
        let schedule = Schedule::coloured(&structure);
        let any_order = Schedule::at_once(&structure);
        Self { structure, schedule, any_order, sides, is_hermitian, pivoting }
    }

    pub(crate) fn field(&self) -> Field {
        self.sides[0].field
    }

    /// x_I = L⁻¹ x_I and x_B -= A_BI U⁻¹ x_I, then x_I = J x_I; on the entries of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let side = usize::from(sweep.transposed);
        let width = sweep.width(self.field());
        let x = &mut x[start * width..];
        self.reflect(sweep, self.pivoting.reflections[side].iter().copied(), x);
        // SAFETY: `pass` checked the reach of the structure, and `new` the arenas and the places.
        unsafe { sweep.run(&self.pass::<false>(sweep, side, x), &self.structure, &self.schedule) };
        for &place in &self.pivoting.negative {
            x[place as usize * width..][..width].iter_mut().for_each(|value| *value = -*value);
        }
    }

    /// x_I = U⁻¹ (x_I - L⁻¹ A_IB x_B).
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let side = usize::from(!sweep.transposed);
        let x = &mut x[start * sweep.width(self.field())..];
        // SAFETY: as above, and no front's own unknowns are on the boundary of another.
        unsafe { sweep.run(&self.pass::<true>(sweep, side, x), &self.structure, &self.any_order) };
        self.reflect(sweep, self.pivoting.reflections[side].iter().rev().map(|reflection| reflection.transposed()), x);
    }

    fn reflect(&self, sweep: &Sweep, reflections: impl Iterator<Item = Reflection>, x: &mut [f64]) {
        let field = self.field();
        let count = sweep.count;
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
    fn pass<'a, const BACKWARD: bool>(&'a self, sweep: &Sweep, side: usize, x: &'a mut [f64]) -> Pass<'a, BACKWARD> {
        let [own, coupled] = self.structure.reach;
        let x = Shared::new(x, sweep.width(self.field()), 0, own.max(coupled));
        let conjugates = self.is_hermitian && side == 1;
        let side = side.min(self.sides.len() - 1);
        Pass { fronts: self, side, conjugates, arena: self.sides[side].start(conjugates), x }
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

impl<const BACKWARD: bool> Pass<'_, BACKWARD> {
    #[cfg_attr(not(unoptimized), inline(always))]
    fn grown(&self, front: usize) -> Option<&GrownFront> {
        let number = self.fronts.structure.items[front].grown.checked_sub(1)?;
        Some(&self.fronts.pivoting.grown[number as usize])
    }

    /// The unknowns of a grown front are scattered, and so trade places with the scratch while they are worked on.
    #[inline(never)]
    unsafe fn exchange<X>(&self, grown: &GrownFront, scratch: *mut X) {
        let own = self.fronts.structure.items[grown.front].own.range();
        for (index, place) in own.chain(grown.delayed.iter().map(|&place| place as usize)).enumerate() {
            std::ptr::swap_nonoverlapping(self.x.entries::<X>().add(place), scratch.add(index), 1);
        }
    }
}

impl<const BACKWARD: bool> Visit for Pass<'_, BACKWARD> {
    fn numbers(&self) -> Panel<'_> {
        self.arena
    }

    /// The way back may take any order. From the end, it starts with what the way forward has left in the cache.
    fn is_backward(&self, reverses: bool) -> bool {
        BACKWARD && reverses
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn size(&self, front: usize) -> usize {
        self.fronts.structure.items[front].own.len as usize + self.grown(front).map_or(0, |grown| grown.delayed.len())
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn visit<K: Kernel>(&self, front: usize, scratch: *mut K::Entry) {
        let item = self.fronts.structure.items[front];
        let x = self.x.entries::<K::Entry>();
        let mut own = K::own(x.add(item.own.start as usize), self.size(front));
        if own.len == 0 {
            return;
        }
        let mut triangle = self.arena.after(item.offset);
        let grown = self.grown(front);
        if let Some(grown) = grown {
            self.exchange(grown, scratch);
            own.start = scratch;
            triangle = grown.overflow.get(self.side).map_or(triangle, |arena| arena.start(self.conjugates));
        }
        let panel = triangle.after(factor_entries(own.len, 0));
        let rows = Rows { segments: self.fronts.structure.segments(front, self.is_backward(K::REVERSES)), x };
        let ahead = &mut Ahead::of(panel, own.len * item.width as usize, BACKWARD, false);

        item.own.prefetch_beyond(x, BACKWARD);
        if BACKWARD && item.width > 0 {
            K::dots(panel, rows, Write::Subtract, own, ahead);
        }
        K::solve(triangle, BACKWARD, own);
        if !BACKWARD && item.width > 0 {
            K::add_product(panel, rows, -1.0, own, ahead);
        }
        if let Some(grown) = grown {
            self.exchange(grown, scratch);
        }
    }
}
