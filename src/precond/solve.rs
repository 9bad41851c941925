//! Solving with a preconditioner: from the host's vectors to the Krylov solver, and back.

use super::apply::Action;
use super::handle::Precond;
use crate::error::{Error, Result, fail, require};
use crate::hierarchy::check_same_faces;
use crate::krylov::{self, Convergence, Lifting, LinearSystem, Monitor, Outcome, Settings, Solver};
use crate::matrix::{Matrix, Product, Signs};
use crate::ranks::{Communicator, InnerProduct, Role};
use crate::runtime::Doubles;
use crate::simd::Field;
use std::ops::ControlFlow;
use std::sync::Arc;

/// A matrix with a preconditioner that may stand for another.
struct System<'a> {
    precond: &'a Precond,
    product: Product<'a>,
    is_definite: bool,
}

pub(super) fn unmonitored(_: usize, _: f64) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

impl Precond {
    /// Solves A x = b from the guess in `x`, until ‖b - A x‖ ≤ max(rtol ‖b‖, atol).
    ///
    /// Masked entries of `x` are prescribed values: they stay as they are, and their columns move to the right-hand
    /// side. Not converging is no error; see [`Convergence::outcome`]. For a distributed matrix, all ranks call it
    /// together, and get the same outcome.
    pub fn solve(&self, options: &str, b: &[f64], x: &mut [f64]) -> Result<Convergence> {
        self.solve_with(&self.newest_matrix(), options, b, x)
    }

    /// As [`Precond::solve`], for another matrix on the same mesh. So a preconditioner can lag behind its matrix.
    pub fn solve_with(&self, matrix: &Matrix, options: &str, b: &[f64], x: &mut [f64]) -> Result<Convergence> {
        self.solve_one(matrix, options, (Field::Real, b, x), &mut unmonitored)
    }

    /// As [`Precond::solve`], for `count` right-hand sides and guesses that stand one after another. One sweep over
    /// the factors serves eight of them.
    pub fn solve_many(&self, options: &str, count: usize, b: &[f64], x: &mut [f64]) -> Result<Vec<Convergence>> {
        self.solve_for(&self.newest_matrix(), options, count, (Field::Real, b, x), &mut unmonitored)
    }

    /// As [`Precond::solve`]. The monitor gets the iteration, from 0, and the solver's own figure for the relative
    /// residual, on the calling thread. If it stops one rank, it stops all.
    pub fn solve_monitored(
        &self,
        options: &str,
        b: &[f64],
        x: &mut [f64],
        mut monitor: impl FnMut(usize, f64) -> ControlFlow<()>,
    ) -> Result<Convergence> {
        self.solve_one(&self.newest_matrix(), options, (Field::Real, b, x), &mut monitor)
    }

    pub(super) fn solve_one(
        &self,
        matrix: &Matrix,
        options: &str,
        vectors: (Field, &[f64], &mut [f64]),
        monitor: Monitor,
    ) -> Result<Convergence> {
        Ok(self.solve_for(matrix, options, 1, vectors, monitor)?[0])
    }

    pub(crate) fn solve_for(
        &self,
        matrix: &Matrix,
        options: &str,
        count: usize,
        (field, b, x): (Field, &[f64], &mut [f64]),
        monitor: Monitor,
    ) -> Result<Vec<Convergence>> {
        self.matrix.together(|comm| {
            let (settings, comm, n) = (Settings::parse(options)?, comm.map(Arc::as_ref), matrix.vector_len());
            self.check_same_mesh(matrix)?;
            matrix.check_field(field)?;
            matrix.check_vectors("b", count, b)?;
            matrix.check_vectors("x", count, x)?;
            let refusal = |name: &str| Error::InvalidArgument(format!("the ranks differ in the {name}"));
            comm.map_or(Ok(()), |comm| comm.require_same(&[("count of vectors", count as f64)], refusal))?;
            matrix.check_copies(comm, count, b, x)?;
            let (system, mut results) = (System::new(self, matrix, &settings, comm)?, Vec::new());
            let mut scratch = Doubles::default();
            for turn in self.turns(count) {
                let some = turn.start * n..turn.end * n;
                results.extend(system.solve_turn(
                    (matrix, comm),
                    &settings,
                    turn.len(),
                    (&b[some.clone()], &mut x[some]),
                    &mut scratch,
                    monitor,
                )?);
            }
            Ok(results)
        })
    }

