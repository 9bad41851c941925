//! Lists of faces and cells against the matrix. Plain text declares no length, so only the matrix shows a part missing.

use crate::formats::{Lists, Result, Sparse};
use hdgml::Complex;

/// A list may leave one in this many unknowns or couplings unexplained: constraints and hanging faces do that.
const TOLERATED: usize = 10;
/// The check of the cells looks at about this many entries.
const SAMPLES: usize = 1 << 16;

pub(crate) struct Coverage<'a> {
    matrix: &'a Sparse,
    free: Option<&'a [f64]>,
    faces_of_unknowns: Lists,
}

impl<'a> Coverage<'a> {
    pub(crate) fn new(matrix: &'a Sparse, free: Option<&'a [f64]>, faces: &Lists) -> Self {
        Self { matrix, free, faces_of_unknowns: faces.transposed(matrix.shape[0]) }
    }

    fn is_free(&self, unknown: usize) -> bool {
        self.free.is_none_or(|free| free[unknown] != 0.0)
    }

    /// The row and the column of each nonzero between free unknowns.
    fn nonzeros(&self) -> impl Iterator<Item = (usize, usize)> {
        let counts = |&(row, column, value): &(_, _, Complex)| {
            value != Complex::ZERO && self.is_free(row) && self.is_free(column)
        };
        self.matrix.entries().filter(counts).map(|(row, column, _)| (row, column))
    }

    /// Pressures and multipliers are on no face, but they have no diagonal, or are not coupled to one another.
    pub(crate) fn check_faces(&self) -> Result<()> {
        let n = self.matrix.shape[0];
        let is_unlisted = |unknown| self.faces_of_unknowns.get(unknown).is_empty();
        let mut is_suspect = vec![false; n];
        for (row, _) in self.nonzeros().filter(|&(row, column)| row == column) {
            is_suspect[row] = is_unlisted(row);
        }
        let mut is_missing = vec![false; n];
        for (row, column) in self.nonzeros().filter(|&(row, column)| row != column) {
            is_missing[row] |= is_suspect[row] && is_suspect[column];
        }
        let mut missing = (0..n).filter(|&unknown| is_missing[unknown]);
        let count = missing.clone().count();
        match missing.next() {
            Some(first) if TOLERATED * count > n => Err(format!(
                "{count} of the {n} unknowns, from unknown {} on, are on no face, but are coupled as those of faces \
                 are: is the list cut short? If not, give each of them a line of its own",
                first + 1
            )),
            _ => Ok(()),
        }
    }

    /// The matrix couples two faces only through a cell that has both.
    pub(crate) fn check_cells(&self, cells: &Lists, faces: usize) -> Result<()> {
        let cells_of_faces = cells.transposed(faces);
        let meet = |a: &[usize], b: &[usize]| a.iter().any(|item| b.binary_search(item).is_ok());
        let (mut couplings, mut unexplained, mut first) = (0, 0, None);
        for (row, column) in self.nonzeros().step_by((self.matrix.values.len() / SAMPLES) | 1) {
            let [from, to] = [row, column].map(|unknown| self.faces_of_unknowns.get(unknown));
            if from.is_empty() || to.is_empty() || meet(from, to) {
                continue;
            }
            couplings += 1;
            if !from.iter().any(|&a| to.iter().any(|&b| meet(cells_of_faces.get(a), cells_of_faces.get(b)))) {
                unexplained += 1;
                first.get_or_insert([from[0] + 1, to[0] + 1]);
            }
        }
        match first {
            Some([a, b]) if TOLERATED * unexplained > couplings => Err(format!(
                "the matrix couples faces {a} and {b}, which share no cell, and so it is for {}% of its couplings: is \
                 the list cut short, or of other faces? The cells may also be left out",
                100 * unexplained / couplings
            )),
            _ => Ok(()),
        }
    }
}
