//! The dense matrix of one group: its interior unknowns, the pivots that its children delayed, and its boundary.

use super::symbolic::SizedLevel;
use crate::dense::{Block, Triangles, View, Write};
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::runtime::{Buffer, Pool};
use crate::simd::Scalar;
use std::ops::Range;

/// A square matrix as one side if it is symmetric, else as itself and its transpose: see [`Triangles`].
pub(crate) struct FrontalMatrix<'a, T = f64> {
    buffer: Buffer<'a, T>,
    sides: usize,
    is_hermitian: bool,
    stride: usize,
    size: usize,
    /// The rows and columns before this one are eliminated, and no longer part of the matrix.
    first: usize,
    /// In a Schur complement, the places in the stage's vector of the delayed pivots, which come first.
    pub(crate) delayed: Vec<u32>,
}

impl<'a, T: Scalar> FrontalMatrix<'a, T> {
    /// Of arbitrary content.
    pub(crate) fn new(pool: &'a Pool<'a>, size: usize, symmetry: Symmetry) -> Result<Self> {
        Self::of_shape(pool, size, (symmetry.sides(), symmetry.is_hermitian()))
    }

    fn of_shape(pool: &'a Pool<'a>, size: usize, (sides, is_hermitian): (usize, bool)) -> Result<Self> {
        let aligned = if size < 16 { size } else { size.next_multiple_of(8) };
        // Columns a large power of two apart would compete for the same cache sets.
        let stride = if (aligned * T::PARTS).is_multiple_of(64) { aligned + 8 } else { aligned };
        Ok(Self {
            buffer: pool.take_of(sides * stride * size)?,
            sides,
            is_hermitian,
            stride,
            size,
            first: 0,
            delayed: Vec::new(),
        })
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.size - self.first
    }

    pub(crate) fn drop_first(&mut self, count: usize) {
        self.first += count;
    }

    /// Side 0, or side 1, which for a symmetric matrix is the same.
    #[inline]
    pub(crate) fn side(&self, side: usize) -> View<'_, T> {
        let data = &self.buffer[side.min(self.sides - 1) * self.stride * self.size..];
        View::strided(data, self.size, self.size, self.stride).part(self.first..self.size, self.first..self.size)
    }

    #[inline]
    pub(crate) fn triangles(&mut self) -> Triangles<'_, T> {
        let (size, live) = (self.size, self.first..self.size);
        let both = Block::strided(&mut self.buffer, size, self.sides * size, self.stride);
        let side = |side: usize| both.part(live.clone(), side * size + live.start..(side + 1) * size);
        Triangles { sides: [side(0), side(self.sides - 1)], is_hermitian: self.is_hermitian }
    }

    /// The lower triangles of what is left, without the room that the eliminated unknowns took.
    pub(crate) fn compacted(self, pool: &'a Pool<'a>) -> Result<Self> {
        if self.first == 0 {
            return Ok(self);
        }
        let (size, mut copy) = (self.size(), Self::of_shape(pool, self.size(), (self.sides, self.is_hermitian))?);
        for (index, (side, _)) in copy.triangles().pairs().enumerate() {
            for start in (0..size).step_by(16) {
                let (rows, cols) = (start..size, start..size.min(start + 16));
                side.part(rows.clone(), cols.clone()).write(Write::Assign, self.side(index).part(rows, cols));
            }
        }
        Ok(copy)
    }

    /// Zeroes the lower triangles.
    pub(crate) fn clear(&mut self) {
        let size = self.size();
        for (side, _) in self.triangles().pairs() {
            (0..size).step_by(16).for_each(|start| side.part(start..size, start..size.min(start + 16)).set_zero());
        }
    }
}

/// A front of more rows than this is beyond the cache, and waits for its parent in strips.
pub(crate) const LARGEST_WAITING: usize = 512;
/// The columns of a strip.
const STRIP: usize = 64;

/// A Schur complement that waits for its parent. The strips of a large one leave out the eliminated unknowns and the
/// upper triangles, which would be most of the scratch of a factorization in 3D.
pub(crate) struct Update<'a, T> {
    /// If `in_strips`, its buffer holds each side as strips from the diagonal down.
    matrix: FrontalMatrix<'a, T>,
    in_strips: bool,
}

impl<'a, T: Scalar> Update<'a, T> {
    pub(crate) fn new(front: FrontalMatrix<'a, T>, pool: &'a Pool<'a>) -> Result<Self> {
        if front.size <= LARGEST_WAITING {
            return Ok(Self { matrix: front, in_strips: false });
        }
        let size = front.size();
        let side_len = Self::strip_start(size, size.div_ceil(STRIP));
        let mut buffer = pool.take_of(front.sides * side_len)?;
        for (side, first) in (0..front.sides).flat_map(|side| (0..size).step_by(STRIP).map(move |first| (side, first)))
        {
            let strip = front.side(side).part(first..size, first..size.min(first + STRIP));
            let place = &mut buffer[side * side_len + Self::strip_start(size, first / STRIP)..];
            Block::new(&mut place[..strip.rows() * strip.cols()], strip.rows(), strip.cols())
                .write(Write::Assign, strip);
        }
        let FrontalMatrix { sides, is_hermitian, delayed, .. } = front;
        let matrix = FrontalMatrix { buffer, sides, is_hermitian, stride: size, size, first: 0, delayed };
        Ok(Self { matrix, in_strips: true })
    }

