//! The host's coarse space, such as the continuous linear functions.

use super::{Flags, HostArray, Index, Mesh, check_count, check_finite, check_length};
use crate::error::{Result, require};
use crate::runtime::{copied, span};
use std::sync::Arc;

/// A prolongation in compressed rows, counted from 0, with a row for each of the host's unknowns, masked or not.
/// Entries may be unsorted or repeated, and columns may be empty or dependent.
pub(crate) struct CoarseSpace {
    /// Across ranks, this count and the indices are global.
    pub(crate) columns: usize,
    /// Each run of so many columns belongs to one node.
    pub(crate) components: usize,
    pub(crate) row_offsets: Vec<u32>,
    pub(crate) column_indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl CoarseSpace {
    /// The entries in the row of one of the host's unknowns, each with its column.
    pub(crate) fn row(&self, unknown: usize) -> impl ExactSizeIterator<Item = (u32, f64)> + Clone {
        let entries = span(&self.row_offsets, unknown);
        self.column_indices[entries.clone()].iter().copied().zip(self.values[entries].iter().copied())
    }
}

impl Mesh {
    /// A coarse space, such as the continuous linear functions: a matrix in compressed rows, with a row for each
    /// unknown and `n_coarse` columns. Each run of `components` columns belongs to one node. Duplicates are summed,
    /// and columns may be empty or dependent. Across ranks, `n_coarse` and the columns are global. An `n_coarse` of 0
    /// removes the space.
    pub fn set_coarse_space<I: Index>(
        &mut self,
        n_coarse: usize,
        components: usize,
        row_offsets: &[I],
        columns: &[I],
        values: &[f64],
        flags: Flags,
    ) -> Result<()> {
        flags.allow(Flags::ONE_BASED)?;
        if n_coarse == 0 {
            self.coarse_space = None;
            return Ok(());
        }
        check_count("n_coarse", n_coarse)?;
        require!(components > 0, "components is 0, but a node of the coarse space has at least 1 column");
        require!(
            n_coarse.is_multiple_of(components),
            "n_coarse is {n_coarse}, which is no multiple of the {components} components of a node"
        );
        let rows = row_offsets.len().saturating_sub(1);
        require!(
            rows == self.unknowns,
            "the coarse space has {rows} rows, but the mesh has {} unknowns",
            self.unknowns
        );

        let offsets = HostArray::new("row_offsets", row_offsets, flags);
        let lists = offsets.read_lists(HostArray::new("columns", columns, flags), n_coarse, ["row", "column"])?;
        let (row_offsets, column_indices) = lists.into_parts();
        check_length("values", values.len(), column_indices.len())?;
        let values = &values[..column_indices.len()];
        check_finite(values, |entry| {
            let row = row_offsets.partition_point(|&offset| offset as usize <= entry) - 1;
            format!("row {}, column {} of the coarse space", row as i64 + flags.base(), columns[entry].wide())
        })?;
        let space = CoarseSpace { columns: n_coarse, components, row_offsets, column_indices, values: copied(values)? };
        self.coarse_space = Some(Arc::new(space));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_faulty_space_is_refused_with_its_place_and_the_old_one_stays() {
        let mut mesh = Mesh::blocked(3, 1).unwrap();
        let (offsets, columns, values) = ([1, 3, 3, 4], [4, 4, 1], [0.5, 0.25, 2.0]);
        mesh.set_coarse_space(4, 2, &offsets, &columns, &values, Flags::ONE_BASED).unwrap();
        let mut refusal = |n_coarse, components, offsets: &[i32], values: &[f64]| {
            let outcome = mesh.set_coarse_space(n_coarse, components, offsets, &columns, values, Flags::ONE_BASED);
            outcome.unwrap_err().to_string()
        };
        assert!(refusal(4, 0, &offsets, &values).contains("components is 0"));
        assert!(refusal(4, 3, &offsets, &values).contains("no multiple of the 3 components"));
        assert!(refusal(4, 2, &offsets[..3], &values).contains("has 2 rows, but the mesh has 3 unknowns"));
        assert!(refusal(3, 1, &offsets, &values).contains("row 1 has column 4"));
        assert!(refusal(4, 2, &offsets, &values[..2]).contains("values has 2 entries"));
        assert!(refusal(4, 2, &offsets, &[1.0, 1.0, f64::NAN]).contains("row 3, column 1 of the coarse space is NaN"));
        assert!(refusal(1 << 31, 2, &offsets, &values).contains("the limit is"));

        let space = mesh.coarse_space.as_ref().unwrap();
        let rows = [0, 1, 2].map(|unknown| Vec::from_iter(space.row(unknown)));
        assert_eq!(rows, [vec![(3, 0.5), (3, 0.25)], vec![], vec![(0, 2.0)]]);
    }
}
