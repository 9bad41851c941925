//! The one table of what kind each unknown is.

use super::rows::WholeRows;
use crate::error::Result;
use crate::runtime::ensure_room;
use crate::simd::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An ordinary unknown of a face.
    Face,
    /// It has no diagonal to speak of, as a cell's pressure has none.
    Constraint,
    /// Its row involves only rows of its own face and kind, and so prescribes a value.
    Dirichlet,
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

/// Adds the rows of a face that prescribe values to `found`.
pub(super) fn find_prescribing<T: Scalar>(rows: WholeRows<T>, face: usize, found: &mut Vec<usize>) {
    let own = rows.pattern.range(face);
    let (_, first) = rows.pattern.mirror(face, face);
    let row_of = |row: usize| rows.row(face, row - own.start);
    let is_zero = |values: &[T]| values.iter().all(|value| *value == T::ZERO);
    let is_lone = |&row: &usize| is_zero(&row_of(row)[..first]) && is_zero(&row_of(row)[first + own.len()..]);
    let lone = Vec::from_iter(own.clone().filter(is_lone));
    let keeps_to = |set: &[usize], row: usize| {
        let mut block = own.clone().zip(&row_of(row)[first..]);
        block.all(|(column, value)| *value == T::ZERO || set.binary_search(&column).is_ok())
    };
    // One round of dropping serves a face with several components. Longer chains are no boundary condition.
    let set = Vec::from_iter(lone.iter().copied().filter(|&row| keeps_to(&lone, row)));
    if set.iter().all(|&row| keeps_to(&set, row)) {
        found.extend(set);
    }
}
