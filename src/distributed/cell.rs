//! A rank after its last level: one cell, with a dense matrix on its compressed faces.

use super::communicator::{Reader, write_list};
use super::off_diagonal::FaceId;
use crate::dense::{Block, Write};
use crate::error::Result;
use crate::multilevel::frontal::FrontalMatrix;
use crate::multilevel::galerkin::Columns;
use crate::multilevel::smoother::Coarse;
use crate::operator::Context;
use crate::runtime::{span, zeroed};

/// A cell, as it arrives at its leader.
pub(super) struct Cell<'a> {
    /// All the unknowns that the rank has eliminated or dropped.
    pub(super) behind: usize,
    pub(super) kept: &'a [f64],
    /// A column after another.
    pub(super) matrix: &'a [f64],
    /// Those that have unknowns.
    pub(super) faces: Vec<Face<'a>>,
}

#[derive(Clone, Copy)]
pub(super) struct Face<'a> {
    pub(super) name: FaceId,
    pub(super) size: u32,
    /// The cluster of each sharer.
    pub(super) clusters: &'a [f64],
}

impl<'a> Cell<'a> {
    /// The message of the one group of `coarse`. `faces` are its names, and the clusters of each face.
    pub(super) fn message(
        coarse: &Coarse,
        (names, clusters): (&[FaceId], &[Vec<f64>]),
        behind: usize,
        sides: usize,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let faces = Vec::from_iter(
            (0..names.len()).map(|face| Columns { unknowns: span(&coarse.starts, face), has_diagonal: true }),
        );
        let size = coarse.starts[names.len()] as usize;
        let (mut square, mut matrix) = (FrontalMatrix::new(context.pool, size, sides)?, zeroed(size * size)?);
        square.clear();
        coarse.matrices[0].add_to(square.triangles(), &faces);
        let whole = Block::new(&mut matrix, size, size);
        whole.write(Write::Assign, square.side(0));
        whole.mirror(square.side(1));

        let mut message = vec![behind as f64];
        write_list(&mut message, coarse.kept.iter().copied());
        write_list(&mut message, matrix);
        for (index, face) in faces.iter().enumerate().filter(|(_, face)| !face.unknowns.is_empty()) {
            message.extend([names[index] as f64, face.unknowns.len() as f64]);
            write_list(&mut message, clusters[index].iter().copied());
        }
        Ok(message)
    }

    pub(super) fn read(message: &'a [f64]) -> Self {
        let mut reader = Reader(&message[1..]);
        let ([kept, matrix], mut faces) = ([(); 2].map(|()| reader.list()), Vec::new());
        while let (Some(name), Some(size)) = (reader.index(), reader.index()) {
            faces.push(Face { name, size: size as u32, clusters: reader.list() });
        }
        Self { behind: message[0] as usize, kept, matrix, faces }
    }

    pub(super) fn len(&self) -> usize {
        self.faces.iter().map(|face| face.size as usize).sum()
    }
}
