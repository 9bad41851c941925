//! Weights W on the rows of a matrix that no equilibration can balance. The cycle is set up for W A, and weighs its
//! input by W. `preparation` has the two kinds of such matrices.

use super::off_diagonal::{FaceId, OffDiagonal};
use crate::error::Result;
use crate::matrix::{MatrixData, Oriented, Prescribed};
use crate::preparation::{LARGEST_KEPT, balancing_weights, needs_balancing};
use crate::ranks::Communicator;
use crate::simd::Scalar;
use std::collections::BTreeMap;

/// The entries of W that are not 1, by the rank's rows. They are powers of four, so all scaling stays exact.
pub(super) type Weights = BTreeMap<usize, f64>;

/// `scale` is that of the rank's rows, with signs, and zero for constraints.
pub(super) fn find(
    comm: &Communicator,
    matrix: &MatrixData,
    off_diagonal: &OffDiagonal,
    scale: &[f64],
) -> Result<Weights> {
    let raised = of_kept_columns(comm, matrix, off_diagonal, scale)?;
    // Kept columns look lopsided too, but Osborne's iteration would spread their scale over their neighbours.
    match comm.all_reduce_max([f64::from(!raised.is_empty()), f64::from(needs_balancing(matrix))])? {
        [0.0, 1.0] => balancing(matrix, off_diagonal, scale),
        _ => Ok(raised),
    }
}

fn balancing(matrix: &MatrixData, off_diagonal: &OffDiagonal, scale: &[f64]) -> Result<Weights> {
    let pattern = &*matrix.blocks.pattern;
    let weights = balancing_weights(matrix, scale, |factors, squares| {
        let of_columns = Vec::from_iter(scale.iter().zip(factors).map(|(scale, factor)| scale / factor));
        let beyond = scales_beyond(matrix, off_diagonal, &of_columns)?;
        let mut told = Vec::new();
        for face in 0..pattern.faces() {
            for (other, block) in off_diagonal.row(face) {
                for j in 0..block.cols() {
                    let mut of_column = 0.0;
                    for (k, row) in pattern.range(face).enumerate() {
                        let square = (block.get(k, j) * (scale[row] * factors[row] * beyond[&(other, j)])).norm_sqr();
                        squares.rows[row] += square;
                        of_column += square;
                    }
                    told.push((off_diagonal.neighbour_of(other), [other as f64, j as f64, of_column]));
                }
            }
        }
        for (_, [name, j, square]) in off_diagonal.exchange_records(told.into_iter())? {
            squares.columns[pattern.range((name as i64 - off_diagonal.first()) as usize).start + j as usize] += square;
        }
        Ok(())
    })?;
    Ok(weights.into_iter().map(f64::from).enumerate().filter(|&(_, weight)| weight != 1.0).collect())
}

/// One rank takes the kept columns of Dirichlet rows out. Across ranks they may lie on a neighbour, so the rows are raised
/// to the scale of their columns instead.
fn of_kept_columns(
    comm: &Communicator,
    matrix: &MatrixData,
    off_diagonal: &OffDiagonal,
    scale: &[f64],
) -> Result<Weights> {
    let pattern = &*matrix.blocks.pattern;
    let sizes = scale.iter().map(|scale| scale.abs()).filter(|&size| size > 0.0);
    let (least, most) = sizes.fold((f64::MAX, 0.0f64), |(least, most), size| (least.min(size), most.max(size)));
    let [negated_least, most] = comm.all_reduce_max([-least, most])?;
    if most < -negated_least * LARGEST_KEPT {
        return Ok(Weights::new());
    }
    let prescribed = Prescribed::dirichlet(matrix)?;
    // For each prescribing row, the largest scaled entry in its column.
    let rows = prescribed.rows.items().iter().map(|&row| row as usize);
    let mut largest = BTreeMap::from_iter(rows.filter(|&row| !off_diagonal.fills(row)).map(|row| (row, 0.0f64)));
    if comm.all_reduce_max([largest.len() as f64])? == [0.0] {
        return Ok(Weights::new());
    }
    let mut note = |column: usize, size: f64| {
        largest.entry(column).and_modify(|largest| *largest = largest.max(size * scale[column].abs()));
    };
    let size_of = |face: usize, block: Oriented, column: usize| {
        let sizes = pattern.range(face).enumerate().map(|(k, row)| (block.get(k, column) * scale[row]).abs());
        sizes.fold(0.0, f64::max)
    };
    for face in 0..pattern.faces() {
        for at in pattern.row(face).filter(|&(other, _)| !prescribed.rows[other].is_empty()) {
            let block = matrix.blocks.block(face, at);
            pattern.range(at.0).enumerate().for_each(|(k, column)| note(column, size_of(face, block, k)));
        }
    }
    let mut told = Vec::new();
    for face in 0..pattern.faces() {
        for (other, block) in off_diagonal.row(face) {
            let to = off_diagonal.neighbour_of(other);
            told.extend((0..block.cols()).map(|k| (to, [other as f64, k as f64, size_of(face, block, k)])));
        }
    }
    for (_, [name, k, size]) in off_diagonal.exchange_records(told.into_iter())? {
        note(pattern.range((name as i64 - off_diagonal.first()) as usize).start + k as usize, size);
    }
    let too_large = largest.into_iter().filter(|&(_, size)| size > LARGEST_KEPT);
    Ok(too_large.map(|(row, size)| (row, 4f64.powi((size.log2().ceil() as i32).min(500)))).collect())
}

/// The scales of the other ranks' faces in the own rows, by face and place on it.
pub(super) fn scales_beyond(
    matrix: &MatrixData,
    off_diagonal: &OffDiagonal,
    scales: &[f64],
) -> Result<BTreeMap<(FaceId, usize), f64>> {
    let mut readers =
        Vec::from_iter(off_diagonal.blocks.keys().map(|&(face, other)| (face, off_diagonal.neighbour_of(other))));
    readers.dedup();
    let notes = readers.into_iter().flat_map(|(face, to)| {
        let name = (off_diagonal.first() + face as FaceId) as f64;
        (0..).zip(&scales[matrix.blocks.pattern.range(face)]).map(move |(k, &scale)| (to, [name, k.into(), scale]))
    });
    Ok(off_diagonal
        .exchange_records(notes)?
        .into_iter()
        .map(|(_, [name, k, scale])| ((name as FaceId, k as usize), scale))
        .collect())
}
