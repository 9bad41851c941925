//! The coarse matrix C = Pᵀ A P, in double precision and from the unrounded matrix.
//!
//! A face adds only what its diagonal block and its couplings to earlier faces give. That is the half
//! H = Pᵀ (D / 2 + A_lower) P, and C is the half of A plus the transposed half of Aᵀ.

use crate::error::Result;
use crate::matrix::{Blocks, Pattern};
use crate::runtime::{Doubles, Lists, ensure_room, grow};
use crate::simd::Scalar;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

/// What some faces add to a half: blocks between pairs of nodes, each stored by rows.
pub(super) struct Half<T> {
    width: usize,
    pub(super) pairs: Vec<[u32; 2]>,
    pub(super) values: Vec<T>,
    places: HashMap<u64, u32, BuildHasherDefault<PairHasher>>,
}

#[derive(Default)]
struct PairHasher(u64);

impl Hasher for PairHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("a key is one word");
    }

    #[inline]
    fn write_u64(&mut self, pair: u64) {
        let mixed = pair.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = mixed ^ mixed >> 32;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

impl<T: Scalar> Half<T> {
    pub(super) fn new(width: usize) -> Self {
        Self { width, pairs: Vec::new(), values: Vec::new(), places: HashMap::default() }
    }

    /// Adds a matrix between the nodes `rows` and `columns`.
    #[inline]
    pub(super) fn add(&mut self, rows: &[u32], columns: &[u32], entry: impl Fn(usize, usize) -> T) -> Result<()> {
        let width = self.width;
        let most = rows.len() * columns.len();
        if self.places.len() + most > self.places.capacity() {
            ensure_room(64 * (self.places.len() + most))?;
        }
        grow(&mut self.pairs, most)?;
        grow(&mut self.values, most * width * width)?;
        for (i, &row) in rows.iter().enumerate() {
            for (j, &column) in columns.iter().enumerate() {
                let place = *self.places.entry(u64::from(row) << 32 | u64::from(column)).or_insert_with(|| {
                    self.pairs.push([row, column]);
                    self.values.resize(self.pairs.len() * width * width, T::ZERO);
                    self.pairs.len() as u32 - 1
                });
                if width == 1 {
                    self.values[place as usize] += entry(i, j);
                    continue;
                }
                let block = &mut self.values[place as usize * width * width..][..width * width];
                for (k, sums) in block.chunks_exact_mut(width).enumerate() {
                    sums.iter_mut().enumerate().for_each(|(l, sum)| *sum += entry(i * width + k, j * width + l));
                }
            }
        }
        Ok(())
    }

    pub(super) fn into_terms(self) -> Terms<T> {
        Terms { pairs: self.pairs, values: self.values }
    }
}

/// A finished [`Half`].
pub(super) struct Terms<T> {
    pub(super) pairs: Vec<[u32; 2]>,
    pub(super) values: Vec<T>,
}

/// The sum of the `straight` terms and the transposes of the `mirrored` ones, times `factor`. Its diagonal is raised by
/// the share `shift`, so that columns of P may be empty or depend on one another.
pub(super) fn assemble<T: Scalar>(
    straight: &[Terms<T>],
    mirrored: &[Terms<T>],
    nodes: usize,
    width: usize,
    factor: f64,
    shift: f64,
) -> Result<Blocks> {
    let pairs = straight.iter().flat_map(|terms| &terms.pairs);
    ensure_room(48 * (pairs.clone().count() + nodes))?;
    let both_ways = pairs.flat_map(|&[row, column]| [(row, column), (column, row)]);
    let lists = Lists::from_pairs(nodes, both_ways.chain((0..nodes as u32).map(|node| (node, node)))).to_sets();
    let pattern = Arc::new(Pattern::new((0..=nodes).map(|node| (node * width) as u32).collect(), lists));
    let mut doubles = Doubles::zeroed(T::PARTS * pattern.entries())?;
    let values = T::of_doubles_mut(&mut doubles);
    // Where a block starts, and how far apart its rows are.
    let locate = |row: u32, column: u32| {
        let first = pattern.column(row as usize, column as usize).expect("the pattern has every pair");
        (pattern.values_of(row as usize).start + first, pattern.width(row as usize))
    };
    for (all, is_mirrored) in [(straight, false), (mirrored, true)] {
        for (&[row, column], block) in
            all.iter().flat_map(|terms| terms.pairs.iter().zip(terms.values.chunks(width * width)))
        {
            let (start, stride) = if is_mirrored { locate(column, row) } else { locate(row, column) };
            let [down, across] = if is_mirrored { [1, stride] } else { [stride, 1] };
            for (k, entries) in block.chunks_exact(width).enumerate() {
                entries
                    .iter()
                    .enumerate()
                    .for_each(|(l, entry)| values[start + k * down + l * across] += *entry * factor);
            }
        }
    }
    for node in 0..nodes as u32 {
        let (start, stride) = locate(node, node);
        for entry in values[start..].iter_mut().step_by(stride + 1).take(width) {
            *entry = if *entry == T::ZERO { T::ONE } else { *entry * (1.0 + shift) };
        }
    }
    Ok(Blocks::new(pattern, T::FIELD, doubles))
}
