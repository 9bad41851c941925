//! Which faces the ranks share, and which rank holds each of their couplings.
//!
//! Between two ranks, the shared faces are the fewest that touch every coupling. Whichever rank the host gave them
//! to, those are the faces of one surface between cells, and the couplings of each cell end up on one rank.
//! A cell's own constraint, such as its pressure, has to be eliminated with the cell, so its faces are shared instead.

use super::off_diagonal::{FaceId, OffDiagonal};
use crate::error::Result;
use crate::matrix::{Distribution, MatrixData};
use crate::mesh::NONE;
use crate::ranks::{Communicator, Reader, write_list};
use crate::runtime::Lists;
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Cover<'a> {
    rows: &'a Distribution,
    /// For each covering face that this rank owns or is coupled to, its neighbours outside the cover, ascending.
    private: BTreeMap<FaceId, Vec<FaceId>>,
}

impl<'a> Cover<'a> {
    pub(super) fn new(comm: &Communicator, matrix: &MatrixData, off_diagonal: &OffDiagonal<'a>) -> Result<Self> {
        let (pattern, first) = (&*matrix.blocks.pattern, off_diagonal.first());
        let mut edges = vec![Vec::new(); off_diagonal.neighbours.len()];
        for &(face, other) in off_diagonal.blocks.keys() {
            let own = first + face as FaceId;
            edges[off_diagonal.neighbour_of(other)].push([own.min(other), own.max(other)]);
        }
        let is_own = |&face: &FaceId| off_diagonal.rows.owner(face) == comm.rank();
        let readers = |face: FaceId| -> BTreeSet<usize> {
            off_diagonal.row((face - first) as usize).map(|(other, _)| off_diagonal.neighbour_of(other)).collect()
        };
        let to_readers = |face: FaceId| readers(face).into_iter().map(move |to| (to, face as f64));
        let border = BTreeSet::from_iter(off_diagonal.blocks.keys().map(|key| first + key.0 as FaceId));
        let mut kinds = BTreeMap::from_iter(border.iter().map(|&face| (face, Kind::of(matrix, off_diagonal, face))));
        let notes = kinds.iter().flat_map(|(&face, kind)| {
            to_readers(face).map(move |(to, face)| (to, [face, kind.neighbours as f64, kind.is_constraint.into()]))
        });
        for (_, [face, neighbours, is_constraint]) in off_diagonal.exchange_records(notes)? {
            kinds.insert(face as FaceId, Kind { neighbours: neighbours as usize, is_constraint: is_constraint == 1.0 });
        }
        let own = BTreeSet::from_iter(edges.into_iter().flat_map(|edges| sparing_cover(&kinds, edges)).filter(is_own));
        let told = off_diagonal
            .exchange_records(own.iter().flat_map(|&face| to_readers(face)).map(|(to, face)| (to, [face])))?;
        let foreign: BTreeSet<FaceId> = told.into_iter().map(|(_, [face])| face as FaceId).collect();

        let (mut private, mut messages) = (BTreeMap::new(), vec![Vec::new(); off_diagonal.neighbours.len()]);
        for &face in &own {
            let inside = pattern.neighbours[(face - first) as usize].iter().map(|&other| first + FaceId::from(other));
            let mut others: Vec<FaceId> =
                inside.chain(off_diagonal.row((face - first) as usize).map(|(other, _)| other)).collect();
            others.retain(|other| !own.contains(other) && !foreign.contains(other));
            others.sort_unstable();
            for to in readers(face) {
                messages[to].push(face as f64);
                write_list(&mut messages[to], others.iter().map(|&other| other as f64));
            }
            private.insert(face, others);
        }
        for message in comm.neighbour_exchange(&off_diagonal.neighbours, &messages)? {
            let mut reader = Reader(&message);
            while let Some(face) = reader.index() {
                private.insert(face, reader.list().iter().map(|&other| other as FaceId).collect());
            }
        }
        Ok(Self { rows: off_diagonal.rows, private })
    }

    /// The rank that holds the blocks between two coupled faces: that of a private face in their cell, if there is one.
    pub(super) fn sharer(&self, face: FaceId, other: FaceId) -> usize {
        self.rows.owner(match (self.private.get(&face), self.private.get(&other)) {
            (None, _) => face,
            (_, None) => other,
            _ if face == other => face,
            (Some(ours), Some(theirs)) => {
                let (short, long) = if ours.len() <= theirs.len() { (ours, theirs) } else { (theirs, ours) };
                short.iter().copied().find(|third| long.binary_search(third).is_ok()).unwrap_or(face.min(other))
            }
        })
    }
}

