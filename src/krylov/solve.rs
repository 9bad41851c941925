//! Chooses the solver, and falls back on another.

use super::run::{LinearSystem, Monitor, Run, stationary_cycle};
use super::settings::{Convergence, Outcome, Settings, Solver};
use super::{cg, gmres};
use crate::error::Result;
use crate::runtime::{Choice, Doubles};

/// Improves the guess `x`.
pub(crate) fn solve(
    system: &dyn LinearSystem,
    settings: &Settings,
    b: &[f64],
    x: &mut Doubles,
    monitor: Monitor,
) -> Result<Convergence> {
    let mut solver = match settings.solver {
        Solver::Auto if system.is_definite() => Solver::Cg,
        Solver::Auto => Solver::Gmres,
        chosen => chosen,
    };
    let mut run = Run::new(system, settings, b, x, monitor)?;
    loop {
        let outcome = run.iterate(match solver {
            Solver::Cg => cg::cycle,
            Solver::Stationary => stationary_cycle,
            Solver::Gmres | Solver::Auto => gmres::cycle,
        })?;
        // GMRES minimizes the residual itself, and so gets further where rounding or a null space stops CG.
        if (outcome, settings.solver, solver) != (Outcome::Stalled, Solver::Auto, Solver::Cg) {
            let (iterations, residual) = (run.iterations, run.relative_residual());
            return Ok(Convergence { outcome, iterations, residual, solver: solver.name(), cause: "" });
        }
        solver = Solver::Gmres;
    }
}
