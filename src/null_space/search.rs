//! The null vectors that small pivots suggest. What a solve of A x = 0 leaves of a random guess is a null vector.

use super::projected::Projected;
use super::space::{NullSpace, Side};
use super::verify::Origin;
use crate::error::Result;
use crate::krylov::{LinearSystem, RowWeights, minimize};
use crate::matrix::Product;
use crate::operator::{Context, Operator, Workspace};
use crate::runtime::{Doubles, noise};
use std::cell::RefCell;

/// Each further null vector of a piece costs a solve to find, and a pass in every application. A larger null space, as
/// that of a curl, is left to the factorization, which fixes an unknown for each direction.
const MOST_PER_PIECE: f64 = 32.0;
/// The cycles of GMRES for one vector, their most steps, and the factor by which each reduces its residual.
const CYCLES: usize = 3;
const MOST_STEPS: usize = 30;
const REDUCTION: f64 = 1e-6;

impl NullSpace {
    /// Looks for more null vectors, if this rank's operator has met more pivots near zero than are accounted for.
    pub(crate) fn search(&mut self, product: &Product, operator: &dyn Operator, context: &Context) -> Result<()> {
        let inner = product.inner_product();
        let found = |space: &Self, side: Side| {
            inner.total(space.basis(side).counts[space.pieces.counted(inner)].iter().sum::<usize>() as f64)
        };
        let suspected = inner.total(operator.statistics().suspect_pivots() as f64);
        let pieces = inner.total(self.pieces.counted(inner).len() as f64);
        let wanted = if suspected <= MOST_PER_PIECE * pieces { suspected } else { 0.0 };
        if found(self, Side::Left) >= wanted.max(found(self, Side::Right)) || operator.reordering().is_none() {
            return Ok(());
        }
        let workspace = &RefCell::new(Workspace::new(operator, 1, context.threads, context.pool.budget)?);
        let computed = |null_space: &Self, side: Side| {
            let threads = context.threads;
            let is_transposed = side == Side::Left;
            let system = Projected { product, operator, null_space, is_transposed, workspace, threads };
            null_vector(&system, null_space.basis(side).layers.len())
        };
        while found(self, Side::Right) < wanted {
            if !self.offer_on_both_sides(product, &computed(self, Side::Right)?, Origin::Computed)? {
                break;
            }
        }
        while found(self, Side::Left) < found(self, Side::Right) {
            if !self.offer(product, Side::Left, &mut computed(self, Side::Left)?, Origin::Computed)? {
                break;
            }
        }
        Ok(())
    }
}

/// On each piece, a null vector that is not yet known, or else rounding errors. For a transposed system it is one of
/// the adjoint.
fn null_vector(system: &Projected, seed: usize) -> Result<Doubles> {
    let weights = RowWeights::new(&system.product.matrix.equilibration.columns, system.field());
    let len = system.field().parts() * system.product.matrix.layout.len();
    let mut vector = Doubles::zeroed(len)?;
    // Null vectors tend to have one sign, and so get more of a guess that has.
    vector
        .iter_mut()
        .zip(system.inner_product().first_seed() + seed * len..)
        .for_each(|(entry, at)| *entry = 1.0 + noise(at));
    weights.multiply(&mut vector);
    let mut residual = Doubles::zeroed(len)?;
    for _ in 0..CYCLES {
        system.null_space.project_solution(&mut vector, system.orientation());
        system.multiply(&vector, None, &mut residual)?;
        residual.iter_mut().for_each(|entry| *entry = -*entry);
        let is_enough = |norms: &[f64]| norms[norms.len() - 1] <= REDUCTION * norms[0];
        minimize(system, Some(weights), &mut residual, Some(&mut vector), MOST_STEPS, is_enough)?;
    }
    if system.is_transposed {
        system.field().conjugate(&mut vector);
    }
    Ok(vector)
}
