//! The outer loop of every solver: cycles that each propose a correction, judged by the true residual.

use super::settings::{Outcome, Settings};
use crate::dense::add_scaled;
use crate::error::{Result, fail};
use crate::ranks::InnerProduct;
use crate::runtime::Doubles;
use crate::simd::Field;
use std::ops::ControlFlow;

/// A matrix A with a preconditioner M, or one rank's rows of them. All ranks make these calls together.
pub(crate) trait LinearSystem {
    /// y = A x, or y = b - A x.
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()>;
    /// z = M r.
    fn precondition(&self, r: &[f64], z: &mut [f64]) -> Result<()>;
    fn inner_product(&self) -> InnerProduct<'_>;
    fn field(&self) -> Field;
    /// Whether both are Hermitian and definite, with the same sign.
    fn is_definite(&self) -> bool;
}

pub(crate) type Monitor<'a> = &'a mut dyn FnMut(usize, f64) -> ControlFlow<()>;

/// From the residual, which it may destroy, a cycle adds a correction to a vector that starts as zero.
type Cycle = fn(&mut Run, &mut [f64], &mut [f64]) -> Result<()>;

pub(super) struct Run<'a, 'm> {
    system: &'a dyn LinearSystem,
    pub(super) inner: InnerProduct<'a>,
    pub(super) field: Field,
    pub(super) settings: &'a Settings,
    b: &'a [f64],
    /// The best iterate, with the norm of its true residual.
    x: &'a mut Doubles,
    pub(super) best: f64,
    residual: Doubles,
    /// What residuals are relative to.
    reference: f64,
    target: f64,
    /// Where a cycle stops by its own figure for the residual.
    aim: f64,
    pub(super) iterations: usize,
    monitor: Monitor<'m>,
    stopped: bool,
}

impl<'a, 'm> Run<'a, 'm> {
    pub(super) fn new(
        system: &'a dyn LinearSystem,
        settings: &'a Settings,
        b: &'a [f64],
        x: &'a mut Doubles,
        monitor: Monitor<'m>,
    ) -> Result<Self> {
        let (inner, mut residual) = (system.inner_product(), Doubles::copied(b)?);
        if inner.any(x.iter().any(|&value| value != 0.0)) {
            system.multiply(x, Some(b), &mut residual)?;
        }
        let (best, size) = (inner.norm(&residual), inner.norm(b));
        if !best.is_finite() {
            fail!(NotFinite, "the residual of the initial guess overflows");
        }
        let reference = if size > 0.0 { size } else { best.max(f64::MIN_POSITIVE) };
        let target = (settings.rtol * reference).max(settings.atol);
        let stopped = inner.any(monitor(0, best / reference).is_break());
        Ok(Self {
            system,
            inner,
            field: system.field(),
            settings,
            b,
            x,
            best,
            residual,
            reference,
            target,
            aim: target,
            iterations: 0,
            monitor,
            stopped,
        })
    }

    pub(super) fn relative_residual(&self) -> f64 {
        self.best / self.reference
    }

    /// z = M r.
    pub(super) fn precondition(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.system.precondition(r, z)
    }

    /// y = A x.
    pub(super) fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.system.multiply(x, None, y)
    }

    /// Counts an iteration that left a residual of about this norm. Returns whether the cycle should end.
    pub(super) fn step(&mut self, estimate: f64) -> bool {
        self.iterations += 1;
        self.stopped = self.inner.any((self.monitor)(self.iterations, estimate / self.reference).is_break());
        self.stopped || estimate <= self.aim || !estimate.is_finite() || self.iterations >= self.settings.max_iterations
    }

    pub(super) fn iterate(&mut self, cycle: Cycle) -> Result<Outcome> {
        let (mut trial, mut slow_cycles) = (Doubles::default(), 0);
        loop {
            match () {
                _ if self.best <= self.target => return Ok(Outcome::Converged),
                _ if self.stopped => return Ok(Outcome::Stopped),
                _ if self.iterations >= self.settings.max_iterations => return Ok(Outcome::IterationLimit),
                _ if slow_cycles == 2 => return Ok(Outcome::Stalled),
                _ => {}
            }
            if trial.is_empty() {
                trial = Doubles::zeroed(self.b.len())?;
            } else {
                trial.fill(0.0);
            }
            let mut residual = std::mem::take(&mut self.residual);
            cycle(self, &mut residual, &mut trial)?;
            add_scaled(&mut trial, 1.0, self.x);
            self.system.multiply(&trial, Some(self.b), &mut residual)?;
            let reached = self.inner.norm(&residual);
            slow_cycles = if reached < 0.99 * self.best { 0 } else { slow_cycles + 1 };
            if reached < self.best {
                std::mem::swap(self.x, &mut trial);
                self.best = reached;
            } else {
                // The same cycle would only repeat itself.
                slow_cycles = 2;
                self.system.multiply(self.x, Some(self.b), &mut residual)?;
            }
            // Near the limit of rounding the true residual lags behind a cycle's own figure.
            self.aim = self.target.min(self.best / 4.0);
            self.residual = residual;
        }
    }
}

/// Remembers the best iterate of a cycle whose residual may rise, copying only when it does.
pub(super) struct Best {
    norm: f64,
    saved: Option<Doubles>,
}

impl Best {
    pub(super) fn new(run: &Run) -> Self {
        Self { norm: run.best, saved: None }
    }

    /// To be called before `x` moves to an iterate with this residual.
    pub(super) fn note(&mut self, x: &[f64], next: f64) -> Result<()> {
        if next < self.norm {
            (self.norm, self.saved) = (next, None);
        } else if self.saved.is_none() {
            self.saved = Some(Doubles::copied(x)?);
        }
        Ok(())
    }

    pub(super) fn restore(self, x: &mut [f64]) {
        self.saved.inspect(|saved| x.copy_from_slice(saved));
    }
}

/// x += M (b - A x), over and over: the paper's iterative solver.
pub(super) fn stationary_cycle(run: &mut Run, r: &mut [f64], x: &mut [f64]) -> Result<()> {
    let (mut step, mut image, mut best) = (Doubles::zeroed(r.len())?, Doubles::zeroed(r.len())?, Best::new(run));
    loop {
        run.precondition(r, &mut step)?;
        run.multiply(&step, &mut image)?;
        add_scaled(r, -1.0, &image);
        let estimate = run.inner.norm(r);
        best.note(x, estimate)?;
        add_scaled(x, 1.0, &step);
        if run.step(estimate) || estimate > 1e12 * run.best {
            best.restore(x);
            return Ok(());
        }
    }
}
