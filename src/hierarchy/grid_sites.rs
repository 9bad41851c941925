//! Finds the grid in a graph of quadrilaterals or hexahedra, whatever the shape of its cells or of its outline.
//!
//! Pairing neighbours finds the squares and cubes of a box, but loses them at the first step in an outline, and
//! the parts that a partitioner gives to ranks are full of steps.

use super::lattice::Site;
use super::matching::Graph;
use crate::runtime::sample;

/// The share of the cells that may have no site of their own, and of the neighbours that may lie apart.
const MOST_ASTRAY: f64 = 0.05;
/// The box around the grid may have this many sites for each cell.
const MOST_SITES_PER_CELL: usize = 64;
const SEEDS_TRIED: usize = 64;

type Position = [i32; 3];

/// The site of each cell, if nearly all of them form one grid.
pub(super) fn sites_in(graph: &Graph) -> Option<Vec<Site>> {
    let mut seeds = sample(graph.len(), SEEDS_TRIED).map(|cell| cell as u32);
    let (seed, axes) = seeds.find_map(|cell| Some((cell, axes_at(graph, cell)?)))?;
    let mut equilibration = Equilibration { graph, positions: vec![None; graph.len()], inner_degree: 2 * axes.len() };
    let reached = equilibration.spread(seed, &axes);
    let (low, high) =
        equilibration.positions.iter().flatten().fold(([0; 3], [0; 3]), |(low, high): (Position, Position), at| {
            ([0, 1, 2].map(|k| low[k].min(at[k])), [0, 1, 2].map(|k| high[k].max(at[k])))
        });
    let site = |at: Position| [0, 1, 2].map(|k| (at[k] - low[k]) as u32);
    let counts = site(high).map(|last| last as usize + 1);
    let volume = counts.iter().try_fold(1usize, |volume, &count| volume.checked_mul(count))?;
    if volume > MOST_SITES_PER_CELL * reached {
        return None;
    }
    // Around an edge with five cells, the grid winds over itself.
    let mut taken = vec![false; volume];
    let index = |[x, y, z]: Site| x as usize + counts[0] * (y as usize + counts[1] * z as usize);
    let sited =
        equilibration.positions.iter().flatten().filter(|&&at| !std::mem::replace(&mut taken[index(site(at))], true));
    let coupled = graph.edges.iter().filter(|edges| !edges.is_empty()).count();
    let is_grid = sited.count() as f64 >= (1.0 - MOST_ASTRAY) * coupled as f64
        && equilibration.neighbours_apart() as f64 <= MOST_ASTRAY * graph.edges.items().len() as f64;
    is_grid.then(|| equilibration.with_strays().into_iter().map(site).collect())
}

/// The fourth corner of a square in which `middle` lies between the two others.
fn fourth_corner(graph: &Graph, [one, middle, other]: [u32; 3]) -> Option<u32> {
    graph.neighbours(one).find(|&corner| corner != middle && graph.neighbours(other).any(|near| near == corner))
}

/// The pairs of opposite neighbours, if the cell lies inside a grid of two or three dimensions.
fn axes_at(graph: &Graph, cell: u32) -> Option<Vec<[u32; 2]>> {
    let (degree, mut axes) = (graph.neighbours(cell).len(), Vec::new());
    for one in graph.neighbours(cell).filter(|_| [4, 6].contains(&degree)) {
        let is_opposite = |&other: &u32| other != one && fourth_corner(graph, [one, cell, other]).is_none();
        let mut opposites = graph.neighbours(cell).filter(is_opposite);
        let (Some(other), None) = (opposites.next(), opposites.next()) else { return None };
        axes.extend((one < other).then_some([one, other]));
    }
    (degree > 0 && 2 * axes.len() == degree).then_some(axes)
}

struct Equilibration<'a> {
    graph: &'a Graph,
    positions: Vec<Option<Position>>,
    /// The neighbours of a cell that lacks none.
    inner_degree: usize,
}

