//! Forward and back substitution through the factored fronts of one level.

use super::packed::with_stored;
use super::packed::{AHEAD, Packed, Stored, add_dots, factor_entries, spread, strip_product};
use super::panel_products::{ANY, Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep};
use crate::dense::PivotOrder;
use crate::dense::STEP;
use crate::dense::Write;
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
    /// The few fronts that needed pivoting, ascending.
    pivoted: Vec<(usize, PivotOrder)>,
}

struct Pass<'a> {
    fronts: &'a Fronts,
    /// 0 for L and the order of the rows, 1 for Uᵀ and the order of the columns.
    side: usize,
    x: Shared<'a>,
}

impl Fronts {
    pub(crate) fn structure(count: usize) -> BlockStructure {
        BlockStructure::new(count, factor_entries)
    }

    /// The own unknowns of the fronts ascend, and all coupled ones come after them.
    pub(crate) fn new(structure: BlockStructure, sides: Vec<Packed>, pivoted: Vec<(usize, PivotOrder)>) -> Self {
        assert!(sides.iter().all(|side| side.entries == structure.entries()));
        assert!(pivoted.iter().all(|(front, order)| order.orders[0].len() == structure.shape(*front).0));
        assert!(structure.least_coupled >= structure.reach[0]);
        let (schedule, any_order) = (Schedule::coloured(&structure), Schedule::at_once(&structure));
        Self { structure, schedule, any_order, sides, pivoted }
    }

    /// x_I = L⁻¹ x_I and x_B -= A_BI U⁻¹ x_I, on the part of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let pass = self.pass(sweep, usize::from(sweep.transposed), x, start);
        // SAFETY: `pass` checked the reach of the structure, `run` the scratch, and `new` the arenas and the schedule.
        sweep.run(&self.structure, &self.schedule, false, |items, t| unsafe { forward(&pass, items, t) });
    }

    /// x_I = U⁻¹ (x_I - L⁻¹ A_IB x_B). It reads the arena from its end, so that each step needs the one before it last.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let pass = self.pass(sweep, usize::from(!sweep.transposed), x, start);
        // SAFETY: as above, and no front's own unknowns are on the boundary of another.
        sweep.run(&self.structure, &self.any_order, true, |items, t| unsafe { backward(&pass, items, t) });
    }

    fn pass<'a>(&'a self, sweep: &Sweep, side: usize, x: &'a mut [f64], start: usize) -> Pass<'a> {
        let [own, coupled] = self.structure.reach;
        Pass { fronts: self, side, x: Shared::new(x, sweep.count, start, own.max(coupled)) }
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.structure.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        let orders: usize = self.pivoted.iter().map(|(_, order)| 8 * order.orders[0].len()).sum();
        self.structure.bytes() + self.sides.iter().map(Packed::bytes).sum::<usize>() + orders
    }

    /// The bytes that a forward and a backward sweep read, vectors aside.
    pub(crate) fn bytes_read(&self) -> usize {
        2 * (self.structure.bytes() + self.sides[0].bytes())
    }
}

impl Pass<'_> {
    #[cfg_attr(not(unoptimized), inline(always))]
    fn arena(&self) -> &Packed {
        &self.fronts.sides[self.side.min(self.fronts.sides.len() - 1)]
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn order(&self, front: usize) -> Option<&[u32]> {
        let pivoted = &self.fronts.pivoted;
        let found = pivoted.binary_search_by_key(&front, |(index, _)| *index).ok()?;
        Some(&pivoted[found].1.orders[self.side])
    }
}

vectorized!(forward = forward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(pass.arena(), T => {
        let arena = pass.arena().start::<T>();
        for front in items {
            let own = pass.fronts.structure.shape(front).0;
            for x in (0..pass.x.count).map(|vector| pass.x.vector(vector)) {
                with_columns!(V, T, own, OWN => forward_front::<V, T, OWN>(pass, arena, front, x, t));
            }
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn forward_front<V: Lanes, T: Stored, const OWN: usize>(
    pass: &Pass,
    arena: *const T,
    front: usize,
    x: *mut f64,
    t: *mut f64,
) {
    let structure = &pass.fronts.structure;
    let item = structure.items[front];
    let (own, interior) = (if OWN == ANY { item.own.len as usize } else { OWN }, x.add(item.own.start as usize));
    if own == 0 {
        return;
    }
    let (triangle, width) = (arena.add(item.offset), item.width as usize);
    item.own.prefetch_beyond(x, false);
    if let Some(order) = pass.order(front) {
        interior.copy_to_nonoverlapping(t, own);
        order.iter().enumerate().for_each(|(i, &old)| *interior.add(i) = *t.add(old as usize));
    }
    let panel = solve_triangle::<V, T>(triangle, own, interior);
    if width > 0 {
        let ahead = &mut Ahead::of(panel, own * width, false, false);
        add_product::<V, T, OWN>((panel, own), (-1.0, interior), (structure.segments(front, false), x), ahead);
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
    with_stored!(pass.arena(), T => {
        let arena = pass.arena().start::<T>();
        for front in items.rev() {
            let own = pass.fronts.structure.shape(front).0;
            for x in (0..pass.x.count).map(|vector| pass.x.vector(vector)) {
                with_columns!(V, T, own, OWN => backward_front::<V, T, OWN>(pass, arena, front, x, t));
            }
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn backward_front<V: Lanes, T: Stored, const OWN: usize>(
    pass: &Pass,
    arena: *const T,
    front: usize,
    x: *mut f64,
    t: *mut f64,
) {
    let structure = &pass.fronts.structure;
    let item = structure.items[front];
    let (own, interior) = (if OWN == ANY { item.own.len as usize } else { OWN }, x.add(item.own.start as usize));
    if own == 0 {
        return;
    }
    let (panel, width) = (arena.add(item.offset + factor_entries(own, 0)), item.width as usize);
    item.own.prefetch_beyond(x, true);
    if width > 0 {
        let ahead = &mut Ahead::of(panel, own * width, true, false);
        panel_dots::<V, T, OWN>((panel, own), (structure.segments(front, true), x), (Write::Subtract, interior), ahead);
    }
    solve_transposed_triangle::<V, T>(panel, own, interior);
    if let Some(order) = pass.order(front) {
        interior.copy_to_nonoverlapping(t, own);
        order.iter().enumerate().for_each(|(i, &old)| *interior.add(old as usize) = *t.add(i));
    }
}
