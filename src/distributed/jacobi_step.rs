//! Packs the [`Border`] of a level from its scaled couplings.

use super::border::{Border, Couplings};
use super::sharing::Sharing;
use crate::dense::{Block, View, Write, invert, multiply, multiply_transposed};
use crate::error::Result;
use crate::multilevel::{CoarseBasis, Interfaces, SharedStep};
use crate::operator::Context;
use crate::ranks::{Communicator, Halo, doubles_of};
use crate::simd::Scalar;
use crate::sweep::{BlockStructure, Panels, Precision};
use std::ops::Range;
use std::sync::Arc;

/// Jacobi between shared faces inverts I + DAMPING Σ k_g T_fg T_fgᵀ, where the shared face g has k_g blocks with other
/// shared ones. Above 1/8 the step converges for every definite matrix, which keeps the cycle definite. Directions
/// that are damped much are strongly coupled, and so on the coarse level.
const DAMPING: f64 = 0.13;

pub(super) struct JacobiStep<'a, 'p, T> {
    comm: &'a Arc<Communicator>,
    sharing: &'a Sharing,
    step: &'a SharedStep<'a, 'p, T>,
    interfaces: Interfaces<'a, 'p, T>,
    /// The shared faces.
    faces: Range<usize>,
    /// The k_g of [`DAMPING`].
    degrees: Vec<f64>,
}

impl<'a, 'p, T: Scalar> JacobiStep<'a, 'p, T> {
    pub(super) fn new(
        comm: &'a Arc<Communicator>,
        sharing: &'a Sharing,
        step: &'a SharedStep<'a, 'p, T>,
    ) -> Result<Self> {
        let interfaces = step.selection.interfaces;
        let level = interfaces.sized.level;
        let faces = level.private_interfaces()..level.interfaces();
        let others =
            |&group: &u32| level.boundary[group as usize].iter().filter(|&&g| g as usize >= faces.start).count() - 1;
        let degree = |face: usize| vec![level.groups_of[face].iter().map(others).sum::<usize>() as f64];
        let degrees = sharing.sum(comm, &Vec::from_iter(faces.clone().map(degree)))?.concat();
        Ok(Self { comm, sharing, step, interfaces, faces, degrees })
    }

    /// The unknowns of a face, counted among the shared ones.
    fn unknowns_of(&self, face: usize) -> Range<usize> {
        let (first, all) = (self.first_unknown(), self.interfaces.sized.interface(face));
        all.start - first..all.end - first
    }

    fn first_unknown(&self) -> usize {
        self.interfaces.sized.interface_starts[self.faces.start] as usize
    }

    /// Whether a face is relaxed by anything but the identity.
    fn has_relaxation(&self, face: usize) -> bool {
        self.step.is_projected || self.degrees[face - self.faces.start] > 0.0
    }

    /// This rank's term of a face's damping, if the face has a relaxation. It is real, as the face's directions are.
    pub(super) fn damping(&self, face: usize) -> Vec<f64> {
        let (sized, sides, first) = (self.interfaces.sized, self.interfaces.symmetry.sides(), self.faces.start);
        let size = if self.has_relaxation(face) { sized.interface_size(face) } else { 0 };
        let (mut damping, mut weighted) = (vec![0.0; size * size], Vec::new());
        for (number, group, own) in self.interfaces.around(face, self.step.groups) {
            for (other, columns) in sized.boundary_of(number).filter(|&(g, _)| g >= first && g != face) {
                let root = (DAMPING * self.degrees[other - first] / sides as f64).sqrt();
                for block in (0..sides).map(|side| group.matrix.side(side).part(own.clone(), columns.clone())) {
                    // The real and the imaginary part of each column, side by side.
                    let (doubles, width) = (block.as_doubles(), T::PARTS * block.cols());
                    let column = |j: usize| {
                        (0..size).map(move |i| root * doubles.get(T::PARTS * i + j % T::PARTS, j / T::PARTS))
                    };
                    weighted.clear();
                    weighted.extend((0..width).flat_map(column));
                    let weighted = View::new(&weighted, size, width);
                    multiply_transposed(Block::new(&mut damping, size, size), Write::Add, weighted, weighted);
                }
            }
        }
        damping
    }

    /// `dampings` are summed over the ranks.
    pub(super) fn pack(&self, bases: &[CoarseBasis<T>], dampings: &[Vec<f64>], context: &Context) -> Result<Border> {
        let sides =
            (0..self.interfaces.symmetry.sides()).map(|side| self.couplings(side, context)).collect::<Result<_>>()?;
        let diagonal = bases.iter().flat_map(|basis| {
            let sign = |k: usize| basis.signs.as_ref().map_or(1, |signs| signs[k] as i8);
            (0..T::PARTS * basis.size).map(move |k| i8::from(basis.has_diagonal) * sign(k / T::PARTS))
        });
        let Sharing { neighbours, faces, .. } = self.sharing;
        let lens = || faces.iter().map(|faces| faces.iter().map(|&index| T::PARTS * bases[index as usize].size).sum());
        let unknowns = faces.items().iter().flat_map(|&index| self.unknowns_of(self.faces.start + index as usize));
        let unknowns = doubles_of(unknowns, T::FIELD);
        Ok(Border {
            comm: self.comm.clone(),
            first: T::PARTS * self.first_unknown(),
            sides,
            relaxations: self.relaxations(bases, dampings, context)?,
            diagonal: diagonal.collect(),
            halo: Halo::new(neighbours, lens(), lens()),
            messages: [(); 2].map(|()| vec![0.0; unknowns.len()]).into(),
            unknowns,
        })
    }

