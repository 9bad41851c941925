//! From rows with global columns to a rank's diagonal block and the rest.

use super::couplings::check_flags;
use super::piece::Outside;
use crate::error::{Result, fail, require};
use crate::matrix::Matrix;
use crate::mesh::{Flags, HostArray, Index, Mesh, check_count, check_finite, check_length};
use crate::runtime::{grow, zeroed};

pub(crate) struct Split {
    pub(crate) block: Matrix,
    offsets: Vec<i64>,
    columns: Vec<i64>,
    values: Vec<f64>,
    flags: Flags,
}

impl Split {
    /// The rows of `rank`, where those of rank r start at `first_rows[r]`.
    pub(crate) fn new<I: Index>(
        mesh: &Mesh,
        (rank, first_rows): (usize, &[i64]),
        (row_offsets, columns, values): (&[I], &[I], &[f64]),
        flags: Flags,
    ) -> Result<Self> {
        check_flags(flags)?;
        let (n, base, given) = (mesh.unknowns(), flags.base(), row_offsets.len().saturating_sub(1));
        require!(given == n, "the matrix has {given} rows on this rank, but the mesh has {n} unknowns");
        let offsets = HostArray::new("row_offsets", row_offsets, flags);
        let count = offsets.check_offsets()?;
        let columns = HostArray::new("columns", columns, flags).first(count)?;
        let parts = flags.field().parts();
        check_length("values", values.len() / parts, count)?;
        check_count("the number of entries on this rank", count)?;

        let (first, total) = (first_rows[rank] as usize, first_rows[first_rows.len() - 1] as usize);
        let (mut inside_offsets, mut outside_offsets) = (zeroed::<u32>(n + 1)?, zeroed::<i64>(n + 1)?);
        let (mut inside, mut outside) = ((Vec::<u32>::new(), Vec::new()), (Vec::new(), Vec::new()));
        grow(&mut inside.0, count)?;
        grow(&mut inside.1, parts * count)?;
        (inside_offsets[0], outside_offsets[0]) = (base as u32, base);
        for row in first..first + n {
            let (mut span, number) = (offsets.span(row - first), row as i64 + base);
            if mesh.free.as_ref().is_none_or(|free| free[row - first] != 0) {
                let column = |k: usize| columns.entries[span.start + k / parts].wide();
                check_finite(&values[parts * span.start..parts * span.end], |k| {
                    format!("row {number}, column {} of the matrix", column(k))
                })?;
            }
            // Most rows lie wholly in the diagonal block.
            let local = columns.entries[span.clone()].iter().map(|column| column.wide().wrapping_sub(first as i64));
            if local.clone().fold(true, |all, column| all & ((column.wrapping_sub(base) as u64) < n as u64)) {
                inside.0.extend(local.map(|column| column as u32));
                inside.1.extend_from_slice(&values[parts * span.start..parts * span.end]);
                span.start = span.end;
            }
            grow(&mut outside.0, span.len())?;
            grow(&mut outside.1, parts * span.len())?;
            for at in span {
                let out_of_range = || columns.out_of_range(at, total, "column", &format!("row {number}"));
                let column = columns.index(at, total).ok_or_else(out_of_range)?;
                let value = &values[parts * at..parts * (at + 1)];
                if column.wrapping_sub(first) < n {
                    inside.0.push((column - first) as u32 + base as u32);
                    inside.1.extend(value);
                } else if !flags.has(if column < row { Flags::UPPER } else { Flags::LOWER }) {
                    outside.0.push(column as i64 + base);
                    outside.1.extend(value);
                } else if value.iter().any(|&part| part != 0.0) {
                    let column = column as i64 + base;
                    fail!(InvalidArgument, "row {number}, column {column} is not in the triangle that the flags name");
                }
            }
            inside_offsets[row - first + 1] = inside.0.len() as u32 + base as u32;
            outside_offsets[row - first + 1] = outside.0.len() as i64 + base;
        }
        let block = Matrix::from_csr(mesh, &inside_offsets, &inside.0, &inside.1, flags)?;
        Ok(Self { block, offsets: outside_offsets, columns: outside.0, values: outside.1, flags })
    }

    pub(crate) fn outside(&self) -> Outside<'_> {
        Outside { offsets: &self.offsets, columns: &self.columns, values: &self.values, flags: self.flags }
    }
}
