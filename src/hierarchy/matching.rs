//! Grouping from the cell graph alone: rounds in which each group pairs up with its closest neighbour.

use super::cells::Cells;
use crate::mesh::NONE;
use crate::runtime::{Lists, sample};

/// A face in more cells than this says nothing about which of them are close.
const MOST_CELLS: usize = 8;

pub(super) struct Graph {
    /// The neighbours of each group, with the number of faces shared.
    pub(super) edges: Lists<(u32, u32)>,
    /// The cells in each group.
    mass: Vec<u32>,
}

impl Graph {
    pub(super) fn of_cells(cells: &Cells) -> Self {
        let shared = cells.of_face.iter().filter(|list| list.len() <= MOST_CELLS);
        let pairs =
            shared.flat_map(|list| list.windows(2)).flat_map(|pair| [(pair[0], (pair[1], 1)), (pair[1], (pair[0], 1))]);
        Self { edges: Lists::from_pairs(cells.count, pairs), mass: vec![1; cells.count] }
    }

    pub(super) fn len(&self) -> usize {
        self.mass.len()
    }

    #[inline]
    pub(super) fn neighbours(&self, group: u32) -> impl ExactSizeIterator<Item = u32> + Clone {
        self.edges[group as usize].iter().map(|&(other, _)| other)
    }

    /// Whether the cells have about four neighbours, which unlike those of quadrilaterals seldom share another.
    pub(super) fn is_tetrahedral(&self) -> bool {
        let around = |cell: u32| self.neighbours(cell).take(8);
        let sample = sample(self.len(), 256).map(|cell| cell as u32);
        let (mut neighbours, mut paths, mut ends, mut list) = (0, 0, 0, Vec::new());
        for cell in sample.clone() {
            list.clear();
            list.extend(around(cell).flat_map(around).filter(|&end| end != cell));
            (neighbours, paths) = (neighbours + around(cell).count(), paths + list.len());
            list.sort_unstable();
            list.dedup();
            ends += list.len();
        }
        (3.1..4.5).contains(&(neighbours as f64 / sample.len() as f64)) && ends as f64 > 0.78 * paths as f64
    }

    /// For each round, the new group of every old one.
    pub(super) fn rounds_of_pairs(mut self) -> Vec<Vec<u32>> {
        let mut rounds = Vec::new();
        while self.len() > 1 {
            rounds.push(self.pair_up(rounds.is_empty()));
        }
        rounds
    }

    /// Breadth first, so that pairing advances as one front and leaves few cells over.
    fn visiting_order(&self) -> Vec<u32> {
        let (mut order, mut seen, mut next) = (Vec::with_capacity(self.len()), vec![false; self.len()], 0);
        let corner =
            (0..self.len()).filter(|&group| !self.edges[group].is_empty()).min_by_key(|&group| self.edges[group].len());
        for start in corner.into_iter().chain(0..self.len()) {
            if !std::mem::replace(&mut seen[start], true) {
                order.push(start as u32);
            }
            while let Some(&group) = order.get(next) {
                next += 1;
                let others = self.neighbours(group);
                order.extend(others.filter(|&other| !std::mem::replace(&mut seen[other as usize], true)));
            }
        }
        order
    }

    /// Merges the groups into about half as many. Returns the new group of each old one.
    fn pair_up(&mut self, first_round: bool) -> Vec<u32> {
        let order = if first_round { self.visiting_order() } else { (0..self.len() as u32).collect() };
        let (mut parents, mut mass) = (vec![NONE; self.len()], Vec::<u32>::with_capacity(self.len() / 2 + 1));
        let (mut members, mut waiting) = (Vec::<u8>::with_capacity(self.len() / 2 + 1), NONE);
        for group in order.into_iter().map(|group| group as usize) {
            if parents[group] != NONE {
                continue;
            }
            let (mut free, mut taken) = ((0.0, NONE), (0.0, NONE));
            for &(other, shared) in &self.edges[group] {
                let parent = parents[other as usize];
                let (best, candidate, weight) = match parent {
                    NONE => (&mut free, other, self.mass[other as usize]),
                    _ if members[parent as usize] < 4 => (&mut taken, parent, mass[parent as usize]),
                    _ => continue,
                };
                let score = (shared as f32).powi(2) / weight as f32;
                if score > best.0 {
                    *best = (score, candidate);
                }
            }
            // A group with no free neighbour joins a pair. Those that cannot even do that pair up with one another.
            let mut parent = match (free.1, taken.1) {
                (NONE, NONE) => std::mem::replace(&mut waiting, NONE),
                (NONE, pair) => pair,
                _ => NONE,
            };
            if parent == NONE {
                parent = mass.len() as u32;
                mass.push(0);
                members.push(0);
                waiting = if free.1 == NONE { parent } else { waiting };
            }
            for member in [group as u32, free.1].into_iter().filter(|&member| member != NONE) {
                parents[member as usize] = parent;
                mass[parent as usize] += self.mass[member as usize];
                members[parent as usize] += 1;
            }
        }
        self.contract(&parents, mass);
        parents
    }

