//! Factors and inverts the block of at most 8 x 8 on the diagonal of a front, in registers.
//!
//! The column operations that turn A into L D turn the identity into the inverse of the unit upper factor. Entries
//! above the diagonal are arbitrary, and never reach a result.

use super::view::Block;
use crate::simd::{Lanes, vectorized, with_width};

/// A negative pivot above this is the rounding error of a semidefinite matrix.
const ROUNDED_ZERO: f64 = -1e-9;
/// Eight entries from 7 - j on are column j of the identity.
static UNIT: [f64; 15] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

/// A pivot is negative (Cholesky) or too small to go on without row exchanges (LU).
#[derive(Debug)]
pub(crate) struct BadPivot;

/// Replaces a block by the inverse of its Cholesky factor. Returns a bit for each dropped pivot.
#[inline]
pub(super) fn invert_cholesky(block: Block, tolerance: f64) -> Result<u32, BadPivot> {
    assert!((1..=8).contains(&block.cols()) && block.rows() == block.cols());
    // SAFETY: the block is a square of at most 8 columns.
    unsafe { cholesky(&block, tolerance) }
}

/// Replaces the two sides of a block by L⁻¹ and U⁻ᵀ, where L has a unit diagonal.
#[inline]
pub(super) fn invert_lu(lower: Block, upper: Block, tolerance: f64) -> Result<(), BadPivot> {
    assert!((1..=8).contains(&lower.cols()) && [lower.rows(), upper.rows(), upper.cols()] == [lower.cols(); 3]);
    // SAFETY: both blocks are squares of the same size, at most 8.
    unsafe { lu(&lower, &upper, tolerance) }
}

/// The columns of one side, and those of the identity that undergoes the same operations.
struct Columns<V, const W: usize> {
    matrix: [V; W],
    inverse: [V; 8],
}

impl<V: Lanes, const W: usize> Columns<V, W> {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(block: &Block) -> Self {
        let mut new = Self { matrix: [V::zero(); W], inverse: [V::zero(); 8] };
        // Hidden from the optimizer, which would make their zeros with a form of vmovq that Valgrind 3.19 cannot run.
        let (mask, unit) = (V::mask(std::hint::black_box(W)), std::hint::black_box(UNIT.as_ptr()));
        for j in 0..W {
            new.matrix[j] = V::load_part(block.data.add(j * block.stride), mask);
            new.inverse[j] = V::load(unit.add(7 - j));
        }
        new
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn entries(&self, column: usize) -> [f64; 8] {
        let mut entries = [0.0; 8];
        self.matrix[column].store(entries.as_mut_ptr());
        entries
    }

    /// Subtracts column k, times `row[j] * reciprocal`, from each later column j, and scales column k of the inverse.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn eliminate(&mut self, k: usize, row: &[f64; 8], reciprocal: f64, scale: f64) {
        let (column, inverse) = (self.matrix[k].mul(V::splat(-reciprocal)), self.inverse[k].mul(V::splat(-reciprocal)));
        for j in 0..W {
            if j > k {
                self.matrix[j] = column.mul_add(V::splat(row[j]), self.matrix[j]);
                self.inverse[j] = inverse.mul_add(V::splat(row[j]), self.inverse[j]);
            }
        }
        self.inverse[k] = self.inverse[k].mul(V::splat(scale));
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_transposed_inverse(&self, block: &Block) {
        let columns = V::transpose(self.inverse);
        for j in 0..W {
            columns[j].store_part(block.data_mut().add(j * block.stride), V::mask(W));
        }
    }
}

/// Repeats `$step` with `$k` from 0 to `$width`, unrolled so that the columns stay in registers.
macro_rules! each_column {
    ($k:ident < $width:ident => $step:block) => {
        each_column!(@ $k, $width, $step, 0 1 2 3 4 5 6 7)
    };
    (@ $k:ident, $width:ident, $step:block, $($value:literal)*) => {$(
        if let Some($k) = (0..$width).nth($value) $step
    )*};
}

vectorized!(cholesky = cholesky_body(block: &Block, tolerance: f64) -> Result<u32, BadPivot>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn cholesky_body<V: Lanes>(block: &Block, tolerance: f64) -> Result<u32, BadPivot> {
    let mut dropped = 0;
    with_width!(block.cols(), W => {
        let mut columns = Columns::<V, W>::load(block);
        each_column!(k < W => {
            let row = columns.entries(k);
            let mut reciprocal = 1.0 / row[k];
            if row[k] <= tolerance || row[k].is_nan() {
                if row[k] < ROUNDED_ZERO.min(-tolerance) || row[k].is_nan() {
                    return Err(BadPivot);
                }
                (reciprocal, dropped) = (1.0, dropped | 1 << k);
            }
            columns.eliminate(k, &row, reciprocal, reciprocal.sqrt());
        });
        columns.store_transposed_inverse(block);
    });
    Ok(dropped)
}

vectorized!(lu = lu_body(lower: &Block, upper: &Block, tolerance: f64) -> Result<(), BadPivot>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn lu_body<V: Lanes>(lower: &Block, upper: &Block, tolerance: f64) -> Result<(), BadPivot> {
    with_width!(lower.cols(), W => {
        let (mut columns, mut rows) = (Columns::<V, W>::load(lower), Columns::<V, W>::load(upper));
        each_column!(k < W => {
            let (column, row) = (columns.entries(k), rows.entries(k));
            if column[k].abs() <= tolerance || column[k].is_nan() {
                return Err(BadPivot);
            }
            let reciprocal = 1.0 / column[k];
            columns.eliminate(k, &row, reciprocal, reciprocal);
            rows.eliminate(k, &column, reciprocal, 1.0);
        });
        columns.store_transposed_inverse(upper);
        rows.store_transposed_inverse(lower);
    });
    Ok(())
}
