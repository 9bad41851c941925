//! The coarse space of `ml` and `eml`: one polynomial on each arm of each separator, and the Galerkin matrix on it.

use crate::dense::{Block, View, Write, choose_directions, multiply, multiply_transposed};
use crate::error::{Error, Result};
use crate::hierarchy::{Levels, Tree};
use crate::matrix::{Blocks, MatrixData, Pattern};
use crate::mesh::Basis;
use crate::operator::Context;
use crate::runtime::{Buffer, Charge, Doubles, Lists, Slots, ensure_room, offsets_of, runs_of};
use crate::simd::Scalar;
use crate::sweep::{Panels, Precision};
use std::sync::Arc;

/// How the degree grows from level to level.
#[derive(Clone, Copy)]
pub(crate) struct Degrees {
    /// The degree of the fine faces, where their number of unknowns does not tell it.
    pub(crate) order: Option<usize>,
    /// Each level adds one degree up to this; 0 for `ml`.
    pub(crate) cap: usize,
}

pub(crate) struct Arms<'p> {
    /// The fine faces of each arm.
    faces: Lists,
    /// For each fine face: its arm, and its first unknown within the arm.
    places: Vec<(u32, u32)>,
    /// Pᵀ of each arm, with its number of rows.
    restrictions: Vec<(usize, Buffer<'p>)>,
}

impl<'p> Arms<'p> {
    pub(crate) fn new(
        matrix: &MatrixData,
        basis: &Basis,
        levels: &Levels,
        degrees: Degrees,
        context: &Context<'p>,
    ) -> Result<Self> {
        let (mut faces, mut heights, mut places) = (Lists::new(), Vec::new(), vec![(0, 0); levels.order.len()]);
        for (height, level) in levels.levels.iter().enumerate() {
            let first_fine = |face| {
                levels.levels[..height].iter().rev().fold(face, |interface, lower| lower.first_member(interface))
            };
            for arm in 0..level.interior_faces() {
                let members = &levels.order[first_fine(arm)..first_fine(arm + 1)];
                matrix.layout.for_pieces(basis, members, &mut |piece| {
                    let mut start = 0;
                    for &face in piece {
                        places[face as usize] = (faces.len() as u32, start);
                        start += matrix.blocks.pattern.size(face as usize) as u32;
                    }
                    faces.push(piece.iter().copied());
                    heights.push(height);
                });
            }
        }
        let restrictions = context.threads.try_map(heights.into_iter().enumerate().collect(), |(arm, height)| {
            restriction(matrix, basis, &faces[arm], (degrees, height), context)
        })?;
        Ok(Self { faces, places, restrictions })
    }

