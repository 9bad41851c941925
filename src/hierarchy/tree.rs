//! Rounds in which cells merge into ever fewer groups, numbered so that every group is a range of the round before.

use super::cells::Cells;
use super::lattice::{self, Site};
use super::matching::Graph;
use super::median_cuts::median_keys;
use super::{Partition, bisection, grid_sites};
use crate::matrix::Pattern;
use crate::mesh::Layout;
use crate::runtime::{Lists, Threads, bytes_of};

pub(crate) struct Tree {
    /// The cells of each face, ascending.
    pub(crate) cells_of: Lists,
    /// Our number of each of the host's cells, and of any that were added.
    pub(super) cell_numbers: Vec<u32>,
    /// For each round, where the children of each new group start.
    rounds: Vec<Vec<u32>>,
    /// 2 or 3: how fast the faces between groups thin out as the groups grow.
    pub(crate) dim: usize,
}

impl Tree {
    pub(super) fn new(layout: &Layout, pattern: &Pattern, partition: Partition, threads: &Threads) -> Self {
        let mut cells = Cells::new(layout, pattern);
        cells.count = cells.count.max(1);
        let basis = layout.mesh.basis.as_deref().filter(|_| partition != Partition::Graph);
        let centres = basis.map(|basis| bisection::centres(layout, basis, &cells, threads));
        let (by_planes, guests) = threads
            .join(|| rounds_on_grid(centres.as_deref().and_then(lattice::sites_of)), || cells.guests(pattern, threads));
        cells.complete(&guests, layout, pattern);
        // A face that is coupled to no other stands in for a cell, and lies between the planes of the true ones.
        let has_false_planes = || layout.mesh.cells.is_none() && pattern.neighbours.iter().any(|row| row.len() == 1);
        let parents = match by_planes {
            Some(parents) if !has_false_planes() => parents,
            _ => {
                let graph = Graph::of_cells(&cells);
                let sites = if partition == Partition::Geometry { None } else { grid_sites::sites_in(&graph) };
                match rounds_on_grid(sites).or(by_planes) {
                    Some(parents) => parents,
                    // Pairs make ever more ragged groups of tetrahedra.
                    None if centres.is_none() && !graph.is_tetrahedral() => graph.rounds_of_pairs(),
                    None => bisection::rounds_of(&median_keys(centres.as_deref(), &graph, threads)),
                }
            }
        };

        let (mut numbers, mut rounds) = (vec![0u32], Vec::with_capacity(parents.len()));
        for parents in parents.iter().rev() {
            let pairs = parents.iter().map(|&parent| numbers[parent as usize]).zip(0u32..);
            let (starts, children) = Lists::from_pairs(numbers.len(), pairs).into_parts();
            numbers = vec![0; parents.len()];
            children.iter().zip(0..).for_each(|(&child, number)| numbers[child as usize] = number);
            rounds.push(starts);
        }
        rounds.reverse();
        let mut cells_of = cells.of_face;
        cells_of.renumber(&numbers);
        let mut tree = Self { cells_of, cell_numbers: numbers, rounds, dim: 2 };
        tree.dim = tree.estimate_dim(0);
        tree
    }

    /// The round that leaves one group.
    pub(crate) fn last_round(&self) -> usize {
        self.rounds.len()
    }

    /// The groups after `round` rounds.
    pub(crate) fn groups(&self, round: usize) -> usize {
        if round == 0 { self.cell_numbers.len() } else { self.rounds[round - 1].len() - 1 }
    }

    /// For each group of round `to`, where its groups of round `from` start; and where the last ones end.
    pub(crate) fn descendants(&self, from: usize, to: usize) -> Vec<u32> {
        let mut starts: Vec<u32> = (0..=self.groups(to) as u32).collect();
        for round in self.rounds[from..to].iter().rev() {
            starts.iter_mut().for_each(|start| *start = round[*start as usize]);
        }
        starts
    }

    /// The group of each cell after `round` rounds.
    pub(super) fn group_of_cells(&self, round: usize) -> Vec<u32> {
        let mut groups = Vec::with_capacity(self.groups(0));
        self.descendants(0, round)[1..].iter().zip(0..).for_each(|(&end, group)| groups.resize(end as usize, group));
        groups
    }

    /// The first round after `round` whose groups hold about `factor` of its groups, or the last round.
    pub(crate) fn round_after(&self, round: usize, factor: f64) -> usize {
        let reached =
            |&next: &usize| self.groups(next) as f64 * factor <= std::f64::consts::SQRT_2 * self.groups(round) as f64;
        (round + 1..self.last_round()).find(reached).unwrap_or(self.last_round())
    }

    /// Groups of k cells leave a share of about k^(-1/dim) of the faces between them. The faces that are
    /// `cut` off from another rank's cells count half.
    pub(crate) fn estimate_dim(&self, cut: usize) -> usize {
        let round = self.round_after(0, 16.0);
        let group = self.group_of_cells(round);
        let (mut shared, mut between) = (cut / 2, cut / 2);
        for cells in self.cells_of.iter().filter(|cells| cells.len() == 2) {
            shared += 1;
            between += usize::from(group[cells[0] as usize] != group[cells[1] as usize]);
        }
        let size = self.groups(0) as f64 / self.groups(round) as f64;
        // Tetrahedra have 2 faces each and hexahedra 3, less those on the boundary; polygons are told by the share.
        if between as f64 > 1.05 * shared as f64 * size.powf(-0.42) { 3 } else { 2 }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.cells_of.bytes()
            + bytes_of(&self.cell_numbers)
            + self.rounds.iter().map(|round| bytes_of(round)).sum::<usize>()
    }
}

fn rounds_on_grid(sites: Option<Vec<Site>>) -> Option<Vec<Vec<u32>>> {
    Some(bisection::rounds_of(&lattice::keys(&sites?)?))
}
