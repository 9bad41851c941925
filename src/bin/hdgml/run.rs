//! Sets up and solves with each method in turn.

use crate::failure::Result;
use crate::formats::Numbers;
use crate::options::Options;
use crate::progress::Progress;
use bytemuck::{cast_slice, cast_slice_mut};
use hdgml::{Convergence, Error, Matrix, Precond};
use std::ops::ControlFlow;
use std::time::Instant;

pub(crate) struct System {
    /// Where it came from.
    pub(crate) title: String,
    pub(crate) matrix: Matrix,
    /// Complex if the matrix is, like `guess`.
    pub(crate) b: Numbers,
    /// Whether `b` was made up, for want of a file.
    pub(crate) random_b: bool,
    pub(crate) guess: Numbers,
}

pub(crate) struct Run {
    pub(crate) method: String,
    pub(crate) result: hdgml::Result<Solved>,
}

/// A solve that came to an end, converged or not.
pub(crate) struct Solved {
    pub(crate) x: Numbers,
    pub(crate) convergence: Convergence,
    /// The solver's own figure for the relative residual, from iteration 0 on.
    pub(crate) history: Vec<f64>,
    /// What the preconditioner says about itself.
    pub(crate) report: String,
    pub(crate) levels: usize,
    pub(crate) bytes: usize,
    pub(crate) setup_seconds: f64,
    pub(crate) solve_seconds: f64,
}

impl Run {
    pub(crate) fn converged(&self) -> bool {
        self.result.as_ref().is_ok_and(|solved| solved.convergence.converged())
    }

    /// The solution to keep: the first that converged, else the nearest.
    pub(crate) fn chosen(runs: &[Self]) -> Option<&Solved> {
        let mut all = runs.iter().filter_map(|run| run.result.as_ref().ok());
        let nearest = all.clone().min_by(|a, b| a.convergence.residual.total_cmp(&b.convergence.residual));
        all.find(|solved| solved.convergence.converged()).or(nearest)
    }
}

/// A method that fails gets a line in the report. Only what the user has to fix ends the command.
pub(crate) fn all(system: &System, options: &Options, progress: &Progress) -> Result<Vec<Run>> {
    let run = |method: &String| match solve(system, method, options, progress) {
        Err(error @ (Error::InvalidArgument(_) | Error::InvalidOption(_))) => Err(error.into()),
        Err(error @ Error::MissingData(_)) if options.methods.len() == 1 => Err(error.into()),
        result => Ok(Run { method: method.clone(), result }),
    };
    options.methods.iter().map(run).collect()
}

fn solve(system: &System, method: &str, options: &Options, progress: &Progress) -> hdgml::Result<Solved> {
    progress.stage(format!("{method}: setting up"));
    let started = Instant::now();
    let precond = Precond::new(&system.matrix, None, &options.for_precond(method))?;
    let setup_seconds = started.elapsed().as_secs_f64();

    let (mut x, mut history, started) = (system.guess.clone(), Vec::new(), Instant::now());
    let monitor = |iteration, residual: f64| {
        progress.update(format!("{method}: iteration {iteration}, residual {residual:.1e}"));
        history.push(residual);
        ControlFlow::Continue(())
    };
    let (options, b) = (options.for_solve(), system.b.doubles());
    let convergence = if system.matrix.is_complex() {
        precond.complex().solve_monitored(&options, cast_slice(b), cast_slice_mut(x.doubles_mut()), monitor)
    } else {
        precond.solve_monitored(&options, b, x.doubles_mut(), monitor)
    }?;
    let solve_seconds = started.elapsed().as_secs_f64();
    let (levels, bytes) = (precond.get("levels")? as usize, precond.get("bytes")? as usize);
    Ok(Solved { x, convergence, history, report: precond.report(), levels, bytes, setup_seconds, solve_seconds })
}
