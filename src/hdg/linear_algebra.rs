//! The small dense matrices of the local solves. They are sequential: parallelism is across cells.

use std::ops::{Index, IndexMut};

use super::memory::{copied, zeros};
use crate::Result;
use crate::dense::{Block, View, Write, invert, multiply};

/// A matrix that owns its entries, one column after another.
pub(super) struct Mat {
    rows: usize,
    cols: usize,
    entries: Vec<f64>,
}

impl Mat {
    pub(super) fn zeros(rows: usize, cols: usize) -> Result<Self> {
        Ok(Self { rows, cols, entries: zeros(rows * cols)? })
    }

    pub(super) fn from_fn(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        let mut matrix = Self::zeros(rows, cols)?;
        for j in 0..cols {
            matrix.column_mut(j).iter_mut().enumerate().for_each(|(i, value)| *value = entry(i, j));
        }
        Ok(matrix)
    }

    pub(super) fn copied(from: View) -> Result<Self> {
        let mut matrix = Self::zeros(from.rows(), from.cols())?;
        matrix.block().write(Write::Assign, from);
        Ok(matrix)
    }

    pub(super) fn transposed(&self) -> Result<Self> {
        let mut matrix = Self::zeros(self.cols, self.rows)?;
        matrix.block().assign_transposed(self.view());
        Ok(matrix)
    }

    /// `None` when the matrix is singular to working precision.
    pub(super) fn inverted(mut self) -> Result<Option<Self>> {
        let tolerance = f64::EPSILON * self.view().max_abs();
        let mut scratch = zeros(3 * self.rows)?;
        Ok(invert(self.block(), tolerance, &mut scratch).then_some(self))
    }

    pub(super) fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    pub(super) fn rows(&self) -> usize {
        self.rows
    }

    pub(super) fn cols(&self) -> usize {
        self.cols
    }

    pub(super) fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_finite())
    }

    pub(super) fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * self.rows..][..self.rows]
    }

    pub(super) fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.entries[j * self.rows..][..self.rows]
    }

    pub(super) fn view(&self) -> View<'_> {
        View::new(&self.entries, self.rows, self.cols)
    }

    pub(super) fn block(&mut self) -> Block<'_> {
        Block::new(&mut self.entries, self.rows, self.cols)
    }
}

impl Index<(usize, usize)> for Mat {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[j * self.rows + i]
    }
}

impl IndexMut<(usize, usize)> for Mat {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.entries[j * self.rows + i]
    }
}

pub(super) fn product(left: &Mat, right: View) -> Result<Mat> {
    let mut result = Mat::zeros(left.rows, right.cols())?;
    multiply(result.block(), Write::Assign, left.view(), right);
    Ok(result)
}

/// y op= A x
pub(super) fn apply(y: &mut [f64], how: Write, a: &Mat, x: &[f64]) {
    multiply(Block::new(y, y.len(), 1), how, a.view(), View::new(x, x.len(), 1));
}

/// factor(0) ⊗ … ⊗ factor(axes - 1). As in every tensor of this module, the last axis runs fastest.
pub(super) fn kronecker<'a>(axes: usize, factor: impl Fn(usize) -> &'a Mat) -> Result<Mat> {
    (0..axes).map(factor).try_fold(Mat::from_fn(1, 1, |_, _| 1.0)?, |slow, fast| {
        let Mat { rows, cols, .. } = *fast;
        Mat::from_fn(slow.rows * rows, slow.cols * cols, |i, j| slow[(i / rows, j / cols)] * fast[(i % rows, j % cols)])
    })
}

/// (factor(0) ⊗ … ⊗ factor(axes - 1)) · tensor by sum factorization, without forming the Kronecker product.
pub(super) fn contract<'a>(axes: usize, factor: impl Fn(usize) -> &'a Mat, tensor: &[f64]) -> Result<Vec<f64>> {
    // Each step consumes the fastest axis and makes its image the slowest, so the axes end in their first order.
    (0..axes).rev().map(factor).try_fold(copied(tensor)?, |tensor, factor| {
        let image = product(factor, View::new(&tensor, factor.cols, tensor.len() / factor.cols))?;
        Ok(image.transposed()?.entries)
    })
}
