//! The Gram matrices whose dominant directions a face keeps.

use super::frontal::FrontalMatrix;
use super::select::Compression;
use crate::dense::{Block, View, Write, multiply, multiply_transposed};
use crate::error::Result;

/// Turns the first rows of `vectors` into columns of length 1.
pub(crate) fn write_unit_columns(vectors: View, columns: Block) {
    for vector in 0..vectors.rows().min(columns.cols()) {
        let square: f64 = (0..vectors.cols()).map(|i| vectors.get(vector, i).powi(2)).sum();
        let factor = if square.is_normal() { square.sqrt().recip() } else { 0.0 };
        (0..vectors.cols()).for_each(|i| columns.set(i, vector, factor * vectors.get(vector, i)));
    }
}

/// An additive level takes the scaled diagonal block for the identity in the directions that it drops. A flow along
/// the face makes it far from that, so the difference counts as one more coupling.
pub(crate) fn add_skew_part(mut diagonal: Vec<f64>, gram: Block) {
    let skew = Block::new(&mut diagonal, gram.rows(), gram.rows());
    skew.add_to_diagonal(-1.0);
    multiply_transposed(gram, Write::Add, *skew, *skew);
}

impl<'p> Compression<'_, 'p> {
    /// The threshold for responses, if they count.
    pub(crate) fn response(&self) -> Option<f64> {
        self.threshold?.response.filter(|_| self.kept.count > 0)
    }

    /// The entries of what `grams` writes.
    pub(crate) fn grams_len(&self, face: usize) -> usize {
        (1 + usize::from(self.response().is_some())) * self.sized.interface_size(face).pow(2)
    }

    /// The Gram matrix of a face's couplings, then that of its responses if they count.
    pub(crate) fn grams(&self, face: usize, groups: &[Option<FrontalMatrix<'p>>], sums: &mut [f64]) -> Result<()> {
        let size = self.sized.interface_size(face);
        let (couplings, responses) = sums.split_at_mut(size * size);
        self.gram(face, groups, Block::new(couplings, size, size));
        self.response().map_or(Ok(()), |_| self.responses(face, groups, Block::new(responses, size, size)))
    }

    /// The sum of T_fg k kᵀ T_fgᵀ over the sides, the neighbours g and their kept vectors k. A smooth error is nearly
    /// a different constant on each neighbour, so its slopes on this face are among these responses.
    fn responses(&self, face: usize, groups: &[Option<FrontalMatrix<'p>>], sum: Block) -> Result<()> {
        let (size, level) = (sum.rows(), self.sized.level);
        let neighbours: usize = level.groups_of[face].iter().map(|&group| level.boundary[group as usize].len()).sum();
        let most = self.sides * self.kept.count * neighbours;
        let mut scratch = self.pool.take(size * most)?;
        let (responses, mut end) = (Block::new(&mut scratch, size, most), 0);
        for ((matrix, own), &group) in self.around(face, groups).zip(&level.groups_of[face]) {
            for (_, other) in self.sized.sides_of(group as usize).filter(|&(other, _)| other != face) {
                let kept =
                    matrix.side(0).part(other.clone(), other.start..other.end.min(other.start + self.kept.count));
                for couplings in (0..self.sides).map(|side| matrix.side(side).part(own.clone(), other.clone())) {
                    multiply(responses.columns(end..end + kept.cols()), Write::Assign, couplings, kept);
                    end += kept.cols();
                }
            }
        }
        multiply_transposed(sum, Write::Assign, *responses.columns(0..end), *responses.columns(0..end));
        Ok(())
    }

    /// The sum of T_f· T_f·ᵀ over the sides.
    fn gram(&self, face: usize, groups: &[Option<FrontalMatrix<'p>>], sum: Block) {
        sum.set_zero();
        for (matrix, own) in self.around(face, groups) {
            for others in [0..own.start, own.end..matrix.size()].into_iter().filter(|others| !others.is_empty()) {
                for couplings in (0..self.sides).map(|side| matrix.side(side).part(own.clone(), others.clone())) {
                    multiply_transposed(sum, Write::Add, couplings, couplings);
                }
            }
        }
    }
}
