//! A graph with weighted vertices and edges: its parts, and its coarser versions.

use crate::runtime::{Lists, noise};

const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub(super) struct Edge {
    pub(super) to: u32,
    pub(super) weight: u32,
}

pub(super) struct Graph {
    /// Each edge is listed at both of its ends. There are no loops.
    pub(super) edges: Lists<Edge>,
    /// The unknowns of each vertex.
    pub(super) weights: Vec<u32>,
}

impl Graph {
    pub(super) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(super) fn total_weight(&self) -> u64 {
        self.weights.iter().copied().map(u64::from).sum()
    }

    #[inline]
    pub(super) fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.edges[vertex].iter().map(|edge| edge.to as usize)
    }

    /// The graph among some `vertices`, which are numbered in that order.
    pub(super) fn among(&self, vertices: &[u32]) -> Self {
        let mut numbers = vec![UNSET; self.len()];
        vertices.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
        let most = vertices.iter().map(|&vertex| self.edges[vertex as usize].len()).sum();
        let mut edges = Lists::with_capacity(vertices.len(), most);
        for &vertex in vertices {
            let renumbered =
                self.edges[vertex as usize].iter().map(|&edge| Edge { to: numbers[edge.to as usize], ..edge });
            edges.push(renumbered.filter(|edge| edge.to != UNSET));
        }
        Self { edges, weights: vertices.iter().map(|&vertex| self.weights[vertex as usize]).collect() }
    }

    /// Merges each vertex with the free neighbour that it shares most with, into one of at most the `heaviest` weight.
    /// Returns the coarser graph, and the new vertex of each old one.
    pub(super) fn coarsened(&self, heaviest: u32, seed: usize) -> (Self, Vec<u32>) {
        let mut mates = vec![UNSET; self.len()];
        // Starting elsewhere gives other pairs.
        let start = pick(seed, self.len());
        for vertex in (start..self.len()).chain(0..start) {
            if mates[vertex] != UNSET {
                continue;
            }
            let mut mate = vertex;
            let mut best = 0.0;
            for edge in &self.edges[vertex] {
                let weight = self.weights[edge.to as usize];
                let fits = (mates[edge.to as usize] == UNSET) & (weight + self.weights[vertex] <= heaviest);
                let score = f32::from(u8::from(fits)) * (edge.weight as f32).powi(2) / weight as f32;
                mate = std::hint::select_unpredictable(score > best, edge.to as usize, mate);
                best = score.max(best);
            }
            mates[vertex] = mate as u32;
            mates[mate] = vertex as u32;
        }
        self.contracted(&mates)
    }

    fn contracted(&self, mates: &[u32]) -> (Self, Vec<u32>) {
        let firsts = Vec::from_iter((0..self.len()).filter(|&vertex| mates[vertex] as usize >= vertex));
        let mut parents = vec![0; self.len()];
        for (&first, parent) in firsts.iter().zip(0..) {
            parents[first] = parent;
            parents[mates[first] as usize] = parent;
        }
        let mut weights = Vec::with_capacity(firsts.len());
        let mut edges = Lists::with_capacity(firsts.len(), self.edges.items().len());
        // The weight of the edge to each new vertex, and those that have any.
        let mut sums = vec![0u32; firsts.len()];
        let mut reached = vec![0; firsts.len() + 1];
        for (parent, &first) in firsts.iter().enumerate() {
            let pair = [first, mates[first] as usize];
            let members = &pair[..1 + usize::from(pair[1] != first)];
            let mut count = 0;
            sums[parent] = 1;
            for &member in members {
                // Without a branch, which would go either way at random.
                for edge in &self.edges[member] {
                    let other = parents[edge.to as usize];
                    reached[count] = other;
                    count += usize::from(sums[other as usize] == 0);
                    sums[other as usize] += edge.weight;
                }
            }
            sums[parent] = 0;
            edges.push(reached[..count].iter().map(|&to| Edge { to, weight: std::mem::take(&mut sums[to as usize]) }));
            weights.push(members.iter().map(|&member| self.weights[member]).sum());
        }
        (Self { edges, weights }, parents)
    }

    /// All vertices, breadth first from `start`. A piece that is cut off follows those before it.
    pub(super) fn breadth_first(&self, start: usize) -> Vec<u32> {
        let mut order = vec![0; self.len() + 1];
        let mut is_seen = vec![false; self.len()];
        let mut next = 0;
        let mut end = 0;
        for seed in (start..self.len()).chain(0..start) {
            order[end] = seed as u32;
            end += usize::from(!std::mem::replace(&mut is_seen[seed], true));
            while next < end {
                for other in self.neighbours(order[next] as usize) {
                    order[end] = other as u32;
                    end += usize::from(!std::mem::replace(&mut is_seen[other], true));
                }
                next += 1;
            }
        }
        order.truncate(self.len());
        order
    }
}

/// A reproducible index below `len` that looks random.
pub(super) fn pick(seed: usize, len: usize) -> usize {
    (noise(seed).abs() * 1e9) as usize % len
}
