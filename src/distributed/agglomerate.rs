//! The cells of one cluster, on its leader. They are a term of a distributed matrix again, and among themselves the
//! leaders treat it as the ranks treated the first one.

use super::cell::{Cell, Face};
use super::off_diagonal::FaceId;
use crate::error::Result;
use crate::matrix::{Assembly, Entries, Matrix};
use crate::mesh::{Flags, Mesh};
use crate::runtime::{Doubles, Lists, offsets_of};
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Agglomerate {
    pub(super) matrix: Matrix,
    pub(super) vectors: Doubles,
    /// The unknowns of each cell.
    pub(super) unknowns: Lists,
    /// The faces that other clusters hold too, each with its name, and those clusters.
    pub(super) shared: Vec<(usize, FaceId)>,
    pub(super) sharers: Lists<i32>,
    pub(super) behind: usize,
}

impl Agglomerate {
    /// `count` is the number of near null vectors.
    pub(super) fn new(cells: &[Cell], count: usize) -> Result<Self> {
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
        for (cell, unknowns) in cells.iter().zip(unknowns.iter()) {
            assembly.add(unknowns, None, cell.matrix, Flags::COLUMN_MAJOR)?;
            for (&unknown, values) in unknowns.iter().zip(cell.vectors.chunks_exact(count.max(1))) {
                vectors[unknown as usize * count..][..count].copy_from_slice(values);
            }
        }
        let matrix = Matrix::new(&mesh, Entries::<i32>::Elements(&assembly), Flags::NONE)?;

        let (mut shared, mut sharers) = (Vec::new(), Lists::new());
        for (index, face) in faces.iter().enumerate() {
            let clusters = BTreeSet::from_iter(face.clusters.iter().map(|&cluster| cluster as i32));
            if clusters.len() > 1 {
                shared.push((index, face.name));
                sharers.push(clusters);
            }
        }
        Ok(Self { matrix, vectors, unknowns, shared, sharers, behind: cells.iter().map(|cell| cell.behind).sum() })
    }
}
