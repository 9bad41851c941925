//! `gmg`: linear polynomials on every interface, from the mesh's own faces on.

use super::nd;
use super::ordering::Symbolic;
use super::recipe::{Job, Made, Recipe};
use super::settings::Settings;
use super::smooth_vectors::ConstantTests;
use crate::error::{Result, fail};
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::{Matrix, MatrixData};
use crate::multilevel::{Plan, Setup, SmoothVectors, System};
use crate::runtime::Threads;
use crate::sweep::Precision;
use std::sync::Arc;

/// With the upwind flux, linear functions miss a mode along each row of cells, and the counts would grow with the mesh.
/// So a direction that is coupled this strongly stays as well.
const COUPLING: f64 = 0.55;

pub(crate) struct Geometric;

impl Recipe for Geometric {
    fn build(&self, Job { matrix, symbolic, settings, context, .. }: Job) -> Result<Made> {
        let levels = &prepare(matrix, symbolic, settings, context.threads)?;
        let _tree = context.pool.budget.charge(symbolic.bytes())?;
        let vectors = &linear_functions(&matrix.data)?.spanning_constraints(&matrix.data);
        let system = System::new(&matrix.data.blocks, &matrix.data.equilibration, settings.symmetric);
        let cycle =
            Setup { system, levels, plan: plan(settings), vectors, precision: precision(settings) }.run(context)?;
        Ok(Made { notes: vec![vectors.describe()], ..Made::plain(cycle) })
    }

    fn estimate_bytes(&self, matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings) -> Result<usize> {
        let levels = prepare(matrix, symbolic, settings, &Threads::ONE)?;
        Ok(nd::cycle_bytes(matrix, &levels, plan(settings), precision(settings), settings))
    }
}

fn plan(settings: &Settings) -> Plan {
    Plan::Geometric { coupling: settings.eps.unwrap_or(COUPLING) }
}

fn precision(settings: &Settings) -> Precision {
    settings.precision.unwrap_or(Precision::Single)
}

fn prepare(matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings, threads: &Threads) -> Result<Arc<Levels>> {
    let cuts = |hierarchy: &Hierarchy| hierarchy.even_cuts(Some(0), hierarchy.tree().dim);
    let (_, levels) = symbolic.prepare(matrix, settings, threads, |hierarchy| hierarchy.levels(cuts(hierarchy)))?;
    Ok(levels)
}

fn linear_functions(matrix: &MatrixData) -> Result<SmoothVectors<'_>> {
    match (&matrix.layout.mesh.basis, SmoothVectors::given(matrix)) {
        (Some(basis), _) => Ok(SmoothVectors::polynomials(matrix, basis, ConstantTests::origin(matrix))),
        (None, Some(given)) => Ok(given),
        (None, None) => fail!(
            MissingData,
            "method=gmg needs points, a modal basis, or 1, x, y, z as smooth vectors, set on the mesh before the matrix \
             is created; method=aml needs none of them"
        ),
    }
}