    /// The entries in so many strips.
    fn strip_start(size: usize, strips: usize) -> usize {
        STRIP * (strips * size - STRIP * strips * strips.saturating_sub(1) / 2)
    }

    pub(crate) fn delayed(&self) -> &[u32] {
        &self.matrix.delayed
    }

    /// Up to `most` columns of a side from this one on, from its diagonal down.
    #[inline]
    fn columns(&self, side: usize, col: usize, most: usize) -> View<'_, T> {
        let (matrix, size) = (&self.matrix, self.matrix.size());
        if !self.in_strips {
            return matrix.side(side).part(col..size, col..col + most);
        }
        let start = side * (matrix.buffer.len() / matrix.sides) + Self::strip_start(size, col / STRIP);
        let (skip, rows) = (col % STRIP, size - col / STRIP * STRIP);
        View::new(&matrix.buffer[start..][..rows * STRIP], rows, STRIP).part(skip..rows, skip..STRIP.min(skip + most))
    }
}

/// Where the faces of a group stand in its front.
#[derive(Default)]
pub(crate) struct FrontLayout {
    pub(crate) parts: Vec<Part>,
    runs: Vec<Run>,
}

/// Consecutive faces of a front: its interior, or one interface.
pub(crate) struct Part {
    pub(crate) faces: Range<usize>,
    pub(crate) interface: Option<usize>,
    /// Added to an unknown of the level, gives its place in the front.
    shift: isize,
}

/// Consecutive rows of a child that are consecutive in its parent too.
struct Run {
    from: usize,
    to: Range<usize>,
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
        let (level, mut size) = (sized.level, 0);
        let interfaces = level.boundary[group].iter().map(|&face| (level.members(face as usize), Some(face as usize)));
        self.parts.clear();
        for (faces, interface) in [(level.interior(group), None)].into_iter().chain(interfaces) {
            let unknowns = sized.unknowns_of(faces.clone());
            self.parts.push(Part { faces, interface, shift: size as isize - unknowns.start as isize });
            size += unknowns.len() + if interface.is_none() { delayed } else { 0 };
        }
        size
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

    /// Adds the Schur complement of a child, whose boundary is `faces` and whose delayed pivots go to `first_delayed`.
    pub(crate) fn add_child<T: Scalar>(
        &mut self,
        sized: &SizedLevel,
        front: Triangles<T>,
        child: &Update<T>,
        faces: &[u32],
        first_delayed: usize,
    ) {
        let (mut runs, mut from) = (std::mem::take(&mut self.runs), child.delayed().len());
        runs.clear();
        for to in self.places(sized, faces) {
            match runs.last_mut() {
                Some(last) if last.to.end == to.start => last.to.end = to.end,
                _ => runs.push(Run { from, to: to.clone() }),
            }
            from += to.len();
        }
        for (index, (side, _)) in front.pairs().enumerate() {
            add_runs(side, (child, index), &runs);
        }
        // No other child reaches the rows and columns of these pivots.
        let delayed = first_delayed..first_delayed + child.delayed().len();
        for (col, place) in delayed.clone().enumerate() {
            let places = delayed.clone().chain(runs.iter().flat_map(|run| run.to.clone()));
            for (row, other) in places.enumerate().skip(col) {
                front.set(other, place, child.columns(0, col, 1).get(row - col, 0));
                if !front.is_symmetric() {
                    front.set(place, other, child.columns(1, col, 1).get(row - col, 0));
                }
            }
        }
        self.runs = runs;
    }
}

/// Adds the lower triangle of a side of `update` to that of `side`.
fn add_runs<T: Scalar>(side: Block<T>, (update, index): (&Update<T>, usize), runs: &[Run]) {
    for (first, run) in runs.iter().enumerate() {
        let mut skip = 0;
        while skip < run.to.len() {
            // A few columns at a time, to leave out most of the upper triangle.
            let col = run.from + skip;
            let from = update.columns(index, col, (run.to.len() - skip).min(16));
            let to = side.columns(run.to.start + skip..run.to.start + skip + from.cols());
            for (other, rows) in runs[first..].iter().enumerate() {
                let skip = if other == 0 { skip } else { 0 };
                let values = from.part(rows.from + skip - col..rows.from + rows.to.len() - col, 0..from.cols());
                to.part(rows.to.start + skip..rows.to.end, 0..from.cols()).write(Write::Add, values);
            }
            skip += from.cols();
        }
    }
}
