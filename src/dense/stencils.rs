//! Which entries of a vector each item of a sweep touches, and what all sweeps share.

use super::rows::{Segment, Segments};
use crate::support::{Lists, Schedule, Threads, bytes_of};
use std::marker::PhantomData;
use std::ops::Range;

/// Entries in one parallel task of a sweep.
const GRAIN: usize = 1 << 16;
/// The longest vectors whose sweeps are checked.
const MOST_CHECKED: usize = 20_000;

/// How many segments ahead of a sweep the entries of its vectors are requested.
const SEGMENTS_AHEAD: usize = 24;

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub(super) own: Segment,
    /// The total length of the coupled segments.
    pub(super) width: u32,
    /// Where its panel starts in the arena.
    pub(super) offset: usize,
}

/// For each item of a sweep: its own segment, the segments that it is coupled to, and the place of its panel.
#[derive(Clone)]
pub(crate) struct Stencils {
    pub(super) items: Vec<Item>,
    pub(super) coupled: Lists<Segment>,
    /// The entries of a panel, from the lengths of the own and the coupled part.
    size: fn(usize, usize) -> usize,
    merged: Vec<Segment>,
    entries: usize,
    widest: usize,
    /// The lengths that vectors need for the own and for the coupled segments.
    pub(super) reach: [usize; 2],
}

impl Stencils {
    pub(super) fn new(items: usize, size: fn(usize, usize) -> usize) -> Self {
        let coupled = Lists::with_capacity(items, 2 * items);
        Self {
            items: Vec::with_capacity(items),
            coupled,
            size,
            merged: Vec::new(),
            entries: 0,
            widest: 0,
            reach: [0; 2],
        }
    }

    pub(crate) fn push(&mut self, own: Range<usize>, coupled: impl Iterator<Item = Range<usize>>) {
        let mut width = 0;
        for range in coupled.filter(|range| !range.is_empty()) {
            width += range.len();
            self.reach[1] = self.reach[1].max(range.end);
            match self.merged.last_mut() {
                Some(last) if last.range().end == range.start => last.len += range.len() as u32,
                _ => self.merged.push(Segment::of(range)),
            }
        }
        self.coupled.push(self.merged.drain(..));
        self.items.push(Item { own: Segment::of(own.clone()), width: width as u32, offset: self.entries });
        self.entries += (self.size)(own.len(), width);
        self.widest = self.widest.max(own.len());
        self.reach[0] = self.reach[0].max(own.end);
    }

    /// The coupled segments of an item, for a sweep that goes this way.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn segments(&self, item: usize, backward: bool) -> Segments<'_> {
        let span = self.coupled.span(item);
        let later = if backward { span.start.wrapping_sub(SEGMENTS_AHEAD) } else { span.start + SEGMENTS_AHEAD };
        let now = &self.coupled.items()[span];
        Segments { now, later: self.coupled.items().get(later..later.wrapping_add(now.len())).unwrap_or(now) }
    }

    /// The entries of all panels.
    pub(crate) fn entries(&self) -> usize {
        self.entries
    }

    /// The lengths of an item's own and coupled parts.
    pub(crate) fn shape(&self, item: usize) -> (usize, usize) {
        (self.items[item].own.len as usize, self.items[item].width as usize)
    }

    /// Where each panel starts, and where the last ends.
    pub(crate) fn offsets(&self) -> impl Iterator<Item = usize> + Clone {
        self.items.iter().map(|item| item.offset).chain([self.entries])
    }

    /// Cuts the pieces between consecutive `bounds` into runs of whole pieces, each worth a task.
    pub(crate) fn runs(&self, bounds: impl Iterator<Item = usize>) -> Vec<(u32, u32)> {
        let bounds: Vec<usize> = bounds.collect();
        let offset = |item: usize| self.items.get(item).map_or(self.entries, |item| item.offset);
        let cost = |piece: usize| offset(bounds[piece + 1]) - offset(bounds[piece]);
        let runs = Schedule::runs(0..bounds.len() - 1, GRAIN, cost).into_iter();
        runs.map(|(start, end)| (bounds[start as usize] as u32, bounds[end as usize] as u32)).collect()
    }

    /// One round of runs, for items that share no entry.
    pub(crate) fn independent(&self) -> Schedule {
        let mut rounds = Lists::new();
        rounds.push(self.runs(0..=self.items.len()));
        Schedule(rounds)
    }

    /// The scratch that one thread needs: a copy of an item's own entries.
    pub(crate) fn scratch_len(&self) -> usize {
        self.widest
    }

    pub(super) fn bytes(&self) -> usize {
        bytes_of(&self.items) + self.coupled.bytes()
    }

    /// Checks what makes parallel sweeps sound: within a round, no two runs touch one entry. It looks only at
    /// small sweeps, where it costs nothing and where the tests are.
    pub(super) fn check_disjoint(&self, schedule: &Schedule, same_vector: bool) {
        if self.reach[0].max(self.reach[1]) > MOST_CHECKED || schedule.0.iter().all(|round| round.len() < 2) {
            return;
        }
        let shift = if same_vector { 0 } else { self.reach[0] };
        let mut last = vec![(usize::MAX, 0); self.reach[0] + self.reach[1]];
        for (round, run) in schedule.0.pairs() {
            for item in run.0 as usize..run.1 as usize {
                let coupled = self.coupled[item].iter().flat_map(|segment| segment.range().map(|i| i + shift));
                for entry in self.items[item].own.range().chain(coupled) {
                    let before = std::mem::replace(&mut last[entry], (round as usize, run.0));
                    assert!(before.0 != round as usize || before.1 == run.0, "two runs of a round share an entry");
                }
            }
        }
    }
}

