//! The one table of what kind each unknown is.

use super::rows::WholeRows;
use crate::error::Result;
use crate::runtime::ensure_room;
use crate::simd::Scalar;

/// A penalty of 100 times the diagonal leaves a row whose couplings are shorter than this, once they are scaled.
const WEAK: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An ordinary unknown of a face.
    Face,
    /// It has no diagonal to speak of, as a cell's pressure has none.
    Constraint,
    /// Its row involves only rows of its own face and kind, and so prescribes a value.
    Dirichlet,
    /// The same but for weak couplings, as a large penalty leaves them.
    Penalty,
}

#[derive(Clone, Default)]
pub(crate) struct Kinds {
    /// Empty if all unknowns are ordinary.
    table: Vec<Kind>,
    has_constraints: bool,
}

impl Kinds {
    /// From the unknowns that are not ordinary, among `n`.
    pub(super) fn new(n: usize, others: impl Iterator<Item = (usize, Kind)>) -> Result<Self> {
        ensure_room(n)?;
        let mut kinds = Self::default();
        for (row, kind) in others {
            kinds.table.resize(n, Kind::Face);
            kinds.table[row] = kind;
            kinds.has_constraints |= kind == Kind::Constraint;
        }
        Ok(kinds)
    }

    #[inline]
    pub(crate) fn of(&self, row: usize) -> Kind {
        self.table.get(row).copied().unwrap_or(Kind::Face)
    }

    pub(crate) fn has_constraints(&self) -> bool {
        self.has_constraints
    }
}

/// Adds the rows of a face that prescribe values to `found`. `scales` are those of the equilibration.
pub(super) fn find_prescribing<T: Scalar>(
    rows: WholeRows<T>,
    scales: &[f64],
    face: usize,
    found: &mut Vec<(usize, Kind)>,
) {
    let (pattern, own) = (rows.pattern, rows.pattern.range(face));
    // The squared length of a scaled row over the columns of other faces, unless that is too long.
    let beyond = |row: usize| {
        let (values, most) = (rows.row(face, row - own.start), (WEAK / scales[row]).powi(2));
        pattern.row(face).filter(|&(other, _)| other != face).try_fold(0.0, |sum, (other, first)| {
            let terms = values[first..].iter().zip(&scales[pattern.range(other)]);
            Some(sum + terms.map(|(value, scale)| (*value * *scale).abs_squared()).sum::<f64>())
                .filter(|&sum| sum <= most)
        })
    };
    let lone = Vec::from_iter(own.clone().filter_map(|row| Some((row, beyond(row)?))));
    if lone.is_empty() {
        return;
    }
    let diagonal = rows.diagonal_transposed(face);
    for (kind, weak) in [(Kind::Penalty, WEAK), (Kind::Dirichlet, 0.0)] {
        let keeps_to = |set: &[(usize, f64)], &(row, beyond): &(usize, f64)| {
            let outside = own.clone().filter(|column| set.binary_search_by_key(column, |(row, _)| *row).is_err());
            let terms = outside.map(|column| diagonal.get(column - own.start, row - own.start) * scales[column]);
            (beyond + terms.map(|term| term.abs_squared()).sum::<f64>()).sqrt() * scales[row] <= weak
        };
        let candidates = Vec::from_iter(lone.iter().copied().filter(|&(row, sum)| sum.sqrt() * scales[row] <= weak));
        // One round of dropping serves a face with several components. Longer chains are no boundary condition.
        let set = Vec::from_iter(candidates.iter().copied().filter(|row| keeps_to(&candidates, row)));
        if set.iter().all(|row| keeps_to(&set, row)) {
            found.extend(set.iter().map(|&(row, _)| (row, kind)));
        }
    }
}
