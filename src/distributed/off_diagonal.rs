//! From a rank's entries in other ranks' columns to blocks between faces, in a symmetric pattern.

use crate::dense::View;
use crate::error::Result;
use crate::matrix::{Distribution, Entry, MatrixData, Oriented};
use crate::mesh::NONE;
use crate::ranks::Communicator;
use crate::simd::{Complex, Scalar, with_scalar};
use std::collections::BTreeMap;

/// A face's name on all ranks: its number on the rank that owns its rows, plus that rank's first row.
pub(super) type FaceId = i64;

pub(super) struct OffDiagonal<'a> {
    comm: &'a Communicator,
    matrix: &'a MatrixData,
    pub(super) rows: &'a Distribution,
    /// The ranks that this one is coupled to, in either direction, ascending.
    pub(super) neighbours: Vec<i32>,
    /// For an own face and another rank's, the rows of their block, one after another, as doubles.
    pub(super) blocks: BTreeMap<(usize, FaceId), Vec<f64>>,
}

impl<'a> OffDiagonal<'a> {
    pub(super) fn new(comm: &'a Communicator, matrix: &'a MatrixData, rows: &'a Distribution) -> Result<Self> {
        let mut named: Vec<i32> = rows.entries.iter().map(|entry| rows.owner(entry.1) as i32).collect();
        named.dedup();
        named.sort_unstable();
        named.dedup();
        let mut off_diagonal = Self { comm, matrix, rows, neighbours: comm.mutual(named)?, blocks: BTreeMap::new() };
        let mirrored = rows.mirror_images(comm)?;
        let is_free = |entry: &&Entry| matrix.layout.face_of[entry.0 as usize] != NONE;
        off_diagonal.add_entries(rows.entries.iter().chain(&mirrored).filter(is_free))?;
        off_diagonal.symmetrize()?;
        Ok(off_diagonal)
    }

    /// The first of this rank's rows, and the name of its first face.
    pub(super) fn first(&self) -> i64 {
        self.rows.own().start
    }

    /// The place among the neighbours of the rank that owns a row or a face.
    pub(super) fn neighbour_of(&self, index: i64) -> usize {
        self.neighbours.binary_search(&(self.rows.owner(index) as i32)).expect("coupled ranks are neighbours")
    }

    /// The other ranks' faces in the rows of an own face, each with its block.
    pub(super) fn row(&self, face: usize) -> impl Iterator<Item = (FaceId, Oriented<'_>)> {
        let size = self.matrix.blocks.pattern.size(face);
        let blocks = self.blocks.range((face, 0)..(face + 1, 0));
        blocks.map(move |(&(_, other), rows)| {
            let block = with_scalar!(self.matrix.blocks.field, T => {
                Oriented::transposed(View::new(T::of_doubles(rows), rows.len() / T::PARTS / size, size))
            });
            (other, block)
        })
    }

    /// Whether one of the matrix's rows has a nonzero here.
    pub(super) fn fills(&self, row: usize) -> bool {
        let [face, place, _] = self.locate(self.matrix.layout.unknowns.items()[row] as usize);
        self.row(face).any(|(_, block)| (0..block.cols()).any(|column| block.get(place, column) != Complex::ZERO))
    }

    /// Sends each record to the neighbour at its place, and returns all that arrive, each with the sender's place.
    pub(super) fn exchange_records<const N: usize>(
        &self,
        records: impl Iterator<Item = (usize, [f64; N])>,
    ) -> Result<Vec<(usize, [f64; N])>> {
        let mut messages = vec![Vec::new(); self.neighbours.len()];
        records.for_each(|(neighbour, record)| messages[neighbour].extend(record));
        let received = self.comm.neighbour_exchange(&self.neighbours, &messages)?;
        let records = received.iter().map(|message| message.as_chunks().0).enumerate();
        Ok(records.flat_map(|(from, records)| records.iter().map(move |&record| (from, record))).collect())
    }

    /// For one of this rank's unknowns: its face, its place on the face, and the size of the face, 0 if it is masked.
    fn locate(&self, unknown: usize) -> [usize; 3] {
        let layout = &self.matrix.layout;
        match layout.face_of[unknown] {
            NONE => [0; 3],
            face => {
                let unknowns = layout.range(face as usize);
                [face as usize, layout.ours(unknown) - unknowns.start, unknowns.len()]
            }
        }
    }

    fn add_entries<'e>(&mut self, entries: impl Iterator<Item = &'e Entry> + Clone) -> Result<()> {
        // Consecutive columns of one row are looked up together.
        let mut runs: Vec<(u32, std::ops::Range<i64>)> = Vec::new();
        for &(row, column, _) in entries.clone() {
            match runs.last_mut() {
                Some((last, run)) if (*last, run.end) == (row, column) => run.end += 1,
                _ => runs.push((row, column..column + 1)),
            }
        }
        let mut spans: Vec<(i64, i64)> = runs.iter().map(|(_, run)| (run.start, run.end)).collect();
        spans.sort_unstable();
        let mut columns: Vec<i64> = Vec::new();
        spans.into_iter().for_each(|(start, end)| {
            columns.extend(columns.last().map_or(start, |&last| start.max(last + 1))..end);
        });

        let asked =
            self.exchange_records(columns.iter().map(|&column| (self.neighbour_of(column), [column as f64])))?;
        let answers = self.exchange_records(asked.into_iter().map(|(from, [column])| {
            let [face, place, size] = self.locate((column as i64 - self.first()) as usize);
            (from, [(self.first() + face as i64) as f64, place as f64, size as f64])
        }))?;

        let (mut values, field) = (entries.map(|entry| entry.2), self.matrix.blocks.field);
        for (row, run) in runs {
            let ([face, place, size], start) = (self.locate(row as usize), columns.partition_point(|&c| c < run.start));
            for alike in answers[start..][..run.count()].chunk_by(|a, b| (a.1[0], a.1[2]) == (b.1[0], b.1[2])) {
                let (other, width) = (alike[0].1[0] as FaceId, alike[0].1[2] as usize);
                let mut block = (width > 0).then(|| {
                    self.blocks.entry((face, other)).or_insert_with(|| vec![0.0; field.parts() * size * width])
                });
                for ((_, answer), value) in alike.iter().zip(&mut values) {
                    block.iter_mut().for_each(|block| field.add(block, place * width + answer[1] as usize, value));
                }
            }
        }
        Ok(())
    }

    /// Adds a block of zeros for each block whose mirror image is missing.
    fn symmetrize(&mut self) -> Result<()> {
        let first = self.first();
        let mirrored = self.blocks.iter().map(|(&(face, other), rows)| {
            (self.neighbour_of(other), [other as f64, (first + face as i64) as f64, rows.len() as f64])
        });
        for (_, [face, other, len]) in self.exchange_records(mirrored)? {
            let key = ((face as i64 - first) as usize, other as FaceId);
            self.blocks.entry(key).or_insert_with(|| vec![0.0; len as usize]);
        }
        Ok(())
    }
}
