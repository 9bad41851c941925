//! Assembles the front of a group: its interior unknowns, then those of the interfaces around it.

use super::fine::FineRows;
use super::frontal::FrontalMatrix;
use crate::dense::{Triangles, Write};
use crate::hierarchy::{Level, Levels};
use crate::operator::PowersOfTwo;
use crate::runtime::span;
use crate::simd::prefetch_all;
use std::ops::Range;

/// One level with the sizes of its faces.
pub(crate) struct SizedLevel<'a> {
    pub(crate) level: &'a Level,
    /// Where the unknowns of each face start, on this level and among the interfaces.
    pub(crate) starts: Vec<u32>,
    pub(crate) interface_starts: Vec<u32>,
}

/// Consecutive faces of a front: its interior, or one interface.
#[derive(Clone)]
pub(crate) struct Part {
    faces: Range<usize>,
    interface: Option<usize>,
    /// Subtracted from an unknown of the level, gives its place in the front.
    shift: usize,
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

    #[inline]
    pub(crate) fn interface_size(&self, interface: usize) -> usize {
        span(&self.interface_starts, interface).len()
    }

    /// The interfaces around a group, each with its rows in the group's Schur complement.
    #[inline]
    pub(crate) fn sides_of(&self, group: usize) -> impl Iterator<Item = (usize, Range<usize>)> + Clone {
        self.level.boundary[group].iter().scan(0, |end, &interface| {
            let start = std::mem::replace(end, *end + self.interface_size(interface as usize));
            Some((interface as usize, start..*end))
        })
    }

    /// The rows of an interface in the Schur complement of a group beside it.
    #[inline]
    pub(crate) fn rows_in(&self, group: usize, face: usize) -> Range<usize> {
        self.sides_of(group)
            .find(|(interface, _)| *interface == face)
            .expect("a face is on the boundary of its groups")
            .1
    }

    /// Lists the parts of a group's front, and returns its size.
    pub(crate) fn parts(&self, group: usize, parts: &mut Vec<Part>) -> usize {
        let interfaces = self.level.boundary[group]
            .iter()
            .map(|&interface| (self.level.members(interface as usize), Some(interface as usize)));
        let mut size = 0;
        parts.clear();
        for (faces, interface) in [(self.level.interior(group), None)].into_iter().chain(interfaces) {
            let unknowns = self.unknowns_of(faces.clone());
            parts.push(Part { faces, interface, shift: unknowns.start - size });
            size += unknowns.len();
        }
        size
    }

    #[inline]
    fn place(&self, part: &Part, face: usize) -> Range<usize> {
        self.starts[face] as usize - part.shift..self.starts[face + 1] as usize - part.shift
    }

    /// Where each of some ascending faces stands in a front.
    pub(crate) fn places(&self, mut parts: &[Part], faces: &[u32]) -> impl Iterator<Item = Range<usize>> {
        faces.iter().map(move |&face| {
            while face as usize >= parts[0].faces.end {
                parts = &parts[1..];
            }
            self.place(&parts[0], face as usize)
        })
    }

    /// Adds the Schur complement of a child, whose boundary is `faces`. `runs` is scratch.
    pub(crate) fn add_child(
        &self,
        front: Triangles,
        parts: &[Part],
        child: &FrontalMatrix,
        faces: &[u32],
        runs: &mut Vec<Run>,
    ) {
        let mut from = 0;
        runs.clear();
        for to in self.places(parts, faces) {
            match runs.last_mut() {
                Some(last) if last.to.end == to.start => last.to.end = to.end,
                _ => runs.push(Run { from, to: to.clone() }),
            }
            from += to.len();
        }
        for (index, (side, _)) in front.pairs().enumerate() {
            let update = child.side(index);
            for (first, run) in runs.iter().enumerate() {
                // A few columns at a time, to leave out most of the upper triangle.
                for skip in (0..run.to.len()).step_by(16) {
                    let width = (run.to.len() - skip).min(16);
                    let to = side.columns(run.to.start + skip..run.to.start + skip + width);
                    let from = update.columns(run.from + skip..run.from + skip + width);
                    for (other, rows) in runs[first..].iter().enumerate() {
                        let skip = if other == 0 { skip } else { 0 };
                        let values = from.part(rows.from + skip..rows.from + rows.to.len(), 0..width);
                        to.part(rows.to.start + skip..rows.to.end, 0..width).write(Write::Add, values);
                    }
                }
            }
        }
    }
}

/// Consecutive rows of a child that are consecutive in its parent too.
pub(crate) struct Run {
    from: usize,
    to: Range<usize>,
}

