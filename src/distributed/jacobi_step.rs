//! Packs the [`Border`] of a level from its scaled couplings.

use super::border::{Border, Couplings, Sum};
use super::communicator::Communicator;
use super::shared_faces::SharedFaces;
use super::sharing::Sharing;
use crate::dense::{Block, View, Write, invert, multiply_transposed};
use crate::error::Result;
use crate::hierarchy::Level;
use crate::multilevel::frontal::FrontalMatrix;
use crate::multilevel::select::{Compression, Scaling};
use crate::operator::Context;
use crate::runtime::span;
use crate::sweep::{BlockStructure, Panels, Precision};
use std::ops::Range;

/// Jacobi between shared faces inverts D + DAMPING Σ k_g T_fg T_fgᵀ, where the shared face g has k_g blocks with other
/// shared ones. Above 1/8 the step converges for every definite matrix, which keeps the cycle definite. Directions
/// that are damped much are strongly coupled, and so on the coarse level.
const DAMPING: f64 = 0.13;

pub(super) struct JacobiStep<'a, 'p> {
    pub(super) shared: &'a SharedFaces<'a>,
    pub(super) degrees: &'a [f64],
    pub(super) compression: &'a Compression<'a, 'p>,
    pub(super) groups: &'a [Option<FrontalMatrix<'p>>],
}

/// The k_g of [`DAMPING`].
pub(super) fn degrees(comm: &Communicator, sharing: &Sharing, level: &Level) -> Result<Vec<f64>> {
    let first = level.private_interfaces();
    let others = |&group: &u32| level.boundary[group as usize].iter().filter(|&&g| g as usize >= first).count() - 1;
    let degree = |face: usize| vec![level.groups_of[face].iter().map(others).sum::<usize>() as f64];
    Ok(sharing.sum(comm, &Vec::from_iter((first..level.interfaces()).map(degree)))?.concat())
}

impl JacobiStep<'_, '_> {
    /// The unknowns of a face, counted among the shared ones.
    fn unknowns_of(&self, face: usize) -> Range<usize> {
        let starts = &self.shared.sized.interface_starts;
        let (first, all) = (starts[self.shared.faces().start] as usize, span(starts, face));
        all.start - first..all.end - first
    }

    /// Whether the scaled diagonal blocks are the identity, which is not stored.
    fn has_unit_diagonal(&self) -> bool {
        self.compression.sides == 1
    }

    /// Whether a face's inverse is stored. That of a face with no shared neighbour may be the identity.
    fn has_inverse(&self, face: usize) -> bool {
        !self.has_unit_diagonal() || self.degrees[face - self.shared.faces().start] > 0.0
    }

    /// This rank's term of a face's damping, if the face has an inverse.
    pub(super) fn damping(&self, face: usize) -> Vec<f64> {
        let (Self { compression, groups, .. }, sized, first) = (self, self.shared.sized, self.shared.faces().start);
        let size = if self.has_inverse(face) { sized.interface_size(face) } else { 0 };
        let (mut damping, mut weighted) = (vec![0.0; size * size], Vec::new());
        for ((matrix, own), &group) in compression.around(face, groups).zip(&sized.level.groups_of[face]) {
            for (other, columns) in sized.sides_of(group as usize).filter(|&(g, _)| g >= first && g != face) {
                let weight = DAMPING * self.degrees[other - first] / compression.sides as f64;
                for block in (0..compression.sides).map(|side| matrix.side(side).part(own.clone(), columns.clone())) {
                    weighted.clear();
                    weighted.extend((0..block.cols()).flat_map(|j| (0..size).map(move |i| weight * block.get(i, j))));
                    let weighted = View::new(&weighted, size, block.cols());
                    multiply_transposed(Block::new(&mut damping, size, size), Write::Add, weighted, block);
                }
            }
        }
        damping
    }

