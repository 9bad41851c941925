//! The keys of cells that lie on a tensor grid. Their cuts follow its planes.

use super::bisection::{Point, bounds_around};

/// The number of a cell's plane along each axis.
pub(super) type Site = [u32; 3];

/// The most cells at one site: six tetrahedra may fill a cube.
const MOST_AT_A_SITE: usize = 8;
/// The most planes at one end of an axis that join the next.
const MOST_THIN: usize = 2;

/// The site of each point, if they form a tensor grid.
pub(super) fn sites_of(points: &[Point]) -> Option<Vec<Site>> {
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
    let site = |point: &Point| [0, 1, 2].map(|axis| planes[axis][bin(point, axis)]);
    (counts.iter().product::<usize>() <= 4 * points.len()).then(|| points.iter().map(site).collect())
}

/// The keys, sorted, each with its cell. None if the cells crowd at a site.
pub(super) fn keys(sites: &[Site]) -> Option<Vec<(u64, u32)>> {
    let mut fills = [const { Vec::new() }; 3];
    for (axis, fill) in fills.iter_mut().enumerate() {
        fill.resize(sites.iter().map(|site| site[axis] as usize + 1).max().unwrap_or(1), 0);
        sites.iter().for_each(|site| fill[site[axis] as usize] += 1);
    }
    let spans =
        fills.each_ref().map(|fill| [thin_planes(fill.iter()), fill.len() - 1 - thin_planes(fill.iter().rev())]);
    let codes = interleaved_codes(spans.map(|[first, last]| last - first + 1));
    let code = |plane: u32, axis: usize| {
        let [first, last] = spans[axis];
        codes[axis][(plane as usize).clamp(first, last) - first]
    };
    let key = |site: &Site| (0..3).map(|axis| code(site[axis], axis)).sum();
    let mut keys: Vec<(u64, u32)> = sites.iter().map(key).zip(0..).collect();
    keys.sort_unstable_by_key(|&(key, _)| key);
    let has_joined = (0..3).any(|axis| codes[axis].len() < fills[axis].len());
    let most = MOST_AT_A_SITE * if has_joined { 1 + MOST_THIN } else { 1 };
    keys.windows(most + 1).all(|run| run[0].0 != run[most].0).then_some(keys)
}

/// The first planes, if they hold less than half as many cells as the next. A rank's box often has a few cells of the
/// layer beside it, which would shift all its groups against those of its neighbours.
fn thin_planes<'a>(fills: impl ExactSizeIterator<Item = &'a usize>) -> usize {
    let most = MOST_THIN.min((fills.len() - 1) / 2);
    let first = Vec::from_iter(fills.take(most + 1));
    (1..=most).rev().find(|&count| first[..count].iter().all(|&&fill| 2 * fill < *first[count])).unwrap_or(0)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_cells_beside_a_box_leave_its_keys_alone() {
        let in_box = |first: u32| (0..8 * 8 * 4).map(move |at| [first + at % 8, at / 8 % 8, at / 64]);
        let keys_by_cell = |sites: Vec<Site>| {
            let mut keys = keys(&sites).expect("a lattice");
            keys.sort_unstable_by_key(|&(_, cell)| cell);
            keys
        };
        let strays = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [10, 7, 3]];
        let (alone, with_strays) = (keys_by_cell(in_box(0).collect()), keys_by_cell(in_box(2).chain(strays).collect()));
        assert_eq!(with_strays[..alone.len()], alone);
        assert_eq!(with_strays[alone.len()].0, alone[0].0);
    }
}
