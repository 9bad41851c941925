//! A matrix with a preconditioner, which may lag behind it, as the Krylov methods see them.

use super::apply::Action;
use super::handle::Precond;
use crate::error::{Error, Result, fail};
use crate::krylov::{
    Convergence, LinearSystem, Monitor, Outcome, RowWeights, Settings, Solve, Solver, finish_all, refine_all,
};
use crate::light;
use crate::matrix::{Matrix, Product, Signs};
use crate::methods::checked::Checked;
use crate::multilevel::SmoothVectors;
use crate::null_space::{Lagging, NullSpace, Orientation};
use crate::ranks::{Communicator, InnerProduct};
use crate::runtime::Doubles;
use crate::simd::Field;
use std::sync::Arc;

pub(super) struct System<'a> {
    precond: &'a Precond,
    pub(super) matrix: &'a Matrix,
    pub(super) product: Product<'a>,
    pub(super) settings: Settings,
    /// None if the preconditioner was set up for this matrix.
    lagging: Option<Lagging<'a>>,
    is_definite: bool,
}

/// A right-hand side of a singular matrix, apart from what the matrix cannot reach.
struct Reachable {
    b: Doubles,
    /// The norms of the whole, and of the part beyond the range.
    whole: f64,
    beyond: f64,
}

impl<'a> System<'a> {
    pub(super) fn new(
        precond: &'a Precond,
        matrix: &'a Matrix,
        settings: Settings,
        comm: Option<&'a Communicator>,
    ) -> Result<Self> {
        let equilibration = &matrix.data.equilibration;
        let is_hermitian =
            precond.settings.symmetric.unwrap_or(matrix.is_symmetric()) && !equilibration.prefers_transpose;
        if settings.solver == Solver::Cg && !is_hermitian {
            fail!(
                InvalidOption,
                "solver=cg needs a {} matrix, and this one is not: use solver=gmres",
                if matrix.is_complex() { "Hermitian" } else { "symmetric" }
            );
        }
        let product = Product::new(matrix, &precond.threads, comm)?;
        let inner = product.inner_product();
        let refusal = |name: &str| Error::InvalidOption(format!("the option {name} differs between the ranks"));
        comm.map_or(Ok(()), |comm| comm.require_same(&settings.figures(), refusal))?;
        let is_definite = precond.is_definite() && is_hermitian && equilibration.signs == Signs::Uniform;
        let lags = inner.any(!Arc::ptr_eq(&matrix.data, &precond.matrix.data));
        Ok(Self {
            lagging: lags.then(|| lagging(precond, matrix, &product)).transpose()?,
            is_definite: !inner.any(!is_definite),
            precond,
            matrix,
            product,
            settings,
        })
    }

    /// Solves for right-hand sides in our numbering, which go through the operator together.
    pub(super) fn solve(
        &self,
        loads: &[&[f64]],
        guesses: Vec<Doubles>,
        scratch: &mut Doubles,
        monitor: Monitor,
    ) -> Result<Vec<(Doubles, Convergence)>> {
        let reachable = loads.iter().map(|b| self.reachable(b)).collect::<Result<Vec<_>>>()?;
        let mut solves = Vec::new();
        for ((&b, reachable), guess) in loads.iter().zip(&reachable).zip(guesses) {
            let settings = reachable.as_ref().map_or(self.settings, |reachable| reachable.settings(self.settings));
            let b = reachable.as_ref().map_or(b, |reachable| &reachable.b);
            solves.push(Solve::new(self, self.scales(), self.is_definite, settings, b, guess, monitor)?);
        }
        solves.iter_mut().try_for_each(|solve| self.take_shortcut(solve, monitor))?;
        if self.lagging.is_none() && self.precond.built.operator.statistics().is_direct {
            refine_all(self, &mut solves, scratch, monitor)?;
        }
        finish_all(self, &mut solves, scratch, monitor)?;
        self.precond.built.operator.check_exchanges()?;
        let judged = |((solve, &b), reachable): ((Solve, &&[f64]), &Option<Reachable>)| {
            let (x, mut convergence) = solve.into_result();
            if let Some(reachable) = reachable {
                reachable.judge(&mut convergence, self.settings, self.inner_product());
            }
            convergence.cause = self.cause(&convergence, b, &x);
            (x, convergence)
        };
        Ok(solves.into_iter().zip(loads).zip(&reachable).map(judged).collect())
    }

