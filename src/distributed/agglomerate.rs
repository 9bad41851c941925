//! The cells of one cluster, on its leader. They are a term of a distributed matrix again, and among themselves the
//! leaders treat it as the ranks treated the first one.

use super::cell::{Cell, Face};
use super::communicator::Communicator;
use super::off_diagonal::FaceId;
use super::sharing::Sharing;
use super::subdomain::{Method, Subdomain};
use super::tree::SharedLevels;
use super::weights::Weights;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Assembly, Entries, Equilibration, Matrix};
use crate::mesh::{Flags, Mesh};
use crate::multilevel::cycle::{Cycle, Recipe, Step, System};
use crate::multilevel::near_null::SmoothVectors;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Context;
use crate::runtime::{Doubles, Lists, offsets_of};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) struct Agglomerate {
    matrix: Matrix,
    kept: Doubles,
    /// The unknowns of each cell.
    unknowns: Lists,
    /// The faces that other clusters hold too, each with its name, and those clusters.
    shared: Vec<(usize, FaceId)>,
    sharers: Lists<i32>,
    behind: usize,
}

impl Agglomerate {
    /// `count` is the number of kept vectors.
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
        let (mut assembly, mut kept) = (Assembly::new(&mesh), Doubles::zeroed(count * n as usize)?);
        for (cell, unknowns) in cells.iter().zip(unknowns.iter()) {
            assembly.add(unknowns, None, cell.matrix, Flags::COLUMN_MAJOR)?;
            for (&unknown, values) in unknowns.iter().zip(cell.kept.chunks_exact(count.max(1))) {
                kept[unknown as usize * count..][..count].copy_from_slice(values);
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
        Ok(Self { matrix, kept, unknowns, shared, sharers, behind: cells.iter().map(|cell| cell.behind).sum() })
    }

    /// Returns the cycle, and the unknowns of each cell in it. `leaders` joins the leaders of all clusters.
    pub(super) fn cycle(
        self,
        leaders: &Arc<Communicator>,
        method: Method,
        context: &Context,
    ) -> Result<(Cycle, Lists)> {
        let Self { matrix, kept, unknowns, shared, sharers, behind } = self;
        let (blocks, plan, hierarchy) = (&matrix.0.blocks, method.plan, Hierarchy::new(&matrix, "")?);
        // The cells are large, so they merge in pairs, and are compressed as often as the groups of a rank are.
        let step = |sized: &SizedLevel, more: usize| {
            let merged = unknowns.len() as f64 / sized.level.groups() as f64;
            let is_due = merged.log2() + 0.5 >= (plan.dim * (more + 1)) as f64;
            if is_due { plan.step_when_due(sized, method.compressions + more) } else { Step::Exact }
        };
        let (sharing, cuts) = (Sharing::new(leaders, sharers), hierarchy.even_cuts(None, 1));
        let shared = &SharedLevels::new(leaders, (&shared, &sharing), &hierarchy, cuts)?;
        let vectors = &SmoothVectors::stored(&blocks.pattern, method.kept_count, "from the ranks", kept);
        let recipe = Recipe { levels: &shared.levels, step: &step, vectors, precision: method.precision };
        // The ranks have scaled it. Scaling it by its own diagonal would blow up the rounding error of a null direction.
        let equilibration = &Equilibration::of_scaled(blocks.pattern.unknowns(), method.is_definite)?;
        let (own_unknowns, weights) = (blocks.pattern.unknowns(), &Weights::new());
        let climb = Subdomain { comm: leaders, shared, method, allows_additive: false, own_unknowns, behind, weights };
        let ranks = (leaders.ranks() > 1).then_some(&climb);
        let system = System { unknowns: behind, is_coarse: true, ranks, ..System::new(blocks, equilibration) };
        Ok((Cycle::of(&system, &recipe, context)?, unknowns))
    }
}
