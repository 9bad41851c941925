//! Runs the four steps of a stage, eliminate, scale, select and coarsen, as a pipeline over its groups.
//!
//! Each phase of a group or a face needs the phase before of its neighbours. Groups are taken in small batches in the
//! order of the tree, and after each batch everything that has become possible is done. So a Schur complement lives
//! only until its neighbours are there, and is mostly finished while it is still in cache.
//!
//! Each thread has a lane of consecutive batches to itself. Two lanes run toward each other, so a slow thread does
//! less. What needs two lanes, or two ranks, waits for a last batch.

use super::eliminate::{Elimination, Scratch};
use super::galerkin::CoarseMatrix;
use super::ranks::{Ranks, SharedSmoother, SharedStep};
use super::scale::{Group, Scaling};
use super::select::Earlier;
use super::select::{CoarseBasis, Selection};
use super::symbolic::{Batches, SizedLevel};
use crate::dense::{Block, Pivots, Write};
use crate::error::{Error, Result};
use crate::operator::Context;
use crate::runtime::{Threads, ensure_room};
use crate::simd::Scalar;
use crate::sweep::{PackedSlots, Precision};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Every lane has lists as long as the level, so further threads share lanes.
const MOST_LANES: usize = 8;

pub(crate) struct Pipeline<'a, 'p, T = f64> {
    pub(crate) elimination: &'a Elimination<'a, 'p, T>,
    pub(crate) selection: Selection<'a, 'p, T>,
    /// In a refresh.
    pub(crate) earlier: Option<Earlier<'a>>,
    pub(crate) ranks: Option<&'a dyn Ranks<T>>,
    /// Where each interface packs the sides of its factor, and those of its couplings.
    pub(crate) factors: Vec<PackedSlots<'a>>,
    pub(crate) couplings: Vec<PackedSlots<'a>>,
    /// Whether the smoother is projected even if all diagonal blocks prove definite.
    pub(crate) is_projected: bool,
    pub(crate) precision: Precision,
    pub(crate) context: &'a Context<'p>,
}

/// What the phases hand to each other, by group or by interface.
pub(crate) struct Progress<'p, T = f64> {
    groups: Vec<Option<Group<'p, T>>>,
    scalings: Vec<Option<Scaling<'p, T>>>,
    pub(crate) bases: Vec<Option<CoarseBasis<'p, T>>>,
    pub(crate) coarse: Vec<Option<CoarseMatrix<'p, T>>>,
    /// The interfaces whose pivots were not plain, in any order.
    pub(crate) pivots: Vec<(usize, Pivots)>,
    /// Whether the smoother relaxes only the dropped directions. Relaxing all converges only on a definite matrix.
    pub(crate) is_projected: bool,
    pub(crate) shared: Option<Box<dyn SharedSmoother>>,
}

/// Batches that one lane takes from the front, and perhaps another from the back.
struct Stretch {
    batches: Range<usize>,
    taken: AtomicUsize,
}

pub(crate) fn batches(sized: &SizedLevel, threads: &Threads) -> Batches {
    // The threads of one lane meet after every phase, so their batches are larger.
    Batches::new(sized, if threads.count() > MOST_LANES { 16 * threads.count() / MOST_LANES } else { 1 })
}

