//! Products with a list of dense panels: transfers between levels, block Jacobi, and the downwind sweep.

use super::kernel::{Kernel, Visit};
use super::packed::{Packed, Panel};
use super::panel_products::Ahead;
use super::schedule::Schedule;
use super::segment::Rows;
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep};
use crate::dense::{Block, Write};

/// A matrix P with a panel for each item: its rows are the coupled segments, its columns the own one.
pub(crate) struct Panels {
    structure: BlockStructure,
    schedule: Schedule,
    arena: Packed,
    is_in_order: bool,
}

/// A prolongation, or else a restriction.
struct Pass<'a, const PROLONGS: bool> {
    structure: &'a BlockStructure,
    arena: Panel<'a>,
    own: Shared<'a>,
    coupled: Shared<'a>,
    /// None for a substitution, which overwrites what it reads and so goes through the scratch.
    how: Option<Write>,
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
        let width = sweep.width(self.arena.field);
        let own = Shared::new(own, width, 0, self.structure.reach[0]);
        self.run::<false>(sweep, own, Shared::read_only(coupled, width, 0, self.structure.reach[1]), Some(how));
    }

    /// coupled += P own.
    pub(crate) fn prolong(&self, sweep: &mut Sweep, own: &[f64], coupled: &mut [f64]) {
        let width = sweep.width(self.arena.field);
        let own = Shared::read_only(own, width, 0, self.structure.reach[0]);
        self.run::<true>(sweep, own, Shared::new(coupled, width, 0, self.structure.reach[1]), Some(Write::Add));
    }

    /// Replaces each item's own segment by Pᵀ x, first item to last; or applies the transpose of that.
    pub(crate) fn substitute(&self, sweep: &mut Sweep, x: &mut [f64]) {
        assert!(self.is_in_order, "a substitution is one run");
        let x = Shared::new(x, sweep.width(self.arena.field), 0, self.structure.reach[0].max(self.structure.reach[1]));
        if sweep.transposed { self.run::<true>(sweep, x, x, None) } else { self.run::<false>(sweep, x, x, None) }
    }

    fn run<const PROLONGS: bool>(&self, sweep: &mut Sweep, own: Shared, coupled: Shared, how: Option<Write>) {
        let pass = Pass::<PROLONGS> { structure: &self.structure, arena: self.arena.start(false), own, coupled, how };
        // SAFETY: the callers checked the reach of the structure, and `new` the arena and the schedule. A prolongation
        // writes `own` only in a substitution.
        unsafe { sweep.run(&pass, &self.structure, &self.schedule) }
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

impl<const PROLONGS: bool> Visit for Pass<'_, PROLONGS> {
    fn numbers(&self) -> Panel<'_> {
        self.arena
    }

    fn is_backward(&self, _: bool) -> bool {
        PROLONGS && self.how.is_none()
    }

    fn size(&self, item: usize) -> usize {
        self.structure.items[item].own.len as usize
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn visit<K: Kernel>(&self, index: usize, scratch: *mut K::Entry) {
        let item = self.structure.items[index];
        let panel = self.arena.after(item.offset);
        let own = K::own(self.own.entries::<K::Entry>().add(item.own.start as usize), item.own.len as usize);
        let operand = if self.how.is_some() { own } else { K::own(scratch, own.len) };
        let backward = self.is_backward(K::REVERSES);
        let rows = Rows { segments: self.structure.segments(index, backward), x: self.coupled.entries() };
        let ahead = &mut Ahead::of(panel, own.len * item.width as usize, backward, false);
        if PROLONGS {
            if self.how.is_none() {
                K::write(operand, Write::Assign, own.start);
                own.start.write_bytes(0, own.len);
            }
            K::add_product(panel, rows, 1.0, operand, ahead);
        } else {
            K::dots(panel, rows, self.how.unwrap_or(Write::Assign), operand, ahead);
            if self.how.is_none() {
                K::write(own, Write::Assign, scratch);
            }
        }
    }
}
