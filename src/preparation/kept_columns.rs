//! Dirichlet rows whose columns are kept, on a scale far from the rest: rows of ones among entries of 1e9, say.
//!
//! Rows and columns are always scaled alike, and no such scaling balances A = [[K, B], [0, D]]. So the method is set
//! up without B, and gets r_K - B D⁻¹ r_D in place of r_K, which is exact.

use crate::error::Result;
use crate::matrix::{Blocks, Matrix, Prescribed};
use crate::operator::{Operator, Preparation, Prepared};
use crate::runtime::{Budget, Charge, Doubles, bytes_of, grow};
use crate::simd::Complex;
use std::sync::Arc;

/// Scaled entries of B beyond this would mislead the pivoting and the choice of coarse directions.
pub(crate) const LARGEST_KEPT: f64 = 8.0;

pub(crate) struct Split {
    /// Without B.
    pub(crate) matrix: Matrix,
    /// The entries of B D⁻¹: row, column, value.
    couplings: Vec<(u32, u32, Complex)>,
    _charge: Charge,
}

impl Split {
    pub(crate) fn if_needed(matrix: &Matrix, budget: &Budget) -> Result<Option<Self>> {
        let (values, pattern, equilibration) = (&*matrix.data, &matrix.data.blocks.pattern, &matrix.data.equilibration);
        if equilibration.symmetric {
            return Ok(None);
        }
        let (least, most) =
            equilibration.columns.iter().fold((f64::MAX, 0.0), |(a, b): (f64, f64), &s| (a.min(s), b.max(s)));
        if most < least * LARGEST_KEPT {
            return Ok(None);
        }
        let (prescribed, field) = (Prescribed::dirichlet(values)?, values.blocks.field);
        let (mut couplings, mut places, mut largest) = (Vec::new(), Vec::new(), 0.0f64);
        for face in 0..pattern.faces() {
            for (other, first) in pattern.row(face).filter(|&(other, _)| !prescribed.rows[other].is_empty()) {
                let (columns, inverse) = (&prescribed.rows[other], prescribed.inverse(other));
                for (k, row) in pattern.range(face).enumerate().filter(|&(_, row)| !prescribed.holds(face, row)) {
                    let start = pattern.values_of(face).start + k * pattern.width(face) + first;
                    let place = |j: usize| start + columns[j] as usize - pattern.range(other).start;
                    grow(&mut couplings, columns.len()).and(grow(&mut places, columns.len()))?;
                    for (j, &column) in columns.iter().enumerate() {
                        let entry = |j: usize| field.get(values.blocks.stored(), place(j));
                        largest = largest.max(
                            (entry(j) * equilibration.columns[row] * equilibration.columns[column as usize]).norm(),
                        );
                        couplings.push((
                            row as u32,
                            column,
                            (0..columns.len()).map(|i| entry(i) * inverse.get(i, j)).sum(),
                        ));
                        places.push(place(j));
                    }
                }
            }
        }
        if largest <= LARGEST_KEPT {
            return Ok(None);
        }
        let charge = budget.charge(bytes_of(values.blocks.stored()) + bytes_of(&couplings))?;
        let mut rest = Doubles::copied(values.blocks.stored())?;
        places.into_iter().for_each(|place| field.set(&mut rest, place, Complex::ZERO));
        let rest = values.with_blocks(Blocks::new(pattern.clone(), field, rest))?;
        Ok(Some(Self { matrix: Matrix::of(Arc::new(rest), None), couplings, _charge: charge }))
    }

    /// The operator for the whole matrix, from the one for the matrix without B.
    pub(crate) fn around(mut self, inner: Arc<dyn Operator>) -> Arc<dyn Operator> {
        if let Some(order) = inner.reordering() {
            for (row, column, value) in &mut self.couplings {
                let [to, from] = [*row, *column].map(|unknown| order.place(unknown as usize));
                (*row, *column, *value) =
                    (to as u32, from as u32, *value * order.scale.get(to) / order.scale.get(from));
            }
        }
        Arc::new(Prepared { step: self, inner })
    }
}

impl Preparation for Split {
    /// x -= B D⁻¹ x.
    fn apply(&self, transposed: bool, x: &mut [f64]) {
        let field = self.matrix.data.blocks.field;
        for &(row, column, value) in &self.couplings {
            let (to, from) = if transposed { (column, row) } else { (row, column) };
            field.add(x, to as usize, -value * field.get(x, from as usize));
        }
    }

    fn matrix(&self) -> Option<&Blocks> {
        Some(&self.matrix.data.blocks)
    }

    fn bytes(&self) -> usize {
        bytes_of(&self.couplings)
    }

    fn note(&self) -> Option<String> {
        None
    }
}
