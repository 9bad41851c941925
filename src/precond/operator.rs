//! What all methods have in common once they are built, and how vectors get in and out of them.

use super::ranks::Top;
use super::smooth_vectors::SmoothVectors;
use super::workshop::Workshop;
use crate::dense::{ENTRIES_AHEAD, Gather, Packed, Sweep, power_of_two, prefetch};
use crate::error::Result;
use crate::matrix::{Blocks, Pattern, Survey};
use crate::support::{Budget, Doubles, Threads, bytes_of};
use std::ops::Range;
use std::time::Instant;

/// Entries that one task moves in or out.
const CHUNK: usize = 1 << 14;

/// A fixed linear operator that works in place on the first of its vectors.
pub(super) trait Operator: Send + Sync {
    /// The order and scale of that vector, unless they are the matrix's.
    fn reordering(&self) -> Option<&Reordering> {
        None
    }
    /// The lengths of the vectors that one application needs.
    fn vector_lens(&self) -> Vec<usize>;
    fn scratch_len(&self) -> usize;
    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]);
    /// A first guess at the solution, from the right-hand side.
    fn guess(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.apply(matrix, sweep, vectors);
    }
    fn levels(&self) -> Vec<LevelReport>;
    fn traits(&self) -> Traits;
    /// What joins this rank to the others, if the operator communicates. It then takes one vector at a time.
    fn top(&self) -> Option<&Top> {
        None
    }
    /// Gives up the large allocations for reuse.
    fn into_arenas(self: Box<Self>) -> Vec<Packed>;
}

#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    /// Whether the operator is symmetric and definite, as the matrix is.
    pub(super) definite: bool,
    pub(super) bytes: usize,
    /// What one application reads, vectors aside.
    pub(super) bytes_read: usize,
    /// Zero pivots that were dropped as null directions, and those that became a penalty.
    pub(super) dropped: usize,
    pub(super) penalized: usize,
    /// Whether a smoother met a singular block.
    pub(super) has_singular_blocks: bool,
}

#[derive(Clone)]
pub(super) struct LevelReport {
    pub(super) role: &'static str,
    pub(super) faces: usize,
    pub(super) unknowns: usize,
    pub(super) bytes: usize,
    pub(super) seconds: f64,
}

impl LevelReport {
    /// Levels that are built depth first have one time between them, which is shared out by their bytes.
    pub(super) fn share_time(levels: &mut [Self], started: Instant) {
        let per_byte =
            started.elapsed().as_secs_f64() / levels.iter().map(|level| level.bytes).sum::<usize>().max(1) as f64;
        levels.iter_mut().for_each(|level| level.seconds = per_byte * level.bytes as f64);
    }
}

/// The order of a tree's first level, with the scaling of [`Survey`] in that order.
pub(super) struct Reordering {
    /// The matrix's unknown at each place, and the place of each of the matrix's unknowns.
    source: Vec<u32>,
    place: Vec<u32>,
    /// Signed, for the rows; the columns take the absolute value.
    pub(super) scale: PowersOfTwo,
    /// The same in the matrix's order.
    unordered_scale: PowersOfTwo,
    /// So many unknowns at a time stay together.
    run: usize,
}

/// Each as its sign and exponent.
pub(super) struct PowersOfTwo(Vec<u16>);

