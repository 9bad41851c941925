//! The paper's methods: `ml` and `eml`, and their smoother `bj` alone.

use super::ordering::Symbolic;
use super::recipe::{Job, Made, Recipe, bytes_of_vectors};
use super::settings::{Method, Settings};
use super::two_level::TwoLevel;
use crate::error::{Result, fail};
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::Matrix;
use crate::mesh::Basis;
use crate::multilevel::{Forecast, SizedLevel};
use crate::runtime::{Choice, Threads};
use crate::sweep::Precision;
use std::sync::Arc;

pub(crate) struct BlockJacobi;

impl Recipe for BlockJacobi {
    fn build(&self, job: Job) -> Result<Made> {
        TwoLevel::block_jacobi(&job.matrix.data, job.settings.smoothing, job.context).map(Made::local)
    }

    fn estimate_bytes(&self, matrix: &Matrix, _: &mut Symbolic, _: &Settings) -> Result<usize> {
        /// The block structure and the slot of one face's inverse.
        const INDEX_BYTES: usize = 64;
        let pattern = &*matrix.data.blocks.pattern;
        let entries: usize = (0..pattern.faces()).map(|face| pattern.size(face).pow(2)).sum();
        Ok(entry_bytes(matrix) * entries + INDEX_BYTES * pattern.faces() + bytes_of_vectors(matrix, 3))
    }

    fn reads_matrix(&self) -> bool {
        true
    }
}

pub(crate) struct Multilevel;

impl Recipe for Multilevel {
    fn build(&self, Job { matrix, symbolic, settings, context, .. }: Job) -> Result<Made> {
        let (hierarchy, levels) = prepare(matrix, symbolic, settings, context.threads)?;
        let _tree = context.pool.budget.charge(symbolic.bytes())?;
        let polynomials = (basis_for(matrix, settings)?, settings.degrees);
        let smoother = TwoLevel::block_jacobi(&matrix.data, settings.smoothing, context)?;
        smoother.with_arms(&matrix.data, polynomials, (hierarchy.tree(), &levels), context).map(Made::plain)
    }

    fn estimate_bytes(&self, matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings) -> Result<usize> {
        let (hierarchy, levels) = prepare(matrix, symbolic, settings, &Threads::ONE)?;
        let axes = hierarchy.tree().dim as i32 - 1;
        let modes_on_axis = matrix.data.mean_face_size().powf(1.0 / f64::from(axes));
        let rank = |sized: &SizedLevel, size: usize| {
            let enrichment = if settings.method == Method::Eml { sized.level.depth + 2 } else { 0 };
            Some(size.min((modes_on_axis + enrichment as f64).powi(axes).round() as usize))
        };
        let pattern = &*matrix.data.blocks.pattern;
        let symmetry = matrix.data.equilibration.symmetry(settings.symmetric);
        let coarse = Forecast::of(&levels.levels, levels.starts(pattern), &rank).without_smoothers();
        let smoother_and_transfer = 2 * BlockJacobi.estimate_bytes(matrix, symbolic, settings)?;
        let galerkin = entry_bytes(matrix) * pattern.entries();
        Ok(smoother_and_transfer + galerkin + coarse.bytes(symmetry, (matrix.field(), Precision::Double)))
    }

    fn reads_matrix(&self) -> bool {
        true
    }
}

fn entry_bytes(matrix: &Matrix) -> usize {
    size_of::<f64>() * matrix.field().parts()
}

fn prepare(
    matrix: &Matrix,
    symbolic: &mut Symbolic,
    settings: &Settings,
    threads: &Threads,
) -> Result<(Hierarchy, Arc<Levels>)> {
    let dim = basis_for(matrix, settings)?.dim;
    symbolic.prepare(matrix, settings, threads, |hierarchy| hierarchy.levels(hierarchy.even_cuts(None, dim)))
}

fn basis_for<'a>(matrix: &'a Matrix, settings: &Settings) -> Result<&'a Basis> {
    match &matrix.mesh().basis {
        Some(basis) => Ok(basis),
        None => fail!(
            MissingData,
            "method={} needs points or a modal basis, set on the mesh before the matrix is created; \
             method=aml and method=nd need neither",
            settings.method.name()
        ),
    }
}
