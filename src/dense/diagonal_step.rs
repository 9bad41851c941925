//! Factors and inverts the block of at most 8 x 8 on the diagonal of a front, in registers.
//!
//! The column operations that turn A into L D turn the identity into the inverse of the unit upper factor. Entries
//! above the diagonal are arbitrary, and never reach a result.

use super::pivoting::{PivotRule, signed_size};
use super::triangles::Triangles;
use super::view::{Block, Write};
use crate::simd::{Complex, Lanes, Scalar, vectorized, with_width};

/// Eight entries from 7 - j on are column j of the identity.
static UNIT: [f64; 15] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

/// The pivots of a block that was stable.
pub(super) struct Step {
    /// A bit for each negative pivot of a symmetric block.
    pub(super) negative: u32,
    /// 1 / |pivot|.
    pub(super) inverses: [f64; 8],
}

/// Replaces a block L J Lᴴ, or a complex symmetric one L Lᵀ, by the conjugate or the plain L⁻¹, which is U⁻ᵀ but for
/// the signs; and the two sides of L U by L⁻¹ and U⁻ᵀ. It saves the sides in `backups`. None, with the block as it was,
/// if a pivot is unstable.
#[inline]
pub(super) fn invert_factors<T: Scalar>(block: Triangles<T>, backups: [Block<T>; 2], rule: &PivotRule) -> Option<Step> {
    let size = block.size();
    let is_square = |side: &Block<T>| [side.rows(), side.cols()] == [size; 2];
    assert!((1..=8).contains(&size) && block.sides.iter().chain(&backups).all(is_square));
    if const { T::IS_SINGLE } {
        return invert_in_double(block, backups, rule);
    }
    let block = block.as_numbers::<T::Double>();
    let backups = backups.map(Block::into_numbers);
    // SAFETY: all are squares of the same size, at most 8.
    unsafe {
        if block.is_symmetric() {
            cholesky(&block.sides[0], &backups[0], block.is_hermitian, rule)
        } else {
            lu(&block.sides, &backups, rule)
        }
    }
}

/// A large front has few steps for its size, which are not worth a copy of the kernels.
fn invert_in_double<T: Scalar>(block: Triangles<T>, backups: [Block<T>; 2], rule: &PivotRule) -> Option<Step> {
    let mut room = [[T::Double::ZERO; 64]; 4];
    let [lower, upper, wide_backups @ ..] = room.each_mut().map(|room| Block::new(room, block.size(), block.size()));
    let wide = Triangles {
        sides: [lower, if block.is_symmetric() { lower } else { upper }],
        is_hermitian: block.is_hermitian,
    };
    let sides = 0..block.pairs().count();
    for side in sides.clone() {
        wide.sides[side].write_converted(Write::Assign, *block.sides[side]);
        backups[side].write(Write::Assign, *block.sides[side]);
    }
    let step = invert_factors(wide, wide_backups, rule)?;
    sides.for_each(|side| block.sides[side].write_converted(Write::Assign, *wide.sides[side]));
    Some(step)
}

/// The columns of one side, and those of the identity that undergoes the same operations.
struct Columns<V, const W: usize> {
    matrix: [V; W],
    inverse: [V; 8],
}

impl<V: Lanes, const W: usize> Columns<V, W> {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(block: &Block<V::Scalar>, backup: &Block<V::Scalar>) -> Self {
        let mut new = Self { matrix: [V::zero(); W], inverse: [V::zero(); 8] };
        // Hidden from the optimizer, which would make their zeros with a form of vmovq that Valgrind 3.19 cannot run.
        let mask = V::mask(std::hint::black_box(W));
        let unit = std::hint::black_box(UNIT.as_ptr());
        for j in 0..W {
            new.matrix[j] = V::load_part(block.as_ptr().add(j * block.stride()), mask);
            new.matrix[j].store_part(backup.as_mut_ptr().add(j * backup.stride()), mask);
            new.inverse[j] = V::of_parts([V::Real::load(unit.add(7 - j)), V::Real::zero()]);
        }
        new
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn entries(&self, column: usize) -> [V::Scalar; 8] {
        let mut entries = [V::Scalar::ZERO; 8];
        self.matrix[column].store(entries.as_mut_ptr());
        entries
    }

