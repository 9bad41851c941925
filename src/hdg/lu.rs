//! LU with row pivoting for the equations of a cell. Each step halves its matrix, so products do the work.

use std::ops::Range;

use super::linear_algebra::Mat;
use super::memory::collected;
use super::product::{Product, Right, View};
use crate::Result;
use crate::dense::Write;

/// A triangle of up to this many rows is not worth a product.
const SMALL: usize = 4;

/// P A = L U
pub(super) struct Lu {
    /// U, and below it L without its diagonal of ones.
    factors: Mat,
    /// The row of A in each row of P A.
    row_order: Vec<usize>,
}

impl Lu {
    /// `None` when the matrix is singular to working precision.
    pub(super) fn new(matrix: Mat) -> Result<Option<Self>> {
        let size = matrix.rows();
        let mut lu = Self { factors: matrix, row_order: collected((0..size).map(Ok))? };
        lu.factor(0..size);
        let pivots = || (0..size).map(|i| lu.factors[(i, i)].abs());
        let negligible = f64::EPSILON * pivots().fold(0.0, f64::max);
        Ok(pivots().all(|pivot| pivot > negligible).then_some(lu))
    }

    /// A⁻¹ rhs
    pub(super) fn solve(&self, rhs: View) -> Result<Mat> {
        let mut solution = Mat::from_fn(rhs.rows(), rhs.cols(), |i, j| rhs.column(j)[self.row_order[i]])?;
        solve_lower(self.factors.view(), 0..rhs.rows(), solution.entries_mut());
        solve_upper(self.factors.view(), 0..rhs.rows(), solution.entries_mut());
        Ok(solution)
    }

    /// Factors columns from which the earlier ones have been eliminated.
    fn factor(&mut self, cols: Range<usize>) {
        if cols.len() == 1 {
            return self.factor_column(cols.start);
        }
        let (size, (left, right)) = (self.factors.rows(), halves(cols));
        self.factor(left.clone());
        let (done, rest) = self.factors.entries_mut()[..right.end * size].split_at_mut(right.start * size);
        let done = View::new(done, size);
        solve_lower(done, left.clone(), rest);
        eliminate(done, right.start..size, left, rest);
        self.factor(right);
    }

    fn factor_column(&mut self, k: usize) {
        let column = self.factors.column(k);
        let best = (k..column.len()).fold(k, |best, i| if column[i].abs() > column[best].abs() { i } else { best });
        if best != k {
            self.row_order.swap(k, best);
            (0..self.factors.cols()).for_each(|j| self.factors.column_mut(j).swap(k, best));
        }
        let inverse = 1.0 / self.factors[(k, k)];
        self.factors.column_mut(k)[k + 1..].iter_mut().for_each(|entry| *entry *= inverse);
    }
}

/// Cuts rows or columns in two, so that the pieces fill whole vectors if they can.
fn halves(range: Range<usize>) -> (Range<usize>, Range<usize>) {
    let half = range.len() / 2;
    let middle = range.start + if range.len() > SMALL { half.next_multiple_of(SMALL) } else { half };
    (range.start..middle, middle..range.end)
}

/// X[rows] -= factors[rows, known] X[known]. Here and below, X has as many rows as `factors`.
fn eliminate(factors: View, rows: Range<usize>, known: Range<usize>, x: &mut [f64]) {
    let (first_row, right) = (rows.start, Right::OwnRows(known.start));
    Product { first_row, how: Write::Subtract, left: factors.part(rows, known), right }.add_to(x, factors.rows());
}

/// X[rows] = L[rows, rows]⁻¹ X[rows]
fn solve_lower(factors: View, rows: Range<usize>, x: &mut [f64]) {
    if rows.len() > SMALL {
        let (first, last) = halves(rows);
        solve_lower(factors, first.clone(), x);
        eliminate(factors, last.clone(), first, x);
        return solve_lower(factors, last, x);
    }
    for k in rows.clone() {
        for i in k + 1..rows.end {
            subtract_row(factors, i, k, x);
        }
    }
}

/// X[rows] = U[rows, rows]⁻¹ X[rows]
fn solve_upper(factors: View, rows: Range<usize>, x: &mut [f64]) {
    if rows.len() > SMALL {
        let (first, last) = halves(rows);
        solve_upper(factors, last.clone(), x);
        eliminate(factors, first.clone(), last, x);
        return solve_upper(factors, first, x);
    }
    for k in rows.clone().rev() {
        let inverse = 1.0 / factors.column(k)[k];
        x[k..].iter_mut().step_by(factors.rows()).for_each(|entry| *entry *= inverse);
        for i in rows.start..k {
            subtract_row(factors, i, k, x);
        }
    }
}

/// [`eliminate`] for one row `i` and one known row `k`.
fn subtract_row(factors: View, i: usize, k: usize, x: &mut [f64]) {
    let factor = factors.column(k)[i];
    x.chunks_mut(factors.rows()).for_each(|column| column[i] -= factor * column[k]);
}

#[cfg(test)]
mod tests {
    use super::super::linear_algebra::product;
    use super::*;

    #[test]
    fn a_matrix_with_a_zero_diagonal_is_solved_at_every_size() {
        let random = std::cell::RefCell::new(fastrand::Rng::with_seed(1));
        for n in (2..20).chain([67, 150]) {
            let a = Mat::from_fn(n, n, |i, j| if i == j { 0.0 } else { random.borrow_mut().f64() - 0.5 }).unwrap();
            let x = Mat::from_fn(n, 3, |i, j| (i + 2 * j) as f64).unwrap();
            let b = product(&a, &x).unwrap();
            let solved = Lu::new(a).unwrap().unwrap().solve(b.view()).unwrap();
            assert!((0..n).all(|i| (0..3).all(|j| (solved[(i, j)] - x[(i, j)]).abs() < 1e-9)), "size {n}");
        }
    }

    #[test]
    fn a_singular_matrix_has_no_factors() {
        assert!(Lu::new(Mat::from_fn(6, 6, |i, j| (i * j) as f64).unwrap()).unwrap().is_none());
    }
}
