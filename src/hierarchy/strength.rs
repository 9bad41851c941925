//! Which faces of flat or anisotropic cells are coupled far more strongly than the others.
//!
//! The strength of a face f is Σ_g |trace(D_f⁻¹ A_fg D_g⁻¹ A_gf)| over its size. For a definite matrix that is the sum
//! of the squares of its scaled couplings. No basis of a face changes it, and no scaling of the rows.

use super::cells::Cells;
use crate::dense::{Block, View, Write, invert, multiply};
use crate::matrix::MatrixData;
use crate::runtime::{Threads, sample};
use crate::simd::{Scalar, with_scalar};

/// The cells that are looked at first, and how many of them have to be anisotropic.
const SAMPLE: usize = 32;
const LEAST_ANISOTROPIC: usize = 8;
/// A cell is anisotropic if its strongest face is as strong as those of a chain, and its weakest has less than this
/// share of that.
const STRONG: f64 = 0.25;
const WEAK_SHARE: f64 = 0.1;
/// A face with more neighbours is a dense row.
const MOST_NEIGHBOURS: usize = 64;

/// For each face, whether it is a strong one of an anisotropic cell. None if a sample shows few such cells.
pub(super) fn strong_faces(matrix: &MatrixData, cells: &Cells, threads: &Threads) -> Option<Vec<bool>> {
    let faces_of = cells.of_face.inverse(cells.count);
    let between_cells =
        |cell: usize| faces_of[cell].iter().map(|&face| face as usize).filter(|&face| cells.of_face[face].len() == 2);
    // The strength above which a face of this cell is strong.
    let bound = |cell: usize, strength: &dyn Fn(usize) -> f64| {
        let (least, most) =
            between_cells(cell).map(strength).fold((f64::MAX, 0.0f64), |(a, b), s| (a.min(s), b.max(s)));
        if most > STRONG && least < WEAK_SHARE * most { most / 2.0 } else { f64::INFINITY }
    };
    let anisotropic =
        sample(cells.count, SAMPLE).filter(|&cell| bound(cell, &|face| strength(matrix, face)).is_finite());
    if cells.count < 4 * SAMPLE || anisotropic.count() < LEAST_ANISOTROPIC {
        return None;
    }
    let strengths =
        threads.map_parts(cells.of_face.len(), |faces| Vec::from_iter(faces.map(|face| strength(matrix, face))));
    let strengths = strengths.concat();
    let bounds = Vec::from_iter((0..cells.count).map(|cell| bound(cell, &|face| strengths[face])));
    let is_strong = |(beside, &strength): (&[u32], &f64)| beside.iter().any(|&cell| strength > bounds[cell as usize]);
    Some(cells.of_face.iter().zip(&strengths).map(is_strong).collect())
}

fn strength(matrix: &MatrixData, face: usize) -> f64 {
    with_scalar!(matrix.blocks.field, T => strength_in::<T>(matrix, face))
}

fn strength_in<T: Scalar>(matrix: &MatrixData, face: usize) -> f64 {
    let (blocks, pattern) = (&matrix.blocks, &*matrix.blocks.pattern);
    let Some(own_inverse) = transposed_inverse(matrix, face).filter(|_| pattern.row(face).len() <= MOST_NEIGHBOURS)
    else {
        return 0.0;
    };
    let size = pattern.size(face);
    let trace = |(other, column): (usize, usize)| {
        let (inverse, width) = (transposed_inverse(matrix, other)?, pattern.size(other));
        let mut numbers = vec![T::ZERO; 3 * size * width];
        let (there, rest) = numbers.split_at_mut(size * width);
        let (back, flipped) = rest.split_at_mut(size * width);
        let block = Block::new(flipped, width, size);
        blocks.block(face, (other, column)).write_transposed(block);
        multiply(Block::new(there, width, size), Write::Assign, *block, View::new(&own_inverse, size, size));
        let block = Block::new(flipped, size, width);
        blocks.block(other, pattern.mirror(face, other)).write_transposed(block);
        multiply(Block::new(back, size, width), Write::Assign, *block, View::new(&inverse, width, width));
        Block::new(flipped, width, size).assign_transposed(View::new(back, size, width));
        Some(there.iter().zip(&*flipped).map(|(&a, &b)| a * b).sum::<T>().abs())
    };
    pattern.row(face).filter(|&(other, _)| other != face).filter_map(trace).sum::<f64>() / size as f64
}

/// D⁻ᵀ, unless the block is singular.
fn transposed_inverse<T: Scalar>(matrix: &MatrixData, face: usize) -> Option<Vec<T>> {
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
