//! `gmg`: linear polynomials on every interface, from the mesh's own faces on.

use super::settings::Settings;
use super::smooth_vectors::ConstantTests;
use crate::error::{Result, fail};
use crate::hierarchy::Levels;
use crate::matrix::MatrixData;
use crate::multilevel::{Cycle, Plan, Setup, SmoothVectors, System};
use crate::operator::Context;
use crate::sweep::Precision;

/// With the upwind flux, linear functions miss a mode along each row of cells, and the counts would grow with the mesh.
/// So a direction that is coupled this strongly stays as well.
const COUPLING: f64 = 0.55;

pub(crate) fn plan(settings: &Settings) -> Plan {
    Plan::Geometric { coupling: settings.eps.unwrap_or(COUPLING) }
}

/// Returns the cycle, and a line for the report.
pub(crate) fn build(
    matrix: &MatrixData,
    levels: &Levels,
    settings: &Settings,
    context: &Context,
) -> Result<(Cycle, String)> {
    let vectors = match (&matrix.layout.mesh.basis, SmoothVectors::given(matrix)) {
        (Some(basis), _) => SmoothVectors::polynomials(matrix, basis, ConstantTests::origin(matrix)),
        (None, Some(given)) => given,
        (None, None) => fail!(
            MissingData,
            "method=gmg needs points, a modal basis, or 1, x, y, z as smooth vectors, set on the mesh before the matrix \
             is created; method=aml needs none of them"
        ),
    };
    let vectors = &vectors.spanning_constraints(matrix);
    let system = System::new(&matrix.blocks, &matrix.equilibration, settings.symmetric);
    let precision = settings.precision.unwrap_or(Precision::Single);
    Ok((Setup { system, levels, plan: plan(settings), vectors, precision }.run(context)?, vectors.describe()))
}
