//! Iterative solvers around a preconditioner. All of them stop on the true residual.

mod cg;
mod gmres;
mod lifting;
mod run;

use crate::error::{Result, fail};
use crate::mesh::check_finite;
use crate::precond::Precond;
use crate::runtime::{Choice, Doubles, Options};
use lifting::Lifting;
use run::Run;
use std::ops::ControlFlow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Solver {
    Auto,
    Gmres,
    Cg,
    Stationary,
}

impl Choice for Solver {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Auto), ("gmres", Self::Gmres), ("cg", Self::Cg), ("stationary", Self::Stationary)];
}

/// Why a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The true residual meets the tolerance.
    Converged,
    /// `max_iterations` was reached.
    IterationLimit,
    /// The true residual no longer falls: rounding limits it, the system is inconsistent, or the iteration broke down.
    Stalled,
    /// The monitor asked to stop.
    Stopped,
}

/// How a solve went. Whatever the outcome, x holds the best iterate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// Why it ended.
    pub outcome: Outcome,
    /// Applications of the preconditioner.
    pub iterations: usize,
    /// The true ‖b - A x‖ / ‖b‖ over the free unknowns; where b is zero, relative to the first residual.
    pub residual: f64,
    /// `"gmres"`, `"cg"` or `"stationary"`.
    pub solver: &'static str,
}

impl Convergence {
    /// Whether the tolerance was met.
    pub fn converged(&self) -> bool {
        self.outcome == Outcome::Converged
    }
}

struct Settings {
    solver: Solver,
    rtol: f64,
    atol: f64,
    max_iterations: usize,
    restart: usize,
}

impl Settings {
    fn parse(text: &str) -> Result<Self> {
        const MOST: usize = i32::MAX as usize;
        Options::parse(text, "a solve", |options| {
            Ok(Self {
                solver: options.choice("solver")?.unwrap_or(Solver::Auto),
                rtol: options.number("rtol", 0.0..=1.0)?.unwrap_or(1e-8),
                atol: options.number("atol", 0.0..=1e300)?.unwrap_or(0.0),
                max_iterations: options.count("max_iterations", 0..=MOST)?.unwrap_or(500),
                restart: options.count("restart", 0..=MOST)?.unwrap_or(100),
            })
        })
    }
}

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
        self.solve_with(&Settings::parse(options)?, b, x, &mut monitor)
    }

    fn solve_with(&self, settings: &Settings, b: &[f64], x: &mut [f64], monitor: run::Monitor) -> Result<Convergence> {
        let (values, layout) = (&*self.matrix.0, &*self.matrix.0.layout);
        self.matrix.check_whole("a solve")?;
        self.matrix.check_length("b", b.len())?;
        self.matrix.check_length("x", x.len())?;
        if settings.solver == Solver::Cg && !self.matrix.is_symmetric() {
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

        let mut solver = match settings.solver {
            Solver::Auto if self.is_definite() => Solver::Cg,
            Solver::Auto => Solver::Gmres,
            chosen => chosen,
        };
        let lifting = Lifting::new(values, b, &mut guess)?;
        let mut run = Run::new(self, settings, lifting.as_ref().map_or(b, |lifting| &lifting.b), &mut guess, monitor)?;
        let outcome = loop {
            let outcome = run.iterate(match solver {
                Solver::Cg => cg::cycle,
                Solver::Stationary => run::stationary_cycle,
                Solver::Gmres | Solver::Auto => gmres::cycle,
            })?;
            // GMRES minimizes the residual itself, and so gets further where rounding or a null space stops CG.
            match (outcome, settings.solver, solver) {
                (Outcome::Stalled, Solver::Auto, Solver::Cg) => solver = Solver::Gmres,
                _ => break outcome,
            }
        };
        let (iterations, residual) = (run.iterations, run.relative_residual());
        let residual = lifting.map_or(residual, |lifting| lifting.finish(values, b, &mut guess));
        let convergence = Convergence { outcome, iterations, residual, solver: solver.name() };
        host.iter().zip(&*guess).for_each(|(&unknown, &value)| x[unknown as usize] = value);
        Ok(convergence)
    }
}
