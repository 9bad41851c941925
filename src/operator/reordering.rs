//! How vectors get into the order and the scale of an operator, and out again.

use super::context::Context;
use crate::error::Result;
use crate::matrix::{Equilibration, Pattern};
use crate::runtime::{Budget, Charged, Threads, bytes_of};
use crate::simd::{Field, Scalar, prefetch, with_scalar};
use crate::sweep::{ENTRIES_AHEAD, Gather, Sweep, power_of_two, wide_place};
use std::ops::Range;

/// Entries that one task moves in or out.
pub(super) const CHUNK: usize = 1 << 14;

/// The order of a tree's first level, with the scaling of [`Equilibration`] in that order.
pub(crate) struct Reordering {
    pub(crate) field: Field,
    /// The matrix's unknown at each place, and the place of each of the matrix's unknowns.
    source: Charged<Vec<u32>>,
    place: Charged<Vec<u32>>,
    /// Signed, for the rows; the columns take the absolute value.
    pub(crate) scale: PowersOfTwo,
    /// The same in the matrix's order.
    unordered_scale: PowersOfTwo,
    /// So many unknowns at a time stay together.
    run: usize,
}

/// Each as its sign and exponent.
pub(crate) struct PowersOfTwo(Charged<Vec<u16>>);

impl PowersOfTwo {
    fn new(values: impl ExactSizeIterator<Item = f64>, budget: &Budget) -> Result<Self> {
        let mut tops = budget.zeroed(values.len())?;
        tops.iter_mut().zip(values).for_each(|(top, value)| *top = (value.to_bits() >> 48) as u16);
        Ok(Self(tops))
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> f64 {
        power_of_two(self.0[index])
    }

    #[inline]
    pub(crate) fn values(&self, range: Range<usize>) -> impl Iterator<Item = f64> {
        self.0[range].iter().copied().map(power_of_two)
    }
}

impl Reordering {
    pub(crate) fn new(
        pattern: &Pattern,
        order: &[u32],
        equilibration: &Equilibration,
        context: &Context,
    ) -> Result<Self> {
        let (n, budget) = (pattern.unknowns(), context.pool.budget);
        // The unknowns of each face, and where they start in the new order.
        let moves = || {
            let faces = order.iter().map(|&face| pattern.range(face as usize));
            faces.scan(0, |end, unknowns| Some((std::mem::replace(end, *end + unknowns.len()), unknowns)))
        };
        let source = || {
            let mut source = budget.zeroed::<u32>(n)?;
            for (at, unknowns) in moves() {
                source[at..].iter_mut().zip(unknowns).for_each(|(source, unknown)| *source = unknown as u32);
            }
            PowersOfTwo::new(source.iter().map(|&unknown| equilibration.rows[unknown as usize]), budget)
                .map(|scale| (source, scale))
        };
        let place = || {
            let mut place = budget.zeroed::<u32>(n)?;
            for (start, unknowns) in moves() {
                place[unknowns].iter_mut().zip(start as u32..).for_each(|(place, at)| *place = at);
            }
            PowersOfTwo::new(equilibration.rows[..n].iter().copied(), budget).map(|scale| (place, scale))
        };
        let (source, place) = context.threads.join(source, place);
        let ((source, scale), (place, unordered_scale)) = (source?, place?);
        Ok(Self {
            field: equilibration.field,
            source,
            place,
            scale,
            unordered_scale,
            run: Gather::run_for(pattern.face_size),
        })
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.source.len()
    }

    /// Makes `load` give zero to the unknowns from `first` on, which the host's vectors do not have.
    pub(crate) fn leave_out(&mut self, first: usize) {
        for &place in &self.place[first..] {
            (self.source[place as usize], self.scale.0[place as usize]) = (0, 0);
        }
    }

    /// The places of the unknowns of one face.
    pub(crate) fn range(&self, face: Range<usize>) -> Range<usize> {
        self.place[face.start] as usize..self.place[face.start] as usize + face.len()
    }

    pub(crate) fn place(&self, unknown: usize) -> usize {
        self.place[unknown] as usize
    }

