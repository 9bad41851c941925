//! What the values of a matrix say: their scale, their signs, and whether they are symmetric.

use super::blocks::Blocks;
use crate::dense::dot;
use crate::error::Result;
use crate::runtime::{Doubles, ensure_room, noise};

/// A scaled entry above this shows that the diagonal beside it is no measure of its row.
const DWARFING: f64 = 1e4;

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

/// What a factorization may rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symmetry {
    /// Symmetric, and with no sign so far that it is indefinite.
    Definite,
    Symmetric,
    General,
}

impl Symmetry {
    /// The triangles that are stored: that of A, and that of Aᵀ unless it is the same.
    pub(crate) fn sides(self) -> usize {
        if self == Self::General { 2 } else { 1 }
    }
}

pub(crate) struct Equilibration {
    /// Signed powers of two: diag(rows) A diag(columns) has a diagonal near +1. Scaling by them is exact.
    pub(crate) rows: Doubles,
    /// The same without the signs.
    pub(crate) columns: Doubles,
    pub(crate) signs: Signs,
    /// The rows with no diagonal to speak of, ascending.
    pub(crate) constraints: Vec<u32>,
    /// Up to rounding.
    pub(crate) symmetric: bool,
    /// False if a value may be a NaN or an infinity.
    pub(crate) finite: bool,
    /// A row that holds only zeros.
    pub(crate) empty_row: Option<usize>,
}

/// The power of two nearest to 1 / √|value|.
fn inverse_root(value: f64) -> f64 {
    let exponent = (value.to_bits() >> 52 & 0x7ff) as i64 - 1022;
    f64::from_bits(((1023 - exponent.div_euclid(2)) as u64) << 52)
}

impl Equilibration {
    pub(crate) fn has_constraints(&self) -> bool {
        !self.constraints.is_empty()
    }

    pub(crate) fn is_constraint(&self, row: usize) -> bool {
        self.constraints.binary_search(&(row as u32)).is_ok()
    }

    /// `symmetric` overrides the test.
    pub(crate) fn symmetry(&self, symmetric: Option<bool>) -> Symmetry {
        match (symmetric.unwrap_or(self.symmetric), self.signs) {
            (false, _) => Symmetry::General,
            (true, Signs::Indefinite) => Symmetry::Symmetric,
            (true, _) => Symmetry::Definite,
        }
    }

    /// Whether this norm of the skew part of a scaled matrix with `n` rows is no more than the error of its
    /// assembly. Static condensation leaves up to 1e-11 in each entry.
    pub(crate) fn is_rounding(asymmetry: f64, n: usize) -> bool {
        asymmetry <= 3e-10 * (n as f64).sqrt()
    }

    /// The scale of a row with no diagonal, from the sum of its entries' sizes in scaled columns. The entries of a
    /// dense row add up during an elimination, and so stay near 1 too.
    pub(crate) fn of_constraint(sum: f64) -> f64 {
        inverse_root(sum).powi(2)
    }

    /// That of a finite matrix which is scaled already.
    pub(crate) fn of_scaled(n: usize, symmetry: Symmetry) -> Result<Self> {
        let mut rows = Doubles::zeroed(n)?;
        rows.fill(1.0);
        let is_definite = symmetry == Symmetry::Definite;
        let (columns, signs) = (Doubles::copied(&rows)?, if is_definite { Signs::Uniform } else { Signs::Indefinite });
        Ok(Self {
            rows,
            columns,
            signs,
            constraints: Vec::new(),
            symmetric: symmetry != Symmetry::General,
            finite: true,
            empty_row: None,
        })
    }

