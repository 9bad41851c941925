//! What the wave does for the shared faces of a level, in its last batch.

use super::border::{Border, Couplings, Sum};
use super::link::Link;
use super::sharing::Sharing;
use crate::dense::{Block, Panels, Precision, Stencils, View, Write, invert, multiply_transposed};
use crate::error::Result;
use crate::precond::compress::{CoarseBasis, Compression, Scaling};
use crate::precond::fronts::SizedLevel;
use crate::precond::workshop::{Square, Workshop};
use crate::support::{Lists, Schedule, span};
use std::ops::Range;
use std::sync::Arc;

/// Jacobi between shared faces inverts D + DAMPING Σ k_g T_fg T_fgᵀ, where the shared face g has k_g blocks with other
/// shared ones. Above 1/8 the step converges for every definite matrix, which keeps the cycle definite. Directions
/// that are damped much are strongly coupled, and so on the coarse level.
const DAMPING: f64 = 0.13;

pub(in crate::precond) struct SharedFaces<'a> {
    pub(super) link: &'a Arc<Link>,
    pub(super) sharing: &'a Sharing,
    pub(super) sized: &'a SizedLevel<'a>,
    /// The k_g of [`DAMPING`].
    pub(super) degrees: Vec<f64>,
}

impl<'a> SharedFaces<'a> {
    pub(super) fn new(link: &'a Arc<Link>, sharing: &'a Sharing, sized: &'a SizedLevel<'a>) -> Result<Self> {
        let (level, first) = (sized.level, sized.level.private_lumps());
        let others = |&group: &u32| level.boundary[group as usize].iter().filter(|&&g| g as usize >= first).count() - 1;
        let degree = |face: usize| vec![level.groups_of[face].iter().map(others).sum::<usize>() as f64];
        let degrees = sharing.sum(link, &Vec::from_iter((first..level.lumps()).map(degree)))?.concat();
        Ok(Self { link, sharing, sized, degrees })
    }

    fn faces(&self) -> Range<usize> {
        self.sized.level.private_lumps()..self.sized.level.lumps()
    }

    fn leads(&self, face: usize) -> bool {
        self.sharing.leads(self.link, face - self.faces().start)
    }

    /// The unknowns of a face, counted among the shared ones.
    fn unknowns_of(&self, face: usize) -> Range<usize> {
        let (first, all) =
            (self.sized.lumped_starts[self.faces().start] as usize, span(&self.sized.lumped_starts, face));
        all.start - first..all.end - first
    }

    /// Gives the whole diagonal block of each face to its first group on every rank.
    pub(in crate::precond) fn sum_diagonals(&self, sides: usize, groups: &mut [Option<Square>]) -> Result<()> {
        let mut visit = |face: usize, values: &mut [f64], groups_seen: usize, act: &dyn Fn(Block, Block)| {
            let size = self.sized.lump_size(face);
            let both = Block::new(values, size, sides * size);
            for &group in self.sized.level.groups_of[face].iter().take(groups_seen) {
                let own = self.sized.rows_in(group as usize, face);
                let matrix = groups[group as usize].as_mut().expect("the group waits for its shared faces").triangles();
                for (side, (block, _)) in matrix.pairs().enumerate() {
                    act(both.columns(side * size..(side + 1) * size), block.part(own.clone(), own.clone()));
                }
            }
        };
        let mut pieces: Vec<_> =
            self.faces().map(|face| vec![0.0; sides * self.sized.lump_size(face).pow(2)]).collect();
        for (face, piece) in self.faces().zip(&mut pieces) {
            visit(face, piece, usize::MAX, &|sum, block| {
                // Only the lower triangle holds numbers.
                block.mirror(*block);
                sum.write(Write::Add, *block);
                block.set_zero();
            });
        }
        for (face, mut sum) in self.faces().zip(self.sharing.sum(self.link, &pieces)?) {
            visit(face, &mut sum, 1, &|sum, block| block.write(Write::Assign, *sum));
        }
        Ok(())
    }

