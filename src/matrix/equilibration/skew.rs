//! How far a matrix is from its transpose and from its adjoint.

use super::scales::tabulate;
use crate::dense::dot;
use crate::error::Result;
use crate::matrix::rows::WholeRows;
use crate::runtime::{Doubles, Threads, noise};
use crate::simd::{Complex, Field, Scalar};
use std::ops::Range;

/// Scales that are closer than this hide no asymmetry.
const HIDING_RATIO: f64 = 1e6;
/// Mirrored entries that agree to this share are no sign of a hidden asymmetry.
const HIDDEN_DIFFERENCE: f64 = 1e-6;

/// Two real noise vectors. |uᵀ A v - vᵀ A u| is about the Frobenius norm of the skew part of the scaled A.
pub(super) struct Probes {
    u: Doubles,
    v: Doubles,
}

/// What some rows add to that difference, and to the one with the conjugate of its second term.
pub(super) struct SkewTerms {
    pub(super) to_transpose: Complex,
    pub(super) to_adjoint: Complex,
}

impl Probes {
    pub(super) fn new(scales: &[f64], field: Field, threads: &Threads) -> Result<Self> {
        // With two doubles to an entry, the lowest bit marks an imaginary part.
        let shift = field.parts() - 1;
        let probe = |seed: usize| {
            let entry = |at: usize| if at & shift == 0 { noise(2 * at + seed) * scales[at >> shift] } else { 0.0 };
            tabulate(threads, field.parts() * scales.len(), entry)
        };
        Ok(Self { u: probe(0)?, v: probe(1)? })
    }

    /// For the rows of `faces`, each with the sign of its scale. It leaves those rows of A v in `product`.
    pub(super) fn terms<T: Scalar>(
        &self,
        matrix: WholeRows<T>,
        faces: Range<usize>,
        scales: &[f64],
        product: &mut Vec<T>,
    ) -> SkewTerms {
        let rows = matrix.pattern.starts[faces.start] as usize..matrix.pattern.starts[faces.end] as usize;
        product.resize(rows.len(), T::ZERO);
        let mut form = |left: &[f64], right: &[f64]| {
            matrix.for_products().multiply(faces.clone(), T::of_doubles(right), None, product);
            for (value, scale) in product.iter_mut().zip(&scales[rows.clone()]) {
                *value = *value * 1f64.copysign(*scale);
            }
            dot(&T::of_doubles(left)[rows.clone()], product).widened()
        };
        let forth = form(&self.v, &self.u);
        let back = form(&self.u, &self.v);
        SkewTerms { to_transpose: forth - back, to_adjoint: forth - back.conj() }
    }
}

/// Kahan's sum. The terms cancel, and the rounding of the partial sums would pass for asymmetry.
pub(super) fn sum_without_drift(terms: impl Iterator<Item = Complex>) -> Complex {
    let mut sum = Complex::ZERO;
    let mut lost = Complex::ZERO;
    for term in terms {
        let corrected = term + lost;
        let next = sum + corrected;
        lost = corrected - (next - sum);
        sum = next;
    }
    sum + lost
}

/// Whether the rows of a face have the very digits of its columns.
pub(super) fn equals_its_columns<T: Scalar>(matrix: WholeRows<T>, face: usize) -> bool {
    matrix.pattern.row(face).all(|(other, column)| {
        let there = matrix.block_transposed(face, (other, column));
        let back = matrix.block_transposed(other, matrix.pattern.mirror(face, other));
        (0..there.cols()).all(|j| (0..there.rows()).all(|i| there.get(i, j) == back.get(j, i)))
    })
}

/// The least and the largest size of some scales.
#[derive(Clone, Copy)]
struct Spread {
    least: f64,
    most: f64,
}

impl Spread {
    const EMPTY: Self = Self { least: f64::MAX, most: 0.0 };

    fn with(mut self, scales: &[f64]) -> Self {
        for size in scales.iter().map(|scale| scale.abs()) {
            self.least = if size < self.least { size } else { self.least };
            self.most = if size > self.most { size } else { self.most };
        }
        self
    }

    fn can_hide(self) -> bool {
        self.most >= HIDING_RATIO * self.least
    }
}

/// Whether two mirrored entries differ by much on the scale of the lighter of their rows. Beside a penalty of 1e30
/// such entries vanish from the scaled matrix, and yet they carry the Dirichlet values.
pub(super) fn hides_asymmetry<T: Scalar>(matrix: WholeRows<T>, scales: &[f64], conjugates: bool) -> bool {
    let pattern = matrix.pattern;
    let differs_from_mirror = |face: usize, other: usize, column: usize| {
        let ours = matrix.block_transposed(face, (other, column));
        let theirs = matrix.block_transposed(other, pattern.mirror(face, other));
        scales[pattern.range(face)].iter().enumerate().any(|(i, our_scale)| {
            scales[pattern.range(other)].iter().enumerate().any(|(j, their_scale)| {
                let entry = ours.get(j, i) * our_scale.signum();
                let image = theirs.get(i, j).conjugate_if(conjugates) * their_scale.signum();
                let lighter_diagonal = our_scale.abs().max(their_scale.abs()).powi(-2);
                (entry - image).abs() > HIDDEN_DIFFERENCE * entry.abs().max(image.abs()).max(lighter_diagonal)
            })
        })
    };
    Spread::EMPTY.with(scales).can_hide()
        && (0..pattern.faces()).any(|face| {
            let own = Spread::EMPTY.with(&scales[pattern.range(face)]);
            pattern.row(face).any(|(other, column)| {
                other >= face
                    && own.with(&scales[pattern.range(other)]).can_hide()
                    && differs_from_mirror(face, other, column)
            })
        })
}
