//! Block Gauss-Seidel that reads each coupling once per sweep and gets the residual on the way.
//!
//! The matrix is D + L + U, and each face holds its couplings to earlier faces only. Relaxing face f sets
//! e_f = W_f (g_f - L_f· e) and subtracts U_·f e_f from a target. Going forward from e = 0, a zeroed target ends up
//! as the residual. Going backward, the target is g itself, and so the earlier faces see the new values.
//!
//! Either D and W are the identity, or W_f inverts D_f only in the directions that the face drops. The residual is then
//! right only in the other directions, and those keep the values that the coarse level gave them.

use super::kernel::{Kernel, Visit};
use super::packed::{Packed, Panel};
use super::panel_products::Ahead;
use super::schedule::Schedule;
use super::segment::{Rows, Segment};
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep};
use crate::dense::Write;
use crate::runtime::{bytes_of, offsets_of};
use std::ops::Range;

pub(crate) struct GaussSeidel {
    structure: BlockStructure,
    schedule: Schedule,
    /// The panels U_·f, then the panels L_f·ᵀ unless they are the same or, for a Hermitian matrix, their conjugates.
    sides: Vec<Packed>,
    is_hermitian: bool,
    /// The blocks W_f, which are real and symmetric, and where each starts; none when they are the identity.
    inverses: Option<(Packed, Vec<usize>)>,
}

struct Pass<'a> {
    smoother: &'a GaussSeidel,
    backward: bool,
    /// The panels that a face gathers its load with, and those that it changes the target with.
    panels: [Panel<'a>; 2],
    g: Shared<'a>,
    e: Shared<'a>,
    target: Shared<'a>,
    /// Going backward with blocks W, the part of e from the coarse level.
    kept: Shared<'a>,
}

impl GaussSeidel {
    /// Where the inverse of each diagonal block starts, and where the last ends.
    pub(crate) fn inverse_offsets(structure: &BlockStructure) -> Vec<usize> {
        offsets_of(structure.items.iter().map(|item| (item.own.len as usize).pow(2)))
    }

    /// `runs` cut the faces into tasks for several threads. They change no result.
    pub(crate) fn new(
        structure: BlockStructure,
        runs: Option<Vec<Range<usize>>>,
        (sides, is_hermitian): (Vec<Packed>, bool),
        inverses: Option<Packed>,
    ) -> Self {
        let inverses = inverses.map(|arena| (arena, Self::inverse_offsets(&structure)));
        assert!(sides.iter().all(|side| side.is_like(&sides[0], structure.entries())));
        assert!(inverses.iter().all(|(arena, ends)| arena.is_like(&sides[0], ends[ends.len() - 1])));
        let schedule = match runs {
            Some(runs) => Schedule::by_dependence(&structure, runs),
            None => Schedule::in_order(&structure),
        };
        Self { structure, schedule, sides, is_hermitian, inverses }
    }

    /// The sweep from e = 0, which adds to the residual; g is the part of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &[f64], start: usize, e: &mut [f64], residual: &mut [f64]) {
        let reach = self.structure.reach[0].max(self.structure.reach[1]);
        let width = sweep.width(self.sides[0].field);
        let g = Shared::read_only(x, width, start, reach);
        let target = Shared::new(residual, width, 0, reach);
        let e = Shared::new(e, width, 0, reach);
        self.run(sweep, &Pass { smoother: self, backward: false, panels: self.panels(sweep), g, e, target, kept: e });
    }

    /// The sweep back from e, whose result replaces g. `kept` is read only if there are blocks W.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize, e: &[f64], kept: &[f64]) {
        let reach = self.structure.reach[0].max(self.structure.reach[1]);
        let width = sweep.width(self.sides[0].field);
        let g = Shared::new(x, width, start, reach);
        let [e, kept] = [e, kept].map(|vector| Shared::read_only(vector, width, 0, reach));
        self.run(sweep, &Pass { smoother: self, backward: true, panels: self.panels(sweep), g, e, target: g, kept });
    }

    fn panels(&self, sweep: &Sweep) -> [Panel<'_>; 2] {
        let upper = self.sides[0].start(false);
        let lower = self.sides[self.sides.len() - 1].start(self.is_hermitian);
        if sweep.transposed { [upper, lower] } else { [lower, upper] }
    }

    fn run(&self, sweep: &mut Sweep, pass: &Pass) {
        // SAFETY: the callers checked the reach, and `new` the arenas and the schedule. Going forward the pass does not
        // write g, and going backward it does not write e.
        unsafe { sweep.run(pass, &self.structure, &self.schedule) }
    }

    /// Whether it relaxes only the directions that the faces drop.
    pub(crate) fn is_projected(&self) -> bool {
        self.inverses.is_some()
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.structure.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        let inverses = self.inverses.as_ref().map_or(0, |(arena, offsets)| arena.bytes() + bytes_of(offsets));
        self.structure.bytes() + self.sides.iter().map(Packed::bytes).sum::<usize>() + inverses
    }
}

impl Visit for Pass<'_> {
    const IS_LONG: bool = true;

    fn numbers(&self) -> Panel<'_> {
        self.panels[0]
    }

    fn is_backward(&self, _: bool) -> bool {
        self.backward
    }

    fn size(&self, face: usize) -> usize {
        self.smoother.structure.items[face].own.len as usize
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn visit<K: Kernel>(&self, face: usize, scratch: *mut K::Entry) {
        let GaussSeidel { structure, inverses, .. } = self.smoother;
        let item = structure.items[face];
        let segments = structure.segments(face, self.backward);
        let own_in =
            |vector: Shared| K::own(vector.entries::<K::Entry>().add(item.own.start as usize), item.own.len as usize);
        let result = own_in(if self.backward { self.g } else { self.e });
        let entries = result.len * item.width as usize;
        let lower = self.panels[0].after(item.offset);
        let upper = self.panels[1].after(item.offset);

        item.own.prefetch_beyond(self.g.entries::<K::Entry>(), self.backward);
        if !self.backward {
            K::write(result, Write::Assign, own_in(self.g).start);
        }
        let mut ahead = Ahead::of(lower, entries, self.backward, lower.start == upper.start);
        K::dots(lower, Rows { segments, x: self.e.entries() }, Write::Subtract, result, &mut ahead);
        if let Some((arena, offsets)) = inverses {
            K::write(K::own(scratch, result.len), Write::Assign, result.start);
            if self.backward {
                K::write(result, Write::Assign, own_in(self.kept).start);
            } else {
                K::write(own_in(self.target), Write::Add, scratch);
            }
            let inverse = arena.start(false).after(offsets[face]);
            let how = if self.backward { Write::Add } else { Write::Assign };
            let ahead = &mut Ahead::of(inverse, result.len * result.len, self.backward, false);
            K::dots(inverse, Rows::of_one(&Segment::of(0..result.len), scratch), how, result, ahead);
        }
        if lower.start != upper.start {
            ahead = Ahead::of(upper, entries, self.backward, false);
        }
        K::add_product(upper, Rows { segments, x: self.target.entries() }, -1.0, result, &mut ahead);
    }
}
