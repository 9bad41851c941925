//! Dirichlet rows whose columns are kept, on a scale far from the rest: rows of ones among entries of 1e9, say.
//!
//! Rows and columns are always scaled alike, and no such scaling balances A = [[K, B], [0, D]]. So the method is set
//! up without B, and gets r_K - B D⁻¹ r_D in place of r_K, which is exact.

use crate::error::Result;
use crate::matrix::{Blocks, Equilibration, Matrix, MatrixData, Prescribed};
use crate::operator::{LevelReport, Operator, Reordering, Statistics, nth_mut};
use crate::runtime::{Budget, Charge, Doubles, bytes_of, grow};
use crate::sweep::Sweep;
use std::sync::Arc;

/// Scaled entries of B beyond this would mislead the pivoting and the choice of coarse directions.
pub(crate) const LARGEST_KEPT: f64 = 8.0;

pub(crate) struct Split {
    /// Without B.
    pub(crate) matrix: Matrix,
    /// The entries of B D⁻¹: row, column, value.
    couplings: Vec<(u32, u32, f64)>,
    _charge: Charge,
}

impl Split {
    pub(crate) fn if_needed(matrix: &Matrix, budget: &Budget) -> Result<Option<Self>> {
        let (values, pattern, equilibration) = (&*matrix.0, &matrix.0.blocks.pattern, &matrix.0.equilibration);
        if equilibration.symmetric {
            return Ok(None);
        }
        let (least, most) =
            equilibration.columns.iter().fold((f64::MAX, 0.0), |(a, b): (f64, f64), &s| (a.min(s), b.max(s)));
        if most < least * LARGEST_KEPT {
            return Ok(None);
        }
        let prescribed = Prescribed::find(values, 0.0)?;
        let (mut couplings, mut places, mut largest) = (Vec::new(), Vec::new(), 0.0f64);
        for face in 0..pattern.faces() {
            for (other, first) in pattern.row(face).filter(|&(other, _)| !prescribed.rows[other].is_empty()) {
                let (columns, inverse) = (&prescribed.rows[other], prescribed.inverse(other));
                for (k, row) in pattern.range(face).enumerate().filter(|&(_, row)| !prescribed.holds(face, row)) {
                    let start = pattern.values_of(face).start + k * pattern.width(face) + first;
                    let place = |j: usize| start + columns[j] as usize - pattern.range(other).start;
                    grow(&mut couplings, columns.len()).and(grow(&mut places, columns.len()))?;
                    for (j, &column) in columns.iter().enumerate() {
                        let entry = |j: usize| values.blocks.values[place(j)];
                        largest = largest.max(
                            (entry(j) * equilibration.columns[row] * equilibration.columns[column as usize]).abs(),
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
        let charge = budget.charge(bytes_of(&values.blocks.values) + bytes_of(&couplings))?;
        let mut blocks = Blocks { pattern: pattern.clone(), values: Doubles::copied(&values.blocks.values)? };
        places.into_iter().for_each(|place| blocks.values[place] = 0.0);
        let (equilibration, layout) = (Equilibration::of(&blocks)?, values.layout.clone());
        let rest = MatrixData { layout, blocks, equilibration, masked_columns: Vec::new(), base: values.base };
        Ok(Some(Self { matrix: Matrix(Arc::new(rest), None), couplings, _charge: charge }))
    }

    /// The operator for the whole matrix, from the one for the matrix without B.
    pub(crate) fn around(mut self, inner: Box<dyn Operator>) -> Box<dyn Operator> {
        if let Some(order) = inner.reordering() {
            for (row, column, value) in &mut self.couplings {
                let [to, from] =
                    [*row, *column].map(|unknown| order.range(unknown as usize..unknown as usize + 1).start);
                (*row, *column, *value) =
                    (to as u32, from as u32, *value * order.scale.get(to) / order.scale.get(from));
            }
        }
        Box::new(KeptColumns { split: self, inner })
    }
}

struct KeptColumns {
    split: Split,
    inner: Box<dyn Operator>,
}

impl KeptColumns {
    /// x -= B D⁻¹ x, or its transpose, for each vector.
    fn subtract(&self, sweep: &Sweep, vectors: &mut [f64]) {
        for index in 0..sweep.count {
            let x = nth_mut(vectors, sweep.count, index);
            for &(row, column, value) in &self.split.couplings {
                let (to, from) = if sweep.transposed { (column, row) } else { (row, column) };
                x[to as usize] -= value * x[from as usize];
            }
        }
    }
}

impl Operator for KeptColumns {
    fn reordering(&self) -> Option<&Reordering> {
        self.inner.reordering()
    }

    fn vector_lens(&self) -> Vec<usize> {
        self.inner.vector_lens()
    }

    fn scratch_len(&self) -> usize {
        self.inner.scratch_len()
    }

    fn apply(&self, _: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        if !sweep.transposed {
            self.subtract(sweep, &mut vectors[0]);
        }
        self.inner.apply(&self.split.matrix.0.blocks, sweep, vectors);
        if sweep.transposed {
            self.subtract(sweep, &mut vectors[0]);
        }
    }

    fn guess(&self, _: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.subtract(sweep, &mut vectors[0]);
        self.inner.guess(&self.split.matrix.0.blocks, sweep, vectors);
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.inner.levels()
    }

    fn statistics(&self) -> Statistics {
        let (inner, couplings) = (self.inner.statistics(), bytes_of(&self.split.couplings));
        let bytes = inner.bytes + couplings + bytes_of(&self.split.matrix.0.blocks.values);
        Statistics { definite: false, bytes, bytes_read: inner.bytes_read + couplings, ..inner }
    }
}
