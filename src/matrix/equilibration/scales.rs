//! The scale of each unknown, and the signs on the diagonal.

use crate::error::{Error, Result};
use crate::matrix::rows::WholeRows;
use crate::runtime::{Doubles, Threads, runs_of};
use crate::simd::Scalar;

/// A scaled entry above this shows that the diagonal beside it is no measure of its row.
const DWARFING: f64 = 1e4;
/// The unknowns that one task works on.
const GRAIN: usize = 1 << 14;
const PREFETCHED_FACES: usize = 8;
/// So many blocks of a dense row stand for all.
const INSPECTED_BLOCKS: usize = 64;

/// The signs on the diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signs {
    /// All alike: the matrix, or its negative, may be positive definite.
    Uniform,
    /// The rows of the two signs do not interact, as with +1 rows in a negative matrix.
    Decoupled,
    /// Both signs, or zeros: the matrix is indefinite.
    Indefinite,
}

pub(super) struct Scales {
    /// A complex entry stands as its size, with the sign of its real part. That of a constraint is zero.
    pub(super) diagonal: Doubles,
    pub(super) rows: Doubles,
    pub(super) columns: Doubles,
    pub(super) signs: Signs,
    pub(super) empty_row: Option<usize>,
}

impl Scales {
    pub(super) fn of<T: Scalar>(matrix: WholeRows<T>, threads: &Threads) -> Result<Self> {
        let n = matrix.pattern.unknowns();
        let mut diagonal = diagonal_of(matrix, threads)?;
        let mut columns =
            tabulate(threads, n, |row| if diagonal[row] == 0.0 { 0.0 } else { inverse_root(diagonal[row]) })?;
        clear_rounded_zeros(matrix, &mut diagonal, &mut columns);
        let empty_row = scale_constraints(matrix, &mut columns);

        let positive = diagonal.iter().filter(|&&entry| entry > 0.0).count();
        let negative = diagonal.iter().filter(|&&entry| entry < 0.0).count();
        let usual_sign = if negative > positive { -1.0 } else { 1.0 };
        let signs = if positive + negative < n {
            Signs::Indefinite
        } else if positive == 0 || negative == 0 {
            Signs::Uniform
        } else if are_decoupled(matrix, &diagonal, usual_sign) || are_decoupled(matrix, &diagonal, -usual_sign) {
            Signs::Decoupled
        } else {
            Signs::Indefinite
        };
        let sign_of = |row: usize| if signs == Signs::Decoupled { diagonal[row] } else { usual_sign };
        let rows = tabulate(threads, n, |row| columns[row].copysign(sign_of(row)))?;
        Ok(Self { diagonal, rows, columns, signs, empty_row })
    }
}

/// The power of two nearest to 1 / √|value|.
fn inverse_root(value: f64) -> f64 {
    let exponent = (value.to_bits() >> 52 & 0x7ff) as i64 - 1022;
    f64::from_bits(((1023 - exponent.div_euclid(2)) as u64) << 52)
}

/// The scale of a row with no diagonal, from the sum of its entries' sizes in scaled columns. The entries of a dense row
/// add up during an elimination, and so stay near 1 too.
pub(super) fn scale_of_constraint(sum: f64) -> f64 {
    inverse_root(sum).powi(2)
}

/// The vector with these entries, filled in parallel.
pub(super) fn tabulate(threads: &Threads, len: usize, entry: impl Fn(usize) -> f64 + Sync) -> Result<Doubles> {
    let mut vector = Doubles::zeroed_by(threads, len)?;
    threads.for_chunks(&mut vector, GRAIN, &|start, chunk| {
        chunk.iter_mut().zip(start..).for_each(|(to, index)| *to = entry(index));
    });
    Ok(vector)
}

fn diagonal_of<T: Scalar>(matrix: WholeRows<T>, threads: &Threads) -> Result<Doubles> {
    let pattern = matrix.pattern;
    let mut diagonal = Doubles::zeroed_by(threads, pattern.unknowns())?;
    let mut rest = &mut diagonal[..];
    let tasks = runs_of(pattern.faces(), GRAIN, |face| pattern.size(face)).into_iter().map(|faces| {
        let len = (pattern.starts[faces.end] - pattern.starts[faces.start]) as usize;
        (faces, rest.split_off_mut(..len).expect("the runs cover the faces"))
    });
    threads.try_map(tasks.collect(), |(faces, piece)| {
        let mut entries = piece.iter_mut();
        for face in faces {
            matrix.diagonal_transposed((face + PREFETCHED_FACES).min(pattern.faces() - 1)).prefetch_diagonal();
            let block = matrix.diagonal_transposed(face);
            for (k, entry) in (0..block.rows()).zip(&mut entries) {
                let value = block.get(k, k);
                *entry = value.abs().copysign(value.real_part());
            }
        }
        Ok::<_, Error>(())
    })?;
    Ok(diagonal)
}

