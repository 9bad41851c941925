//! `aml` across ranks. Each rank runs the usual cycle on its own term of the matrix, and never eliminates a face that
//! it shares. Those faces are lumped, smoothed and compressed alike on all their ranks, and make the last problem.

mod additive;
mod agglomerate;
mod border;
mod cell;
mod clusters;
mod coarse_problem;
mod communicator;
mod cover;
mod jacobi_step;
mod off_diagonal;
mod part;
mod scales;
mod shared_faces;
mod sharing;
mod subdomain;
mod top;
mod tree;
mod weights;

pub(crate) use additive::Additive;
pub(crate) use border::Border;
pub(crate) use communicator::Communicator;
pub(crate) use shared_faces::SharedFaces;
pub(crate) use subdomain::{Below, Subdomain};
pub(crate) use top::Top;

use crate::error::{Result, require};
use crate::hierarchy::Hierarchy;
use crate::matrix::{Equilibration, MatrixData, Signs};
use crate::methods::aml;
use crate::methods::jacobi;
use crate::methods::ordering::Symbolic;
use crate::methods::settings::Settings;
use crate::multilevel::cycle::{Cycle, Recipe, System};
use crate::multilevel::near_null::{Clues, SmoothVectors};
use crate::multilevel::policy::{Plan, diffusion_jumps, has_jumps};
use crate::operator::Context;
use crate::runtime::Doubles;
use off_diagonal::OffDiagonal;
use part::Part;
use std::sync::Arc;
use subdomain::Method;
use tree::SharedLevels;

/// What the ranks have in common during one set-up.
pub(crate) struct Ranks<'a> {
    comm: &'a Arc<Communicator>,
    part: Part<'a>,
    equilibration: Equilibration,
    shared: SharedLevels,
    clues: Clues,
    /// Whether coarse levels may be additive. In 2D there would be little to save.
    allows_additive: bool,
}

/// Returns the cycle, and where its smooth vectors came from.
pub(crate) fn build(
    comm: &Arc<Communicator>,
    matrix: &MatrixData,
    symbolic: &mut Symbolic,
    settings: &Settings,
    context: &Context,
) -> Result<(Cycle, String)> {
    let off_diagonal = OffDiagonal::new(comm, matrix)?;
    if matrix.equilibration.empty_row.is_some_and(|row| !off_diagonal.fills(row)) {
        jacobi::check_rows(matrix)?;
    }
    let ((part, equilibration), clues) =
        (Part::new(comm, matrix, &off_diagonal)?, common_clues(comm, matrix, &off_diagonal)?);
    drop(off_diagonal);
    let hierarchy = tree::hierarchy(comm, &part, symbolic.hierarchy.as_ref(), settings.partition, context.threads)?;
    let plan = common_plan(comm, &part, &hierarchy, settings)?;
    let shared = SharedLevels::new(comm, (&part.shared, &part.sharing), &hierarchy, plan.cuts(&hierarchy))?;
    *symbolic = Symbolic { hierarchy: Some(hierarchy), levels: None };
    let _tree = context.pool.budget.charge(symbolic.bytes() + shared.levels.bytes())?;
    let allows_additive = plan.dim == 3 && !additive::has_slices(comm, part.pattern.faces(), part.shared.len())?;
    let ranks = Ranks { comm, equilibration, part, shared, clues, allows_additive };
    aml::build(matrix, &ranks.shared.levels, plan, settings, context, Some(&ranks))
}

/// The best evidence that any rank has for each kind of constant, from whole rows, and one origin for all.
fn common_clues(comm: &Communicator, matrix: &MatrixData, off_diagonal: &OffDiagonal) -> Result<Clues> {
    let mut clues = Clues::new(matrix, &|face| off_diagonal.row(face).map(|(_, block)| block).collect());
    if matrix.layout.faces() == 0 {
        clues.origin = [f64::MIN; 3];
    }
    let defects = comm.all_reduce_max(clues.defects.map(|defect| -defect))?.map(|negated| -negated);
    Ok(Clues { defects, origin: comm.all_reduce_max(clues.origin)? })
}

