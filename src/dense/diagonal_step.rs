//! Factors and inverts the block of at most 8 x 8 on the diagonal of a front, in registers.
//!
//! The column operations that turn A into L D turn the identity into the inverse of the unit upper factor. Entries
//! above the diagonal are arbitrary, and never reach a result.

use super::pivoting::PivotRule;
use super::view::Block;
use crate::simd::{Lanes, vectorized, with_width};

/// Eight entries from 7 - j on are column j of the identity.
static UNIT: [f64; 15] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

/// The pivots of a block that was stable.
pub(super) struct Step {
    /// A bit for each negative pivot of a symmetric block.
    pub(super) negative: u32,
    /// 1 / max(1, |pivot|): times the square of an entry of the factor, that is its growth.
    pub(super) weights: [f64; 8],
}

/// Replaces a block L J Lᵀ by L⁻¹, and saves it in `backup`. None, with the block as it was, if a pivot is unstable.
#[inline]
pub(super) fn invert_cholesky(block: Block, backup: Block, rule: &PivotRule) -> Option<Step> {
    assert!((1..=8).contains(&block.cols()) && [block.rows(), backup.rows(), backup.cols()] == [block.cols(); 3]);
    // SAFETY: both are squares of the same size, at most 8.
    unsafe { cholesky(&block, &backup, rule) }
}

/// As `invert_cholesky`, for the two sides of L U, which become L⁻¹ and U⁻ᵀ.
#[inline]
pub(super) fn invert_lu(sides: [Block; 2], backups: [Block; 2], rule: &PivotRule) -> Option<Step> {
    let size = sides[0].cols();
    assert!(
        (1..=8).contains(&size) && sides.iter().chain(&backups).all(|block| [block.rows(), block.cols()] == [size; 2])
    );
    // SAFETY: all are squares of the same size, at most 8.
    unsafe { lu(&sides, &backups, rule) }
}

/// The columns of one side, and those of the identity that undergoes the same operations.
struct Columns<V, const W: usize> {
    matrix: [V; W],
    inverse: [V; 8],
}

impl<V: Lanes, const W: usize> Columns<V, W> {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(block: &Block, backup: &Block) -> Self {
        let mut new = Self { matrix: [V::zero(); W], inverse: [V::zero(); 8] };
        // Hidden from the optimizer, which would make their zeros with a form of vmovq that Valgrind 3.19 cannot run.
        let (mask, unit) = (V::mask(std::hint::black_box(W)), std::hint::black_box(UNIT.as_ptr()));
        for j in 0..W {
            new.matrix[j] = V::load_part(block.data.add(j * block.stride), mask);
            new.matrix[j].store_part(backup.data_mut().add(j * backup.stride), mask);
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

/// The largest size among the entries after the k-th.
#[cfg_attr(not(unoptimized), inline(always))]
fn largest_after<const W: usize>(entries: &[f64; 8], k: usize) -> f64 {
    let mut largest = 0.0;
    for j in 0..W {
        if j > k && entries[j].abs() > largest {
            largest = entries[j].abs();
        }
    }
    largest
}

vectorized!(cholesky = cholesky_body(block: &Block, backup: &Block, rule: &PivotRule) -> Option<Step>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn cholesky_body<V: Lanes>(block: &Block, backup: &Block, rule: &PivotRule) -> Option<Step> {
    let mut step = Step { negative: 0, weights: [0.0; 8] };
    with_width!(block.cols(), W => {
        let mut columns = Columns::<V, W>::load(block, backup);
        each_column!(k < W => {
            let row = columns.entries(k);
            let (reciprocal, reach) = (1.0 / row[k], largest_after::<W>(&row, k));
            if !rule.accepts(row[k], reach, reach) {
                return None;
            }
            step.negative |= u32::from(row[k] < 0.0) << k;
            step.weights[k] = if reciprocal.abs() < 1.0 { reciprocal.abs() } else { 1.0 };
            columns.eliminate(k, &row, reciprocal, reciprocal.abs().sqrt());
        });
        columns.store_transposed_inverse(block);
    });
    Some(step)
}

vectorized!(lu = lu_body(sides: &[Block; 2], backups: &[Block; 2], rule: &PivotRule) -> Option<Step>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn lu_body<V: Lanes>(sides: &[Block; 2], backups: &[Block; 2], rule: &PivotRule) -> Option<Step> {
    let mut step = Step { negative: 0, weights: [0.0; 8] };
    with_width!(sides[0].cols(), W => {
        let mut columns = Columns::<V, W>::load(&sides[0], &backups[0]);
        let mut rows = Columns::<V, W>::load(&sides[1], &backups[1]);
        each_column!(k < W => {
            let (column, row) = (columns.entries(k), rows.entries(k));
            if !rule.accepts(column[k], largest_after::<W>(&column, k), largest_after::<W>(&row, k)) {
                return None;
            }
            let reciprocal = 1.0 / column[k];
            let root = reciprocal.abs().sqrt();
            step.weights[k] = if reciprocal.abs() < 1.0 { reciprocal.abs() } else { 1.0 };
            columns.eliminate(k, &row, reciprocal, root);
            rows.eliminate(k, &column, reciprocal, root.copysign(reciprocal));
        });
        columns.store_transposed_inverse(&sides[1]);
        rows.store_transposed_inverse(&sides[0]);
    });
    Some(step)
}
