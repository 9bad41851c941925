//! Grouping from geometry. Each cell gets a key whose bits, from the top, say on which side of each cut it lies.

use super::cells::Cells;
use crate::mesh::{Basis, Bounds, Layout};
use crate::support::Threads;

pub(super) type Point = [f64; 3];

/// The centre of the box around each cell. Unlike a mean, it does not move when a Dirichlet face is missing.
pub(super) fn centres(layout: &Layout, basis: &Basis, cells: &Cells, threads: &Threads) -> Vec<Point> {
    const CELLS_IN_A_TASK: usize = 1024;
    let (faces_of, mut centres) = (cells.of_face.inverse(cells.count), vec![[f64::NAN; 3]; cells.count]);
    threads.for_chunks(&mut centres, CELLS_IN_A_TASK, &|first, centres| {
        let mut boxes = Vec::new();
        for (cell, centre) in (first..).zip(centres) {
            // The point of an unknown on no face means nothing.
            let located =
                faces_of[cell].iter().map(|&face| face as usize).filter(|&face| !layout.sources[face].is_empty());
            boxes.clear();
            boxes.extend(
                located.map(|face| basis.bounds(layout.unknowns[face].iter().map(|&unknown| unknown as usize))),
            );
            *centre = Some(around_faces(&boxes)).filter(|bounds| !bounds.is_empty()).map_or(*centre, Bounds::centre);
        }
    });
    let anywhere = centres.iter().copied().find(|centre| !centre[0].is_nan()).unwrap_or_default();
    centres.iter_mut().filter(|centre| centre[0].is_nan()).for_each(|centre| *centre = anywhere);
    centres
}

/// The box of a cell, from those of its faces. A periodic face has the coordinates of one of its two sides, and is
/// left out of the other cell, which it would drag across the domain.
fn around_faces(faces: &[Bounds]) -> Bounds {
    let all = faces.iter().copied().fold(Bounds::EMPTY, Bounds::union);
    let reach =
        3.5 * faces.iter().map(|face| face.diameter()).fold(0.0, |most, one| if one > most { one } else { most });
    if reach == 0.0 || all.diameter() <= reach {
        return all;
    }
    let near = |seed: Bounds| faces.iter().copied().filter(move |&other| seed.union(other).diameter() <= reach);
    let seed = faces.iter().copied().take(32).max_by_key(|&seed| near(seed).count());
    seed.map_or(all, |seed| near(seed).fold(seed, Bounds::union))
}

pub(super) fn bounds_around<'a>(points: impl Iterator<Item = &'a Point>) -> Bounds {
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
