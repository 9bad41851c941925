//! Rounds in which cells merge into ever fewer groups, numbered so that every group is a range of the round before.

use super::cells::Cells;
use super::dissection::{Dissection, USUAL_TRIES};
use super::lattice::{self, Site};
use super::matching::{Graph, MOST_CELLS};
use super::median_cuts::median_keys;
use super::partition::Partition;
use super::strength::strong_faces;
use super::{bisection, grid_sites};
use crate::error::Result;
use crate::matrix::{MatrixData, Pattern};
use crate::mesh::Layout;
use crate::runtime::{Lists, Threads, bytes_of};

pub(crate) struct Tree {
    /// The cells of each face, ascending.
    pub(crate) cells_of: Lists,
    /// False if the host gave no cells, or cells that do not explain the matrix.
    pub(crate) has_host_cells: bool,
    /// Our number of each of the host's cells, and of any that were added.
    pub(super) cell_numbers: Vec<u32>,
    /// For each round, where the children of each new group start.
    rounds: Vec<Vec<u32>>,
    pub(crate) origin: Origin,
    /// The first rounds, which join flat cells into lines across their strong faces.
    pub(crate) line_rounds: usize,
    /// 2 or 3: how fast the faces between groups thin out as the groups grow.
    pub(crate) dim: usize,
}

/// Where the cuts of a tree come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The planes of a grid of cells, or the cuts through points that the host has asked for.
    Planes,
    /// Quick cuts through the graph of the cells.
    Cells,
    /// Vertex separators in the graph of the faces. The leaves of that dissection stand in for the cells.
    Separators,
}

impl Tree {
    /// With `values`, cells are first joined across their strongest couplings.
    pub(super) fn new(
        layout: &Layout,
        pattern: &Pattern,
        values: Option<&MatrixData>,
        partition: Partition,
        threads: &Threads,
    ) -> Result<Self> {
        let mut cells = Cells::new(layout, layout.mesh.cells.as_deref(), pattern);
        let mut has_host_cells = layout.mesh.cells.is_some();
        let mut guests = cells.guests(pattern, threads);
        if Cells::are_wrong(layout, pattern, &guests) {
            cells = Cells::new(layout, None, pattern);
            has_host_cells = false;
            guests = cells.guests(pattern, threads);
        }
        cells.count = cells.count.max(1);
        let basis = layout.mesh.basis.as_deref().filter(|_| partition != Partition::Graph);
        let centres = basis.map(|basis| bisection::centres(layout, basis, &cells, threads));
        let (by_planes, ()) = threads.join(
            || rounds_on_grid(centres.as_deref().and_then(lattice::sites_of)),
            || cells.complete(&guests, layout, pattern),
        );
        // A cut between cells is as long as its separator only if a face lies in two of them. The host's own cells are
        // worth keeping as long as their points or their graph show which of them are close.
        let most_cells = if has_host_cells { MOST_CELLS } else { 2 };
        let has_guide = partition == Partition::Geometry || (has_host_cells && basis.is_some());
        if !has_guide && cells.are_crowded(pattern, most_cells) {
            drop(cells);
            return Ok(Self { has_host_cells, ..Self::dissected(pattern, &[], USUAL_TRIES, threads) });
        }
        let values = values.filter(|_| partition == Partition::Auto);
        let strong = values.map_or(Ok(None), |values| strong_faces(values, &cells, threads))?;
        // A face that is coupled to no other stands in for a cell, and lies between the planes of the true ones.
        let has_false_planes = || !has_host_cells && pattern.neighbours.iter().any(|row| row.len() == 1);
        let mut origin = if partition == Partition::Geometry { Origin::Planes } else { Origin::Cells };
        let mut line_rounds = 0;
        let parents = match (strong, by_planes) {
            (Some(strong), _) => {
                let mut graph = Graph::of_cells(&cells);
                let mut rounds = graph.rounds_along(Graph::across(&cells, |face| strong[face]));
                line_rounds = rounds.len();
                rounds.extend(rounds_of_graph(graph, pattern, threads));
                rounds
            }
            (None, Some(parents)) if !has_false_planes() => {
                origin = Origin::Planes;
                parents
            }
            (None, by_planes) => {
                let graph = Graph::of_cells(&cells);
                let sites = if partition == Partition::Geometry { None } else { grid_sites::sites_in(&graph) };
                let on_grid = rounds_on_grid(sites).or(by_planes).inspect(|_| origin = Origin::Planes);
                on_grid.unwrap_or_else(|| match &centres {
                    Some(centres) => bisection::rounds_of(&median_keys(Some(centres), &graph, threads)),
                    None => rounds_of_graph(graph, pattern, threads),
                })
            }
        };
        Ok(Self { has_host_cells, ..Self::of_rounds(cells.of_face, &parents, origin, line_rounds) })
    }