impl<'p, T: Scalar> Pipeline<'_, 'p, T> {
    pub(crate) fn run(&self, schedule: &Batches) -> Result<Progress<'p, T>> {
        let (sized, threads) = (self.selection.interfaces.sized, self.context.threads);
        let (lanes, alone) = (threads.count().min(MOST_LANES).min(schedule.count).max(1), Threads::ONE);
        ensure_room(128 * lanes * (sized.level.groups() + sized.level.interfaces()))?;
        let within = if lanes == threads.count() { &alone } else { threads };
        let start_of = |lane: usize| lane.min(lanes) * schedule.count / lanes;
        let stretch = |lane: usize| Stretch { batches: start_of(lane)..start_of(lane + 2), taken: AtomicUsize::new(0) };
        let stretches = Vec::from_iter((0..lanes).step_by(2).map(stretch));
        let each_lane = threads.try_map((0..lanes).collect(), |lane| {
            let (Stretch { batches, taken }, descending) = (&stretches[lane / 2], lane % 2 == 1);
            let (phases, mut progress, mut steps) =
                (schedule.lane(batches.clone(), descending), Progress::new(sized, self.is_projected), 0);
            while taken.fetch_add(1, Relaxed) < batches.len() {
                self.advance(&mut progress, phases.each_ref().map(|phase| &phase[steps]), None, within)?;
                steps += 1;
            }
            Ok::<_, Error>((progress, if descending { batches.end } else { batches.start + steps }))
        })?;
        let (each_lane, ends): (Vec<_>, Vec<_>) = each_lane.into_iter().unzip();
        let merged = || each_lane.into_iter().reduce(Progress::merged).expect("there is a lane");
        let (mut progress, rest) = threads.join(merged, || schedule.rest(&ends));
        self.advance(&mut progress, rest.each_ref().map(Vec::as_slice), self.ranks, threads)?;
        Ok(progress)
    }

    /// Does one batch of each phase. Only the last batch has `ranks`.
    fn advance(
        &self,
        progress: &mut Progress<'p, T>,
        [to_eliminate, faces_to_scale, groups_to_scale, to_select, to_coarsen]: [&[u32]; 5],
        ranks: Option<&dyn Ranks<T>>,
        threads: &Threads,
    ) -> Result<()> {
        let interfaces = self.selection.interfaces;
        self.eliminate(progress, to_eliminate, threads)?;
        if let Some(ranks) = ranks {
            ranks.sum_diagonals(interfaces.sized, interfaces.symmetry.sides(), &mut progress.groups)?;
        }
        self.scale(progress, faces_to_scale, groups_to_scale, threads)?;
        if let Some(ranks) = ranks {
            self.select_shared(progress, ranks)?;
        }
        let private = to_select.partition_point(|&face| (face as usize) < interfaces.sized.level.private_interfaces());
        self.select(progress, &to_select[..private], threads)?;

        let Progress { groups, bases, coarse, .. } = progress;
        let coarsen = |(number, group): (usize, Group<T>)| interfaces.coarsen(number, &group.matrix, bases);
        store(coarse, to_coarsen, threads.try_map(take(groups, to_coarsen), coarsen)?);
        Ok(())
    }

    fn eliminate(&self, progress: &mut Progress<'p, T>, groups: &[u32], threads: &Threads) -> Result<()> {
        let tasks = groups.chunks(groups.len().div_ceil(16 * threads.count() - 15).max(1)).collect();
        let done = threads.try_map(tasks, |task: &[u32]| {
            let mut scratch = Scratch::default();
            let complements = task.iter().map(|&group| self.elimination.schur_complement(group as usize, &mut scratch));
            complements.map(|matrix| matrix?.compacted(self.context.pool).map(Group::new)).collect::<Result<Vec<_>>>()
        })?;
        store(&mut progress.groups, groups, done.into_iter().flatten());
        Ok(())
    }

    fn scale(&self, progress: &mut Progress<'p, T>, faces: &[u32], to_scale: &[u32], threads: &Threads) -> Result<()> {
        let (Progress { groups, scalings, pivots, is_projected, .. }, interfaces) =
            (progress, self.selection.interfaces);
        let done = threads.try_map(faces.iter().map(|&face| face as usize).collect(), |face| {
            interfaces.scale_face(face, groups, self.factors.iter().map(|slots| slots.claim(face)))
        })?;
        for (&face, scaling) in faces.iter().zip(&done) {
            if let Some(irregular) = scaling.pivots.as_deref() {
                *is_projected |= !irregular.negative.is_empty();
                pivots.push((face as usize, irregular.clone()));
            }
        }
        store(scalings, faces, done);

        let done = threads.try_map(take(groups, to_scale), |(number, mut group)| {
            interfaces.scale_group(number, &mut group, scalings);
            // A refresh chooses for few interfaces.
            if self.earlier.is_none() {
                self.selection.weigh_group(number, &mut group)?;
            }
            if self.selection.needs_neighbours() {
                interfaces.attach_vectors(number, &mut group, scalings)?;
            }
            Ok::<_, Error>(group)
        })?;
        store(groups, to_scale, done);
        Ok(())
    }

    fn select(&self, progress: &mut Progress<'p, T>, faces: &[u32], threads: &Threads) -> Result<()> {
        let Progress { groups, scalings, bases, .. } = progress;
        let done = threads.try_map(take(scalings, faces), |(face, scaling)| {
            self.pack_couplings(face, groups)?;
            if let Some(earlier) = self.earlier
                && let Some(q) = earlier.directions(self.selection.interfaces, face, &scaling)?
                && let Some(basis) = self.selection.reuse(face, &scaling, &q)?
            {
                return Ok(basis);
            }
            let mut evidence = self.context.pool.take(self.selection.evidence_len(face))?;
            self.selection.weigh(face, groups, &mut evidence)?;
            self.selection.choose(face, &scaling, &mut evidence)
        })?;
        store(bases, faces, done);
        Ok(())
    }

    fn select_shared(&self, progress: &mut Progress<'p, T>, ranks: &dyn Ranks<T>) -> Result<()> {
        let first = self.selection.interfaces.sized.level.private_interfaces();
        let mut is_projected = [f64::from(progress.is_projected)];
        ranks.all_reduce_max(&mut is_projected)?;
        progress.is_projected = is_projected != [0.0];
        let step = SharedStep {
            selection: self.selection,
            groups: &progress.groups,
            scalings: &Vec::from_iter(progress.scalings[first..].iter_mut().filter_map(Option::take)),
            is_projected: progress.is_projected,
            precision: self.precision,
        };
        let (bases, smoother) = ranks.select_shared(step, self.context)?;
        progress.bases[first..].iter_mut().zip(bases).for_each(|(place, basis)| *place = Some(basis));
        progress.shared = Some(smoother);
        Ok(())
    }

    /// Packs the couplings of an interface to the earlier ones, for the smoother.
    fn pack_couplings(&self, face: usize, groups: &[Option<Group<'p, T>>]) -> Result<()> {
        let interfaces = self.selection.interfaces;
        let size = interfaces.sized.interface_size(face);
        let earlier: usize = interfaces.around(face, groups).map(|(_, _, own)| own.start).sum();
        let mut scratch = self.context.pool.take_of::<T>(earlier * size)?;
        let panel = Block::new(&mut scratch, earlier, size);
        for (side, slots) in self.couplings.iter().enumerate() {
            let mut row = 0;
            for (_, group, own) in interfaces.around(face, groups) {
                let couplings = group.matrix.side(side).part(0..own.start, own);
                panel.part(row..row + couplings.rows(), 0..size).write(Write::Assign, couplings);
                row += couplings.rows();
            }
            slots.claim(face).push(*panel);
        }
        Ok(())
    }
}