impl PowersOfTwo {
    fn new(values: impl ExactSizeIterator<Item = f64>, budget: &Budget) -> Result<Self> {
        let mut tops = budget.zeroed(values.len())?;
        tops.iter_mut().zip(values).for_each(|(top, value)| *top = (value.to_bits() >> 48) as u16);
        Ok(Self(tops))
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> f64 {
        power_of_two(self.0[index])
    }

    #[inline]
    pub(super) fn values(&self, range: Range<usize>) -> impl Iterator<Item = f64> {
        self.0[range].iter().copied().map(power_of_two)
    }
}

impl Reordering {
    pub(super) fn new(pattern: &Pattern, order: &[u32], survey: &Survey, shop: &Workshop) -> Result<Self> {
        let (n, budget) = (pattern.unknowns(), shop.pool.budget);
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
            PowersOfTwo::new(source.iter().map(|&unknown| survey.rows[unknown as usize]), budget)
                .map(|scale| (source, scale))
        };
        let place = || {
            let mut place = budget.zeroed::<u32>(n)?;
            for (start, unknowns) in moves() {
                place[unknowns].iter_mut().zip(start as u32..).for_each(|(place, at)| *place = at);
            }
            PowersOfTwo::new(survey.rows[..n].iter().copied(), budget).map(|scale| (place, scale))
        };
        let (source, place) = shop.threads.join(source, place);
        let ((source, scale), (place, unordered_scale)) = (source?, place?);
        Ok(Self { source, place, scale, unordered_scale, run: Gather::run_for(pattern.face_size) })
    }

    /// Makes `load` give zero to the unknowns from `first` on, which the host's vectors do not have.
    pub(super) fn leave_out(&mut self, first: usize) {
        for &place in &self.place[first..] {
            (self.source[place as usize], self.scale.0[place as usize]) = (0, 0);
        }
    }

    /// The places of the unknowns of one face.
    pub(super) fn range(&self, face: Range<usize>) -> Range<usize> {
        self.place[face.start] as usize..self.place[face.start] as usize + face.len()
    }

    /// The smooth vectors on the last faces of this order, in this scale: their entries one unknown after another.
    pub(super) fn scaled(
        &self,
        vectors: &SmoothVectors,
        pattern: &Pattern,
        faces: &[u32],
        threads: &Threads,
    ) -> Result<Doubles> {
        let count = vectors.count;
        let unknowns = |faces: &[u32]| faces.iter().map(|&face| pattern.size(face as usize)).sum::<usize>();
        let mut scaled = Doubles::zeroed(count * unknowns(faces))?;
        let (mut rest, mut tasks) = (&mut scaled[..], Vec::new());
        for faces in faces.chunks(CHUNK / 16).filter(|_| count > 0) {
            tasks.push((faces, rest.split_off_mut(..count * unknowns(faces)).expect("room for every face")));
        }
        threads.try_map(tasks, |(faces, mut rest)| {
            let mut scales = self.scale.values(self.range(pattern.range(faces[0] as usize)).start..self.source.len());
            for face in faces.iter().map(|&face| face as usize) {
                let rows = rest.split_off_mut(..count * pattern.size(face)).expect("room for every face");
                vectors.write(face, rows);
                for (row, scale) in rows.chunks_exact_mut(count).zip(&mut scales) {
                    let factor = scale.abs().recip();
                    row.iter_mut().for_each(|value| *value *= factor);
                }
            }
            Ok(())
        })?;
        Ok(scaled)
    }

    /// Brings a right-hand side from the matrix's order into this one.
    pub(super) fn load(&self, threads: &Threads, transposed: bool, from: &[f64], to: &mut [f64]) {
        let gather = Gather { sources: &self.source, scales: &self.scale.0, keeps_signs: !transposed, run: self.run };
        threads.for_chunks(to, CHUNK.next_multiple_of(self.run), &|start, chunk| gather.write(from, start, chunk));
    }

    /// Brings a result back into the matrix's order.
    pub(super) fn unload(&self, threads: &Threads, transposed: bool, from: &[f64], to: &mut [f64]) {
        let gather =
            Gather { sources: &self.place, scales: &self.unordered_scale.0, keeps_signs: transposed, run: self.run };
        threads.for_chunks(to, CHUNK.next_multiple_of(self.run), &|start, chunk| gather.write(from, start, chunk));
    }