    pub(crate) fn of(blocks: &Blocks) -> Result<Self> {
        let pattern = &*blocks.pattern;
        let n = pattern.unknowns();
        let (mut diagonal, mut columns) = (Doubles::zeroed(n)?, Doubles::zeroed(n)?);
        for face in 0..pattern.faces() {
            let (block, soon) = (blocks.diagonal_transposed(face), (face + 8).min(pattern.faces() - 1));
            blocks.diagonal_transposed(soon).prefetch_diagonal();
            diagonal[pattern.range(face)].iter_mut().enumerate().for_each(|(k, value)| *value = block.get(k, k));
        }
        columns
            .iter_mut()
            .zip(&*diagonal)
            .filter(|(_, value)| **value != 0.0)
            .for_each(|(scale, &value)| *scale = inverse_root(value));
        let empty_row = scale_constraints(blocks, &mut diagonal, &mut columns);

        ensure_room(8 * n)?;
        let constraints = Vec::from_iter((0..n as u32).filter(|&row| diagonal[row as usize] == 0.0));

        let count = |sign: f64| diagonal.iter().filter(|&&value| value * sign > 0.0).count();
        let (positive, negative) = (count(1.0), count(-1.0));
        let usual = if negative > positive { -1.0 } else { 1.0 };
        let signs = if positive + negative < n {
            Signs::Indefinite
        } else if positive.min(negative) == 0 {
            Signs::Uniform
        } else if are_decoupled(blocks, &diagonal, usual) || are_decoupled(blocks, &diagonal, -usual) {
            Signs::Decoupled
        } else {
            Signs::Indefinite
        };
        let mut rows = diagonal;
        for (row, scale) in rows.iter_mut().zip(&*columns) {
            *row = scale.copysign(if signs == Signs::Decoupled { *row } else { usual });
        }
        let asymmetry = asymmetry(blocks, &rows, &columns)?;
        let symmetric = Self::is_rounding(asymmetry, n) && !hides_asymmetry(blocks, &rows);
        Ok(Self { rows, columns, signs, constraints, symmetric, finite: asymmetry.is_finite(), empty_row })
    }
}

/// The values in one row of a face, each with its column.
fn entries(blocks: &Blocks, face: usize, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let (pattern, rows) = (&*blocks.pattern, blocks.rows_transposed(face));
    let columns = pattern.row(face).flat_map(|(other, _)| pattern.range(other));
    columns.enumerate().map(move |(place, column)| (column, rows.get(place, row)))
}

/// In plain loops: Valgrind takes the optimized fold over [`entries`] for a use of undefined memory.
fn sum_of_row(blocks: &Blocks, face: usize, row: usize, weight: impl Fn(usize) -> f64) -> f64 {
    let (pattern, rows, mut sum) = (&*blocks.pattern, blocks.rows_transposed(face), 0.0f64);
    for (other, first) in pattern.row(face) {
        for (column, place) in pattern.range(other).zip(first..) {
            sum += (rows.get(place, row) * weight(column)).abs();
        }
    }
    sum
}

/// Scales the rows with no diagonal, such as a pressure's, to a sum near 1. Returns a row of zeros.
fn scale_constraints(blocks: &Blocks, diagonal: &mut [f64], scale: &mut [f64]) -> Option<usize> {
    let pattern = &*blocks.pattern;
    let mut empty_row = None;
    // A diagonal that is only the rounding error of a zero shows in its neighbours' columns. It has a face to itself,
    // or is far below the others of its face, so looking at those rows alone spares a pass over the matrix.
    for face in 0..pattern.faces() {
        let least = scale[pattern.range(face)].iter().copied().filter(|&scale| scale > 0.0).fold(f64::MAX, f64::min);
        for (place, row) in pattern.range(face).enumerate() {
            // Both ways, or the kept column of a Dirichlet row would make a constraint of a face of order 0.
            let dwarfs = |(other, first): (usize, usize)| {
                let back = pattern.column(other, face).expect("the pattern is symmetric");
                let is_large = |value: f64, column: usize| (value * scale[column] * scale[row]).abs() > DWARFING;
                pattern.size(other) > 1
                    && pattern.range(other).enumerate().any(|(k, column)| {
                        is_large(blocks.rows_transposed(face).get(first + k, place), column)
                            && is_large(blocks.rows_transposed(other).get(back + place, k), column)
                    })
            };
            let is_suspect = pattern.size(face) == 1 || scale[row] > DWARFING * least;
            if is_suspect && pattern.row(face).take(64).any(dwarfs) {
                (diagonal[row], scale[row]) = (0.0, 0.0);
            }
        }
    }
    // The second pass is for constraints on constraints, such as the mean of the pressure.
    for last in [false, true] {
        if !scale.contains(&0.0) {
            break;
        }
        for face in 0..pattern.faces() {
            for (k, row) in pattern.range(face).enumerate() {
                if scale[row] != 0.0 {
                    continue;
                }
                let sum = sum_of_row(blocks, face, k, |column| scale[column]);
                if sum > 0.0 {
                    scale[row] = Equilibration::of_constraint(sum);
                } else if last {
                    let sum = sum_of_row(blocks, face, k, |_| 1.0);
                    scale[row] = if sum > 0.0 { inverse_root(sum) } else { 1.0 };
                    empty_row = empty_row.or((sum == 0.0).then_some(row));
                }
            }
        }
    }
    empty_row
}

