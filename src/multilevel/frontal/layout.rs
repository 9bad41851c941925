//! Where the faces of a group stand in its front.

use super::update::{Run, add_run};
use crate::multilevel::symbolic::SizedLevel;
use std::ops::Range;

#[derive(Default)]
pub(crate) struct FrontLayout {
    pub(crate) parts: Vec<Part>,
}

/// Consecutive faces of a front: its interior, or one interface.
pub(crate) struct Part {
    pub(crate) faces: Range<usize>,
    pub(crate) interface: Option<usize>,
    /// Added to an unknown of the level, gives its place in the front.
    shift: isize,
}

impl Part {
    #[inline]
    pub(crate) fn place(&self, sized: &SizedLevel, face: usize) -> Range<usize> {
        let unknowns = sized.unknowns_of(face..face + 1);
        unknowns.start.wrapping_add_signed(self.shift)..unknowns.end.wrapping_add_signed(self.shift)
    }
}

impl FrontLayout {
    /// Lays out the front of a group that takes over `delayed` pivots, and returns its size.
    pub(crate) fn set(&mut self, sized: &SizedLevel, group: usize, delayed: usize) -> usize {
        let level = sized.level;
        let mut size = 0;
        let interfaces = level.boundary[group].iter().map(|&face| (level.members(face as usize), Some(face as usize)));
        self.parts.clear();
        for (faces, interface) in [(level.interior(group), None)].into_iter().chain(interfaces) {
            let unknowns = sized.unknowns_of(faces.clone());
            self.parts.push(Part { faces, interface, shift: size as isize - unknowns.start as isize });
            size += unknowns.len() + if interface.is_none() { delayed } else { 0 };
        }
        size
    }

    /// Where one face stands.
    pub(crate) fn place(&self, sized: &SizedLevel, face: usize) -> Range<usize> {
        self.parts[self.parts.partition_point(|part| part.faces.end <= face)].place(sized, face)
    }

    /// Where each of some ascending faces stands.
    pub(crate) fn places(&self, sized: &SizedLevel, faces: &[u32]) -> impl Iterator<Item = Range<usize>> {
        let mut parts = &self.parts[..];
        faces.iter().map(move |&face| {
            while face as usize >= parts[0].faces.end {
                parts = &parts[1..];
            }
            parts[0].place(sized, face as usize)
        })
    }

    /// Finds the runs of a child whose boundary is `faces`, after its `delayed` pivots.
    pub(crate) fn find_runs(&self, sized: &SizedLevel, faces: &[u32], delayed: usize, runs: &mut Vec<Run>) {
        let mut from = delayed;
        runs.clear();
        for to in self.places(sized, faces) {
            from += add_run(runs, from, to);
        }
    }
}
