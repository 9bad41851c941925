//! The solvers, under a preconditioner weak enough to leave them work.

use crate::common::dense::solve;
use crate::common::{dot, example, norm, plus, product, random_vector, relative_error, row_of, written};
use hdgml::hdg::TraceSystem;
use hdgml::{Convergence, Error, Outcome, Precond};
use std::ops::ControlFlow;

const SOLVERS: [&str; 3] = ["gmres", "cg", "stationary"];

struct Case {
    system: TraceSystem,
    precond: Precond,
    b: Vec<f64>,
}

/// A solve from zero, with the figures that its monitor saw.
struct Run {
    result: Convergence,
    x: Vec<f64>,
    history: Vec<f64>,
}

impl Case {
    fn new(system: TraceSystem, options: &str) -> Self {
        let precond = Precond::new(&system.matrix().unwrap(), None, options).unwrap();
        Self { b: random_vector(system.n_unknowns(), 2), system, precond }
    }

    /// Damping makes the stationary iteration converge.
    fn poisson() -> Self {
        Self::new(example("I", None, 2, 6, 2), "method=bj damping=0.8")
    }

    fn convection() -> Self {
        Self::new(example("VI", Some(50.0), 2, 6, 2), "method=bj damping=0.8")
    }

    fn residual(&self, x: &[f64]) -> Vec<f64> {
        plus(&self.b, -1.0, &product(&self.system, x))
    }

    fn apply(&self, r: &[f64]) -> Vec<f64> {
        written(r.len(), |z| self.precond.apply(r, z))
    }

    fn run(&self, options: &str) -> Run {
        self.run_until(options, usize::MAX)
    }

