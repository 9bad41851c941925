//! Builds the smoother of a level and the matrices of the next one, as a wave over the groups.
//!
//! Each phase of a group or a face needs the phase before of its neighbours. Groups are taken in small batches in the
//! order of the tree, and after each batch everything that has become possible is done. So a Schur complement lives
//! only until its neighbours are there, and is mostly finished while it is still in cache.

use super::coarse_matrix::CoarseMatrix;
use super::compress::{CoarseBasis, Compression, Scaling};
use super::eliminate::{Elimination, Scratch};
use super::fronts::SizedLevel;
use super::ranks::{Border, SharedFaces};
use super::workshop::{Attempt, Failure, Square, Workshop};
use crate::dense::{Fronts, GaussSeidel, Packed, Panels, Precision, Stencils};
use crate::error::Result;
use crate::hierarchy::Level;
use crate::support::{Lists, Schedule, offsets_of, span};

/// The entries of the Schur complements in one batch, for each thread.
const BATCH_ENTRIES: usize = 24 << 10;

pub(super) struct Smoother {
    /// The factors C.
    pub(super) scaling: Fronts,
    pub(super) sweeps: GaussSeidel,
    /// Q.
    pub(super) transfer: Panels,
    /// Smooths the faces that other ranks hold too, which `sweeps` leaves out.
    pub(super) border: Option<Border>,
}

/// The next level: where the unknowns of its faces start, the matrices of its cells, and its kept vectors.
pub(super) struct Coarse<'p> {
    pub(super) starts: Vec<u32>,
    pub(super) matrices: Vec<CoarseMatrix<'p>>,
    pub(super) kept: Vec<f64>,
}

impl Smoother {
    /// The stencils of the factors C, and of the couplings to earlier faces.
    pub(super) fn stencils(sized: &SizedLevel) -> (Stencils, Stencils) {
        let (level, range) = (sized.level, |face: usize| span(&sized.lumped_starts, face));
        let (mut factors, mut couplings) = (Fronts::stencils(level.lumps()), Panels::stencils(level.lumps()));
        for face in 0..level.lumps() {
            let end = if face < level.private_lumps() { face as u32 } else { 0 };
            let earlier = |&group: &u32| level.boundary[group as usize].iter().take_while(|&&other| other < end);
            factors.push(range(face), std::iter::empty());
            couplings
                .push(range(face), level.groups_of[face].iter().flat_map(earlier).map(|&other| range(other as usize)));
        }
        (factors, couplings)
    }

    /// `above` are the levels after this one.
    pub(super) fn build<'p>(
        elimination: &Elimination<'_, 'p>,
        compression: &Compression<'_, 'p>,
        shared: Option<&SharedFaces>,
        above: &[Level],
        precision: Precision,
        shop: &Workshop<'p>,
    ) -> Attempt<(Self, Coarse<'p>)> {
        let sized = compression.sized;
        let (factors, couplings) = Self::stencils(sized);
        let inverse_offsets = GaussSeidel::inverse_offsets(&couplings);
        let mut arenas = Arenas {
            factors: shop.arena(factors.entries(), precision)?,
            couplings: shop.arenas(compression.sides, couplings.entries(), precision)?,
            inverses: shop.arenas(compression.sides - 1, inverse_offsets[sized.level.lumps()], precision)?.pop(),
            precision,
        };
        let Wave { bases, matrices, border } =
            wave(elimination, compression, shared, &mut arenas, [&factors, &couplings], shop)?;

        let starts = offsets_of(bases.iter().map(|basis| basis.rank as u32));
        let (transfer, kept) = pack_transfer(compression, &bases, &starts, precision, shop)?;
        let (independent, schedule) = (factors.independent(), sweep_schedule(&couplings, above));
        let smoother = Self {
            scaling: Fronts::new(factors, independent, vec![arenas.factors], Vec::new()),
            sweeps: GaussSeidel::new(couplings, schedule, arenas.couplings, arenas.inverses),
            transfer,
            border,
        };
        Ok((smoother, Coarse { starts, matrices, kept }))
    }

    pub(super) fn bytes(&self) -> usize {
        self.scaling.bytes()
            + self.sweeps.bytes()
            + self.transfer.bytes()
            + self.border.as_ref().map_or(0, Border::bytes)
    }

    pub(super) fn scratch_len(&self) -> usize {
        let border = self.border.as_ref().map_or(0, Border::scratch_len);
        self.scaling.scratch_len().max(self.sweeps.scratch_len()).max(self.transfer.scratch_len()).max(border)
    }

    pub(super) fn into_arenas(self) -> impl Iterator<Item = Packed> {
        self.scaling.into_arenas().into_iter().chain(self.sweeps.into_arenas()).chain([self.transfer.into_arena()])
    }
}

