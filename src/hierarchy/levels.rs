//! The faces and groups of each level, for a chosen set of rounds of the tree.
//!
//! On every level the faces are ordered alike: first those interior to a group, group by group, then the others, in
//! the order of the interfaces that they form on the next level. So a level's vector ends with the next level's, and
//! unknowns keep their relative order from a child's front to its parent's.

use super::Tree;
use crate::matrix::Pattern;
use crate::runtime::{Lists, bytes_of, offsets_of, span};
use std::ops::Range;

pub(crate) struct Level {
    /// The number of levels below this one.
    pub(crate) depth: usize,
    /// For each group, its interior faces; then for each face of the next level, the faces joined into it.
    parts: Vec<u32>,
    /// For each group, the groups of the level below that it joins.
    children: Vec<u32>,
    /// For each group, the faces of the next level around it, ascending.
    pub(crate) boundary: Lists,
    /// For each face of the next level, the groups beside it, ascending.
    pub(crate) groups_of: Lists,
    /// How many faces of the next level other ranks hold too. They are the last ones.
    shared: usize,
}

impl Level {
    pub(crate) fn groups(&self) -> usize {
        self.boundary.len()
    }

    /// The number of faces on the next level.
    pub(crate) fn interfaces(&self) -> usize {
        self.groups_of.len()
    }

    /// The number of faces on the next level that no other rank holds.
    pub(crate) fn private_interfaces(&self) -> usize {
        self.interfaces() - self.shared
    }

    #[inline]
    pub(crate) fn interior(&self, group: usize) -> Range<usize> {
        span(&self.parts, group)
    }

    #[inline]
    pub(crate) fn members(&self, interface: usize) -> Range<usize> {
        span(&self.parts, self.groups() + interface)
    }

    /// The first face of an interface; one past the last face for one past the last interface.
    pub(crate) fn first_member(&self, interface: usize) -> usize {
        self.parts[self.groups() + interface] as usize
    }

    #[inline]
    pub(crate) fn children(&self, group: usize) -> Range<usize> {
        span(&self.children, group)
    }

    /// The number of faces that are eliminated on this level.
    pub(crate) fn interior_faces(&self) -> usize {
        self.parts[self.groups()] as usize
    }

    /// Where the unknowns of each interface start, from where those of this level's faces do.
    pub(crate) fn interface_starts(&self, starts: &[u32]) -> Vec<u32> {
        let first = starts[self.interior_faces()];
        self.parts[self.groups()..].iter().map(|&face| starts[face as usize] - first).collect()
    }
}

pub(crate) struct Levels {
    /// The matrix's face at each place of the first level, and the place of each of the matrix's faces.
    pub(crate) order: Vec<u32>,
    pub(crate) place: Vec<u32>,
    pub(crate) levels: Vec<Level>,
}

impl Levels {
    /// `cuts` are ascending rounds of the tree, the last of which leaves one group.
    pub(crate) fn new(tree: &Tree, cells_of: &Lists, cuts: &[usize]) -> Self {
        Self::with_shared(tree, cells_of, cuts, &vec![Vec::new(); cuts.len()])
    }

    /// As `new`, where other ranks hold the last faces too. Those are never interior, and for each level `shared` says
    /// into which shared face of the next one each goes, numbered by first appearance.
    pub(crate) fn with_shared(tree: &Tree, cells_of: &Lists, cuts: &[usize], shared: &[Vec<u32>]) -> Self {
        // Upward: where each face goes, with interfaces in any order.
        let mut sorted: Vec<(Vec<u32>, Vec<u32>, Lists)> = Vec::with_capacity(cuts.len());
        for (index, &cut) in cuts.iter().enumerate() {
            let children = tree.descendants(if index == 0 { 0 } else { cuts[index - 1] }, cut);
            let faces = sorted.last().map_or(cells_of, |(_, _, interfaces)| interfaces);
            let (destinations, interfaces) = interface(faces, &children, &shared[index]);
            sorted.push((children, destinations, interfaces));
        }
        // Downward: the order of each level follows from that of the next.
        let mut order = Vec::from_iter(0..sorted.last().map_or(0, |(_, _, interfaces)| interfaces.len() as u32));
        let (mut place, mut levels) = (order.clone(), Vec::with_capacity(cuts.len()));
        for ((children, mut destinations, interfaces), shared) in sorted.into_iter().zip(shared).rev() {
            let (groups, shared) = (children.len() - 1, shared.iter().max().map_or(0, |&last| last as usize + 1));
            let mut groups_of = Lists::with_capacity(interfaces.len(), interfaces.items().len());
            order.iter().for_each(|&interface: &u32| groups_of.push(interfaces[interface as usize].iter().copied()));
            for destination in destinations.iter_mut().filter(|destination| **destination as usize >= groups) {
                *destination = groups as u32 + place[*destination as usize - groups];
            }
            let parts;
            (parts, order) =
                Lists::from_pairs(groups + interfaces.len(), destinations.iter().copied().zip(0u32..)).into_parts();
            place = destinations;
            order.iter().zip(0..).for_each(|(&face, at)| place[face as usize] = at);
            let depth = cuts.len() - 1 - levels.len();
            levels.push(Level { depth, parts, children, boundary: groups_of.inverse(groups), groups_of, shared });
        }
        levels.reverse();
        Self { order, place, levels }
    }

