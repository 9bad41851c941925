//! When each phase of the pipeline can be done for each group and face.
//!
//! Groups are eliminated in batches, in the order of the tree. A later phase needs a span of those batches, and is done
//! with the last of them that its lane comes to.

use super::symbolic::SizedLevel;
use crate::runtime::{Lists, runs_of};
use std::ops::Range;

/// The entries of the Schur complements in one batch, for each thread.
const BATCH_ENTRIES: usize = 24 << 10;

/// The first and the last batch that an item needs.
type Needs = [u32; 2];
/// What waits for other ranks belongs to no lane.
const ALL: Needs = [0, u32::MAX];

pub(crate) struct Timetable {
    /// The groups to eliminate, the faces to scale, the groups to scale, the faces to compress, the groups to coarsen.
    phases: [Vec<Needs>; 5],
    pub(crate) batches: usize,
}

impl Timetable {
    /// A batch has `pieces` times the usual size.
    pub(crate) fn new(sized: &SizedLevel, pieces: usize) -> Self {
        let level = sized.level;
        let entries = |group: usize| sized.sides_of(group).last().map_or(0, |(_, rows)| rows.end * rows.end) + 256;
        let runs = runs_of(level.groups(), BATCH_ENTRIES, entries);
        let mut eliminated = Vec::with_capacity(level.groups());
        for (run, groups) in runs.iter().enumerate() {
            eliminated.resize(groups.end, [(run / pieces) as u32; 2]);
        }
        let both = |a: Needs, b: Needs| [a[0].min(b[0]), a[1].max(b[1])];
        let of_faces = |before: &[Needs]| -> Vec<Needs> {
            let needs = |groups: &[u32]| groups.iter().map(|&group| before[group as usize]).reduce(both);
            level.groups_of.iter().map(|groups| needs(groups).unwrap_or(ALL)).collect()
        };
        let of_groups = |before: &[Needs]| -> Vec<Needs> {
            let needs = |(faces, &own): (&[u32], _)| faces.iter().map(|&face| before[face as usize]).fold(own, both);
            level.boundary.iter().zip(&eliminated).map(needs).collect()
        };
        let mut faces_scaled = of_faces(&eliminated);
        faces_scaled[level.private_interfaces()..].fill(ALL);
        let groups_scaled = of_groups(&faces_scaled);
        let compressed = of_faces(&groups_scaled);
        let coarsened = of_groups(&compressed);
        let phases = [eliminated, faces_scaled, groups_scaled, compressed, coarsened];
        Self { phases, batches: runs.len().div_ceil(pieces) }
    }

    /// For each phase, its items at each step of a lane that goes through these batches.
    pub(crate) fn lane(&self, batches: Range<usize>, descending: bool) -> [Lists; 5] {
        let (start, end) = (batches.start as u32, batches.end as u32);
        self.phases.each_ref().map(|phase| {
            let inside = phase.iter().zip(0u32..).filter(|([first, last], _)| start <= *first && *last < end);
            let step = |[first, last]: Needs| if descending { end - 1 - first } else { last - start };
            Lists::from_pairs(batches.len(), inside.map(|(&needs, item)| (step(needs), item)))
        })
    }

    /// For each phase, the items that no lane has done. `ends` are where their batches ended, ascending.
    pub(crate) fn rest(&self, ends: &[usize]) -> [Vec<u32>; 5] {
        let mut end_of_lane = Vec::with_capacity(self.batches);
        ends.iter().for_each(|&end| end_of_lane.resize(end, end as u32));
        let is_left = |[first, last]: Needs| last >= end_of_lane[first as usize];
        let left =
            |phase: &Vec<Needs>| (0..).zip(phase).filter(|&(_, &needs)| is_left(needs)).map(|(item, _)| item).collect();
        self.phases.each_ref().map(left)
    }
}
