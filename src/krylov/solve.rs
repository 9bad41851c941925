//! One solve, from a guess to an outcome. It runs cycles of a recurrence, and judges each by its true residual.
//!
//! A solve asks for one application of the preconditioner after another, so that several can share them.

use super::gmres::Gmres;
use super::recurrence::{ConjugateGradients, Correction, Recurrence, Stationary};
use super::settings::{Convergence, Outcome, Settings, Solver};
use super::stop::Stop;
use super::system::{LinearSystem, RowWeights, Shortcut};
use crate::dense::add_scaled;
use crate::error::{Result, fail};
use crate::ranks::InnerProduct;
use crate::runtime::{Choice, Doubles};
use std::ops::ControlFlow;

pub(crate) type Monitor<'a> = &'a mut dyn FnMut(usize, f64) -> ControlFlow<()>;

/// A cycle is slow if it leaves more than this share of the residual, and two in a row end the solve.
const SLOW: f64 = 0.99;

/// A shortcut reduces its residual by this factor before a true residual replaces it, or by up to the second if that ends
/// the solve. Rounding would stop it soon after.
const REACH: f64 = 1e-4;
const FINAL_REACH: f64 = 5e-6;
/// It aims this much below the targets of the residual and of the error, since its norm is another.
const RESIDUAL_MARGIN: f64 = 0.5;
const ERROR_MARGIN: f64 = 0.2;

pub(crate) struct Solve<'a> {
    system: &'a dyn LinearSystem,
    settings: Settings,
    stop: Stop<'a>,
    /// Those of the norm that GMRES minimizes.
    weights: Option<RowWeights<'a>>,
    solver: Solver,
    b: &'a [f64],
    /// The best iterate, and the norms of its true residual.
    x: Doubles,
    best: Norms,
    /// That of `x`, or during a cycle the recurrence's own.
    residual: Doubles,
    cycle: Option<Cycle<'a>>,
    /// The end of the latest cycle. It is kept to spare its allocation.
    trial: Doubles,
    /// The excess of the error before the latest cycle, if that was known and the cycle ended by meeting both tests.
    earlier_excess: Option<f64>,
    iterations: usize,
    slow_cycles: usize,
    is_stopped: bool,
    outcome: Option<Outcome>,
}

#[derive(Clone, Copy)]
struct Norms {
    plain: f64,
    weighted: f64,
}

struct Cycle<'a> {
    recurrence: Box<dyn Recurrence + 'a>,
    /// The norm of its own residual at which it begins to look at the error.
    aim: f64,
    /// The size of the trial iterate, if the latest step has met the aim and so formed it.
    size: Option<f64>,
}

impl<'a> Solve<'a> {
    /// `scales` are those that bring the diagonal of the matrix near 1. `is_definite` says whether the matrix and the
    /// preconditioner are both Hermitian and definite, with the same sign.
    pub(crate) fn new(
        system: &'a dyn LinearSystem,
        scales: RowWeights<'a>,
        is_definite: bool,
        settings: Settings,
        b: &'a [f64],
        guess: Doubles,
        monitor: Monitor,
    ) -> Result<Self> {
        let inner = system.inner_product();
        let mut residual = Doubles::copied(b)?;
        if inner.any(guess.iter().any(|&value| value != 0.0)) {
            system.multiply(&guess, Some(b), &mut residual)?;
        }
        let weights = scales.lifting_hidden_rows(b, inner);
        let best = Norms::of(&mut residual, weights, inner);
        if !best.plain.is_finite() {
            fail!(NotFinite, "the residual of the initial guess overflows");
        }
        let stop = Stop::new(inner, scales, &settings, b, &guess, best.plain);
        let solver = match settings.solver {
            Solver::Auto if is_definite => Solver::Cg,
            Solver::Auto => Solver::Gmres,
            chosen => chosen,
        };
        let mut solve = Self {
            is_stopped: inner.any(monitor(0, best.plain / stop.reference).is_break()),
            system,
            settings,
            stop,
            weights,
            solver,
            b,
            x: guess,
            best,
            residual,
            cycle: None,
            trial: Doubles::default(),
            earlier_excess: None,
            iterations: 0,
            slow_cycles: 0,
            outcome: None,
        };
        solve.end_if_decided();
        Ok(solve)
    }

