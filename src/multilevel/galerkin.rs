//! The last step of a stage: the coarse matrix Qᵀ T Q, held compactly by groups until their parents take them in.

use super::cells::Remainder;
use super::frontal::FrontalMatrix;
use super::frontal::update::Update;
use super::scale::{Interfaces, ready};
use super::select::CoarseBasis;
use crate::dense::{Block, Triangles, View, Write, multiply};
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::operator::Context;
use crate::runtime::{Buffer, Doubles, Pool, span};
use crate::simd::Scalar;
use std::ops::Range;

/// What a stage leaves to the next.
#[derive(Default)]
pub(crate) struct Coarse<'p, T = f64> {
    /// Where the unknowns of each face start.
    pub(crate) starts: Vec<u32>,
    /// That of each cell, which was a group.
    pub(crate) matrices: Vec<CoarseMatrix<'p, T>>,
    /// The near null vectors, one unknown after another.
    pub(crate) vectors: Doubles,
    /// The unknowns at which, inside a face, the directions of one sealed body end and those of another start.
    pub(crate) cuts: Vec<u32>,
    /// In a refresh, for each unknown, whether it is none of the earlier cycle's.
    pub(crate) is_fresh: Option<Vec<bool>>,
}

impl<T: Scalar> Coarse<'_, T> {
    /// The matrix of its one cell.
    pub(super) fn remainder(&self, symmetry: Symmetry, context: &Context) -> Result<Remainder> {
        let faces = 0..self.starts.len() - 1;
        let size = self.starts[faces.end] as usize;
        let faces =
            Vec::from_iter(faces.map(|face| Columns { unknowns: span(&self.starts, face), has_diagonal: true }));
        let mut head = FrontalMatrix::new(context.pool, size, symmetry)?;
        head.clear();
        self.matrices[0].add_to(head.triangles(), &faces);
        let whole = Update { head, strips: Vec::new(), freed: 0, delayed: Vec::new() };
        Remainder::new(&whole, 0, symmetry.sides(), context)
    }
}

/// For each side, and for each face around the group, the face's columns from the diagonal down. The diagonal block
/// is there only in the first group of its face.
pub(crate) struct CoarseMatrix<'p, T = f64>(Buffer<'p, T>);

/// One face around a group.
#[derive(Clone)]
pub(crate) struct Columns {
    /// Its unknowns: among those of the group while the matrix is made, and in the parent's front when it is added.
    pub(crate) unknowns: Range<usize>,
    pub(crate) has_diagonal: bool,
}

impl Columns {
    /// The height of the face's panel, when this many unknowns come after the face.
    fn height(&self, after: usize) -> usize {
        after + if self.has_diagonal { self.unknowns.len() } else { 0 }
    }
}

impl<'p, T: Scalar> CoarseMatrix<'p, T> {
    /// Of arbitrary content.
    fn new(pool: &'p Pool<'p>, faces: impl Iterator<Item = Columns>, size: usize, sides: usize) -> Result<Self> {
        let entries: usize = faces.map(|face| face.height(size - face.unknowns.end) * face.unknowns.len()).sum();
        Ok(Self(pool.take_of(sides * entries)?))
    }

    /// Hands out the panels one after another, each for its face and the `size` of the whole matrix.
    fn panels<'a>(&'a mut self) -> impl FnMut(&Columns, usize) -> Block<'a, T> {
        let mut rest = &mut self.0[..];
        move |face, size| {
            let (height, width) = (face.height(size - face.unknowns.end), face.unknowns.len());
            Block::new(rest.split_off_mut(..height * width).expect("room for every panel"), height, width)
        }
    }

    pub(super) fn add_to(&self, front: Triangles<T>, faces: &[Columns]) {
        let (mut rest, size) = (&self.0[..], faces.iter().map(|face| face.unknowns.len()).sum::<usize>());
        for (side, _) in front.pairs() {
            let mut after = size;
            for (index, face) in faces.iter().enumerate() {
                after -= face.unknowns.len();
                let (panel, mut row) = (View::new(rest, face.height(after), face.unknowns.len()), 0);
                for Columns { unknowns, .. } in &faces[index + usize::from(!face.has_diagonal)..] {
                    let block = panel.part(row..row + unknowns.len(), 0..panel.cols());
                    side.part(unknowns.clone(), face.unknowns.clone()).write(Write::Add, block);
                    row += unknowns.len();
                }
                rest = &rest[panel.rows() * panel.cols()..];
            }
        }
    }
}

impl<'p, T: Scalar> Interfaces<'_, 'p, T> {
    /// The group's part of Qᵀ T Q. A diagonal block goes to the first group of its interface.
    pub(crate) fn coarsen(
        &self,
        group: usize,
        matrix: &FrontalMatrix<T>,
        bases: &[Option<CoarseBasis<T>>],
    ) -> Result<CoarseMatrix<'p, T>> {
        let faces = self.sized.boundary_of(group).scan(0, |end, (face, own)| {
            let (basis, has_diagonal) = (ready(bases, face), self.sized.level.groups_of[face][0] as usize == group);
            let start = std::mem::replace(end, *end + basis.rank);
            Some((own, Columns { unknowns: start..*end, has_diagonal }, basis))
        });
        let (size, coarse_size) = (matrix.size(), faces.clone().last().map_or(0, |(_, last, _)| last.unknowns.end));
        let mut coarse = CoarseMatrix::new(
            self.pool,
            faces.clone().map(|(_, columns, _)| columns),
            coarse_size,
            self.symmetry.sides(),
        )?;
        let mut scratch = self.pool.take_of(2 * size * coarse_size)?;
        let (half, flipped) = scratch.split_at_mut(size * coarse_size);
        let (half, flipped) = (Block::new(half, size, coarse_size), Block::new(flipped, coarse_size, size));
        let mut next_panel = coarse.panels();
        // The upper triangle of one side gives the lower one of the other.
        for side in (0..self.symmetry.sides()).rev() {
            for (own, Columns { unknowns, .. }, basis) in faces.clone().skip(1) {
                let above = half.part(0..own.start, unknowns.clone());
                multiply(above, Write::Assign, matrix.side(side).part(0..own.start, own.clone()), basis.q());
                let mirror = flipped.part(unknowns, 0..own.start);
                mirror.assign_transposed(*above);
                mirror.conjugate_if(self.symmetry.is_hermitian());
            }
            for (own, columns, basis) in faces.clone() {
                let (panel, below) = (next_panel(&columns, coarse_size), columns.unknowns.end..coarse_size);
                let top = panel.rows() - below.len();
                multiply(
                    panel.part(top..panel.rows(), 0..basis.rank),
                    Write::Assign,
                    *flipped.part(below, own),
                    basis.q(),
                );
                match (columns.has_diagonal, basis.has_diagonal) {
                    (true, true) => basis.write_diagonal(panel.part(0..top, 0..top)),
                    (true, false) => panel.part(0..top, 0..top).set_zero(),
                    (false, _) => {}
                }
            }
        }
        drop(next_panel);
        Ok(coarse)
    }
}
