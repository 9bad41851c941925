//! When the pipeline can do each phase for each group and interface.
//!
//! Groups are eliminated in batches, in the order of the tree. A later phase needs a span of those batches, and is done
//! with the last of them that its track comes to.

use crate::multilevel::params::PARAMS;
use crate::multilevel::symbolic::SizedLevel;
use crate::runtime::{Lists, runs_of};
use std::ops::Range;

/// Something for each phase of the pipeline, in their order.
pub(super) struct Phases<L> {
    pub(super) groups_to_eliminate: L,
    pub(super) faces_to_scale: L,
    pub(super) groups_to_scale: L,
    pub(super) faces_to_select: L,
    pub(super) groups_to_coarsen: L,
}

impl<L> Phases<L> {
    pub(super) fn map<'a, M>(&'a self, each: impl Fn(&'a L) -> M) -> Phases<M> {
        Phases {
            groups_to_eliminate: each(&self.groups_to_eliminate),
            faces_to_scale: each(&self.faces_to_scale),
            groups_to_scale: each(&self.groups_to_scale),
            faces_to_select: each(&self.faces_to_select),
            groups_to_coarsen: each(&self.groups_to_coarsen),
        }
    }
}

/// The first and the last batch that an item needs.
#[derive(Clone, Copy)]
struct Needs {
    first: u32,
    last: u32,
}

impl Needs {
    /// What waits for other ranks belongs to no track.
    const ALL: Self = Self { first: 0, last: u32::MAX };

    fn and(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }
}

pub(super) struct Schedule {
    needs: Phases<Vec<Needs>>,
    pub(super) batches: usize,
}

impl Schedule {
    /// A batch has `pieces` times the usual size.
    pub(super) fn new(sized: &SizedLevel, pieces: usize) -> Self {
        let level = sized.level;
        let entries = |group: usize| sized.boundary_len(group).pow(2) + PARAMS.least_group_entries;
        let runs = runs_of(level.groups(), PARAMS.batch_entries, entries);
        let mut eliminated = Vec::with_capacity(level.groups());
        for (run, groups) in runs.iter().enumerate() {
            let batch = (run / pieces) as u32;
            eliminated.resize(groups.end, Needs { first: batch, last: batch });
        }
        let of_faces = |before: &[Needs]| -> Vec<Needs> {
            let needs = |groups: &[u32]| groups.iter().map(|&group| before[group as usize]).reduce(Needs::and);
            level.groups_of.iter().map(|groups| needs(groups).unwrap_or(Needs::ALL)).collect()
        };
        let of_groups = |before: &[Needs]| -> Vec<Needs> {
            let needs = |faces: &[u32], own| faces.iter().map(|&face| before[face as usize]).fold(own, Needs::and);
            level.boundary.iter().zip(&eliminated).map(|(faces, &own)| needs(faces, own)).collect()
        };
        let mut faces_to_scale = of_faces(&eliminated);
        faces_to_scale[level.private_interfaces()..].fill(Needs::ALL);
        let groups_to_scale = of_groups(&faces_to_scale);
        let faces_to_select = of_faces(&groups_to_scale);
        let groups_to_coarsen = of_groups(&faces_to_select);
        let needs = Phases {
            groups_to_eliminate: eliminated,
            faces_to_scale,
            groups_to_scale,
            faces_to_select,
            groups_to_coarsen,
        };
        Self { needs, batches: runs.len().div_ceil(pieces) }
    }

    /// For each phase, its items at each turn of a track that goes through these batches.
    pub(super) fn track(&self, batches: Range<usize>, descending: bool) -> Phases<Lists> {
        let start = batches.start as u32;
        let end = batches.end as u32;
        let turn = |needs: &Needs| if descending { end - 1 - needs.first } else { needs.last - start };
        self.needs.map(|phase| {
            let inside = phase.iter().zip(0u32..).filter(|(needs, _)| start <= needs.first && needs.last < end);
            Lists::from_pairs(batches.len(), inside.map(|(needs, item)| (turn(needs), item)))
        })
    }

    /// For each phase, the items that no track has done. `ends` are where their batches ended, ascending.
    pub(super) fn rest(&self, ends: &[usize]) -> Phases<Vec<u32>> {
        let mut end_of_track = Vec::with_capacity(self.batches);
        ends.iter().for_each(|&end| end_of_track.resize(end, end as u32));
        let is_left = |needs: &Needs| needs.last >= end_of_track[needs.first as usize];
        self.needs.map(|phase| (0..).zip(phase).filter(|(_, needs)| is_left(needs)).map(|(item, _)| item).collect())
    }
}