/// What tells a cell's constraint from a face, and from a constraint on many cells.
struct Kind {
    neighbours: usize,
    is_constraint: bool,
}

impl Kind {
    fn of(matrix: &MatrixData, off_diagonal: &OffDiagonal, name: FaceId) -> Self {
        let (pattern, face) = (&*matrix.blocks.pattern, (name - off_diagonal.first()) as usize);
        Self {
            neighbours: pattern.neighbours[face].len() + off_diagonal.row(face).count(),
            is_constraint: matrix.is_lone_constraint(face),
        }
    }

    /// A face is coupled to all that its cell's constraint is, except for the constraint's own mean.
    fn lies_in_a_cell_of(&self, other: &Self) -> bool {
        self.is_constraint && self.neighbours <= other.neighbours + 1
    }
}

/// As [`smallest_cover`], where a face covers the edge to its cell's constraint.
fn sparing_cover(kinds: &BTreeMap<FaceId, Kind>, mut edges: Vec<[FaceId; 2]>) -> Vec<FaceId> {
    let other_end = |&[a, b]: &[FaceId; 2]| match [(a, b), (b, a)].map(|(a, b)| kinds[&a].lies_in_a_cell_of(&kinds[&b]))
    {
        [true, false] => Some(b),
        [false, true] => Some(a),
        _ => None,
    };
    let forced = BTreeSet::from_iter(edges.iter().filter_map(other_end));
    edges.retain(|edge| !edge.iter().any(|end| forced.contains(end)));
    forced.into_iter().chain(smallest_cover(edges)).collect()
}

/// The fewest vertices that touch every edge of a bipartite graph, from a largest matching (Kőnig). Of all such
/// covers it is the one with the most left ends, so it does not depend on the order of the edges.
fn smallest_cover(edges: Vec<[FaceId; 2]>) -> Vec<FaceId> {
    let names = [0, 1].map(|side| Vec::from_iter(BTreeSet::from_iter(edges.iter().map(|edge| edge[side]))));
    let number = |edge: &[FaceId; 2], side: usize| names[side].partition_point(|&name| name < edge[side]) as u32;
    let rights_of = Lists::from_pairs(names[0].len(), edges.iter().map(|edge| (number(edge, 0), number(edge, 1))));
    let [mut right_of, mut left_of] = [0, 1].map(|side| vec![NONE; names[side].len()]);
    loop {
        // One forest of alternating paths from all unmatched left ends. Each tree may lengthen the matching once.
        let mut queue: Vec<(u32, u32)> = (0..names[0].len() as u32)
            .filter(|&left| right_of[left as usize] == NONE)
            .map(|left| (left, left))
            .collect();
        let (mut reached_from, mut next, mut grown) = (vec![NONE; names[1].len()], 0, false);
        while let Some(&(left, root)) = queue.get(next) {
            next += 1;
            for &right in &rights_of[left as usize] {
                if right_of[root as usize] != NONE || reached_from[right as usize] != NONE {
                    continue;
                }
                reached_from[right as usize] = left;
                if left_of[right as usize] != NONE {
                    queue.push((left_of[right as usize], root));
                    continue;
                }
                let mut end = right;
                while end != NONE {
                    left_of[end as usize] = reached_from[end as usize];
                    end = std::mem::replace(&mut right_of[reached_from[end as usize] as usize], end);
                }
                grown = true;
            }
        }
        if !grown {
            let pairs = right_of.iter().zip(&names[0]).filter(|(right, _)| **right != NONE);
            let end = |(&right, &left): (&u32, &FaceId)| match reached_from[right as usize] {
                NONE => left,
                _ => names[1][right as usize],
            };
            return pairs.map(end).collect();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cover_is_as_small_as_any_and_ignores_the_order_of_the_edges() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..300 {
            let mut edges: Vec<_> = (0..random.usize(0..16)).map(|_| [random.i64(0..5), random.i64(5..10)]).collect();
            let covers = |set: &u32| edges.iter().all(|edge| edge.iter().any(|end| set >> end & 1 == 1));
            let set_of =
                |edges: &[[FaceId; 2]]| smallest_cover(edges.to_vec()).iter().map(|end| 1u32 << end).sum::<u32>();
            let found = set_of(&edges);
            assert!(covers(&found));
            assert_eq!(Some(found.count_ones()), (0..1 << 10).filter(covers).map(u32::count_ones).min());
            random.shuffle(&mut edges);
            assert_eq!(set_of(&edges), found);
        }
    }
}
