//! What a solve is asked for, and how it went.

use crate::error::Result;
use crate::runtime::{Choice, Options};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Solver {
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
    /// The true residual meets the tolerance, and the estimated error is as small, or as small as rounding allows.
    Converged,
    /// `max_iterations` was reached.
    IterationLimit,
    /// The true residual no longer falls: rounding limits it, the system is inconsistent, or the iteration broke down.
    Stalled,
    /// The monitor asked to stop.
    Stopped,
    /// The matrix is singular, and more of b than the tolerance lies outside its range. x solves for the rest.
    Inconsistent,
}

/// How a solve went. Whatever the outcome, x holds the best iterate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// Why it ended.
    pub outcome: Outcome,
    /// The steps of the Krylov method. Each applies the preconditioner once.
    pub iterations: usize,
    /// The true ‖b - A x‖ / ‖b‖ over the free unknowns; where b is zero, relative to the first residual.
    pub residual: f64,
    /// `"gmres"`, `"cg"` or `"stationary"`.
    pub solver: &'static str,
    /// The likely cause if it did not converge, and was not stopped. Otherwise empty.
    pub cause: &'static str,
}

impl Convergence {
    /// Whether the tolerance was met.
    pub fn converged(&self) -> bool {
        self.outcome == Outcome::Converged
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) solver: Solver,
    pub(crate) rtol: f64,
    pub(crate) atol: f64,
    pub(crate) max_iterations: usize,
    /// The most steps of one cycle of GMRES.
    pub(crate) restart: usize,
}

impl Settings {
    /// Each option as a number, so that ranks can compare theirs.
    pub(crate) fn figures(&self) -> [(&'static str, f64); 5] {
        [
            ("solver", self.solver as u8 as f64),
            ("rtol", self.rtol),
            ("atol", self.atol),
            ("max_iterations", self.max_iterations as f64),
            ("restart", self.restart as f64),
        ]
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        const MOST: usize = i32::MAX as usize;
        Options::parse(text, "a solve", |options| {
            Ok(Self {
                solver: options.choice("solver")?.unwrap_or(Solver::Auto),
                rtol: options.number("rtol", 0.0..=1.0)?.unwrap_or(1e-8),
                atol: options.number("atol", 0.0..=1e300)?.unwrap_or(0.0),
                max_iterations: options.count("max_iterations", 0..=MOST)?.unwrap_or(500),
                restart: options.count("restart", 0..=MOST)?.map_or(100, |steps| if steps == 0 { MOST } else { steps }),
            })
        })
    }
}
