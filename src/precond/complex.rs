//! The calls of a preconditioner with complex vectors.

use super::apply::Action;
use super::handle::Precond;
use super::solve::unmonitored;
use crate::error::Result;
use crate::krylov::Convergence;
use crate::matrix::Matrix;
use crate::simd::{Complex, Field};
use bytemuck::{cast_slice, cast_slice_mut};
use std::ops::ControlFlow;

/// The preconditioner of a complex matrix. Each call is like that of [`Precond`] with the same name, and is refused if
/// the matrix is real.
#[derive(Clone, Copy, Debug)]
pub struct ComplexPrecond<'a>(&'a Precond);

impl Precond {
    /// Its calls for complex vectors.
    pub fn complex(&self) -> ComplexPrecond<'_> {
        ComplexPrecond(self)
    }
}

impl ComplexPrecond<'_> {
    /// z = M r.
    pub fn apply(self, r: &[Complex], z: &mut [Complex]) -> Result<()> {
        self.act(Action::Apply, 1, r, z)
    }

    /// z = Mᵀ r.
    pub fn apply_transpose(self, r: &[Complex], z: &mut [Complex]) -> Result<()> {
        self.act(Action::Transpose, 1, r, z)
    }

    /// z = Mᴴ r, with the conjugate transpose.
    pub fn apply_adjoint(self, r: &[Complex], z: &mut [Complex]) -> Result<()> {
        self.act(Action::Adjoint, 1, r, z)
    }

    /// See [`Precond::apply_many`].
    pub fn apply_many(self, count: usize, r: &[Complex], z: &mut [Complex]) -> Result<()> {
        self.act(Action::Apply, count, r, z)
    }

    /// See [`Precond::initial_guess`].
    pub fn initial_guess(self, b: &[Complex], x: &mut [Complex]) -> Result<()> {
        self.act(Action::Guess, 1, b, x)
    }

    /// See [`Precond::solve`].
    pub fn solve(self, options: &str, b: &[Complex], x: &mut [Complex]) -> Result<Convergence> {
        self.solve_with(&self.0.newest_matrix(), options, b, x)
    }

    /// See [`Precond::solve_with`].
    pub fn solve_with(self, matrix: &Matrix, options: &str, b: &[Complex], x: &mut [Complex]) -> Result<Convergence> {
        self.0.solve_one(matrix, options, as_doubles(b, x), &mut unmonitored)
    }

    /// See [`Precond::solve_monitored`].
    pub fn solve_monitored(
        self,
        options: &str,
        b: &[Complex],
        x: &mut [Complex],
        mut monitor: impl FnMut(usize, f64) -> ControlFlow<()>,
    ) -> Result<Convergence> {
        self.0.solve_one(&self.0.newest_matrix(), options, as_doubles(b, x), &mut monitor)
    }

    /// See [`Precond::solve_many`].
    pub fn solve_many(self, options: &str, count: usize, b: &[Complex], x: &mut [Complex]) -> Result<Vec<Convergence>> {
        self.0.solve_for(&self.0.newest_matrix(), options, count, as_doubles(b, x), &mut unmonitored)
    }

    fn act(self, action: Action, count: usize, r: &[Complex], z: &mut [Complex]) -> Result<()> {
        self.0.act((Field::Complex, action), count, Some(cast_slice(r)), cast_slice_mut(z))
    }
}

fn as_doubles<'a>(b: &'a [Complex], x: &'a mut [Complex]) -> (Field, &'a [f64], &'a mut [f64]) {
    (Field::Complex, cast_slice(b), cast_slice_mut(x))
}
