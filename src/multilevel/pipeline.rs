//! The order in which a level is eliminated and compressed: as a pipeline over its groups.
//!
//! Each phase of a group or a face needs the phase before of its neighbours. Groups are taken in small batches in the
//! order of the tree, and after each batch everything that has become possible is done. So a Schur complement lives
//! only until its neighbours are there, and is mostly finished while it is still in cache.
//!
//! Each thread has a lane of consecutive batches to itself. Two lanes run toward each other, so a slow thread does less.
//! What needs two lanes, or two ranks, waits for a last batch.

use super::eliminate::{Elimination, Scratch};
use super::frontal::FrontalMatrix;
use super::galerkin::CoarseMatrix;
use super::select::{CoarseBasis, Compression, Scaling};
use super::symbolic::SizedLevel;
use super::timetable::Timetable;
use crate::distributed::{Border, SharedFaces};
use crate::operator::{Attempt, Context, Failure};
use crate::runtime::{Threads, ensure_room};
use crate::sweep::{PackedSlots, Precision};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Every lane has lists as long as the level, so further threads share lanes.
const MOST_LANES: usize = 8;

pub(crate) struct Pipeline<'a, 'p> {
    pub(crate) elimination: &'a Elimination<'a, 'p>,
    pub(crate) compression: &'a Compression<'a, 'p>,
    pub(crate) shared: Option<&'a SharedFaces<'a>>,
    /// Where each face packs its factor, each side of its couplings, and its inverse.
    pub(crate) factors: PackedSlots<'a>,
    pub(crate) couplings: Vec<PackedSlots<'a>>,
    pub(crate) inverses: Option<PackedSlots<'a>>,
    pub(crate) precision: Precision,
    pub(crate) context: &'a Context<'p>,
}

/// What the phases hand to each other, by group or by face.
pub(crate) struct Progress<'p> {
    groups: Vec<Option<FrontalMatrix<'p>>>,
    scalings: Vec<Option<Scaling<'p>>>,
    pub(crate) bases: Vec<Option<CoarseBasis<'p>>>,
    pub(crate) coarse: Vec<Option<CoarseMatrix<'p>>>,
    pub(crate) border: Option<Border>,
}

/// Batches that one lane takes from the front, and perhaps another from the back.
struct Stretch {
    batches: Range<usize>,
    taken: AtomicUsize,
}

impl<'p> Pipeline<'_, 'p> {
    pub(crate) fn timetable(sized: &SizedLevel, threads: &Threads) -> Timetable {
        // The threads of one lane meet after every phase, so their batches are larger.
        Timetable::new(sized, if threads.count() > MOST_LANES { 16 * threads.count() / MOST_LANES } else { 1 })
    }

    pub(crate) fn run(&self, timetable: &Timetable) -> Attempt<Progress<'p>> {
        let (sized, threads) = (self.compression.sized, self.context.threads);
        let (lanes, alone) = (threads.count().min(MOST_LANES).min(timetable.batches).max(1), Threads::ONE);
        ensure_room(128 * lanes * (sized.level.groups() + sized.level.interfaces()))?;
        let within = if lanes == threads.count() { &alone } else { threads };
        let start_of = |lane: usize| lane.min(lanes) * timetable.batches / lanes;
        let stretch = |lane: usize| Stretch { batches: start_of(lane)..start_of(lane + 2), taken: AtomicUsize::new(0) };
        let stretches = Vec::from_iter((0..lanes).step_by(2).map(stretch));
        let each_lane = threads.try_map((0..lanes).collect(), |lane| {
            let (Stretch { batches, taken }, descending) = (&stretches[lane / 2], lane % 2 == 1);
            let (phases, mut progress, mut steps) =
                (timetable.lane(batches.clone(), descending), Progress::new(sized), 0);
            while taken.fetch_add(1, Relaxed) < batches.len() {
                self.advance(&mut progress, phases.each_ref().map(|phase| &phase[steps]), None, within)?;
                steps += 1;
            }
            Ok::<_, Failure>((progress, if descending { batches.end } else { batches.start + steps }))
        })?;
        let (each_lane, ends): (Vec<_>, Vec<_>) = each_lane.into_iter().unzip();
        let merged = || each_lane.into_iter().reduce(Progress::merged).expect("there is a lane");
        let (mut progress, rest) = threads.join(merged, || timetable.rest(&ends));
        self.advance(&mut progress, rest.each_ref().map(Vec::as_slice), self.shared, threads)?;
        Ok(progress)
    }

    fn advance(
        &self,
        Progress { groups, scalings, bases, coarse, border }: &mut Progress<'p>,
        [eliminate, scale_faces, scale_groups, compress, coarsen]: [&[u32]; 5],
        shared: Option<&SharedFaces>,
        threads: &Threads,
    ) -> Attempt<()> {
        let Self { elimination, compression, context, .. } = *self;
        let tasks = eliminate.chunks(eliminate.len().div_ceil(16 * threads.count() - 15).max(1)).collect();
        let done = threads.try_map(tasks, |task: &[u32]| {
            let mut scratch = Scratch::default();
            task.iter()
                .map(|&group| {
                    Ok(elimination.schur_complement(group as usize, &mut scratch)?.compacted(context.pool)?)
                })
                .collect::<Attempt<Vec<_>>>()
        })?;
        store(groups, eliminate, done.into_iter().flatten());
        shared.map_or(Ok(()), |shared| shared.sum_diagonals(compression.sides, groups))?;

        let done = threads.try_map(scale_faces.iter().map(|&face| face as usize).collect(), |face| {
            let inverse = self.inverses.as_ref().map(|slots| slots.claim(face));
            let factor = self.shared.is_none_or(|shared| shared.keeps(face)).then(|| self.factors.claim(face));
            compression.scale_face(face, groups, factor, inverse)
        })?;
        store(scalings, scale_faces, done);

        let done = threads.try_map(take(groups, scale_groups), |(group, mut matrix)| {
            compression.scale_group(group, &mut matrix, scalings);
            Ok::<_, Failure>(matrix)
        })?;
        store(groups, scale_groups, done);
        if let Some(shared) = shared {
            *border = shared.compress(compression, groups, (scalings, bases), self.precision, context)?;
        }

        let private = compression.sized.level.private_interfaces();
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
        let (groups, faces) = (sized.level.groups(), sized.level.interfaces());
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
