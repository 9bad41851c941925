//! LU with pivoting, for the blocks that the plain factorization cannot take, and explicit inverses.

use super::factor::Triangles;
use super::product::multiply;
use super::view::{Block, View, Write};

/// Columns factored between two matrix products.
const PANEL: usize = 32;

/// The rows and columns of a square matrix in an order that needs no further pivoting.
pub(crate) struct PivotOrder {
    /// For the rows, then for the columns: the old index at each new place.
    pub(crate) orders: [Vec<u32>; 2],
    /// The pivots from here on are zero.
    pub(crate) rank: usize,
}

impl PivotOrder {
    /// The order for the first `n` unknowns of a front. `scratch` needs room for their block.
    ///
    /// Where it can, it puts the zero pivots on the diagonal of the front. A penalty there keeps the symmetry and the
    /// sign of the Schur complement, which a smoother depends on.
    pub(crate) fn of(front: Triangles, n: usize, scratch: &mut [f64], tolerance: f64) -> Self {
        let whole = Block::new(scratch, n, n);
        whole.write(Write::Assign, *front.sides[0].part(0..n, 0..n));
        whole.mirror(*front.sides[1].part(0..n, 0..n));
        let first = Self::find(whole, tolerance);
        let (independent, dependent) = first.orders[1].split_at(first.rank);
        if first.orders[0][first.rank..] == *dependent {
            return first;
        }
        let principal = Block::new(scratch, first.rank, first.rank);
        for (j, &col) in independent.iter().enumerate() {
            (0..first.rank).for_each(|i| principal.set(i, j, front.get(independent[i] as usize, col as usize)));
        }
        let second = Self::find(principal, tolerance);
        if second.rank < first.rank {
            return first;
        }
        let composed =
            |order: Vec<u32>| order.iter().map(|&k| independent[k as usize]).chain(dependent.iter().copied()).collect();
        Self { orders: second.orders.map(composed), rank: first.rank }
    }

    /// Partial pivoting on `a`, which is destroyed. Columns with no pivot above the tolerance move to the end.
    pub(crate) fn find(a: Block, tolerance: f64) -> Self {
        let n = a.rows();
        let (mut rows, mut cols): (Vec<u32>, Vec<u32>) = ((0..n as u32).collect(), (0..n as u32).collect());
        let (mut start, mut rank) = (0, n);
        while start < rank {
            let end = rank.min(start + PANEL);
            let mut k = start;
            while k < end {
                let best = (k..n).fold(k, |best, i| if a.get(i, k).abs() > a.get(best, k).abs() { i } else { best });
                let pivot = a.get(best, k);
                if pivot.abs() <= tolerance || pivot.is_nan() {
                    break;
                }
                rows.swap(k, best);
                (start..n).for_each(|j| swap(a, (k, j), (best, j)));
                (k + 1..n).for_each(|i| a.set(i, k, a.get(i, k) / pivot));
                subtract_product(a, k + 1..n, k..k + 1, k + 1..end);
                k += 1;
            }
            (start..k).for_each(|done| subtract_product(a, done + 1..k, done..done + 1, end..n));
            subtract_product(a, k..n, start..k, end..n);
            if k < end {
                rank -= 1;
                cols.swap(k, rank);
                (k..n).for_each(|i| swap(a, (i, k), (i, rank)));
            }
            start = k;
        }
        Self { orders: [rows, cols], rank }
    }

    /// Reorders the leading rows and columns of a front.
    pub(crate) fn apply(&self, front: Triangles) {
        let mut line = vec![0.0; self.orders[0].len()];
        let transposed = Triangles { sides: [front.sides[1], front.sides[0]] };
        for (order, matrix) in self.orders.iter().zip([front, transposed]) {
            for col in 0..matrix.size() {
                line.iter_mut().zip(order).for_each(|(value, &old)| *value = matrix.get(old as usize, col));
                line.iter().enumerate().for_each(|(row, &value)| matrix.set(row, col, value));
            }
        }
    }
}

type Span = std::ops::Range<usize>;

fn subtract_product(a: Block, rows: Span, inner: Span, cols: Span) {
    let (left, right) = (a.part(rows.clone(), inner.clone()), a.part(inner, cols.clone()));
    multiply(a.part(rows, cols), Write::Subtract, *left, *right);
}

fn swap(a: Block, first: (usize, usize), second: (usize, usize)) {
    let kept = a.get(first.0, first.1);
    a.set(first.0, first.1, a.get(second.0, second.1));
    a.set(second.0, second.1, kept);
}

/// Inverts `a` in place by Gauss-Jordan elimination with partial pivoting. Returns false, leaving `a` arbitrary,
/// if it is singular to the tolerance. `scratch` needs three columns' worth of room.
#[must_use]
pub(crate) fn invert(a: Block, tolerance: f64, scratch: &mut [f64]) -> bool {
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
        exchanged[k] = best.0 as f64;
        if best.0 != k {
            (0..n).for_each(|j| swap(a, (k, j), (best.0, j)));
        }
        let inverse = 1.0 / a.get(k, k);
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
    for k in (0..n).rev().filter(|&k| exchanged[k] as usize != k) {
        (0..n).for_each(|i| swap(a, (i, k), (i, exchanged[k] as usize)));
    }
    // No pivot need be small if the null vector is small at the last unknown.
    a.max_abs() * tolerance < 1.0
}