    /// Takes the scalings of the shared faces, gives them their coarse bases, and returns their smoother.
    pub(in crate::precond) fn compress<'p>(
        &self,
        compression: &Compression<'_, 'p>,
        groups: &[Option<Square<'p>>],
        (scalings, bases): (&mut [Option<Scaling>], &mut [Option<CoarseBasis<'p>>]),
        precision: Precision,
        shop: &Workshop,
    ) -> Result<Border> {
        let scalings: Vec<Scaling> = scalings[self.faces()].iter_mut().filter_map(Option::take).collect();
        let grams = self.faces().map(|face| self.damping_and_grams(compression, face, groups));
        let grams = self.sharing.sum(self.link, &grams.collect::<Result<Vec<_>>>()?)?;

        // Processors of different kinds round differently, so only one rank decides how many directions a face keeps.
        let mut chosen = vec![Vec::new(); scalings.len()];
        for (index, face) in self.faces().enumerate().filter(|&(_, face)| self.leads(face)) {
            let (size, mut scratch) = (self.sized.lump_size(face), compression.scratch_for_basis(face, 0)?);
            scratch[..compression.grams_len(face)].copy_from_slice(&grams[index][size * size..]);
            let basis = compression.choose_basis(face, &scalings[index], &mut scratch)?;
            chosen[index] = [&[basis.rank as f64], &basis.values[..]].concat();
        }
        for (face, basis) in self.faces().zip(self.sharing.sum(self.link, &chosen)?) {
            let mut values = compression.pool.take(basis.len() - 1)?;
            values.copy_from_slice(&basis[1..]);
            bases[face] = Some(CoarseBasis { rank: basis[0] as usize, values, has_diagonal: self.leads(face) });
        }

        let diagonals: Vec<_> =
            self.faces().zip(&scalings).map(|(face, c)| compression.scaled_diagonal(face, c)).collect();
        let sides =
            (0..compression.sides).map(|side| self.couplings(compression, groups, &diagonals, side, precision, shop));
        let sides = sides.collect::<Result<_>>()?;
        let (start, starts) = (self.faces().start, &self.sized.lumped_starts);
        let sum = Sum::new(self.link, self.sharing, |index| self.unknowns_of(start + index));
        let inverses = self.inverses(diagonals, &grams, compression.sides, precision, shop)?;
        Ok(Border::new(starts[start] as usize..self.sized.lumped_unknowns(), sides, inverses, sum))
    }

    /// This rank's terms of the damping, then of the Gram matrices.
    fn damping_and_grams<'p>(
        &self,
        compression: &Compression<'_, 'p>,
        face: usize,
        groups: &[Option<Square<'p>>],
    ) -> Result<Vec<f64>> {
        let (size, first) = (self.sized.lump_size(face), self.faces().start);
        let (mut both, mut weighted) = (vec![0.0; size * size + compression.grams_len(face)], Vec::new());
        let (damping, grams) = both.split_at_mut(size * size);
        compression.grams(face, groups, grams)?;
        for ((matrix, own), &group) in compression.around(face, groups).zip(&self.sized.level.groups_of[face]) {
            for (other, columns) in self.sized.sides_of(group as usize).filter(|&(g, _)| g >= first && g != face) {
                let weight = DAMPING * self.degrees[other - first] / compression.sides as f64;
                for block in (0..compression.sides).map(|side| matrix.side(side).part(own.clone(), columns.clone())) {
                    weighted.clear();
                    weighted.extend((0..block.cols()).flat_map(|j| (0..size).map(move |i| weight * block.get(i, j))));
                    let weighted = View::new(&weighted, size, block.cols());
                    multiply_transposed(Block::new(damping, size, size), Write::Add, weighted, block);
                }
            }
        }
        Ok(both)
    }

    /// One side of the columns of the shared faces. `diagonals` are transposed.
    fn couplings<'p>(
        &self,
        compression: &Compression<'_, 'p>,
        groups: &[Option<Square<'p>>],
        diagonals: &[Vec<f64>],
        side: usize,
        precision: Precision,
        shop: &Workshop,
    ) -> Result<Couplings> {
        let (level, first) = (self.sized.level, self.faces().start);
        let [mut private, mut shared] = [(); 2].map(|()| Panels::stencils(diagonals.len()));
        for face in self.faces() {
            let others = level.groups_of[face].iter().flat_map(|&group| &level.boundary[group as usize]);
            let others = others.map(|&other| other as usize);
            let earlier = others.clone().filter(|other| (first..face).contains(other));
            let rows = earlier.chain(self.leads(face).then_some(face)).map(|other| self.unknowns_of(other));
            shared.push(self.unknowns_of(face), rows);
            let rows = others.filter(|&other| other < first).map(|other| span(&self.sized.lumped_starts, other));
            private.push(self.unknowns_of(face), rows);
        }
        // In the matrix of a group, the private faces come first. Returns the rest of the panel.
        let copy = |face: usize, of_private: bool, panel: Block| {
            let mut row = 0;
            for ((matrix, own), &group) in compression.around(face, groups).zip(&level.groups_of[face]) {
                let before = self.sized.sides_of(group as usize).take_while(|&(other, _)| other < first);
                let split = before.last().map_or(0, |(_, rows)| rows.end);
                let block = matrix.side(side).part(if of_private { 0..split } else { split..own.start }, own);
                panel.part(row..row + block.rows(), 0..panel.cols()).write(Write::Assign, block);
                row += block.rows();
            }
            row..panel.rows()
        };
        let private = pack(private, precision, shop, |index, panel| _ = copy(first + index, true, panel))?;
        let shared = pack(shared, precision, shop, |index, panel| {
            let (rest, size) = (copy(first + index, false, panel), panel.cols());
            for (i, row) in rest.enumerate() {
                let entry = |j: usize| diagonals[index][if side == 0 { j + i * size } else { i + j * size }];
                (0..size).for_each(|j| panel.set(row, j, entry(j) / 2.0));
            }
        })?;
        Ok(Couplings { private, shared })
    }

    fn inverses(
        &self,
        diagonals: Vec<Vec<f64>>,
        grams: &[Vec<f64>],
        sides: usize,
        precision: Precision,
        shop: &Workshop,
    ) -> Result<Panels> {
        let mut stencils = Panels::stencils(diagonals.len());
        self.faces().for_each(|face| stencils.push(self.unknowns_of(face), std::iter::once(self.unknowns_of(face))));
        pack(stencils, precision, shop, |index, inverse| {
            let size = inverse.cols();
            inverse.write(Write::Assign, View::new(&diagonals[index], size, size));
            inverse.write(Write::Add, View::new(&grams[index], size, size));
            if !invert(inverse, 1e-8, &mut vec![0.0; 3 * size]) {
                inverse.set_identity();
            }
            if sides == 1 {
                // Or the two triangles could be rounded differently.
                inverse.mirror(*inverse);
            }
        })
    }
}

/// Panels that one thread sweeps, each as `fill` writes it.
fn pack(stencils: Stencils, precision: Precision, shop: &Workshop, fill: impl Fn(usize, Block)) -> Result<Panels> {
    let (mut arena, count) = (shop.arena(stencils.entries(), precision)?, stencils.offsets().count() - 1);
    let slots = arena.slots(&stencils);
    for index in 0..count {
        let (cols, rows) = stencils.shape(index);
        let mut values = shop.pool.take(rows * cols)?;
        let panel = Block::new(&mut values, rows, cols);
        fill(index, panel);
        slots.claim(index).push(*panel);
    }
    let mut rounds = Lists::new();
    rounds.push([(0, count as u32)]);
    Ok(Panels::new(stencils, Schedule(rounds), arena))
}
