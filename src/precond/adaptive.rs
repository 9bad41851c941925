//! `aml` and `gmg`: which levels the cycle has, where it smooths, and what its coarse spaces keep.

use super::compress::Threshold;
use super::cycle::{Cycle, Recipe, Step};
use super::fronts::SizedLevel;
use super::operator::{Operator, Workspace, apply_reordered};
use super::settings::Settings;
use super::smooth_vectors::SmoothVectors;
use super::workshop::Workshop;
use crate::dense::{Precision, Sweep};
use crate::error::{Result, fail};
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::{Values, noise};
use crate::support::{knob, zeroed};

/// Below this many lumped unknowns the remaining levels are exact.
const COARSEST: usize = 400;

pub(super) fn cuts(hierarchy: &Hierarchy, matrix: &Values) -> Vec<usize> {
    let tree = hierarchy.tree();
    let per_group = |round: usize| matrix.layout.len() as f64 / tree.groups(round) as f64;
    let first =
        (0..tree.last_round()).find(|&round| per_group(round) >= knob("FIRST", 24.0)).unwrap_or(tree.last_round());
    hierarchy.even_cuts(Some(first), knob("DIM", tree.dim as f64) as usize)
}

pub(super) fn step(settings: &Settings, dim: usize, sized: &SizedLevel, compressions: usize) -> Step {
    let _ = dim;
    let least = if compressions == 0 { knob("MINSIZE", 0.0) } else { knob("MINUP", 0.0) };
    if sized.lumped_unknowns() <= COARSEST || (sized.lumped_unknowns() as f64) < least * sized.level.lumps() as f64 {
        return Step::Exact;
    }
    let eps = settings.eps.unwrap_or(0.2);
    let coupling = knob(&format!("EPS{compressions}"), eps * knob("SHRINK", 1.0).powi(compressions as i32 - 1));
    Step::Compress(Some(Threshold { coupling, sharp: (compressions as f64) < knob("SHARP", 0.0) }))
}

/// Returns the cycle, and where its smooth vectors came from.
pub(super) fn build(
    matrix: &Values,
    levels: &Levels,
    dim: usize,
    settings: &Settings,
    shop: &Workshop,
) -> Result<(Cycle, String)> {
    let step = |sized: &SizedLevel, compressions: usize| step(settings, dim, sized, compressions);
    let precision = settings.precision.unwrap_or(Precision::Single);
    let with = |vectors: &SmoothVectors| {
        Cycle::new(
            &matrix.blocks,
            &matrix.survey,
            &Recipe { levels, step: &step, kept: vectors.kept(), precision },
            shop,
        )
    };
    let mesh = &matrix.layout.mesh;
    let known = match (SmoothVectors::given(matrix)?, &mesh.basis) {
        (Some(given), _) => Some(given),
        (None, Some(basis)) if mesh.components.is_some() || knob("LINEAR", 0.0) > 0.0 => {
            Some(SmoothVectors::polynomials(matrix, basis, knob("LINEAR", 0.0) > 0.0)?)
        }
        (None, basis) => match (SmoothVectors::recognized(matrix)?, basis) {
            (None, Some(basis)) => Some(SmoothVectors::polynomials(matrix, basis, false)?),
            (found, _) => found,
        },
    };
    let vectors = match known {
        Some(vectors) => vectors,
        None => {
            let vectors = SmoothVectors { count: 0, values: Vec::new(), origin: "none needed" };
            let first = with(&vectors)?;
            match slowest_error(matrix, &first, shop)? {
                None => return Ok((first, "none".into())),
                Some(values) => {
                    shop.recycle(Box::new(first).into_arenas());
                    SmoothVectors { count: 1, values, origin: "found by iteration" }
                }
            }
        }
    };
    Ok((with(&vectors)?, format!("{} ({})", vectors.count, vectors.origin)))
}

/// What a cycle without smooth vectors leaves of a smooth error: on each face, nearly a multiple of the constant.
/// None if it leaves so little that no vector is needed.
fn slowest_error(matrix: &Values, cycle: &Cycle, shop: &Workshop) -> Result<Option<Vec<f64>>> {
    let (n, survey) = (matrix.layout.len(), &matrix.survey);
    let mut space = Workspace::new(cycle, 1, shop.threads, shop.pool.budget)?;
    let mut sweep = Sweep { threads: shop.threads, count: 1, transposed: false, scratch: &mut space.scratch };
    let (mut error, mut load) = (zeroed::<f64>(n)?, zeroed::<f64>(n)?);
    error.iter_mut().enumerate().for_each(|(i, value)| *value = noise(i) * survey.columns[i]);
    let norm = |error: &[f64]| {
        error.iter().zip(&survey.columns).map(|(value, scale)| (value / scale).powi(2)).sum::<f64>().sqrt()
    };
    let mut remaining = 1.0;
    // Two steps of inverse iteration make the error smooth everywhere; plain cycles then clean it.
    for step in 0..2 + knob("CLEAN", 3.0) as usize {
        let before = norm(&error);
        if step < 2 {
            load.iter_mut().enumerate().for_each(|(i, value)| *value = error[i] / survey.columns[i] / survey.rows[i]);
        } else {
            matrix.blocks.multiply(shop.threads, &error, None, &mut load);
            load.iter_mut().for_each(|value| *value = -*value);
        }
        apply_reordered((cycle, &matrix.blocks), &mut sweep, &mut space.vectors, &load, (step >= 2, &mut error));
        remaining = norm(&error) / before;
        if step >= 2 && remaining < 0.02 {
            break;
        }
    }
    Ok((remaining >= 0.02 && remaining.is_finite()).then_some(error))
}

/// `gmg`: linear polynomials on every lumped face, from the fine faces on.
pub(super) fn build_geometric(
    matrix: &Values,
    levels: &Levels,
    settings: &Settings,
    shop: &Workshop,
) -> Result<(Cycle, String)> {
    let vectors = match (&matrix.layout.mesh.basis, SmoothVectors::given(matrix)?) {
        (Some(basis), _) => SmoothVectors::polynomials(matrix, basis, true)?,
        (None, Some(given)) => given,
        (None, None) => fail!(
            MissingData,
            "method=gmg needs points, a modal basis, or 1, x, y, z as smooth vectors, set on the mesh before the matrix \
             is created; method=aml needs none of them"
        ),
    };
    let precision = settings.precision.unwrap_or(Precision::Single);
    let recipe = Recipe { levels, step: &geometric_step, kept: vectors.kept(), precision };
    Ok((Cycle::new(&matrix.blocks, &matrix.survey, &recipe, shop)?, format!("{} ({})", vectors.count, vectors.origin)))
}

pub(super) fn geometric_step(sized: &SizedLevel, _: usize) -> Step {
    if sized.lumped_unknowns() <= COARSEST / 4 { Step::Exact } else { Step::Compress(None) }
}
