//! Products with a list of dense panels: transfers between levels, block Jacobi, and the downwind sweep.

use super::factor::STEP;
use super::lanes::{Lanes, vectorized, with_width};
use super::packed::{AHEAD, Packed, Stored, dots, subtract_columns};
use super::rows::clear;
use super::stencils::{Shared, Stencils, Sweep, with_stored};
use super::view::Write;
use crate::support::Schedule;
use std::ops::Range;

/// A matrix P with a panel for each item: its rows are the coupled segments, its columns the own one.
pub(crate) struct Panels {
    stencils: Stencils,
    schedule: Schedule,
    arena: Packed,
}

struct Pass<'a> {
    panels: &'a Panels,
    own: Shared<'a>,
    coupled: Shared<'a>,
}

impl Panels {
    pub(crate) fn stencils(count: usize) -> Stencils {
        Stencils::new(count, |own, coupled| own * coupled)
    }

    /// The runs of one round of the schedule must touch disjoint entries.
    pub(crate) fn new(stencils: Stencils, schedule: Schedule, arena: Packed) -> Self {
        assert_eq!(arena.entries, stencils.entries());
        stencils.check_disjoint(&schedule, false);
        Self { stencils, schedule, arena }
    }

    /// own op= Pᵀ coupled.
    pub(crate) fn restrict(&self, sweep: &mut Sweep, coupled: &[f64], how: Write, own: &mut [f64]) {
        let own = Shared::new(own, sweep.count, 0, self.stencils.reach[0]);
        let pass =
            Pass { panels: self, own, coupled: Shared::read_only(coupled, sweep.count, 0, self.stencils.reach[1]) };
        // SAFETY: the reach of the stencils was checked above, the scratch by `run`, the arena and schedule by `new`.
        sweep.run(&self.stencils, &self.schedule, false, |items, t| unsafe { restrict(&pass, how, items, t) });
    }

    /// coupled += P own.
    pub(crate) fn prolong(&self, sweep: &mut Sweep, own: &[f64], coupled: &mut [f64]) {
        let own = Shared::read_only(own, sweep.count, 0, self.stencils.reach[0]);
        let pass = Pass { panels: self, own, coupled: Shared::new(coupled, sweep.count, 0, self.stencils.reach[1]) };
        // SAFETY: as above, and `own` is not written when it is not consumed.
        sweep.run(&self.stencils, &self.schedule, false, |items, t| unsafe { prolong(&pass, false, items, t) });
    }

    /// Replaces each item's own segment of `x` by Pᵀ x, first item to last; or applies the transpose of that.
    pub(crate) fn substitute(&self, sweep: &mut Sweep, x: &mut [f64]) {
        assert!(self.schedule.0.items().len() <= 1, "a substitution is one run");
        let x = Shared::new(x, sweep.count, 0, self.stencils.reach[0].max(self.stencils.reach[1]));
        let (pass, transposed) = (Pass { panels: self, own: x, coupled: x }, sweep.transposed);
        // SAFETY: as above.
        sweep.run(&self.stencils, &self.schedule, transposed, |items, t| unsafe {
            if transposed { prolong(&pass, true, items, t) } else { restrict(&pass, Write::Assign, items, t) }
        });
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.stencils.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.stencils.bytes() + self.arena.bytes()
    }

    pub(crate) fn into_arena(self) -> Packed {
        self.arena
    }
}

/// own op= Aᵀ t, for the packed panel A of `rows` x `cols`.
///
/// # Safety
/// `a` holds the panel, `t` has `rows` entries and `own` has `cols`.
#[inline(always)]
pub(super) unsafe fn panel_dots<V: Lanes, T: Stored>(
    a: *const T,
    (rows, cols): (usize, usize),
    t: *const f64,
    (how, own): (Write, *mut f64),
    ahead: isize,
) {
    for k in (0..cols).step_by(STEP) {
        let width = (cols - k).min(STEP);
        let sums = with_width!(width, W => dots::<V, T, W>(a.add(k * rows), rows, t, ahead));
        how.store(sums, own.add(k), V::mask(width));
    }
}

/// t = -A own, for the packed panel A of `rows` x `cols`.
///
/// # Safety
/// As for [`panel_dots`], with room in `t` up to a multiple of 8.
#[inline(always)]
pub(super) unsafe fn negated_product<V: Lanes, T: Stored>(
    a: *const T,
    (rows, cols): (usize, usize),
    own: *const f64,
    t: *mut f64,
    ahead: isize,
) {
    if cols == 0 {
        clear::<V>(t, rows);
    }
    for k in (0..cols).step_by(STEP) {
        with_width!((cols - k).min(STEP), W => subtract_columns::<V, T, W>(a.add(k * rows), rows, own.add(k), (t, k == 0), ahead));
    }
}

vectorized!(restrict = restrict_body(pass: &Pass, how: Write, items: Range<usize>, t: *mut f64));
#[inline(always)]
unsafe fn restrict_body<V: Lanes>(pass: &Pass, how: Write, items: Range<usize>, t: *mut f64) {
    let Panels { stencils, arena, .. } = pass.panels;
    with_stored!(arena, T => for index in items {
        let item = stencils.items[index];
        let (a, shape) = (arena.start::<T>().add(item.offset), (item.width as usize, item.own.len as usize));
        for vector in 0..pass.own.count {
            let (segments, x) = (stencils.segments(index, false), pass.coupled.vector(vector));
            // A substitution overwrites what it reads, so it must work from a copy.
            let in_place = segments.only(x).filter(|_| x != pass.own.vector(vector));
            if in_place.is_none() {
                segments.gather::<V>(x, t);
            }
            let from = in_place.unwrap_or(t);
            panel_dots::<V, T>(a, shape, from, (how, pass.own.vector(vector).add(item.own.start as usize)), AHEAD);
        }
    })
}

vectorized!(prolong = prolong_body(pass: &Pass, consume: bool, items: Range<usize>, t: *mut f64));
#[inline(always)]
unsafe fn prolong_body<V: Lanes>(pass: &Pass, consume: bool, items: Range<usize>, t: *mut f64) {
    let Panels { stencils, arena, .. } = pass.panels;
    with_stored!(arena, T => for step in 0..items.len() {
        let index = if consume { items.end - 1 - step } else { items.start + step };
        let item = stencils.items[index];
        let (a, shape) = (arena.start::<T>().add(item.offset), (item.width as usize, item.own.len as usize));
        for vector in 0..pass.own.count {
            let own = pass.own.vector(vector).add(item.own.start as usize);
            negated_product::<V, T>(a, shape, own, t, if consume { -AHEAD } else { AHEAD });
            if consume {
                own.write_bytes(0, shape.1);
            }
            stencils.segments(index, consume).scatter::<V>(t, -1.0, pass.coupled.vector(vector));
        }
    })
}