    /// The light cycle has one, if it was built from this very matrix.
    fn take_shortcut(&self, solve: &mut Solve, monitor: Monitor) -> Result<()> {
        let built = &self.precond.built;
        let is_bare = |checked: &&Checked| std::ptr::addr_eq(Arc::as_ptr(&checked.cycle), Arc::as_ptr(&built.operator));
        let Some(checked) = built.checked.as_ref().filter(is_bare).filter(|_| self.lagging.is_none()) else {
            return Ok(());
        };
        let orientation = Orientation::plain(self.inner_product());
        let project =
            |x: &mut [f64]| self.null_space().into_iter().for_each(|found| found.project_solution(x, orientation));
        self.precond.with_workspace(1, |space| {
            light::with_shortcut(&checked.cycle, &self.product, solve.solver(), space, |shortcut| {
                solve.take(shortcut, project, monitor)
            })
        })?
    }

    fn scales(&self) -> RowWeights<'_> {
        RowWeights::new(&self.product.matrix.equilibration.columns, self.field())
    }

    pub(super) fn null_space(&self) -> Option<&NullSpace> {
        match &self.lagging {
            Some(lagging) => Some(&lagging.null_space).filter(|found| !found.is_empty()),
            None => self.precond.built.null_space.as_ref(),
        }
    }

    /// None if the matrix can reach all of `b`.
    fn reachable(&self, b: &[f64]) -> Result<Option<Reachable>> {
        let Some(null_space) = self.null_space() else { return Ok(None) };
        let inner = self.inner_product();
        let whole = inner.norm(b);
        let mut reachable = Doubles::copied(b)?;
        null_space.project_load(&mut reachable, Orientation::plain(inner));
        let mut rest = Doubles::copied(b)?;
        self.field().add_scaled(&mut rest, (-1.0).into(), &reachable);
        let beyond = inner.norm(&rest);
        Ok((beyond > 0.0).then_some(Reachable { b: reachable, whole, beyond }))
    }

    /// Why a solve got no further than `x`.
    fn cause(&self, convergence: &Convergence, b: &[f64], x: &[f64]) -> &'static str {
        let inner = self.inner_product();
        let is_at_rounding = || {
            // The diagonal's terms of A x stand for the others.
            let terms = x.iter().zip(self.scales().of_doubles()).map(|(entry, scale)| entry / scale / scale);
            let terms = inner.norm(&[terms.fold(0.0, f64::hypot)]);
            let size = inner.norm(b);
            convergence.residual * size <= 1e3 * f64::EPSILON * size.hypot(terms)
        };
        let is_fast = convergence.residual <= 0.7f64.powi(convergence.iterations as i32);
        match convergence.outcome {
            Outcome::Converged | Outcome::Stopped => "",
            Outcome::Inconsistent => "the matrix is singular, and the system is inconsistent beyond the tolerance",
            Outcome::IterationLimit if is_fast || convergence.iterations < 10 => "max_iterations is too low",
            _ if is_at_rounding() => "the tolerance is below rounding",
            _ if inner.any(self.precond.built.operator.statistics().dropped > 0) && self.null_space().is_none() => {
                "the matrix is singular, and the system may be inconsistent"
            }
            _ => "the preconditioner is too weak for this matrix (see its report, or try method=nd)",
        }
    }
}

fn lagging<'a>(precond: &'a Precond, matrix: &Matrix, product: &Product) -> Result<Lagging<'a>> {
    let smooth = SmoothVectors::of_rows(&matrix.data, product.inner_product().0)?;
    Lagging::new(matrix, product, &smooth, precond.built.null_space.as_ref())
}

impl Reachable {
    fn target(&self, settings: Settings) -> f64 {
        (settings.rtol * self.whole).max(settings.atol)
    }

    /// Those for the reachable part. The two parts of the residual are orthogonal.
    fn settings(&self, settings: Settings) -> Settings {
        let target = self.target(settings);
        let atol = if self.beyond < target { target * (1.0 - (self.beyond / target).powi(2)).sqrt() } else { target };
        Settings { rtol: 0.0, atol, ..settings }
    }

    /// Judges the solve for the reachable part by the whole right-hand side.
    fn judge(&self, convergence: &mut Convergence, settings: Settings, inner: InnerProduct) {
        convergence.residual = (convergence.residual * inner.norm(&self.b)).hypot(self.beyond) / self.whole;
        if self.beyond >= self.target(settings) && convergence.converged() {
            convergence.outcome = Outcome::Inconsistent;
        }
    }
}

impl LinearSystem for System<'_> {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()> {
        self.product.multiply(x, b, y)
    }

    fn precondition(&self, count: usize, r: &[f64], z: &mut [f64]) -> Result<()> {
        let inner = self.inner_product();
        let apply =
            |r: &[f64], z: &mut [f64]| self.precond.act_unchecked(inner, Action::Apply, count, None, Some(r), z);
        match &self.lagging {
            Some(lagging) => lagging.precondition(count, r, z, inner, apply),
            None => apply(r, z),
        }
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        self.product.inner_product()
    }

    fn field(&self) -> Field {
        self.precond.matrix.field()
    }
}
