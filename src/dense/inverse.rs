//! Explicit inverses of whole blocks, such as those of a face or of a cell.

use super::large::try_invert;
use super::product::multiply;
use super::view::{Block, View, Write};
use crate::simd::Scalar;

/// From this size on faer is as fast as Gauss-Jordan elimination; see `benches/kernels.rs`.
const FAER_FROM: usize = 36;

/// Inverts `a` in place. Returns false, leaving `a` arbitrary, if it is singular to the tolerance. `scratch` needs
/// three columns' worth of room.
#[must_use]
pub(crate) fn invert<T: Scalar>(a: Block<T>, tolerance: f64, scratch: &mut [T]) -> bool {
    let is_inverted = (a.rows() >= FAER_FROM && try_invert(a)) || gauss_jordan(a, tolerance, scratch);
    // No pivot need be small if the null vector is small at the last unknown.
    is_inverted && (0..a.cols()).all(|col| (0..a.rows()).all(|row| a.get(row, col).abs() * tolerance < 1.0))
}

/// With partial pivoting. Returns false at a pivot that is not above the tolerance.
pub(crate) fn gauss_jordan<T: Scalar>(a: Block<T>, tolerance: f64, scratch: &mut [T]) -> bool {
    let n = a.rows();
    let (exchanged, rest) = scratch.split_at_mut(n);
    let (column, row) = rest[..2 * n].split_at_mut(n);
    for k in 0..n {
        let mut pivot_row = k;
        let mut pivot_size = a.get(k, k).abs();
        // The diagonal stays unless it is much smaller: exchanges cost more than the growth does.
        for i in k + 1..n {
            if a.get(i, k).abs() > 4.0 * pivot_size {
                pivot_row = i;
                pivot_size = a.get(i, k).abs();
            }
        }
        if pivot_size <= tolerance || pivot_size.is_nan() {
            return false;
        }
        exchanged[k] = T::from(pivot_row as f64);
        if pivot_row != k {
            (0..n).for_each(|j| swap(a, [k, j], [pivot_row, j]));
        }
        let inverse = a.get(k, k).recip();
        for i in 0..n {
            column[i] = a.get(i, k);
            row[i] = a.get(k, i) * inverse;
        }
        multiply(a, Write::Subtract, View::new(column, n, 1), View::new(row, 1, n));
        for i in 0..n {
            a.set(i, k, -column[i] * inverse);
            a.set(k, i, row[i]);
        }
        a.set(k, k, inverse);
    }
    for k in (0..n).rev().filter(|&k| exchanged[k].real_part() as usize != k) {
        (0..n).for_each(|i| swap(a, [i, k], [i, exchanged[k].real_part() as usize]));
    }
    true
}

fn swap<T: Scalar>(a: Block<T>, [row, col]: [usize; 2], [other_row, other_col]: [usize; 2]) {
    let kept = a.get(row, col);
    a.set(row, col, a.get(other_row, other_col));
    a.set(other_row, other_col, kept);
}
