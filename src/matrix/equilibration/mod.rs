//! What the values of a matrix say: their scale, their signs, and whether they are symmetric.

mod scales;
mod skew;

pub(crate) use scales::Signs;

use super::kinds::{Kind, Kinds, find_prescribing};
use super::rows::WholeRows;
use crate::error::{Error, Result};
use crate::runtime::{Doubles, Threads, runs_of, sample};
use crate::simd::{Field, Scalar};
use scales::{Measure, Scales, scale_of_constraint};
use skew::{Probes, SkewTerms, equals_its_columns, hides_asymmetry, sum_without_drift};

/// The entries that stay in cache from one look at them to the next.
const CACHED_ENTRIES: usize = 1 << 14;
const SAMPLED_FACES: usize = 64;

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

/// What one reading of some rows shows.
struct Findings {
    skew: SkewTerms,
    has_huge_entry: bool,
    prescribing_rows: Vec<usize>,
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

    /// The scale of a row with no diagonal, from the sum of its entries' sizes in scaled columns.
    pub(crate) fn of_constraint(sum: f64) -> f64 {
        scale_of_constraint(sum)
    }

    /// That of a finite matrix which is scaled already.
    pub(crate) fn of_scaled(n: usize, field: Field, symmetry: Symmetry) -> Result<Self> {
        let mut rows = Doubles::zeroed(n)?;
        rows.fill(1.0);
        let columns = Doubles::copied(&rows)?;
        let signs = if symmetry == Symmetry::Definite { Signs::Uniform } else { Signs::Indefinite };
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

    pub(crate) fn of<T: Scalar>(matrix: WholeRows<T>, threads: &Threads) -> Result<Self> {
        Self::by(Measure::Diagonal, matrix, threads)
    }

    fn by<T: Scalar>(measure: Measure, matrix: WholeRows<T>, threads: &Threads) -> Result<Self> {
        let pattern = matrix.pattern;
        let n = pattern.unknowns();
        let scales = Scales::of(matrix, measure, threads)?;

        // One reading of the matrix serves all findings, and the runs are the same on any number of threads.
        let probes = Probes::new(&scales.columns, T::FIELD, threads)?;
        let runs = runs_of(pattern.faces(), CACHED_ENTRIES, |face| pattern.values_of(face).len());
        let findings = threads.try_map(runs, |faces| {
            let mut product = Vec::new();
            let skew = probes.terms(matrix, faces.clone(), &scales.rows, &mut product);
            let has_huge_entry = scales.leave_huge_entry(matrix, faces.clone(), &product);
            let mut prescribing_rows = Vec::new();
            faces.for_each(|face| find_prescribing(matrix, face, &mut prescribing_rows));
            Ok::<_, Error>(Findings { skew, has_huge_entry, prescribing_rows })
        })?;
        let Scales { diagonal, rows, columns, signs, empty_row, has_remote_row } = scales;
        let is_ill_scaled = has_remote_row || findings.iter().any(|found| found.has_huge_entry);
        let is_finite = findings.iter().all(|found| found.skew.to_transpose.is_finite());
        if is_ill_scaled && is_finite && empty_row.is_none() && measure == Measure::Diagonal {
            return Self::by(Measure::RowSums, matrix, threads);
        }
        let prescribing = findings.iter().flat_map(|found| &found.prescribing_rows).map(|&row| (row, Kind::Dirichlet));
        let constraints = (0..n).filter(|&row| diagonal[row] == 0.0).map(|row| (row, Kind::Constraint));
        let kinds = Kinds::new(n, prescribing.chain(constraints))?;

        let to_transpose = sum_without_drift(findings.iter().map(|found| found.skew.to_transpose)).norm();
        let to_adjoint = sum_without_drift(findings.iter().map(|found| found.skew.to_adjoint)).norm();
        // A real matrix in complex numbers is both, and may then be definite.
        let prefers_transpose = to_transpose < to_adjoint && !Self::is_rounding(to_adjoint, n);
        let asymmetry = if prefers_transpose { to_transpose } else { to_adjoint };
        let symmetric = Self::is_rounding(asymmetry, n) && !hides_asymmetry(matrix, &rows, !prefers_transpose);
        let is_near = asymmetry <= 8.0 * f64::EPSILON * (n as f64).sqrt();
        let mirrored = symmetric && is_near && (prefers_transpose || !T::IS_COMPLEX);
        let is_exact = mirrored && sample(pattern.faces(), SAMPLED_FACES).all(|face| equals_its_columns(matrix, face));
        Ok(Self {
            field: T::FIELD,
            rows,
            columns,
            signs,
            kinds,
            symmetric,
            prefers_transpose,
            mirrored,
            is_exact,
            finite: asymmetry.is_finite(),
            empty_row,
        })
    }
}
