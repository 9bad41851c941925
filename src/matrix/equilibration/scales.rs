//! The scale of each unknown, and the signs on the diagonal.

use crate::error::{Error, Result};
use crate::matrix::rows::WholeRows;
use crate::runtime::{Doubles, Threads, runs_of};
use crate::simd::Scalar;
use std::ops::Range;

/// A scaled entry above this shows that the diagonal beside it is no measure of its row.
const DWARFING: f64 = 1e4;
/// The same between two rows with no diagonal, whose other entries add up to about 1.
const DWARFING_CONSTRAINTS: f64 = 10.0;
/// Each round of a balancing about halves the logarithm of a row's sum.
const BALANCING_ROUNDS: usize = 12;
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
    /// Whether a row is too far from all rows with a diagonal to get its scale from them.
    pub(super) has_remote_row: bool,
}

/// What the scales bring near 1.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Diagonal,
    /// For a matrix whose diagonal says nothing about the size of its rows, because it is zero or tiny.
    RowSums,
}

impl Scales {
    pub(super) fn of<T: Scalar>(matrix: WholeRows<T>, measure: Measure, threads: &Threads) -> Result<Self> {
        let n = matrix.pattern.unknowns();
        let mut diagonal = diagonal_of(matrix, threads)?;
        let mut columns =
            tabulate(threads, n, |row| if diagonal[row] == 0.0 { 0.0 } else { inverse_root(diagonal[row]) })?;
        match measure {
            Measure::Diagonal => clear_rounded_zeros(matrix, &mut diagonal, &mut columns),
            Measure::RowSums => balance_row_sums(matrix, &mut diagonal, &mut columns)?,
        }
        scale_constraints(matrix, &mut columns)?;
        let has_remote_row = columns.contains(&0.0);
        let empty_row = has_remote_row.then(|| scale_remote_rows(matrix, &mut columns)).flatten();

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
        Ok(Self { diagonal, rows, columns, signs, empty_row, has_remote_row })
    }

    /// Whether these scales leave a huge entry in the rows of `faces`. `product` has those rows of A times scaled noise,
    /// which spares most of them a closer look.
    pub(super) fn leave_huge_entry<T: Scalar>(&self, matrix: WholeRows<T>, faces: Range<usize>, product: &[T]) -> bool {
        let Self { diagonal, columns: scales, .. } = self;
        let first_row = matrix.pattern.starts[faces.start] as usize;
        let is_suspect =
            |row: usize| diagonal[row] == 0.0 || (product[row - first_row] * scales[row]).abs() > DWARFING / 100.0;
        faces.into_iter().any(|face| {
            matrix.pattern.range(face).filter(|&row| is_suspect(row)).any(|row| {
                let limit = |_, column: usize| {
                    if diagonal[row] == 0.0 && diagonal[column] == 0.0 { DWARFING_CONSTRAINTS } else { DWARFING }
                };
                is_dwarfed(matrix, scales, face, row, limit)
            })
        })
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
            // Between two faces of one unknown each, nothing shows which diagonal is the zero.
            let limit = |other: usize, _| if pattern.size(other) > 1 { DWARFING } else { f64::INFINITY };
            if is_suspect && is_dwarfed(matrix, scales, face, row, limit) {
                diagonal[row] = 0.0;
                scales[row] = 0.0;
            }
        }
    }
}

/// Whether a scaled entry of the row exceeds the `limit` for its face and column, and so does that entry's mirror image.
/// One of them alone could be in the kept column of a Dirichlet row, which would make a constraint of a face of order 0.
fn is_dwarfed<T: Scalar>(
    matrix: WholeRows<T>,
    scales: &[f64],
    face: usize,
    row: usize,
    limit: impl Fn(usize, usize) -> f64,
) -> bool {
    let pattern = matrix.pattern;
    let place = row - pattern.range(face).start;
    pattern.row(face).take(INSPECTED_BLOCKS).any(|(other, first)| {
        pattern.range(other).enumerate().any(|(k, column)| {
            let is_large = |value: T| (value * scales[column] * scales[row]).abs() > limit(other, column);
            let mirror_first = || pattern.column(other, face).expect("the pattern is symmetric");
            is_large(matrix.row(face, place)[first + k]) && is_large(matrix.row(other, k)[mirror_first() + place])
        })
    })
}

/// Scales the rows that have no scale yet, such as a pressure's, to a sum near 1 over the columns that have one.
fn scale_constraints<T: Scalar>(matrix: WholeRows<T>, scales: &mut [f64]) -> Result<()> {
    // The second pass is for constraints on constraints, such as the mean of the pressure.
    for _ in 0..2 {
        if !scales.contains(&0.0) {
            break;
        }
        // Scales of the same pass would hand their errors on along a chain of such rows.
        let known = Doubles::copied(scales)?;
        for Row { face, place, row } in all_rows(matrix).filter(|at| known[at.row] == 0.0) {
            let sum = sum_of_row(matrix, face, place, |column| known[column]);
            scales[row] = if sum > 0.0 { scale_of_constraint(sum) } else { 0.0 };
        }
    }
    Ok(())
}

/// Gives the rows that still have no scale one from their own entries. Returns a row of zeros.
fn scale_remote_rows<T: Scalar>(matrix: WholeRows<T>, scales: &mut [f64]) -> Option<usize> {
    let mut empty_row = None;
    for Row { face, place, row } in all_rows(matrix) {
        if scales[row] == 0.0 {
            let sum = sum_of_row(matrix, face, place, |_| 1.0);
            scales[row] = if sum > 0.0 { inverse_root(sum) } else { 1.0 };
            empty_row = empty_row.or((sum == 0.0).then_some(row));
        }
    }
    empty_row
}

/// Finds the scales under which the sizes in each row add up to about 1, by the symmetric form of Sinkhorn's iteration.
/// A diagonal that is then negligible counts as zero. No row may be empty.
fn balance_row_sums<T: Scalar>(matrix: WholeRows<T>, diagonal: &mut [f64], scales: &mut [f64]) -> Result<()> {
    let mut old = Doubles::zeroed(scales.len())?;
    scales.fill(1.0);
    for _ in 0..BALANCING_ROUNDS {
        old.copy_from_slice(scales);
        for Row { face, place, row } in all_rows(matrix) {
            scales[row] = old[row].sqrt() / sum_of_row(matrix, face, place, |column| old[column]).sqrt();
        }
    }
    for (entry, scale) in diagonal.iter_mut().zip(scales) {
        *scale = inverse_root(scale.powi(-2));
        if (*entry * *scale * *scale).abs() * DWARFING < 1.0 {
            *entry = 0.0;
        }
    }
    Ok(())
}

/// A row, with its face and its place among the rows of that.
struct Row {
    face: usize,
    place: usize,
    row: usize,
}

fn all_rows<T: Scalar>(matrix: WholeRows<T>) -> impl Iterator<Item = Row> {
    let rows_of = move |face| matrix.pattern.range(face).enumerate().map(move |(place, row)| Row { face, place, row });
    (0..matrix.pattern.faces()).flat_map(rows_of)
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
