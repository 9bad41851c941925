//! The singular value decomposition of a small square matrix, and its polar factors.

use super::product::multiply_transposed;
use super::view::{Block, View, Write};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::svd::{ComputeSvdVectors::Thin, svd, svd_scratch};
use faer::{ColMut, MatMut};

/// A = U Σ Vᵀ.
pub(super) struct Singular {
    pub(super) values: Vec<f64>,
    /// The columns of U, then those of V.
    vectors: Vec<f64>,
}

impl Singular {
    /// None if it fails, as it does for a NaN.
    pub(super) fn of(a: View) -> Option<Self> {
        let (n, par) = (a.rows(), faer::Par::Seq);
        let (matrix, mut values, mut vectors) =
            (faer::Mat::from_fn(n, n, |i, j| a.get(i, j)), vec![0.0; n], vec![0.0; 2 * n * n]);
        let (u, v) = MatMut::from_column_major_slice_mut(&mut vectors, n, 2 * n).split_at_col_mut(n);
        let mut buffer = MemBuffer::new(svd_scratch::<f64>(n, n, Thin, Thin, par, Default::default()));
        let diagonal = ColMut::from_slice_mut(&mut values).as_diagonal_mut();
        svd(matrix.as_ref(), diagonal, Some(u), Some(v), par, MemStack::new(&mut buffer), Default::default()).ok()?;
        Some(Self { values, vectors })
    }

    /// U and V.
    pub(super) fn vectors(&self) -> [View<'_>; 2] {
        let n = self.values.len();
        [0, n * n].map(|start| View::new(&self.vectors[start..], n, n))
    }
}

/// Writes the mean of the two polar factors, (√(A Aᵀ) + √(Aᵀ A)) / 2, for a matrix scaled to entries near 1.
/// A singular value below `floor` is a null direction, which has no scale of its own and counts as 1.
/// Returns false if the decomposition fails.
#[must_use]
pub(crate) fn polar_mean(a: View, floor: f64, mean: Block) -> bool {
    let Some(Singular { values, vectors: mut roots }) = Singular::of(a) else { return false };
    for (root, &value) in roots.chunks_exact_mut(a.rows()).zip(values.iter().cycle()) {
        let weight = (if value < floor { 1.0 } else { value } / 2.0).sqrt();
        root.iter_mut().for_each(|entry| *entry *= weight);
    }
    let roots = View::new(&roots, a.rows(), 2 * a.rows());
    multiply_transposed(mean, Write::Assign, roots, roots);
    true
}
