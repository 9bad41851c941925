//! How much memory a set-up will take, mostly from the topology.

use super::Precond;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Matrix, MatrixData, Signs};
use crate::methods::aml;
use crate::methods::ordering::Symbolic;
use crate::methods::settings::{Method, Settings};
use crate::multilevel::cycle::{Recipe, Step};
use crate::multilevel::eliminate::Unfinished;
use crate::multilevel::near_null::SmoothVectors;
use crate::multilevel::policy::Plan;
use crate::multilevel::smoother::Smoother;
use crate::multilevel::symbolic::SizedLevel;
use crate::runtime::{Threads, offsets_of, sample, span};
use crate::sweep::Precision;

/// BlockStructure, schedules and slots, for each group or face.
const INDEX_BYTES: usize = 64;
const SMALL_FRONT_BYTES: usize = 8 << 20;

impl Precond {
    /// About how many bytes [`Precond::new`] will need at its peak, beyond the matrix. The ranks of `aml` are known
    /// only once it is built, so its estimate takes those of the model problems.
    pub fn estimate_bytes(matrix: &Matrix, hierarchy: Option<&Hierarchy>, options: &str) -> Result<usize> {
        let settings = Settings::parse(options)?;
        hierarchy.map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
        let (pattern, equilibration) = (&*matrix.0.blocks.pattern, &matrix.0.equilibration);
        let jacobi = (0..pattern.faces()).map(|face| 8 * pattern.size(face).pow(2) + INDEX_BYTES).sum::<usize>();
        let vectors = 3 * 8 * pattern.unknowns();
        if settings.method == Method::Bj {
            return Ok(jacobi + vectors);
        }
        let mut symbolic = Symbolic { hierarchy: hierarchy.cloned(), levels: None };
        let (hierarchy, levels) = symbolic.prepare(matrix, &settings, &Threads::ONE)?;
        let (dim, face_size) = (hierarchy.tree().dim, pattern.unknowns().div_ceil(pattern.faces().max(1)));
        let sides = if equilibration.symmetric && equilibration.signs != Signs::Indefinite { 1 } else { 2 };
        let polynomial = matches!(settings.method, Method::Ml | Method::Eml);
        let plan = Plan::for_cuts(dim, &hierarchy, &matrix.0);
        let is_plain = equilibration.symmetric && has_smooth_diagonal(&matrix.0);
        let step = |sized: &SizedLevel, compressions: usize| match settings.method {
            Method::Aml => plan.step(sized, compressions),
            Method::Gmg => aml::geometric_step(&settings, sized),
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
                let structure = Unfinished::structure(sized, sized.level.interfaces());
                held += sides * precision.bytes() * structure.entries() + INDEX_BYTES * sized.level.groups();
                let largest =
                    (0..sized.level.groups()).map(|group| structure.shape(group)).map(|(own, rest)| own + rest).max();
                // Depth first, a front of each level is alive. The pool keeps a small one for its sibling too.
                let front = sides * 8 * largest.unwrap_or(0).pow(2);
                scratch += front + front.min(SMALL_FRONT_BYTES);
            }
            let last = &stage[stage.len() - 1];
            starts = offsets_of(
                (0..last.level.interfaces()).map(|interface| rank(last.interface_size(interface), compressions) as u32),
            );
            if matches!(step, Step::Compress(_)) && !polynomial {
                let (factors, couplings) = Smoother::structure(last);
                held += precision.bytes() * sides * (2 * factors.entries() + couplings.entries())
                    + 3 * INDEX_BYTES * last.level.interfaces();
                // The pipeline holds a layer of Schur complements, and half of each coarse matrix.
                let squares = |starts: &[u32]| -> usize {
                    let size =
                        |faces: &[u32]| faces.iter().map(|&face| span(starts, face as usize).len()).sum::<usize>();
                    last.level.boundary.iter().map(|faces| sides * 8 * size(faces).pow(2)).sum()
                };
                let layer = (4.5 * (last.level.groups() as f64).powf(-1.0 / dim as f64)).min(1.0);
                scratch += (layer * squares(&last.interface_starts) as f64) as usize + squares(&starts) / 2;
            }
            (first, compressions) = (first + stage.len(), compressions + 1);
        }
        Ok(held + scratch)
    }
}

/// Whether few faces of a sample differ in scale from their neighbours, as they do in a rough medium.
fn has_smooth_diagonal(matrix: &MatrixData) -> bool {
    let pattern = &*matrix.blocks.pattern;
    let scale = |face: usize| matrix.blocks.diagonal_transposed(face).get(0, 0).abs();
    let sample = sample(pattern.faces(), 512);
    let is_rough = |&face: &usize| pattern.row(face).take(32).any(|(other, _)| scale(other) > 1.5 * scale(face));
    20 * sample.clone().filter(is_rough).count() <= sample.len()
}
