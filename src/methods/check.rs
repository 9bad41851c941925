//! How the set-up tries a cycle on random vectors: to measure it, and to learn the errors that it leaves.

use super::contraction::{MOST_ITERATIONS, iterations};
use crate::dense::add_scaled;
use crate::error::Result;
use crate::krylov::{LinearSystem, RowWeights, Settings, Solve, Solver, finish_all, later_rate, minimize};
use crate::matrix::{Matrix, Product};
use crate::multilevel::{Cycle, PARAMS, SmoothVectors};
use crate::null_space::{NullSpace, Projected};
use crate::operator::{Context, Operator, Workspace};
use crate::ranks::Communicator;
use crate::runtime::{Charged, Doubles, noise};
use crate::sweep::WIDE;
use std::cell::RefCell;
use std::ops::ControlFlow;

/// The steps of GMRES that measure a cycle, and those for a slow one that might be kept. Its slowest errors show late.
const USUAL_STEPS: usize = 8;
const MOST_STEPS: usize = 20;
/// A cycle has passed at the first of these reductions if it is faster by half than it has to be, and else at the
/// second. That lies above what an unknown null space leaves of a random residual.
const CLEARLY_CONVINCING: f64 = 0.05;
const CONVINCING: f64 = 0.007;
/// The rate of a slow cycle has settled after this reduction, if its last step is no more than so much slower.
const SETTLED_REDUCTION: f64 = 0.1;
const SETTLED_DRIFT: f64 = 1.05;
/// A host's Krylov method, which stops on the preconditioned residual, is misled by a cycle that magnifies errors more.
const MOST_MAGNIFICATION: f64 = 3.0;
/// A solve for a random solution has to end with no larger error than this.
const MOST_HIDDEN_ERROR: f64 = 1e-3;
const TRIAL_SOLVE: Settings =
    Settings { solver: Solver::Auto, rtol: 1e-6, atol: 0.0, max_iterations: 100, restart: 20 };
/// Those that it holds beside the basis of GMRES.
const SOLVER_VECTORS: usize = 6;
/// The cycles that turn a random error into a smooth one.
const LEARNING_CYCLES: usize = 3;

/// All ranks make its calls together.
pub(crate) struct Check<'a> {
    pub(crate) product: Product<'a>,
    pub(crate) null_space: NullSpace,
    /// Powers of two that bring the rows to the scale that a cycle works in, and the same for the columns.
    pub(super) row_scales: &'a [f64],
    pub(super) column_scales: &'a [f64],
    /// It tells the random numbers of different ranks apart.
    first_row: usize,
    pub(crate) context: &'a Context<'a>,
}

impl<'a> Check<'a> {
    pub(crate) fn new(
        matrix: &'a Matrix,
        comm: Option<&'a Communicator>,
        known: &SmoothVectors,
        context: &'a Context<'a>,
    ) -> Result<Self> {
        let product = Product::new(matrix, context.threads, comm)?;
        let scales = &matrix.data.equilibration.columns;
        Ok(Self {
            null_space: NullSpace::guessed(matrix, &product, known)?,
            product,
            row_scales: scales,
            column_scales: scales,
            first_row: matrix.distribution().map_or(0, |rows| rows.own().start as usize),
            context,
        })
    }

    /// For a cycle whose rows and columns have other scales than the matrix has.
    pub(crate) fn in_scales(self, row_scales: &'a [f64], column_scales: &'a [f64]) -> Self {
        Self { row_scales, column_scales, ..self }
    }

    /// Adds the null vectors that the pivots of a cycle suggest.
    pub(crate) fn complete_null_space(&mut self, cycle: &Cycle) -> Result<()> {
        self.null_space.search(&self.product, cycle, self.context)
    }

    /// Whether no rank knows a null vector.
    pub(crate) fn seems_regular(&self) -> bool {
        !self.product.inner_product().any(!self.null_space.is_empty())
    }

    /// The factor by which GMRES reduces a random residual in a step. It stops as soon as that is known to be good.
    pub(crate) fn contraction(&mut self, cycle: &Cycle) -> Result<f64> {
        self.complete_null_space(cycle)?;
        let workspace = self.workspace(cycle, 1)?;
        let system = self.system(cycle, &workspace);
        if self.magnifies(&system)? {
            return Ok(1.0);
        }
        let mut residual = self.noise(&system)?;
        RowWeights::new(self.row_scales, system.field()).divide(&mut residual);
        self.null_space.project_load(&mut residual, system.orientation());
        let weights = RowWeights::new(self.row_scales, system.field());
        let mut charge = self.context.pool.budget.charge(0)?;
        let step_bytes = 2 * size_of_val::<[f64]>(&residual);
        let mut refusal = Ok(());
        let norms = minimize(&system, Some(weights), &mut residual, None, MOST_STEPS, |norms| {
            if has_passed(norms) || is_known_to_be_slow(norms) {
                return true;
            }
            refusal = self.context.pool.budget.charge(step_bytes).map(|more| charge.absorb(more));
            refusal.is_err()
        })?;
        refusal?;
        drop((charge, residual));
        let contraction = later_rate(&norms);
        let could_be_kept = iterations(contraction) <= MOST_ITERATIONS;
        Ok(if could_be_kept && self.misses_a_body(&system)? { 1.0 } else { contraction })
    }

