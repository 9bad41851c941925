//! A rank's term of the matrix, which is the sum of those of all ranks.
//!
//! Its faces are the rank's own, then ghosts: copies of other ranks' shared faces. Each block lies on one rank, and a
//! diagonal block with the owner of its rows. Only the rows beside other ranks differ from the host's diagonal block.

use super::cover::Cover;
use super::off_diagonal::{FaceId, OffDiagonal};
use super::scales;
use super::sharing::Sharing;
use super::weights::Weights;
use crate::dense::{Block, View, Write};
use crate::error::Result;
use crate::matrix::{Equilibration, MatrixData, Pattern};
use crate::multilevel::{FineRows, Replaced, SmoothVectors};
use crate::ranks::{Communicator, Reader, write_list};
use crate::runtime::{Doubles, Lists, ensure_room, offsets_of};
use crate::simd::{Scalar, with_scalar};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) struct Part<'a> {
    comm: &'a Communicator,
    pub(super) matrix: &'a MatrixData,
    pub(super) pattern: Arc<Pattern>,
    /// The rows of the ghosts, and of the own faces that are weighted or beside other ranks.
    replaced: Replaced,
    pub(super) weights: Weights,
    /// The shared faces in the order of their names, each with its name.
    pub(super) shared: Vec<(usize, FaceId)>,
    pub(super) sharing: Sharing,
}

/// The part of one face's rows that a rank holds.
#[derive(Default)]
struct Row {
    size: usize,
    sharers: Vec<i32>,
    /// Each block as its rows, one after another, in doubles.
    blocks: BTreeMap<FaceId, Vec<f64>>,
}

/// Deals out the blocks of the own faces beside other ranks, and returns all that this rank gets or keeps.
fn deal_rows(
    comm: &Communicator,
    matrix: &MatrixData,
    off_diagonal: &OffDiagonal,
    weights: &Weights,
) -> Result<BTreeMap<FaceId, Row>> {
    let (pattern, first) = (&*matrix.blocks.pattern, off_diagonal.first());
    let (cover, field) = (Cover::new(comm, matrix, off_diagonal)?, matrix.blocks.field);
    let (mut rows, mut messages) = (BTreeMap::new(), vec![Vec::new(); off_diagonal.neighbours.len()]);
    let weighted = weights.keys().map(|&row| pattern.starts.partition_point(|&start| start as usize <= row) - 1);
    for face in BTreeSet::from_iter(off_diagonal.blocks.keys().map(|key| key.0).chain(weighted)) {
        let (name, size) = (first + face as FaceId, pattern.size(face));
        let inside = pattern.row(face).map(|at| (first + at.0 as FaceId, matrix.blocks.block(face, at)));
        let mut dealt = BTreeMap::<usize, BTreeMap<FaceId, Vec<f64>>>::new();
        for (other, block) in inside.chain(off_diagonal.row(face)) {
            let width = field.parts() * block.cols();
            let mut values = vec![0.0; width * size];
            with_scalar!(field, T => block.write_transposed(Block::new(T::of_doubles_mut(&mut values), block.cols(), size)));
            for (row, weight) in weights.range(pattern.range(face)) {
                let start = (row - pattern.range(face).start) * width;
                values[start..][..width].iter_mut().for_each(|value| *value *= weight);
            }
            dealt.entry(cover.sharer(name, other)).or_default().insert(other, values);
        }
        let sharers: Vec<i32> = dealt.keys().map(|&rank| rank as i32).collect();
        for (rank, blocks) in dealt {
            let Ok(to) = off_diagonal.neighbours.binary_search(&(rank as i32)) else {
                rows.insert(name, Row { size, sharers: sharers.clone(), blocks });
                continue;
            };
            messages[to].extend([name as f64, size as f64]);
            write_list(&mut messages[to], sharers.iter().map(|&rank| rank.into()));
            write_list(&mut messages[to], blocks.keys().map(|&other| other as f64));
            blocks.into_values().for_each(|values| write_list(&mut messages[to], values));
        }
    }
    for message in comm.neighbour_exchange(&off_diagonal.neighbours, &messages)? {
        let mut reader = Reader(&message);
        while let (Some(name), Some(size)) = (reader.index(), reader.index()) {
            let (size, sharers) = (size as usize, reader.list().iter().map(|&rank| rank as i32).collect());
            let blocks = reader.list().iter().map(|&other| (other as FaceId, reader.list().to_vec()));
            rows.insert(
                name,
                Row { size, sharers, blocks: blocks.chain([(name, vec![0.0; field.parts() * size * size])]).collect() },
            );
        }
    }
    Ok(rows)
}

