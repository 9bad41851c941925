//! What a front passes on to its parent.

use super::{FrontalMatrix, bands};
use crate::dense::{Triangles, View, Write};
use crate::simd::Scalar;
use std::ops::Range;

/// A Schur complement, in panels of consecutive columns that each start on the diagonal.
pub(crate) struct Update<'a, T> {
    /// What is left of the columns that the front factored in. For a small front that is all.
    pub(crate) head: FrontalMatrix<'a, T>,
    pub(crate) strips: Vec<FrontalMatrix<'a, T>>,
    /// The columns after the head whose strips have been added and freed.
    pub(crate) freed: usize,
    /// The places in the stage's vector of the delayed pivots, which come first.
    pub(crate) delayed: Vec<u32>,
}

/// The boundary rows of a child from `from` on, which are the rows `to` of its parent.
pub(crate) struct Run {
    pub(crate) from: usize,
    pub(crate) to: Range<usize>,
}

/// Appends the rows that follow those of `runs`, and returns how many they are.
#[inline]
pub(crate) fn add_run(runs: &mut Vec<Run>, from: usize, to: Range<usize>) -> usize {
    match runs.last_mut() {
        Some(last) if last.to.end == to.start => last.to.end = to.end,
        _ => runs.push(Run { from, to: to.clone() }),
    }
    to.len()
}

impl<T: Scalar> Update<'_, T> {
    /// Adds the boundary to a panel of the parent, whose corner is on the parent's diagonal at `corner`.
    pub(crate) fn add_to<P: Scalar>(&self, parent: Triangles<P>, corner: usize, runs: &[Run]) {
        for (side, (target, _)) in parent.pairs().enumerate() {
            for (index, run) in runs.iter().enumerate() {
                let mut cols = run.to.start.max(corner)..run.to.end.min(corner + target.cols());
                while let Some(band) = bands(cols.clone()).next() {
                    let col = run.from + band.start - run.to.start;
                    let source = self.columns(side, col, band.len());
                    let to = target.columns(band.start - corner..band.start - corner + source.cols());
                    for rows in &runs[index..] {
                        let start = rows.to.start.max(band.start);
                        let first = rows.from + start - rows.to.start - col;
                        let values = source.part(first..first + rows.to.end - start, 0..source.cols());
                        to.part(start - corner..rows.to.end - corner, 0..to.cols()).write_converted(Write::Add, values);
                    }
                    cols.start += source.cols();
                }
            }
        }
    }

    /// Writes the rows and columns of the delayed pivots, which no other child reaches, from the place `first` on.
    pub(crate) fn put_delayed<P: Scalar>(&self, parent: Triangles<P>, first: usize, runs: &[Run]) {
        let delayed = first..first + self.delayed.len();
        for (col, place) in delayed.clone().enumerate() {
            let places = delayed.clone().chain(runs.iter().flat_map(|run| run.to.clone()));
            for (row, other) in places.enumerate().skip(col) {
                parent.set(other, place, self.head.side(0).get(row, col).cast());
                if !parent.is_symmetric() {
                    parent.set(place, other, self.head.side(1).get(row, col).cast());
                }
            }
        }
    }

    /// Frees the strips that lie wholly before the parent's column `corner`.
    pub(crate) fn free_before(&mut self, corner: usize, runs: &[Run]) {
        let run = runs.iter().find(|run| run.to.end > corner);
        let needed = run.map_or(usize::MAX, |run| run.from + corner.saturating_sub(run.to.start));
        while self.strips.first().is_some_and(|strip| self.head.cols() + self.freed + strip.cols() <= needed) {
            self.freed += self.strips.remove(0).cols();
        }
    }

    /// Up to `most` columns of a side from this one on, from its diagonal down.
    #[inline]
    pub(crate) fn columns(&self, side: usize, mut col: usize, most: usize) -> View<'_, T> {
        if col >= self.head.cols() {
            col -= self.freed;
        }
        let mut panel = &self.head;
        let mut later = self.strips.iter();
        while col >= panel.cols() {
            col -= panel.cols();
            panel = later.next().expect("the panels cover the columns");
        }
        panel.side(side).part(col..panel.size(), col..panel.cols().min(col + most))
    }
}
