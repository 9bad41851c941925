//! Dirichlet values that stand in b with a huge weight: a penalty, or rows of ones in a matrix of tiny entries.
//!
//! They would make up all of ‖b‖, and a solve would stop with the other unknowns still wrong. So the solution is split
//! into x₀, which holds those values, and a remainder whose right-hand side b - A x₀ has the size of the other rows.

use crate::dense::add_scaled;
use crate::error::Result;
use crate::matrix::{Kind, MatrixData, Prescribed, Product};
use crate::runtime::zeroed;

/// The split is made only if it shrinks the right-hand side this many times.
const LEAST_GAIN: f64 = 16.0;

pub(crate) struct Lifting {
    /// x₀, which is zero outside the rows that prescribe.
    values: Vec<f64>,
    /// The right-hand side of the remainder.
    pub(crate) b: Vec<f64>,
}

impl Lifting {
    /// None unless prescribed values dominate `b`. Otherwise turns the guess `x` into one for the remainder.
    pub(crate) fn new(product: &Product, b: &[f64], x: &mut [f64]) -> Result<Option<Self>> {
        let (matrix, inner) = (product.matrix, product.inner_product());
        let field = matrix.blocks.field;
        if !inner.any(is_led_by_a_lone_row(matrix, b)) {
            return Ok(None);
        }
        let prescribed = Prescribed::with_penalties(matrix)?;
        let (mut values, mut rest) = (zeroed(b.len())?, zeroed(b.len())?);
        prescribed.add_solution(b, &mut values);
        matrix.blocks.multiply(product.threads, &values, Some(b), &mut rest);
        // Within its block such a row holds but for rounding, which the huge weight would blow up.
        for (face, row) in prescribed.rows.pairs().map(|(face, row)| (face as usize, row as usize)) {
            let outside = matrix.row(face, row).filter(|&(column, _)| !prescribed.holds(face, column));
            field.set(&mut rest, row, outside.map(|(column, value)| -value * field.get(&values, column)).sum());
        }
        product.add_outside(-1.0, &values, &mut rest)?;
        let size = inner.norm(&rest);
        if !inner.any(prescribed.rows.items().len() < matrix.layout.len())
            || size.is_nan()
            || LEAST_GAIN * size >= inner.norm(b)
        {
            return Ok(None);
        }
        // For the same reason a guess cannot carry those unknowns, and they follow from the others.
        let mut residual = zeroed(b.len())?;
        prescribed.rows.items().iter().for_each(|&row| field.set(x, row as usize, 0.0.into()));
        product.multiply(x, Some(&rest), &mut residual)?;
        prescribed.add_solution(&residual, x);
        Ok(Some(Self { values, b: rest }))
    }

    /// Turns the remainder `x` into the solution for `b`, and returns its relative residual.
    pub(crate) fn finish(mut self, product: &Product, b: &[f64], x: &mut [f64]) -> Result<f64> {
        add_scaled(x, 1.0, &self.values);
        product.multiply(x, Some(b), &mut self.b)?;
        Ok(product.inner_product().norm(&self.b) / product.inner_product().norm(b))
    }
}

/// Whether the largest entry of `b` is in a row that hardly couples to other faces.
fn is_led_by_a_lone_row(matrix: &MatrixData, b: &[f64]) -> bool {
    let heavier =
        |best: (usize, f64), (row, value): (usize, &f64)| if value.abs() > best.1 { (row, value.abs()) } else { best };
    let (row, largest) = b.iter().enumerate().fold((0, 0.0), heavier);
    largest > 0.0
        && matches!(matrix.equilibration.kinds.of(row / matrix.blocks.field.parts()), Kind::Dirichlet | Kind::Penalty)
}
