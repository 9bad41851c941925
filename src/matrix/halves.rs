//! Tells one triangle of a symmetric matrix, given without its flag, from the truly triangular matrix of upwinding.

use super::{Entries, MatrixData};
use crate::error::{Result, fail};
use crate::mesh::{Flags, Index};
use crate::runtime::sample;
use crate::simd::Complex;

const SAMPLED_FACES: usize = 64;
const SAMPLED_NEIGHBOURS: usize = 16;

impl MatrixData {
    pub(super) fn refuse_half<I: Index>(&self, entries: Entries<I>, flags: Flags) -> Result<()> {
        let halves_faces = self.halves_diagonal_blocks();
        if !halves_faces && !self.halves_cells() {
            return Ok(());
        }
        // Explicit zeros count here: whoever stores both triangles means both.
        let (mut stored, face_of) = ([false; 2], &self.layout.face_of);
        entries.visit(face_of.len(), flags, |row, col, _| {
            stored[usize::from(row < col)] |= if halves_faces { row != col } else { face_of[row] != face_of[col] };
            Ok(())
        })?;
        if stored[0] != stored[1] {
            let name = if stored[0] { "LOWER" } else { "UPPER" };
            fail!(
                InvalidArgument,
                "only the {} triangle of the matrix is given: is HDGML_{name} missing? If the matrix is triangular, \
                 store a zero in the other triangle",
                name.to_lowercase()
            );
        }
        Ok(())
    }

    /// Whether the diagonal blocks have entries in just one triangle. Upwinding leaves them whole.
    fn halves_diagonal_blocks(&self) -> bool {
        let mut seen = [false; 2];
        for (face, unknowns) in self.layout.unknowns.iter().enumerate() {
            let block = self.blocks.diagonal(face);
            for (i, j) in (0..unknowns.len()).flat_map(|i| (0..unknowns.len()).map(move |j| (i, j))) {
                seen[usize::from(unknowns[i] < unknowns[j])] |= i != j && block.get(i, j) != Complex::ZERO;
            }
            if seen == [true; 2] {
                return false;
            }
        }
        seen != [false; 2]
    }

    /// Whether every coupling goes one way, and yet the faces that a face depends on are coupled too, as those of a
    /// cell are in diffusion. Upwinding does not couple the inflow faces of a cell to one another.
    fn halves_cells(&self) -> bool {
        let pattern = &*self.blocks.pattern;
        let depends = |face: usize, other: usize| {
            let block = pattern.column(face, other).map(|column| self.blocks.block(face, (other, column)));
            face != other && block.is_some_and(|block| !block.is_zero())
        };
        let (mut dependent, mut in_cliques) = (0, 0);
        for face in sample(pattern.faces(), SAMPLED_FACES) {
            let others = pattern.row(face).map(|(other, _)| other).take(SAMPLED_NEIGHBOURS);
            let others: Vec<usize> = others.filter(|&other| depends(face, other)).collect();
            if others.iter().any(|&other| depends(other, face)) {
                return false;
            }
            dependent += usize::from(!others.is_empty());
            in_cliques += usize::from(others.iter().any(|&a| others.iter().any(|&b| depends(a, b))));
        }
        3 * in_cliques > dependent
    }
}
