//! After its last level a rank is one cell, with a dense matrix on its compressed faces. The cells of a cluster meet on
//! its leader, where they are a term of a distributed matrix again.

use crate::dense::{Block, Write};
use crate::distributed::off_diagonal::FaceId;
use crate::error::Result;
use crate::matrix::{Assembly, Entries, Matrix, Symmetry};
use crate::mesh::{Flags, Mesh};
use crate::multilevel::{Coarse, Columns, FrontalMatrix};
use crate::operator::Context;
use crate::ranks::{Reader, write_list};
use crate::runtime::{Doubles, Lists, offsets_of, span, zeroed};
use crate::simd::{Field, Scalar};
use std::collections::{BTreeMap, BTreeSet};

pub(crate) struct Agglomerate {
    pub(crate) matrix: Matrix,
    pub(crate) vectors: Doubles,
    /// See [`Coarse::cuts`].
    pub(crate) cuts: Vec<u32>,
    /// The unknowns of each cell.
    pub(crate) unknowns: Lists,
    /// The faces that other clusters hold too, each with its name, and those clusters.
    pub(crate) shared: Vec<(usize, FaceId)>,
    pub(crate) sharers: Lists<i32>,
    pub(crate) behind: usize,
}

impl Agglomerate {
    /// `count` is the number of near null vectors.
    pub(crate) fn new(cells: &[Cell], count: usize, field: Field) -> Result<Self> {
        let (count, flags) = (field.parts() * count, Flags::NONE.in_field(field));
        let named = cells.iter().flat_map(|cell| &cell.faces).map(|&face| (face.name, face));
        let faces: Vec<Face> = BTreeMap::from_iter(named).into_values().collect();
        let starts = offsets_of(faces.iter().map(|face| face.size));
        let n = starts[faces.len()];
        let (mut faces_of, mut unknowns) = (Lists::new(), Lists::new());
        for (index, cell) in cells.iter().enumerate() {
            faces_of.push(cell.faces.iter().map(|face| faces.partition_point(|other| other.name < face.name) as u32));
            unknowns.push(faces_of[index].iter().flat_map(|&face| starts[face as usize]..starts[face as usize + 1]));
        }
        let (mut mesh, (cell_offsets, cell_faces)) =
            (Mesh::new(n as usize, &starts, &Vec::from_iter(0..n), Flags::NONE)?, faces_of.into_parts());
        mesh.set_cells(&cell_offsets, &cell_faces, Flags::NONE)?;
        let (mut assembly, mut vectors) = (Assembly::new(&mesh), Doubles::zeroed(count * n as usize)?);
        let mut cuts = Vec::new();
        for (cell, unknowns) in cells.iter().zip(unknowns.iter()) {
            cuts.extend(cell.cuts.iter().filter_map(|&cut| unknowns.get(cut as usize)));
            assembly.add(unknowns, None, cell.matrix, flags | Flags::COLUMN_MAJOR)?;
            for (&unknown, values) in unknowns.iter().zip(cell.vectors.chunks_exact(count.max(1))) {
                vectors[unknown as usize * count..][..count].copy_from_slice(values);
            }
        }
        let matrix = Matrix::new(&mesh, Entries::<i32>::Elements(&assembly), flags)?.with_whole_rows()?;

        let (mut shared, mut sharers) = (Vec::new(), Lists::new());
        for (index, face) in faces.iter().enumerate() {
            let clusters = BTreeSet::from_iter(face.clusters.iter().map(|&cluster| cluster as i32));
            if clusters.len() > 1 {
                shared.push((index, face.name));
                sharers.push(clusters);
            }
        }
        Ok(Self {
            matrix,
            vectors,
            cuts,
            unknowns,
            shared,
            sharers,
            behind: cells.iter().map(|cell| cell.behind).sum(),
        })
    }
}

/// A cell, as it arrives at its leader.
pub(crate) struct Cell<'a> {
    /// All the unknowns that the rank has eliminated or dropped.
    pub(crate) behind: usize,
    pub(crate) vectors: &'a [f64],
    pub(crate) cuts: &'a [f64],
    /// A column after another.
    pub(crate) matrix: &'a [f64],
    /// Those that have unknowns.
    pub(crate) faces: Vec<Face<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Face<'a> {
    pub(crate) name: FaceId,
    pub(crate) size: u32,
    /// The cluster of each sharer.
    pub(crate) clusters: &'a [f64],
}

impl<'a> Cell<'a> {
    /// The message of the one group of `coarse`. `faces` are its names, and the clusters of each face.
    pub(crate) fn message<T: Scalar>(
        coarse: &Coarse<T>,
        (names, clusters): (&[FaceId], &[Vec<f64>]),
        behind: usize,
        symmetry: Symmetry,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let faces = Vec::from_iter(
            (0..names.len()).map(|face| Columns { unknowns: span(&coarse.starts, face), has_diagonal: true }),
        );
        let size = coarse.starts[names.len()] as usize;
        let (mut square, mut matrix) =
            (FrontalMatrix::new(context.pool, size, symmetry)?, zeroed(T::PARTS * size * size)?);
        square.clear();
        coarse.matrices[0].add_to(square.triangles(), &faces);
        let whole = Block::new(T::of_doubles_mut(&mut matrix), size, size);
        whole.write(Write::Assign, square.side(0));
        whole.mirror(square.side(1), false);

        let mut message = vec![behind as f64];
        write_list(&mut message, coarse.vectors.iter().copied());
        write_list(&mut message, coarse.cuts.iter().map(|&cut| cut.into()));
        write_list(&mut message, matrix);
        for (index, face) in faces.iter().enumerate().filter(|(_, face)| !face.unknowns.is_empty()) {
            message.extend([names[index] as f64, face.unknowns.len() as f64]);
            write_list(&mut message, clusters[index].iter().copied());
        }
        Ok(message)
    }

    pub(crate) fn read(message: &'a [f64]) -> Self {
        let mut reader = Reader(&message[1..]);
        let [vectors, cuts, matrix] = [(); 3].map(|()| reader.list());
        let mut faces = Vec::new();
        while let (Some(name), Some(size)) = (reader.index(), reader.index()) {
            faces.push(Face { name, size: size as u32, clusters: reader.list() });
        }
        Self { behind: message[0] as usize, vectors, cuts, matrix, faces }
    }

    pub(crate) fn len(&self) -> usize {
        self.faces.iter().map(|face| face.size as usize).sum()
    }
}