/// The matrix as the first level sees it.
pub(crate) struct FineMatrix<'a> {
    pub(crate) rows: FineRows<'a>,
    pub(crate) levels: &'a Levels,
    /// The signed scale of each unknown's row, in the order of the first level.
    pub(crate) scale: &'a PowersOfTwo,
    /// Whether it is itself a coarse level: the last problem of several ranks.
    pub(crate) is_coarse: bool,
}

impl FineMatrix<'_> {
    /// Starts to fetch the rows of the groups after this one, which lie anywhere in the matrix: first where they
    /// are, and a group later the rows themselves.
    pub(crate) fn prefetch_after(&self, level: &Level, group: usize) {
        let neighbours = &self.rows.pattern.neighbours;
        self.for_new_faces(level, group + 2, |face| self.rows.prefetch_place(face));
        self.for_new_faces(level, group + 1, |face| {
            prefetch_all(&neighbours[face]);
            prefetch_all(self.rows.values(face));
        });
    }

    /// Visits the matrix's faces in the front of a group, but for those that an earlier group has.
    #[inline]
    fn for_new_faces(&self, level: &Level, group: usize, visit: impl Fn(usize)) {
        if group < level.groups() {
            let visit_all =
                |faces: Range<usize>| self.levels.order[faces].iter().for_each(|&face| visit(face as usize));
            visit_all(level.interior(group));
            let interfaces = level.boundary[group].iter().map(|&interface| interface as usize);
            interfaces
                .filter(|&interface| level.groups_of[interface][0] as usize == group)
                .for_each(|interface| visit_all(level.members(interface)));
        }
    }

    /// Writes the scaled blocks of a group into its zeroed front. A block that several groups could hold goes to the
    /// first of them. `scales` is scratch.
    pub(crate) fn gather(
        &self,
        sized: &SizedLevel,
        group: usize,
        parts: &[Part],
        front: Triangles,
        scales: &mut Vec<f64>,
    ) {
        let (pattern, Levels { order, place, .. }) = (self.rows.pattern, self.levels);
        let (symmetric, groups_of) = (front.is_symmetric(), &sized.level.groups_of);
        let front_faces: usize = parts.iter().map(|part| part.faces.len()).sum();
        for part in parts {
            let ours_with_all = part.interface.is_none_or(|interface| groups_of[interface][0] as usize == group);
            let is_ours = |other: &Part| match (part.interface, other.interface) {
                (Some(a), Some(b)) if !ours_with_all => a != b && groups_of.first_common(a, b) == Some(group as u32),
                _ => true,
            };
            for face in part.faces.clone() {
                let (source, cols) = (order[face] as usize, sized.place(part, face));
                let values = self.rows.transposed(source);
                // The rows of a face, transposed, are its columns in Aᵀ, which is side 1.
                let put = |other_part: &Part, other: usize, column: usize| {
                    if (other >= face || !symmetric) && is_ours(other_part) {
                        let rows = sized.place(other_part, other);
                        let block = values.part(column..column + rows.len(), 0..cols.len());
                        if other >= face {
                            front.sides[1].part(rows.clone(), cols.clone()).write(Write::Assign, block);
                        }
                        if other <= face && !symmetric {
                            front.sides[0].part(cols.clone(), rows).assign_transposed(block);
                        }
                    }
                };
                if pattern.neighbours[source].len() <= 4 * front_faces {
                    for (neighbour, column) in pattern.row(source) {
                        let other = place[neighbour] as usize;
                        if other >= face || !symmetric {
                            let found = parts.get(parts.partition_point(|part| part.faces.end <= other));
                            found.filter(|found| found.faces.start <= other).inspect(|found| put(found, other, column));
                        }
                    }
                } else {
                    // Every group would scan the whole of a dense row.
                    for (found, other) in parts.iter().flat_map(|part| part.faces.clone().map(move |face| (part, face)))
                    {
                        pattern.column(source, order[other] as usize).inspect(|&column| put(found, other, column));
                    }
                }
            }
        }
        let size = front.size();
        scales.clear();
        parts.iter().for_each(|part| scales.extend(self.scale.values(sized.unknowns_of(part.faces.clone()))));
        scales.extend_from_within(..);
        scales[size..].iter_mut().for_each(|scale| *scale = scale.abs());
        let (rows, cols) = scales.split_at(size);
        for ((side, _), (rows, cols)) in front.pairs().zip([(rows, cols), (cols, rows)]) {
            for start in (0..size).step_by(16) {
                let chunk = start..size.min(start + 16);
                side.part(start..size, chunk.clone()).scale(&rows[start..], &cols[chunk]);
            }
        }
    }
}
