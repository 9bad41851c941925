//! Nested dissection of the graph of the faces, by vertex separators. It needs no cells, and suits any matrix.

mod graph;
mod separator;

use super::cells::longest_sparse_row;
use crate::matrix::Pattern;
use crate::runtime::{Lists, Threads, offsets_of};
use graph::{Edge, Graph};
use separator::{Cut, SEPARATOR};

/// A part of at most so many unknowns is a leaf. Smaller fronts would cost more in passes than they spare in zeros.
const LEAF_UNKNOWNS: u64 = 24;
/// The tries at each large cut while the work of the factorization is not known, and the most that ever pay.
pub(super) const USUAL_TRIES: usize = 3;
const MOST_TRIES: usize = 10;
/// The sides of a part with more vertices than this are tasks.
const TASK_VERTICES: usize = 500;

/// The leaves of a dissection stand in for cells.
pub(super) struct Dissection {
    /// The leaves of each face, ascending. Any two coupled faces share one.
    pub(super) leaves_of: Lists,
    /// For each round of merging, the new group of every old one.
    pub(super) parents: Vec<Vec<u32>>,
}

/// A part of more than `least_tried` vertices takes the best of so many cuts.
#[derive(Clone, Copy)]
struct Effort {
    tries: usize,
    least_tried: usize,
}

/// The dissection of a part of the graph.
#[derive(Default)]
struct Subtree {
    /// The faces in the order of their elimination.
    order: Vec<u32>,
    /// Where in that order each leaf starts and ends.
    leaves: Vec<std::ops::Range<usize>>,
    /// For each leaf but the last, the round that joins it to the next. Each merge comes as early as it can.
    joined_in: Vec<u32>,
    rounds: u32,
}

impl Dissection {
    /// The large parts decide most of the work, and take the best of so many `tries`. The `last` faces come after all
    /// separators.
    pub(super) fn new(pattern: &Pattern, last: &[u32], tries: usize, threads: &Threads) -> Self {
        let neighbours = &pattern.neighbours;
        let mut edges = Lists::with_capacity(neighbours.len(), neighbours.items().len());
        for (others, face) in neighbours.iter().zip(0..) {
            edges.push(others.iter().filter(|&&to| to != face).map(|&to| Edge { to, weight: 1 }));
        }
        let whole = Graph { edges, weights: (0..pattern.faces()).map(|face| pattern.size(face) as u32).collect() };
        // A dense row would be in the first separator anyway.
        let longest = longest_sparse_row(neighbours);
        let mut is_last = Vec::from_iter(neighbours.iter().map(|others| others.len() > longest));
        last.iter().for_each(|&face| is_last[face as usize] = true);
        let (last, sparse): (Vec<u32>, Vec<u32>) = (0..whole.len() as u32).partition(|&face| is_last[face as usize]);
        // In this order neighbours are close in memory, and pair up as one advancing front.
        let order = whole.among(&sparse).breadth_first(0);
        let faces = Vec::from_iter(order.iter().map(|&vertex| sparse[vertex as usize]));
        let graph = whole.among(&faces);
        drop(whole);
        let tries = tries.min(MOST_TRIES);
        let effort = Effort { tries, least_tried: sparse.len() / (3 * tries) };
        let mut tree = Subtree::of(graph, faces, effort, threads);
        tree.order.extend(last);
        Self { leaves_of: tree.leaves_of(neighbours), parents: tree.parents() }
    }
}

impl Subtree {
    /// `faces` are the vertices of `graph`.
    fn of(graph: Graph, faces: Vec<u32>, effort: Effort, threads: &Threads) -> Self {
        let is_clique = graph.edges.items().len() + graph.len() >= graph.len().pow(2);
        let tries = if graph.len() > effort.least_tried { effort.tries } else { 1 };
        let cut = (!is_clique && graph.total_weight() > LEAF_UNKNOWNS).then(|| Cut::of(&graph, tries, faces.len()));
        let Some(cut) = cut.filter(Cut::separates) else {
            return Self { leaves: Vec::from_iter(std::iter::once(0..faces.len())), order: faces, ..Self::default() };
        };
        let vertices_in =
            |place: u8| Vec::from_iter((0..faces.len() as u32).filter(|&vertex| cut.places[vertex as usize] == place));
        let faces_of = |vertices: &[u32]| Vec::from_iter(vertices.iter().map(|&vertex| faces[vertex as usize]));
        let side = |place: u8| {
            let vertices = vertices_in(place);
            Self::of(graph.among(&vertices), faces_of(&vertices), effort, threads)
        };
        let (first, second) =
            if graph.len() > TASK_VERTICES { threads.join(|| side(0), || side(1)) } else { (side(0), side(1)) };
        first.joined(second, &faces_of(&vertices_in(SEPARATOR)))
    }

    fn joined(mut self, other: Self, separator: &[u32]) -> Self {
        let start = self.order.len();
        self.leaves.extend(other.leaves.into_iter().map(|leaf| start + leaf.start..start + leaf.end));
        self.order.extend(other.order.iter().chain(separator));
        self.rounds = 1 + self.rounds.max(other.rounds);
        self.joined_in.push(self.rounds);
        self.joined_in.extend(other.joined_in);
        self
    }

    /// A face of a separator joins the leaves of the faces before it that it is coupled to, as few as will do.
    fn leaves_of(&self, neighbours: &Lists) -> Lists {
        let mut places = vec![0; self.order.len()];
        self.order.iter().zip(0..).for_each(|(&face, place)| places[face as usize] = place);
        let mut by_place = Lists::with_capacity(self.order.len(), 2 * self.order.len());
        let mut last_guest = vec![usize::MAX; self.leaves.len()];
        let mut earlier = Vec::new();
        let mut own = Vec::new();
        for (leaf, range) in self.leaves.iter().enumerate() {
            range.clone().for_each(|_| by_place.push([leaf as u32]));
            for place in range.end..self.leaves.get(leaf + 1).map_or(self.order.len(), |next| next.start) {
                earlier.extend(neighbours[self.order[place] as usize].iter().map(|&other| places[other as usize]));
                earlier.retain(|&other| other < place);
                earlier.sort_unstable_by_key(|&other| (by_place[other].len(), other));
                for other in earlier.drain(..) {
                    if !by_place[other].iter().any(|&leaf| last_guest[leaf as usize] == place) {
                        last_guest[by_place[other][0] as usize] = place;
                        own.push(by_place[other][0]);
                    }
                }
                own.extend(own.is_empty().then_some(leaf as u32));
                own.sort_unstable();
                by_place.push(own.drain(..));
            }
        }
        let mut leaves_of = Lists::with_capacity(places.len(), by_place.items().len());
        places.iter().for_each(|&place| leaves_of.push(by_place[place].iter().copied()));
        leaves_of
    }

    fn parents(mut self) -> Vec<Vec<u32>> {
        let of_round = |round: u32| {
            let parents = offsets_of(self.joined_in.iter().map(|&joined| u32::from(joined > round)));
            self.joined_in.retain(|&joined| joined > round);
            parents
        };
        (1..=self.rounds).map(of_round).collect()
    }
}
