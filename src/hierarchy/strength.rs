//! Which faces of flat or anisotropic cells are coupled far more strongly than the others.
//!
//! The strength of a face f is Σ_g |trace(D_f⁻¹ A_fg D_g⁻¹ A_gf)| over its size. For a definite matrix that is the sum
//! of the squares of its scaled couplings. No basis of a face changes it, and no scaling of the rows.

use super::cells::Cells;
use crate::dense::{Block, View, Write, invert, multiply};
use crate::error::Result;
use crate::matrix::MatrixData;
use crate::runtime::{Lists, Threads, ensure_room, sample};
use crate::simd::{Scalar, with_scalar};
use std::ops::Range;

/// The cells that are looked at first, and how many of them have to be anisotropic.
const SAMPLE: usize = 32;
const LEAST_ANISOTROPIC: usize = 8;
/// A cell is anisotropic if its strongest face is as strong as those of a chain, and its weakest has less than this
/// share of that.
const STRONG: f64 = 0.25;
const WEAK_SHARE: f64 = 0.1;
/// A face with more neighbours is a dense row.
const MOST_NEIGHBOURS: usize = 64;

/// Whether a sample shows many anisotropic cells. Faces that the matrix does not have count as on the boundary.
pub(super) fn are_anisotropic(matrix: &MatrixData, cells_of: &Lists, count: usize) -> bool {
    let faces_of = cells_of.inverse(count);
    let is_anisotropic = |&cell: &usize| {
        let own = between_cells(&faces_of[cell], cells_of).filter(|&face| face < matrix.layout.faces());
        with_scalar!(matrix.blocks.field, T => bound(own.map(|face| strength::<T>(matrix, face)))).is_finite()
    };
    count >= 4 * SAMPLE && sample(count, SAMPLE).filter(is_anisotropic).count() >= LEAST_ANISOTROPIC
}

/// For each face, whether it is a strong one of an anisotropic cell. None if there are few such cells.
pub(super) fn strong_faces(matrix: &MatrixData, cells: &Cells, threads: &Threads) -> Result<Option<Vec<bool>>> {
    if !are_anisotropic(matrix, &cells.of_face, cells.count) {
        return Ok(None);
    }
    let strengths = with_scalar!(matrix.blocks.field, T => all_strengths::<T>(matrix, threads))?;
    let bound_of = |faces: &[u32]| bound(between_cells(faces, &cells.of_face).map(|face| strengths[face]));
    let bounds = Vec::from_iter(cells.of_face.inverse(cells.count).iter().map(bound_of));
    let is_strong = |(beside, &strength): (&[u32], &f64)| beside.iter().any(|&cell| strength > bounds[cell as usize]);
    Ok(Some(cells.of_face.iter().zip(&strengths).map(is_strong).collect()))
}

fn between_cells(faces: &[u32], cells_of: &Lists) -> impl Iterator<Item = usize> {
    faces.iter().map(|&face| face as usize).filter(|&face| cells_of[face].len() == 2)
}

/// The strength above which a face is strong, in a cell whose faces have these. Infinite unless it is anisotropic.
fn bound(strengths: impl Iterator<Item = f64>) -> f64 {
    let (least, most) = strengths.fold((f64::MAX, 0.0f64), |(least, most), next| (least.min(next), most.max(next)));
    if most > STRONG && least < WEAK_SHARE * most { most / 2.0 } else { f64::INFINITY }
}

fn strength<T: Scalar>(matrix: &MatrixData, face: usize) -> f64 {
    let pattern = &matrix.blocks.pattern;
    let Some(own_inverse) = transposed_inverse::<T>(matrix, face) else { return 0.0 };
    let term = |at: (usize, usize)| {
        Some(coupling(matrix, face, at, [&own_inverse, &transposed_inverse(matrix, at.0)?], &mut Vec::new()))
    };
    pattern.row(face).filter(|&(other, _)| other != face).filter_map(term).sum::<f64>() / pattern.size(face) as f64
}

/// The same for all faces, with each inverse and each coupling computed once.
fn all_strengths<T: Scalar>(matrix: &MatrixData, threads: &Threads) -> Result<Vec<f64>> {
    let pattern = &matrix.blocks.pattern;
    let entries: usize = (0..pattern.faces()).map(|face| (pattern.size(face) + 4).pow(2)).sum();
    ensure_room(size_of::<T>() * entries + 48 * pattern.neighbours.items().len())?;
    let invert_part = |faces: Range<usize>| Vec::from_iter(faces.map(|face| transposed_inverse::<T>(matrix, face)));
    let inverses = Vec::from_iter(threads.map_parts(pattern.faces(), invert_part).into_iter().flatten());
    let terms = threads.map_parts(pattern.faces(), |faces| {
        let mut scratch = Vec::new();
        let pairs = faces.flat_map(|face| pattern.row(face).filter(move |at| at.0 > face).map(move |at| (face, at)));
        Vec::from_iter(pairs.filter_map(|(face, at)| {
            let inverses = [inverses[face].as_deref()?, inverses[at.0].as_deref()?];
            Some(([face, at.0], coupling(matrix, face, at, inverses, &mut scratch)))
        }))
    });
    let mut strengths = vec![0.0; pattern.faces()];
    for (faces, term) in terms.into_iter().flatten() {
        faces.into_iter().for_each(|face| strengths[face] += term / pattern.size(face) as f64);
    }
    Ok(strengths)
}

/// |trace(D_f⁻¹ A_fg D_g⁻¹ A_gf)|, from the transposed inverses of f and g. `column` is that of g in the rows of f.
fn coupling<T: Scalar>(
    matrix: &MatrixData,
    face: usize,
    (other, column): (usize, usize),
    [own_inverse, inverse]: [&[T]; 2],
    scratch: &mut Vec<T>,
) -> f64 {
    let blocks = &matrix.blocks;
    let size = blocks.pattern.size(face);
    let width = blocks.pattern.size(other);
    scratch.resize(3 * size * width, T::ZERO);
    let (there, rest) = scratch.split_at_mut(size * width);
    let (back, flipped) = rest.split_at_mut(size * width);
    let block = Block::new(flipped, width, size);
    blocks.block(face, (other, column)).write_transposed(block);
    multiply(Block::new(there, width, size), Write::Assign, *block, View::new(own_inverse, size, size));
    let block = Block::new(flipped, size, width);
    blocks.block(other, blocks.pattern.mirror(face, other)).write_transposed(block);
    multiply(Block::new(back, size, width), Write::Assign, *block, View::new(inverse, width, width));
    Block::new(flipped, width, size).assign_transposed(View::new(back, size, width));
    there.iter().zip(&*flipped).map(|(&a, &b)| a * b).sum::<T>().abs()
}

/// D⁻ᵀ, unless the block is singular or the face is a dense row.
fn transposed_inverse<T: Scalar>(matrix: &MatrixData, face: usize) -> Option<Vec<T>> {
    if matrix.blocks.pattern.neighbours[face].len() > MOST_NEIGHBOURS {
        return None;
    }
    let scales = &matrix.equilibration.columns[matrix.blocks.pattern.range(face)];
    let size = scales.len();
    let mut numbers = vec![T::ZERO; size * (size + 3)];
    let (block, scratch) = numbers.split_at_mut(size * size);
    let block = Block::new(block, size, size);
    matrix.blocks.diagonal(face).write_transposed(block);
    block.scale(scales, scales);
    (!matrix.is_lone_constraint(face) && invert(block, 1e-14, scratch)).then(|| block.scale(scales, scales))?;
    Some(numbers)
}