impl<T: Scalar> Progress<'_, T> {
    fn new(sized: &SizedLevel, is_projected: bool) -> Self {
        fn empty<E>(len: usize) -> Vec<Option<E>> {
            std::iter::repeat_with(|| None).take(len).collect()
        }
        let (groups, faces) = (sized.level.groups(), sized.level.interfaces());
        Self {
            groups: empty(groups),
            scalings: empty(faces),
            bases: empty(faces),
            coarse: empty(groups),
            pivots: Vec::new(),
            is_projected,
            shared: None,
        }
    }

    fn merged(mut self, other: Self) -> Self {
        fn merge<E>(list: &mut [Option<E>], other: Vec<Option<E>>) {
            list.iter_mut().zip(other).filter(|(_, entry)| entry.is_some()).for_each(|(place, entry)| *place = entry);
        }
        merge(&mut self.groups, other.groups);
        merge(&mut self.scalings, other.scalings);
        merge(&mut self.bases, other.bases);
        merge(&mut self.coarse, other.coarse);
        self.pivots.extend(other.pivots);
        self.is_projected |= other.is_projected;
        self
    }
}

fn store<E>(list: &mut [Option<E>], indices: &[u32], values: impl IntoIterator<Item = E>) {
    indices.iter().zip(values).for_each(|(&index, value)| list[index as usize] = Some(value));
}

fn take<E>(list: &mut [Option<E>], indices: &[u32]) -> Vec<(usize, E)> {
    indices.iter().filter_map(|&index| Some((index as usize, list[index as usize].take()?))).collect()
}
