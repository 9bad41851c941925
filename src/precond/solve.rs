//! Solving with a preconditioner: from the host's vectors to the Krylov solver, and back.

use super::apply::Action;
use super::handle::Precond;
use crate::error::{Error, Result, fail, require};
use crate::hierarchy::check_same_faces;
use crate::krylov::{self, Convergence, Lifting, LinearSystem, Monitor, Outcome, Settings, Solver};
use crate::matrix::{Matrix, Product, Signs};
use crate::ranks::{Communicator, InnerProduct, Role};
use crate::runtime::Doubles;
use std::ops::ControlFlow;
use std::sync::Arc;

/// A matrix with a preconditioner that may stand for another.
struct System<'a> {
    precond: &'a Precond,
    product: Product<'a>,
    is_definite: bool,
}

impl Precond {
    /// Solves A x = b from the guess in `x`, until ‖b - A x‖ ≤ max(rtol ‖b‖, atol).
    ///
    /// Masked entries of `x` are prescribed values: they stay as they are, and their columns move to the right-hand
    /// side. Not converging is no error; see [`Convergence::outcome`]. For a distributed matrix, all ranks call it
    /// together, and get the same outcome.
    pub fn solve(&self, options: &str, b: &[f64], x: &mut [f64]) -> Result<Convergence> {
        self.solve_with(&self.matrix, options, b, x)
    }

    /// As [`Precond::solve`], for another matrix on the same mesh. So a preconditioner can lag behind its matrix.
    pub fn solve_with(&self, matrix: &Matrix, options: &str, b: &[f64], x: &mut [f64]) -> Result<Convergence> {
        self.solve_for(matrix, options, (b, x), &mut |_, _| ControlFlow::Continue(()))
    }

    /// As [`Precond::solve`]. The monitor gets the iteration, from 0, and the solver's own figure for the relative
    /// residual, on the calling thread. If it stops one rank, it stops all.
    pub fn solve_monitored(
        &self,
        options: &str,
        b: &[f64],
        x: &mut [f64],
        mut monitor: impl FnMut(usize, f64) -> ControlFlow<()>,
    ) -> Result<Convergence> {
        self.solve_for(&self.matrix, options, (b, x), &mut monitor)
    }

    pub(crate) fn solve_for(
        &self,
        matrix: &Matrix,
        options: &str,
        (b, x): (&[f64], &mut [f64]),
        monitor: Monitor,
    ) -> Result<Convergence> {
        self.matrix.together(|comm| {
            let (settings, comm) = (Settings::parse(options)?, comm.map(Arc::as_ref));
            self.check_same_mesh(matrix)?;
            matrix.check_vector("b", b)?;
            matrix.check_vector("x", x)?;
            let system = System::new(self, matrix, &settings, comm)?;

            let (moved_b, moved_x) = (matrix.to_rows(comm, Role::Load, b)?, matrix.to_rows(comm, Role::Solution, x)?);
            let (b, on_rows) = (moved_b.as_deref().unwrap_or(b), moved_x.as_deref().unwrap_or(x));
            let layout = &*matrix.0.layout;
            let (mut guess, mut gathered) = (layout.gather(on_rows)?, None);
            if system.inner_product().any(layout.renumbering().is_some()) {
                system.product.subtract_masked(on_rows, gathered.insert(layout.gather(b)?))?;
            }
            let convergence = system.solve(&settings, gathered.as_deref().unwrap_or(b), &mut guess, monitor)?;
            self.built.operator.check_exchanges()?;
            matrix.to_host(comm, Role::Solution, moved_x, x, |x| {
                layout.unknowns.items().iter().zip(&*guess).for_each(|(&unknown, &value)| x[unknown as usize] = value);
            })?;
            Ok(convergence)
        })
    }

    fn check_same_mesh(&self, matrix: &Matrix) -> Result<()> {
        let (ours, theirs) = (&self.matrix.0, &matrix.0);
        require!(
            self.matrix.distribution().is_some() == matrix.distribution().is_some(),
            "of the matrix and the preconditioner's, only one is distributed"
        );
        self.matrix.check_same_placement(matrix)?;
        if !Arc::ptr_eq(&ours.layout, &theirs.layout) {
            check_same_faces(&ours.blocks.pattern, &theirs.blocks.pattern, "preconditioner")?;
            require!(
                ours.layout.face_of == theirs.layout.face_of && ours.layout.unknowns == theirs.layout.unknowns,
                "the matrix is on another mesh than the preconditioner: its faces hold other unknowns"
            );
        }
        Ok(())
    }
}