    fn check_same_mesh(&self, matrix: &Matrix) -> Result<()> {
        let (ours, theirs) = (&self.matrix.data, &matrix.data);
        require!(
            self.matrix.distribution().is_some() == matrix.distribution().is_some(),
            "of the matrix and the preconditioner's, only one is distributed"
        );
        self.matrix.check_same_placement(matrix)?;
        self.matrix.check_field(matrix.field())?;
        if !Arc::ptr_eq(&ours.layout, &theirs.layout) {
            check_same_faces(&ours.blocks.pattern, &theirs.blocks.pattern, "preconditioner")?;
            require!(
                ours.layout.face_of == theirs.layout.face_of && ours.layout.unknowns == theirs.layout.unknowns,
                "the matrix is on another mesh than the preconditioner: its faces hold other unknowns"
            );
        }
        Ok(())
    }
}

impl<'a> System<'a> {
    fn new(
        precond: &'a Precond,
        matrix: &'a Matrix,
        settings: &Settings,
        comm: Option<&'a Communicator>,
    ) -> Result<Self> {
        let is_symmetric =
            precond.settings.symmetric.unwrap_or(matrix.is_symmetric()) && !matrix.data.equilibration.prefers_transpose;
        if settings.solver == Solver::Cg && !is_symmetric {
            fail!(
                InvalidOption,
                "solver=cg needs a {} matrix, and this one is not: use solver=gmres",
                if matrix.is_complex() { "Hermitian" } else { "symmetric" }
            );
        }
        let product = Product::new(matrix, &precond.threads, comm)?;
        let refusal = |name: &str| Error::InvalidOption(format!("the option {name} differs between the ranks"));
        comm.map_or(Ok(()), |comm| comm.require_same(&settings.figures(), refusal))?;
        let is_definite = precond.is_definite() && is_symmetric && matrix.data.equilibration.signs == Signs::Uniform;
        Ok(Self { precond, is_definite: !product.inner_product().any(!is_definite), product })
    }

    /// For `count` of the host's vectors that go through the operator together.
    fn solve_turn(
        &self,
        (matrix, comm): (&Matrix, Option<&Communicator>),
        settings: &Settings,
        count: usize,
        (b, x): (&[f64], &mut [f64]),
        scratch: &mut Doubles,
        monitor: Monitor,
    ) -> Result<Vec<Convergence>> {
        let (layout, field, n) = (&*matrix.data.layout, matrix.field(), matrix.vector_len());
        let (mut loads, mut guesses, mut moved) = (Vec::new(), Vec::new(), Vec::new());
        for (b, x) in (0..count).map(|index| (&b[index * n..][..n], &x[index * n..][..n])) {
            let (mut load, moved_x) = (matrix.to_rows(comm, Role::Load, b)?, matrix.to_rows(comm, Role::Solution, x)?);
            let on_rows = moved_x.as_deref().unwrap_or(x);
            if self.inner_product().any(layout.renumbering().is_some()) {
                let gathered = layout.gather(field, load.as_deref().unwrap_or(b))?;
                self.product.subtract_masked(on_rows, load.insert(gathered))?;
            }
            guesses.push(layout.gather(field, on_rows)?);
            loads.push(load);
            moved.push(moved_x);
        }
        let loads = loads.iter().enumerate().map(|(index, load)| load.as_deref().unwrap_or(&b[index * n..][..n]));
        let mut problems = Vec::from_iter(loads.zip(guesses));
        let precondition = |count: usize, r: &[f64], z: &mut [f64]| {
            self.precond.act_unchecked(self.inner_product(), Action::Apply, count, None, Some(r), z)
        };
        let spent = match count {
            1 => vec![0],
            _ => krylov::improve_together(self, precondition, settings, &mut problems, scratch)?,
        };
        let mut results = Vec::new();
        for ((b, guess), spent) in problems.iter_mut().zip(spent) {
            let rest = Settings { max_iterations: settings.max_iterations - spent, ..*settings };
            let convergence = self.solve(&rest, b, guess, monitor)?;
            results.push(Convergence { iterations: spent + convergence.iterations, ..convergence });
        }
        self.precond.built.operator.check_exchanges()?;
        for (index, ((_, solution), moved)) in problems.iter().zip(moved).enumerate() {
            matrix.to_host(comm, Role::Solution, moved, &mut x[index * n..][..n], |x| {
                layout.scatter(field, solution, x)
            })?;
        }
        Ok(results)
    }