impl<'a> Part<'a> {
    /// The part, and its equilibration.
    pub(super) fn new(
        comm: &'a Communicator,
        matrix: &'a MatrixData,
        off_diagonal: &OffDiagonal,
    ) -> Result<(Self, Equilibration)> {
        let (own, first) = (&*matrix.blocks.pattern, off_diagonal.first());
        ensure_room(64 * off_diagonal.rows.entries.len() + 24 * own.neighbours.items().len())?;
        let (scales, weights) = scales::of_rows(comm, matrix, off_diagonal)?;
        let rows = deal_rows(comm, matrix, off_diagonal, &weights)?;
        let is_own = |name: FaceId| (first..first + own.faces() as FaceId).contains(&name);
        let ghosts: Vec<FaceId> = rows.keys().copied().filter(|&name| !is_own(name)).collect();
        let number = |name: FaceId| match ghosts.binary_search(&name) {
            Ok(ghost) => own.faces() + ghost,
            Err(_) => (name - first) as usize,
        };
        let mut dealt = Vec::from_iter(rows.iter().map(|(&name, row)| (number(name), row)));
        dealt.sort_unstable_by_key(|&(face, _)| face);

        let (faces, mut list) = (own.faces() + ghosts.len(), Vec::new());
        let mut lists = Lists::with_capacity(faces, own.neighbours.items().len() + 16 * ghosts.len());
        for &(face, row) in &dealt {
            lists.extend_from(&own.neighbours, face.min(own.faces()));
            list.extend(row.blocks.keys().map(|&other| number(other) as u32));
            lists.push_set(&mut list);
        }
        lists.extend_from(&own.neighbours, own.faces());
        let ghost_sizes = ghosts.iter().map(|name| rows[name].size);
        let sizes = (0..own.faces()).map(|face| own.size(face)).chain(ghost_sizes).map(|size| size as u32);
        let pattern = Arc::new(Pattern::new(offsets_of(sizes), lists));

        let values_of = |face: usize, row: &Row| {
            let parts = matrix.blocks.field.parts();
            let mut values = vec![0.0; parts * pattern.values_of(face).len()];
            for (&other, block) in &row.blocks {
                let start = parts * pattern.column(face, number(other)).expect("the pattern has every block");
                let block = View::new(block, block.len() / row.size, row.size);
                let target = Block::new(&mut values, parts * pattern.width(face), row.size);
                target.part(start..start + block.rows(), 0..row.size).write(Write::Assign, block);
            }
            values
        };
        let replaced = Replaced::new(dealt.iter().map(|&(face, row)| (face, values_of(face, row))).collect());
        let (mut shared, mut sharers) = (Vec::new(), Lists::new());
        for (&name, row) in rows.iter().filter(|(_, row)| row.sharers.len() > 1) {
            shared.push((number(name), name));
            sharers.push(row.sharers.iter().copied());
        }
        let part = Self { comm, matrix, pattern, replaced, weights, shared, sharing: Sharing::new(comm, sharers) };
        with_scalar!(matrix.blocks.field, T => part.equilibration::<T>(&scales))
            .map(|equilibration| (part, equilibration))
    }