/// The rank with the most faces decides what shapes the levels, and any rank can report jumps or asymmetry.
fn common_plan(comm: &Communicator, part: &Part, hierarchy: &Hierarchy, settings: &Settings) -> Result<Plan> {
    let dim = hierarchy.tree().estimate_dim(part.shared.len());
    let own = Plan::new(dim, hierarchy, part.matrix, has_jumps(part.matrix), settings.eps);
    let choices = [own.dim == 3, own.starts_fine, own.has_simplices, own.has_low_order, own.has_high_order];
    let weighted = choices.iter().rev().fold(part.matrix.layout.faces(), |bits, &set| 2 * bits + usize::from(set));
    let [bits, jumps, skew] =
        comm.all_reduce_max([weighted as f64, own.has_jumps.into(), (!own.is_symmetric).into()])?;
    let [is_3d, starts_fine, has_simplices, has_low_order, has_high_order] =
        std::array::from_fn(|bit| (bits as usize >> bit) & 1 == 1);
    let (dim, is_symmetric) = (2 + usize::from(is_3d), skew == 0.0);
    let has_jumps = is_symmetric && jumps > 0.0;
    Ok(Plan {
        dim,
        starts_fine,
        has_simplices,
        has_low_order,
        has_high_order,
        is_symmetric,
        has_jumps,
        is_part: true,
        ..own
    })
}

impl Ranks<'_> {
    /// The smooth vectors that need no iteration. A rank without unknowns goes along with the others.
    pub(crate) fn known_vectors(&self) -> Result<Option<SmoothVectors<'_>>> {
        let is_empty = self.part.matrix.layout.len() == 0;
        let known = if is_empty { None } else { aml::known(self.part.matrix, || self.clues) };
        let own = known.as_ref().map_or(0, |vectors| vectors.count);
        let count = self.comm.all_reduce_max([own as f64])?[0] as usize;
        require!(is_empty || own == count, "the mesh has {own} smooth vector(s), but that of another rank has {count}");
        let none = || SmoothVectors::stored(&self.part.pattern, count, "on other ranks", Doubles::default());
        Ok((count > 0).then(|| known.unwrap_or_else(none)))
    }

    pub(crate) fn all_reduce_max(&self, value: f64) -> Result<f64> {
        Ok(self.comm.all_reduce_max([value])?[0])
    }

    /// y = A x.
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.part.multiply(x, y)
    }

    fn is_plain_convection(&self, plan: Plan) -> Result<bool> {
        if plan.is_symmetric || !self.allows_additive {
            return Ok(false);
        }
        let is_plain = self.equilibration.signs != Signs::Indefinite && !diffusion_jumps(self.part.matrix);
        Ok(self.all_reduce_max(f64::from(!is_plain))? == 0.0)
    }

    /// The recipe's smooth vectors are those of the own unknowns.
    pub(crate) fn cycle(&self, plan: Plan, recipe: Recipe, context: &Context) -> Result<Cycle> {
        let vectors = &self.part.vectors_with_ghosts(recipe.vectors)?;
        let recipe = Recipe { vectors, ..recipe };
        let (Self { comm, part, equilibration, shared, allows_additive, .. }, precision) = (self, recipe.precision);
        let method = Method {
            plan,
            precision,
            kept_count: vectors.count,
            compressions: 0,
            bytes: 0,
            is_definite: true,
            is_plain_convection: self.is_plain_convection(plan)?,
            is_additive: false,
        };
        let (rows, own_unknowns, weights) = (part.rows(), part.matrix.layout.len(), &part.weights);
        let climb = Subdomain {
            comm,
            shared,
            method,
            allows_additive: *allows_additive,
            own_unknowns,
            behind: own_unknowns,
            weights,
        };
        let system =
            System { rows, equilibration, unknowns: rows.pattern.unknowns(), is_coarse: false, ranks: Some(&climb) };
        Cycle::of(&system, &recipe, context)
    }
}