    fn solve(&self, settings: &Settings, b: &[f64], x: &mut Doubles, monitor: Monitor) -> Result<Convergence> {
        let lifting = Lifting::new(&self.product, b, x)?;
        let mut convergence =
            self.solve_in_range(settings, lifting.as_ref().map_or(b, |lifting| &lifting.b), x, monitor)?;
        if let Some(lifting) = lifting {
            convergence.residual = lifting.finish(&self.product, b, x)?;
        }
        convergence.cause = self.cause(&convergence, b, x);
        Ok(convergence)
    }

    /// Why a solve got no further than `x`.
    fn cause(&self, convergence: &Convergence, b: &[f64], x: &[f64]) -> &'static str {
        let (inner, built) = (self.inner_product(), &self.precond.built);
        let is_at_rounding = || {
            // The diagonal's terms of A x stand for the others.
            let (scales, parts) = (&self.product.matrix.equilibration.columns, self.field().parts());
            let terms = x.iter().enumerate().map(|(at, entry)| entry / scales[at / parts] / scales[at / parts]);
            let (size, terms) = (inner.norm(b), inner.norm(&[terms.fold(0.0, f64::hypot)]));
            convergence.residual * size <= 1e3 * f64::EPSILON * size.hypot(terms)
        };
        let is_fast = convergence.residual <= 0.7f64.powi(convergence.iterations as i32);
        match convergence.outcome {
            Outcome::Converged | Outcome::Stopped => "",
            Outcome::Inconsistent => "the matrix is singular, and the system is inconsistent beyond the tolerance",
            Outcome::IterationLimit if is_fast || convergence.iterations < 10 => "max_iterations is too low",
            _ if is_at_rounding() => "the tolerance is below rounding",
            _ if inner.any(built.operator.statistics().dropped > 0) && built.null_space.is_none() => {
                "the matrix is singular, and the system may be inconsistent"
            }
            _ => "the preconditioner is too weak for this matrix (see its report, or try method=nd)",
        }
    }

    /// Solves for the part of `b` that the matrix can reach, and judges the result by all of it.
    fn solve_in_range(&self, settings: &Settings, b: &[f64], x: &mut Doubles, monitor: Monitor) -> Result<Convergence> {
        let Some(null_space) = &self.precond.built.null_space else {
            return krylov::solve(self, settings, b, x, monitor);
        };
        let (inner, mut reachable) = (self.inner_product(), Doubles::copied(b)?);
        let (size, beyond) = (inner.norm(b), null_space.project_load(inner, &mut reachable, None, false));
        let target = (settings.rtol * size).max(settings.atol);
        if beyond == 0.0 {
            return krylov::solve(self, settings, b, x, monitor);
        }
        // The two parts of the residual are orthogonal.
        let atol = if beyond < target { target * (1.0 - (beyond / target).powi(2)).sqrt() } else { target };
        let mut convergence = krylov::solve(self, &Settings { rtol: 0.0, atol, ..*settings }, &reachable, x, monitor)?;
        convergence.residual = (convergence.residual * inner.norm(&reachable)).hypot(beyond) / size;
        if beyond >= target && convergence.converged() {
            convergence.outcome = Outcome::Inconsistent;
        }
        Ok(convergence)
    }
}

impl LinearSystem for System<'_> {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()> {
        self.product.multiply(x, b, y)
    }

    fn precondition(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.precond.act_unchecked(self.inner_product(), Action::Apply, 1, None, Some(r), z)
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        self.product.inner_product()
    }

    fn field(&self) -> Field {
        self.precond.matrix.field()
    }

    fn is_definite(&self) -> bool {
        self.is_definite
    }
}