struct Arenas {
    factors: Packed,
    couplings: Vec<Packed>,
    inverses: Option<Packed>,
    precision: Precision,
}

struct Wave<'p> {
    bases: Vec<CoarseBasis<'p>>,
    matrices: Vec<CoarseMatrix<'p>>,
    border: Option<Border>,
}

/// For each batch: the groups to eliminate, the faces to scale, the groups to scale, the faces to compress, and the
/// groups to coarsen. Faces that other ranks hold too wait for the last batch.
fn phases(sized: &SizedLevel, threads: usize) -> [Lists; 5] {
    let level = sized.level;
    let entries = |group: usize| sized.sides_of(group).last().map_or(0, |(_, rows)| rows.end * rows.end) + 256;
    // Threads meet after every phase, so their batches are larger.
    let pieces = if threads > 1 { 16 * threads } else { 1 };
    let runs = Schedule::runs(0..level.groups(), BATCH_ENTRIES, entries);
    let mut eliminated = Vec::with_capacity(level.groups());
    runs.iter().enumerate().for_each(|(run, &(_, end))| eliminated.resize(end as usize, (run / pieces) as u32));
    let after = |lists: &Lists, times: &[u32]| -> Vec<u32> {
        lists.iter().map(|list| list.iter().map(|&item| times[item as usize]).max().unwrap_or(0)).collect()
    };
    let not_before = |times: Vec<u32>| times.iter().zip(&eliminated).map(|(&a, &b)| a.max(b)).collect::<Vec<u32>>();
    let (mut faces_scaled, batches) = (after(&level.groups_of, &eliminated), runs.len().div_ceil(pieces));
    faces_scaled[level.private_lumps()..].fill(batches as u32 - 1);
    let groups_scaled = not_before(after(&level.boundary, &faces_scaled));
    let compressed = after(&level.groups_of, &groups_scaled);
    let coarsened = not_before(after(&level.boundary, &compressed));
    [&eliminated, &faces_scaled, &groups_scaled, &compressed, &coarsened]
        .map(|times| Lists::from_pairs(batches, times.iter().copied().zip(0u32..)))
}

