//! A group's part of the next level's matrix, held compactly from its compression until its parent takes it in.

use crate::dense::{Block, Triangles, View, Write};
use crate::error::Result;
use crate::runtime::{Buffer, Pool};
use std::ops::Range;

/// For each side, and for each face around the group, the face's columns from the diagonal down. The diagonal block
/// is there only in the first group of its face.
pub(crate) struct CoarseMatrix<'p>(Buffer<'p>);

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

impl<'p> CoarseMatrix<'p> {
    /// Of arbitrary content.
    pub(crate) fn new(
        pool: &'p Pool<'p>,
        faces: impl Iterator<Item = Columns>,
        size: usize,
        sides: usize,
    ) -> Result<Self> {
        let entries: usize = faces.map(|face| face.height(size - face.unknowns.end) * face.unknowns.len()).sum();
        Ok(Self(pool.take(sides * entries)?))
    }

    /// Hands out the panels one after another, each for its face and the `size` of the whole matrix.
    pub(crate) fn panels<'a>(&'a mut self) -> impl FnMut(&Columns, usize) -> Block<'a> {
        let mut rest = &mut self.0[..];
        move |face, size| {
            let (height, width) = (face.height(size - face.unknowns.end), face.unknowns.len());
            Block::new(rest.split_off_mut(..height * width).expect("room for every panel"), height, width)
        }
    }

    /// The panel of one of its faces.
    pub(crate) fn panel(&self, faces: impl Iterator<Item = Columns> + Clone, index: usize, side: usize) -> View<'_> {
        let size: usize = faces.clone().map(|face| face.unknowns.len()).sum();
        let mut shapes = faces.scan(size, |after, face| {
            *after -= face.unknowns.len();
            Some((face.height(*after), face.unknowns.len()))
        });
        let entries = |(height, width): (usize, usize)| height * width;
        let earlier_sides = side * shapes.clone().map(entries).sum::<usize>();
        let start = earlier_sides + shapes.by_ref().take(index).map(entries).sum::<usize>();
        let (height, width) = shapes.next().expect("the group has that face");
        View::new(&self.0[start..], height, width)
    }

    pub(crate) fn add_to(&self, front: Triangles, faces: &[Columns]) {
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
