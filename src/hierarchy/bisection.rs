//! Grouping from geometry. Each cell gets a key whose bits, from the top, say on which side of each cut it lies.

use super::cells::Cells;
use crate::mesh::{Basis, Bounds, Layout};
use crate::runtime::Threads;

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
