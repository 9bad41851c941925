//! Each rank's own tree, cut into as many levels as every other's, with its shared faces joined alike on all ranks.

use super::off_diagonal::FaceId;
use super::part::Part;
use super::sharing::Sharing;
use crate::error::Result;
use crate::hierarchy::{Hierarchy, Levels, Partition, Tree};
use crate::mesh::{Layout, Mesh};
use crate::ranks::{Communicator, write_list};
use crate::runtime::{Lists, Threads, ensure_room};
use std::collections::HashMap;

/// Groups the cells that the part's pattern shows, unless `known` did that for the same pattern.
pub(super) fn hierarchy(
    comm: &Communicator,
    part: &Part,
    known: Option<&Hierarchy>,
    partition: Partition,
    threads: &Threads,
) -> Result<Hierarchy> {
    let (layout, faces) = (&*part.matrix.layout, part.pattern.faces());
    let own_dim = layout.mesh.basis.as_ref().map_or(0.0, |basis| basis.dim as f64);
    let [dim, lacking] = comm.all_reduce_max([own_dim, f64::from(own_dim == 0.0 && layout.faces() > 0)])?;
    // All that a tree needs of a face is two opposite corners of the box around it.
    let (mut mesh, dim) = (Mesh::blocked(faces, 2)?, dim as usize);
    if dim > 0 && lacking == 0.0 {
        let mut corners = Vec::with_capacity(2 * dim * layout.faces());
        for (face, basis) in (0..layout.faces()).filter_map(|face| Some((face, layout.mesh.basis.as_ref()?))) {
            // The point of an unknown on no face means nothing, so a neighbour stands in.
            let near = part.matrix.blocks.pattern.neighbours[face].iter().map(|&other| other as usize);
            let located = [face].into_iter().chain(near).find(|&other| !layout.sources[other].is_empty());
            let bounds = basis.bounds(layout.unknowns[located.unwrap_or(face)].iter().map(|&unknown| unknown as usize));
            corners.extend(bounds.low[..dim].iter().chain(&bounds.high[..dim]));
        }
        mesh.set_points(dim, &part.with_ghosts_at(&corners, |face| 2 * dim * face)?)?;
    }
    match known.filter(|known| known.is_for(&part.pattern)) {
        Some(known) => Ok(known.clone()),
        None => Hierarchy::of(
            &Layout::new(&mesh)?,
            part.pattern.clone(),
            None,
            if faces > 0 { partition } else { Partition::Auto },
            threads,
        ),
    }
}

pub(super) struct SharedLevels {
    pub(super) levels: Levels,
    /// For each level, who holds its shared interfaces.
    pub(super) sharings: Vec<Sharing>,
    /// The names of the interfaces of the last level: that of the first fine face in each.
    pub(super) last_names: Vec<FaceId>,
}

impl SharedLevels {
    /// `shared` are the shared faces in the order of their names, each with its name.
    pub(super) fn new(
        comm: &Communicator,
        (shared, sharing): (&[(usize, FaceId)], &Sharing),
        tree: &Tree,
        mut cuts: Vec<usize>,
    ) -> Result<Self> {
        ensure_room(256 * tree.cells_of.len())?;
        cuts.resize(comm.all_reduce_max([cuts.len() as f64])?[0] as usize, tree.last_round());

        // Shared faces that have the same groups beside them, on all ranks, are joined.
        let (mut interfaces_of, mut first_faces) = (Vec::new(), Vec::from_iter(0..shared.len()));
        let mut groups: Vec<Vec<u32>> = shared.iter().map(|&(face, _)| tree.cells_of[face].to_vec()).collect();
        for (&below, &cut) in [0].iter().chain(&cuts).zip(&cuts) {
            let children = tree.descendants(below, cut);
            let mut pieces = vec![Vec::new(); shared.len()];
            for &face in &first_faces {
                let parent = |child: u32| children.partition_point(|&start| start <= child) as u32 - 1;
                groups[face].iter_mut().for_each(|group| *group = parent(*group));
                groups[face].dedup();
                pieces[face].push(comm.rank() as f64);
                write_list(&mut pieces[face], groups[face].iter().map(|&group| group.into()));
            }
            let keys = sharing.fold(comm, &pieces, |key, piece| key.extend_from_slice(piece))?;
            let (mut numbers, mut interfaces) = (HashMap::<Vec<u64>, u32>::new(), Vec::new());
            first_faces.retain(|&face| {
                let new = numbers.len() as u32;
                interfaces
                    .push(*numbers.entry(keys[face].iter().map(|entry| entry.to_bits()).collect()).or_insert(new));
                numbers.len() as u32 > new
            });
            interfaces_of.push(interfaces);
        }

        let mut place = vec![None; tree.cells_of.len()];
        shared.iter().enumerate().for_each(|(index, &(face, _))| place[face] = Some(index as u32));
        let private = (0..place.len()).filter(|&face| place[face].is_none());
        let order: Vec<u32> = private.chain(shared.iter().map(|&(face, _)| face)).map(|face| face as u32).collect();
        let mut cells_of = Lists::with_capacity(order.len(), tree.cells_of.items().len());
        order.iter().for_each(|&face| cells_of.push(tree.cells_of[face as usize].iter().copied()));
        let mut levels = Levels::with_shared(tree, &cells_of, &cuts, &interfaces_of);
        for (at, face) in (0..).zip(&mut levels.order) {
            *face = order[*face as usize];
            levels.place[*face as usize] = at;
        }

        let sharings = levels.levels.iter().enumerate().map(|(depth, level)| {
            let mut sharers = Lists::new();
            for interface in level.private_interfaces()..level.interfaces() {
                let fine = levels.levels[..=depth]
                    .iter()
                    .rev()
                    .fold(interface, |interface, level| level.first_member(interface));
                let index = place[levels.order[fine] as usize].expect("a shared face is made of shared ones");
                sharers.push(sharing.sharers[index as usize].iter().copied());
            }
            Sharing::new(comm, sharers)
        });
        let last_names = first_faces.iter().map(|&face| shared[face].1).collect();
        Ok(Self { sharings: sharings.collect(), levels, last_names })
    }
}