/// What every sweep of one application shares.
pub(crate) struct Sweep<'a> {
    pub(crate) threads: &'a Threads,
    /// How many vectors are swept at once. Each array then holds that many, one after another.
    pub(crate) count: usize,
    pub(crate) transposed: bool,
    pub(crate) scratch: &'a mut [f64],
}

/// `count` vectors that the runs of a sweep read and write at the same time, in disjoint places.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a> {
    data: *mut f64,
    stride: usize,
    pub(super) count: usize,
    borrow: PhantomData<&'a [f64]>,
}

// SAFETY: only sweeps hold one, and their schedules keep concurrent runs on disjoint entries.
unsafe impl Sync for Shared<'_> {}

impl<'a> Shared<'a> {
    /// `count` vectors in `data`, each used from `start` on, for `reach` entries.
    pub(super) fn new(data: &'a mut [f64], count: usize, start: usize, reach: usize) -> Self {
        let checked = Shared::read_only(data, count, start, reach);
        Self { stride: checked.stride, count, data: data.as_mut_ptr().wrapping_add(start), borrow: PhantomData }
    }

    /// As `new`, for a kernel that does not write.
    pub(super) fn read_only(data: &'a [f64], count: usize, start: usize, reach: usize) -> Self {
        let stride = data.len() / count;
        assert!(start + reach <= stride);
        Self { data: data.as_ptr().cast_mut().wrapping_add(start), stride, count, borrow: PhantomData }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn vector(&self, index: usize) -> *mut f64 {
        self.data.wrapping_add(index * self.stride)
    }
}

impl Sweep<'_> {
    /// Runs `work` on each run of the schedule, with scratch that belongs to the running thread.
    pub(super) fn run(
        &mut self,
        stencils: &Stencils,
        schedule: &Schedule,
        backward: bool,
        work: impl Fn(Range<usize>, *mut f64) + Sync,
    ) {
        let threads = self.threads;
        let scratch = &Shared::new(self.scratch, threads.count(), 0, stencils.scratch_len() + 16);
        schedule.run(threads, backward, &|items| {
            let own = scratch.vector(threads.current());
            work(items, own.wrapping_add(own.align_offset(64).min(8)));
        });
    }

    /// The scratch for `threads` threads, when the widest stencils need `len`.
    pub(crate) fn scratch_for(len: usize, threads: usize) -> usize {
        (len + 16).next_multiple_of(16) * threads
    }
}

/// Evaluates `$call` with the type `$name` set to the entries of `$packed`.
macro_rules! with_stored {
    ($packed:expr, $name:ident => $call:expr) => {
        match $packed.precision {
            $crate::dense::Precision::Single => {
                type $name = f32;
                $call
            }
            $crate::dense::Precision::Double => {
                type $name = f64;
                $call
            }
        }
    };
}
pub(super) use with_stored;