    /// Subtracts column k, times `row[j] * reciprocal`, from each later column j, and scales column k of the inverse.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn eliminate(&mut self, k: usize, row: &[V::Scalar; 8], reciprocal: V::Scalar, scale: V::Scalar) {
        let column = self.matrix[k].mul(V::splat(-reciprocal));
        let inverse = self.inverse[k].mul(V::splat(-reciprocal));
        for j in 0..W {
            if j > k {
                self.matrix[j] = column.mul_add(V::splat(row[j]), self.matrix[j]);
                self.inverse[j] = inverse.mul_add(V::splat(row[j]), self.inverse[j]);
            }
        }
        self.inverse[k] = self.inverse[k].mul(V::splat(scale));
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_transposed_inverse(&self, block: &Block<V::Scalar>) {
        let columns = V::transpose(self.inverse);
        for j in 0..W {
            columns[j].store_part(block.as_mut_ptr().add(j * block.stride()), V::mask(W));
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
fn largest_after<T: Scalar, const W: usize>(entries: &[T; 8], k: usize) -> f64 {
    let mut largest = 0.0;
    for j in 0..W {
        let size = if T::IS_COMPLEX { entries[j].abs_squared() } else { entries[j].abs() };
        if j > k && size > largest {
            largest = size;
        }
    }
    if T::IS_COMPLEX { largest.sqrt() } else { largest }
}

/// One of the two roots of 1 / `pivot`, for a complex pivot.
#[inline(never)]
fn inverse_root<T: Scalar>(pivot: T) -> T {
    let z = pivot.recip().widened();
    let larger = ((Scalar::abs(z) + z.re.abs()) / 2.0).sqrt();
    let other = z.im / (2.0 * larger);
    T::narrowed(if z.re >= 0.0 { Complex::new(larger, other) } else { Complex::new(other, larger) })
}

vectorized!(cholesky<T> = cholesky_body(block: &Block<T>, backup: &Block<T>, is_hermitian: bool, rule: &PivotRule) -> Option<Step>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn cholesky_body<V: Lanes>(
    block: &Block<V::Scalar>,
    backup: &Block<V::Scalar>,
    is_hermitian: bool,
    rule: &PivotRule,
) -> Option<Step> {
    let mut step = Step { negative: 0, inverses: [0.0; 8] };
    with_width!(block.cols(), W => {
        let mut columns = Columns::<V, W>::load(block, backup);
        each_column!(k < W => {
            let is_real = !V::Scalar::IS_COMPLEX || is_hermitian;
            let mut row = columns.entries(k);
            for j in 0..W {
                row[j] = row[j].conjugate_if(is_hermitian);
            }
            let pivot = signed_size(row[k], is_real);
            let reach = largest_after::<_, W>(&row, k);
            if !rule.accepts(pivot, reach, reach) {
                return None;
            }
            let size = (1.0 / pivot).abs();
            step.negative |= u32::from(pivot < 0.0) << k;
            step.inverses[k] = size;
            let (reciprocal, root) = match is_real {
                true => ((1.0 / pivot).into(), size.sqrt().into()),
                false => (row[k].recip(), inverse_root(row[k])),
            };
            columns.eliminate(k, &row, reciprocal, root);
        });
        columns.store_transposed_inverse(block);
    });
    Some(step)
}

vectorized!(lu<T> = lu_body(sides: &[Block<T>; 2], backups: &[Block<T>; 2], rule: &PivotRule) -> Option<Step>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn lu_body<V: Lanes>(
    sides: &[Block<V::Scalar>; 2],
    backups: &[Block<V::Scalar>; 2],
    rule: &PivotRule,
) -> Option<Step> {
    let mut step = Step { negative: 0, inverses: [0.0; 8] };
    with_width!(sides[0].cols(), W => {
        let mut columns = Columns::<V, W>::load(&sides[0], &backups[0]);
        let mut rows = Columns::<V, W>::load(&sides[1], &backups[1]);
        each_column!(k < W => {
            let column = columns.entries(k);
            let row = rows.entries(k);
            let pivot = signed_size(column[k], false);
            if !rule.accepts(pivot, largest_after::<_, W>(&column, k), largest_after::<_, W>(&row, k)) {
                return None;
            }
            let reciprocal = column[k].recip();
            let size = (1.0 / pivot).abs();
            step.inverses[k] = size;
            columns.eliminate(k, &row, reciprocal, size.sqrt().into());
            rows.eliminate(k, &column, reciprocal, reciprocal.phase() * size.sqrt());
        });
        columns.store_transposed_inverse(&sides[1]);
        rows.store_transposed_inverse(&sides[0]);
    });
    Some(step)
}
