//! The scalings that turn the diagonal blocks D into the identity.
//!
//! A definite D = R Rᴴ has its rows scaled by R⁻¹ and its columns by R⁻ᴴ, so the matrix stays Hermitian. Any other has
//! its rows scaled by D⁻¹.

use super::kernels::Singles;
use crate::dense::{Block, invert};
use crate::error::Result;
use crate::operator::Context;
use crate::simd::{Field, Scalar};

/// A pivot below this, in a block scaled to a unit diagonal, is zero.
const SINGULAR_PIVOT: f64 = 1e-14;

/// Writes the identity less the scaling of the rows, by columns, for the equilibrated block D with these entries.
/// Returns false if D is singular, or if it is not definite although it should be.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) fn write_scaling<T: Scalar>(
    size: usize,
    entry: impl Fn(usize, usize) -> T,
    is_definite: bool,
    to: &mut [T],
    scratch: &mut [T],
) -> bool {
    let block = if is_definite { &mut scratch[..size * size] } else { &mut *to };
    let [down, across] = if is_definite { [size, 1] } else { [1, size] };
    for i in 0..size {
        for j in 0..if is_definite { i + 1 } else { size } {
            block[i * down + j * across] = entry(i, j);
        }
    }
    let is_regular = match is_definite {
        true => invert_cholesky_factor(&mut scratch[..size * size], to, size),
        false => invert(Block::new(to, size, size), SINGULAR_PIVOT, scratch),
    };
    to.iter_mut().for_each(|entry| *entry = -*entry);
    (0..size).for_each(|k| to[k * size + k] += T::ONE);
    is_regular
}

/// Writes R⁻¹ by columns, from the rows of D = R Rᴴ, which become those of R. Returns false unless D is definite.
#[cfg_attr(not(unoptimized), inline(always))]
fn invert_cholesky_factor<T: Scalar>(rows: &mut [T], inverse: &mut [T], size: usize) -> bool {
    for i in 0..size {
        let (earlier, row) = rows.split_at_mut(i * size);
        // The diagonal holds the reciprocals.
        for (j, other) in earlier.chunks_exact(size).enumerate() {
            let known: T = row[..j].iter().zip(other).map(|(own, other)| *own * other.conjugate()).sum();
            row[j] = (row[j] - known) * other[j].real_part();
        }
        let pivot = row[i].real_part() - row[..i].iter().map(|entry| entry.abs_squared()).sum::<f64>();
        if pivot.is_nan() || pivot <= SINGULAR_PIVOT {
            return false;
        }
        row[i] = pivot.sqrt().recip().into();
    }
    inverse.fill(T::ZERO);
    for (i, row) in rows.chunks_exact(size).enumerate() {
        for (j, column) in inverse.chunks_exact_mut(size).enumerate().take(i + 1) {
            let known: T = row[j..i].iter().zip(&column[j..i]).map(|(entry, solved)| *entry * *solved).sum();
            column[i] = if i == j { row[i] } else { -known * row[i].real_part() };
        }
    }
    true
}

/// The scaling of the transposed side of a Hermitian matrix.
pub(super) fn conjugated(scaling: &Singles, context: &Context) -> Result<Singles> {
    let singles = scaling.singles();
    let mut conjugate = Singles::zeroed(singles.len() / 2, Field::Complex, context)?;
    let pairs = conjugate.singles_mut().as_chunks_mut().0.iter_mut().zip(singles.as_chunks().0);
    pairs.for_each(|(to, &[real, imaginary])| *to = [real, -imaginary]);
    Ok(conjugate)
}
