//! What the default needs of a matrix with its hierarchy.

use super::choice::{Cost, Costs};
use crate::error::Result;
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::{MatrixData, Symmetry};
use crate::methods::checked::Attempt;
use crate::methods::nd;
use crate::multilevel::{Cycle, Forecast, Plan, Setup, SmoothVectors, Spacing, System};
use crate::operator::Context;
use crate::ranks::InnerProduct;
use crate::sweep::Precision;
use std::cell::RefCell;

/// Exact levels take this share of the forecast for the levels of a compression, on the better tree of `nd`. In single
/// precision they take this share of that.
const DISSECTED_SHARE: f64 = 0.7;
const SINGLE_SHARE: f64 = 0.42;

/// A matrix with its hierarchy, or one rank's part of them. All ranks make these calls together.
pub(crate) trait Problem {
    fn matrix(&self) -> &MatrixData;
    fn inner_product(&self) -> InnerProduct<'_>;
    fn spacing(&self) -> Spacing;
    fn symmetry(&self) -> Symmetry;
    /// This rank's.
    fn forecast(&self, plan: Plan) -> Forecast;
    /// The operations, for one side, that exact levels would take to join the ranks.
    fn joining_work(&self) -> f64 {
        0.0
    }
    /// `vectors` are those of the own rows. It keeps the coarse spaces of an `earlier` cycle where it can.
    fn build(
        &self,
        attempt: Attempt,
        vectors: &SmoothVectors,
        singularity: Singularity,
        earlier: Option<&Cycle>,
        context: &Context,
    ) -> Result<Cycle>;
}

/// What is known of the null space, as [`System`] has it.
pub(crate) struct Singularity<'a> {
    pub(crate) seems_regular: bool,
    pub(crate) pins: Option<&'a [usize]>,
}

/// The costs of a problem, from its forecasts on all ranks.
pub(super) struct Forecasts<'a> {
    pub(super) problem: &'a dyn Problem,
    max_memory: usize,
    /// The choice asks for the same few many times.
    known: RefCell<Vec<(Plan, Precision, Cost)>>,
}

impl Costs for Forecasts<'_> {
    fn of(&self, plan: Plan, precision: Precision) -> Cost {
        let mut known = self.known.borrow_mut();
        if let Some(&(.., cost)) = known.iter().find(|(other, kept, _)| *other == plan && *kept == precision) {
            return cost;
        }
        let cost = self.forecast(plan, precision);
        known.push((plan, precision, cost));
        cost
    }
}

impl<'a> Forecasts<'a> {
    pub(super) fn new(problem: &'a dyn Problem, max_memory: usize) -> Self {
        Self { problem, max_memory, known: RefCell::default() }
    }

    fn forecast(&self, plan: Plan, precision: Precision) -> Cost {
        let blocks = &self.problem.matrix().blocks;
        let symmetry = self.problem.symmetry();
        let forecast = self.problem.forecast(plan);
        let work = |iterations: f64| forecast.work(symmetry, iterations, blocks.pattern.entries());
        let bytes = forecast.bytes(symmetry, (blocks.field, precision));
        let mut totals = [work(0.0), work(1.0) - work(0.0), bytes as f64, f64::from(bytes > self.max_memory)];
        self.problem.inner_product().sum(&mut totals);
        let [set_up, iteration, bytes, ranks_too_small] = totals;
        let set_up = match plan {
            Plan::Exact => {
                let joining = symmetry.sides() as f64 * self.problem.joining_work();
                let share = if precision == Precision::Single { SINGLE_SHARE } else { 1.0 };
                share * (DISSECTED_SHARE * set_up + joining)
            }
            _ => set_up,
        };
        Cost { set_up, iteration, bytes, fits: ranks_too_small == 0.0 }
    }
}

/// A matrix that is not distributed.
pub(super) struct Whole<'a> {
    pub(super) matrix: &'a MatrixData,
    pub(super) hierarchy: &'a Hierarchy,
    /// Those of [`spacing`].
    pub(super) levels: &'a Levels,
    pub(super) symmetric: Option<bool>,
}

pub(super) fn spacing(matrix: &MatrixData, hierarchy: &Hierarchy) -> Spacing {
    let tree = hierarchy.tree();
    if tree.line_rounds > 0 { Spacing::of_lines(tree.dim) } else { Spacing::new(tree.dim, matrix.mean_face_size()) }
}

impl Problem for Whole<'_> {
    fn matrix(&self) -> &MatrixData {
        self.matrix
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        InnerProduct(None)
    }

    fn spacing(&self) -> Spacing {
        spacing(self.matrix, self.hierarchy)
    }

    fn symmetry(&self) -> Symmetry {
        self.matrix.equilibration.symmetry(self.symmetric)
    }

    fn forecast(&self, plan: Plan) -> Forecast {
        plan.forecast(&self.levels.levels, self.levels.starts(&self.matrix.blocks.pattern))
    }

    fn build(
        &self,
        Attempt { plan, precision, .. }: Attempt,
        vectors: &SmoothVectors,
        Singularity { seems_regular, pins }: Singularity,
        earlier: Option<&Cycle>,
        context: &Context,
    ) -> Result<Cycle> {
        let system = System::new(&self.matrix.blocks, &self.matrix.equilibration, self.symmetric);
        let system = System { seems_regular, pins, ..system };
        if plan == Plan::Exact {
            let levels =
                nd::levels(self.hierarchy, &self.matrix.blocks.pattern, system.equilibration, context.threads)?;
            let _charge = context.pool.budget.charge(levels.bytes())?;
            return nd::factorize(system, &levels, precision, context);
        }
        Setup { system, levels: self.levels, plan, vectors, precision }.run_after(earlier, context)
    }
}
