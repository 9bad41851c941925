//! The block size that a matrix shows, where the host stated a wrong one.
//!
//! A wrong size puts pieces of distant faces into one block. No ordering can part them again, so the fronts grow
//! without bound.

use super::rows::WholeRows;
use crate::mesh::Layout;
use crate::runtime::sample;
use crate::simd::Scalar;

const SAMPLE: usize = 32;
/// The search for the ends of a face stops after so many rows.
const LONGEST_FACE: usize = 256;

/// The length of the runs of rows with the same columns, if most of them end inside a block whose two parts have
/// different neighbours. Only for a mesh of equal, consecutive faces of which the host said nothing else.
pub(super) fn true_block_size<T: Scalar>(layout: &Layout, blocks: WholeRows<T>) -> Option<usize> {
    let (mesh, n) = (&layout.mesh, layout.len());
    let stated = n.checked_div(mesh.faces()).filter(|&size| size > 1)?;
    let is_bare = mesh.cells.is_none() && mesh.basis.is_none() && mesh.components.is_none() && mesh.free.is_none();
    let is_blocked = mesh.faces.iter().all(|face| face.len() == stated) && layout.faces() == mesh.faces();
    if !is_bare || !is_blocked || layout.renumbering().is_some() || layout.faces() * stated != n {
        return None;
    }
    let columns = |row: usize| {
        blocks.entries(row / stated, row % stated).filter(|&(_, value)| value != T::ZERO).map(|(column, _)| column)
    };
    let neighbours = |row: usize| {
        let mut faces = Vec::from_iter(columns(row).map(|column| column / stated));
        faces.dedup();
        faces
    };
    let size_at = |row: usize| {
        let is_alike = |other: &usize| columns(*other).eq(columns(row));
        let start = row - (0..row).rev().take(LONGEST_FACE).take_while(is_alike).count();
        let end = row + (row..n).take(LONGEST_FACE).take_while(is_alike).count();
        let (size, inside) = (end - start, [start, end].into_iter().find(|at| at % stated != 0)?);
        let is_tiling = size > 1 && start.is_multiple_of(size) && n.is_multiple_of(size);
        (is_tiling && neighbours(inside - 1) != neighbours(inside)).then_some(size)
    };
    let mut votes = Vec::from_iter(sample(n, SAMPLE).map(size_at));
    votes.sort_unstable();
    votes.chunk_by(|a, b| a == b).find(|same| 2 * same.len() > votes.len())?[0]
}
