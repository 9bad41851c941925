//! Grouping from geometry. Each cell gets a key whose bits, from the top, say on which side of each cut it lies.

use super::cells::Cells;
use super::matching::Graph;
use super::refinement::Refiner;
use crate::mesh::{Basis, Bounds, Layout};

pub(super) type Point = [f64; 3];

/// The centre of the box around each cell. Unlike a mean, it does not move when a Dirichlet face is missing.
pub(super) fn centres(layout: &Layout, basis: &Basis, cells: &Cells) -> Vec<Point> {
    let (mut boxes, mut largest_face) = (vec![Bounds::EMPTY; cells.count], vec![0.0f64; cells.count]);
    let bounds_of = |face: usize| basis.bounds(layout.unknowns[face].iter().map(|&unknown| unknown as usize));
    // The point of an unknown on no face means nothing.
    let located = || (0..layout.faces()).filter(|&face| !layout.sources[face].is_empty());
    for face in located() {
        let bounds = bounds_of(face);
        for cell in cells.of_face[face].iter().map(|&cell| cell as usize) {
            boxes[cell] = boxes[cell].union(bounds);
            largest_face[cell] = largest_face[cell].max(bounds.diameter());
        }
    }
    // A periodic face has the coordinates of one of its two sides, and would drag the other cell across the domain.
    let stretched = |cell: usize| largest_face[cell] > 0.0 && boxes[cell].diameter() > 3.5 * largest_face[cell];
    let mut parts: Vec<(u32, Bounds)> = Vec::new();
    if (0..cells.count).any(stretched) {
        for face in located() {
            parts.extend(
                cells.of_face[face]
                    .iter()
                    .filter(|&&cell| stretched(cell as usize))
                    .map(|&cell| (cell, bounds_of(face))),
            );
        }
    }
    parts.sort_by_key(|&(cell, _)| cell);
    for faces in parts.chunk_by(|a, b| a.0 == b.0) {
        let (cell, faces) = (faces[0].0 as usize, faces.iter().map(|&(_, bounds)| bounds));
        let reach = 3.5 * largest_face[cell];
        let near = |seed: Bounds| faces.clone().filter(move |&other| seed.union(other).diameter() <= reach);
        if let Some(seed) = faces.clone().take(32).max_by_key(|&seed| near(seed).count()) {
            boxes[cell] = near(seed).fold(seed, Bounds::union);
        }
    }
    let anywhere = boxes.iter().find(|bounds| !bounds.is_empty()).map_or([0.0; 3], |bounds| bounds.centre());
    boxes.into_iter().map(|bounds| if bounds.is_empty() { anywhere } else { bounds.centre() }).collect()
}

fn bounds_around<'a>(points: impl Iterator<Item = &'a Point>) -> Bounds {
    points.fold(Bounds::EMPTY, |bounds, &point| bounds.union(Bounds { low: point, high: point }))
}

/// If the points form a tensor grid: keys whose cuts follow its planes, sorted, each with its point.
pub(super) fn lattice_keys(points: &[Point]) -> Option<Vec<(u64, u32)>> {
    /// The most cells at one site of the grid: six tetrahedra may fill a cube.
    const MOST_AT_A_SITE: usize = 8;
    let bounds = bounds_around(points.iter());
    let bins = (64 * points.len()).min(1 << 16);
    let scale = [0, 1, 2].map(|axis| match bounds.extent(axis) {
        extent if extent > 1e-9 * bounds.diameter() => (bins - 1) as f64 / extent,
        _ => 0.0,
    });
    let bin = |point: &Point, axis: usize| (((point[axis] - bounds.low[axis]) * scale[axis]) as usize).min(bins - 1);
    let mut planes = [0, 1, 2].map(|_| vec![0u32; bins]);
    for point in points {
        (0..3).for_each(|axis| planes[axis][bin(point, axis)] = 1);
    }
    // Adjacent bins are one plane, since rounding may straddle a border.
    let counts = planes.each_mut().map(|planes| {
        let (mut count, mut inside) = (0u32, false);
        for plane in planes {
            count += u32::from(*plane == 1 && !inside);
            (inside, *plane) = (*plane == 1, count.saturating_sub(1));
        }
        count.max(1) as usize
    });
    if counts.iter().product::<usize>() > 4 * points.len() {
        return None;
    }
    let codes = interleaved_codes(counts);
    let key = |point: &Point| (0..3).map(|axis| codes[axis][planes[axis][bin(point, axis)] as usize]).sum();
    let mut keys: Vec<(u64, u32)> = points.iter().map(key).zip(0..).collect();
    keys.sort_unstable_by_key(|&(key, _)| key);
    keys.windows(MOST_AT_A_SITE + 1).all(|run| run[0].0 != run[MOST_AT_A_SITE].0).then_some(keys)
}

