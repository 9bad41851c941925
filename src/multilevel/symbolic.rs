//! The symbolic side of a level, which needs none of the matrix's values: its sizes and block structures.

use crate::hierarchy::Level;
use crate::runtime::span;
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

    /// The size of a group's Schur complement.
    pub(crate) fn boundary_len(&self, group: usize) -> usize {
        self.boundary_of(group).last().map_or(0, |(_, rows)| rows.end)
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
