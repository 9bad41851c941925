//! A matrix and a bare operator as a linear system, for the iterations that a set-up runs.

use super::space::{NullSpace, Orientation, each_vector};
use crate::error::Result;
use crate::krylov::LinearSystem;
use crate::matrix::Product;
use crate::operator::{Operator, Workspace, apply_reordered};
use crate::ranks::InnerProduct;
use crate::runtime::Threads;
use crate::simd::Field;
use crate::sweep::Sweep;
use std::cell::RefCell;

/// The operator is applied between the projections of the null space. It has to have a reordering.
pub(crate) struct Projected<'a> {
    pub(crate) product: &'a Product<'a>,
    pub(crate) operator: &'a dyn Operator,
    pub(crate) null_space: &'a NullSpace,
    /// Whether the system is that of the transposes.
    pub(crate) is_transposed: bool,
    pub(crate) workspace: &'a RefCell<Workspace>,
    pub(crate) threads: &'a Threads,
}

impl Projected<'_> {
    pub(crate) fn orientation(&self) -> Orientation<'_> {
        Orientation { inner: self.inner_product(), places: None, is_transposed: self.is_transposed }
    }
}

impl LinearSystem for Projected<'_> {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()> {
        if self.is_transposed { self.product.multiply_transposed(x, b, y) } else { self.product.multiply(x, b, y) }
    }

    /// The workspace has to be one for `count` vectors.
    fn precondition(&self, count: usize, r: &[f64], z: &mut [f64]) -> Result<()> {
        let reachable = self.null_space.reachable(count, r, self.orientation())?;
        // A rank that has just run out of memory would leave the others waiting in the cycle.
        self.inner_product().vote()?;
        let Workspace { vectors, scratch, .. } = &mut *self.workspace.borrow_mut();
        let mut sweep = Sweep { threads: self.threads, count, transposed: self.is_transposed, scratch };
        let r = reachable.as_deref().unwrap_or(r);
        apply_reordered((self.operator, &self.product.matrix.blocks), &mut sweep, vectors, r, (false, z));
        each_vector(count, r).for_each(|own| self.null_space.project_solution(&mut z[own], self.orientation()));
        Ok(())
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        self.product.inner_product()
    }

    fn field(&self) -> Field {
        self.operator.field()
    }
}