    pub(super) fn rows(&self) -> FineRows<'_> {
        FineRows { pattern: &self.pattern, blocks: &self.matrix.blocks, replaced: Some(&self.replaced) }
    }

    /// Extends numbers for the own faces by those that the owners of the ghosts have. `start` says where a face's are.
    pub(super) fn with_ghosts_at(&self, own: &[f64], start: impl Fn(usize) -> usize) -> Result<Doubles> {
        let mut all = Doubles::zeroed(start(self.pattern.faces()))?;
        all[..own.len()].copy_from_slice(own);
        self.sum_shared(&mut all, start)?;
        Ok(all)
    }

    /// As `with_ghosts_at`, with a number for each unknown.
    fn with_ghosts(&self, own: &[f64]) -> Result<Doubles> {
        self.with_ghosts_at(own, |face| self.pattern.starts[face] as usize)
    }

    /// Extends the smooth vectors of the own faces to the ghosts.
    pub(super) fn vectors_with_ghosts<'v>(&self, own: &'v SmoothVectors) -> Result<SmoothVectors<'v>> {
        let (first_ghost, field) = (self.matrix.layout.faces(), self.matrix.blocks.field);
        let piece = |&(face, _): &(usize, FaceId)| {
            let mut rows = vec![0.0; field.parts() * own.count * self.pattern.size(face)];
            if face < first_ghost {
                own.write(face, field, &mut rows);
            }
            rows
        };
        let sums = self.sharing.sum(self.comm, &Vec::from_iter(self.shared.iter().map(piece)))?;
        // Ghosts are numbered in the order of their names, as the shared faces are listed.
        let of_ghosts = self.shared.iter().zip(sums).filter(|((face, _), _)| *face >= first_ghost);
        Ok(own.followed_by(first_ghost, field, of_ghosts.map(|(_, rows)| rows).collect()))
    }

    fn sum_shared(&self, values: &mut [f64], start: impl Fn(usize) -> usize) -> Result<()> {
        let ranges = self.shared.iter().map(|&(face, _)| start(face)..start(face + 1));
        let pieces: Vec<Vec<f64>> = ranges.clone().map(|range| values[range].to_vec()).collect();
        ranges.zip(self.sharing.sum(self.comm, &pieces)?).for_each(|(range, sum)| values[range].copy_from_slice(&sum));
        Ok(())
    }

    /// The host's equilibration with these scales and those of the ghosts, and with their blocks in the verdict on
    /// symmetry. A complex matrix counts as symmetric only if it is its own transpose.
    fn equilibration<T: Scalar>(&self, scales: &[f64]) -> Result<Equilibration> {
        let (own, pattern) = (&self.matrix.equilibration, &*self.pattern);
        let (rows, mut columns) = (self.with_ghosts(scales)?, Doubles::zeroed(pattern.unknowns())?);
        columns.iter_mut().zip(&*rows).for_each(|(column, row)| *column = row.abs());
        let mut skew = 0.0;
        for ghost in self.matrix.layout.faces()..pattern.faces() {
            for (other, column) in pattern.row(ghost) {
                let back = pattern.column(other, ghost).expect("the pattern is symmetric");
                let (there, here) = (self.rows().transposed::<T>(ghost), self.rows().transposed::<T>(other));
                for (i, row) in pattern.range(ghost).enumerate() {
                    for (j, col) in pattern.range(other).enumerate() {
                        let entry = there.get(column + j, i) * rows[row] * columns[col];
                        skew += (entry - here.get(back + i, j) * rows[col] * columns[row]).abs_squared();
                    }
                }
            }
        }
        // A block that is its own adjoint is that only if it is real.
        for face in (0..self.matrix.layout.faces()).filter(|_| T::IS_COMPLEX && own.symmetric && !own.prefers_transpose)
        {
            for row in pattern.range(face) {
                let terms = self.matrix.row(face, row).map(|(column, value)| value.im * columns[row] * columns[column]);
                skew += terms.map(|term| term * term).sum::<f64>();
            }
        }
        Ok(Equilibration {
            prefers_transpose: T::IS_COMPLEX,
            symmetric: own.symmetric
                && self.weights.is_empty()
                && Equilibration::is_rounding(f64::sqrt(skew), rows.len()),
            rows,
            columns,
            kinds: own.kinds.clone(),
            mirrored: false,
            is_exact: false,
            ..*own
        })
    }
}
