//! What is left of a rank after its last level is one cell, with a dense matrix. This is how that matrix is packed for
//! its way to another rank, and how a front takes it in there.

use super::frontal::layout::FrontLayout;
use super::frontal::update::{Run, Update, add_run};
use super::symbolic::SizedLevel;
use crate::dense::{Block, Triangles, View, Write};
use crate::error::Result;
use crate::hierarchy::Levels;
use crate::matrix::Symmetry;
use crate::operator::Context;
use crate::runtime::{Charged, Doubles};
use crate::simd::Scalar;
use std::ops::Range;

/// Each side of a packed matrix is a sequence of panels of so many columns, from the diagonal down.
const PANEL: usize = 32;

/// The shape of a packed matrix.
#[derive(Clone, Copy)]
struct Packing {
    size: usize,
}

impl Packing {
    /// The entries of a side before the panel that starts at this column.
    fn before(self, corner: usize) -> usize {
        corner * self.size - corner * corner.saturating_sub(PANEL) / 2
    }

    fn side_len(self) -> usize {
        let rest = self.size % PANEL;
        self.before(self.size - rest) + rest * rest
    }

    /// The entries and the columns of the panel that holds `col`.
    fn panel(self, side: usize, col: usize) -> (Range<usize>, Range<usize>) {
        let corner = col / PANEL * PANEL;
        let cols = corner..self.size.min(corner + PANEL);
        let start = side * self.side_len() + self.before(corner);
        (start..start + cols.len() * (self.size - corner), cols)
    }
}

/// The Schur complement that a rank's own levels leave.
pub(crate) struct Remainder {
    pub(crate) numbers: Charged<Doubles>,
    /// For each row, its place in the vector of the last level.
    pub(crate) places: Vec<u32>,
    /// So many rows, the first ones, are pivots that no front of the rank could take.
    pub(crate) delayed: usize,
}

impl Remainder {
    /// The rows of `update` after its delayed pivots have the places from `first` on.
    pub(super) fn new<P: Scalar>(update: &Update<P>, first: usize, sides: usize, context: &Context) -> Result<Self> {
        let size = update.head.size();
        let packing = Packing { size };
        let mut numbers = context.pool.budget.doubles(context.threads, P::PARTS * sides * packing.side_len())?;
        let packed = P::Double::of_doubles_mut(&mut numbers);
        for side in 0..sides {
            let mut col = 0;
            while col < size {
                let (entries, cols) = packing.panel(side, col);
                let source = update.columns(side, col, cols.end - col);
                let panel = Block::new(&mut packed[entries], size - cols.start, cols.len());
                let at = col - cols.start;
                panel.part(at..panel.rows(), at..at + source.cols()).write_converted(Write::Assign, source);
                col += source.cols();
            }
        }
        let delayed = update.delayed.len();
        let places = update.delayed.iter().copied().chain(first as u32..).take(size).collect();
        Ok(Self { numbers, places, delayed })
    }

    /// The doubles of one with so many rows, in the field of `T`.
    pub(crate) fn len_for<T: Scalar>(size: usize, symmetry: Symmetry) -> usize {
        T::PARTS * symmetry.sides() * Packing { size }.side_len()
    }
}

/// A [`Remainder`] as a term of the matrix on its leader.
pub(crate) struct DenseCell<'a> {
    /// In the order of its rows.
    pub(crate) faces: Vec<u32>,
    pub(crate) numbers: &'a [f64],
}

/// Such terms as the first level sees them.
#[derive(Clone, Copy)]
pub(crate) struct DenseCells<'a> {
    /// In the order of the tree.
    pub(crate) cells: &'a [DenseCell<'a>],
    pub(crate) levels: &'a Levels,
}

impl DenseCells<'_> {
    /// Adds the cells of a group to its front.
    pub(super) fn add_to<P: Scalar>(
        &self,
        sized: &SizedLevel,
        group: usize,
        layout: &FrontLayout,
        front: Triangles<P>,
    ) {
        for cell in &self.cells[sized.level.children(group)] {
            let mut runs = Vec::new();
            let mut size = 0;
            for &face in &cell.faces {
                let to = layout.place(sized, self.levels.place[face as usize] as usize);
                size += add_run(&mut runs, size, to);
            }
            for side in 0..front.pairs().count() {
                add_side(P::Double::of_doubles(cell.numbers), Packing { size }, side, &runs, front);
            }
        }
    }
}

/// The front may have the runs in another order than the cell. A block then crosses the diagonal.
fn add_side<P: Scalar>(packed: &[P::Double], packing: Packing, side: usize, runs: &[Run], front: Triangles<P>) {
    for (index, run) in runs.iter().enumerate() {
        let mut done = 0;
        while done < run.to.len() {
            let col = run.from + done;
            let (entries, cols) = packing.panel(side, col);
            let panel = View::new(&packed[entries], packing.size - cols.start, cols.len());
            let width = (cols.end - col).min(run.to.len() - done);
            let source = panel.columns(col - cols.start..col - cols.start + width);
            let band = run.to.start + done..run.to.start + done + width;
            let rest = Run { from: col, to: band.start..run.to.end };
            for rows in [&rest].into_iter().chain(&runs[index + 1..]) {
                let first = rows.from - cols.start;
                let values = source.part(first..first + rows.to.len(), 0..width);
                if rows.to.start >= band.start {
                    front.sides[side].part(rows.to.clone(), band.clone()).write_converted(Write::Add, values);
                } else {
                    add_mirrored(front.sides[1 - side].part(band.clone(), rows.to.clone()), values, front.conjugates());
                }
            }
            done += width;
        }
    }
}

fn add_mirrored<P: Scalar>(to: Block<P>, from: View<P::Double>, conjugates: bool) {
    for col in 0..to.cols() {
        for row in 0..to.rows() {
            to.set(row, col, to.get(row, col) + from.get(col, row).conjugate_if(conjugates).cast());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_panels_follow_one_another_without_a_gap() {
        for size in [1, 31, 32, 33, 64, 100] {
            let packing = Packing { size };
            let mut end = 0;
            for (side, corner) in (0..2).flat_map(|side| (0..size).step_by(PANEL).map(move |corner| (side, corner))) {
                let (entries, _) = packing.panel(side, corner);
                assert_eq!(std::mem::replace(&mut end, entries.end), entries.start);
            }
            assert_eq!(end, 2 * packing.side_len());
        }
    }
}