    /// Whether a solve ends far from a known solution. A rank may hold too little of a sealed body to recognize it, and
    /// neither the residual nor the cycle shows a mode that the coarse space lacks.
    fn misses_a_body(&self, system: &Projected) -> Result<bool> {
        let inner = self.product.inner_product();
        let statistics = system.operator.statistics();
        if inner.0.is_none() || !inner.any(statistics.has_bodies) {
            return Ok(false);
        }
        let mut exact = self.noise(system)?;
        self.null_space.project_solution(&mut exact, system.orientation());
        let mut load = self.vectors(1)?;
        system.multiply(&exact, None, &mut load)?;
        let is_definite = !inner.any(!statistics.definite);
        let vectors = SOLVER_VECTORS + if is_definite { 0 } else { 2 * TRIAL_SOLVE.restart };
        let _charge = self.context.pool.budget.charge(vectors * size_of_val::<[f64]>(&load))?;
        let scales = RowWeights::new(self.row_scales, system.field());
        let go_on = &mut |_, _| ControlFlow::Continue(());
        let guess = Doubles::zeroed(load.len())?;
        let mut solves = [Solve::new(system, scales, is_definite, TRIAL_SOLVE, &load, guess, go_on)?];
        finish_all(system, &mut solves, &mut Doubles::default(), go_on)?;
        let [(x, _)] = solves.map(Solve::into_result);
        let error = x.iter().zip(exact.iter()).map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max);
        Ok(inner.any(error > MOST_HIDDEN_ERROR))
    }

    /// A vector of random entries between -1 and 1.
    pub(super) fn noise(&self, system: &Projected) -> Result<Charged<Doubles>> {
        let mut vector = self.vectors(1)?;
        vector.iter_mut().zip(system.field().parts() * self.first_row..).for_each(|(entry, seed)| *entry = noise(seed));
        Ok(vector)
    }

    /// Whether M A makes a random error far larger. The left mode of a sealed body differs from the right one if the
    /// matrix is not symmetric. A coarse space holds only the right one, and no residual shows what comes of that.
    fn magnifies(&self, system: &Projected) -> Result<bool> {
        let inner = self.product.inner_product();
        if !(inner.any(system.operator.statistics().has_bodies)
            && inner.any(!self.product.matrix.equilibration.symmetric))
        {
            return Ok(false);
        }
        let weights = RowWeights::new(self.column_scales, system.field());
        let mut error = self.noise(system)?;
        let mut image = self.vectors(1)?;
        let before = inner.norm(&error);
        weights.multiply(&mut error);
        system.multiply(&error, None, &mut image)?;
        system.precondition(1, &image, &mut error)?;
        weights.divide(&mut error);
        Ok(inner.norm(&error) > MOST_MAGNIFICATION * before)
    }

    /// What a few cycles leave of random errors, one after another.
    pub(crate) fn slow_errors(&self, cycle: &Cycle) -> Result<Charged<Doubles>> {
        let at_once = if cycle.is_wide() { WIDE } else { 1 };
        let workspace = self.workspace(cycle, at_once)?;
        let system = self.system(cycle, &workspace);
        let field = system.field();
        let len = field.parts() * self.product.matrix.layout.len();
        let mut errors = self.vectors(PARAMS.errors)?;
        let first_seed = field.parts() * PARAMS.errors * self.first_row;
        errors.iter_mut().zip(first_seed..).for_each(|(entry, seed)| *entry = noise(seed));
        for error in errors.chunks_exact_mut(len.max(1)) {
            RowWeights::new(self.column_scales, field).multiply(error);
        }
        let mut images = self.vectors(at_once)?;
        let mut found = self.vectors(at_once)?;
        for first in (0..PARAMS.errors).step_by(at_once) {
            let errors = &mut errors[first * len..(first + at_once) * len];
            for _ in 0..LEARNING_CYCLES {
                for own in (0..at_once).map(|index| index * len..(index + 1) * len) {
                    system.multiply(&errors[own.clone()], None, &mut images[own])?;
                }
                system.precondition(at_once, &images, &mut found)?;
                add_scaled(errors, -1.0, &found);
            }
        }
        Ok(errors)
    }

    pub(super) fn workspace(&self, cycle: &Cycle, count: usize) -> Result<RefCell<Workspace>> {
        Workspace::new(cycle, count, self.context.threads, self.context.pool.budget).map(RefCell::new)
    }

    pub(super) fn system<'s>(&'s self, cycle: &'s Cycle, workspace: &'s RefCell<Workspace>) -> Projected<'s> {
        Projected {
            product: &self.product,
            operator: cycle,
            null_space: &self.null_space,
            is_transposed: false,
            workspace,
            threads: self.context.threads,
        }
    }

    pub(super) fn vectors(&self, count: usize) -> Result<Charged<Doubles>> {
        let matrix = self.product.matrix;
        self.context
            .pool
            .budget
            .doubles(self.context.threads, count * matrix.blocks.field.parts() * matrix.layout.len())
    }
}

/// Slow errors make up a good part of a random residual, so a reduction that went this far has met them.
fn has_passed(norms: &[f64]) -> bool {
    let reduction = norms[norms.len() - 1] / norms[0];
    let rate = later_rate(norms);
    (reduction <= CLEARLY_CONVINCING && rate <= PARAMS.slowest_contraction.powf(1.5))
        || (reduction <= CONVINCING && rate <= PARAMS.slowest_contraction)
}

fn is_known_to_be_slow(norms: &[f64]) -> bool {
    let reduction = norms[norms.len() - 1] / norms[0];
    let last_rate = norms[norms.len() - 1] / norms[norms.len().saturating_sub(2)];
    let has_settled = reduction <= SETTLED_REDUCTION && last_rate <= SETTLED_DRIFT * later_rate(norms);
    norms.len() > USUAL_STEPS
        && (reduction <= CONVINCING || has_settled || iterations(later_rate(norms)) > MOST_ITERATIONS)
}
