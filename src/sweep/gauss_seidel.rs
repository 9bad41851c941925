//! Block Gauss-Seidel that reads each coupling once per sweep and gets the residual on the way.
//!
//! The matrix is D + L + U, and each face holds its couplings to earlier faces only. Relaxing face f sets
//! e_f = W_f (g_f - L_f· e) and subtracts U_·f e_f from a target. Going forward from e = 0, a zeroed target ends up
//! as the residual. Going backward, the target is g itself, and so the earlier faces see the new values.
//!
//! Either D and W are the identity, or W_f inverts D_f only in the directions that the face drops. The residual is then
//! right only in the other directions, and those keep the values that the coarse level gave them.

use super::packed::Packed;
use super::panel_products::{ANY, Ahead, add_product, panel_dots, with_columns};
use super::schedule::Schedule;
use super::segment::{Segment, Segments, add_entries, copy_entries};
use super::strips::{Entries, Stored, with_stored};
use super::structure::BlockStructure;
use super::vectors::{Shared, Sweep, WIDE};
use super::wide::{Packet, Panel};
use crate::dense::Write;
use crate::runtime::{bytes_of, offsets_of};
use crate::simd::{Lanes, RealLanes, Scalar, vectorized, with_scalar, with_width};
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
    transposed: bool,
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
        let (reach, width) = (self.structure.reach[0].max(self.structure.reach[1]), sweep.width(self.sides[0].field));
        let (g, target) = (Shared::read_only(x, width, start, reach), Shared::new(residual, width, 0, reach));
        let e = Shared::new(e, width, 0, reach);
        self.run(sweep, &Pass { smoother: self, backward: false, transposed: sweep.transposed, g, e, target, kept: e });
    }

    /// The sweep back from e, whose result replaces g. `kept` is read only if there are blocks W.
    pub(crate) fn backward(&self, sweep: &mut Sweep, x: &mut [f64], start: usize, e: &[f64], kept: &[f64]) {
        let (reach, width) = (self.structure.reach[0].max(self.structure.reach[1]), sweep.width(self.sides[0].field));
        let g = Shared::new(x, width, start, reach);
        let [e, kept] = [e, kept].map(|vector| Shared::read_only(vector, width, 0, reach));
        self.run(sweep, &Pass { smoother: self, backward: true, transposed: sweep.transposed, g, e, target: g, kept });
    }

    fn run(&self, sweep: &mut Sweep, pass: &Pass) {
        let (field, is_wide) = (self.sides[0].field, sweep.count == WIDE);
        // SAFETY: the callers checked the reach, `run` checks the scratch, and `new` the arenas and the schedule.
        // Going forward the kernel does not write g, and going backward it does not write e.
        sweep.run((&self.structure, field), &self.schedule, pass.backward, |items, t| unsafe {
            with_scalar!(field, S => if is_wide { relax_wide::<S>(pass, items, t) } else { relax::<S>(pass, items, t) })
        });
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

impl Pass<'_> {
    /// The arenas of the panels that a face reads its load from, and that it adds to its target.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn arenas(&self) -> [Panel<'_>; 2] {
        let GaussSeidel { sides, is_hermitian, .. } = self.smoother;
        let upper = Panel { arena: &sides[0], offset: 0, conjugates: false };
        let lower = Panel { arena: &sides[sides.len() - 1], offset: 0, conjugates: *is_hermitian };
        if self.transposed { [upper, lower] } else { [lower, upper] }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn faces(&self, items: Range<usize>) -> impl Iterator<Item = usize> {
        (0..items.len()).map(move |step| if self.backward { items.end - 1 - step } else { items.start + step })
    }
}