    /// The columns of Pᵀ for one fine face.
    fn of_face(&self, face: usize, size: usize) -> View<'_> {
        let (arm, start) = self.places[face];
        let (rank, values) = &self.restrictions[arm as usize];
        View::new(&values[start as usize * rank..], *rank, size)
    }

    /// The cells of each arm.
    pub(crate) fn cells(&self, tree: &Tree) -> Lists {
        self.unions(|face| tree.cells_of[face].iter().copied())
    }

    fn unions<I: Iterator<Item = u32>>(&self, of_face: impl Fn(usize) -> I) -> Lists {
        let (mut unions, mut list) = (Lists::new(), Vec::new());
        for faces in self.faces.iter() {
            list.extend(faces.iter().flat_map(|&face| of_face(face as usize)));
            unions.push_set(&mut list);
        }
        unions
    }

    /// Pᵀ diag(signs) A P, with the signs of the equilibration.
    pub(crate) fn galerkin<T: Scalar>(&self, matrix: &MatrixData, context: &Context) -> Result<(Blocks, Charge)> {
        let fine = &*matrix.blocks.pattern;
        let neighbours = self.unions(|face| fine.row(face).map(|(other, _)| self.places[other].0));
        let pattern =
            Arc::new(Pattern::new(offsets_of(self.restrictions.iter().map(|(rank, _)| *rank as u32)), neighbours));
        let charge = context.pool.budget.charge(size_of::<T>() * pattern.entries())?;
        let mut coarse = Doubles::zeroed(T::PARTS * pattern.entries())?;
        let slots = Slots::new(
            T::of_doubles_mut(&mut coarse),
            offsets_of((0..pattern.faces()).map(|arm| pattern.values_of(arm).len())),
        );
        let runs = runs_of(self.faces.len(), 256, |arm| self.faces[arm].len());
        context.threads.try_map(runs, |run| {
            for arm in run {
                let rank = pattern.size(arm);
                let rows = Block::new(slots.claim(arm), pattern.width(arm), rank);
                for face in self.faces[arm].iter().map(|&face| face as usize) {
                    let (size, width) = (fine.size(face), fine.width(face));
                    let mut scratch = context.pool.take_of::<T>(rank * (size + width) + width * size)?;
                    let (signed, rest) = scratch.split_at_mut(rank * size);
                    let (half, transposed) = rest.split_at_mut(rank * width);
                    let transposed = Block::new(transposed, width, size);
                    matrix.blocks.write_rows_transposed(face, transposed);
                    let own = self.of_face(face, size);
                    for (k, unknown) in fine.range(face).enumerate() {
                        (0..rank).for_each(|i| {
                            signed[i + k * rank] = T::from(own.get(i, k) * matrix.equilibration.rows[unknown].signum())
                        });
                    }
                    let half = Block::new(half, width, rank);
                    multiply_transposed(half, Write::Assign, *transposed, View::new(signed, rank, size));
                    for (other, column) in fine.row(face) {
                        let real = self.of_face(other, fine.size(other));
                        let mut left = context.pool.take_of::<T>(real.rows() * real.cols())?;
                        let left = Block::new(&mut left, real.rows(), real.cols());
                        left.assign_real(real);
                        let start = pattern
                            .column(arm, self.places[other].0 as usize)
                            .expect("coupled faces have coupled arms");
                        let right = half.part(column..column + left.cols(), 0..rank);
                        multiply(rows.part(start..start + left.rows(), 0..rank), Write::Add, *left, *right);
                    }
                }
            }
            Ok::<_, Error>(())
        })?;
        Ok((Blocks::new(pattern, T::FIELD, coarse), charge))
    }

    /// P, from the arms to the matrix's unknowns.
    pub(crate) fn prolongation<T: Scalar>(
        &self,
        fine: &Pattern,
        coarse: &Pattern,
        context: &Context,
    ) -> Result<Panels> {
        ensure_room(64 * (self.faces.len() + fine.faces()))?;
        let mut structure = Panels::structure(self.faces.len());
        for (arm, faces) in self.faces.iter().enumerate() {
            structure.push(coarse.range(arm), faces.iter().map(|&face| fine.range(face as usize)));
        }
        let mut arena = context.arena(structure.entries(), (T::FIELD, Precision::Double))?;
        let slots = arena.slots(&structure);
        for (arm, (rank, restriction)) in self.restrictions.iter().enumerate() {
            let size = structure.shape(arm).1;
            let mut scratch = context.pool.take_of::<T>(2 * size * rank)?;
            let (panel, flipped) = scratch.split_at_mut(size * rank);
            let (panel, flipped) = (Block::new(panel, size, *rank), Block::new(flipped, *rank, size));
            flipped.assign_real(View::new(restriction, *rank, size));
            panel.assign_transposed(*flipped);
            slots.claim(arm).push(*panel);
        }
        Ok(Panels::new(structure, arena))
    }
}

/// The degree of a face with `size` unknowns per component, and whether it bounds each variable or their sum.
fn degree_of(size: usize, dim: usize, given: Option<usize>) -> (usize, bool) {
    let root = size.isqrt();
    match given {
        Some(order) => (order, size >= (order + 1) * (order + 1)),
        None if dim < 3 => (size - 1, true),
        None if root * root == size => (root - 1, true),
        None => (((8 * size + 1).isqrt() - 1) / 2 - 1, false),
    }
}

