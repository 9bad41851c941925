//! Views of matrices, and their products in tiles that stay in registers.

use std::ops::Range;

/// A pass takes at most this many rows and columns of the left factor, which then stay in the cache.
const PASS: usize = 192;

/// Part of a matrix whose columns are contiguous and `stride` apart.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    entries: &'a [f64],
    rows: usize,
    cols: usize,
    stride: usize,
}

impl<'a> View<'a> {
    /// All of `entries`, in columns of `rows`.
    pub(super) fn new(entries: &'a [f64], rows: usize) -> Self {
        Self { entries, rows, cols: entries.len() / rows, stride: rows }
    }

    pub(super) fn rows(self) -> usize {
        self.rows
    }

    pub(super) fn cols(self) -> usize {
        self.cols
    }

    pub(super) fn column(self, j: usize) -> &'a [f64] {
        &self.entries[j * self.stride..][..self.rows]
    }

    pub(super) fn part(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        let entries = &self.entries[cols.start * self.stride + rows.start..];
        Self { entries, rows: rows.len(), cols: cols.len(), ..self }
    }
}

/// The right factor of a product.
#[derive(Clone, Copy)]
pub(super) enum Right<'a> {
    Matrix(View<'a>),
    /// The target's own rows from this one on, none of which the product changes.
    OwnRows(usize),
}

/// Adds `factor · left · right` to the rows from `first_row` on of a target.
#[derive(Clone, Copy)]
pub(super) struct Product<'a> {
    pub(super) first_row: usize,
    pub(super) factor: f64,
    pub(super) left: View<'a>,
    pub(super) right: Right<'a>,
}

impl Product<'_> {
    /// `target` holds whole columns of `height` entries.
    pub(super) fn add_to(self, target: &mut [f64], height: usize) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            // SAFETY: the processor has both features.
            return unsafe { self.add_with_avx2(target, height) };
        }
        self.add_in_passes::<{ cfg!(target_arch = "aarch64") }>(target, height);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,fma")]
    fn add_with_avx2(self, target: &mut [f64], height: usize) {
        self.add_in_passes::<true>(target, height);
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn add_in_passes<const FUSED: bool>(self, target: &mut [f64], height: usize) {
        let (View { rows, cols: depth, .. }, cols) = (self.left, target.len() / height);
        for k in (0..depth).step_by(PASS) {
            let inner = k..depth.min(k + PASS);
            for row in (0..rows).step_by(PASS) {
                let right = match self.right {
                    Right::Matrix(right) => Right::Matrix(right.part(inner.clone(), 0..cols)),
                    Right::OwnRows(first) => Right::OwnRows(first + k),
                };
                let left = self.left.part(row..rows.min(row + PASS), inner.clone());
                let pass = Self { first_row: self.first_row + row, left, right, ..self };
                let wide = cols - cols % 4;
                for col in (0..wide).step_by(4) {
                    pass.add_columns::<FUSED, 4>(target, height, col);
                }
                for col in wide..cols {
                    pass.add_columns::<FUSED, 1>(target, height, col);
                }
            }
        }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn add_columns<const FUSED: bool, const W: usize>(&self, target: &mut [f64], height: usize, col: usize) {
        let mut row = 0;
        while row < self.left.rows {
            row += match self.left.rows - row {
                12.. => self.add_tile::<FUSED, 12, W>(target, height, row, col),
                8.. => self.add_tile::<FUSED, 8, W>(target, height, row, col),
                4.. => self.add_tile::<FUSED, 4, W>(target, height, row, col),
                2.. => self.add_tile::<FUSED, 2, W>(target, height, row, col),
                _ => self.add_tile::<FUSED, 1, W>(target, height, row, col),
            };
        }
    }

    /// Adds `H` rows by `W` columns of the product, and returns `H`.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn add_tile<const FUSED: bool, const H: usize, const W: usize>(
        &self,
        target: &mut [f64],
        height: usize,
        row: usize,
        col: usize,
    ) -> usize {
        let depth = self.left.cols;
        let (entries, stride) = match self.right {
            Right::Matrix(right) => (right.entries, right.stride),
            Right::OwnRows(first) => (&target[first..], height),
        };
        let mut right = [&entries[..0]; W];
        for (j, column) in right.iter_mut().enumerate() {
            *column = &entries[(col + j) * stride..][..depth];
        }
        let mut sums = [[0.0; H]; W];
        for k in 0..depth {
            let left = &self.left.entries[k * self.left.stride + row..][..H];
            for (sums, right) in sums.iter_mut().zip(right) {
                for (sum, left) in sums.iter_mut().zip(left) {
                    *sum = if FUSED { left.mul_add(right[k], *sum) } else { left * right[k] + *sum };
                }
            }
        }
        for (j, sums) in sums.iter().enumerate() {
            let column = &mut target[(col + j) * height + self.first_row + row..][..H];
            column.iter_mut().zip(sums).for_each(|(entry, sum)| *entry += self.factor * sum);
        }
        H
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tile_and_pass_gives_the_plain_sums() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut integers = |len: usize| (0..len).map(|_| f64::from(random.i8(..))).collect::<Vec<_>>();
        for (rows, depth, cols) in (1..28).map(|n| (n, 29 - n, 1 + n % 7)).chain([(PASS + 5, PASS + 3, 5)]) {
            let height = depth + rows;
            let (left, before) = (integers(rows * depth), integers(height * cols));
            let mut expected = before.clone();
            for (i, j) in (0..rows).flat_map(|i| (0..cols).map(move |j| (i, j))) {
                let sum: f64 = (0..depth).map(|k| left[k * rows + i] * before[j * height + k]).sum();
                expected[j * height + depth + i] -= 2.0 * sum;
            }
            for right in [Right::OwnRows(0), Right::Matrix(View::new(&before, height).part(0..depth, 0..cols))] {
                let product = Product { first_row: depth, factor: -2.0, left: View::new(&left, rows), right };
                let (mut best, mut portable) = (before.clone(), before.clone());
                product.add_to(&mut best, height);
                product.add_in_passes::<false>(&mut portable, height);
                assert!(best == expected && portable == expected, "{rows} x {depth} x {cols}");
            }
        }
    }
}
