//! The order in which a level is eliminated and compressed: as a wave over its groups.
//!
//! Each phase of a group or a face needs the phase before of its neighbours. Groups are taken in small batches in the
//! order of the tree, and after each batch everything that has become possible is done. So a Schur complement lives
//! only until its neighbours are there, and is mostly finished while it is still in cache.
//!
//! Each thread has a lane of consecutive batches to itself. What needs two lanes, or two ranks, waits for a last batch.

use super::coarse_matrix::CoarseMatrix;
use super::compress::{CoarseBasis, Compression, Scaling};
use super::eliminate::{Elimination, Scratch};
use super::fronts::SizedLevel;
use super::ranks::{Border, SharedFaces};
use super::workshop::{Attempt, Failure, Square, Workshop};
use crate::dense::{PackedSlots, Precision};
use crate::support::{Lists, Schedule, Threads, ensure_room};

/// The entries of the Schur complements in one batch, for each thread.
const BATCH_ENTRIES: usize = 24 << 10;
/// Every lane has lists as long as the level, so further threads share lanes.
const MOST_LANES: usize = 8;

pub(super) struct Wave<'a, 'p> {
    pub(super) elimination: &'a Elimination<'a, 'p>,
    pub(super) compression: &'a Compression<'a, 'p>,
    pub(super) shared: Option<&'a SharedFaces<'a>>,
    /// Where each face packs its factor, each side of its couplings, and its inverse.
    pub(super) factors: PackedSlots<'a>,
    pub(super) couplings: Vec<PackedSlots<'a>>,
    pub(super) inverses: Option<PackedSlots<'a>>,
    pub(super) precision: Precision,
    pub(super) shop: &'a Workshop<'p>,
}

/// What the phases hand to each other, by group or by face.
pub(super) struct Progress<'p> {
    groups: Vec<Option<Square<'p>>>,
    scalings: Vec<Option<Scaling<'p>>>,
    pub(super) bases: Vec<Option<CoarseBasis<'p>>>,
    pub(super) coarse: Vec<Option<CoarseMatrix<'p>>>,
    pub(super) border: Option<Border>,
}

struct Timetable {
    /// For each batch: the groups to eliminate, the faces to scale, the groups to scale, the faces to compress, and the
    /// groups to coarsen.
    phases: [Lists; 5],
    /// The first batch of each lane, and then the last batch.
    lane_starts: Vec<usize>,
}

impl Timetable {
    fn new(sized: &SizedLevel, threads: usize) -> Self {
        let level = sized.level;
        let entries = |group: usize| sized.sides_of(group).last().map_or(0, |(_, rows)| rows.end * rows.end) + 256;
        // The threads of one lane meet after every phase, so their batches are larger.
        let pieces = if threads > MOST_LANES { 16 * threads / MOST_LANES } else { 1 };
        let runs = Schedule::runs(0..level.groups(), BATCH_ENTRIES, entries);
        let mut eliminated = Vec::with_capacity(level.groups());
        runs.iter().enumerate().for_each(|(run, &(_, end))| eliminated.resize(end as usize, (run / pieces) as u32));
        let last = runs.len().div_ceil(pieces);
        let lanes = threads.min(MOST_LANES).min(last).max(1);
        let lane_starts = Vec::from_iter((0..=lanes).map(|lane| lane * last / lanes));

        let lane = |batch: u32| lane_starts.partition_point(|&start| start <= batch as usize);
        let later = |a: u32, b: u32| if a == b || lane(a) == lane(b) { a.max(b) } else { last as u32 };
        let of_faces = |times: &[u32]| -> Vec<u32> {
            let time = |groups: &[u32]| groups.iter().map(|&group| times[group as usize]).reduce(later);
            level.groups_of.iter().map(|groups| time(groups).unwrap_or(last as u32)).collect()
        };
        let of_groups = |times: &[u32]| -> Vec<u32> {
            let time = |(faces, &own): (&[u32], &u32)| faces.iter().map(|&face| times[face as usize]).fold(own, later);
            level.boundary.iter().zip(&eliminated).map(time).collect()
        };
        let mut faces_scaled = of_faces(&eliminated);
        faces_scaled[level.private_lumps()..].fill(last as u32);
        let groups_scaled = of_groups(&faces_scaled);
        let compressed = of_faces(&groups_scaled);
        let coarsened = of_groups(&compressed);
        let phases = [&eliminated, &faces_scaled, &groups_scaled, &compressed, &coarsened]
            .map(|times| Lists::from_pairs(last + 1, times.iter().copied().zip(0u32..)));
        Self { phases, lane_starts }
    }

    fn batch(&self, batch: usize) -> [&[u32]; 5] {
        self.phases.each_ref().map(|phase| &phase[batch])
    }
}

