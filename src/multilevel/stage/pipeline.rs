//! Runs the steps of a stage as a pipeline over its groups.
//!
//! Each phase of a group or a face needs the phase before of its neighbours. Groups are taken in small batches in the
//! order of the tree, and after each batch everything that has become possible is done. So a Schur complement lives
//! only until its neighbours are there, and is mostly finished while it is still in cache.
//!
//! Each thread has a track of consecutive batches to itself. Two tracks run toward each other, so a slow thread does
//! less. What needs two tracks, or two ranks, waits for a last batch.

use super::schedule::{Phases, Schedule};
use crate::dense::Pivots;
use crate::error::{Error, Result};
use crate::multilevel::galerkin::CoarseMatrix;
use crate::multilevel::params::PARAMS;
use crate::multilevel::ranks::{Ranks, SharedSmoother};
use crate::multilevel::scale::{Group, Scaling};
use crate::multilevel::select::CoarseBasis;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Context;
use crate::runtime::{Threads, ensure_room};
use crate::simd::Scalar;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What has become possible, and who does it.
pub(super) struct Batch<'a, T> {
    pub(super) items: Phases<&'a [u32]>,
    pub(super) threads: &'a Threads,
    /// Only the last batch has them.
    pub(super) ranks: Option<&'a dyn Ranks<T>>,
}

/// What the steps hand to each other, by group or by interface.
pub(super) struct Progress<'p, T> {
    pub(super) groups: Vec<Option<Group<'p, T>>>,
    pub(super) scalings: Vec<Option<Scaling<'p, T>>>,
    pub(super) bases: Vec<Option<CoarseBasis<'p, T>>>,
    pub(super) coarse: Vec<Option<CoarseMatrix<'p, T>>>,
    /// The interfaces whose pivots were not plain, in any order.
    pub(super) pivots: Vec<(usize, Pivots)>,
    /// Whether the smoother relaxes only the dropped directions. Relaxing all converges only on a definite matrix.
    pub(super) is_projected: bool,
    pub(super) shared: Option<Box<dyn SharedSmoother>>,
}

/// Calls `advance` on every batch of a level.
pub(super) fn run<'p, T: Scalar>(
    sized: &SizedLevel,
    is_projected: bool,
    ranks: Option<&dyn Ranks<T>>,
    Context { threads, .. }: &Context,
    advance: impl Fn(&mut Progress<'p, T>, &Batch<T>) -> Result<()> + Sync,
) -> Result<Progress<'p, T>> {
    // Threads that share a track meet after every phase, so their batches are larger.
    let shares_tracks = threads.count() > PARAMS.most_tracks;
    let pieces = if shares_tracks { PARAMS.tasks_per_thread * threads.count() / PARAMS.most_tracks } else { 1 };
    let schedule = Schedule::new(sized, pieces);
    let tracks = threads.count().min(PARAMS.most_tracks).min(schedule.batches).max(1);
    ensure_room(128 * tracks * (sized.level.groups() + sized.level.interfaces()))?;
    let alone = Threads::ONE;
    let within = if tracks == threads.count() { &alone } else { threads };
    let start_of = |track: usize| track.min(tracks) * schedule.batches / tracks;
    let taken_by_pair = Vec::from_iter((0..tracks.div_ceil(2)).map(|_| AtomicUsize::new(0)));

    let each_track = threads.try_map((0..tracks).collect(), |track| {
        let pair = track / 2;
        let descending = track % 2 == 1;
        let batches = start_of(2 * pair)..start_of(2 * pair + 2);
        let items = schedule.track(batches.clone(), descending);
        let mut progress = Progress::new(sized, is_projected);
        let mut turn = 0;
        while taken_by_pair[pair].fetch_add(1, Relaxed) < batches.len() {
            advance(&mut progress, &Batch { items: items.map(|phase| &phase[turn]), threads: within, ranks: None })?;
            turn += 1;
        }
        let end = if descending { batches.end } else { batches.start + turn };
        Ok::<_, Error>((progress, end))
    })?;
    let (each_track, ends): (Vec<_>, Vec<_>) = each_track.into_iter().unzip();
    let merged = || each_track.into_iter().reduce(Progress::merged).expect("there is a track");
    let (mut progress, rest) = threads.join(merged, || schedule.rest(&ends));
    advance(&mut progress, &Batch { items: rest.map(Vec::as_slice), threads, ranks })?;
    Ok(progress)
}

impl<T: Scalar> Progress<'_, T> {
    fn new(SizedLevel { level, .. }: &SizedLevel, is_projected: bool) -> Self {
        fn empty<E>(len: usize) -> Vec<Option<E>> {
            std::iter::repeat_with(|| None).take(len).collect()
        }
        Self {
            groups: empty(level.groups()),
            scalings: empty(level.interfaces()),
            bases: empty(level.interfaces()),
            coarse: empty(level.groups()),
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
