//! Products with a list of dense panels: transfers between levels, block Jacobi, and the downwind sweep.

use super::packed::Packed;
use super::packed::with_stored;
use super::panel_products::{Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::segment::copy_entries;
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep};
use crate::dense::{Block, Write};
use crate::simd::{Lanes, vectorized, with_width};
use std::ops::Range;

/// A matrix P with a panel for each item: its rows are the coupled segments, its columns the own one.
pub(crate) struct Panels {
    structure: BlockStructure,
    schedule: Schedule,
    arena: Packed,
    is_in_order: bool,
}

struct Pass<'a> {
    panels: &'a Panels,
    own: Shared<'a>,
    coupled: Shared<'a>,
}

impl Panels {
    pub(crate) fn structure(count: usize) -> BlockStructure {
        BlockStructure::new(count, |own, coupled| own * coupled)
    }

    /// The own segments ascend.
    pub(crate) fn new(structure: BlockStructure, arena: Packed) -> Self {
        assert_eq!(arena.entries, structure.entries());
        Self { schedule: Schedule::coloured(&structure), structure, arena, is_in_order: false }
    }

    /// For `substitute`.
    pub(crate) fn in_order(structure: BlockStructure, arena: Packed) -> Self {
        assert_eq!(arena.entries, structure.entries());
        Self { schedule: Schedule::in_order(&structure), structure, arena, is_in_order: true }
    }

    /// own op= Pᵀ coupled.
    pub(crate) fn restrict(&self, sweep: &mut Sweep, coupled: &[f64], how: Write, own: &mut [f64]) {
        let own = Shared::new(own, sweep.count, 0, self.structure.reach[0]);
        let pass =
            Pass { panels: self, own, coupled: Shared::read_only(coupled, sweep.count, 0, self.structure.reach[1]) };
        // SAFETY: the reach of the structure was checked above, the scratch by `run`, the arena and schedule by `new`.
        sweep.run(&self.structure, &self.schedule, false, |items, t| unsafe { restrict(&pass, Some(how), items, t) });
    }

    /// coupled += P own.
    pub(crate) fn prolong(&self, sweep: &mut Sweep, own: &[f64], coupled: &mut [f64]) {
        let own = Shared::read_only(own, sweep.count, 0, self.structure.reach[0]);
        let pass = Pass { panels: self, own, coupled: Shared::new(coupled, sweep.count, 0, self.structure.reach[1]) };
        // SAFETY: as above, and `own` is not written when it is not consumed.
        sweep.run(&self.structure, &self.schedule, false, |items, t| unsafe { prolong(&pass, false, items, t) });
    }

    /// Replaces each item's own segment of `x` by Pᵀ x, first item to last; or applies the transpose of that.
    pub(crate) fn substitute(&self, sweep: &mut Sweep, x: &mut [f64]) {
        assert!(self.is_in_order, "a substitution is one run");
        let x = Shared::new(x, sweep.count, 0, self.structure.reach[0].max(self.structure.reach[1]));
        let (pass, transposed) = (Pass { panels: self, own: x, coupled: x }, sweep.transposed);
        // SAFETY: as above.
        sweep.run(&self.structure, &self.schedule, transposed, |items, t| unsafe {
            if transposed { prolong(&pass, true, items, t) } else { restrict(&pass, None, items, t) }
        });
    }

    /// The rows and the columns of an item's panel.
    pub(crate) fn shape(&self, item: usize) -> (usize, usize) {
        let (own, coupled) = self.structure.shape(item);
        (coupled, own)
    }

    pub(crate) fn unpack(&self, item: usize, to: Block) {
        assert_eq!((to.rows(), to.cols()), self.shape(item));
        self.arena.unpack(self.structure.items[item].offset, &self.structure.coupled[item], to);
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.structure.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.structure.bytes() + self.arena.bytes()
    }
}

vectorized!(restrict = restrict_body(pass: &Pass, how: Option<Write>, items: Range<usize>, t: *mut f64));
/// Without `how` it is a substitution, which overwrites what it reads and so goes through the scratch.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn restrict_body<V: Lanes>(pass: &Pass, how: Option<Write>, items: Range<usize>, t: *mut f64) {
    let (Panels { structure, arena, .. }, start) = (pass.panels, pass.panels.arena.start::<f64>());
    with_stored!(arena, T => for index in items {
        let item = structure.items[index];
        let (a, cols) = (start.cast::<T>().add(item.offset), item.own.len as usize);
        for vector in 0..pass.own.count {
            let own = pass.own.vector(vector).add(item.own.start as usize);
            let (rows, ahead) = ((structure.segments(index, false), pass.coupled.vector(vector).cast_const()), &mut Ahead::of(a, 0, false, false));
            let target = how.map_or((Write::Assign, t), |how| (how, own));
            with_columns!(V, T, cols, COLS => panel_dots::<V, T, COLS>((a, cols), rows, target, ahead));
            if how.is_none() {
                copy_entries::<V>(t, own, cols);
            }
        }
    })
}

vectorized!(prolong = prolong_body(pass: &Pass, consume: bool, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn prolong_body<V: Lanes>(pass: &Pass, consume: bool, items: Range<usize>, t: *mut f64) {
    let (Panels { structure, arena, .. }, start) = (pass.panels, pass.panels.arena.start::<f64>());
    with_stored!(arena, T => for step in 0..items.len() {
        let index = if consume { items.end - 1 - step } else { items.start + step };
        let item = structure.items[index];
        let (a, cols) = (start.cast::<T>().add(item.offset), item.own.len as usize);
        for vector in 0..pass.own.count {
            let mut own = pass.own.vector(vector).add(item.own.start as usize);
            if consume {
                copy_entries::<V>(own, t, cols);
                own.write_bytes(0, cols);
                own = t;
            }
            let ahead = &mut Ahead::of(a, cols * item.width as usize, consume, false);
            let rows = (structure.segments(index, consume), pass.coupled.vector(vector));
            with_columns!(V, T, cols, COLS => add_product::<V, T, COLS>((a, cols), (1.0, own), rows, ahead));
        }
    })
}
