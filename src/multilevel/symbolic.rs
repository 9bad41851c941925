//! The symbolic side of a level, which needs none of the matrix's values: its sizes, block structures and schedules.

use crate::hierarchy::Level;
use crate::runtime::{Lists, runs_of, span};
use crate::sweep::{BlockStructure, Fronts, Panels};
use std::ops::Range;

/// One level with the sizes of its faces.
pub(crate) struct SizedLevel<'a> {
    pub(crate) level: &'a Level,
    /// Where the unknowns of each face start, on this level and among the interfaces.
    pub(crate) starts: Vec<u32>,
    pub(crate) interface_starts: Vec<u32>,
}

impl<'a> SizedLevel<'a> {
    pub(crate) fn new(level: &'a Level, starts: Vec<u32>) -> Self {
        Self { level, interface_starts: level.interface_starts(&starts), starts }
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    pub(crate) fn interface_unknowns(&self) -> usize {
        self.interface_starts[self.level.interfaces()] as usize
    }

    #[inline]
    pub(crate) fn unknowns_of(&self, faces: Range<usize>) -> Range<usize> {
        self.starts[faces.start] as usize..self.starts[faces.end] as usize
    }

    /// The unknowns of an interface, among those of all interfaces.
    #[inline]
    pub(crate) fn interface(&self, interface: usize) -> Range<usize> {
        span(&self.interface_starts, interface)
    }

    #[inline]
    pub(crate) fn interface_size(&self, interface: usize) -> usize {
        self.interface(interface).len()
    }

    /// The interfaces around a group, each with its rows in the group's Schur complement.
    #[inline]
    pub(crate) fn boundary_of(&self, group: usize) -> impl Iterator<Item = (usize, Range<usize>)> + Clone {
        self.level.boundary[group].iter().scan(0, |end, &interface| {
            let start = std::mem::replace(end, *end + self.interface_size(interface as usize));
            Some((interface as usize, start..*end))
        })
    }

    /// The rows of an interface in the Schur complement of a group beside it.
    #[inline]
    pub(crate) fn rows_in(&self, group: usize, face: usize) -> Range<usize> {
        self.boundary_of(group)
            .find(|(interface, _)| *interface == face)
            .expect("a face is on the boundary of its groups")
            .1
    }

    /// The rows and columns of each front. Its places start at `offset`, and each front has room for `spare` delayed
    /// pivots from each child.
    pub(crate) fn fronts(&self, offset: usize, spare: usize) -> BlockStructure {
        let (level, mut structure) = (self.level, Fronts::structure(self.level.groups()));
        let places = |faces: Range<usize>| {
            let unknowns = self.unknowns_of(faces);
            offset + unknowns.start..offset + unknowns.end
        };
        for group in 0..level.groups() {
            let boundary = level.boundary[group].iter().map(|&interface| places(level.members(interface as usize)));
            structure.push_with_room(places(level.interior(group)), spare * level.children(group).len(), boundary);
        }
        structure
    }

    /// The factors that scale the interfaces.
    pub(crate) fn scalings(&self) -> BlockStructure {
        let mut structure = Fronts::structure(self.level.interfaces());
        (0..self.level.interfaces()).for_each(|face| structure.push(self.interface(face), std::iter::empty()));
        structure
    }

    /// The couplings of each interface to the earlier ones. Those that other ranks share have theirs elsewhere.
    pub(crate) fn couplings(&self) -> BlockStructure {
        let (level, mut structure) = (self.level, Panels::structure(self.level.interfaces()));
        for face in 0..level.private_interfaces() {
            let earlier =
                |&group: &u32| level.boundary[group as usize].iter().take_while(|&&other| other < face as u32);
            let others = level.groups_of[face].iter().flat_map(earlier);
            structure.push(self.interface(face), others.map(|&other| self.interface(other as usize)));
        }
        structure
    }
}

/// Where a Gauss-Seidel sweep over the interfaces of a level is best cut into tasks. They are in the order in which the
/// levels `above` eliminate them, and those inside different groups of one level have no earlier one in common.
pub(crate) fn sweep_bounds(above: &[Level]) -> Vec<usize> {
    let ends = above.iter().enumerate().flat_map(|(depth, level)| {
        let first_of = move |face| above[..depth].iter().rev().fold(face, |face, lower| lower.first_member(face));
        (0..level.groups()).map(move |group| first_of(level.interior(group).end))
    });
    [0].into_iter().chain(ends).collect()
}

/// The entries of the Schur complements in one batch, for each thread.
const BATCH_ENTRIES: usize = 24 << 10;

/// The first and the last batch that an item needs.
type Needs = [u32; 2];
/// What waits for other ranks belongs to no lane.
const ALL: Needs = [0, u32::MAX];

/// When each phase of the pipeline can be done for each group and interface.
///
/// Groups are eliminated in batches, in the order of the tree. A later phase needs a span of those batches, and is done
/// with the last of them that its lane comes to.
pub(crate) struct Batches {
    /// The groups to eliminate, the faces to scale, the groups to scale, the faces to select for, the groups to
    /// coarsen.
    phases: [Vec<Needs>; 5],
    pub(crate) count: usize,
}

impl Batches {
    /// A batch has `pieces` times the usual size.
    pub(crate) fn new(sized: &SizedLevel, pieces: usize) -> Self {
        let level = sized.level;
        let entries = |group: usize| sized.boundary_of(group).last().map_or(0, |(_, rows)| rows.end * rows.end) + 256;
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
        Self { phases, count: runs.len().div_ceil(pieces) }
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
        let mut end_of_lane = Vec::with_capacity(self.count);
        ends.iter().for_each(|&end| end_of_lane.resize(end, end as u32));
        let is_left = |[first, last]: Needs| last >= end_of_lane[first as usize];
        let left =
            |phase: &Vec<Needs>| (0..).zip(phase).filter(|&(_, &needs)| is_left(needs)).map(|(item, _)| item).collect();
        self.phases.each_ref().map(left)
    }
}
