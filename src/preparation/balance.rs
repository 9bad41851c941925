//! Equations whose scales have nothing to do with those of their unknowns.
//!
//! The equilibration scales rows and columns alike, which leaves such a matrix with couplings that are huge one way and
//! tiny the other. Osborne's iteration finds weights W that even them out. `aml` is set up for W A, and gets W r for r.

use crate::error::Result;
use crate::matrix::{Blocks, Matrix, MatrixData};
use crate::operator::{Operator, Preparation, Prepared};
use crate::runtime::{Budget, Charge, Doubles, bytes_of, filled, sample, zeroed};
use crate::simd::Field;
use std::sync::Arc;

/// A row is lopsided if its squared norm and that of its column differ by this factor. A flow causes far less.
const LOPSIDED: f64 = 30.0;
/// The sweeps even out neighbours. What is left varies slowly, and does no harm.
const SWEEPS: usize = 12;

pub(crate) struct Balanced {
    /// W A.
    pub(crate) matrix: Matrix,
    /// Powers of four.
    weights: Vec<f32>,
    _charge: Charge,
}

impl Balanced {
    pub(crate) fn if_needed(matrix: &MatrixData, budget: &Budget) -> Result<Option<Self>> {
        if !needs_balancing(matrix) {
            return Ok(None);
        }
        let pattern = &matrix.blocks.pattern;
        let charge = budget.charge(bytes_of(matrix.blocks.stored()) + 48 * pattern.unknowns())?;
        let weights = balancing_weights(matrix, &matrix.equilibration.columns, |_, _| Ok(()))?;
        let mut values = Doubles::copied(matrix.blocks.stored())?;
        let field = matrix.blocks.field;
        for face in 0..pattern.faces() {
            let rows =
                values[field.parts() * pattern.values_of(face).start..].chunks_mut(field.parts() * pattern.width(face));
            for (row, &weight) in rows.zip(&weights[pattern.range(face)]) {
                row.iter_mut().for_each(|value| *value *= f64::from(weight));
            }
        }
        let weighted = matrix.with_blocks(Blocks::new(pattern.clone(), field, values))?;
        Ok(Some(Self { matrix: Matrix::of(Arc::new(weighted), None), weights, _charge: charge }))
    }

    /// The operator for A, from one for W A that has a reordering and never reads the matrix.
    pub(crate) fn around(self, inner: Arc<dyn Operator>) -> Result<Arc<dyn Operator>> {
        let (order, mut weights) =
            (inner.reordering().expect("a cycle has its own order"), zeroed(self.weights.len())?);
        self.weights.iter().enumerate().for_each(|(row, &weight)| weights[order.place(row)] = weight);
        Ok(Arc::new(Prepared { step: Weights(weights, inner.field()), inner }))
    }
}

/// Whether many rows of a sample are lopsided.
pub(crate) fn needs_balancing(matrix: &MatrixData) -> bool {
    let faces = sample(matrix.blocks.pattern.faces(), 64);
    !matrix.equilibration.symmetric && 8 * faces.clone().filter(|&face| is_lopsided(matrix, face)).count() > faces.len()
}

/// Judged by the first row of the face.
fn is_lopsided(matrix: &MatrixData, face: usize) -> bool {
    let (blocks, scales) = (&matrix.blocks, &matrix.equilibration.columns);
    let (mut row, mut column) = (0.0, 0.0);
    for (other, first) in blocks.pattern.row(face).take(64) {
        let mirror = blocks.pattern.column(other, face).expect("the pattern is symmetric");
        let (there, back) = (blocks.block(face, (other, first)), blocks.block(other, (face, mirror)));
        for (k, scale) in scales[blocks.pattern.range(other)].iter().enumerate() {
            row += (there.get(0, k) * scale).norm_sqr();
            column += (back.get(k, 0) * scale).norm_sqr();
        }
    }
    row > LOPSIDED * column || column > LOPSIDED * row
}

/// The squared norms of the rows and of the columns of t_i a_ij / t_j.
pub(crate) struct Squares {
    pub(crate) rows: Vec<f64>,
    pub(crate) columns: Vec<f64>,
}

/// The squares of the t that make each row of t_i a_ij / t_j as long as its column, for the matrix with these `scales`.
/// Given t, `add_outside` adds what the couplings to other ranks contribute.
pub(crate) fn balancing_weights(
    matrix: &MatrixData,
    scales: &[f64],
    mut add_outside: impl FnMut(&[f64], &mut Squares) -> Result<()>,
) -> Result<Vec<f32>> {
    let pattern = &*matrix.blocks.pattern;
    let mut factors = filled(pattern.unknowns(), 1.0f64)?;
    for _ in 0..SWEEPS {
        let mut squares = Squares { rows: filled(factors.len(), 1.0)?, columns: filled(factors.len(), 1.0)? };
        for (face, row) in (0..pattern.faces()).flat_map(|face| pattern.range(face).map(move |row| (face, row))) {
            for (column, value) in matrix.row(face, row).filter(|&(column, _)| column != row) {
                let square = (value * (scales[row] * scales[column] * factors[row] / factors[column])).norm_sqr();
                squares.rows[row] += square;
                squares.columns[column] += square;
            }
        }
        add_outside(&factors, &mut squares)?;
        // Neighbours move at the same time, so each goes only part of the way.
        factors
            .iter_mut()
            .zip(squares.rows.iter().zip(&squares.columns))
            .for_each(|(factor, (row, column))| *factor *= (column / row).powf(0.2));
    }
    let mut weights = zeroed(factors.len())?;
    weights
        .iter_mut()
        .zip(factors)
        .for_each(|(weight, factor)| *weight = (2.0 * factor.log2().round()).clamp(-120.0, 120.0).exp2() as f32);
    Ok(weights)
}

struct Weights(Vec<f32>, Field);

impl Preparation for Weights {
    fn apply(&self, _: bool, x: &mut [f64]) {
        for (entry, &weight) in x.chunks_exact_mut(self.1.parts()).zip(&self.0) {
            entry.iter_mut().for_each(|part| *part *= f64::from(weight));
        }
    }

    fn matrix(&self) -> Option<&Blocks> {
        None
    }

    fn bytes(&self) -> usize {
        bytes_of(&self.0)
    }

    fn note(&self) -> Option<String> {
        Some("the rows were rescaled, to balance them with their columns".into())
    }
}
