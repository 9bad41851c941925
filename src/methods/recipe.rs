//! What the preconditioner asks of each method.

use super::checked::{Checked, Earlier};
use super::ordering::Symbolic;
use super::settings::Settings;
use crate::error::Result;
use crate::matrix::Matrix;
use crate::null_space::NullSpace;
use crate::operator::{Context, Operator};
use std::sync::Arc;

pub(crate) trait Recipe: Sync {
    fn build(&self, job: Job) -> Result<Made>;

    /// About the bytes that `build` holds at its peak, beyond the matrix and the symbolic work.
    fn estimate_bytes(&self, matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings) -> Result<usize>;

    /// Whether its applications read the matrix.
    fn reads_matrix(&self) -> bool {
        false
    }

    /// Whether it may be set up for a matrix whose rows were rescaled.
    fn takes_balanced_rows(&self) -> bool {
        false
    }
}

/// One set-up.
pub(crate) struct Job<'a> {
    pub(crate) matrix: &'a Matrix,
    /// That of an earlier set-up, which this one completes.
    pub(crate) symbolic: &'a mut Symbolic,
    pub(crate) earlier: Option<Earlier<'a>>,
    pub(crate) settings: &'a Settings,
    pub(crate) context: &'a Context<'a>,
}

/// What a set-up leaves.
pub(crate) struct Made {
    pub(crate) operator: Arc<dyn Operator>,
    /// What a refresh can reuse.
    pub(crate) checked: Option<Checked>,
    /// None unless the method has looked for it.
    pub(crate) null_space: Option<NullSpace>,
    /// Whether the operator has a coarse level, which would magnify a null vector.
    pub(crate) has_coarse_level: bool,
    /// Lines for the report.
    pub(crate) notes: Vec<String>,
}

impl Made {
    pub(crate) fn checked(checked: Checked, null_space: NullSpace, notes: Vec<String>) -> Self {
        let operator = checked.cycle.clone();
        Self { operator, checked: Some(checked), null_space: Some(null_space), has_coarse_level: true, notes }
    }

    /// See [`Earlier::kept`].
    pub(crate) fn kept(earlier: &Checked, null_space: NullSpace) -> Self {
        let note = "choice: the factors of an earlier set-up, which still suit these values".into();
        Self::checked(earlier.clone(), null_space, vec![note])
    }

    /// An operator that only inverts small blocks.
    pub(crate) fn local(operator: impl Operator + 'static) -> Self {
        Self { has_coarse_level: false, ..Self::plain(operator) }
    }

    pub(crate) fn plain(operator: impl Operator + 'static) -> Self {
        Self {
            operator: Arc::new(operator),
            checked: None,
            null_space: None,
            has_coarse_level: true,
            notes: Vec::new(),
        }
    }
}

/// The bytes of so many vectors of a matrix.
pub(crate) fn bytes_of_vectors(matrix: &Matrix, count: usize) -> usize {
    count * size_of::<f64>() * matrix.field().parts() * matrix.data.layout.len()
}
