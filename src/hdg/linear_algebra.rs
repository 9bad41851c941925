//! The small dense matrices of the local solves. They are sequential: parallelism is across cells.

use std::ops::{Index, IndexMut};

use super::memory::{copied, zeros};
use super::product::{Product, Right, View};
use crate::Result;
use crate::dense::Write;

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
        (0..matrix.cols).for_each(|j| matrix.column_mut(j).copy_from_slice(from.column(j)));
        Ok(matrix)
    }

    pub(super) fn transposed(&self) -> Result<Self> {
        Self::from_fn(self.cols, self.rows, |i, j| self[(j, i)])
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
        View::new(&self.entries, self.rows)
    }

    pub(super) fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries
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

pub(super) fn product(left: &Mat, right: &Mat) -> Result<Mat> {
    let mut result = Mat::zeros(left.rows, right.cols)?;
    add_product(&mut result.entries, Write::Add, left, right.view());
    Ok(result)
}

pub(super) fn as_column(entries: &[f64]) -> View<'_> {
    View::new(entries, entries.len())
}

/// target ±= left · right, for a target that is stored as a `Mat` is.
pub(super) fn add_product(target: &mut [f64], how: Write, left: &Mat, right: View) {
    assert!(left.cols == right.rows() && target.len() == left.rows * right.cols());
    Product { first_row: 0, how, left: left.view(), right: Right::Matrix(right) }.add_to(target, left.rows);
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
        let tensor = View::new(&tensor, factor.cols);
        let mut image = Mat::zeros(factor.rows, tensor.cols())?;
        add_product(&mut image.entries, Write::Add, factor, tensor);
        Ok(image.transposed()?.entries)
    })
}
