//! How much memory a set-up will take, mostly from the topology.

use super::build::Symbolic;
use super::cycle::{Recipe, Step};
use super::eliminate::Unfinished;
use super::fronts::SizedLevel;
use super::plan::Plan;
use super::settings::{Method, Settings};
use super::smooth_vectors::SmoothVectors;
use super::smoother::Smoother;
use super::{Precond, adaptive};
use crate::dense::Precision;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Matrix, Signs, Values};
use crate::support::{Threads, offsets_of, sample, span};

/// Stencils, schedules and slots, for each group or face.
const INDEX_BYTES: usize = 64;
const SMALL_FRONT_BYTES: usize = 8 << 20;

impl Precond {
    /// About how many bytes [`Precond::new`] will need at its peak, beyond the matrix. The ranks of `aml` are known
    /// only once it is built, so its estimate takes those of the model problems.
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
        let (hierarchy, levels) = symbolic.prepare(matrix, &settings, &Threads::ONE)?;
        let (dim, face_size) = (hierarchy.tree().dim, pattern.unknowns().div_ceil(pattern.faces().max(1)));
        let sides = if survey.symmetric && survey.signs != Signs::Indefinite { 1 } else { 2 };
        let polynomial = matches!(settings.method, Method::Ml | Method::Eml);
        let plan = Plan::for_cuts(dim, &hierarchy, &matrix.0);
        let is_plain = survey.symmetric && has_smooth_diagonal(&matrix.0);
        let step = |sized: &SizedLevel, compressions: usize| match settings.method {
            Method::Aml => plan.step(sized, compressions),
            Method::Gmg => adaptive::geometric_step(&settings, sized),
            Method::Ml | Method::Eml => Step::Compress(None),
            Method::Nd | Method::Bj => Step::Exact,
        };
        let rank = |size: usize, compressions: usize| match settings.method {
            Method::Aml if plan.starts_fine && compressions == 0 => 1 + if is_plain { size / 8 } else { size / 2 },
            Method::Aml if dim == 2 => size.min(3 + size / 4),
            Method::Aml => size.min(4 + size / 3),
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
        let recipe = Recipe { levels: &levels, step: &step, vectors: &SmoothVectors::none(), precision };

        let mut held = symbolic.bytes() + 2 * vectors + if polynomial { 2 * jacobi + 8 * pattern.entries() } else { 0 };
        let mut starts = offsets_of(levels.order.iter().map(|&face| pattern.size(face as usize) as u32));
        let (mut first, mut compressions, mut scratch) = (0, 0, 0);
        while first < levels.levels.len() {
            let (stage, step) = recipe.stage(first, starts, compressions);
            for sized in &stage {
                let stencils = Unfinished::stencils(sized, sized.level.lumps());
                held += sides * precision.bytes() * stencils.entries() + INDEX_BYTES * sized.level.groups();
                let largest =
                    (0..sized.level.groups()).map(|group| stencils.shape(group)).map(|(own, rest)| own + rest).max();
                // Depth first, a front of each level is alive. The pool keeps a small one for its sibling too.
                let front = sides * 8 * largest.unwrap_or(0).pow(2);
                scratch += front + front.min(SMALL_FRONT_BYTES);
            }
            let last = &stage[stage.len() - 1];
            starts = offsets_of((0..last.level.lumps()).map(|lump| rank(last.lump_size(lump), compressions) as u32));
            if matches!(step, Step::Compress(_)) && !polynomial {
                let (factors, couplings) = Smoother::stencils(last);
                held += precision.bytes() * sides * (2 * factors.entries() + couplings.entries())
                    + 3 * INDEX_BYTES * last.level.lumps();
                // The wave holds a layer of Schur complements, and half of each coarse matrix.
                let squares = |starts: &[u32]| -> usize {
                    let size =
                        |faces: &[u32]| faces.iter().map(|&face| span(starts, face as usize).len()).sum::<usize>();
                    last.level.boundary.iter().map(|faces| sides * 8 * size(faces).pow(2)).sum()
                };
                let layer = (4.5 * (last.level.groups() as f64).powf(-1.0 / dim as f64)).min(1.0);
                scratch += (layer * squares(&last.lumped_starts) as f64) as usize + squares(&starts) / 2;
            }
            (first, compressions) = (first + stage.len(), compressions + 1);
        }
        Ok(held + scratch)
    }
}

/// Whether few faces of a sample differ in scale from their neighbours, as they do in a rough medium.
fn has_smooth_diagonal(matrix: &Values) -> bool {
    let pattern = &*matrix.blocks.pattern;
    let scale = |face: usize| matrix.blocks.diagonal_transposed(face).get(0, 0).abs();
    let sample = sample(pattern.faces(), 512);
    let is_rough = |&face: &usize| pattern.row(face).take(32).any(|(other, _)| scale(other) > 1.5 * scale(face));
    20 * sample.clone().filter(is_rough).count() <= sample.len()
}
