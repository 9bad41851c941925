//! Which thread writes which rows in a product with the upper triangle.
//!
//! A block between two shares is read by both threads. Ranges of the host's numbering would have most blocks between
//! them, so the shares are slabs of a breadth-first search.

use super::pattern::Pattern;
use crate::error::Result;
use crate::runtime::ensure_room;
use crate::sweep::Shares;

/// Thinner slabs would be mostly border.
const MOST_SHARES: usize = 16;
/// The search does not go on from a row with more blocks, such as that of a mean: it reaches everywhere.
const DENSE_ROW: usize = 256;
const UNSEEN: u8 = u8::MAX;

pub(super) fn shares_of(pattern: &Pattern, tasks: usize) -> Result<Shares> {
    let (count, neighbours) = (tasks.min(MOST_SHARES), &pattern.neighbours);
    ensure_room(16 * pattern.faces() + 4 * neighbours.items().len())?;
    let (mut owners, mut queue) = (vec![UNSEEN; pattern.faces()], Vec::with_capacity(pattern.faces()));
    let (mut next, mut entries, each) = (0, 0, pattern.entries() / count + 1);
    for seed in 0..pattern.faces() as u32 {
        let mut reached = std::slice::from_ref(&seed);
        loop {
            for &face in reached {
                if owners[face as usize] == UNSEEN {
                    owners[face as usize] = (entries / each) as u8;
                    entries += pattern.values_of(face as usize).len();
                    queue.push(face);
                }
            }
            let Some(&face) = queue.get(next) else { break };
            reached = Some(&neighbours[face as usize]).filter(|row| row.len() <= DENSE_ROW).unwrap_or_default();
            next += 1;
        }
    }
    let mut faces = vec![Vec::new(); count];
    for (face, row) in (0..).zip(neighbours.iter()) {
        let readers =
            row.iter().filter(|&&other| other >= face).fold(0u32, |all, &other| all | 1 << owners[other as usize]);
        (0..count).filter(|task| readers >> task & 1 == 1).for_each(|task| faces[task].push(face));
    }
    Ok(Shares { owners, faces })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Lists;

    #[test]
    fn the_shares_of_a_shuffled_grid_are_even_and_overlap_little() {
        const SIDE: usize = 60;
        let mut numbers = Vec::from_iter(0..(SIDE * SIDE) as u32);
        fastrand::Rng::with_seed(1).shuffle(&mut numbers);
        let pairs = (0..SIDE * SIDE)
            .flat_map(|at| [(at, at), (at, at - (at % SIDE).min(1)), (at, at.max(SIDE + at % SIDE) - SIDE)]);
        let rows = Lists::from_pairs(SIDE * SIDE, pairs.map(|(a, b)| (numbers[a], numbers[b]))).to_sets();
        let pattern = Pattern::new((0..=(SIDE * SIDE) as u32).collect(), rows);
        let Shares { owners, faces } = shares_of(&pattern, 3).unwrap();
        assert!(faces.iter().all(|faces| faces.is_sorted() && (1150..1350).contains(&faces.len())));
        for (face, other) in pattern.neighbours.pairs().filter(|(face, other)| other >= face) {
            assert!(faces[usize::from(owners[other as usize])].binary_search(&face).is_ok());
        }
    }
}