    /// `dampings` are summed over the ranks.
    pub(super) fn pack(
        &self,
        scalings: &[Scaling],
        dampings: &[Vec<f64>],
        precision: Precision,
        context: &Context,
    ) -> Result<Border> {
        let (SharedFaces { comm, sharing, sized, .. }, faces) = (self.shared, self.shared.faces());
        let diagonals: Vec<_> =
            faces.clone().zip(scalings).map(|(face, c)| self.compression.scaled_diagonal(face, c)).collect();
        let sides = (0..self.compression.sides).map(|side| self.couplings(&diagonals, side, precision, context));
        let sides = sides.collect::<Result<_>>()?;
        let led = faces.clone().filter(|&face| self.shared.leads(face)).map(|face| self.unknowns_of(face));
        Ok(Border::new(
            sized.interface_starts[faces.start] as usize,
            sides,
            self.inverses(&diagonals, dampings, precision, context)?,
            self.has_unit_diagonal().then(|| led.collect()),
            Sum::new(comm, sharing, |index| self.unknowns_of(faces.start + index)),
        ))
    }

    /// One side of the columns of the shared faces. `diagonals` are transposed.
    fn couplings(
        &self,
        diagonals: &[Vec<f64>],
        side: usize,
        precision: Precision,
        context: &Context,
    ) -> Result<Couplings> {
        let (sized, level, first) = (self.shared.sized, self.shared.sized.level, self.shared.faces().start);
        let [mut private, mut shared] = [(); 2].map(|()| Panels::structure(diagonals.len()));
        for face in self.shared.faces() {
            let others = level.groups_of[face].iter().flat_map(|&group| &level.boundary[group as usize]);
            let others = others.map(|&other| other as usize);
            let earlier = others.clone().filter(|other| (first..face).contains(other));
            let diagonal = (self.shared.leads(face) && !self.has_unit_diagonal()).then_some(face);
            shared.push(self.unknowns_of(face), earlier.chain(diagonal).map(|other| self.unknowns_of(other)));
            let rows = others.filter(|&other| other < first).map(|other| span(&sized.interface_starts, other));
            private.push(self.unknowns_of(face), rows);
        }
        // In the matrix of a group, the private faces come first. Returns the rest of the panel.
        let copy = |face: usize, of_private: bool, panel: Block| {
            let mut row = 0;
            for ((matrix, own), &group) in self.compression.around(face, self.groups).zip(&level.groups_of[face]) {
                let before = sized.sides_of(group as usize).take_while(|&(other, _)| other < first);
                let split = before.last().map_or(0, |(_, rows)| rows.end);
                let block = matrix.side(side).part(if of_private { 0..split } else { split..own.start }, own);
                panel.part(row..row + block.rows(), 0..panel.cols()).write(Write::Assign, block);
                row += block.rows();
            }
            row..panel.rows()
        };
        let private = pack(private, precision, context, |index, panel| _ = copy(first + index, true, panel))?;
        let shared = pack(shared, precision, context, |index, panel| {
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
        diagonals: &[Vec<f64>],
        dampings: &[Vec<f64>],
        precision: Precision,
        context: &Context,
    ) -> Result<Panels> {
        let mut structure = Panels::structure(diagonals.len());
        for face in self.shared.faces() {
            structure.push(self.unknowns_of(face), self.has_inverse(face).then(|| self.unknowns_of(face)).into_iter());
        }
        pack(structure, precision, context, |index, inverse| {
            let size = inverse.cols();
            inverse.write(Write::Assign, View::new(&diagonals[index], size, size));
            inverse.write(Write::Add, View::new(&dampings[index], size, size));
            if !invert(inverse, 1e-8, &mut vec![0.0; 3 * size]) {
                inverse.set_identity();
            }
            if self.has_unit_diagonal() {
                // Or the two triangles could be rounded differently.
                inverse.mirror(*inverse);
                inverse.add_to_diagonal(-1.0);
            }
        })
    }
}

/// Panels that one thread sweeps, each as `fill` writes it.
fn pack(
    structure: BlockStructure,
    precision: Precision,
    context: &Context,
    fill: impl Fn(usize, Block),
) -> Result<Panels> {
    let (mut arena, count) = (context.arena(structure.entries(), precision)?, structure.offsets().count() - 1);
    let slots = arena.slots(&structure);
    for index in (0..count).filter(|&index| structure.shape(index).1 > 0) {
        let (cols, rows) = structure.shape(index);
        let mut values = context.pool.take(rows * cols)?;
        let panel = Block::new(&mut values, rows, cols);
        fill(index, panel);
        slots.claim(index).push(*panel);
    }
    Ok(Panels::in_order(structure, arena))
}
