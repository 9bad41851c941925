//! A light set of vertices whose removal cuts a graph into two sides of similar weight.
//!
//! The graph is coarsened by merging pairs until it is small. A separator of that is carried back to the finer graphs,
//! and on each it is improved by moving single vertices, in the manner of Fiduccia and Mattheyses.

use super::graph::{Graph, pick};
use std::collections::BinaryHeap;

/// Where a vertex is: on side 0, on side 1, or here.
pub(super) const SEPARATOR: u8 = 2;

/// A graph of at most so many vertices is not coarsened. It takes the best of a few cuts that are grown in it.
const COARSEST: usize = 24;
const GROWN_CUTS: usize = 2;
/// Several tries share the coarser graphs down to so many vertices.
const LARGEST_TRIED: usize = 4000;
/// The share of the weight that a side may have. It bounds the depth of the dissection.
const LARGEST_SIDE: f64 = 0.75;
/// A pass gives up at a cut that costs so many times more than its best.
const WORST_DETOUR: f64 = 1.2;
const MOST_PASSES: usize = 6;

pub(super) struct Cut {
    pub(super) places: Vec<u8>,
    /// The weight in each of the three places.
    weights: [u64; 3],
}

impl Cut {
    /// The best of so many `tries`.
    pub(super) fn of(graph: &Graph, tries: usize, seed: usize) -> Self {
        if tries > 1 && graph.len() <= LARGEST_TRIED {
            return Self::best((0..tries).map(|attempt| Self::of(graph, 1, seed + 97 * attempt)));
        }
        let heaviest = (2 * graph.total_weight() / COARSEST as u64).max(2) as u32;
        let coarser = (graph.len() > COARSEST).then(|| graph.coarsened(heaviest, seed));
        // Stars and loose vertices hardly pair up.
        let Some((coarse, parents)) = coarser.filter(|(coarse, _)| 10 * coarse.len() <= 9 * graph.len()) else {
            return Self::best((0..GROWN_CUTS).map(|attempt| Self::grown(graph, seed + attempt)));
        };
        let Self { places, weights } = Self::of(&coarse, tries, seed + 1);
        Self { places: parents.iter().map(|&parent| places[parent as usize]).collect(), weights }.refined(graph)
    }

    fn best(cuts: impl Iterator<Item = Self>) -> Self {
        cuts.min_by(|a, b| a.cost().total_cmp(&b.cost())).expect("there is a try")
    }

    /// Side 0 is the half that is nearest to some vertex.
    fn grown(graph: &Graph, seed: usize) -> Self {
        let total = graph.total_weight();
        let mut cut = Self { places: vec![1; graph.len()], weights: [0, total, 0] };
        for vertex in graph.breadth_first(pick(seed, graph.len())) {
            if cut.weights[0] + cut.weights[2] / 2 >= cut.weights[1] {
                break;
            }
            cut.put(graph, vertex as usize, 0);
            for other in graph.neighbours(vertex as usize) {
                if cut.places[other] == 1 {
                    cut.put(graph, other, SEPARATOR);
                }
            }
        }
        cut.refined(graph)
    }

    #[inline]
    fn put(&mut self, graph: &Graph, vertex: usize, place: u8) {
        let weight = u64::from(graph.weights[vertex]);
        self.weights[usize::from(self.places[vertex])] -= weight;
        self.weights[usize::from(place)] += weight;
        self.places[vertex] = place;
    }

    /// Whether both sides have a vertex.
    pub(super) fn separates(&self) -> bool {
        self.weights[0] > 0 && self.weights[1] > 0
    }

    /// The weight of the separator, over the product of those of the sides. Uneven sides are worth a lighter separator.
    #[inline]
    fn cost(&self) -> f64 {
        let [first, second, separator] = self.weights.map(|weight| weight as f64);
        let is_lopsided = first.max(second) > LARGEST_SIDE * (first + second + separator);
        // Of two empty separators the more even one is better, and a lopsided cut is the last resort.
        (separator + 0.5) / (first * second) * if is_lopsided { 1e9 } else { 1.0 }
    }

    fn refined(mut self, graph: &Graph) -> Self {
        let mut refiner = Refiner {
            graph,
            separator: (0..graph.len() as u32).filter(|&vertex| self.places[vertex as usize] == SEPARATOR).collect(),
            gains: vec![0; graph.len()],
            queue: BinaryHeap::new(),
            moves: Vec::new(),
        };
        let mut side = u8::from(self.weights[1] < self.weights[0]);
        let mut failures = 0;
        for _ in 0..MOST_PASSES {
            failures = if refiner.pass(&mut self, side) { 0 } else { failures + 1 };
            if failures == 2 {
                break;
            }
            side = 1 - side;
        }
        self
    }
}

struct Refiner<'a> {
    graph: &'a Graph,
    separator: Vec<u32>,
    /// For each vertex of the separator, the weight that the separator would lose by its move.
    gains: Vec<i32>,
    /// By gain, and then the latest first, so that a run of moves stays in one place.
    queue: BinaryHeap<(i32, u32, u32)>,
    /// The vertices that have changed their place in this pass.
    moves: Vec<u32>,
}

impl Refiner<'_> {
    /// Moves the best vertex of the separator to one `side` over and over, even uphill, and then goes back to the best
    /// cut on the way. Each move draws the neighbours on the other side into the separator. Returns whether it gained.
    fn pass(&mut self, cut: &mut Cut, side: u8) -> bool {
        let Self { graph, separator, gains, queue, moves } = self;
        let other_side = 1 - side;
        let gain_of = |cut: &Cut, vertex: usize| {
            let drawn =
                graph.neighbours(vertex).map(|other| u32::from(cut.places[other] == other_side) * graph.weights[other]);
            graph.weights[vertex] as i32 - drawn.sum::<u32>() as i32
        };
        separator.iter().for_each(|&vertex| gains[vertex as usize] = gain_of(cut, vertex as usize));
        queue.clear();
        queue.extend(separator.iter().map(|&vertex| (gains[vertex as usize], 0, vertex)));
        moves.clear();
        let patience = 3 * separator.len() / 2 + 4;
        let mut best_cost = cut.cost();
        let mut best_moves = 0;
        while let Some((_, _, vertex)) = queue.pop().filter(|_| moves.len() < best_moves + patience) {
            // Gains only grow, so a vertex comes first with its true one.
            if cut.places[vertex as usize] != SEPARATOR {
                continue;
            }
            cut.put(graph, vertex as usize, side);
            moves.push(vertex);
            for drawn in graph.neighbours(vertex as usize) {
                if cut.places[drawn] != other_side {
                    continue;
                }
                gains[drawn] = gain_of(cut, drawn);
                for other in graph.neighbours(drawn).filter(|&other| cut.places[other] == SEPARATOR) {
                    gains[other] += graph.weights[drawn] as i32;
                    queue.push((gains[other], moves.len() as u32, other as u32));
                }
                queue.push((gains[drawn], moves.len() as u32, drawn as u32));
                cut.put(graph, drawn, SEPARATOR);
                moves.push(drawn as u32);
            }
            let cost = cut.cost();
            if cost < best_cost {
                best_cost = cost;
                best_moves = moves.len();
            } else if cost > WORST_DETOUR * best_cost {
                break;
            }
        }
        for vertex in moves.drain(best_moves..).rev().map(|vertex| vertex as usize) {
            cut.put(graph, vertex, if cut.places[vertex] == side { SEPARATOR } else { other_side });
        }
        separator.extend_from_slice(moves);
        separator.retain(|&vertex| cut.places[vertex as usize] == SEPARATOR);
        best_moves > 0
    }
}