/// A diagonal that is only the rounding error of a zero shows in its neighbours' columns. It has a face to itself, or is
/// far below the others of its face, so looking at those rows alone spares a pass over the matrix.
fn clear_rounded_zeros<T: Scalar>(matrix: WholeRows<T>, diagonal: &mut [f64], scales: &mut [f64]) {
    let pattern = matrix.pattern;
    for face in 0..pattern.faces() {
        let least = scales[pattern.range(face)].iter().copied().filter(|&scale| scale > 0.0).fold(f64::MAX, f64::min);
        for row in pattern.range(face) {
            let is_suspect = pattern.size(face) == 1 || scales[row] > DWARFING * least;
            if is_suspect && is_dwarfed(matrix, scales, face, row) {
                diagonal[row] = 0.0;
                scales[row] = 0.0;
            }
        }
    }
}

/// Whether an entry of the row dwarfs its diagonal, and so does that entry's mirror image. One of them alone could be
/// in the kept column of a Dirichlet row, which would make a constraint of a face of order 0.
fn is_dwarfed<T: Scalar>(matrix: WholeRows<T>, scales: &[f64], face: usize, row: usize) -> bool {
    let pattern = matrix.pattern;
    let place = row - pattern.range(face).start;
    let is_large = |value: T, column: usize| (value * scales[column] * scales[row]).abs() > DWARFING;
    let mut blocks = pattern.row(face).take(INSPECTED_BLOCKS).filter(|&(other, _)| pattern.size(other) > 1);
    blocks.any(|(other, first)| {
        let mirror_first = pattern.column(other, face).expect("the pattern is symmetric");
        pattern.range(other).enumerate().any(|(k, column)| {
            is_large(matrix.row(face, place)[first + k], column)
                && is_large(matrix.row(other, k)[mirror_first + place], column)
        })
    })
}

/// Scales the rows that have no scale yet, such as a pressure's, to a sum near 1. Returns a row of zeros.
fn scale_constraints<T: Scalar>(matrix: WholeRows<T>, scales: &mut [f64]) -> Option<usize> {
    let pattern = matrix.pattern;
    let mut empty_row = None;
    // The second pass is for constraints on constraints, such as the mean of the pressure.
    for is_last_pass in [false, true] {
        if !scales.contains(&0.0) {
            break;
        }
        for face in 0..pattern.faces() {
            for (place, row) in pattern.range(face).enumerate() {
                if scales[row] != 0.0 {
                    continue;
                }
                let sum = sum_of_row(matrix, face, place, |column| scales[column]);
                if sum > 0.0 {
                    scales[row] = scale_of_constraint(sum);
                } else if is_last_pass {
                    let sum = sum_of_row(matrix, face, place, |_| 1.0);
                    scales[row] = if sum > 0.0 { inverse_root(sum) } else { 1.0 };
                    empty_row = empty_row.or((sum == 0.0).then_some(row));
                }
            }
        }
    }
    empty_row
}

/// In plain loops: Valgrind takes the optimized fold over [`WholeRows::entries`] for a use of undefined memory.
fn sum_of_row<T: Scalar>(matrix: WholeRows<T>, face: usize, place: usize, weight: impl Fn(usize) -> f64) -> f64 {
    let rows = matrix.transposed(face);
    let mut sum = 0.0;
    for (other, first) in matrix.pattern.row(face) {
        for (column, at) in matrix.pattern.range(other).zip(first..) {
            sum += (rows.get(at, place) * weight(column)).abs();
        }
    }
    sum
}

/// Whether the rows whose diagonal has not the given sign are free of the unknowns whose diagonal has it.
fn are_decoupled<T: Scalar>(matrix: WholeRows<T>, diagonal: &[f64], sign: f64) -> bool {
    let is_opposite = |row: usize| diagonal[row] * sign < 0.0;
    (0..matrix.pattern.faces()).all(|face| {
        let mut opposite = matrix.pattern.range(face).enumerate().filter(|&(_, row)| is_opposite(row));
        opposite.all(|(place, _)| {
            matrix.entries(face, place).all(|(column, value)| value == T::ZERO || is_opposite(column))
        })
    })
}