/// Whether the rows whose diagonal has not the sign `usual` are free of the unknowns whose diagonal has it.
fn are_decoupled(blocks: &Blocks, diagonal: &[f64], usual: f64) -> bool {
    (0..blocks.pattern.faces()).all(|face| {
        let mut odd = blocks.pattern.range(face).enumerate().filter(|&(_, row)| diagonal[row] * usual < 0.0);
        odd.all(|(k, _)| entries(blocks, face, k).all(|(column, value)| value == 0.0 || diagonal[column] * usual < 0.0))
    })
}

/// Whether two mirrored entries differ by much on the scale of the lighter of their rows. Beside a penalty of 1e30
/// such entries vanish from the scaled matrix, and yet they carry the Dirichlet values.
fn hides_asymmetry(blocks: &Blocks, rows: &[f64]) -> bool {
    /// Scales closer than this hide nothing.
    const HIDING_RATIO: f64 = 1e6;
    let pattern = &*blocks.pattern;
    let (least, most) = rows.iter().fold((f64::MAX, 0.0f64), |(a, b), scale| (a.min(scale.abs()), b.max(scale.abs())));
    let differ = |face: usize, at: (usize, usize)| {
        let mirror = pattern.column(at.0, face).expect("the pattern is symmetric");
        let (ours, theirs) = (blocks.block_transposed(face, at), blocks.block_transposed(at.0, (face, mirror)));
        rows[pattern.range(face)].iter().enumerate().any(|(i, own)| {
            rows[pattern.range(at.0)].iter().enumerate().any(|(j, other)| {
                let (a, b) = (ours.get(j, i) * own.signum(), theirs.get(i, j) * other.signum());
                1e6 * (a - b).abs() > a.abs().max(b.abs()).max(own.abs().max(other.abs()).powi(-2))
            })
        })
    };
    most >= HIDING_RATIO * least
        && (0..pattern.faces()).any(|face| pattern.row(face).any(|at| at.0 >= face && differ(face, at)))
}

/// |uᵀ A v - vᵀ A u| for two noise vectors and the scaled A: about the Frobenius norm of its skew part, from one pass.
fn asymmetry(blocks: &Blocks, rows: &[f64], columns: &[f64]) -> Result<f64> {
    const FACES_AT_ONCE: usize = 64;
    let pattern = &*blocks.pattern;
    let mut probes = [Doubles::zeroed(rows.len())?, Doubles::zeroed(rows.len())?];
    for (which, probe) in probes.iter_mut().enumerate() {
        probe.iter_mut().zip(columns).enumerate().for_each(|(i, (value, scale))| *value = noise(2 * i + which) * scale);
    }
    let (mut difference, mut product) = (0.0, Vec::new());
    for first in (0..pattern.faces()).step_by(FACES_AT_ONCE) {
        let faces = first..pattern.faces().min(first + FACES_AT_ONCE);
        let own = pattern.starts[faces.start] as usize..pattern.starts[faces.end] as usize;
        product.resize(own.len(), 0.0);
        for (which, sign) in [(0, 1.0), (1, -1.0)] {
            blocks.as_rows().multiply(faces.clone(), &probes[which], None, &mut product);
            product.iter_mut().zip(&rows[own.clone()]).for_each(|(value, row)| *value *= row.signum());
            difference += sign * dot(&product, &probes[1 - which][own.clone()]);
        }
    }
    Ok(f64::abs(difference))
}
