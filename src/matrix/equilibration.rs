//! What the values of a matrix say: their scale, their signs, and whether they are symmetric.

use super::kinds::{Kind, Kinds, find_prescribing};
use super::rows::WholeRows;
use crate::dense::dot;
use crate::error::{Error, Result};
use crate::runtime::{Doubles, Threads, noise, runs_of, sample};
use crate::simd::{Complex, Field, Scalar};
use std::ops::Range;

/// A scaled entry above this shows that the diagonal beside it is no measure of its row.
const DWARFING: f64 = 1e4;
/// The entries that stay in cache from one look at them to the next.
const CACHED_ENTRIES: usize = 1 << 14;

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
    /// Real and symmetric, or Hermitian, and with no sign so far that it is indefinite.
    Definite,
    /// Real and symmetric, or Hermitian.
    Symmetric,
    ComplexSymmetric,
    General,
}

impl Symmetry {
    /// The triangles that are stored: that of A, and that of Aᵀ unless it is the same.
    pub(crate) fn sides(self) -> usize {
        if self == Self::General { 2 } else { 1 }
    }

    /// Whether the matrix is its own adjoint, so that its pivots have signs.
    pub(crate) fn is_hermitian(self) -> bool {
        matches!(self, Self::Definite | Self::Symmetric)
    }
}

pub(crate) struct Equilibration {
    pub(crate) field: Field,
    /// Signed powers of two: diag(rows) A diag(columns) has a diagonal near +1. Scaling by them is exact.
    pub(crate) rows: Doubles,
    /// The same without the signs.
    pub(crate) columns: Doubles,
    pub(crate) signs: Signs,
    pub(crate) kinds: Kinds,
    /// Whether it equals its transpose or its adjoint, up to the error of its assembly.
    pub(crate) symmetric: bool,
    /// Whether it is complex, and nearer to its transpose than to its adjoint.
    pub(crate) prefers_transpose: bool,
    /// Whether one triangle gives the other to the last digit, so that an iteration needs only one.
    pub(crate) mirrored: bool,
    /// Whether they have the same digits in a sample of the faces. A few roundings would show in a true residual.
    pub(crate) is_exact: bool,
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
    pub(crate) fn is_constraint(&self, row: usize) -> bool {
        self.kinds.of(row) == Kind::Constraint
    }

