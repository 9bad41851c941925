//! How the first level reads the matrix, or one rank's term of a distributed one.

use super::frontal::layout::Part;
use super::symbolic::SizedLevel;
use crate::dense::{Triangles, View, Write};
use crate::hierarchy::{Level, Levels};
use crate::matrix::{Blocks, Pattern};
use crate::operator::PowersOfTwo;
use crate::simd::Scalar;
use crate::simd::{prefetch, prefetch_all};
use std::ops::Range;

/// Other rows for a few faces.
pub(crate) struct Replaced {
    /// A bit for each face, which stays in cache where a table of rows would not.
    marks: Vec<u64>,
    rows: Vec<(usize, Vec<f64>)>,
}

impl Replaced {
    /// The faces are ascending.
    pub(crate) fn new(rows: Vec<(usize, Vec<f64>)>) -> Self {
        let mut marks = vec![0; rows.last().map_or(0, |(face, _)| face / 64 + 1)];
        rows.iter().for_each(|(face, _)| marks[face / 64] |= 1 << (face % 64));
        Self { marks, rows }
    }

    #[inline]
    fn get(&self, face: usize) -> Option<&[f64]> {
        let is_marked = self.marks.get(face / 64)? >> (face % 64) & 1 == 1;
        is_marked.then(|| &self.rows[self.rows.partition_point(|(other, _)| *other < face)].1[..])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct FineRows<'a> {
    pub(crate) pattern: &'a Pattern,
    pub(crate) blocks: &'a Blocks,
    pub(crate) replaced: Option<&'a Replaced>,
}

impl<'a> FineRows<'a> {
    /// The whole rows of a face, as doubles.
    #[inline]
    pub(crate) fn values(self, face: usize) -> &'a [f64] {
        let replaced = self.replaced.and_then(|replaced| replaced.get(face));
        replaced.unwrap_or_else(|| {
            let (entries, parts) = (self.blocks.pattern.values_of(face), self.blocks.field.parts());
            &self.blocks.stored()[parts * entries.start..parts * entries.end]
        })
    }

    /// Whether a set-up for a symmetric matrix reads only the upper triangle.
    #[inline]
    fn is_mirrored(self) -> bool {
        self.blocks.is_mirrored() && self.replaced.is_none()
    }

    /// What is read of the rows of a face, as the columns of a view, and how many blocks come before that.
    #[inline(always)]
    fn read<T: Scalar>(self, face: usize, is_symmetric: bool) -> (View<'a, T>, usize) {
        if is_symmetric && self.is_mirrored() { self.blocks.upper_transposed(face) } else { (self.transposed(face), 0) }
    }

    /// The rows of a face as the columns of a view.
    #[inline]
    pub(crate) fn transposed<T: Scalar>(self, face: usize) -> View<'a, T> {
        assert!(self.blocks.has_whole_rows());
        View::new(T::of_doubles(self.values(face)), self.pattern.width(face), self.pattern.size(face))
    }

    /// Starts to fetch where the neighbours and the values of a face are.
    #[inline]
    pub(crate) fn prefetch_place(self, face: usize) {
        prefetch(self.pattern.neighbours.offsets().as_ptr().wrapping_add(face));
        self.blocks.prefetch_place(face);
    }
}

/// The matrix as the first level sees it.
#[derive(Clone, Copy)]
pub(crate) struct FineMatrix<'a> {
    pub(crate) rows: FineRows<'a>,
    pub(crate) levels: &'a Levels,
    /// The signed scale of each unknown's row, in the order of the first level.
    pub(crate) scale: &'a PowersOfTwo,
}

impl FineMatrix<'_> {
    /// Starts to fetch the rows of the groups after this one, which lie anywhere in the matrix: first where they
    /// are, and a group later the rows themselves.
    pub(crate) fn prefetch_after<T: Scalar>(&self, level: &Level, group: usize) {
        let neighbours = &self.rows.pattern.neighbours;
        self.for_new_faces(level, group + 2, |face| self.rows.prefetch_place(face));
        self.for_new_faces(level, group + 1, |face| {
            prefetch_all(&neighbours[face]);
            self.rows.read::<T>(face, true).0.prefetch();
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
    pub(crate) fn gather<T: Scalar>(
        &self,
        sized: &SizedLevel,
        group: usize,
        parts: &[Part],
        front: Triangles<T>,
        scales: &mut Vec<f64>,
    ) {
        let (pattern, Levels { order, place, .. }) = (self.rows.pattern, self.levels);
        let (symmetric, groups_of) = (front.is_symmetric(), &sized.level.groups_of);
        // Otherwise the blocks to earlier faces are those faces' to put.
        let puts_all = !symmetric || self.rows.is_mirrored();
        let front_faces: usize = parts.iter().map(|part| part.faces.len()).sum();
        for part in parts {
            let ours_with_all = part.interface.is_none_or(|interface| groups_of[interface][0] as usize == group);
            let is_ours = |other: &Part| match (part.interface, other.interface) {
                (Some(a), Some(b)) if !ours_with_all => a != b && groups_of.first_common(a, b) == Some(group as u32),
                _ => true,
            };
            for face in part.faces.clone() {
                let (source, cols) = (order[face] as usize, part.place(sized, face));
                let (values, skipped) = self.rows.read(source, symmetric);
                let first_column = pattern.width(source) - values.rows();
                let put = |other_part: &Part, other: usize, column: usize| {
                    if (other >= face || puts_all) && is_ours(other_part) {
                        let (rows, column) = (other_part.place(sized, other), column - first_column);
                        let block = values.part(column..column + rows.len(), 0..cols.len());
                        // The rows of a face, transposed, are its columns in Aᵀ, which is side 1.
                        if other >= face {
                            let target = front.sides[1].part(rows.clone(), cols.clone());
                            target.write(Write::Assign, block);
                            target.conjugate_if(front.is_hermitian);
                        }
                        if other < face || (other == face && !symmetric) {
                            front.sides[0].part(cols.clone(), rows).assign_transposed(block);
                        }
                    }
                };
                if pattern.neighbours[source].len() <= 4 * front_faces {
                    for (neighbour, column) in pattern.row(source).skip(skipped) {
                        let other = place[neighbour] as usize;
                        if other >= face || puts_all {
                            let found = parts.get(parts.partition_point(|part| part.faces.end <= other));
                            found.filter(|found| found.faces.start <= other).inspect(|found| put(found, other, column));
                        }
                    }
                } else {
                    // Every group would scan the whole of a dense row.
                    for (found, other) in parts.iter().flat_map(|part| part.faces.clone().map(move |face| (part, face)))
                    {
                        let column = pattern.column(source, order[other] as usize);
                        column.filter(|&column| column >= first_column).inspect(|&column| put(found, other, column));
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