    /// Its leaves are these cells, however crowded they are.
    pub(super) fn of_cells(of_face: Lists, count: usize) -> Self {
        let cells = Cells { of_face, count: count.max(1) };
        let graph = Graph::of_cells(&cells);
        let by_medians = || bisection::rounds_of(&median_keys(None, &graph, &Threads::ONE));
        let parents = rounds_on_grid(grid_sites::sites_in(&graph)).unwrap_or_else(by_medians);
        Self::of_rounds(cells.of_face, &parents, Origin::Cells, 0)
    }

    /// See [`Dissection::new`].
    pub(super) fn dissected(pattern: &Pattern, last: &[u32], tries: usize, threads: &Threads) -> Self {
        let Dissection { leaves_of, parents } = Dissection::new(pattern, last, tries, threads);
        Self::of_rounds(leaves_of, &parents, Origin::Separators, 0)
    }

    /// `parents` are, for each round, the new group of every old one.
    fn of_rounds(mut cells_of: Lists, parents: &[Vec<u32>], origin: Origin, line_rounds: usize) -> Self {
        let mut numbers = vec![0u32];
        let mut rounds = Vec::with_capacity(parents.len());
        for parents in parents.iter().rev() {
            let pairs = parents.iter().map(|&parent| numbers[parent as usize]).zip(0u32..);
            let (starts, children) = Lists::from_pairs(numbers.len(), pairs).into_parts();
            numbers = vec![0; parents.len()];
            children.iter().zip(0..).for_each(|(&child, number)| numbers[child as usize] = number);
            rounds.push(starts);
        }
        rounds.reverse();
        cells_of.renumber(&numbers);
        let mut tree =
            Self { cells_of, cell_numbers: numbers, has_host_cells: false, rounds, origin, line_rounds, dim: 2 };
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
        let round = self.round_after(self.line_rounds, 16.0);
        let line = self.group_of_cells(self.line_rounds);
        let group = self.group_of_cells(round);
        let mut shared = cut / 2;
        let mut between = cut / 2;
        for cells in self.cells_of.iter().filter(|cells| cells.len() == 2 || self.origin == Origin::Separators) {
            let [first, last] = [cells[0], cells[cells.len() - 1]].map(|cell| cell as usize);
            shared += usize::from(line[first] != line[last]);
            between += usize::from(group[first] != group[last]);
        }
        let size = self.groups(self.line_rounds) as f64 / self.groups(round) as f64;
        // Tetrahedra have 2 faces each and hexahedra 3, less those on the boundary; polygons are told by the share.
        if between as f64 > 1.05 * shared as f64 * size.powf(-0.42) { 3 } else { 2 }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.cells_of.bytes()
            + bytes_of(&self.cell_numbers)
            + self.rounds.iter().map(|round| bytes_of(round)).sum::<usize>()
    }
}

/// Cuts from the top give far shorter separators than pairs do, but cost more. So they start from groups that stand for
/// enough of the matrix to be worth it.
fn rounds_of_graph(mut graph: Graph, pattern: &Pattern, threads: &Threads) -> Vec<Vec<u32>> {
    const ENTRIES_IN_A_GROUP: usize = 200;
    let mut rounds = graph.rounds_of_pairs(pattern.entries() / ENTRIES_IN_A_GROUP);
    rounds.extend(bisection::rounds_of(&median_keys(None, &graph, threads)));
    rounds
}

fn rounds_on_grid(sites: Option<Vec<Site>>) -> Option<Vec<Vec<u32>>> {
    Some(bisection::rounds_of(&lattice::keys(&sites?)?))
}
