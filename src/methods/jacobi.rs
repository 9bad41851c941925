//! The inverses of the diagonal blocks, and the checks that name a singular face.

use crate::dense::{Block, View, choose_directions, invert};
use crate::error::{Error, Result, fail};
use crate::matrix::{Matrix, MatrixData};
use crate::operator::Context;
use crate::simd::{Scalar, with_scalar};
use crate::sweep::{Panels, Precision};

/// A pivot below this, in a block scaled to a unit diagonal, is zero.
pub(crate) const SINGULAR_PIVOT: f64 = 1e-14;

#[derive(Clone, Copy)]
pub(crate) struct Smoothing {
    pub(crate) before: usize,
    pub(crate) after: usize,
    pub(crate) damping: f64,
    /// Stands for the inverse of the zero on the diagonal of a constraint: 0 where a coarse solve sees to those.
    pub(crate) constraints: f64,
}

/// Panels whose restriction is `damping` times D⁻¹, and whose prolongation is its transpose.
pub(crate) fn inverses<T: Scalar>(
    matrix: &MatrixData,
    Smoothing { damping, constraints, .. }: Smoothing,
    context: &Context,
) -> Result<Panels> {
    let pattern = &*matrix.blocks.pattern;
    let mut structure = Panels::structure(pattern.faces());
    (0..pattern.faces()).for_each(|face| structure.push(pattern.range(face), std::iter::once(pattern.range(face))));
    let mut arena = context.arena(structure.entries(), (T::FIELD, Precision::Double))?;
    let slots = arena.slots(&structure);
    context.threads.try_map(structure.runs(), |run| {
        for face in run {
            let (size, scale) = (pattern.size(face), &matrix.equilibration.columns[pattern.range(face)]);
            let mut scratch = context.pool.take_of::<T>(size * (size + 3))?;
            let (block, scratch) = scratch.split_at_mut(size * size);
            let block = Block::new(block, size, size);
            matrix.blocks.diagonal(face).write_transposed(block);
            block.scale(scale, scale);
            if matrix.layout.sources[face].is_empty() && matrix.is_lone_constraint(face) {
                block.set(0, 0, constraints.into());
            } else if !invert(block, SINGULAR_PIVOT, scratch) {
                fail!(Singular, "the diagonal block of {} is singular", matrix.layout.describe(face, matrix.base));
            }
            let damped: &mut [f64] = &mut bytemuck::cast_slice_mut(scratch)[..size];
            damped.iter_mut().zip(scale).for_each(|(damped, scale)| *damped = damping * scale);
            block.scale(damped, scale);
            slots.claim(face).push(*block);
        }
        Ok::<_, Error>(())
    })?;
    Ok(Panels::new(structure, arena))
}

/// Refuses a row of zeros.
pub(crate) fn check_rows(matrix: &MatrixData) -> Result<()> {
    let Some(row) = matrix.equilibration.empty_row else { return Ok(()) };
    let unknown = matrix.layout.unknowns.items()[row];
    let face = matrix.layout.describe(matrix.layout.face_of[unknown as usize] as usize, matrix.base);
    fail!(
        Singular,
        "the matrix is singular: row {} holds only zeros, on {face}; an unused unknown needs the mask of free unknowns",
        i64::from(unknown) + matrix.base
    )
}

/// Refuses a face whose rows depend on one another. A null space that spans the mesh, as with Neumann conditions, is
/// the host's to have; one that fits on a single face is a fault. Rows that go on in other ranks' columns are not
/// judged.
pub(crate) fn check_faces(matrix: &Matrix) -> Result<()> {
    let is_whole = matrix.faces_with_whole_rows()?;
    let matrix = &*matrix.data;
    let (pattern, scale, field) = (&*matrix.blocks.pattern, &matrix.equilibration.columns, matrix.blocks.field);
    let (mut rows, mut columns, mut basis) = (Vec::new(), Vec::new(), Vec::new());
    for face in (0..pattern.faces()).filter(|&face| pattern.size(face) > 1 && is_whole[face] == 1) {
        if with_scalar!(field, T => has_regular_diagonal::<T>(matrix, face, &mut rows)) {
            continue;
        }
        let (size, width) = (pattern.size(face), field.parts() * pattern.width(face));
        // The two parts of a complex column are a column each.
        columns.clear();
        let own = pattern.row(face).flat_map(|(other, _)| &scale[pattern.range(other)]);
        columns.extend(own.flat_map(|&scale| std::iter::repeat_n(scale, field.parts())));
        rows.resize(size * width, 0.0);
        basis.resize((size + 2) * width, 0.0);
        let scaled = Block::new(&mut rows, size, width);
        with_scalar!(field, T => {
            let transposed = Block::new(T::of_doubles_mut(&mut basis), pattern.width(face), size);
            matrix.blocks.write_rows_transposed(face, transposed);
        });
        scaled.assign_transposed(View::new(&basis, width, size));
        scaled.scale(&scale[pattern.range(face)], &columns);
        // The kept column of a Dirichlet row could drown the others.
        (0..).zip(&mut columns).for_each(|(j, factor)| *factor = scaled.columns(j..j + 1).max_abs().max(1.0).recip());
        scaled.scale(&vec![1.0; size], &columns);
        if choose_directions(View::new(&rows, size, width), None, &mut basis) < size {
            fail!(Singular, "the rows of {} are singular", matrix.layout.describe(face, matrix.base));
        }
    }
    Ok(())
}

/// Whether the diagonal block alone shows that the rows of a face are independent, at a fraction of the cost.
fn has_regular_diagonal<T: Scalar>(matrix: &MatrixData, face: usize, scratch: &mut Vec<f64>) -> bool {
    const CLEAR_PIVOT: f64 = 1e-6;
    let (size, scale) = (matrix.blocks.pattern.size(face), &matrix.equilibration.columns[matrix.layout.range(face)]);
    scratch.resize(T::PARTS * size * (size + 3), 0.0);
    let (block, scratch) = T::of_doubles_mut(scratch).split_at_mut(size * size);
    let block = Block::new(block, size, size);
    matrix.blocks.diagonal(face).write_transposed(block);
    block.scale(scale, scale);
    invert(block, CLEAR_PIVOT, scratch)
}