    /// As `load`, where `entry` finds each entry of the matrix's order.
    pub(super) fn load_with<'a>(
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
    pub(super) fn result(&self, transposed: bool, from: &[f64], unknown: usize) -> f64 {
        if let Some(&soon) = self.place.get(unknown + ENTRIES_AHEAD) {
            prefetch(from.as_ptr().wrapping_add(soon as usize));
        }
        let scale = self.unordered_scale.get(unknown);
        from[self.place[unknown] as usize] * if transposed { scale } else { scale.abs() }
    }

    /// Going in and out reads each of them once.
    pub(super) fn bytes(&self) -> usize {
        bytes_of(&self.source) + bytes_of(&self.place) + bytes_of(&self.scale.0) + bytes_of(&self.unordered_scale.0)
    }
}

/// Sets each entry of `to` from its index.
pub(super) fn fill_with(threads: &Threads, to: &mut [f64], entry: impl Fn(usize, f64) -> f64 + Sync) {
    threads.for_chunks(to, CHUNK, &|start, chunk| {
        chunk.iter_mut().zip(start..).for_each(|(value, i)| *value = entry(i, *value))
    });
}

/// The `index`-th of `count` vectors that stand one after another.
pub(super) fn nth(vectors: &[f64], count: usize, index: usize) -> &[f64] {
    &vectors[index * (vectors.len() / count)..][..vectors.len() / count]
}

pub(super) fn nth_mut(vectors: &mut [f64], count: usize, index: usize) -> &mut [f64] {
    let len = vectors.len() / count;
    &mut vectors[index * len..][..len]
}

/// The vectors and the scratch of one application at a time.
pub(super) struct Workspace {
    pub(super) vectors: Vec<Doubles>,
    pub(super) scratch: Doubles,
    pub(super) count: usize,
}

impl Workspace {
    pub(super) fn new(operator: &dyn Operator, count: usize, threads: &Threads, budget: &Budget) -> Result<Self> {
        let vectors = operator
            .vector_lens()
            .into_iter()
            .map(|len| budget.doubles(&Threads::ONE, len * count))
            .collect::<Result<_>>()?;
        Ok(Self {
            vectors,
            scratch: budget.doubles(&Threads::ONE, Sweep::scratch_for(operator.scratch_len(), threads.count()))?,
            count,
        })
    }

    pub(super) fn bytes(&self) -> usize {
        self.vectors.iter().chain([&self.scratch]).map(|vector| bytes_of(vector)).sum()
    }
}

/// to op= M from, or Mᵀ from, for an operator with a reordering and vectors in the matrix's order.
pub(super) fn apply_reordered(
    (operator, matrix): (&dyn Operator, &Blocks),
    sweep: &mut Sweep,
    vectors: &mut [Doubles],
    from: &[f64],
    (keep, to): (bool, &mut [f64]),
) {
    let (reordering, count) = (operator.reordering().expect("a cycle has its own order"), sweep.count);
    for index in 0..count {
        reordering.load(
            sweep.threads,
            sweep.transposed,
            nth(from, count, index),
            nth_mut(&mut vectors[0], count, index),
        );
    }
    operator.apply(matrix, sweep, vectors);
    for index in 0..count {
        let (result, transposed) = (nth(&vectors[0], count, index), sweep.transposed);
        let entry = |i: usize, old: f64| reordering.result(transposed, result, i) + if keep { old } else { 0.0 };
        fill_with(sweep.threads, nth_mut(to, count, index), entry);
    }
}

/// residual = b - A x, or b - Aᵀ x, for each vector of the sweep.
pub(super) fn residual(matrix: &Blocks, sweep: &Sweep, b: &[f64], x: &[f64], residual: &mut [f64]) {
    for index in 0..sweep.count {
        let (b, x, residual) =
            (nth(b, sweep.count, index), nth(x, sweep.count, index), nth_mut(residual, sweep.count, index));
        if sweep.transposed {
            residual.copy_from_slice(b);
            matrix.as_rows().subtract_transposed(x, residual);
        } else {
            matrix.multiply(sweep.threads, x, Some(b), residual);
        }
    }
}
