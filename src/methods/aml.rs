//! `aml` and `gmg`: what their coarse spaces keep.

use super::settings::Settings;
use crate::distributed::Ranks;
use crate::error::{Result, fail};
use crate::hierarchy::Levels;
use crate::matrix::MatrixData;
use crate::multilevel::cycle::{Cycle, Recipe, Step};
use crate::multilevel::near_null::{Clues, SmoothVectors};
use crate::multilevel::policy::{COARSEST, Linears, Plan};
use crate::multilevel::select::Threshold;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Context;
use crate::operator::{Workspace, apply_reordered};
use crate::runtime::{Doubles, noise};
use crate::sweep::{Precision, Sweep};

/// Returns the cycle, and where its smooth vectors came from.
pub(crate) fn build(
    matrix: &MatrixData,
    levels: &Levels,
    plan: Plan,
    settings: &Settings,
    context: &Context,
    ranks: Option<&Ranks>,
) -> Result<(Cycle, String)> {
    let precision = settings.precision.unwrap_or(Precision::Single);
    let with = |vectors: &SmoothVectors| {
        let linears = match (vectors.count, &matrix.layout.mesh.smooth_vectors, &matrix.layout.mesh.components) {
            (count, _, _) if count <= plan.dim => Linears::Unknown,
            (_, None, None) if matrix.layout.mesh.basis.is_some() => Linears::Optional,
            _ => Linears::Required,
        };
        let plan = Plan { linears, ..plan };
        let step = |sized: &SizedLevel, compressions: usize| plan.step(sized, compressions);
        let recipe = Recipe { levels, step: &step, vectors, precision };
        match ranks {
            Some(ranks) => ranks.cycle(plan, recipe, context),
            None => Cycle::new(&matrix.blocks, &matrix.equilibration, &recipe, context),
        }
    };
    let known =
        ranks.map_or_else(|| Ok(known(matrix, || Clues::new(matrix, &|_| Vec::new()))), Ranks::known_vectors)?;
    let vectors = match known {
        Some(vectors) => vectors,
        None => {
            let first = with(&SmoothVectors::none())?;
            match slowest_error(matrix, &first, context, ranks)? {
                None => return Ok((first, "none".into())),
                Some(values) => {
                    drop(first);
                    SmoothVectors::stored(&matrix.blocks.pattern, 1, "found by iteration", values)
                }
            }
        }
    };
    Ok((with(&vectors)?, format!("{} ({})", vectors.count, vectors.origin)))
}

/// The host's smooth vectors, or those that the clues reveal.
pub(crate) fn known(matrix: &MatrixData, clues: impl FnOnce() -> Clues) -> Option<SmoothVectors<'_>> {
    if let Some(given) = SmoothVectors::given(matrix) {
        return Some(given);
    }
    let (mesh, clues) = (&matrix.layout.mesh, clues());
    match (SmoothVectors::recognized(matrix, &clues), &mesh.basis) {
        (found, None) => found,
        // The basis alone cannot tell components that the host has not named.
        (Some(found), _) if found.count > 1 && mesh.components.is_none() => Some(found),
        (_, Some(basis)) => Some(SmoothVectors::polynomials(matrix, basis, clues.origin)),
    }
}

/// What a cycle without smooth vectors leaves of a smooth error: on each face, nearly a multiple of the constant.
/// None if it leaves so little that no vector is needed.
fn slowest_error(
    matrix: &MatrixData,
    cycle: &Cycle,
    context: &Context,
    ranks: Option<&Ranks>,
) -> Result<Option<Doubles>> {
    let (n, equilibration) = (matrix.layout.len(), &matrix.equilibration);
    let mut space = Workspace::new(cycle, 1, context.threads, context.pool.budget)?;
    let mut sweep = Sweep { threads: context.threads, count: 1, transposed: false, scratch: &mut space.scratch };
    let (mut error, mut load) = (Doubles::zeroed(n)?, Doubles::zeroed(n)?);
    error.iter_mut().enumerate().for_each(|(i, value)| *value = noise(i) * equilibration.columns[i]);
    let norm = |error: &[f64]| {
        let own =
            error.iter().zip(&*equilibration.columns).map(|(value, scale)| (value / scale).powi(2)).sum::<f64>().sqrt();
        ranks.map_or(Ok(own), |ranks| ranks.all_reduce_max(if own.is_nan() { f64::INFINITY } else { own }))
    };
    let mut remaining = 1.0;
    // Two steps of inverse iteration make the error smooth everywhere; plain cycles then clean it.
    for step in 0..5 {
        let before = norm(&error)?;
        if step < 2 {
            load.iter_mut()
                .enumerate()
                .for_each(|(i, value)| *value = error[i] / equilibration.columns[i] / equilibration.rows[i]);
        } else {
            match ranks {
                Some(ranks) => ranks.multiply(&error, &mut load)?,
                None => matrix.blocks.multiply(context.threads, &error, None, &mut load),
            }
            load.iter_mut().for_each(|value| *value = -*value);
        }
        apply_reordered((cycle, &matrix.blocks), &mut sweep, &mut space.vectors, &load, (step >= 2, &mut error));
        remaining = norm(&error)? / before;
        if step >= 2 && remaining < 0.02 {
            break;
        }
    }
    Ok((remaining >= 0.02 && remaining.is_finite()).then_some(error))
}

/// `gmg`: linear polynomials on every interface, from the fine faces on.
pub(crate) fn build_geometric(
    matrix: &MatrixData,
    levels: &Levels,
    settings: &Settings,
    context: &Context,
) -> Result<(Cycle, String)> {
    let vectors = match (&matrix.layout.mesh.basis, SmoothVectors::given(matrix)) {
        (Some(basis), _) => SmoothVectors::polynomials(matrix, basis, Clues::origin(matrix)),
        (None, Some(given)) => given,
        (None, None) => fail!(
            MissingData,
            "method=gmg needs points, a modal basis, or 1, x, y, z as smooth vectors, set on the mesh before the matrix \
             is created; method=aml needs none of them"
        ),
    };
    let vectors = vectors.spanning_constraints(matrix);
    let precision = settings.precision.unwrap_or(Precision::Single);
    let step = |sized: &SizedLevel, _| geometric_step(settings, sized);
    let recipe = Recipe { levels, step: &step, vectors: &vectors, precision };
    Ok((
        Cycle::new(&matrix.blocks, &matrix.equilibration, &recipe, context)?,
        format!("{} ({})", vectors.count, vectors.origin),
    ))
}

/// With the upwind flux, linear functions miss a mode along each row of cells, and the counts would grow with the mesh.
/// So a direction that is coupled this strongly stays as well.
const GEOMETRIC_COUPLING: f64 = 0.55;

pub(crate) fn geometric_step(settings: &Settings, sized: &SizedLevel) -> Step {
    if sized.interface_unknowns() <= COARSEST / 4 {
        return Step::Exact;
    }
    let coupling = settings.eps.unwrap_or(GEOMETRIC_COUPLING);
    Step::Compress(Some(Threshold { coupling, sharp: false, optional: None, floating: None, response: None }))
}