/// Pᵀ of one arm, and its number of rows. P is orthonormal in the scale of the equilibration, which keeps PᵀAP well
/// scaled.
fn restriction<'p>(
    matrix: &MatrixData,
    basis: &Basis,
    faces: &[u32],
    (degrees, height): (Degrees, usize),
    context: &Context<'p>,
) -> Result<(usize, Buffer<'p>)> {
    let layout = &*matrix.layout;
    let unknowns = || faces.iter().flat_map(|&face| layout.range(face as usize));
    let host = |unknown: usize| layout.unknowns.items()[unknown] as usize;
    let (size, scale) = (unknowns().count(), &matrix.equilibration.columns);
    if height == 0 || faces.len() == 1 {
        let mut identity = context.pool.take(size * size)?;
        identity.fill(0.0);
        unknowns().enumerate().for_each(|(k, unknown)| identity[k * size + k] = scale[unknown]);
        return Ok((size, identity));
    }
    let components = layout.mesh.components.as_ref().map_or(1, |(count, _)| *count);
    let largest = faces.iter().map(|&face| layout.mesh.faces[layout.sources[face as usize][0] as usize].len()).max();
    let (order, tensor) = degree_of((largest.unwrap_or(1) / components).max(1), basis.dim, degrees.order);
    let degree = (order + height).min(degrees.cap).max(order).min(size);

    // The polynomials are in the longest axes of the arm. The remaining axis comes in linearly, so that an arm which
    // is not flat still holds the linear functions.
    let bounds = basis.bounds(unknowns().map(host));
    let (axes, centre) = (bounds.axes(), bounds.centre());
    let second = if basis.dim == 3 { degree } else { 0 };
    let mut powers: Vec<[usize; 3]> = (0..=degree).flat_map(|i| (0..=second).map(move |j| [i, j, 0])).collect();
    powers.retain(|[i, j, _]| tensor || i + j <= degree);
    powers.extend((degree > 0).then_some(if basis.dim == 3 { [0, 0, 1] } else { [0, 1, 0] }));
    let count = powers.len() * components;
    let mut values = context.pool.take(size * (2 * count + 2))?;
    let (samples, orthonormal) = values.split_at_mut(size * count);
    samples.fill(0.0);
    let mut tables = [0, 1, 2].map(|_| vec![0.0; degree + 2]);
    for (unknown, column) in unknowns().zip(samples.chunks_exact_mut(count)) {
        let component = layout.mesh.components.as_ref().map_or(0, |(_, of)| usize::from(of[host(unknown)]));
        for (point, weight) in basis.samples(host(unknown)) {
            for (table, axis) in tables.iter_mut().zip(axes) {
                let flat = bounds.extent(axis) <= 1e-9 * bounds.diameter();
                chebyshev(if flat { 0.0 } else { 2.0 * (point[axis] - centre[axis]) / bounds.extent(axis) }, table);
            }
            for (value, [i, j, k]) in column[component * powers.len()..].iter_mut().zip(&powers) {
                *value += weight / scale[unknown] * tables[0][*i] * tables[1][*j] * tables[2][*k];
            }
        }
    }
    let rank = choose_directions(View::new(samples, count, size), None, orthonormal);
    let mut restriction = context.pool.take(rank * size)?;
    for (k, unknown) in unknowns().enumerate() {
        (0..rank).for_each(|i| restriction[i + k * rank] = orthonormal[k + i * size] * scale[unknown]);
    }
    Ok((rank, restriction))
}

/// The Chebyshev polynomials at x, which span the same space as the powers but stay independent at high degree.
fn chebyshev(x: f64, values: &mut [f64]) {
    (values[0], values[1]) = (1.0, x);
    (2..values.len()).for_each(|k| values[k] = 2.0 * x * values[k - 1] - values[k - 2]);
}
