//! How vectors get into the order and the scale of an operator, and out again.

use super::context::Context;
use crate::error::Result;
use crate::matrix::{Equilibration, Pattern};
use crate::runtime::{Budget, Charged, Threads, bytes_of};
use crate::simd::prefetch;
use crate::sweep::{ENTRIES_AHEAD, Gather, power_of_two};
use std::ops::Range;

/// Entries that one task moves in or out.
pub(super) const CHUNK: usize = 1 << 14;

/// The order of a tree's first level, with the scaling of [`Equilibration`] in that order.
pub(crate) struct Reordering {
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
        Ok(Self { source, place, scale, unordered_scale, run: Gather::run_for(pattern.face_size) })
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
        threads.for_chunks(to, CHUNK.next_multiple_of(self.run), &|start, chunk| gather.write(from, start, chunk));
    }

    /// Brings a result back into the matrix's order.
    pub(crate) fn unload(&self, threads: &Threads, transposed: bool, from: &[f64], to: &mut [f64]) {
        let gather =
            Gather { sources: &self.place, scales: &self.unordered_scale.0, keeps_signs: transposed, run: self.run };
        threads.for_chunks(to, CHUNK.next_multiple_of(self.run), &|start, chunk| gather.write(from, start, chunk));
    }

    /// As `load`, where `entry` finds each entry of the matrix's order.
    pub(crate) fn load_with<'a>(
        &self,
        threads: &Threads,
        transposed: bool,
        entry: impl Fn(usize) -> &'a f64 + Sync,
        to: &mut [f64],
    ) {
        threads.for_chunks(to, CHUNK, &|start, chunk| {
            let sources = &self.source[start..];
            for (at, (value, scale)) in chunk.iter_mut().zip(self.scale.values(start..self.source.len())).enumerate() {
                if let Some(&soon) = sources.get(at + ENTRIES_AHEAD) {
                    prefetch(entry(soon as usize));
                }
                *value = entry(sources[at] as usize) * if transposed { scale.abs() } else { scale };
            }
        });
    }

    /// The entry of a result that belongs to one of the matrix's unknowns.
    #[inline]
    pub(crate) fn result(&self, transposed: bool, from: &[f64], unknown: usize) -> f64 {
        if let Some(&soon) = self.place.get(unknown + ENTRIES_AHEAD) {
            prefetch(from.as_ptr().wrapping_add(soon as usize));
        }
        let scale = self.unordered_scale.get(unknown);
        from[self.place[unknown] as usize] * if transposed { scale } else { scale.abs() }
    }

    /// Going in and out reads each of them once.
    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.source) + bytes_of(&self.place) + bytes_of(&self.scale.0) + bytes_of(&self.unordered_scale.0)
    }
}
