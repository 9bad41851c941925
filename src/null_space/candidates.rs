//! The null vectors that can be guessed: smooth vectors, such as the constants, and a constant pressure.

use super::space::{NullSpace, Side};
use super::verify::{CANCELLATION, Origin};
use crate::error::Result;
use crate::matrix::{Matrix, MatrixData, Product};
use crate::multilevel::SmoothVectors;
use crate::runtime::{Doubles, filled, noise};
use crate::simd::{Complex, Field, Scalar};

/// About so many faces of each piece are searched for one that refutes a candidate. That spares a regular matrix the
/// products which would verify it.
const SAMPLED_FACES: f64 = 1024.0;
/// Longer rows, such as that of a mean, are left to those products.
const LONGEST_SAMPLED: usize = 256;
/// A pressure is constant if all of its unknowns are 1, or in a modal basis the first on each face.
const PRESSURES: usize = 2;

struct Candidates<'a> {
    matrix: &'a MatrixData,
    smooth: &'a SmoothVectors<'a>,
    count: usize,
}

impl NullSpace {
    /// The null vectors among the `smooth` vectors and the constant pressures, on each piece of the matrix.
    pub(crate) fn guessed(matrix: &Matrix, product: &Product, smooth: &SmoothVectors) -> Result<Self> {
        let inner = product.inner_product();
        let mut space = Self::empty(matrix, inner.0)?;
        let has_constraints = inner.any(matrix.data.equilibration.kinds.has_constraints());
        let count = smooth.count + if has_constraints { PRESSURES } else { 0 };
        let candidates = Candidates { matrix: &matrix.data, smooth, count };
        for (index, is_possible) in space.unrefuted(matrix, product, &candidates)?.into_iter().enumerate() {
            if inner.any(is_possible) {
                space.offer_on_both_sides(product, &candidates.vector(index)?, Origin::Known)?;
            }
        }
        Ok(space)
    }

    /// A null vector of the matrix is often one of its adjoint too.
    pub(super) fn offer_on_both_sides(&mut self, product: &Product, vector: &[f64], origin: Origin) -> Result<bool> {
        let is_new = self.offer(product, Side::Right, &mut Doubles::copied(vector)?, origin)?;
        if is_new && self.left.is_some() {
            self.offer(product, Side::Left, &mut Doubles::copied(vector)?, origin)?;
        }
        Ok(is_new)
    }

    /// For each candidate, whether some piece has no face in its sample that refutes it.
    fn unrefuted(&self, matrix: &Matrix, product: &Product, candidates: &Candidates) -> Result<Vec<bool>> {
        let pieces = &self.pieces;
        let mut sizes = filled(pieces.count, 0.0)?;
        pieces.runs.iter().for_each(|run| sizes[run.piece] += run.faces.len() as f64);
        let is_whole = whole_faces(matrix)?;
        let mut refutations = filled(pieces.count * candidates.count, 0.0)?;
        for run in &pieces.runs {
            let refutations = &mut refutations[run.piece * candidates.count..][..candidates.count];
            let is_sampled =
                |&face: &usize| is_whole[face] == 1 && noise(face).abs() * sizes[run.piece] < SAMPLED_FACES;
            for face in run.faces.clone().filter(is_sampled) {
                if !refutations.contains(&0.0) {
                    break;
                }
                candidates.try_on(face, refutations);
            }
        }
        product.inner_product().sum(&mut refutations[..pieces.shared * candidates.count]);
        let is_possible = |index: usize| refutations.iter().skip(index).step_by(candidates.count).any(|&n| n == 0.0);
        Ok((0..candidates.count).map(is_possible).collect())
    }
}

/// For each face, 1 if its rows are short, and have no entry in another rank's columns.
fn whole_faces(matrix: &Matrix) -> Result<Vec<u8>> {
    let mut is_whole = matrix.faces_with_whole_rows()?;
    for (is_whole, others) in is_whole.iter_mut().zip(matrix.data.blocks.pattern.neighbours.iter()) {
        *is_whole &= u8::from(others.len() <= LONGEST_SAMPLED);
    }
    Ok(is_whole)
}

impl Candidates<'_> {
    /// Their entries on a face, one unknown after another.
    fn on(&self, face: usize, rows: &mut Vec<f64>) {
        let unknowns = self.matrix.layout.range(face);
        let known = self.smooth.count;
        rows.resize(self.count * unknowns.len(), 0.0);
        self.smooth.write(face, Field::Real, &mut rows[..known * unknowns.len()]);
        if self.count == known {
            return;
        }
        let is_constraint = |unknown: &usize| self.matrix.equilibration.is_constraint(*unknown);
        let first = unknowns.clone().find(is_constraint);
        for (k, unknown) in unknowns.enumerate().rev() {
            rows.copy_within(k * known..(k + 1) * known, k * self.count);
            let pressures: [bool; PRESSURES] = [is_constraint(&unknown), Some(unknown) == first];
            rows[k * self.count + known..][..PRESSURES].copy_from_slice(&pressures.map(f64::from));
        }
    }

    fn vector(&self, index: usize) -> Result<Doubles> {
        let layout = &self.matrix.layout;
        let field = self.matrix.blocks.field;
        let mut vector = Doubles::zeroed(field.parts() * layout.len())?;
        let mut rows = Vec::new();
        for face in 0..layout.faces() {
            self.on(face, &mut rows);
            for (unknown, row) in layout.range(face).zip(rows.chunks(self.count)) {
                field.set(&mut vector, unknown, row[index].into());
            }
        }
        Ok(vector)
    }

    /// Counts a refutation for each candidate whose terms clearly do not cancel in the rows of a face.
    fn try_on(&self, face: usize, refutations: &mut [f64]) {
        let pattern = &self.matrix.blocks.pattern;
        let scales = &self.matrix.equilibration.columns;
        let open = Vec::from_iter((0..self.count).filter(|&index| refutations[index] == 0.0));
        let mut sums = vec![Complex::ZERO; self.count * pattern.size(face)];
        let mut sizes = vec![0.0f64; self.count];
        let mut rows = Vec::new();
        for at in pattern.row(face) {
            let block = self.matrix.blocks.block(face, at);
            self.on(at.0, &mut rows);
            for (k, (column, row)) in pattern.range(at.0).zip(rows.chunks(self.count)).enumerate() {
                for &index in open.iter().filter(|&&index| row[index] != 0.0) {
                    // Scaled entries are about 1 at the most, so this bounds the term.
                    sizes[index] = sizes[index].max(row[index].abs() / scales[column]);
                    let sums = &mut sums[index * pattern.size(face)..][..pattern.size(face)];
                    sums.iter_mut().enumerate().for_each(|(i, sum)| *sum += block.get(i, k) * row[index]);
                }
            }
        }
        for index in open {
            let rows = sums[index * pattern.size(face)..].iter().zip(&scales[pattern.range(face)]);
            let largest = rows.map(|(sum, scale)| sum.abs() * scale).fold(0.0, f64::max);
            refutations[index] += f64::from(largest > CANCELLATION.powi(2) * sizes[index]);
        }
    }
}
