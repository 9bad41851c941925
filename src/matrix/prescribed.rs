//! The rows that prescribe values, and the inverses of their blocks.

use super::MatrixData;
use super::kinds::Kind;
use crate::dense::{Block, View, invert};
use crate::error::Result;
use crate::runtime::{Lists, ensure_room, grow, zeroed};
use crate::simd::Complex;

/// The inverses have to be accurate, since their error is never corrected.
const LEAST_PIVOT: f64 = 1e-6;

pub(crate) struct Prescribed {
    /// Those of each face, ascending.
    pub(crate) rows: Lists,
    /// Where the inverse of each face's block of them starts.
    starts: Vec<usize>,
    inverses: Vec<Complex>,
}

impl Prescribed {
    pub(crate) fn dirichlet(matrix: &MatrixData) -> Result<Self> {
        let pattern = &*matrix.blocks.pattern;
        ensure_room(4 * pattern.faces() + 8 * pattern.unknowns())?;
        let (rows, starts) = (Lists::with_capacity(pattern.faces(), 0), zeroed(pattern.faces())?);
        let (mut found, mut rows) = (Self { rows, starts, inverses: Vec::new() }, Vec::new());
        for face in 0..pattern.faces() {
            let own = pattern.range(face).filter(|&row| matrix.equilibration.kinds.of(row) == Kind::Dirichlet);
            rows.extend(own.map(|row| row as u32));
            found.starts[face] = found.inverses.len();
            if !found.push_inverse(matrix, face, &rows)? {
                rows.clear();
            }
            found.rows.push(rows.drain(..));
        }
        Ok(found)
    }

    /// Returns false, and adds nothing, if the block is close to singular.
    fn push_inverse(&mut self, matrix: &MatrixData, face: usize, rows: &[u32]) -> Result<bool> {
        let (size, start, first) = (rows.len(), self.inverses.len(), matrix.blocks.pattern.range(face).start);
        if size == 0 {
            return Ok(true);
        }
        grow(&mut self.inverses, size * (size + 3))?;
        self.inverses.resize(start + size * (size + 3), Complex::ZERO);
        let (block, scratch) = self.inverses[start..].split_at_mut(size * size);
        let (block, diagonal) = (Block::new(block, size, size), matrix.blocks.diagonal(face));
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            block.set(i, j, diagonal.get(rows[i] as usize - first, rows[j] as usize - first));
        }
        let scale: Vec<f64> = rows.iter().map(|&row| matrix.equilibration.columns[row as usize]).collect();
        block.scale(&scale, &scale);
        let is_regular = invert(block, LEAST_PIVOT, scratch);
        block.scale(&scale, &scale);
        self.inverses.truncate(if is_regular { start + size * size } else { start });
        Ok(is_regular)
    }

    /// The inverse of the block of a face's prescribing rows.
    pub(crate) fn inverse(&self, face: usize) -> View<'_, Complex> {
        View::new(&self.inverses[self.starts[face]..], self.rows[face].len(), self.rows[face].len())
    }

    pub(crate) fn holds(&self, face: usize, row: usize) -> bool {
        self.rows[face].binary_search(&(row as u32)).is_ok()
    }
}