impl<'p> Wave<'_, 'p> {
    pub(super) fn run(&self) -> Attempt<Progress<'p>> {
        let (sized, threads) = (self.compression.sized, self.shop.threads);
        let timetable = Timetable::new(sized, threads.count());
        let (lanes, alone) = (timetable.lane_starts.len() - 1, Threads::ONE);
        ensure_room(128 * lanes * (sized.level.groups() + sized.level.lumps()))?;
        let within = if lanes == threads.count() { &alone } else { threads };
        let each_lane = threads.try_map(timetable.lane_starts.windows(2).collect(), |bounds| {
            let mut progress = Progress::new(sized);
            for batch in bounds[0]..bounds[1] {
                self.advance(&mut progress, timetable.batch(batch), None, within)?;
            }
            Ok::<_, Failure>(progress)
        })?;
        let mut progress = each_lane.into_iter().reduce(Progress::merged).expect("there is a lane");
        self.advance(&mut progress, timetable.batch(timetable.lane_starts[lanes]), self.shared, threads)?;
        Ok(progress)
    }

    fn advance(
        &self,
        Progress { groups, scalings, bases, coarse, border }: &mut Progress<'p>,
        [eliminate, scale_faces, scale_groups, compress, coarsen]: [&[u32]; 5],
        shared: Option<&SharedFaces>,
        threads: &Threads,
    ) -> Attempt<()> {
        let Self { elimination, compression, shop, .. } = *self;
        let tasks = eliminate.chunks(eliminate.len().div_ceil(16 * threads.count() - 15).max(1)).collect();
        let done = threads.try_map(tasks, |task: &[u32]| {
            let mut scratch = Scratch::default();
            task.iter()
                .map(|&group| Ok(elimination.schur_complement(group as usize, &mut scratch)?.compacted(shop.pool)?))
                .collect::<Attempt<Vec<_>>>()
        })?;
        store(groups, eliminate, done.into_iter().flatten());
        shared.map_or(Ok(()), |shared| shared.sum_diagonals(compression.sides, groups))?;

        let done = threads.try_map(scale_faces.iter().map(|&face| face as usize).collect(), |face| {
            let inverse = self.inverses.as_ref().map(|slots| slots.claim(face));
            compression.scale_face(face, groups, self.factors.claim(face), inverse)
        })?;
        store(scalings, scale_faces, done);

        let done = threads.try_map(take(groups, scale_groups), |(group, mut matrix)| {
            compression.scale_group(group, &mut matrix, scalings);
            Ok::<_, Failure>(matrix)
        })?;
        store(groups, scale_groups, done);
        if let Some(shared) = shared {
            *border = Some(shared.compress(compression, groups, (scalings, bases), self.precision, shop)?);
        }

        let private = compression.sized.level.private_lumps();
        let compress = &compress[..compress.partition_point(|&face| (face as usize) < private)];
        let done = threads.try_map(take(scalings, compress), |(face, scaling)| {
            compression.compress_face(face, groups, &scaling, self.couplings.iter().map(|slots| slots.claim(face)))
        })?;
        store(bases, compress, done);

        let done = threads
            .try_map(take(groups, coarsen), |(group, matrix)| compression.coarsen_group(group, &matrix, bases))?;
        store(coarse, coarsen, done);
        Ok(())
    }
}

impl Progress<'_> {
    fn new(sized: &SizedLevel) -> Self {
        fn empty<T>(len: usize) -> Vec<Option<T>> {
            std::iter::repeat_with(|| None).take(len).collect()
        }
        let (groups, faces) = (sized.level.groups(), sized.level.lumps());
        Self { groups: empty(groups), scalings: empty(faces), bases: empty(faces), coarse: empty(groups), border: None }
    }

    fn merged(mut self, other: Self) -> Self {
        fn merge<T>(list: &mut [Option<T>], other: Vec<Option<T>>) {
            list.iter_mut().zip(other).filter(|(_, entry)| entry.is_some()).for_each(|(place, entry)| *place = entry);
        }
        merge(&mut self.groups, other.groups);
        merge(&mut self.scalings, other.scalings);
        merge(&mut self.bases, other.bases);
        merge(&mut self.coarse, other.coarse);
        self
    }
}

fn store<T>(list: &mut [Option<T>], indices: &[u32], values: impl IntoIterator<Item = T>) {
    indices.iter().zip(values).for_each(|(&index, value)| list[index as usize] = Some(value));
}

fn take<T>(list: &mut [Option<T>], indices: &[u32]) -> Vec<(usize, T)> {
    indices.iter().filter_map(|&index| Some((index as usize, list[index as usize].take()?))).collect()
}