vectorized!(relax<S> = relax_body(pass: &Pass, items: Range<usize>, t: *mut f64));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn relax_body<V: Lanes>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    with_stored!(V::Scalar, pass.smoother.sides[0].precision, T => {
        let arenas = [pass.arenas()[0].entries::<T>(), pass.arenas()[1].entries()];
        for face in pass.faces(items) {
            let size = pass.smoother.structure.shape(face).0;
            with_columns!(V, T, size, SIZE => {
                V::Real::apart(#[cfg_attr(not(unoptimized), inline(always))] || relax_face::<V, T, SIZE>(pass, arenas, face, t.cast()))
            });
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn relax_face<V: Lanes, T: Stored, const SIZE: usize>(
    pass: &Pass,
    arenas: [Entries<T>; 2],
    face: usize,
    t: *mut V::Scalar,
) {
    let GaussSeidel { structure, inverses, .. } = pass.smoother;
    let (item, coupled) = (structure.items[face], structure.segments(face, pass.backward));
    let size = if SIZE == ANY { item.own.len as usize } else { SIZE };
    let (lower, upper) = (arenas[0].add(item.offset), arenas[1].add(item.offset));
    let entries = size * item.width as usize;
    let (g, e) = (pass.g.entries::<V::Scalar>(), pass.e.entries());
    let (load, result) =
        (g.add(item.own.start as usize), (if pass.backward { g } else { e }).add(item.own.start as usize));

    item.own.prefetch_beyond(g, pass.backward);
    if !pass.backward {
        copy_entries::<V>(load, result, size);
    }
    let mut ahead = Ahead::of(lower, entries, pass.backward, lower.start == upper.start);
    panel_dots::<V, T, SIZE>((lower, size), (coupled, e), (Write::Subtract, result), &mut ahead);
    if let Some((arena, offsets)) = inverses {
        let (inverse, whole) = (arena.start::<T>(false).add(offsets[face]), &[Segment::of(0..size)]);
        let (whole, ahead) =
            (Segments { now: whole, later: whole }, &mut Ahead::of(inverse, size * size, pass.backward, false));
        copy_entries::<V>(result, t, size);
        let own = item.own.start as usize;
        if pass.backward {
            copy_entries::<V>(pass.kept.entries::<V::Scalar>().add(own), result, size);
        } else {
            add_entries::<V>(t, pass.target.entries::<V::Scalar>().add(own), size);
        }
        let how = if pass.backward { Write::Add } else { Write::Assign };
        panel_dots::<V, T, SIZE>((inverse, size), (whole, t), (how, result), ahead);
    }
    if lower.start != upper.start {
        ahead = Ahead::of(upper, entries, pass.backward, false);
    }
    add_product::<V, T, SIZE>((upper, size), (-1.0, result), (coupled, pass.target.entries::<V::Scalar>()), &mut ahead);
}

/// The same on wide vectors.
unsafe fn relax_wide<S: Scalar>(pass: &Pass, items: Range<usize>, t: *mut f64) {
    let (GaussSeidel { structure, inverses, .. }, t) = (pass.smoother, t.cast::<Packet<S>>());
    let [g, e, target, kept] = [pass.g, pass.e, pass.target, pass.kept].map(|vector| vector.entries::<Packet<S>>());
    for face in pass.faces(items) {
        let (item, coupled) = (structure.items[face], structure.segments(face, pass.backward));
        let (own, size, [lower, upper]) = (item.own.start as usize, item.own.len as usize, pass.arenas());
        let result = (if pass.backward { g } else { e }).add(own);
        g.add(own).copy_to(result, size);
        lower.after(item.offset).add_product((true, -1.0), (result, size), (coupled, e));
        if let Some((arena, offsets)) = inverses {
            result.copy_to_nonoverlapping(t, size);
            if pass.backward {
                kept.add(own).copy_to_nonoverlapping(result, size);
            } else {
                (0..size * WIDE).for_each(|k| *target.add(own).cast::<S>().add(k) += *t.cast::<S>().add(k));
                result.write_bytes(0, size);
            }
            let inverse = Panel { arena, offset: offsets[face], conjugates: false };
            inverse.add_product(
                (true, 1.0),
                (result, size),
                (Segments { now: &[Segment::of(0..size)], later: &[] }, t),
            );
        }
        upper.after(item.offset).add_product((false, -1.0), (result, size), (coupled, target));
    }
}