    /// The solver that it runs.
    pub(crate) fn solver(&self) -> Solver {
        self.solver
    }

    /// Goes as far towards the target as a shortcut does, before the first application. `project` takes the null space
    /// out of a correction.
    pub(crate) fn take(
        &mut self,
        shortcut: &mut dyn Shortcut,
        project: impl Fn(&mut [f64]),
        monitor: Monitor,
    ) -> Result<()> {
        let mut earlier_excess = f64::INFINITY;
        while self.outcome.is_none() {
            let before = self.best.plain;
            let mut wanted = RESIDUAL_MARGIN * self.stop.target / before;
            if before <= self.stop.target {
                let error = shortcut.precondition(&self.residual)?;
                project(error);
                let excess = self.stop.excess(error, self.stop.size_of(&self.x));
                self.outcome = (excess <= 1.0).then_some(Outcome::Converged);
                let is_falling = excess < std::mem::replace(&mut earlier_excess, excess) / 2.0;
                if self.outcome.is_some() || self.has_to_end() || !is_falling {
                    break;
                }
                wanted = ERROR_MARGIN / excess;
            }
            let wanted = if wanted < FINAL_REACH { REACH } else { wanted };
            let mut claimed = 1.0;
            let mut residual = std::mem::take(&mut self.residual);
            let trial = shortcut.reduce(&residual, &mut |reduction| {
                claimed = reduction;
                self.count_step(reduction * before, monitor);
                if reduction > wanted && !self.has_to_end() {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })?;
            project(trial);
            add_scaled(trial, 1.0, &self.x);
            self.system.multiply(trial, Some(self.b), &mut residual)?;
            self.residual = residual;
            if self.accept_residual()? {
                self.x.copy_from_slice(trial);
            }
            self.end_if_decided();
            // Once rounding stops it, the solver itself goes on. The norm of a smooth residual may lag for a while.
            if self.best.plain > self.stop.target.max(before * claimed.powf(0.25).min(SLOW)) {
                break;
            }
        }
        Ok(())
    }

    /// What the preconditioner has to be applied to next. None once the solve has ended.
    pub(super) fn input(&self) -> Option<&[f64]> {
        let other = self.cycle.as_ref().and_then(|cycle| cycle.recurrence.other_input());
        self.outcome.is_none().then_some(other.unwrap_or(&self.residual))
    }

    /// The vectors that its recurrence holds.
    pub(super) fn vectors(&self) -> usize {
        self.cycle.as_ref().map_or(0, |cycle| cycle.recurrence.vectors())
    }

    /// Goes on with the preconditioned input `z`, which it may take or destroy.
    pub(super) fn advance(&mut self, z: &mut Doubles, monitor: Monitor) -> Result<()> {
        let mut cycle = match self.cycle.take() {
            Some(cycle) if self.is_accurate(&cycle, z) => return self.end_cycle(cycle, true),
            Some(cycle) => cycle,
            None => {
                self.outcome = if self.passes_afresh(z) { Some(Outcome::Converged) } else { self.failure() };
                if self.outcome.is_some() {
                    return Ok(());
                }
                self.new_cycle()?
            }
        };
        let step = cycle.recurrence.step(self.system, z, &mut self.residual)?;
        self.count_step(step.norm, monitor);
        cycle.size = None;
        if step.norm <= cycle.aim {
            self.form_trial(&cycle)?;
            cycle.size = Some(self.stop.size_of(&self.trial));
        }
        // That spares a direct solver its second application.
        let is_exact = cycle.size.is_some_and(|size| self.stop.is_rounding(self.residual.iter().copied(), size));
        if is_exact || !step.can_go_on || !step.norm.is_finite() || self.has_to_end() {
            return self.end_cycle(cycle, is_exact);
        }
        self.cycle = Some(cycle);
        Ok(())
    }

    /// Takes a step of refinement, x += z for z = M r, unless z ends the solve. Returns whether it goes on, and
    /// the step has left less than a `share` of the residual.
    pub(super) fn refine(&mut self, z: &[f64], share: f64, monitor: Monitor) -> Result<bool> {
        self.outcome = if self.passes_afresh(z) { Some(Outcome::Converged) } else { self.failure() };
        // Only the Krylov method can show that the error falls no further.
        self.earlier_excess = None;
        if self.outcome.is_some() {
            return Ok(false);
        }
        if self.trial.len() != z.len() {
            self.trial = Doubles::zeroed(z.len())?;
        }
        self.trial.iter_mut().zip(&*self.x).zip(z).for_each(|((trial, x), z)| *trial = x + z);
        self.system.multiply(&self.trial, Some(self.b), &mut self.residual)?;
        let before = self.best;
        self.take_trial_if_better()?;
        self.count_step(self.best.plain, monitor);
        self.end_if_decided();
        if self.best.plain <= self.stop.target {
            let size = self.stop.size_of(&self.x);
            // An error that passed before the step spares the application that would estimate it again.
            let was_accurate = self.best.is_below(share, before) && self.stop.excess(z, size) <= 1.0;
            if was_accurate || self.stop.is_rounding(self.residual.iter().copied(), size) {
                self.outcome = Some(Outcome::Converged);
            }
        }
        Ok(self.outcome.is_none() && self.best.is_below(share, before))
    }

    /// The solution, and how the solve went.
    pub(crate) fn into_result(self) -> (Doubles, Convergence) {
        let convergence = Convergence {
            outcome: self.outcome.expect("the solve has ended"),
            iterations: self.iterations,
            residual: self.best.plain / self.stop.reference,
            solver: self.solver.name(),
            cause: "",
        };
        (self.x, convergence)
    }

    fn new_cycle(&mut self) -> Result<Cycle<'a>> {
        let target = self.stop.target;
        let correction = || Correction::new(self.b.len(), self.best.plain, target);
        let recurrence: Box<dyn Recurrence> = match self.solver {
            Solver::Cg => Box::new(ConjugateGradients::new(correction()?)?),
            Solver::Stationary => Box::new(Stationary::new(correction()?)?),
            Solver::Gmres | Solver::Auto => {
                Box::new(Gmres::new(self.system, self.weights, &mut self.residual, self.settings.restart))
            }
        };
        // Near the limit of rounding the true residual lags behind a cycle's own.
        let has_lagged = self.iterations > 0 && self.best.plain > target;
        let aim = if has_lagged { target.min(self.best.plain / 4.0) } else { target };
        Ok(Cycle { recurrence, aim, size: None })
    }

