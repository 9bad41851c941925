//! A coordinate from the cell graph alone, along which a part of the mesh can be cut.

use super::bisection::Point;
use crate::runtime::Lists;

const OUTSIDE: u32 = u32::MAX;
const UNREACHED: u32 = u32::MAX - 1;

pub(super) struct Surveyor<'a> {
    edges: &'a Lists<(u32, u32)>,
    /// For the cells of the part, the steps from the last start.
    distances: Vec<u32>,
    /// Those cells, nearest first.
    order: Vec<u32>,
}

impl<'a> Surveyor<'a> {
    pub(super) fn new(edges: &'a Lists<(u32, u32)>) -> Self {
        Self { edges, distances: vec![OUTSIDE; edges.len()], order: Vec::new() }
    }

    /// Sets the first coordinate of each cell to how much nearer it is to one end of the part than to the other.
    pub(super) fn locate(&mut self, part: &mut [(Point, u32)]) {
        self.spread(part, part[0].1);
        part.iter_mut().for_each(|(point, _)| *point = [0.0; 3]);
        // Unequal weights order the many cells that have the same difference.
        for weight in [1.0, -0.999] {
            self.spread(part, self.order[part.len() - 1]);
            part.iter_mut().for_each(|(point, cell)| point[0] += weight * f64::from(self.distances[*cell as usize]));
        }
        part.iter().for_each(|&(_, cell)| self.distances[cell as usize] = OUTSIDE);
    }

    /// Breadth first. A piece that is cut off counts as farther than all before it.
    fn spread(&mut self, part: &[(Point, u32)], start: u32) {
        let Self { edges, distances, order } = self;
        part.iter().for_each(|&(_, cell)| distances[cell as usize] = UNREACHED);
        order.resize(part.len() + 1, 0);
        let (mut next, mut end, mut distance) = (0, 0, 0);
        for seed in [start].into_iter().chain(part.iter().map(|&(_, cell)| cell)) {
            if distances[seed as usize] == UNREACHED {
                (distances[seed as usize], order[end], end) = (distance, seed, end + 1);
            }
            while next < end {
                let cell = order[next] as usize;
                (next, distance) = (next + 1, distances[cell] + 1);
                // Without a branch, which would go either way at random.
                for &(other, _) in &edges[cell] {
                    let known = distances[other as usize];
                    distances[other as usize] = std::hint::select_unpredictable(known == UNREACHED, distance, known);
                    order[end] = other;
                    end += usize::from(known == UNREACHED);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_chain_is_put_in_order_and_a_loose_piece_at_one_end() {
        let links = (1..20u32).chain(21..24).flat_map(|cell| [(cell, (cell - 1, 1)), (cell - 1, (cell, 1))]);
        let edges = Lists::from_pairs(24, links);
        for seed in 0..20 {
            // The cells 0 and 1 are outside the part, and 20 to 23 are the loose piece.
            let mut part = Vec::from_iter((2..24).map(|cell| ([1.0; 3], cell)));
            fastrand::Rng::with_seed(seed).shuffle(&mut part);
            let chain_len = if seed % 2 == 0 { 18 } else { 22 };
            part.retain(|&(_, cell)| cell < chain_len + 2);
            Surveyor::new(&edges).locate(&mut part);
            part.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
            let cells = Vec::from_iter(part.iter().map(|&(_, cell)| cell));
            if chain_len == 18 {
                assert!(cells.windows(2).all(|pair| pair[0].abs_diff(pair[1]) == 1), "seed {seed}: {cells:?}");
            } else {
                assert_eq!(cells.chunk_by(|a, b| (*a < 20) == (*b < 20)).count(), 2, "seed {seed}: {cells:?}");
            }
        }
    }
}
