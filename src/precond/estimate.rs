//! How much memory a set-up will take.

use super::handle::Precond;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::Matrix;
use crate::methods::aml::{self, Whole};
use crate::methods::ordering::Symbolic;
use crate::methods::settings::{Method, Settings};
use crate::methods::{gmg, nd};
use crate::multilevel::{Forecast, Plan, SizedLevel};
use crate::runtime::Threads;
use crate::sweep::Precision;

/// The block structure and the slot of one face's inverse.
const INDEX_BYTES: usize = 64;

impl Precond {
    /// About how many bytes [`Precond::new`] will need at its peak, beyond the matrix. For `aml` it is that of the
    /// first cycle that the set-up tries, with the ranks of the model problems.
    pub fn estimate_bytes(matrix: &Matrix, hierarchy: Option<&Hierarchy>, options: &str) -> Result<usize> {
        let settings = Settings::parse(options)?;
        hierarchy.map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
        let pattern = &*matrix.data.blocks.pattern;
        let (field, entry) = (matrix.field(), 8 * matrix.field().parts());
        let jacobi = (0..pattern.faces()).map(|face| entry * pattern.size(face).pow(2) + INDEX_BYTES).sum::<usize>();
        let vectors = 3 * entry * pattern.unknowns();
        if settings.method == Method::Bj {
            return Ok(jacobi + vectors);
        }
        let mut symbolic = Symbolic { hierarchy: hierarchy.cloned(), levels: None };
        let (hierarchy, mut levels) = symbolic.prepare(matrix, &settings, &Threads::ONE)?;
        let held = symbolic.bytes() + 2 * vectors;
        let symmetry = matrix.data.equilibration.symmetry(settings.symmetric);
        let (plan, precision) = match settings.method {
            Method::Aml => {
                let whole = Whole {
                    matrix: &matrix.data,
                    hierarchy: &hierarchy,
                    levels: &levels,
                    symmetric: settings.symmetric,
                };
                let first = aml::first_try(&whole, whole.known_vectors().count, &settings)?;
                (first.plan, first.precision)
            }
            Method::Gmg => (gmg::plan(&settings), settings.precision.unwrap_or(Precision::Single)),
            Method::Nd | Method::Bj => (Plan::Exact, Precision::Double),
            Method::Ml | Method::Eml => {
                let (dim, face_size) = (hierarchy.tree().dim, matrix.data.mean_face_size());
                let rank = |sized: &SizedLevel, size: usize| {
                    let enrichment = if settings.method == Method::Eml { sized.level.depth + 2 } else { 0 };
                    let each_axis = face_size.powf(1.0 / (dim - 1) as f64) + enrichment as f64;
                    Some(size.min(each_axis.powi(dim as i32 - 1).round() as usize))
                };
                let coarse = Forecast::of(&levels.levels, levels.starts(pattern), &rank).without_smoothers();
                return Ok(held
                    + 2 * jacobi
                    + entry * pattern.entries()
                    + coarse.bytes(symmetry, (field, Precision::Double)));
            }
        };
        if plan == Plan::Exact {
            levels = hierarchy.levels(nd::cuts(hierarchy.tree(), pattern.unknowns()))?;
        }
        Ok(held + plan.forecast(&levels.levels, levels.starts(pattern)).bytes(symmetry, (field, precision)))
    }
}
