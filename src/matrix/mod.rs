//! The trace matrix, as dense face-by-face blocks.

mod assembly;
mod block_size;
mod blocked_rows;
mod blocks;
mod distribution;
mod entries;
mod equilibration;
mod halves;
mod import;
mod prescribed;

pub use assembly::Assembly;
pub(crate) use blocks::{Blocks, Pattern};
pub(crate) use distribution::Distribution;
pub use distribution::{Messages, RankRows};
pub use entries::Entries;
pub(crate) use equilibration::{Equilibration, Signs, Symmetry};
pub(crate) use prescribed::Prescribed;

use crate::error::{Result, require};
use crate::mesh::{Flags, Index, Layout, Mesh, check_finite};
use crate::runtime::{Threads, bytes_of, zeroed};
use block_size::true_block_size;
use import::{Import, MaskedColumns};
use std::sync::Arc;

/// A trace matrix. It holds a copy of the host's values, and clones share that copy.
#[derive(Clone)]
pub struct Matrix(pub(crate) Arc<MatrixData>, pub(crate) Option<Arc<Distribution>>);

pub(crate) struct MatrixData {
    pub(crate) layout: Arc<Layout>,
    pub(crate) blocks: Blocks,
    pub(crate) equilibration: Equilibration,
    pub(crate) masked_columns: MaskedColumns,
    /// The first index in the host's numbering, for messages.
    pub(crate) base: i64,
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Matrix").field("mesh", self.mesh()).finish_non_exhaustive()
    }
}

impl Matrix {
    /// Copies a matrix in any of the forms of [`Entries`].
    pub fn new<I: Index>(mesh: &Mesh, entries: Entries<I>, flags: Flags) -> Result<Self> {
        entries.check_flags(flags)?;
        // Sizes that disagree are refused before anything is allocated for them.
        entries.compressed(mesh.unknowns(), flags)?;
        let layout = Arc::new(Layout::new(mesh)?);
        let imported = Import { layout: &layout, entries, flags }.create()?;
        if let Some(size) = true_block_size(&layout, &imported.0).filter(|_| mesh.stated_block_size.is_none()) {
            drop((layout, imported));
            return Self::new(&mesh.with_block_size(size)?, entries, flags);
        }
        Self::checked(layout, imported, entries, flags)
    }

    /// Copies a matrix in compressed sparse rows.
    pub fn from_csr<I: Index>(
        mesh: &Mesh,
        row_offsets: &[I],
        columns: &[I],
        values: &[f64],
        flags: Flags,
    ) -> Result<Self> {
        Self::new(mesh, Entries::Csr { row_offsets, columns, values }, flags)
    }

    /// Replaces the values, which may couple only faces that were coupled before. Preconditioners keep the old values
    /// until they are updated.
    pub fn update<I: Index>(&mut self, entries: Entries<I>, flags: Flags) -> Result<()> {
        entries.check_flags(flags)?;
        let imported = Import { layout: &self.0.layout, entries, flags }.update(self.0.blocks.pattern.clone())?;
        self.0 = Self::checked(self.0.layout.clone(), imported, entries, flags)?.0;
        Ok(())
    }

    fn checked<I: Index>(
        layout: Arc<Layout>,
        (blocks, masked_columns): (Blocks, MaskedColumns),
        entries: Entries<I>,
        flags: Flags,
    ) -> Result<Self> {
        let (equilibration, base) = (Equilibration::of(&blocks)?, flags.base().max(layout.mesh.base));
        let values = MatrixData { layout, blocks, equilibration, masked_columns, base };
        if !values.equilibration.finite {
            values.visit(|row, col, value| {
                check_finite(&[value], |_| {
                    format!("row {}, column {} of the matrix", row as i64 + base, col as i64 + base)
                })
            })?;
        }
        if !values.equilibration.symmetric && !flags.has(Flags::UPPER | Flags::LOWER) {
            values.refuse_half(entries, flags)?;
        }
        Ok(Self(Arc::new(values), None))
    }

    /// The mesh, as it was when the matrix was created. A block size that the matrix contradicts has been corrected.
    pub fn mesh(&self) -> &Mesh {
        &self.0.layout.mesh
    }

    /// Whether the matrix is symmetric, up to rounding.
    pub fn is_symmetric(&self) -> bool {
        self.0.equilibration.symmetric
    }

    /// The bytes that the matrix holds.
    pub fn bytes(&self) -> usize {
        let MatrixData { layout, blocks, equilibration, masked_columns, .. } = &*self.0;
        let numbering = layout.unknowns.bytes() + layout.sources.bytes() + bytes_of(&layout.face_of);
        let outside = self.1.as_deref().map_or(0, Distribution::bytes);
        blocks.bytes() + 2 * bytes_of(&equilibration.rows) + bytes_of(masked_columns) + numbering + outside
    }

    /// y = A x on the free unknowns. Masked entries of `x` are ignored, and those of `y` become zero.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let MatrixData { layout, blocks, .. } = &*self.0;
        self.check_whole("a product")?;
        self.check_length("x", x.len())?;
        self.check_length("y", y.len())?;
        let Some(host) = layout.renumbering() else {
            blocks.multiply(&Threads::ONE, x, None, y);
            return Ok(());
        };
        let mut product = zeroed(layout.len())?;
        blocks.multiply(&Threads::ONE, &layout.gather(x)?, None, &mut product);
        y.fill(0.0);
        host.iter().zip(product).for_each(|(&unknown, value)| y[unknown as usize] = value);
        Ok(())
    }

    pub(crate) fn check_length(&self, name: &str, len: usize) -> Result<()> {
        let n = self.mesh().unknowns();
        require!(len == n, "{name} has {len} entries, but the matrix has {n} rows");
        Ok(())
    }
}

impl MatrixData {
    /// The mean number of unknowns on a face, lone constraints aside.
    pub(crate) fn mean_face_size(&self) -> f64 {
        let lone = self.equilibration.constraints.iter().filter(|&&row| {
            let host = self.layout.unknowns.items()[row as usize];
            self.blocks.pattern.size(self.layout.face_of[host as usize] as usize) == 1
        });
        let lone = lone.count();
        (self.layout.len() - lone) as f64 / (self.layout.faces() - lone).max(1) as f64
    }

    /// Calls `visit(row, column, value)` for every stored entry in the free rows, in the host's numbering from 0.
    pub(crate) fn visit(&self, mut visit: impl FnMut(usize, usize, f64) -> Result<()>) -> Result<()> {
        let (unknowns, pattern) = (&self.layout.unknowns, &*self.blocks.pattern);
        for face in 0..pattern.faces() {
            let rows = self.blocks.rows_transposed(face);
            for (k, &row) in unknowns[face].iter().enumerate() {
                let columns = pattern.row(face).flat_map(|(other, _)| &unknowns[other]);
                columns
                    .enumerate()
                    .try_for_each(|(place, &col)| visit(row as usize, col as usize, rows.get(place, k)))?;
            }
        }
        let host = unknowns.items();
        self.masked_columns
            .iter()
            .try_for_each(|&(row, col, value)| visit(host[row as usize] as usize, col as usize, value))
    }
}