    /// Brings a right-hand side from the matrix's order into this one.
    pub(crate) fn load(&self, threads: &Threads, transposed: bool, from: &[f64], to: &mut [f64]) {
        let gather = Gather { sources: &self.source, scales: &self.scale.0, keeps_signs: !transposed, run: self.run };
        self.gather(threads, gather, from, to);
    }

    /// Brings a result back into the matrix's order.
    pub(crate) fn unload(&self, threads: &Threads, transposed: bool, from: &[f64], to: &mut [f64]) {
        let gather =
            Gather { sources: &self.place, scales: &self.unordered_scale.0, keeps_signs: transposed, run: self.run };
        self.gather(threads, gather, from, to);
    }

    fn gather(&self, threads: &Threads, gather: Gather, from: &[f64], to: &mut [f64]) {
        with_scalar!(self.field, T => {
            let (from, to) = (T::of_doubles(from), T::of_doubles_mut(to));
            threads.for_chunks(to, CHUNK.next_multiple_of(self.run), &|start, chunk| gather.write(from, start, chunk));
        });
    }

    /// As `load`, for `count` vectors that stand one after another, and go into the lanes of a sweep. `host` is the
    /// place of each of the matrix's unknowns in them, unless that is its number.
    pub(crate) fn load_lanes(
        &self,
        sweep: &Sweep,
        (from, count): (&[f64], usize),
        host: Option<&[u32]>,
        to: &mut [f64],
    ) {
        let (width, lanes, parts, len) = (sweep.width(self.field), sweep.count, self.field.parts(), from.len() / count);
        let (source, transposed) = (
            |at: usize| parts * host.map_or(self.source[at], |host| host[self.source[at] as usize]) as usize,
            sweep.transposed,
        );
        sweep.threads.for_chunks(to, CHUNK * width, &|start, chunk| {
            for (at, entry) in (start / width..).zip(chunk.chunks_exact_mut(width)) {
                let soon = source((at + ENTRIES_AHEAD).min(self.source.len() - 1));
                let (first, scale) =
                    (source(at), if transposed { self.scale.get(at).abs() } else { self.scale.get(at) });
                for vector in 0..count {
                    prefetch(from.as_ptr().wrapping_add(vector * len + soon));
                    (0..parts)
                        .for_each(|part| entry[part * lanes + vector] = scale * from[vector * len + first + part]);
                }
                (0..parts).for_each(|part| entry[part * lanes + count..(part + 1) * lanes].fill(0.0));
            }
        });
    }

    /// The way back, which adds to the vectors if they are to be kept. `ours` is the matrix's unknown at each of their
    /// places. Where there is none, the result is zero.
    pub(crate) fn unload_lanes(
        &self,
        sweep: &Sweep,
        from: &[f64],
        ours: impl Fn(usize) -> Option<usize> + Sync,
        (to, count, keeps): (&mut [f64], usize, bool),
    ) {
        let (parts, lanes, transposed, len) = (self.field.parts(), sweep.count, sweep.transposed, to.len() / count);
        let first = |entry: usize| wide_place(self.field, lanes, entry, 0);
        // The entries from `start` on, of vectors that are `stride` apart.
        let write = |start: usize, stride: usize, vectors: &mut [f64]| {
            if !keeps {
                vectors.fill(0.0);
            }
            for at in 0..stride / parts {
                let Some(unknown) = ours(start / parts + at) else { continue };
                let soon = self.place[(unknown + ENTRIES_AHEAD).min(self.place.len() - 1)] as usize;
                let scale = self.unordered_scale.get(unknown);
                let scale = if transposed { scale } else { scale.abs() };
                for part in 0..parts {
                    prefetch(from.as_ptr().wrapping_add(first(soon) + part * lanes));
                    let entries = &from[first(self.place(unknown)) + part * lanes..][..count];
                    for (vector, entry) in entries.iter().enumerate() {
                        vectors[vector * stride + at * parts + part] += scale * entry;
                    }
                }
            }
        };
        match count {
            1 => sweep.threads.for_chunks(to, CHUNK, &|start, chunk| write(start, chunk.len(), chunk)),
            _ => write(0, len, to),
        }
    }

    /// Going in and out reads each of them once.
    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.source) + bytes_of(&self.place) + bytes_of(&self.scale.0) + bytes_of(&self.unordered_scale.0)
    }
}
