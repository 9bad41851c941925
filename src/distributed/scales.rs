//! The scale of a rank's rows. That of a constraint, which has no diagonal, comes from entries on other ranks too.

use super::off_diagonal::OffDiagonal;
use super::weights::{self, Weights, scales_beyond};
use crate::error::Result;
use crate::matrix::{Equilibration, MatrixData, Signs};
use crate::ranks::Communicator;
use crate::runtime::Doubles;
use crate::simd::{Field, Scalar};

/// [`Equilibration::rows`] from whole rows, and the weights that it allows for.
pub(super) fn of_rows(
    comm: &Communicator,
    matrix: &MatrixData,
    off_diagonal: &OffDiagonal,
) -> Result<(Doubles, Weights)> {
    let (pattern, mut scales) = (&*matrix.blocks.pattern, Doubles::copied(&matrix.equilibration.rows)?);
    let faces = (0..pattern.faces()).filter(|_| matrix.equilibration.signs == Signs::Indefinite);
    let rows = faces.flat_map(|face| pattern.range(face).map(move |row| (face, row)));
    let constraints = Vec::from_iter(rows.filter(|&(_, row)| matrix.equilibration.is_constraint(row)));
    constraints.iter().for_each(|&(_, row)| scales[row] = 0.0);
    let weights = weights::find(comm, matrix, off_diagonal, &scales)?;
    weights.iter().for_each(|(&row, weight)| scales[row] /= weight.sqrt());
    // With constraints all rows take one sign, as on one rank. Otherwise the penalties of two could cancel.
    let count = |sign: f64| scales.iter().filter(|&&scale| scale * sign > 0.0).count() as f64;
    let [most_constraints, positive, negative] =
        comm.all_reduce_max([constraints.len() as f64, count(1.0), count(-1.0)])?;
    if matrix.blocks.field == Field::Complex {
        // Signs make no complex matrix definite, and would spoil its symmetry where the ranks choose differently.
        scales.iter_mut().for_each(|scale| *scale = scale.abs());
    }
    if most_constraints == 0.0 {
        return Ok((scales, weights));
    }
    // The second pass is for constraints on constraints, such as the mean of the pressure.
    for _ in 0..2 {
        let beyond = scales_beyond(matrix, off_diagonal, &scales)?;
        for &(face, row) in &constraints {
            if scales[row] != 0.0 {
                continue;
            }
            let (k, beyond) = (row - pattern.range(face).start, &beyond);
            let own = matrix.row(face, row).map(|(column, value)| value * scales[column]);
            let others = off_diagonal
                .row(face)
                .flat_map(|(other, block)| (0..block.cols()).map(move |j| block.get(k, j) * beyond[&(other, j)]));
            let sum = own.chain(others).map(Scalar::abs).sum::<f64>();
            scales[row] = if sum > 0.0 { Equilibration::of_constraint(sum) } else { 0.0 };
        }
    }
    for (scale, local) in scales.iter_mut().zip(&*matrix.equilibration.rows) {
        *scale = if *scale == 0.0 { *local } else { *scale }.copysign(positive - negative);
    }
    Ok((scales, weights))
}