    fn count_step(&mut self, norm: f64, monitor: Monitor) {
        self.iterations += 1;
        let verdict = monitor(self.iterations, norm / self.stop.reference);
        self.is_stopped = self.system.inner_product().any(verdict.is_break());
    }

    fn has_to_end(&self) -> bool {
        self.is_stopped || self.iterations >= self.settings.max_iterations
    }

    /// Whether the trial iterate passes both tests, by the residual of the recurrence.
    fn is_accurate(&self, cycle: &Cycle, z: &[f64]) -> bool {
        cycle.recurrence.other_input().is_none() && cycle.size.is_some_and(|size| self.stop.excess(z, size) <= 1.0)
    }

    /// Whether `x` passes both tests by its true residual, or has as small an error as rounding allows.
    fn passes_afresh(&mut self, z: &[f64]) -> bool {
        if self.best.plain > self.stop.target {
            return false;
        }
        let excess = self.stop.excess(z, self.stop.size_of(&self.x));
        let earlier = self.earlier_excess.replace(excess);
        excess <= 1.0 || earlier.is_some_and(|earlier| excess > earlier / 2.0 && excess.is_finite())
    }

    fn form_trial(&mut self, cycle: &Cycle) -> Result<()> {
        match self.trial.len() == self.x.len() {
            true => self.trial.copy_from_slice(&self.x),
            false => self.trial = Doubles::copied(&self.x)?,
        }
        cycle.recurrence.add_correction(&mut self.trial);
        Ok(())
    }