    /// `symmetric` overrides the test.
    pub(crate) fn symmetry(&self, symmetric: Option<bool>) -> Symmetry {
        match (symmetric.unwrap_or(self.symmetric), self.signs) {
            (false, _) => Symmetry::General,
            _ if self.prefers_transpose => Symmetry::ComplexSymmetric,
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
    pub(crate) fn of_scaled(n: usize, field: Field, symmetry: Symmetry) -> Result<Self> {
        let mut rows = Doubles::zeroed(n)?;
        rows.fill(1.0);
        let is_definite = symmetry == Symmetry::Definite;
        let (columns, signs) = (Doubles::copied(&rows)?, if is_definite { Signs::Uniform } else { Signs::Indefinite });
        Ok(Self {
            field,
            prefers_transpose: symmetry == Symmetry::ComplexSymmetric,
            rows,
            columns,
            signs,
            kinds: Kinds::default(),
            mirrored: false,
            is_exact: false,
            symmetric: symmetry != Symmetry::General,
            finite: true,
            empty_row: None,
        })
    }

    pub(crate) fn of<T: Scalar>(blocks: WholeRows<T>, threads: &Threads) -> Result<Self> {
        let (pattern, n) = (blocks.pattern, blocks.pattern.unknowns());
        let (mut diagonal, mut columns) = (diagonal_of(blocks, threads)?, Doubles::zeroed_by(threads, n)?);
        fill_with(threads, &mut columns, |row| if diagonal[row] == 0.0 { 0.0 } else { inverse_root(diagonal[row]) });
        let empty_row = scale_constraints(blocks, &mut diagonal, &mut columns);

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
        let mut rows = Doubles::zeroed_by(threads, n)?;
        let sign = |row: usize| if signs == Signs::Decoupled { diagonal[row] } else { usual };
        fill_with(threads, &mut rows, |row| columns[row].copysign(sign(row)));

        // One reading of the matrix serves both, and the runs are the same on any number of threads.
        let probes = probes(&columns, T::FIELD, threads)?;
        let runs = runs_of(pattern.faces(), CACHED_ENTRIES, |face| pattern.values_of(face).len());
        let findings = threads.try_map(runs, |faces| {
            let (skew, mut prescribing) = (skew_terms(blocks, faces.clone(), &probes, &rows), Vec::new());
            faces.for_each(|face| find_prescribing(blocks, &columns, face, &mut prescribing));
            Ok::<_, Error>((skew, prescribing))
        })?;
        let constraints = (0..n).filter(|&row| diagonal[row] == 0.0).map(|row| (row, Kind::Constraint));
        let kinds = Kinds::new(n, findings.iter().flat_map(|(_, rows)| rows).copied().chain(constraints))?;
        let [to_transpose, to_adjoint] =
            [0, 1].map(|which| sum_without_drift(findings.iter().map(|(skew, _)| skew[which])).norm());
        // A real matrix in complex numbers is both, and may then be definite.
        let prefers_transpose = to_transpose < to_adjoint && !Self::is_rounding(to_adjoint, n);
        let asymmetry = if prefers_transpose { to_transpose } else { to_adjoint };
        let symmetric = Self::is_rounding(asymmetry, n) && !hides_asymmetry(blocks, &rows, !prefers_transpose);
        let is_near = asymmetry <= 8.0 * f64::EPSILON * (n as f64).sqrt();
        let mirrored = symmetric && is_near && (prefers_transpose || !T::IS_COMPLEX);
        let is_exact = mirrored && sample(pattern.faces(), 64).all(|face| equals_its_columns(blocks, face));
        let (field, finite) = (T::FIELD, asymmetry.is_finite());
        Ok(Self {
            field,
            rows,
            columns,
            signs,
            kinds,
            symmetric,
            prefers_transpose,
            mirrored,
            is_exact,
            finite,
            empty_row,
        })
    }
}

fn equals_its_columns<T: Scalar>(blocks: WholeRows<T>, face: usize) -> bool {
    blocks.pattern.row(face).all(|at| {
        let there = blocks.block_transposed(face, at);
        let back = blocks.block_transposed(at.0, blocks.pattern.mirror(face, at.0));
        (0..there.cols()).all(|j| (0..there.rows()).all(|i| there.get(i, j) == back.get(j, i)))
    })
}

fn fill_with(threads: &Threads, to: &mut [f64], entry: impl Fn(usize) -> f64 + Sync) {
    threads.for_chunks(to, 1 << 14, &|start, chunk| chunk.iter_mut().zip(start..).for_each(|(to, i)| *to = entry(i)));
}

/// A complex entry stands as its size, with the sign of its real part.
fn diagonal_of<T: Scalar>(blocks: WholeRows<T>, threads: &Threads) -> Result<Doubles> {
    let (pattern, mut diagonal) = (blocks.pattern, Doubles::zeroed_by(threads, blocks.pattern.unknowns())?);
    let mut rest = &mut diagonal[..];
    let tasks = runs_of(pattern.faces(), 1 << 14, |face| pattern.size(face)).into_iter().map(|faces| {
        let len = (pattern.starts[faces.end] - pattern.starts[faces.start]) as usize;
        (faces, rest.split_off_mut(..len).expect("the runs cover the faces"))
    });
    threads.try_map(tasks.collect(), |(faces, piece)| {
        let mut entries = piece.iter_mut();
        for face in faces {
            blocks.diagonal_transposed((face + 8).min(pattern.faces() - 1)).prefetch_diagonal();
            let block = blocks.diagonal_transposed(face);
            (0..block.rows())
                .zip(&mut entries)
                .for_each(|(k, entry)| *entry = block.get(k, k).abs().copysign(block.get(k, k).real_part()));
        }
        Ok::<_, Error>(())
    })?;
    Ok(diagonal)
}

/// In plain loops: Valgrind takes the optimized fold over [`WholeRows::entries`] for a use of undefined memory.
fn sum_of_row<T: Scalar>(blocks: WholeRows<T>, face: usize, row: usize, weight: impl Fn(usize) -> f64) -> f64 {
    let (pattern, rows, mut sum) = (blocks.pattern, blocks.transposed(face), 0.0f64);
    for (other, first) in pattern.row(face) {
        for (column, place) in pattern.range(other).zip(first..) {
            sum += (rows.get(place, row) * weight(column)).abs();
        }
    }
    sum
}

/// Scales the rows with no diagonal, such as a pressure's, to a sum near 1. Returns a row of zeros.
fn scale_constraints<T: Scalar>(blocks: WholeRows<T>, diagonal: &mut [f64], scale: &mut [f64]) -> Option<usize> {
    let pattern = blocks.pattern;
    let mut empty_row = None;
    // A diagonal that is only the rounding error of a zero shows in its neighbours' columns. It has a face to itself,
    // or is far below the others of its face, so looking at those rows alone spares a pass over the matrix.
    for face in 0..pattern.faces() {
        let least = scale[pattern.range(face)].iter().copied().filter(|&scale| scale > 0.0).fold(f64::MAX, f64::min);
        for (place, row) in pattern.range(face).enumerate() {
            // Both ways, or the kept column of a Dirichlet row would make a constraint of a face of order 0.
            let dwarfs = |(other, first): (usize, usize)| {
                let back = pattern.column(other, face).expect("the pattern is symmetric");
                let is_large = |value: T, column: usize| (value * scale[column] * scale[row]).abs() > DWARFING;
                pattern.size(other) > 1
                    && pattern.range(other).enumerate().any(|(k, column)| {
                        is_large(blocks.transposed(face).get(first + k, place), column)
                            && is_large(blocks.transposed(other).get(back + place, k), column)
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
fn are_decoupled<T: Scalar>(blocks: WholeRows<T>, diagonal: &[f64], usual: f64) -> bool {
    (0..blocks.pattern.faces()).all(|face| {
        let mut odd = blocks.pattern.range(face).enumerate().filter(|&(_, row)| diagonal[row] * usual < 0.0);
        odd.all(|(k, _)| {
            blocks.entries(face, k).all(|(column, value)| value == T::ZERO || diagonal[column] * usual < 0.0)
        })
    })
}

/// Whether two mirrored entries differ by much on the scale of the lighter of their rows. Beside a penalty of 1e30
/// such entries vanish from the scaled matrix, and yet they carry the Dirichlet values.
fn hides_asymmetry<T: Scalar>(blocks: WholeRows<T>, rows: &[f64], conjugates: bool) -> bool {
    /// Scales closer than this hide nothing.
    const HIDING_RATIO: f64 = 1e6;
    let pattern = blocks.pattern;
    let widened = |(least, most): (f64, f64), scale: &f64| {
        (if scale.abs() < least { scale.abs() } else { least }, if scale.abs() > most { scale.abs() } else { most })
    };
    let extremes = |scales: &[f64]| scales.iter().fold((f64::MAX, 0.0), widened);
    let are_apart = |(least, most): (f64, f64)| most >= HIDING_RATIO * least;
    let differ = |face: usize, at: (usize, usize)| {
        let mirror = pattern.column(at.0, face).expect("the pattern is symmetric");
        let (ours, theirs) = (blocks.block_transposed(face, at), blocks.block_transposed(at.0, (face, mirror)));
        rows[pattern.range(face)].iter().enumerate().any(|(i, own)| {
            rows[pattern.range(at.0)].iter().enumerate().any(|(j, other)| {
                let (a, b) =
                    (ours.get(j, i) * own.signum(), theirs.get(i, j).conjugate_if(conjugates) * other.signum());
                1e6 * (a - b).abs() > a.abs().max(b.abs()).max(own.abs().max(other.abs()).powi(-2))
            })
        })
    };
    are_apart(extremes(rows))
        && (0..pattern.faces()).any(|face| {
            let own = extremes(&rows[pattern.range(face)]);
            let may_hide = |other: usize| are_apart(rows[pattern.range(other)].iter().fold(own, widened));
            pattern.row(face).any(|at| at.0 >= face && may_hide(at.0) && differ(face, at))
        })
}

/// Two real noise vectors u and v. |uᵀ A v - vᵀ A u| is about the Frobenius norm of the skew part of the scaled A.
fn probes(columns: &[f64], field: Field, threads: &Threads) -> Result<[Doubles; 2]> {
    let (len, shift) = (field.parts() * columns.len(), field.parts() - 1);
    let mut probes = [Doubles::zeroed_by(threads, len)?, Doubles::zeroed_by(threads, len)?];
    for (which, probe) in probes.iter_mut().enumerate() {
        fill_with(threads, probe, |i| if i & shift == 0 { noise(2 * i + which) * columns[i >> shift] } else { 0.0 });
    }
    Ok(probes)
}

/// What the rows of some faces add to that difference, and to the one with the conjugate of its second term.
fn skew_terms<T: Scalar>(
    blocks: WholeRows<T>,
    faces: Range<usize>,
    probes: &[Doubles; 2],
    rows: &[f64],
) -> [Complex; 2] {
    let own = blocks.pattern.starts[faces.start] as usize..blocks.pattern.starts[faces.end] as usize;
    let (probes, mut product) = (probes.each_ref().map(|probe| T::of_doubles(probe)), vec![T::ZERO; own.len()]);
    let [first, second] = [0, 1].map(|which| {
        blocks.for_products().multiply(faces.clone(), probes[which], None, &mut product);
        product.iter_mut().zip(&rows[own.clone()]).for_each(|(value, row)| *value = *value * 1f64.copysign(*row));
        dot(&probes[1 - which][own.clone()], &product).widened()
    });
    [first - second, first - second.conj()]
}

/// Kahan's sum. The terms cancel, and the rounding of the partial sums would pass for asymmetry.
fn sum_without_drift(terms: impl Iterator<Item = Complex>) -> Complex {
    let (sum, lost) = terms.fold((Complex::ZERO, Complex::ZERO), |(sum, lost), term| {
        let next = sum + (term + lost);
        (next, (term + lost) - (next - sum))
    });
    sum + lost
}
