//! Products with a list of dense panels: transfers between levels, block Jacobi, and the downwind sweep.

use super::packed::Packed;
use super::panel_products::{Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::segment::copy_entries;
use super::strips::with_stored;
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep, WIDE};
use super::wide::{Packet, Panel};
use crate::dense::{Block, Write};
use crate::simd::{Lanes, Scalar, vectorized, with_scalar, with_width};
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

#[derive(Clone, Copy)]
enum Direction {
    /// Without a way to write, it is a substitution, which overwrites what it reads and so goes through the scratch.
    Restrict(Option<Write>),
    Prolong {
        consumes: bool,
    },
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
        let (width, reach) = (sweep.width(self.arena.field), self.structure.reach);
        let (own, coupled) = (Shared::new(own, width, 0, reach[0]), Shared::read_only(coupled, width, 0, reach[1]));
        self.run(sweep, &Pass { panels: self, own, coupled }, Direction::Restrict(Some(how)));
    }

    /// coupled += P own.
    pub(crate) fn prolong(&self, sweep: &mut Sweep, own: &[f64], coupled: &mut [f64]) {
        let (width, reach) = (sweep.width(self.arena.field), self.structure.reach);
        let (own, coupled) = (Shared::read_only(own, width, 0, reach[0]), Shared::new(coupled, width, 0, reach[1]));
        self.run(sweep, &Pass { panels: self, own, coupled }, Direction::Prolong { consumes: false });
    }

    /// Replaces each item's own segment of one vector by Pᵀ x, first item to last; or applies the transpose of that.
    pub(crate) fn substitute(&self, sweep: &mut Sweep, x: &mut [f64]) {
        assert!(self.is_in_order && sweep.count == 1, "a substitution is one run");
        let x = Shared::new(x, self.arena.field.parts(), 0, self.structure.reach[0].max(self.structure.reach[1]));
        let direction =
            if sweep.transposed { Direction::Prolong { consumes: true } } else { Direction::Restrict(None) };
        self.run(sweep, &Pass { panels: self, own: x, coupled: x }, direction);
    }

    fn run(&self, sweep: &mut Sweep, pass: &Pass, direction: Direction) {
        let (field, is_wide) = (self.arena.field, sweep.count == WIDE);
        let backward = matches!(direction, Direction::Prolong { consumes: true });
        // SAFETY: the callers checked the reach of the structure, `run` checks the scratch, and `new` the arena and the
        // schedule. A prolongation writes `own` only if it consumes it.
        sweep.run((&self.structure, field), &self.schedule, backward, |items, t| unsafe {
            with_scalar!(field, S => match direction {
                _ if is_wide => wide::<S>(pass, direction, items),
                Direction::Restrict(how) => restrict::<S>(pass, how, items, t.cast()),
                Direction::Prolong { consumes } => prolong::<S>(pass, consumes, items, t.cast()),
            })
        });
    }

    /// The rows and the columns of an item's panel.
    pub(crate) fn shape(&self, item: usize) -> (usize, usize) {
        let (own, coupled) = self.structure.shape(item);
        (coupled, own)
    }

    /// Copies out the real parts of an item's panel.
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

vectorized!(restrict<S> = restrict_body(pass: &Pass, how: Option<Write>, items: Range<usize>, t: *mut S));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn restrict_body<V: Lanes>(pass: &Pass, how: Option<Write>, items: Range<usize>, t: *mut V::Scalar) {
    let Panels { structure, arena, .. } = pass.panels;
    with_stored!(V::Scalar, arena.precision, T => for index in items {
        let item = structure.items[index];
        let (a, cols) = (arena.start::<T>(false).add(item.offset), item.own.len as usize);
        let own = pass.own.entries::<V::Scalar>().add(item.own.start as usize);
        let rows = (structure.segments(index, false), pass.coupled.entries::<V::Scalar>().cast_const());
        let (target, ahead) = (how.map_or((Write::Assign, t), |how| (how, own)), &mut Ahead::of(a, 0, false, false));
        with_columns!(V, T, cols, COLS => panel_dots::<V, T, COLS>((a, cols), rows, target, ahead));
        if how.is_none() {
            copy_entries::<V>(t, own, cols);
        }
    })
}

vectorized!(prolong<S> = prolong_body(pass: &Pass, consumes: bool, items: Range<usize>, t: *mut S));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn prolong_body<V: Lanes>(pass: &Pass, consumes: bool, items: Range<usize>, t: *mut V::Scalar) {
    let Panels { structure, arena, .. } = pass.panels;
    with_stored!(V::Scalar, arena.precision, T => for step in 0..items.len() {
        let index = if consumes { items.end - 1 - step } else { items.start + step };
        let item = structure.items[index];
        let (a, cols) = (arena.start::<T>(false).add(item.offset), item.own.len as usize);
        let mut own = pass.own.entries::<V::Scalar>().add(item.own.start as usize);
        if consumes {
            copy_entries::<V>(own, t, cols);
            own.write_bytes(0, cols);
            own = t;
        }
        let ahead = &mut Ahead::of(a, cols * item.width as usize, consumes, false);
        let rows = (structure.segments(index, consumes), pass.coupled.entries());
        with_columns!(V, T, cols, COLS => add_product::<V, T, COLS>((a, cols), (1.0, own), rows, ahead));
    })
}

/// A restriction or a prolongation of wide vectors.
unsafe fn wide<S: Scalar>(pass: &Pass, direction: Direction, items: Range<usize>) {
    let Panels { structure, arena, .. } = pass.panels;
    for index in items {
        let item = structure.items[index];
        let (own, cols) = (pass.own.entries::<Packet<S>>().add(item.own.start as usize), item.own.len as usize);
        let how = match direction {
            Direction::Restrict(Some(Write::Assign)) => {
                own.write_bytes(0, cols);
                (true, 1.0)
            }
            Direction::Restrict(how) => (true, if how == Some(Write::Subtract) { -1.0 } else { 1.0 }),
            Direction::Prolong { .. } => (false, 1.0),
        };
        let panel = Panel { arena, offset: item.offset, conjugates: false };
        panel.add_product(how, (own, cols), (structure.segments(index, false), pass.coupled.entries()));
    }
}