    /// `has_passed` says whether the trial iterate passes both tests by the residual of the recurrence.
    fn end_cycle(&mut self, cycle: Cycle, has_passed: bool) -> Result<()> {
        if cycle.size.is_none() {
            self.form_trial(&cycle)?;
        }
        drop(cycle.recurrence);
        let mut residual = Doubles::zeroed(self.b.len())?;
        self.system.multiply(&self.trial, Some(self.b), &mut residual)?;
        let gap = residual.iter().zip(&*self.residual).map(|(exact, own)| exact - own);
        let is_confirmed = has_passed && cycle.size.is_some_and(|size| self.stop.is_rounding(gap, size));
        self.residual = residual;
        self.earlier_excess.take_if(|_| !has_passed);
        let is_taken = self.judge_trial()?;
        if is_confirmed && is_taken && self.best.plain <= self.stop.target {
            self.outcome = Some(Outcome::Converged);
        }
        Ok(())
    }

    /// Takes the trial iterate, whose true residual is at hand, unless it is worse than `x`. Returns whether it did.
    fn take_trial_if_better(&mut self) -> Result<bool> {
        let is_better = self.accept_residual()?;
        if is_better {
            std::mem::swap(&mut self.x, &mut self.trial);
        }
        Ok(is_better)
    }

    /// Whether the residual at hand is better than that of `x`. If not, that one takes its place again.
    fn accept_residual(&mut self) -> Result<bool> {
        let reached = Norms::of(&mut self.residual, self.weights, self.system.inner_product());
        let is_better = reached.plain <= self.stop.target || reached.is_below(1.0, self.best);
        if is_better {
            self.best = reached;
        } else {
            self.system.multiply(&self.x, Some(self.b), &mut self.residual)?;
        }
        Ok(is_better)
    }

    /// The same at the end of a cycle, which may then have stalled.
    fn judge_trial(&mut self) -> Result<bool> {
        let before = self.best;
        let is_taken = self.take_trial_if_better()?;
        let is_quick = self.best.plain <= self.stop.target || self.best.is_below(SLOW, before);
        self.slow_cycles = if is_quick { 0 } else { self.slow_cycles + 1 };
        if !is_taken {
            // The same cycle would only repeat itself.
            self.earlier_excess = None;
            self.slow_cycles = 2;
        }
        // GMRES minimizes the residual itself, and so gets further where rounding or a null space stops CG.
        if self.slow_cycles >= 2 && self.settings.solver == Solver::Auto && self.solver == Solver::Cg {
            self.solver = Solver::Gmres;
            self.slow_cycles = 0;
        }
        self.end_if_decided();
        Ok(is_taken)
    }

    /// An iterate whose residual passes has to wait for the estimate of its error, unless that residual is zero.
    fn end_if_decided(&mut self) {
        if self.best.plain > self.stop.target {
            self.outcome = self.failure();
        } else if self.best.plain == 0.0 {
            self.outcome = Some(Outcome::Converged);
        }
    }

    fn failure(&self) -> Option<Outcome> {
        match () {
            _ if self.is_stopped => Some(Outcome::Stopped),
            _ if self.iterations >= self.settings.max_iterations => Some(Outcome::IterationLimit),
            _ => (self.slow_cycles >= 2).then_some(Outcome::Stalled),
        }
    }
}

impl Norms {
    /// Whether one of them is below a share of the other's.
    fn is_below(self, share: f64, other: Self) -> bool {
        self.plain < share * other.plain || self.weighted < share * other.weighted
    }

    fn of(residual: &mut [f64], weights: Option<RowWeights>, inner: InnerProduct) -> Self {
        let plain = inner.norm(residual);
        Self { plain, weighted: weights.map_or(plain, |weights| weights.norm(residual, inner)) }
    }
}
