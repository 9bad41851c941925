//! How much memory a set-up will take, from the topology alone.

use super::build::Symbolic;
use super::compress::Kept;
use super::cycle::{Recipe, Step};
use super::eliminate::Unfinished;
use super::fronts::SizedLevel;
use super::plan::Plan;
use super::settings::{Method, Settings};
use super::smoother::Smoother;
use super::{Precond, adaptive};
use crate::dense::Precision;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Matrix, Signs};
use crate::support::offsets_of;

/// Stencils, schedules and slots, for each group or face.
const INDEX_BYTES: usize = 64;

impl Precond {
    /// About how many bytes [`Precond::new`] will need at its peak, beyond the matrix. The ranks of `aml` are known
    /// only once it is built, so its estimate takes those of a diffusion problem.
    pub fn estimate_bytes(matrix: &Matrix, hierarchy: Option<&Hierarchy>, options: &str) -> Result<usize> {
        let settings = Settings::parse(options)?;
        hierarchy.map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
        let (pattern, survey) = (&*matrix.0.blocks.pattern, &matrix.0.survey);
        let jacobi = (0..pattern.faces()).map(|face| 8 * pattern.size(face).pow(2) + INDEX_BYTES).sum::<usize>();
        let vectors = 3 * 8 * pattern.unknowns();
        if settings.method == Method::Bj {
            return Ok(jacobi + vectors);
        }
        let mut symbolic = Symbolic { hierarchy: hierarchy.cloned(), levels: None };
        let (hierarchy, levels) = symbolic.prepare(matrix, &settings)?;
        let (dim, face_size) = (hierarchy.tree().dim, pattern.unknowns().div_ceil(pattern.faces().max(1)));
        let sides = if survey.symmetric && survey.signs != Signs::Indefinite { 1 } else { 2 };
        let polynomial = matches!(settings.method, Method::Ml | Method::Eml);
        let step = |sized: &SizedLevel, compressions: usize| match settings.method {
            Method::Aml => Plan::new(&hierarchy, &matrix.0, settings.eps).step(sized, compressions),
            Method::Gmg => adaptive::geometric_step(&settings, sized),
            Method::Ml | Method::Eml => Step::Compress(None),
            Method::Nd | Method::Bj => Step::Exact,
        };
        let rank = |size: usize, compressions: usize| match settings.method {
            Method::Aml if dim == 2 => size.min(2 + size / 4),
            Method::Aml => size.min(3 + size / 3),
            Method::Gmg => size.min(dim + 1),
            Method::Eml => size.min(
                ((face_size as f64).powf(1.0 / (dim - 1) as f64) + (compressions + 2) as f64).powi(dim as i32 - 1)
                    as usize,
            ),
            _ => size.min(face_size),
        };
        let precision = if settings.method == Method::Nd || polynomial {
            None
        } else {
            settings.precision.or(Some(Precision::Single))
        };
        let precision = precision.unwrap_or(Precision::Double);
        let recipe = Recipe { levels: &levels, step: &step, kept: Kept { count: 0, values: &[] }, precision };

        let mut held = symbolic.bytes() + 2 * vectors + if polynomial { 2 * jacobi + 8 * pattern.entries() } else { 0 };
        let mut starts = offsets_of(levels.order.iter().map(|&face| pattern.size(face as usize) as u32));
        let (mut first, mut compressions, mut scratch) = (0, 0, 0);
        while first < levels.levels.len() {
            let (stage, step) = recipe.stage(first, starts, compressions);
            let mut fronts = 0;
            for sized in &stage {
                let stencils = Unfinished::stencils(sized);
                held += sides * precision.bytes() * stencils.entries() + INDEX_BYTES * sized.level.groups();
                let largest =
                    (0..sized.level.groups()).map(|group| stencils.shape(group)).map(|(own, rest)| own + rest).max();
                // Depth first, a front of each level is alive, and a sibling that waits for it.
                fronts += 2 * sides * 8 * largest.unwrap_or(0).pow(2);
            }
            let last = &stage[stage.len() - 1];
            starts = offsets_of((0..last.level.lumps()).map(|lump| rank(last.lump_size(lump), compressions) as u32));
            if matches!(step, Step::Compress(_)) && !polynomial {
                let (factors, couplings) = Smoother::stencils(last);
                held += precision.bytes() * sides * (2 * factors.entries() + couplings.entries())
                    + 3 * INDEX_BYTES * last.level.lumps();
                // The wave holds a layer of Schur complements, and all the coarse matrices.
                let layer = 6.0 * (last.level.groups() as f64).powf(-1.0 / dim as f64);
                fronts += ((layer.min(1.0) * 3.0 + 0.5) * (sides * 8 * couplings.entries()) as f64) as usize;
            }
            (first, compressions, scratch) = (first + stage.len(), compressions + 1, scratch.max(fronts));
        }
        Ok(held + scratch)
    }
}
