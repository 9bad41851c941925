//! Which entries of a vector each item of a sweep touches.

use super::segment::{Segment, Segments};
use crate::runtime::{Lists, bytes_of, runs_of};
use std::ops::Range;

/// Entries in one parallel task of a sweep.
const GRAIN: usize = 1 << 16;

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
pub(crate) struct BlockStructure {
    pub(super) items: Vec<Item>,
    pub(super) coupled: Lists<Segment>,
    /// The entries of a panel, from the lengths of the own and the coupled part.
    size: fn(usize, usize) -> usize,
    merged: Vec<Segment>,
    entries: usize,
    widest: usize,
    /// The lengths that vectors need for the own and for the coupled segments.
    pub(super) reach: [usize; 2],
    /// Whether each own segment, and each coupled one, starts past all those before it.
    pub(super) ascends: [bool; 2],
    /// The first entry of any coupled segment.
    pub(super) least_coupled: usize,
}

impl BlockStructure {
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
            ascends: [true; 2],
            least_coupled: usize::MAX,
        }
    }

    pub(crate) fn push(&mut self, own: Range<usize>, coupled: impl Iterator<Item = Range<usize>>) {
        let mut width = 0;
        for range in coupled.filter(|range| !range.is_empty()) {
            width += range.len();
            self.ascends[1] &= range.start >= self.reach[1];
            self.least_coupled = self.least_coupled.min(range.start);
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
        self.ascends[0] &= own.is_empty() || own.start >= self.reach[0];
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

    /// Cuts the items into runs, each worth a task.
    pub(crate) fn runs(&self) -> Vec<Range<usize>> {
        self.runs_between(&Vec::from_iter(0..=self.items.len()))
    }

    /// As `runs`, with cuts only at the ascending `bounds`.
    pub(crate) fn runs_between(&self, bounds: &[usize]) -> Vec<Range<usize>> {
        let offset = |item: usize| self.items.get(item).map_or(self.entries, |item| item.offset);
        let runs = runs_of(bounds.len() - 1, GRAIN, |piece| offset(bounds[piece + 1]) - offset(bounds[piece]));
        runs.into_iter().map(|run| bounds[run.start]..bounds[run.end]).collect()
    }

    /// The scratch that one thread needs: a copy of an item's own entries.
    pub(crate) fn scratch_len(&self) -> usize {
        self.widest
    }

    pub(super) fn bytes(&self) -> usize {
        bytes_of(&self.items) + self.coupled.bytes()
    }
}