impl Equilibration<'_> {
    /// Breadth first from the seed. Returns how many cells it has placed.
    fn spread(&mut self, seed: u32, axes: &[[u32; 2]]) -> usize {
        self.positions[seed as usize] = Some([0; 3]);
        for (axis, ends) in axes.iter().enumerate() {
            for (&cell, sign) in ends.iter().zip([-1, 1]) {
                self.positions[cell as usize] = Some([0, 1, 2].map(|k| if k == axis { sign } else { 0 }));
            }
        }
        let (mut queue, mut next) = (axes.concat(), 0);
        while let Some(&from) = queue.get(next) {
            next += 1;
            for cell in self.graph.neighbours(from) {
                if self.positions[cell as usize].is_none() {
                    let found =
                        self.graph.neighbours(from).find_map(|before| self.position_after([before, from, cell]));
                    self.positions[cell as usize] = found;
                    queue.extend(found.map(|_| cell));
                }
            }
        }
        queue.len() + 1
    }

    /// Where a path of three cells ends. It turns if it is part of a square, and else runs straight, unless the
    /// fourth corner could be missing.
    fn position_after(&self, path @ [before, from, _]: [u32; 3]) -> Option<Position> {
        let (start, middle) = (self.positions[before as usize]?, self.positions[from as usize]?);
        let beside = match fourth_corner(self.graph, path) {
            Some(corner) => self.positions[corner as usize]?,
            None if self.graph.neighbours(before).len() == self.inner_degree => middle,
            None => return None,
        };
        let end = [0, 1, 2].map(|k| beside[k] + middle[k] - start[k]);
        is_step(middle, end).then_some(end)
    }

    /// As they are across the seam of a periodic mesh. Each pair counts twice.
    fn neighbours_apart(&self) -> usize {
        let ends =
            |(cell, (other, _)): (u32, (u32, u32))| self.positions[cell as usize].zip(self.positions[other as usize]);
        self.graph.edges.pairs().filter_map(ends).filter(|&(one, other)| !is_step(one, other)).count()
    }

    /// A cell without a position joins a neighbour. The cells of an island, such as a Dirichlet face, join one each.
    fn with_strays(mut self) -> Vec<Position> {
        let mut queue =
            Vec::from_iter((0..self.graph.len() as u32).filter(|&cell| self.positions[cell as usize].is_none()));
        while let Some(cell) = queue.pop() {
            let found = self.graph.neighbours(cell).find_map(|other| self.positions[other as usize]);
            if self.positions[cell as usize].is_none() && found.is_some() {
                self.positions[cell as usize] = found;
                queue.extend(self.graph.neighbours(cell));
            }
        }
        let mut hosts = self.positions.iter().flatten().copied().cycle();
        self.positions.iter().map(|known| known.or_else(|| hosts.next()).expect("the seed has a position")).collect()
    }
}

fn is_step(from: Position, to: Position) -> bool {
    (0..3).map(|k| from[k].abs_diff(to[k])).sum::<u32>() == 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::cells::Cells;
    use crate::runtime::Lists;
    use std::collections::HashMap;

    fn graph_of(count: usize, neighbours: impl Iterator<Item = [usize; 2]>) -> Graph {
        let mut of_face = Lists::new();
        neighbours.for_each(|pair| of_face.push(pair.map(|cell| cell as u32)));
        Graph::of_cells(&Cells { of_face, count })
    }

    fn graph_of_grid(cells: &[Position]) -> Graph {
        let numbers: HashMap<Position, usize> = cells.iter().copied().zip(0..).collect();
        let next = |cell: usize, axis: usize| numbers.get(&[0, 1, 2].map(|k| cells[cell][k] + i32::from(k == axis)));
        graph_of(cells.len(), (0..3 * cells.len()).filter_map(|at| Some([at / 3, *next(at / 3, at % 3)?])))
    }

    #[test]
    fn a_shuffled_grid_with_a_slanted_outline_and_a_hole_keeps_its_distances() {
        let distance = |a: Position, b: Position| (0..3).map(|k| (a[k] - b[k]).pow(2)).sum::<i32>();
        for (seed, [side, layers]) in (0..20).zip([[40, 1], [16, 16]].into_iter().cycle()) {
            let mut random = fastrand::Rng::with_seed(seed);
            let slopes = [(); 2].map(|()| random.f64() - 0.5);
            let is_inside = |&at @ [x, y, z]: &Position| {
                let height = f64::from(x) + slopes[0] * f64::from(y) + slopes[1] * f64::from(z);
                height < 0.8 * f64::from(side) && distance(at, [5, 8, layers / 2]) > 4
            };
            let all = (0..side * side * layers).map(|at| [at % side, at / side % side, at / side / side]);
            let mut cells: Vec<Position> = all.filter(is_inside).collect();
            random.shuffle(&mut cells);
            let sites = sites_in(&graph_of_grid(&cells)).expect("a grid");
            let is_kept = |&[a, b]: &[usize; 2]| {
                let [one, other] = [a, b].map(|cell| sites[cell].map(|plane| plane as i32));
                distance(one, other) == distance(cells[a], cells[b])
            };
            let kept = (0..1000).map(|_| [(); 2].map(|()| random.usize(..cells.len()))).filter(is_kept).count();
            assert!(kept >= 980, "seed {seed}: {kept}");
        }
    }

    #[test]
    fn a_box_in_its_natural_order_is_a_grid_whatever_its_sides() {
        for [width, depth] in (3..=12).flat_map(|width| (3..=18).map(move |depth| [width, depth])) {
            let cells = Vec::from_iter(
                (0..width * depth * depth).map(|at| [at % width, at / width % depth, at / width / depth]),
            );
            assert!(sites_in(&graph_of_grid(&cells)).is_some(), "{width} x {depth} x {depth}");
        }
    }

    #[test]
    fn five_blocks_around_a_corner_are_no_grid_but_four_are() {
        const SIDE: usize = 12;
        for blocks in [4, 5] {
            let cell = |block: usize, x: usize, y: usize| (block % blocks * SIDE + y) * SIDE + x;
            let all = (0..blocks * SIDE * SIDE).map(|at| (at / SIDE / SIDE, at % SIDE, at / SIDE % SIDE));
            let neighbours = all.flat_map(|(block, x, y)| {
                let left = if x > 0 { cell(block, x - 1, y) } else { cell(block + 1, y, 0) };
                [left]
                    .into_iter()
                    .chain((y > 0).then(|| cell(block, x, y - 1)))
                    .map(move |near| [cell(block, x, y), near])
            });
            assert_eq!(sites_in(&graph_of(blocks * SIDE * SIDE, neighbours)).is_some(), blocks == 4);
        }
    }
}
