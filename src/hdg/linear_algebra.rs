//! Sequential dense operations of the local solves. Parallelism is across cells.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// target += factor · left · right
pub(super) fn add_product(target: MatMut<f64>, factor: f64, left: MatRef<f64>, right: MatRef<f64>) {
    matmul(target, Accum::Add, left, right, factor, Par::Seq);
}

pub(super) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), 1.0, left, right);
    result
}

pub(super) fn as_column(entries: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(entries, entries.len(), 1)
}

/// matrix · vector
pub(super) fn times_vector(matrix: MatRef<f64>, vector: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; matrix.nrows()];
    let target = MatMut::from_column_major_slice_mut(&mut result, matrix.nrows(), 1);
    add_product(target, 1.0, matrix, as_column(vector));
    result
}

/// factor(0) ⊗ … ⊗ factor(axes - 1). As in every tensor of this module, the last axis runs fastest.
pub(super) fn kronecker<'a>(axes: usize, factor: impl Fn(usize) -> &'a Mat<f64>) -> Mat<f64> {
    (0..axes).map(factor).fold(Mat::ones(1, 1), |slow: Mat<f64>, fast| {
        let (rows, columns) = fast.shape();
        Mat::from_fn(slow.nrows() * rows, slow.ncols() * columns, |i, j| {
            slow[(i / rows, j / columns)] * fast[(i % rows, j % columns)]
        })
    })
}

/// (factor(0) ⊗ … ⊗ factor(axes - 1)) · tensor by sum factorization, without forming the Kronecker product.
pub(super) fn contract<'a>(axes: usize, factor: impl Fn(usize) -> &'a Mat<f64>, tensor: &[f64]) -> Vec<f64> {
    // Each step consumes the fastest axis and makes its image the slowest, so the axes end in their first order.
    (0..axes).rev().map(factor).fold(tensor.to_vec(), |tensor, factor| {
        let others = tensor.len() / factor.ncols();
        let mut image = vec![0.0; others * factor.nrows()];
        let target = MatMut::from_column_major_slice_mut(&mut image, others, factor.nrows());
        add_product(target, 1.0, MatRef::from_row_major_slice(&tensor, others, factor.ncols()), factor.transpose());
        image
    })
}

/// An LU factorization with row pivoting.
pub(super) struct Lu {
    factors: Mat<f64>,
    row_order: Vec<usize>,
}

impl Lu {
    /// `None` when the matrix is singular to working precision.
    pub(super) fn new(mut factors: Mat<f64>) -> Option<Self> {
        let size = factors.nrows();
        let (mut row_order, mut inverse_order) = (vec![0usize; size], vec![0; size]);
        let mut scratch = MemBuffer::new(lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        lu_in_place(factors.as_mut(), &mut row_order, &mut inverse_order, Par::Seq, stack, Default::default());
        let pivots = || (0..size).map(|i| factors[(i, i)].abs());
        let negligible = f64::EPSILON * pivots().fold(0.0, f64::max);
        pivots().all(|pivot| pivot > negligible).then_some(Self { factors, row_order })
    }

    pub(super) fn solve(&self, rhs: MatRef<f64>) -> Mat<f64> {
        let mut solution = Mat::from_fn(rhs.nrows(), rhs.ncols(), |i, j| rhs[(self.row_order[i], j)]);
        solve_unit_lower_triangular_in_place(self.factors.as_ref(), solution.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.factors.as_ref(), solution.as_mut(), Par::Seq);
        solution
    }
}
