//! Grouping from the cell graph alone: rounds in which each group pairs up with its closest neighbour.

use super::cells::Cells;
use crate::mesh::NONE;
use crate::runtime::Lists;

/// A face in more cells than this says nothing about which of them are close.
pub(super) const MOST_CELLS: usize = 8;

pub(super) struct Graph {
    /// The neighbours of each group, with the number of faces shared.
    pub(super) edges: Lists<(u32, u32)>,
    /// The cells in each group.
    mass: Vec<u32>,
}

impl Graph {
    pub(super) fn of_cells(cells: &Cells) -> Self {
        Self::across(cells, |_| true)
    }

    /// With only the faces that `is_edge` admits.
    pub(super) fn across(cells: &Cells, is_edge: impl Fn(usize) -> bool) -> Self {
        let is_edge = &is_edge;
        let shared = (0..cells.of_face.len()).filter(|&face| is_edge(face)).map(|face| &cells.of_face[face]);
        let shared = shared.filter(|list| list.len() <= MOST_CELLS);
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

    /// Pairs up until at most `most` groups are left. Returns for each round the new group of every old one.
    pub(super) fn rounds_of_pairs(&mut self, most: usize) -> Vec<Vec<u32>> {
        let mut rounds = Vec::new();
        while self.len() > most.max(1) {
            rounds.push(self.pair_up(rounds.is_empty(), true));
        }
        rounds
    }

    /// Pairs up only across the edges of `strong`, a graph of the same cells, until that has few left.
    pub(super) fn rounds_along(&mut self, mut strong: Self) -> Vec<Vec<u32>> {
        /// Where the strong faces do not form lines, groups would grow without end.
        const MOST_ROUNDS: usize = 5;
        let mut rounds = Vec::new();
        while rounds.len() < MOST_ROUNDS
            && 8 * strong.edges.iter().filter(|edges| !edges.is_empty()).count() > strong.len()
        {
            let parents = strong.pair_up(rounds.is_empty(), false);
            self.contract(&parents, strong.mass.clone());
            rounds.push(parents);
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

    /// Merges the groups into about half as many. Returns the new group of each old one. Groups with no neighbour stay
    /// alone, unless it `joins_loose`.
    fn pair_up(&mut self, first_round: bool, joins_loose: bool) -> Vec<u32> {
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
                (NONE, NONE) if joins_loose => std::mem::replace(&mut waiting, NONE),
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
