//! Guards a factorization whose large fronts are in single precision: with a test of the matrix before it, and one of
//! the factors afterwards if a pivot was doubtful.

use super::check::Check;
use crate::dense::add_scaled;
use crate::error::Result;
use crate::krylov::{LinearSystem, RowWeights};
use crate::multilevel::{Cycle, LEAST_PIVOT};
use crate::operator::Operator;
use crate::runtime::sample;
use crate::simd::{Complex, Scalar};
use crate::sweep::Precision;

/// The factors are given up if a step of refinement leaves more than this share of an error.
const SLOWEST_REFINEMENT: f64 = 0.25;
/// A random error has about 1 of each direction, so steps that leave less than this have hardly missed one.
const NEGLIGIBLE_ERROR: f64 = 0.01;
const SAMPLED_ROWS: usize = 256;

impl Check<'_> {
    /// The cycle that `build` makes from its [`pins`](crate::multilevel::System::pins).
    pub(crate) fn guarded(
        &self,
        precision: Precision,
        build: impl Fn(Option<&[usize]>) -> Result<Cycle>,
    ) -> Result<Cycle> {
        let inner = self.product.inner_product();
        let is_safe = precision == Precision::Single && !(self.seems_regular() && self.shrinks_constant()?);
        let pins = if is_safe { self.null_space.pins(self.column_scales, inner)? } else { None };
        let cycle = build(pins.as_deref())?;
        if inner.any(cycle.statistics().is_doubtful) && !self.refines_within(usize::MAX, &cycle)? {
            drop(cycle);
            return build(None);
        }
        Ok(cycle)
    }

    /// Whether the scaled matrix takes v to nearly zero, where v is 1 on the constraints, or everywhere if there are
    /// none. A slight penalty on the pressure does that. The pivot of v is the very last, and would show too late.
    fn shrinks_constant(&self) -> Result<bool> {
        let inner = self.product.inner_product();
        let blocks = &self.product.matrix.blocks;
        let equilibration = &self.product.matrix.equilibration;
        let rows = 0..blocks.pattern.unknowns();
        let has_constraints = inner.any(equilibration.kinds.has_constraints());
        let is_in_constant = |&row: &usize| !has_constraints || equilibration.is_constraint(row);
        let scales = rows.clone().filter(is_in_constant).map(|row| self.column_scales[row]);
        let least_scale = -inner.largest(-scales.fold(f64::MAX, f64::min));
        let is_small = |row: usize, image: Complex| image.abs() * self.row_scales[row] * least_scale <= LEAST_PIVOT;
        // A few rows spare most matrices the product. A rank does not have all of its rows at hand.
        let is_small_on = |face: usize| {
            let terms = blocks.entries(face, 0).filter(|(column, _)| is_in_constant(column));
            is_small(blocks.pattern.range(face).start, terms.map(|(_, value)| value).sum())
        };
        if inner.0.is_none() && !sample(blocks.pattern.faces(), SAMPLED_ROWS).all(is_small_on) {
            return Ok(false);
        }
        let mut constant = self.vectors(1)?;
        let mut image = self.vectors(1)?;
        rows.clone().filter(is_in_constant).for_each(|row| blocks.field.set(&mut constant, row, Complex::ONE));
        inner.vote()?;
        self.product.multiply(&constant, None, &mut image)?;
        Ok(!inner.any(rows.into_iter().any(|row| !is_small(row, blocks.field.get(&image, row)))))
    }

    /// Whether refinement with these factors removes a random error quickly, and in so many steps. It has to remove
    /// nearly all of it, since one direction that stays, such as an unknown null vector, would hide behind the many that
    /// go.
    pub(super) fn refines_within(&self, most_steps: usize, factors: &Cycle) -> Result<bool> {
        let workspace = self.workspace(factors, 1)?;
        let system = self.system(factors, &workspace);
        let scales = RowWeights::new(self.column_scales, system.field());
        let mut error = self.noise(&system)?;
        let mut image = self.vectors(1)?;
        let mut step = self.vectors(1)?;
        system.inner_product().vote()?;
        scales.multiply(&mut error);
        self.null_space.project_solution(&mut error, system.orientation());
        let mut before = f64::MAX;
        for steps in 1..=most_steps {
            system.multiply(&error, None, &mut image)?;
            system.precondition(1, &image, &mut step)?;
            add_scaled(&mut error, -1.0, &step);
            step.copy_from_slice(&error);
            scales.divide(&mut step);
            let left = system.inner_product().norm(&step);
            if left <= NEGLIGIBLE_ERROR {
                return Ok(true);
            }
            let rate = left / before;
            let is_in_reach = left * rate.powf((most_steps - steps) as f64) <= NEGLIGIBLE_ERROR;
            if rate > SLOWEST_REFINEMENT || !is_in_reach {
                break;
            }
            before = left;
        }
        Ok(false)
    }
}