impl<'a> System<'a> {
    fn new(
        precond: &'a Precond,
        matrix: &'a Matrix,
        settings: &Settings,
        comm: Option<&'a Communicator>,
    ) -> Result<Self> {
        let is_symmetric = precond.settings.symmetric.unwrap_or(matrix.is_symmetric());
        if settings.solver == Solver::Cg && !is_symmetric {
            fail!(InvalidOption, "solver=cg needs a symmetric matrix, and this one is not: use solver=gmres");
        }
        let product = Product::new(matrix, &precond.threads, comm)?;
        let refusal = |name: &str| Error::InvalidOption(format!("the option {name} differs between the ranks"));
        comm.map_or(Ok(()), |comm| comm.require_same(&settings.figures(), refusal))?;
        let is_definite = precond.is_definite() && is_symmetric && matrix.0.equilibration.signs == Signs::Uniform;
        Ok(Self { precond, is_definite: !product.inner_product().any(!is_definite), product })
    }

    fn solve(&self, settings: &Settings, b: &[f64], x: &mut Doubles, monitor: Monitor) -> Result<Convergence> {
        let lifting = Lifting::new(&self.product, b, x)?;
        let mut convergence =
            self.solve_in_range(settings, lifting.as_ref().map_or(b, |lifting| &lifting.b), x, monitor)?;
        if let Some(lifting) = lifting {
            convergence.residual = lifting.finish(&self.product, b, x)?;
        }
        convergence.cause = self.cause(&convergence, b, x);
        Ok(convergence)
    }

    /// Why a solve got no further than `x`.
    fn cause(&self, convergence: &Convergence, b: &[f64], x: &[f64]) -> &'static str {
        let (inner, built) = (self.inner_product(), &self.precond.built);
        let is_at_rounding = || {
            // The diagonal's terms of A x stand for the others.
            let terms =
                x.iter().zip(&*self.product.matrix.equilibration.columns).map(|(entry, scale)| entry / scale / scale);
            let (size, terms) = (inner.norm(b), inner.norm(&[terms.fold(0.0, f64::hypot)]));
            convergence.residual * size <= 1e3 * f64::EPSILON * size.hypot(terms)
        };
        let is_fast = convergence.residual <= 0.7f64.powi(convergence.iterations as i32);
        match convergence.outcome {
            Outcome::Converged | Outcome::Stopped => "",
            Outcome::Inconsistent => "the matrix is singular, and the system is inconsistent beyond the tolerance",
            Outcome::IterationLimit if is_fast || convergence.iterations < 10 => "max_iterations is too low",
            _ if is_at_rounding() => "the tolerance is below rounding",
            _ if inner.any(built.operator.statistics().dropped > 0) && built.null_space.is_none() => {
                "the matrix is singular, and the system may be inconsistent"
            }
            _ => "the preconditioner is too weak for this matrix (see its report, or try method=nd)",
        }
    }

    /// Solves for the part of `b` that the matrix can reach, and judges the result by all of it.
    fn solve_in_range(&self, settings: &Settings, b: &[f64], x: &mut Doubles, monitor: Monitor) -> Result<Convergence> {
        let Some(null_space) = &self.precond.built.null_space else {
            return krylov::solve(self, settings, b, x, monitor);
        };
        let (inner, mut reachable) = (self.inner_product(), Doubles::copied(b)?);
        let (size, beyond) = (inner.norm(b), null_space.project_load(inner, &mut reachable, None, false));
        let target = (settings.rtol * size).max(settings.atol);
        if beyond == 0.0 {
            return krylov::solve(self, settings, b, x, monitor);
        }
        // The two parts of the residual are orthogonal.
        let atol = if beyond < target { target * (1.0 - (beyond / target).powi(2)).sqrt() } else { target };
        let mut convergence = krylov::solve(self, &Settings { rtol: 0.0, atol, ..*settings }, &reachable, x, monitor)?;
        convergence.residual = (convergence.residual * inner.norm(&reachable)).hypot(beyond) / size;
        if beyond >= target && convergence.converged() {
            convergence.outcome = Outcome::Inconsistent;
        }
        Ok(convergence)
    }
}

impl LinearSystem for System<'_> {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()> {
        self.product.multiply(x, b, y)
    }

    fn precondition(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.precond.act_unchecked(self.inner_product(), Action::Apply, 1, None, Some(r), z)
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        self.product.inner_product()
    }

    fn is_definite(&self) -> bool {
        self.is_definite
    }
}