    /// Where the unknowns of each face start, in the order of the first level.
    pub(crate) fn starts(&self, pattern: &Pattern) -> Vec<u32> {
        offsets_of(self.order.iter().map(|&face| pattern.size(face as usize) as u32))
    }

    pub(crate) fn bytes(&self) -> usize {
        let of_level =
            |l: &Level| bytes_of(&l.parts) + bytes_of(&l.children) + l.boundary.bytes() + l.groups_of.bytes();
        2 * bytes_of(&self.order) + self.levels.iter().map(of_level).sum::<usize>()
    }
}

/// Returns for each face its group if it is interior, else the number of groups plus its interface; and the groups
/// of each interface.
fn interface(cells_of: &Lists, children: &[u32], shared: &[u32]) -> (Vec<u32>, Lists) {
    let groups = children.len() - 1;
    let mut parent = Vec::with_capacity(children[groups] as usize);
    (0..groups).for_each(|group| parent.resize(children[group + 1] as usize, group as u32));

    // Most faces lie between two groups, and a short chain from the first finds their interface.
    const LONGEST_CHAIN: usize = 64;
    let (mut latest, mut chain) = (vec![u32::MAX; groups], Vec::<(u32, u32)>::with_capacity(2 * groups));
    let mut others = std::collections::HashMap::<Vec<u32>, u32>::new();
    let (mut interfaces, mut list) = (Lists::with_capacity(2 * groups, 4 * groups), Vec::new());
    let destination = |cells: &[u32]| {
        let (first, last) = (parent[cells[0] as usize], parent[cells[cells.len() - 1] as usize]);
        if first == last {
            return first;
        }
        let new = interfaces.len() as u32;
        if cells.len() == 2 || cells.iter().all(|&cell| [first, last].contains(&parent[cell as usize])) {
            let (mut at, mut steps) = (latest[first as usize], 0);
            while let Some(&(other, before)) = chain.get(at as usize) {
                if other == last {
                    return groups as u32 + at;
                }
                (at, steps) = (before, steps + 1);
            }
            if steps < LONGEST_CHAIN {
                chain.push((last, std::mem::replace(&mut latest[first as usize], new)));
                interfaces.push([first, last]);
                return groups as u32 + new;
            }
        }
        list.clear();
        list.extend(cells.iter().map(|&cell| parent[cell as usize]));
        list.dedup();
        if let Some(&known) = others.get(&list) {
            return groups as u32 + known;
        }
        others.insert(list.clone(), new);
        chain.push((u32::MAX, u32::MAX));
        interfaces.push(list.iter().copied());
        groups as u32 + new
    };
    let private = cells_of.len() - shared.len();
    let mut destinations = Vec::with_capacity(cells_of.len());
    destinations.extend(cells_of.iter().take(private).map(destination));
    let first = interfaces.len();
    for (face, &interface) in (private..).zip(shared) {
        if first + interface as usize == interfaces.len() {
            interfaces.push_set(&mut cells_of[face].iter().map(|&cell| parent[cell as usize]).collect());
        }
        destinations.push((groups + first) as u32 + interface);
    }
    (destinations, interfaces)
}
