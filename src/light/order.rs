//! The order in which the sweeps take the faces: breadth first, in parts that threads can sweep at the same time.
//!
//! Single levels of the search separate it into slabs. The slabs come first and the separators last, so no two slabs
//! are coupled, and neither are two separators. The parts depend on the matrix alone, and so do all sums.

use crate::error::Result;
use crate::matrix::Pattern;
use crate::mesh::NONE;
use crate::runtime::{Lists, ensure_room, filled};
use crate::simd::prefetch;
use std::ops::Range;

/// The order jumps about the matrix, so what a face needs is requested so many places ahead.
pub(super) const AHEAD: usize = 4;
const MOST_SLABS: usize = 16;
/// The most parts, separators included.
pub(super) const MOST_PARTS: usize = 2 * MOST_SLABS - 1;
/// A slab has about so many levels at least, and so many entries of the matrix.
const LEAST_LEVELS: usize = 6;
const LEAST_ENTRIES: usize = 1 << 17;

pub(crate) struct Order {
    /// The face at each place.
    pub(super) faces: Vec<u32>,
    /// The place of each face, or `NONE` for one that is left out.
    pub(super) places: Vec<u32>,
    /// The places of each slab, and then those of each separator.
    pub(super) parts: Vec<Range<usize>>,
    widest_level: usize,
}

impl Order {
    /// All faces.
    pub(crate) fn whole(pattern: &Pattern) -> Result<Self> {
        Self::new(pattern, 0, pattern.faces())
    }

    /// About `count` faces around one of them.
    pub(crate) fn patch(pattern: &Pattern, centre: usize, count: usize) -> Result<Self> {
        Self::new(pattern, centre, count)
    }

    fn new(pattern: &Pattern, seed: usize, count: usize) -> Result<Self> {
        ensure_room(16 * pattern.faces())?;
        let mut places = filled(pattern.faces(), NONE)?;
        let (found, level_starts) = search(pattern, seed, count, &mut places);
        let separators = separating_levels(&level_starts, pattern.entries() / pattern.faces().max(1));
        let separators =
            Vec::from_iter(separators.into_iter().map(|level| level_starts[level]..level_starts[level + 1]));
        let slab_starts = [0].into_iter().chain(separators.iter().map(|separator| separator.end));
        let slab_ends = separators.iter().map(|separator| separator.start).chain([found.len()]);
        let slabs = slab_starts.zip(slab_ends).map(|(start, end)| start..end);

        let mut faces = Vec::with_capacity(found.len());
        let mut parts = Vec::new();
        for part in slabs.chain(separators.iter().cloned()) {
            parts.push(faces.len()..faces.len() + part.len());
            faces.extend_from_slice(&found[part]);
        }
        faces.iter().zip(0..).for_each(|(&face, place)| places[face as usize] = place);
        let widest_level = level_starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        Ok(Self { faces, places, parts, widest_level })
    }

    pub(crate) fn len(&self) -> usize {
        self.faces.len()
    }

    pub(super) fn is_patch(&self) -> bool {
        self.len() < self.places.len()
    }

    /// The faces in the largest level. That many would cut the mesh in two.
    pub(crate) fn widest_level(&self) -> usize {
        self.widest_level
    }

    /// The places as the search has met them, in which neighbours stay close.
    pub(super) fn as_searched(&self) -> impl Iterator<Item = usize> + Clone {
        let (slabs, separators) = self.parts.split_at(self.parts.len().div_ceil(2));
        slabs.iter().enumerate().flat_map(|(k, slab)| slab.clone().chain(separators.get(k).cloned().unwrap_or(0..0)))
    }

    /// The face so many places later, or the last.
    #[inline]
    pub(super) fn face_ahead(&self, place: usize, places: usize) -> usize {
        self.faces[(place + places).min(self.len() - 1)] as usize
    }

    /// For each of some places, the earlier ones that it is coupled to.
    pub(super) fn earlier(&self, pattern: &Pattern, places: Range<usize>) -> Result<Lists> {
        let neighbours = &pattern.neighbours;
        let most: usize = self.faces[places.clone()].iter().map(|&face| neighbours[face as usize].len()).sum();
        ensure_room(4 * (most + places.len()))?;
        let mut earlier = vec![0; most];
        let mut count = 0;
        let ends = places.map(|place| {
            prefetch(neighbours[self.face_ahead(place, AHEAD)].as_ptr());
            // Without a branch, which would be mistaken half of the time.
            for &face in &neighbours[self.faces[place] as usize] {
                earlier[count] = self.places[face as usize];
                count += usize::from((earlier[count] as usize) < place);
            }
            count as u32
        });
        let offsets = [0].into_iter().chain(ends).collect();
        earlier.truncate(count);
        Ok(Lists::from_parts(offsets, earlier))
    }
}

/// Whole levels of a search from `seed`, until it has `count` faces. It returns the faces and where each level starts,
/// and marks them in `seen`. Where a piece of the mesh ends, the search goes on in the next.
fn search(pattern: &Pattern, seed: usize, count: usize, seen: &mut [u32]) -> (Vec<u32>, Vec<usize>) {
    let mut found = Vec::with_capacity(count);
    let mut level_starts = vec![0];
    let mut seeds = (seed..pattern.faces()).chain(0..seed);
    let mut level = 0..0;
    while found.len() < count.min(pattern.faces()) {
        for at in level {
            for &other in &pattern.neighbours[found[at] as usize] {
                if std::mem::replace(&mut seen[other as usize], 0) == NONE {
                    found.push(other);
                }
            }
        }
        let start = level_starts[level_starts.len() - 1];
        if found.len() == start {
            let seed = seeds.find(|&face| seen[face] == NONE).expect("a face is left");
            seen[seed] = 0;
            found.push(seed as u32);
        }
        level = start..found.len();
        level_starts.push(found.len());
    }
    (found, level_starts)
}

/// The levels that cut the search into slabs of about equal size, each of two levels or more.
fn separating_levels(level_starts: &[usize], entries_per_face: usize) -> Vec<usize> {
    let levels = level_starts.len() - 1;
    let faces = level_starts[levels];
    let most = (levels / LEAST_LEVELS).min(faces * entries_per_face / LEAST_ENTRIES).clamp(1, MOST_SLABS);
    let slabs = 1 << most.ilog2();
    let mut separators = Vec::<usize>::new();
    for slab in 1..slabs {
        let level = level_starts.partition_point(|&start| start <= slab * faces / slabs) - 1;
        if separators.last().is_none_or(|last| level > last + 2) {
            separators.push(level);
        }
    }
    separators
}
