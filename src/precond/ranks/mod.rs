//! `aml` across ranks. Each rank runs the usual cycle on its own term of the matrix, and never eliminates a face that
//! it shares. Those faces are lumped, smoothed and compressed alike on all their ranks, and make the last problem.

mod additive;
mod border;
mod cell;
mod climb;
mod clusters;
mod cover;
mod jacobi_step;
mod joined;
mod last;
mod link;
mod outside;
mod part;
mod scales;
mod shared_faces;
mod sharing;
mod top;
mod tree;
mod weights;

pub(super) use additive::Additive;
pub(super) use border::Border;
pub(super) use climb::{Below, Climb};
pub(super) use link::Link;
pub(super) use shared_faces::SharedFaces;
pub(super) use top::Top;

use super::adaptive;
use super::build::Symbolic;
use super::cycle::{Cycle, Recipe, System};
use super::jacobi;
use super::plan::{Plan, diffusion_jumps, has_jumps};
use super::settings::Settings;
use super::smooth_vectors::{Clues, SmoothVectors};
use super::workshop::Workshop;
use crate::error::{Result, require};
use crate::hierarchy::Hierarchy;
use crate::matrix::{Signs, Survey, Values};
use crate::support::Doubles;
use climb::Method;
use outside::Outside;
use part::Part;
use std::sync::Arc;
use tree::SharedLevels;

/// What the ranks have in common during one set-up.
pub(super) struct Ranks<'a> {
    link: &'a Arc<Link>,
    part: Part<'a>,
    survey: Survey,
    shared: SharedLevels,
    clues: Clues,
    /// Whether coarse levels may be additive. In 2D there would be little to save.
    allows_additive: bool,
}

/// Returns the cycle, and where its smooth vectors came from.
pub(super) fn build(
    link: &Arc<Link>,
    matrix: &Values,
    symbolic: &mut Symbolic,
    settings: &Settings,
    shop: &Workshop,
) -> Result<(Cycle, String)> {
    let outside = Outside::new(link, matrix)?;
    if matrix.survey.empty_row.is_some_and(|row| !outside.fills(row)) {
        jacobi::check_rows(matrix)?;
    }
    let ((part, survey), clues) = (Part::new(link, matrix, &outside)?, common_clues(link, matrix, &outside)?);
    drop(outside);
    let hierarchy = tree::hierarchy(link, &part, symbolic.hierarchy.as_ref(), settings.partition, shop.threads)?;
    let plan = common_plan(link, &part, &hierarchy, settings)?;
    let shared = SharedLevels::new(link, (&part.shared, &part.sharing), &hierarchy, plan.cuts(&hierarchy))?;
    *symbolic = Symbolic { hierarchy: Some(hierarchy), levels: None };
    shop.pool.budget.charge(symbolic.bytes() + shared.levels.bytes())?;
    let allows_additive = plan.dim == 3 && !additive::has_slices(link, part.pattern.faces(), part.shared.len())?;
    let ranks = Ranks { link, survey, part, shared, clues, allows_additive };
    adaptive::build(matrix, &ranks.shared.levels, plan, settings, shop, Some(&ranks))
}

/// The best evidence that any rank has for each kind of constant, from whole rows, and one origin for all.
fn common_clues(link: &Link, matrix: &Values, outside: &Outside) -> Result<Clues> {
    let mut clues = Clues::new(matrix, &|face| outside.row(face).map(|(_, block)| block).collect());
    if matrix.layout.faces() == 0 {
        clues.origin = [f64::MIN; 3];
    }
    let defects = link.largest(clues.defects.map(|defect| -defect))?.map(|negated| -negated);
    Ok(Clues { defects, origin: link.largest(clues.origin)? })
}

/// The rank with the most faces decides what shapes the levels, and any rank can report jumps or asymmetry.
fn common_plan(link: &Link, part: &Part, hierarchy: &Hierarchy, settings: &Settings) -> Result<Plan> {
    let dim = hierarchy.tree().estimate_dim(part.shared.len());
    let own = Plan::new(dim, hierarchy, part.matrix, has_jumps(part.matrix), settings.eps);
    let choices = [own.dim == 3, own.starts_fine, own.has_simplices, own.has_low_order, own.has_high_order];
    let weighted = choices.iter().rev().fold(part.matrix.layout.faces(), |bits, &set| 2 * bits + usize::from(set));
    let [bits, jumps, skew] = link.largest([weighted as f64, own.has_jumps.into(), (!own.is_symmetric).into()])?;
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
    pub(super) fn known_vectors(&self) -> Result<Option<SmoothVectors<'_>>> {
        let is_empty = self.part.matrix.layout.len() == 0;
        let known = if is_empty { None } else { adaptive::known(self.part.matrix, || self.clues) };
        let own = known.as_ref().map_or(0, |vectors| vectors.count);
        let count = self.link.largest([own as f64])?[0] as usize;
        require!(is_empty || own == count, "the mesh has {own} smooth vector(s), but that of another rank has {count}");
        let none = || SmoothVectors::stored(&self.part.pattern, count, "on other ranks", Doubles::default());
        Ok((count > 0).then(|| known.unwrap_or_else(none)))
    }

    pub(super) fn largest(&self, value: f64) -> Result<f64> {
        Ok(self.link.largest([value])?[0])
    }

    /// y = A x.
    pub(super) fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.part.multiply(x, y)
    }

    fn is_plain_convection(&self, plan: Plan) -> Result<bool> {
        if plan.is_symmetric || !self.allows_additive {
            return Ok(false);
        }
        let is_plain = self.survey.signs != Signs::Indefinite && !diffusion_jumps(self.part.matrix);
        Ok(self.largest(f64::from(!is_plain))? == 0.0)
    }

    /// The recipe's smooth vectors are those of the own unknowns.
    pub(super) fn cycle(&self, plan: Plan, recipe: Recipe, shop: &Workshop) -> Result<Cycle> {
        let vectors = &self.part.vectors_with_ghosts(recipe.vectors)?;
        let recipe = Recipe { vectors, ..recipe };
        let (Self { link, part, survey, shared, allows_additive, .. }, precision) = (self, recipe.precision);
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
        let climb = Climb {
            link,
            shared,
            method,
            allows_additive: *allows_additive,
            own_unknowns,
            behind: own_unknowns,
            weights,
        };
        let system = System { rows, survey, unknowns: rows.pattern.unknowns(), is_coarse: false, ranks: Some(&climb) };
        Cycle::of(&system, &recipe, shop)
    }
}