/// For each axis, the bits that each plane adds to a key. Planes merge in aligned pairs and fours, so that the fine
/// groups are whole squares or cubes; above that, cuts halve what is left.
fn interleaved_codes(counts: [usize; 3]) -> [Vec<u64>; 3] {
    let depths = counts.map(|count| count.next_power_of_two().ilog2());
    [0, 1, 2].map(|axis| {
        let place = |bit: u32| (0..3).map(|other| depths[other].min(bit + u32::from(other < axis))).sum::<u32>();
        let code_of = |plane: usize| {
            let (mut code, mut fours) = (plane % 4, 0..counts[axis].div_ceil(4));
            for bit in (2..depths[axis]).rev() {
                let middle = fours.start + fours.len().div_ceil(2);
                code |= usize::from(plane / 4 >= middle) << bit;
                fours = if plane / 4 >= middle { middle..fours.end } else { fours.start..middle };
            }
            (0..depths[axis]).map(|bit| (code as u64 >> bit & 1) << place(bit)).sum()
        };
        (0..counts[axis]).map(code_of).collect()
    })
}

/// Keys from recursive cuts near the median of the longest extent, sorted, each with its point.
pub(super) fn median_keys(points: &[Point], graph: &Graph) -> Vec<(u64, u32)> {
    /// Shortening the cut through a smaller part costs more than it saves.
    const SMALLEST_REFINED: usize = 32;
    fn cut(part: &mut [(Point, u32)], (key, depth): (u64, u32), refiner: &mut Refiner, keys: &mut Vec<(u64, u32)>) {
        if part.len() <= 1 {
            return keys.extend(part.iter().map(|&(_, index)| (key, index)));
        }
        let axis = bounds_around(part.iter().step_by(part.len() / 256 + 1).map(|(point, _)| point)).axes()[0];
        part.select_nth_unstable_by(part.len() / 2, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let middle = if part.len() >= SMALLEST_REFINED { refiner.refine(part) } else { part.len() / 2 };
        let (low, high) = part.split_at_mut(middle);
        cut(low, (key, depth - 1), refiner, keys);
        cut(high, (key | 1 << (depth - 1), depth - 1), refiner, keys);
    }
    let (mut items, mut keys): (Vec<_>, _) =
        (points.iter().copied().zip(0..).collect(), Vec::with_capacity(points.len()));
    // Uneven cuts make the tree a little deeper.
    let depth = points.len().next_power_of_two().ilog2() + 3;
    cut(&mut items, (0, depth), &mut Refiner::new(&graph.edges), &mut keys);
    keys
}

/// The rounds of merging that sorted keys stand for: in each, the new group of every old one.
pub(super) fn rounds_of(sorted: &[(u64, u32)]) -> Vec<Vec<u32>> {
    let mut keys: Vec<u64> = sorted.iter().map(|&(key, _)| key).collect();
    let mut rounds: Vec<Vec<u32>> = Vec::new();
    while keys.len() > 1 {
        let mut parents = Vec::with_capacity(keys.len());
        keys.chunk_by(|a, b| a == b).zip(0..).for_each(|(same, group)| parents.extend(same.iter().map(|_| group)));
        keys.dedup();
        keys.iter_mut().for_each(|key| *key >>= 1);
        if keys.len() < parents.len() {
            rounds.push(parents);
        }
    }
    if let Some(first) = rounds.first_mut() {
        let in_key_order = first.clone();
        sorted.iter().zip(in_key_order).for_each(|(&(_, index), group)| first[index as usize] = group);
    }
    rounds
}
