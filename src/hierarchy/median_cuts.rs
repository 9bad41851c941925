//! The keys of an unstructured mesh: recursive cuts near the median of the longest extent.

use super::bisection::{Point, bounds_around};
use super::distances::Surveyor;
use super::matching::Graph;
use super::refinement::Refiner;
use crate::runtime::{Threads, sample};

/// The keys, sorted, each with its cell. Without points, distances in the graph stand in for them.
pub(super) fn median_keys(points: Option<&[Point]>, graph: &Graph, threads: &Threads) -> Vec<(u64, u32)> {
    /// Each has tools of the size of the whole graph.
    const MOST_TASKS: usize = 8;
    let cutter = Cutter {
        graph,
        threads,
        has_points: points.is_some(),
        largest_alone: graph.len() / threads.count().min(MOST_TASKS) * 3 / 2,
        smallest_refined: if graph.is_tetrahedral() { 4 } else { 32 },
    };
    let mut cells =
        Vec::from_iter((0..graph.len()).map(|cell| (points.map_or([0.0; 3], |all| all[cell]), cell as u32)));
    // Uneven cuts make the tree a little deeper.
    let (depth, mut keys) = (graph.len().next_power_of_two().ilog2() + 8, vec![(0, 0); graph.len()]);
    cutter.cut(&mut cells, (0, depth), &mut cutter.tools(), &mut keys);
    keys
}

struct Cutter<'a> {
    graph: &'a Graph,
    threads: &'a Threads,
    has_points: bool,
    /// The halves of a larger part are tasks.
    largest_alone: usize,
    /// Shortening the cut through a smaller part costs more than it saves.
    smallest_refined: usize,
}

type Tools<'a> = (Refiner<'a>, Option<Surveyor<'a>>);

impl<'a> Cutter<'a> {
    fn tools(&self) -> Tools<'a> {
        (Refiner::new(&self.graph.edges), (!self.has_points).then(|| Surveyor::new(&self.graph.edges)))
    }

    fn cut(&self, part: &mut [(Point, u32)], (key, depth): (u64, u32), tools: &mut Tools, keys: &mut [(u64, u32)]) {
        if part.len() <= 1 {
            return keys.iter_mut().zip(part).for_each(|(place, &mut (_, cell))| *place = (key, cell));
        }
        let (refiner, surveyor) = tools;
        if let Some(surveyor) = surveyor.as_mut().filter(|_| part.len() > 2) {
            surveyor.locate(part);
        }
        let axis = bounds_around(sample(part.len(), 256).map(|index| &part[index].0)).axes()[0];
        part.select_nth_unstable_by(part.len() / 2, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let middle = if part.len() >= self.smallest_refined { refiner.refine(part) } else { part.len() / 2 };
        let (is_large, halves) =
            (part.len() > self.largest_alone, [0, 1].map(|bit| (key | bit << (depth - 1), depth - 1)));
        let ((low, high), (low_keys, high_keys)) = (part.split_at_mut(middle), keys.split_at_mut(middle));
        if is_large {
            self.threads.join(
                || self.cut(low, halves[0], tools, low_keys),
                || self.cut(high, halves[1], &mut self.tools(), high_keys),
            );
        } else {
            self.cut(low, halves[0], tools, low_keys);
            self.cut(high, halves[1], tools, high_keys);
        }
    }
}
