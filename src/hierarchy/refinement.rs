//! Shortens a cut through the cell graph, in the manner of Fiduccia and Mattheyses.
//!
//! A plane through an unstructured mesh leaves a ragged separator, and the cost of a front is cubic in its size.

use crate::runtime::Lists;
use std::collections::BinaryHeap;

/// Each side may differ from one half by this share of the whole.
const IMBALANCE: f64 = 0.02;
const MOST_PASSES: usize = 3;

pub(super) struct Refiner<'a> {
    /// The neighbours of each cell, with the number of faces shared.
    edges: &'a Lists<(u32, u32)>,
    /// Twice the number of the last cut that a cell took part in, plus its side.
    labels: Vec<u32>,
    cuts: u32,
    /// The last pass in which each cell moved.
    moved_in: Vec<u32>,
    passes: u32,
}

impl<'a> Refiner<'a> {
    pub(super) fn new(edges: &'a Lists<(u32, u32)>) -> Self {
        Self { edges, labels: vec![0; edges.len()], cuts: 0, moved_in: vec![0; edges.len()], passes: 0 }
    }

    /// Moves cells across the cut in the middle of `part`, and returns where the second side starts then.
    pub(super) fn refine<T>(&mut self, part: &mut [(T, u32)]) -> usize {
        let (half, slack) = (part.len() / 2, (IMBALANCE * part.len() as f64) as usize);
        self.cuts += 1;
        for (at, &(_, cell)) in part.iter().enumerate() {
            self.labels[cell as usize] = 2 * self.cuts + u32::from(at >= half);
        }
        let mut border: Vec<u32> =
            part.iter().map(|&(_, cell)| cell).filter(|&cell| self.gain(cell).is_some()).collect();
        let mut first_side = half;
        for _ in 0..MOST_PASSES {
            if !self.pass(&mut border, &mut first_side, half - slack..=half + slack + 1) {
                break;
            }
        }
        let mut end = 0;
        for at in 0..part.len() {
            if self.labels[part[at].1 as usize].is_multiple_of(2) {
                part.swap(end, at);
                end += 1;
            }
        }
        end
    }

    /// The faces that moving a cell would take out of the cut. None unless it lies at the cut.
    fn gain(&self, cell: u32) -> Option<i32> {
        let (own, mut across, mut beside) = (self.labels[cell as usize], 0, 0);
        for &(other, shared) in &self.edges[cell as usize] {
            let label = self.labels[other as usize];
            across += if label == own ^ 1 { shared as i32 } else { 0 };
            beside += if label == own { shared as i32 } else { 0 };
        }
        (across > 0).then_some(across - beside)
    }

    /// Makes the best move over and over, even uphill, and then goes back to the shortest cut on the way. Returns
    /// whether that is shorter than the first.
    fn pass(
        &mut self,
        border: &mut Vec<u32>,
        first_side: &mut usize,
        allowed: std::ops::RangeInclusive<usize>,
    ) -> bool {
        self.passes += 1;
        // Among equal gains the latest comes first, so that a run of moves stays in one place.
        let mut queue: BinaryHeap<(i32, usize, u32)> =
            border.iter().filter_map(|&cell| Some((self.gain(cell)?, 0, cell))).collect();
        let patience = 8 + queue.len() / 2;
        let (mut moves, mut side, mut saved, mut best) = (Vec::new(), *first_side, 0, (0, 0));
        while let Some((gain, _, cell)) = queue.pop().filter(|_| moves.len() < best.1 + patience) {
            let after = if self.labels[cell as usize].is_multiple_of(2) { side - 1 } else { side + 1 };
            if self.moved_in[cell as usize] == self.passes || self.gain(cell) != Some(gain) || !allowed.contains(&after)
            {
                continue;
            }
            self.labels[cell as usize] ^= 1;
            self.moved_in[cell as usize] = self.passes;
            moves.push(cell);
            (side, saved) = (after, saved + gain);
            if saved > best.0 {
                (best, *first_side) = ((saved, moves.len()), side);
            }
            let nearby = self.neighbours(cell).filter(|&other| self.moved_in[other as usize] != self.passes);
            queue.extend(nearby.filter_map(|other| Some((self.gain(other)?, moves.len(), other))));
        }
        moves.drain(best.1..).for_each(|cell| self.labels[cell as usize] ^= 1);
        border.extend(moves.iter().flat_map(|&cell| self.neighbours(cell)));
        best.0 > 0
    }

    /// Those in the part that is being cut.
    fn neighbours(&self, cell: u32) -> impl Iterator<Item = u32> {
        let others = self.edges[cell as usize].iter().map(|&(other, _)| other);
        others.filter(|&other| self.labels[other as usize] / 2 == self.cuts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ragged_cut_through_a_grid_becomes_straight() {
        const SIDE: u32 = 20;
        let along = (0..SIDE * SIDE).filter(|cell| cell % SIDE > 0).map(|cell| (cell, cell - 1));
        let pairs = along.chain((SIDE..SIDE * SIDE).map(|cell| (cell, cell - SIDE)));
        let edges = pairs.clone().flat_map(|(a, b)| [(a, (b, 1)), (b, (a, 1))]);
        let edges = Lists::from_pairs((SIDE * SIDE) as usize, edges);
        for seed in 0..10 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut part: Vec<_> = (0..SIDE * SIDE).map(|cell| (2 * (cell / SIDE) + random.u32(0..5), cell)).collect();
            part.sort_unstable();
            let middle = Refiner::new(&edges).refine(&mut part);
            let is_first = |cell: u32| part[..middle].iter().any(|&(_, other)| other == cell);
            let cut = pairs.clone().filter(|&(a, b)| is_first(a) != is_first(b)).count();
            assert!(cut <= SIDE as usize + 2 && middle.abs_diff(200) <= 9, "seed {seed}: {cut} faces, {middle} cells");
        }
    }
}
