//! Explicit inverses of small blocks.

use super::product::multiply;
use super::view::{Block, View, Write};
use crate::simd::Scalar;

/// Inverts `a` in place by Gauss-Jordan elimination with partial pivoting. Returns false, leaving `a` arbitrary,
/// if it is singular to the tolerance. `scratch` needs three columns' worth of room.
#[must_use]
pub(crate) fn invert<T: Scalar>(a: Block<T>, tolerance: f64, scratch: &mut [T]) -> bool {
    let n = a.rows();
    let (exchanged, rest) = scratch.split_at_mut(n);
    let (column, row) = rest[..2 * n].split_at_mut(n);
    for k in 0..n {
        let mut best = (k, a.get(k, k).abs());
        // The diagonal stays unless it is much smaller: exchanges cost more than the growth does.
        for i in k + 1..n {
            if a.get(i, k).abs() > 4.0 * best.1 {
                best = (i, a.get(i, k).abs());
            }
        }
        if best.1 <= tolerance || best.1.is_nan() {
            return false;
        }
        exchanged[k] = T::from(best.0 as f64);
        if best.0 != k {
            (0..n).for_each(|j| swap(a, (k, j), (best.0, j)));
        }
        let inverse = a.get(k, k).recip();
        for i in 0..n {
            (column[i], row[i]) = (a.get(i, k), a.get(k, i) * inverse);
        }
        multiply(a, Write::Subtract, View::new(column, n, 1), View::new(row, 1, n));
        for i in 0..n {
            a.set(i, k, -column[i] * inverse);
            a.set(k, i, row[i]);
        }
        a.set(k, k, inverse);
    }
    for k in (0..n).rev().filter(|&k| exchanged[k].real_part() as usize != k) {
        (0..n).for_each(|i| swap(a, (i, k), (i, exchanged[k].real_part() as usize)));
    }
    // No pivot need be small if the null vector is small at the last unknown.
    a.max_abs() * tolerance < 1.0
}

fn swap<T: Scalar>(a: Block<T>, first: (usize, usize), second: (usize, usize)) {
    let kept = a.get(first.0, first.1);
    a.set(first.0, first.1, a.get(second.0, second.1));
    a.set(second.0, second.1, kept);
}