    fn contract(&mut self, parents: &[u32], mass: Vec<u32>) {
        let children = Lists::from_pairs(mass.len(), parents.iter().copied().zip(0u32..));
        let mut edges = Lists::with_capacity(mass.len(), self.edges.items().len() * 3 / 4);
        let (mut place, mut list) = (vec![NONE; mass.len()], Vec::<(u32, u32)>::new());
        for (group, children) in children.iter().enumerate() {
            for &(other, shared) in children.iter().flat_map(|&child| &self.edges[child as usize]) {
                let other = parents[other as usize];
                match list.get_mut(place[other as usize] as usize) {
                    Some(edge) if edge.0 == other => edge.1 += shared,
                    _ if other as usize == group => {}
                    _ => {
                        place[other as usize] = list.len() as u32;
                        list.push((other, shared));
                    }
                }
            }
            edges.push(list.drain(..));
        }
        *self = Self { edges, mass };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    /// The graph of cells that are given by the names of their faces.
    fn graph<N: Ord>(cells: impl Iterator<Item = Vec<N>>) -> Graph {
        let (mut beside, mut count) = (BTreeMap::<N, Vec<u32>>::new(), 0);
        for faces in cells {
            faces.into_iter().for_each(|face| beside.entry(face).or_default().push(count));
            count += 1;
        }
        let mut of_face = Lists::new();
        beside.into_values().for_each(|cells| of_face.push(cells));
        Graph::of_cells(&Cells { of_face, count: count as usize })
    }

    /// The first corners of the boxes of a grid. A corner is a number, and a step along an axis adds a power of 100.
    fn corners(dim: u32, side: u32) -> impl Iterator<Item = u32> {
        (0..side.pow(dim)).map(move |index| (0..dim).map(|axis| index / side.pow(axis) % side * 100u32.pow(axis)).sum())
    }

    fn boxes(dim: u32, side: u32) -> Graph {
        let faces = |corner| (0..dim).flat_map(|axis| [(axis, corner), (axis, corner + 100u32.pow(axis))]).collect();
        graph(corners(dim, side).map(faces))
    }

    /// Each path along the edges of a box, from its first corner to its last, is a simplex.
    fn simplices(side: u32, paths: &[&[u32]]) -> Graph {
        let faces = |corner: u32, path: &[u32]| {
            let vertices = Vec::from_iter((0..=path.len()).map(|steps| corner + path[..steps].iter().sum::<u32>()));
            (0..vertices.len()).map(|without| [&vertices[..without], &vertices[without + 1..]].concat()).collect()
        };
        graph(corners(paths[0].len() as u32, side).flat_map(|corner| paths.iter().map(move |path| faces(corner, path))))
    }

    #[test]
    fn only_tetrahedra_are_taken_for_tetrahedra() {
        let [x, y, z] = [1, 100, 10_000];
        for side in [4, 7, 12] {
            let paths: [&[u32]; 6] = [&[x, y, z], &[x, z, y], &[y, x, z], &[y, z, x], &[z, x, y], &[z, y, x]];
            assert!(simplices(side, &paths).is_tetrahedral(), "{side}");
            assert!(!simplices(4 * side, &[&[x, y], &[y, x]]).is_tetrahedral(), "{side}");
            assert!(!boxes(2, 4 * side).is_tetrahedral() && !boxes(3, side).is_tetrahedral(), "{side}");
        }
        assert!(!boxes(2, 1).is_tetrahedral());
    }
}
