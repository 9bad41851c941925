//! Solving with a preconditioner: from the host's vectors to the Krylov solver, and back.

use super::apply::Action;
use super::handle::Precond;
use crate::error::{Result, fail};
use crate::krylov::{self, Convergence, Lifting, LinearSystem, Monitor, Outcome, Settings, Solver, norm};
use crate::mesh::check_finite;
use crate::runtime::Doubles;
use std::ops::ControlFlow;

impl Precond {
    /// Solves A x = b from the guess in `x`, until ‖b - A x‖ ≤ max(rtol ‖b‖, atol).
    ///
    /// Masked entries of `x` are prescribed values: they stay as they are, and their columns move to the right-hand
    /// side. Not converging is no error; see [`Convergence::outcome`].
    pub fn solve(&self, options: &str, b: &[f64], x: &mut [f64]) -> Result<Convergence> {
        self.solve_monitored(options, b, x, |_, _| ControlFlow::Continue(()))
    }

    /// As [`Precond::solve`]. The monitor gets the iteration, from 0, and the solver's own figure for the relative
    /// residual, on the calling thread.
    pub fn solve_monitored(
        &self,
        options: &str,
        b: &[f64],
        x: &mut [f64],
        mut monitor: impl FnMut(usize, f64) -> ControlFlow<()>,
    ) -> Result<Convergence> {
        self.solve_checked(&Settings::parse(options)?, b, x, &mut monitor)
    }

    fn solve_checked(&self, settings: &Settings, b: &[f64], x: &mut [f64], monitor: Monitor) -> Result<Convergence> {
        let (values, layout) = (&*self.matrix.0, &*self.matrix.0.layout);
        self.matrix.check_whole("a solve")?;
        self.matrix.check_length("b", b.len())?;
        self.matrix.check_length("x", x.len())?;
        if settings.solver == Solver::Cg && !self.is_symmetric() {
            fail!(InvalidOption, "solver=cg needs a symmetric matrix, and this one is not: use solver=gmres");
        }
        let host = layout.unknowns.items();
        let (mut gathered, mut guess) =
            (Doubles::default(), if layout.renumbering().is_some() { layout.gather(x)? } else { Doubles::copied(x)? });
        if layout.renumbering().is_some() {
            gathered = layout.gather(b)?;
            check_finite(&gathered, |i| format!("entry {} of b", i64::from(host[i]) + values.base))?;
            for &(row, column, value) in &values.masked_columns {
                check_finite(&x[column as usize..][..1], |_| {
                    format!("the masked entry {} of x", i64::from(column) + values.base)
                })?;
                gathered[row as usize] -= value * x[column as usize];
            }
        }
        let b = if layout.renumbering().is_some() { &gathered } else { b };
        for (name, vector) in [("b", b), ("x", &guess)] {
            check_finite(vector, |i| format!("entry {} of {name}", i64::from(host[i]) + values.base))?;
        }

        let lifting = Lifting::new(values, b, &mut guess)?;
        let mut convergence =
            self.solve_in_range(settings, lifting.as_ref().map_or(b, |lifting| &lifting.b), &mut guess, monitor)?;
        if let Some(lifting) = lifting {
            convergence.residual = lifting.finish(values, b, &mut guess);
        }
        convergence.cause = self.cause(&convergence, norm(b), &guess);
        host.iter().zip(&*guess).for_each(|(&unknown, &value)| x[unknown as usize] = value);
        Ok(convergence)
    }

    /// Why a solve for a right-hand side of this size got no further than `x`.
    fn cause(&self, convergence: &Convergence, size: f64, x: &[f64]) -> &'static str {
        let is_at_rounding = || {
            // The diagonal's terms of A x stand for the others.
            let terms = x.iter().zip(&*self.matrix.0.equilibration.columns).map(|(entry, scale)| entry / scale / scale);
            convergence.residual * size <= 1e3 * f64::EPSILON * terms.fold(size, f64::hypot)
        };
        let is_fast = convergence.residual <= 0.7f64.powi(convergence.iterations as i32);
        match convergence.outcome {
            Outcome::Converged | Outcome::Stopped => "",
            Outcome::Inconsistent => "the matrix is singular, and the system is inconsistent beyond the tolerance",
            Outcome::IterationLimit if is_fast || convergence.iterations < 10 => "max_iterations is too low",
            _ if is_at_rounding() => "the tolerance is below rounding",
            _ if self.built.operator.statistics().dropped > 0 && self.built.null_space.is_none() => {
                "the matrix is singular, and the system may be inconsistent"
            }
            _ => "the preconditioner is too weak for this matrix (see its report, or try method=nd)",
        }
    }

    /// Solves for the part of `b` that the matrix can reach, and judges the result by all of it.
    fn solve_in_range(&self, settings: &Settings, b: &[f64], x: &mut Doubles, monitor: Monitor) -> Result<Convergence> {
        let Some(null_space) = &self.built.null_space else { return krylov::solve(self, settings, b, x, monitor) };
        let mut reachable = Doubles::copied(b)?;
        let (size, beyond) = (norm(b), null_space.project_load(&mut reachable, None, false));
        let target = (settings.rtol * size).max(settings.atol);
        if beyond == 0.0 {
            return krylov::solve(self, settings, b, x, monitor);
        }
        // The two parts of the residual are orthogonal.
        let atol = if beyond < target { target * (1.0 - (beyond / target).powi(2)).sqrt() } else { target };
        let mut convergence = krylov::solve(self, &Settings { rtol: 0.0, atol, ..*settings }, &reachable, x, monitor)?;
        convergence.residual = (convergence.residual * norm(&reachable)).hypot(beyond) / size;
        if beyond >= target && convergence.converged() {
            convergence.outcome = Outcome::Inconsistent;
        }
        Ok(convergence)
    }
}

impl LinearSystem for Precond {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) {
        self.matrix.0.blocks.multiply(&self.threads, x, b, y);
    }

    fn precondition(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.act_unchecked(Action::Apply, 1, None, Some(r), z)
    }

    fn is_definite(&self) -> bool {
        Precond::is_definite(self)
    }
}
