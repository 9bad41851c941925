//! Block Gauss-Seidel that reads each coupling once per sweep and gets the residual on the way.
//!
//! The matrix is D + L + U, and each face holds its couplings to earlier faces only. Relaxing face f sets
//! e_f = D_f⁻¹ (g_f - L_f· e) and subtracts U_·f e_f from a target. Going forward from e = 0, a zeroed target ends up
//! as the residual. Going backward, the target is g itself, and so the earlier faces see the new values.

use super::packed::with_stored;
use super::packed::{Packed, Stored};
use super::panel_products::{ANY, Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::segment::{Segment, Segments, copy_entries};
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep};
use crate::dense::Write;
use crate::runtime::{bytes_of, offsets_of};
use crate::simd::{Lanes, vectorized, with_width};
use std::ops::Range;

/// Several vectors take turns after this many faces, whose panels are then still in the cache.
const FACES_FOR_A_VECTOR: usize = 12;

pub(crate) struct GaussSeidel {
    structure: BlockStructure,
    schedule: Schedule,
    /// The panels U_·f, then the panels L_f·ᵀ unless they are the same.
    sides: Vec<Packed>,
    /// The blocks D_f⁻ᵀ and where each starts; none when D is the identity.
    inverses: Option<(Packed, Vec<usize>)>,
}

struct Pass<'a> {
    smoother: &'a GaussSeidel,
    backward: bool,
    transposed: bool,
    g: Shared<'a>,
    e: Shared<'a>,
    target: Shared<'a>,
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
        sides: Vec<Packed>,
        inverses: Option<Packed>,
    ) -> Self {
        let inverses = inverses.map(|arena| (arena, Self::inverse_offsets(&structure)));
        let precision = sides[0].precision;
        assert!(sides.iter().all(|side| side.entries == structure.entries() && side.precision == precision));
        assert!(
            inverses.iter().all(|(arena, ends)| ends.last() == Some(&arena.entries) && arena.precision == precision)
        );
        let schedule = match runs {
            Some(runs) => Schedule::by_dependence(&structure, runs),
            None => Schedule::in_order(&structure),
        };
        Self { structure, schedule, sides, inverses }
    }

    /// e = (D + L)⁻¹ g and residual -= U e, where g is the part of `x` from `start` on.
    pub(crate) fn forward(&self, sweep: &mut Sweep, x: &[f64], start: usize, e: &mut [f64], residual: &mut [f64]) {
        let reach = self.structure.reach[0].max(self.structure.reach[1]);
        let (g, target) =
            (Shared::read_only(x, sweep.count, start, reach), Shared::new(residual, sweep.count, 0, reach));
        self.run(sweep, false, g, Shared::new(e, sweep.count, 0, reach), target);
    }

    /// e = (D + U)⁻¹ (g - L e), which also replaces g.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize, e: &[f64]) {
        let reach = self.structure.reach[0].max(self.structure.reach[1]);
        let g = Shared::new(x, sweep.count, start, reach);
        self.run(sweep, true, g, Shared::read_only(e, sweep.count, 0, reach), g);
    }

    fn run(&self, sweep: &mut Sweep, backward: bool, g: Shared, e: Shared, target: Shared) {
        let pass = Pass { smoother: self, backward, transposed: sweep.transposed, g, e, target };
        // SAFETY: the callers checked the reach, `run` checks the scratch, and `new` the arenas and the schedule.
        // Going forward the kernel does not write g, and going backward it does not write e.
        sweep.run(&self.structure, &self.schedule, backward, |items, t| unsafe { relax(&pass, items, t) });
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.structure.scratch_len()
    }

    pub(crate) fn bytes(&self) -> usize {
        let inverses = self.inverses.as_ref().map_or(0, |(arena, offsets)| arena.bytes() + bytes_of(offsets));
        self.structure.bytes() + self.sides.iter().map(Packed::bytes).sum::<usize>() + inverses
    }
}

vectorized!(relax = relax_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn relax_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    let sides = &pass.smoother.sides;
    with_stored!(sides[0], T => {
        let (upper, lower) = (sides[0].start::<T>(), sides[sides.len() - 1].start::<T>());
        let arenas = if pass.transposed { [upper, lower] } else { [lower, upper] };
        for first in (0..items.len()).step_by(FACES_FOR_A_VECTOR) {
            for vector in 0..pass.g.count {
                for step in first..items.len().min(first + FACES_FOR_A_VECTOR) {
                    let face = if pass.backward { items.end - 1 - step } else { items.start + step };
                    let size = pass.smoother.structure.shape(face).0;
                    with_columns!(V, T, size, SIZE => relax_face::<V, T, SIZE>(pass, arenas, face, vector, t));
                }
            }
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn relax_face<V: Lanes, T: Stored, const SIZE: usize>(
    pass: &Pass,
    arenas: [*const T; 2],
    face: usize,
    vector: usize,
    t: *mut f64,
) {
    let GaussSeidel { structure, inverses, .. } = pass.smoother;
    let (item, coupled) = (structure.items[face], structure.segments(face, pass.backward));
    let size = if SIZE == ANY { item.own.len as usize } else { SIZE };
    let (lower, upper) = (arenas[0].add(item.offset), arenas[1].add(item.offset));
    let entries = size * item.width as usize;
    let (g, e) = (pass.g.vector(vector), pass.e.vector(vector));
    let (load, result) =
        (g.add(item.own.start as usize), (if pass.backward { g } else { e }).add(item.own.start as usize));

    item.own.prefetch_beyond(g, pass.backward);
    if !pass.backward {
        copy_entries::<V>(load, result, size);
    }
    let mut ahead = Ahead::of(lower, entries, pass.backward, lower == upper);
    panel_dots::<V, T, SIZE>((lower, size), (coupled, e), (Write::Subtract, result), &mut ahead);
    if let Some((arena, offsets)) = inverses {
        let (inverse, whole) = (arena.start::<T>().add(offsets[face]), &[Segment::of(0..size)]);
        let (whole, ahead) =
            (Segments { now: whole, later: whole }, &mut Ahead::of(inverse, size * size, pass.backward, false));
        copy_entries::<V>(result, t, size);
        if pass.transposed {
            result.write_bytes(0, size);
            add_product::<V, T, SIZE>((inverse, size), (1.0, t), (whole, result), ahead);
        } else {
            panel_dots::<V, T, SIZE>((inverse, size), (whole, t), (Write::Assign, result), ahead);
        }
    }
    if lower != upper {
        ahead = Ahead::of(upper, entries, pass.backward, false);
    }
    add_product::<V, T, SIZE>((upper, size), (-1.0, result), (coupled, pass.target.vector(vector)), &mut ahead);
}
