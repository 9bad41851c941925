//! The cells of a cluster meet on its leader, where they are a term of a distributed matrix again.

use super::cell::{Cell, Face};
use crate::distributed::off_diagonal::FaceId;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::multilevel::DenseCell;
use crate::runtime::{Doubles, Lists, offsets_of};
use crate::simd::Field;
use std::collections::{BTreeMap, BTreeSet};

pub(crate) struct Agglomerate<'a> {
    pub(crate) hierarchy: Hierarchy,
    /// In the order of its tree.
    pub(crate) cells: Vec<DenseCell<'a>>,
    pub(crate) vectors: Doubles,
    /// See [`Below::cuts`](crate::multilevel::Below::cuts).
    pub(crate) cuts: Vec<u32>,
    /// The unknowns of each cell, in the order in which the cells were given.
    pub(crate) unknowns: Lists,
    /// The faces that other clusters hold too, each with its name, and those clusters.
    pub(crate) shared: Vec<(usize, FaceId)>,
    pub(crate) sharers: Lists<i32>,
    pub(crate) behind: usize,
}

impl<'a> Agglomerate<'a> {
    /// `count` is the number of near null vectors.
    pub(crate) fn new(cells: &[Cell<'a>], count: usize, field: Field) -> Result<Self> {
        let count = field.parts() * count;
        let named = cells.iter().flat_map(|cell| &cell.faces).map(|&face| (face.name, face));
        let faces: Vec<Face> = BTreeMap::from_iter(named).into_values().collect();
        let starts = offsets_of(faces.iter().map(|face| face.size));
        let mut faces_of = Lists::new();
        let mut unknowns = Lists::new();
        for (index, cell) in cells.iter().enumerate() {
            faces_of.push(cell.faces.iter().map(|face| faces.partition_point(|other| other.name < face.name) as u32));
            unknowns.push(faces_of[index].iter().flat_map(|&face| starts[face as usize]..starts[face as usize + 1]));
        }

        let mut vectors = Doubles::zeroed(count * starts[faces.len()] as usize)?;
        let mut cuts = Vec::new();
        for (cell, unknowns) in cells.iter().zip(unknowns.iter()) {
            cuts.extend(cell.cuts.iter().filter_map(|&cut| unknowns.get(cut as usize)));
            for (&unknown, values) in unknowns.iter().zip(cell.vectors.chunks_exact(count.max(1))) {
                vectors[unknown as usize * count..][..count].copy_from_slice(values);
            }
        }

        let mut shared = Vec::new();
        let mut sharers = Lists::new();
        for (index, face) in faces.iter().enumerate() {
            let clusters = BTreeSet::from_iter(face.clusters.iter().map(|&cluster| cluster as i32));
            if clusters.len() > 1 {
                shared.push((index, face.name));
                sharers.push(clusters);
            }
        }

        let hierarchy = Hierarchy::of_cells(starts, faces_of.inverse(faces.len()), cells.len())?;
        let places = hierarchy.cell_groups_after(0);
        let mut order = Vec::from_iter(0..cells.len());
        order.sort_unstable_by_key(|&cell| places[cell]);
        let dense = |cell: usize| DenseCell { faces: faces_of[cell].to_vec(), numbers: cells[cell].numbers };
        let behind = cells.iter().map(|cell| cell.behind).sum();
        let cells = order.into_iter().map(dense).collect();
        Ok(Self { hierarchy, cells, vectors, cuts, unknowns, shared, sharers, behind })
    }
}
