//! What the command prints: a report of one method, a table of several, or JSON.

use crate::run::{Run, Solved, System};
use hdgml::{Convergence, Error, Outcome};
use serde_json::{Value, json};

pub(crate) struct Report<'a> {
    pub(crate) system: &'a System,
    pub(crate) runs: &'a [Run],
    /// Of u, for a model problem whose solution is known.
    pub(crate) l2_error: Option<f64>,
}

impl Report<'_> {
    pub(crate) fn text(&self) -> String {
        let System { title, matrix, random_b, .. } = self.system;
        let (mesh, kind) = (matrix.mesh(), if matrix.is_complex() { "complex " } else { "" });
        let mut lines = vec![format!("{title}: {} {kind}unknowns on {} faces", mesh.unknowns(), mesh.faces())];
        if *random_b {
            lines.push("no right-hand side was given, so it is A times a random vector".into());
        }
        match self.runs {
            [run] => lines.extend(run.result.as_ref().map(in_full)),
            runs => {
                lines.push(columns(["method", "solver", "iterations", "residual", "set-up s", "solve s", "MB", ""]));
                lines.extend(runs.iter().map(row));
            }
        }
        lines.extend(self.l2_error.map(|error| format!("L2 error of u: {error:.3e}")));
        lines.join("\n")
    }

    pub(crate) fn json(&self) -> String {
        let System { matrix, random_b, .. } = self.system;
        let report = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "unknowns": matrix.mesh().unknowns(),
            "faces": matrix.mesh().faces(),
            "symmetric": matrix.is_symmetric(),
            "hermitian": matrix.is_hermitian(),
            "complex": matrix.is_complex(),
            "random_rhs": random_b,
            "l2_error": self.l2_error,
            "runs": self.runs.iter().map(run_as_json).collect::<Value>(),
        });
        report.to_string()
    }
}

/// The outcome as JSON names it.
fn outcome(run: &Run) -> &'static str {
    match run.result.as_ref().map(|solved| solved.convergence.outcome) {
        Ok(Outcome::Converged) => "converged",
        Ok(Outcome::IterationLimit) => "iteration_limit",
        Ok(_) => "stalled",
        Err(Error::MissingData(_)) => "not_applicable",
        Err(_) => "failed",
    }
}

fn verdict(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Converged => "converged",
        Outcome::IterationLimit => "reached max_iterations",
        _ => "stalled",
    }
}

fn in_full(solved: &Solved) -> String {
    let Solved { report, setup_seconds, solve_seconds, .. } = solved;
    let Convergence { outcome, solver, iterations, residual, .. } = solved.convergence;
    format!(
        "{report}{solver} {}: {iterations} iteration(s), relative residual {residual:.2e}\n\
         set-up {setup_seconds:.3} s, solve {solve_seconds:.3} s",
        verdict(outcome)
    )
}

fn columns([method, solver, iterations, residual, setup, solve, megabytes, note]: [&str; 8]) -> String {
    let line = format!(
        "{method:<6}  {solver:<10} {iterations:>10} {residual:>9} {setup:>9} {solve:>9} {megabytes:>9}  {note}"
    );
    line.trim_end().into()
}

fn row(Run { method, result }: &Run) -> String {
    match result {
        Ok(Solved { convergence, bytes, setup_seconds, solve_seconds, .. }) => columns([
            method,
            convergence.solver,
            &convergence.iterations.to_string(),
            &format!("{:.1e}", convergence.residual),
            &format!("{setup_seconds:.3}"),
            &format!("{solve_seconds:.3}"),
            &format!("{:.1}", *bytes as f64 / 1e6),
            verdict(convergence.outcome),
        ]),
        Err(Error::MissingData(_)) => format!("{method:<6}  does not apply without --points"),
        Err(error) => format!("{method:<6}  failed: {error}"),
    }
}

fn run_as_json(run: &Run) -> Value {
    match &run.result {
        Ok(solved) => json!({
            "method": run.method,
            "outcome": outcome(run),
            "solver": solved.convergence.solver,
            "iterations": solved.convergence.iterations,
            "residual": solved.convergence.residual,
            "history": solved.history,
            "levels": solved.levels,
            "bytes": solved.bytes,
            "setup_seconds": solved.setup_seconds,
            "solve_seconds": solved.solve_seconds,
        }),
        Err(error) => json!({ "method": run.method, "outcome": outcome(run), "error": error.to_string() }),
    }
}
