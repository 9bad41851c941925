//! Products of the small blocks of one face, for which a call of `dense::multiply` would cost more than its work.

use super::singles::load;
use crate::simd::{Lanes, RealLanes, Scalar};

/// The columns of a product whose sums are formed together.
const COLUMNS: usize = 4;

/// Forms A B with these rows and columns, for an A with `depth` columns. `a(row, k)` gives eight entries of A from a row
/// on, `b(k, column)` one of B, and `write(row, column, entries)` takes eight of the product.
///
/// # Safety
/// The processor has the features of `V`.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn product<V: Lanes>(
    [rows, columns, depth]: [usize; 3],
    a: impl Fn(usize, usize) -> V,
    b: impl Fn(usize, usize) -> V::Scalar,
    mut write: impl FnMut(usize, usize, V),
) {
    let mut first = 0;
    while first < columns {
        let mut row = 0;
        while row < rows {
            let mut sums = [V::zero(); COLUMNS];
            for k in 0..depth {
                let entries = a(row, k);
                for j in 0..COLUMNS {
                    // Past the end, the last column is formed again and dropped.
                    sums[j] = entries.mul_add(V::splat(b(k, (first + j).min(columns - 1))), sums[j]);
                }
            }
            for j in 0..COLUMNS {
                if first + j < columns {
                    write(row, first + j, sums[j]);
                }
            }
            row += 8;
        }
        first += COLUMNS;
    }
}

/// The scaling of one face, which includes its equilibration.
#[derive(Clone, Copy)]
pub(super) struct Scaling<'a> {
    /// The identity less the scaling of the equilibrated block, by columns. None for zeros.
    pub(super) stored: Option<&'a [f32]>,
    pub(super) scales: &'a [f64],
    pub(super) is_conjugated: bool,
}

impl Scaling<'_> {
    /// Eight entries of a column from a row on. Those past its end are arbitrary.
    ///
    /// # Safety
    /// The processor has the features of `V`.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) unsafe fn entries<V: Lanes>(self, row: usize, column: usize) -> V {
        /// The eight entries from `8 - k` on are the k-th unit vector, and those from 0 on are zero.
        const UNITS: [f64; 16] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let unit = V::Real::load(UNITS.as_ptr().add(8 - column.wrapping_sub(row).min(8)));
        let mut entries = V::of_parts([unit, V::Real::zero()]);
        if let Some(stored) = self.stored {
            let rest = &stored[V::Scalar::PARTS * (column * self.scales.len() + row)..];
            let mut padded = [0.0; 16];
            let whole = if rest.len() >= padded.len() {
                rest
            } else {
                padded[..rest.len()].copy_from_slice(rest);
                &padded
            };
            entries = entries.sub(load::<V>(whole.as_ptr()));
        }
        let scale = self.scales[column];
        entries.scale_parts([V::Real::splat(scale), V::Real::splat(if self.is_conjugated { -scale } else { scale })])
    }
}

/// Rounds the first `count` of eight numbers to single precision. Returns their squares, in any lanes.
///
/// # Safety
/// `to` has room for them, and the processor has the features of `V`.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn round<V: Lanes>(entries: V, count: usize, to: *mut f32) -> V::Real {
    let ones = V::Real::load_part([1.0; 8].as_ptr(), V::Real::mask(count));
    let [real, imaginary] = entries.scale_parts([ones; 2]).parts();
    if !V::Scalar::IS_COMPLEX {
        real.store_single_part(to, V::Real::mask(count));
        return real.mul(real);
    }
    let [low, high] = V::Real::zip([real, imaginary]);
    low.store_single_part(to, V::Real::mask((2 * count).min(8)));
    high.store_single_part(to.wrapping_add(8), V::Real::mask((2 * count).saturating_sub(8)));
    imaginary.mul_add(imaginary, real.mul(real))
}
