//! Forward and back substitution through the factored fronts of one level.

use super::factor::STEP;
use super::lanes::{Lanes, vectorized, with_width};
use super::packed::{AHEAD, Packed, Stored, combine, dots, factor_entries, spread, subtract_columns};
use super::pivoting::PivotOrder;
use super::rows::{clear, gather};
use super::stencils::{Shared, Stencils, Sweep, with_stored};
use crate::support::Schedule;
use std::ops::Range;

/// The factors A_II = L U of a level's fronts, with their couplings A_BI U⁻¹ and L⁻¹ A_IB.
pub(crate) struct Fronts {
    stencils: Stencils,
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
    pub(crate) fn stencils(count: usize) -> Stencils {
        Stencils::new(count, factor_entries)
    }

    /// The runs of one round of the schedule must touch disjoint entries.
    pub(crate) fn new(
        stencils: Stencils,
        schedule: Schedule,
        sides: Vec<Packed>,
        pivoted: Vec<(usize, PivotOrder)>,
    ) -> Self {
        assert!(sides.iter().all(|side| side.entries == stencils.entries()));
        assert!(pivoted.iter().all(|(front, order)| order.orders[0].len() == stencils.shape(*front).0));
        stencils.check_disjoint(&schedule, true);
        Self { any_order: stencils.independent(), stencils, schedule, sides, pivoted }
    }

    /// x_I = L⁻¹ x_I and x_B -= A_BI U⁻¹ x_I, on the part of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let pass = self.pass(sweep, usize::from(sweep.transposed), x, start);
        // SAFETY: `pass` checked the reach of the stencils, `run` the scratch, and `new` the arenas and the schedule.
        sweep.run(&self.stencils, &self.schedule, false, |items, t| unsafe { forward(&pass, items, t) });
    }

    /// x_I = U⁻¹ (x_I - L⁻¹ A_IB x_B). It reads the arena from its end, so that each step needs the one before it last.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize) {
        let pass = self.pass(sweep, usize::from(!sweep.transposed), x, start);
        // SAFETY: as above, and no front's own unknowns are on the boundary of another.
        sweep.run(&self.stencils, &self.any_order, true, |items, t| unsafe { backward(&pass, items, t) });
    }

    fn pass<'a>(&'a self, sweep: &Sweep, side: usize, x: &'a mut [f64], start: usize) -> Pass<'a> {
        let [own, coupled] = self.stencils.reach;
        Pass { fronts: self, side, x: Shared::new(x, sweep.count, start, own.max(coupled)) }
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.stencils.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        let orders: usize = self.pivoted.iter().map(|(_, order)| 8 * order.orders[0].len()).sum();
        self.stencils.bytes() + self.sides.iter().map(Packed::bytes).sum::<usize>() + orders
    }

    /// The bytes that a forward and a backward sweep read, vectors aside.
    pub(crate) fn bytes_read(&self) -> usize {
        2 * (self.stencils.bytes() + self.sides[0].bytes())
    }

    pub(crate) fn into_arenas(self) -> Vec<Packed> {
        self.sides
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn arena(&self) -> &Packed {
        &self.fronts.sides[self.side.min(self.fronts.sides.len() - 1)]
    }

    /// Whether a front is a single inverted step, as the scaling of a small face is. It then needs no scratch.
    #[inline(always)]
    fn is_one_triangle(&self, front: usize) -> bool {
        let item = self.fronts.stencils.items[front];
        item.width == 0 && item.own.len as usize <= STEP && self.fronts.pivoted.is_empty()
    }

    #[inline(always)]
    fn order(&self, front: usize) -> Option<&[u32]> {
        let pivoted = &self.fronts.pivoted;
        let found = pivoted.binary_search_by_key(&front, |(index, _)| *index).ok()?;
        Some(&pivoted[found].1.orders[self.side])
    }
}

vectorized!(forward = forward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[inline(always)]
unsafe fn forward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(pass.arena(), T => for front in items {
        for vector in 0..pass.x.count {
            forward_front::<V, T>(pass, front, pass.x.vector(vector), t);
        }
    })
}

#[inline(always)]
unsafe fn forward_front<V: Lanes, T: Stored>(pass: &Pass, front: usize, x: *mut f64, t: *mut f64) {
    let stencils = &pass.fronts.stencils;
    let item = stencils.items[front];
    let (own, interior) = (item.own.len as usize, x.add(item.own.start as usize));
    if own == 0 {
        return;
    }
    let (size, mut a) = (own + item.width as usize, pass.arena().start::<T>().add(item.offset));
    item.own.prefetch_beyond(x, false);
    if pass.is_one_triangle(front) {
        return with_width!(own, W => combine::<V, T, W>(a, W, &spread::<V, W>(interior), AHEAD).store_part(interior, V::mask(W)));
    }
    clear::<V>(t.add(own / 8 * 8), size - own / 8 * 8);
    match pass.order(front) {
        Some(order) => order.iter().enumerate().for_each(|(i, &old)| *t.add(i) = *interior.add(old as usize)),
        None => _ = gather::<V>(item.own, x, t),
    }
    for k in (0..own).step_by(STEP) {
        with_width!((own - k).min(STEP), W => {
            let solved = combine::<V, T, W>(a, W, &spread::<V, W>(t.add(k)), AHEAD);
            solved.store_part(interior.add(k), V::mask(W));
            let mut factors = [0.0; 8];
            solved.store(factors.as_mut_ptr());
            subtract_columns::<V, T, W>(a.add(W * W), size - k - W, factors.as_ptr(), (t.add(k + W), false), AHEAD);
            a = a.add(W * (size - k));
        });
    }
    stencils.segments(front, false).scatter::<V>(t.add(own), 1.0, x);
}

vectorized!(backward = backward_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[inline(always)]
unsafe fn backward_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(pass.arena(), T => for front in items.rev() {
        for vector in 0..pass.x.count {
            backward_front::<V, T>(pass, front, pass.x.vector(vector), t);
        }
    })
}

#[inline(always)]
unsafe fn backward_front<V: Lanes, T: Stored>(pass: &Pass, front: usize, x: *mut f64, t: *mut f64) {
    let stencils = &pass.fronts.stencils;
    let item = stencils.items[front];
    let (own, interior) = (item.own.len as usize, x.add(item.own.start as usize));
    if own == 0 {
        return;
    }
    let size = own + item.width as usize;
    let mut a = pass.arena().start::<T>().add(item.offset + factor_entries(own, item.width as usize));
    item.own.prefetch_beyond(x, true);
    if pass.is_one_triangle(front) {
        return with_width!(own, W => dots::<V, T, W>(a.sub(W * W), W, interior, -AHEAD).store_part(interior, V::mask(W)));
    }
    stencils.segments(front, true).gather::<V>(x, t.add(own));
    let order = pass.order(front);
    for k in (0..own.div_ceil(STEP)).rev().map(|step| step * STEP) {
        with_width!((own - k).min(STEP), W => {
            a = a.sub(W * (size - k));
            let (mask, mut left) = (V::mask(W), [0.0; 8]);
            let known = dots::<V, T, W>(a.add(W * W), size - k - W, t.add(k + W), -AHEAD);
            V::load_part(interior.add(k), mask).sub(known).store(left.as_mut_ptr());
            let solved = dots::<V, T, W>(a, W, left.as_ptr(), -AHEAD);
            solved.store_part(t.add(k), mask);
            if order.is_none() {
                solved.store_part(interior.add(k), mask);
            }
        });
    }
    order.into_iter().flatten().enumerate().for_each(|(i, &old)| *interior.add(old as usize) = *t.add(i));
}