    /// Every run must number its iterations in order and report the true residual of its x.
    fn run_until(&self, options: &str, last: usize) -> Run {
        let (mut x, mut history) = (vec![0.0; self.b.len()], Vec::new());
        let monitor = |iteration, residual| {
            assert_eq!(iteration, history.len());
            history.push(residual);
            if iteration == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let result = self.precond.solve_monitored(options, &self.b, &mut x, monitor).unwrap();
        let residual = norm(&self.residual(&x)) / norm(&self.b);
        assert!((result.residual - residual).abs() < 1e-13, "{options}: {result:?}, but the residual is {residual:e}");
        assert_eq!(history.len(), result.iterations + 1, "{options}");
        Run { result, x, history }
    }

    /// The x in start + span{M r, (M A) M r, ...} whose residual is orthogonal to `test` of that span.
    fn projected(&self, start: &[f64], steps: usize, test: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let r = self.residual(start);
        let next = |z: &Vec<f64>| Some(self.apply(&product(&self.system, z)));
        let span: Vec<_> = std::iter::successors(Some(self.apply(&r)), next).take(steps).collect();
        let tests: Vec<_> = span.iter().map(|z| test(z)).collect();
        let small: Vec<_> =
            tests.iter().map(|t| span.iter().map(|z| dot(t, &product(&self.system, z))).collect()).collect();
        let weights = solve(&small, &tests.iter().map(|t| dot(t, &r)).collect::<Vec<_>>());
        weights.iter().zip(&span).fold(start.to_vec(), |x, (&weight, z)| plus(&x, weight, z))
    }
}

#[test]
fn every_solver_reaches_the_dense_solution() {
    for (case, solvers) in [(Case::poisson(), &SOLVERS[..]), (Case::convection(), &["gmres", "stationary"])] {
        let mut dense = vec![vec![0.0; case.b.len()]; case.b.len()];
        for (i, row) in dense.iter_mut().enumerate() {
            row_of(&case.system, i).for_each(|(j, value)| row[j] = value);
        }
        for &solver in solvers {
            let Run { result, x, .. } = case.run(&format!("solver={solver} rtol=1e-11 max_iterations=20000"));
            assert!(result.converged() && result.solver == solver && result.residual <= 1e-11, "{result:?}");
            assert!(relative_error(&x, &solve(&dense, &case.b)) < 1e-8, "{solver}");
        }
    }
}

#[test]
fn gmres_minimizes_the_residual_between_restarts() {
    let case = Case::convection();
    for (restart, cycles) in [(0, &[4][..]), (4, &[4]), (3, &[3, 3, 2]), (1, &[1, 1, 1])] {
        let minimized = |x: Vec<f64>, &steps: &usize| case.projected(&x, steps, |z| product(&case.system, z));
        let expected = cycles.iter().fold(vec![0.0; case.b.len()], minimized);
        let run = case.run(&format!("solver=gmres restart={restart} max_iterations={}", cycles.iter().sum::<usize>()));
        assert!(relative_error(&run.x, &expected) < 1e-8, "restart={restart}");
    }
    let [full, restarted] = [0, 10].map(|restart| case.run(&format!("restart={restart} max_iterations=5000")).result);
    assert!(full.converged() && restarted.converged() && full.iterations < restarted.iterations);
}

#[test]
fn cg_minimizes_the_energy() {
    let case = Case::poisson();
    let expected = case.projected(&vec![0.0; case.b.len()], 3, <[f64]>::to_vec);
    assert!(relative_error(&case.run("solver=cg max_iterations=3").x, &expected) < 1e-9);
}

#[test]
fn cg_refuses_a_nonsymmetric_matrix() {
    let case = Case::convection();
    let mut x = vec![1.0; case.b.len()];
    assert!(matches!(case.precond.solve("solver=cg", &case.b, &mut x), Err(Error::InvalidOption(_))));
    assert!(x.iter().all(|&value| value == 1.0));
}

#[test]
fn the_stationary_iteration_adds_the_preconditioned_residual() {
    let case = Case::new(example("IV", Some(10.0), 2, 8, 2), "method=eml");
    let expected = (0..3).fold(vec![0.0; case.b.len()], |x, _| plus(&x, 1.0, &case.apply(&case.residual(&x))));
    assert!(relative_error(&case.run("solver=stationary max_iterations=3").x, &expected) < 1e-12);
}

#[test]
fn a_solve_ends_as_soon_as_the_looser_tolerance_is_met() {
    let case = Case::poisson();
    let size = norm(&case.b);
    for solver in SOLVERS {
        for (rtol, atol) in [(1e-3, 0.0), (0.0, 1e-4), (1e-2, 1e-9), (1e-12, 1e-3)] {
            let run = case.run(&format!("solver={solver} rtol={rtol} atol={atol} max_iterations=20000"));
            let first = run.history.iter().position(|&residual| residual <= f64::max(rtol, atol / size));
            assert!(run.result.converged() && first == Some(run.result.iterations), "{solver}, {rtol}, {atol}");
        }
    }
}

#[test]
fn a_good_guess_and_a_zero_right_hand_side_take_no_iteration() {
    let case = Case::poisson();
    let zeros = vec![0.0; case.b.len()];
    for solver in SOLVERS {
        for (b, guess) in [(&case.b, &case.run("rtol=1e-10").x), (&zeros, &zeros)] {
            let mut x = guess.clone();
            let result = case.precond.solve(&format!("solver={solver}"), b, &mut x).unwrap();
            assert!(result.converged() && result.iterations == 0 && x == *guess, "{result:?}");
        }
    }
}

#[test]
fn the_limit_and_the_monitor_leave_the_best_iterate() {
    // On the rough medium the residual of CG rises and falls, and with too much damping the stationary one explodes.
    let rough = Case::new(example("II", None, 2, 12, 1), "method=bj");
    let explosive = Case::new(example("I", None, 2, 6, 2), "method=bj damping=1.3");
    for (case, solver) in [(&rough, "gmres"), (&rough, "cg"), (&explosive, "stationary")] {
        let mut best_was_earlier = false;
        for last in 0..25 {
            let limited = case.run(&format!("solver={solver} max_iterations={last}"));
            let stopped = case.run_until(&format!("solver={solver}"), last);
            assert_eq!((limited.result.outcome, limited.result.iterations), (Outcome::IterationLimit, last));
            assert_eq!((stopped.result.outcome, stopped.result.iterations), (Outcome::Stopped, last));
            assert!(limited.x == stopped.x);
            let least = limited.history.iter().copied().fold(f64::INFINITY, f64::min);
            assert!((limited.result.residual / least - 1.0).abs() < 1e-8, "{solver} after {last} iterations");
            best_was_earlier |= least < limited.history[last];
        }
        assert_eq!(best_was_earlier, solver != "gmres", "{solver}");
    }
}

#[test]
fn a_tolerance_below_rounding_stalls_near_the_solution() {
    let case = Case::new(example("I", None, 2, 24, 2), "");
    for solver in ["auto", "gmres", "cg", "stationary"] {
        let result = case.run(&format!("solver={solver} rtol=1e-20")).result;
        assert!(result.outcome == Outcome::Stalled && result.residual < 1e-12, "{result:?}");
    }
}