    /// One side of the columns of the shared faces.
    fn couplings(&self, side: usize, context: &Context) -> Result<Couplings> {
        let (sized, first) = (self.interfaces.sized, self.faces.start);
        let [mut private, mut shared] = [(); 2].map(|()| Panels::structure(self.faces.len()));
        for face in self.faces.clone() {
            let others = sized.level.groups_of[face].iter().flat_map(|&group| &sized.level.boundary[group as usize]);
            let others = others.map(|&other| other as usize);
            let earlier = others.clone().filter(|other| (first..face).contains(other));
            shared.push(self.unknowns_of(face), earlier.map(|other| self.unknowns_of(other)));
            private.push(
                self.unknowns_of(face),
                others.filter(|&other| other < first).map(|other| sized.interface(other)),
            );
        }
        // In the matrix of a group, the private faces come first.
        let copy = |index: usize, of_private: bool, panel: Block<T>| {
            let mut row = 0;
            for (number, group, own) in self.interfaces.around(first + index, self.step.groups) {
                let before = sized.boundary_of(number).take_while(|&(other, _)| other < first);
                let split = before.last().map_or(0, |(_, rows)| rows.end);
                let block = group.matrix.side(side).part(if of_private { 0..split } else { split..own.start }, own);
                panel.part(row..row + block.rows(), 0..panel.cols()).write(Write::Assign, block);
                row += block.rows();
            }
        };
        Ok(Couplings {
            private: pack(private, self.step.precision, context, |index, panel| copy(index, true, panel))?,
            shared: pack(shared, self.step.precision, context, |index, panel| copy(index, false, panel))?,
        })
    }

    fn relaxations(&self, bases: &[CoarseBasis<T>], dampings: &[Vec<f64>], context: &Context) -> Result<Panels> {
        let mut structure = Panels::structure(bases.len());
        for face in self.faces.clone() {
            structure
                .push(self.unknowns_of(face), self.has_relaxation(face).then(|| self.unknowns_of(face)).into_iter());
        }
        pack(structure, self.step.precision, context, |index, panel: Block<T>| {
            let (basis, size) = (&bases[index], panel.cols());
            let mut relaxation = vec![0.0; size * size];
            let relaxation = Block::new(&mut relaxation, size, size);
            let mut damping = dampings[index].clone();
            let damping = Block::new(&mut damping, size, size);
            let mut undamped = vec![0.0; size * size];
            let undamped = Block::new(&mut undamped, size, size);
            undamped.set_identity();
            if self.step.is_projected {
                basis.write_relaxation(panel);
                (0..size * size)
                    .for_each(|at| undamped.set(at % size, at / size, panel.get(at % size, at / size).real_part()));
                confine(damping, *undamped, basis.signs.as_deref(), relaxation);
            }
            damping.add_to_diagonal(1.0);
            if !invert(damping, 1e-8, &mut vec![0.0; 3 * size]) {
                damping.set_identity();
            }
            multiply(relaxation, Write::Assign, *damping, *undamped);
            // Or the two triangles could be rounded differently.
            relaxation.mirror(*relaxation, false);
            relaxation.add_to_diagonal(-1.0);
            panel.assign_real(*relaxation);
        })
    }
}

/// Confines a damping to the dropped directions and to those of one sign, so that it commutes with their `relaxation`.
fn confine(damping: Block, relaxation: View, signs: Option<&[f64]>, scratch: Block) {
    for (i, j) in (0..damping.rows()).flat_map(|i| (0..damping.cols()).map(move |j| (i, j))) {
        if signs.is_some_and(|signs| signs[i] != signs[j]) {
            damping.set(i, j, 0.0);
        }
    }
    multiply(scratch, Write::Assign, *damping, relaxation);
    multiply(damping, Write::Assign, relaxation, *scratch);
}

/// Panels that one thread sweeps, each as `fill` writes it.
fn pack<T: Scalar>(
    structure: BlockStructure,
    precision: Precision,
    context: &Context,
    fill: impl Fn(usize, Block<T>),
) -> Result<Panels> {
    let (mut arena, count) =
        (context.arena(structure.entries(), (T::FIELD, precision))?, structure.offsets().count() - 1);
    let slots = arena.slots(&structure);
    for index in (0..count).filter(|&index| structure.shape(index).1 > 0) {
        let (cols, rows) = structure.shape(index);
        let mut values = context.pool.take_of(rows * cols)?;
        let panel = Block::new(&mut values, rows, cols);
        fill(index, panel);
        slots.claim(index).push(*panel);
    }
    Ok(Panels::in_order(structure, arena))
}