fn wave<'p>(
    elimination: &Elimination<'_, 'p>,
    compression: &Compression<'_, 'p>,
    shared: Option<&SharedFaces>,
    arenas: &mut Arenas,
    [factors, couplings]: [&Stencils; 2],
    shop: &Workshop<'p>,
) -> Attempt<Wave<'p>> {
    fn empty<T>(len: usize) -> Vec<Option<T>> {
        std::iter::repeat_with(|| None).take(len).collect()
    }
    fn store<T>(list: &mut [Option<T>], indices: &[u32], values: impl IntoIterator<Item = T>) {
        indices.iter().zip(values).for_each(|(&index, value)| list[index as usize] = Some(value));
    }
    fn take<T>(list: &mut [Option<T>], indices: &[u32]) -> Vec<(usize, T)> {
        indices.iter().filter_map(|&index| Some((index as usize, list[index as usize].take()?))).collect()
    }
    let (level, threads) = (compression.sized.level, shop.threads);
    let factor_slots = arenas.factors.slots(factors.offsets());
    let coupling_slots: Vec<_> = arenas.couplings.iter_mut().map(|side| side.slots(couplings.offsets())).collect();
    let inverse_slots =
        arenas.inverses.as_mut().map(|arena| arena.slots(GaussSeidel::inverse_offsets(couplings).into_iter()));
    let (mut groups, mut coarse) = (empty::<Square>(level.groups()), empty::<CoarseMatrix>(level.groups()));
    let (mut scalings, mut bases) = (empty::<Scaling>(level.lumps()), empty::<CoarseBasis>(level.lumps()));
    let (phases, mut border) = (phases(compression.sized, threads.count()), None);
    for batch in 0..phases[0].len() {
        let [eliminate, scale_faces, scale_groups, compress, coarsen] = phases.each_ref().map(|phase| &phase[batch]);
        let tasks = eliminate.chunks(eliminate.len().div_ceil(16 * threads.count() - 15)).collect();
        let done = threads.try_map(tasks, |task: &[u32]| {
            let mut scratch = Scratch::default();
            task.iter()
                .map(|&group| Ok(elimination.schur_complement(group as usize, &mut scratch)?.compacted(shop.pool)?))
                .collect::<Attempt<Vec<_>>>()
        })?;
        store(&mut groups, eliminate, done.into_iter().flatten());
        let shared = shared.filter(|_| batch + 1 == phases[0].len());
        shared.map_or(Ok(()), |shared| shared.sum_diagonals(compression.sides, &mut groups))?;

        let done = threads.try_map(scale_faces.iter().map(|&face| face as usize).collect(), |face| {
            let inverse = inverse_slots.as_ref().map(|slots| slots.claim(face));
            compression.scale_face(face, &groups, factor_slots.claim(face), inverse)
        })?;
        store(&mut scalings, scale_faces, done);

        let done = threads.try_map(take(&mut groups, scale_groups), |(group, mut matrix)| {
            compression.scale_group(group, &mut matrix, &scalings);
            Ok::<_, Failure>(matrix)
        })?;
        store(&mut groups, scale_groups, done);
        if let Some(shared) = shared {
            border =
                Some(shared.compress(compression, &groups, (&mut scalings, &mut bases), arenas.precision, shop)?);
        }

        let compress = &compress[..compress.partition_point(|&face| (face as usize) < level.private_lumps())];
        let done = threads.try_map(take(&mut scalings, compress), |(face, scaling)| {
            compression.compress_face(face, &groups, &scaling, coupling_slots.iter().map(|slots| slots.claim(face)))
        })?;
        store(&mut bases, compress, done);

        let done = threads
            .try_map(take(&mut groups, coarsen), |(group, matrix)| compression.coarsen_group(group, &matrix, &bases))?;
        store(&mut coarse, coarsen, done);
    }
    Ok(Wave { bases: bases.into_iter().flatten().collect(), matrices: coarse.into_iter().flatten().collect(), border })
}

/// The prolongation, and the kept vectors of the next level.
fn pack_transfer(
    compression: &Compression,
    bases: &[CoarseBasis],
    starts: &[u32],
    precision: Precision,
    shop: &Workshop,
) -> Result<(Panels, Vec<f64>)> {
    let (sized, count) = (compression.sized, compression.kept.count);
    let (mut stencils, mut kept) =
        (Panels::stencils(bases.len()), Vec::with_capacity(count * starts[bases.len()] as usize));
    for (face, basis) in bases.iter().enumerate() {
        stencils.push(span(starts, face), std::iter::once(span(&sized.lumped_starts, face)));
        kept.extend_from_slice(basis.kept(sized.lump_size(face), count));
    }
    let (mut arena, schedule) = (shop.arena(stencils.entries(), precision)?, stencils.independent());
    let slots = arena.slots(stencils.offsets());
    schedule.run(shop.threads, false, &|faces| {
        faces.for_each(|face| slots.claim(face).push(bases[face].q(sized.lump_size(face))))
    });
    Ok((Panels::new(stencils, schedule, arena), kept))
}

/// The faces are in the order in which the levels above eliminate them. Those that are interior to different groups
/// of one level touch nothing in common among the earlier faces, so each level is a round.
fn sweep_schedule(couplings: &Stencils, above: &[Level]) -> Schedule {
    let mut rounds = Lists::new();
    for (depth, level) in above.iter().enumerate() {
        let first_of = |face: usize| above[..depth].iter().rev().fold(face, |lump, lower| lower.first_member(lump));
        let ends = (0..level.groups()).map(|group| level.interior(group).end);
        rounds.push(couplings.runs([0].into_iter().chain(ends).map(first_of)));
    }
    Schedule(rounds)
}
