//! Large products and inverses, which faer computes. Each returns false, having done nothing, if memory is short.

use super::view::{Block, View, Write};
use crate::runtime::{ensure_room, faer_has_room};
use crate::simd::{Scalar, without_subnormals};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve::{solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par};

/// So many rows of A stay in the second cache and fill faer's tiles. Its own blocks are a fifth slower on tall fronts.
const ROWS_AT_ONCE: usize = 192;

/// C op= A B, or C op= A Bᵀ.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a, T> {
    pub(crate) c: Block<'a, T>,
    pub(crate) how: Write,
    pub(crate) a: View<'a, T>,
    pub(crate) b: View<'a, T>,
    pub(crate) transposes_b: bool,
    /// Whether the entries above the diagonal of a tall C may be left out.
    pub(crate) lower: bool,
}

fn matrix<T: Scalar>(view: View<'_, T>) -> MatRef<'_, T::Plain> {
    // SAFETY: the view holds these entries, and `Plain` has their layout.
    unsafe { MatRef::from_raw_parts(view.as_ptr().cast(), view.rows(), view.cols(), 1, view.stride() as isize) }
}

/// # Safety
/// Nothing else reads or writes the entries of the block while the result is in use.
unsafe fn matrix_mut<T: Scalar>(block: Block<'_, T>) -> MatMut<'_, T::Plain> {
    MatMut::from_raw_parts_mut(block.as_mut_ptr().cast(), block.rows(), block.cols(), 1, block.stride() as isize)
}

/// # Safety
/// C overlaps neither factor.
#[must_use]
pub(crate) unsafe fn try_multiply<T: Scalar>(product: &Product<T>) -> bool {
    if !faer_has_room() {
        return false;
    }
    let mut c = matrix_mut(product.c);
    let a = matrix(product.a);
    let b = if product.transposes_b { matrix(product.b).transpose() } else { matrix(product.b) };
    let kept = if product.how.keeps() { Accum::Add } else { Accum::Replace };
    let sign: T::Plain = bytemuck::cast(T::from(product.how.sign()));
    without_subnormals::<T>(|| {
        for first in (0..c.nrows()).step_by(ROWS_AT_ONCE) {
            let rows = ROWS_AT_ONCE.min(c.nrows() - first);
            let a = a.subrows(first, rows);
            let c = c.as_mut().subrows_mut(first, rows);
            // A narrow triangle is not worth a second call.
            if !product.lower || first + 32 >= c.ncols() {
                matmul(c, kept, a, b, sign, Par::Seq);
                continue;
            }
            let square = rows.min(c.ncols() - first);
            let (c_left, c_right) = c.split_at_col_mut(first);
            let (c_square, c_below) = c_right.subcols_mut(0, square).split_at_row_mut(square);
            let (a_square, a_below) = a.split_at_row(square);
            let b_right = b.subcols(first, square);
            matmul(c_left, kept, a, b.subcols(0, first), sign, Par::Seq);
            triangular::matmul(
                c_square,
                TriangularLower,
                kept,
                a_square,
                Rectangular,
                b_right,
                Rectangular,
                sign,
                Par::Seq,
            );
            matmul(c_below, kept, a_below, b_right, sign, Par::Seq);
        }
    });
    true
}

/// Inverts by LU with partial pivoting. A singular matrix gets huge entries, or ones that are not finite.
#[must_use]
pub(crate) fn try_invert<T: Scalar>(a: Block<T>) -> bool {
    let size = a.rows();
    if !faer_has_room() || ensure_room(size * (size + 8) * size_of::<T>()).is_err() {
        return false;
    }
    let mut factors = matrix(*a).to_owned();
    let mut order = vec![0usize; size];
    let mut places = vec![0usize; size];
    let mut scratch = MemBuffer::new(lu_in_place_scratch::<usize, T::Plain>(size, size, Par::Seq, Default::default()));
    lu_in_place(factors.as_mut(), &mut order, &mut places, Par::Seq, MemStack::new(&mut scratch), Default::default());
    a.set_zero();
    order.iter().enumerate().for_each(|(row, &col)| a.set(row, col, T::ONE));
    // SAFETY: the factors are a copy.
    let mut inverse = unsafe { matrix_mut(a) };
    solve_unit_lower_triangular_in_place(factors.as_ref(), inverse.as_mut(), Par::Seq);
    solve_upper_triangular_in_place(factors.as_ref(), inverse, Par::Seq);
    true
}
