//! The steps of a Krylov method between two true residuals, and the two methods that keep no basis.

use super::system::LinearSystem;
use crate::dense::add_scaled;
use crate::error::Result;
use crate::runtime::Doubles;

/// It builds up a correction to the iterate that it started from.
pub(super) trait Recurrence {
    /// What the preconditioner has to be applied to next, if that is not the residual.
    fn other_input(&self) -> Option<&[f64]> {
        None
    }

    /// Moves along the preconditioned input `z`, which it may take or destroy, and updates the residual `r`.
    fn step(&mut self, system: &dyn LinearSystem, z: &mut Doubles, r: &mut [f64]) -> Result<Step>;

    fn add_correction(&self, x: &mut [f64]);

    /// The vectors that it holds.
    fn vectors(&self) -> usize;
}

pub(super) struct Step {
    /// The norm of the new residual.
    pub(super) norm: f64,
    /// False after a breakdown, or where the method has to restart.
    pub(super) can_go_on: bool,
}

/// Conjugate gradients, for a matrix and a preconditioner that are definite with the same sign. Their coefficients are
/// real even if they are complex, so the vectors count as plain doubles.
pub(super) struct ConjugateGradients {
    correction: Correction,
    direction: Doubles,
    /// rᴴ M r of the step before.
    energy: f64,
}

impl ConjugateGradients {
    pub(super) fn new(correction: Correction) -> Result<Self> {
        Ok(Self { direction: Doubles::zeroed(correction.latest.len())?, correction, energy: f64::INFINITY })
    }
}

impl Recurrence for ConjugateGradients {
    fn step(&mut self, system: &dyn LinearSystem, z: &mut Doubles, r: &mut [f64]) -> Result<Step> {
        let inner = system.inner_product();
        let energy = inner.dot(r, z);
        add_scaled(z, energy / self.energy, &self.direction);
        std::mem::swap(&mut self.direction, z);
        self.energy = energy;

        let image = z;
        system.multiply(&self.direction, None, image)?;
        let length = energy / inner.dot(&self.direction, image);
        if !(length > 0.0 && length.is_finite()) {
            return Ok(Step { norm: inner.norm(r), can_go_on: false });
        }
        add_scaled(r, -length, image);
        self.correction.add(length, &self.direction, inner.norm(r))
    }

    fn add_correction(&self, x: &mut [f64]) {
        add_scaled(x, 1.0, self.correction.best());
    }

    fn vectors(&self) -> usize {
        3
    }
}

/// x += M (b - A x), over and over: the paper's iterative solver.
pub(super) struct Stationary {
    correction: Correction,
    image: Doubles,
}

impl Stationary {
    pub(super) fn new(correction: Correction) -> Result<Self> {
        Ok(Self { image: Doubles::zeroed(correction.latest.len())?, correction })
    }
}

impl Recurrence for Stationary {
    fn step(&mut self, system: &dyn LinearSystem, z: &mut Doubles, r: &mut [f64]) -> Result<Step> {
        system.multiply(z, None, &mut self.image)?;
        add_scaled(r, -1.0, &self.image);
        self.correction.add(1.0, z, system.inner_product().norm(r))
    }

    fn add_correction(&self, x: &mut [f64]) {
        add_scaled(x, 1.0, self.correction.best());
    }

    fn vectors(&self) -> usize {
        3
    }
}

/// The correction of a method whose residual may rise. It remembers the best one, and copies only on a rise.
pub(super) struct Correction {
    latest: Doubles,
    /// None if the latest is the best.
    saved: Option<Doubles>,
    first_norm: f64,
    least_norm: f64,
    /// Among residuals below this, the latest counts as the best, because its error is the least.
    target: f64,
}

impl Correction {
    /// A residual that has grown by this factor will not come back.
    const DIVERGED: f64 = 1e12;

    pub(super) fn new(len: usize, first_norm: f64, target: f64) -> Result<Self> {
        Ok(Self { latest: Doubles::zeroed(len)?, saved: None, first_norm, least_norm: first_norm, target })
    }

    /// Adds a step that leaves a residual of this norm.
    fn add(&mut self, length: f64, direction: &[f64], norm: f64) -> Result<Step> {
        if norm < self.least_norm.max(self.target) {
            self.least_norm = norm;
            self.saved = None;
        } else if self.saved.is_none() {
            self.saved = Some(Doubles::copied(&self.latest)?);
        }
        add_scaled(&mut self.latest, length, direction);
        Ok(Step { norm, can_go_on: norm <= Self::DIVERGED * self.first_norm.max(self.target) })
    }

    fn best(&self) -> &[f64] {
        self.saved.as_deref().unwrap_or(&self.latest)
    }
}
