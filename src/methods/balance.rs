//! Equations whose scales have nothing to do with those of their unknowns.
//!
//! The equilibration scales rows and columns alike, which leaves such a matrix with couplings that are huge one way and
//! tiny the other. Osborne's iteration finds weights W that even them out. `aml` is set up for W A, and gets W r for r.

use crate::error::Result;
use crate::matrix::{Blocks, Equilibration, Matrix, MatrixData};
use crate::operator::{LevelReport, Operator, Reordering, Statistics};
use crate::runtime::{Budget, Charge, Doubles, bytes_of, filled, sample, zeroed};
use crate::sweep::Sweep;
use std::sync::Arc;

/// A row is lopsided if its squared norm and that of its column differ by this factor. A flow causes far less.
const LOPSIDED: f64 = 30.0;
/// The sweeps even out neighbours. What is left varies slowly, and does no harm.
const SWEEPS: usize = 12;

pub(crate) struct Balanced {
    /// W A.
    pub(crate) matrix: Matrix,
    /// Powers of two.
    weights: Vec<f32>,
    _charge: Charge,
}

impl Balanced {
    /// None unless many rows of a sample are lopsided.
    pub(crate) fn if_needed(matrix: &MatrixData, budget: &Budget) -> Result<Option<Self>> {
        let (pattern, faces) = (&matrix.blocks.pattern, sample(matrix.blocks.pattern.faces(), 64));
        if matrix.equilibration.symmetric
            || 8 * faces.clone().filter(|&face| is_lopsided(matrix, face)).count() <= faces.len()
        {
            return Ok(None);
        }
        let charge = budget.charge(bytes_of(&matrix.blocks.values) + 48 * pattern.unknowns())?;
        let weights = weights(matrix)?;
        let mut blocks = Blocks { pattern: pattern.clone(), values: Doubles::copied(&matrix.blocks.values)? };
        for face in 0..pattern.faces() {
            let rows = blocks.values[pattern.values_of(face)].chunks_exact_mut(pattern.width(face));
            for (row, &weight) in rows.zip(&weights[pattern.range(face)]) {
                row.iter_mut().for_each(|value| *value *= f64::from(weight));
            }
        }
        let (equilibration, layout) = (Equilibration::of(&blocks)?, matrix.layout.clone());
        let weighted = MatrixData { layout, blocks, equilibration, masked_columns: Vec::new(), base: matrix.base };
        Ok(Some(Self { matrix: Matrix(Arc::new(weighted), None), weights, _charge: charge }))
    }

    /// The operator for A, from one for W A that has a reordering and never reads the matrix.
    pub(crate) fn around(self, inner: Box<dyn Operator>) -> Result<Box<dyn Operator>> {
        let (order, mut weights) =
            (inner.reordering().expect("a cycle has its own order"), zeroed(self.weights.len())?);
        self.weights.iter().enumerate().for_each(|(row, &weight)| weights[order.range(row..row + 1).start] = weight);
        Ok(Box::new(Weighted { inner, weights }))
    }
}

/// Judged by the first row of the face.
fn is_lopsided(matrix: &MatrixData, face: usize) -> bool {
    let (blocks, scales) = (&matrix.blocks, &matrix.equilibration.columns);
    let (mut row, mut column) = (0.0, 0.0);
    for (other, first) in blocks.pattern.row(face).take(64) {
        let mirror = blocks.pattern.column(other, face).expect("the pattern is symmetric");
        let (there, back) =
            (blocks.block_transposed(face, (other, first)), blocks.block_transposed(other, (face, mirror)));
        for (k, scale) in scales[blocks.pattern.range(other)].iter().enumerate() {
            row += (there.get(k, 0) * scale).powi(2);
            column += (back.get(0, k) * scale).powi(2);
        }
    }
    row > LOPSIDED * column || column > LOPSIDED * row
}

/// The squares of the t that make each row of t_i a_ij / t_j as long as its column.
fn weights(matrix: &MatrixData) -> Result<Vec<f32>> {
    let (pattern, scales) = (&*matrix.blocks.pattern, &matrix.equilibration.columns);
    let mut factors = filled(pattern.unknowns(), 1.0f64)?;
    for _ in 0..SWEEPS {
        let (mut rows, mut columns) = (filled(factors.len(), 1.0)?, filled(factors.len(), 1.0)?);
        for (face, row) in (0..pattern.faces()).flat_map(|face| pattern.range(face).map(move |row| (face, row))) {
            for (column, value) in matrix.row(face, row).filter(|&(column, _)| column != row) {
                let square = (value * scales[row] * scales[column] * factors[row] / factors[column]).powi(2);
                rows[row] += square;
                columns[column] += square;
            }
        }
        // Neighbours move at the same time, so each goes only part of the way.
        factors
            .iter_mut()
            .zip(rows.iter().zip(&columns))
            .for_each(|(factor, (row, column))| *factor *= (column / row).powf(0.2));
    }
    let mut weights = zeroed(factors.len())?;
    weights
        .iter_mut()
        .zip(factors)
        .for_each(|(weight, factor)| *weight = (2.0 * factor.log2()).round().clamp(-120.0, 120.0).exp2() as f32);
    Ok(weights)
}

struct Weighted {
    inner: Box<dyn Operator>,
    /// In the order of `inner`.
    weights: Vec<f32>,
}

impl Weighted {
    fn weigh(&self, vectors: &mut [f64]) {
        vectors.iter_mut().zip(self.weights.iter().cycle()).for_each(|(entry, &weight)| *entry *= f64::from(weight));
    }
}

impl Operator for Weighted {
    fn reordering(&self) -> Option<&Reordering> {
        self.inner.reordering()
    }

    fn vector_lens(&self) -> Vec<usize> {
        self.inner.vector_lens()
    }

    fn scratch_len(&self) -> usize {
        self.inner.scratch_len()
    }

    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        if !sweep.transposed {
            self.weigh(&mut vectors[0]);
        }
        self.inner.apply(matrix, sweep, vectors);
        if sweep.transposed {
            self.weigh(&mut vectors[0]);
        }
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.inner.levels()
    }

    fn statistics(&self) -> Statistics {
        let (inner, weights) = (self.inner.statistics(), bytes_of(&self.weights));
        Statistics { definite: false, bytes: inner.bytes + weights, bytes_read: inner.bytes_read + weights, ..inner }
    }

    fn notes(&self) -> Vec<String> {
        vec!["the rows were rescaled, to balance them with their columns".into()]
    }
}
