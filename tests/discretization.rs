//! The HDG discretization against exact solutions. Dense LU and plain CG solve the trace systems, so that no
//! preconditioner is involved.

mod common;

use std::f64::consts::PI;

use common::dense::{is_positive_definite, solve as solve_dense};
use hdgml::Error;
use hdgml::hdg::{Discretization, Problem, Solution, TraceBasis, TraceSystem};

fn dense(system: &TraceSystem) -> Vec<Vec<f64>> {
    let mut matrix = vec![vec![0.0; system.n_unknowns()]; system.n_unknowns()];
    for (row, range) in system.row_offsets().windows(2).enumerate() {
        for entry in range[0] as usize..range[1] as usize {
            matrix[row][system.columns()[entry] as usize] = system.values()[entry];
        }
    }
    matrix
}

fn conjugate_gradients(system: &TraceSystem) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut x, mut residual) = (vec![0.0; system.n_unknowns()], system.rhs().to_vec());
    let (mut direction, mut squared) = (residual.clone(), dot(&residual, &residual));
    let target = 1e-28 * squared;
    while squared > target {
        let term = |k: i32| system.values()[k as usize] * direction[system.columns()[k as usize] as usize];
        let image: Vec<f64> = system.row_offsets().windows(2).map(|row| (row[0]..row[1]).map(term).sum()).collect();
        let step = squared / dot(&direction, &image);
        x.iter_mut().zip(&direction).for_each(|(x, direction)| *x += step * direction);
        residual.iter_mut().zip(&image).for_each(|(residual, image)| *residual -= step * image);
        let previous = std::mem::replace(&mut squared, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(d, residual)| *d = residual + squared / previous * *d);
    }
    x
}

fn traces(system: &TraceSystem) -> Vec<f64> {
    if system.is_symmetric() {
        return conjugate_gradients(system);
    }
    solve_dense(&dense(system), system.rhs())
}

fn solve(problem: &Problem, cells_per_side: usize, order: usize) -> Solution {
    let discretization = Discretization::new(problem.clone(), cells_per_side, order).unwrap();
    discretization.recover(&traces(&discretization.assemble(1).unwrap()), 1).unwrap()
}

fn convergence_order(problem: &Problem, sizes: [usize; 2], order: usize, error: impl Fn(&Solution) -> f64) -> f64 {
    let [coarse, fine] = sizes.map(|n| error(&solve(problem, n, order)));
    (coarse / fine).ln() / (sizes[1] as f64 / sizes[0] as f64).ln()
}

fn example(name: &str, dim: usize) -> Problem {
    Problem::example(name, None, dim).unwrap()
}

#[test]
fn examples_converge_at_order_p_plus_one() {
    let cases = [
        ("I", 2, [24, 40], 1..=4),
        ("III-smooth", 2, [10, 16], 1..=4),
        ("I", 3, [28, 32], 1..=1),
        ("I", 3, [18, 20], 2..=2),
        ("III-smooth", 3, [5, 6], 1..=1),
    ];
    for (name, dim, sizes, orders) in cases {
        let problem = example(name, dim);
        for order in orders {
            let rate = convergence_order(&problem, sizes, order, |u| u.l2_error(problem.exact_solution().unwrap()));
            println!("{name}, {dim}D, p = {order}: {rate:.2}");
            assert!(rate > order as f64 + 0.75, "{name}, {dim}D, p = {order}: order {rate}");
        }
    }
}

#[test]
fn variable_coefficients_converge_at_order_p_plus_one() {
    // u = exp(x) sin(y), K = 1 + x and β = (x, 1), whose divergence is 1.
    let exact = |x: &[f64]| x[0].exp() * x[1].sin();
    let problem = Problem::new(2)
        .with_diffusivity(|x| 1.0 + x[0])
        .with_velocity(|x, beta| beta.copy_from_slice(&[x[0], 1.0]))
        .with_source(|x| x[0].exp() * (x[0] * x[1].sin() + x[1].cos()))
        .with_boundary_values(exact);
    let flux = |x: &[f64], flux: &mut [f64]| {
        flux.copy_from_slice(&[x[1].sin(), x[1].cos()].map(|slope| -(1.0 + x[0]) * x[0].exp() * slope));
    };
    for order in 1..=3 {
        let rate = convergence_order(&problem, [7, 13], order, |u| u.l2_error(exact));
        assert!(rate > order as f64 + 0.75, "u, p = {order}: order {rate}");
        let rate = convergence_order(&problem, [7, 13], order, |u| u.flux_l2_error(flux));
        assert!(rate > order as f64 + 0.4, "flux, p = {order}: order {rate}");
    }
}

#[test]
fn every_order_reproduces_its_polynomials() {
    for (dim, order) in (1..=10).map(|order| (2, order)).chain((1..=5).map(|order| (3, order))) {
        // u = (a·x)^p, with a full tensor K and a constant β.
        let (a, beta, p) = ([0.5, -0.3, 0.2], [2.0, -1.0, 0.5], order as i32);
        let tensor = [[2.0, 0.5, 0.1], [0.5, 1.0, -0.2], [0.1, -0.2, 3.0]];
        let dot = move |x: &[f64]| (0..dim).map(|i| a[i] * x[i]).sum::<f64>();
        let k_a = tensor.map(|row| dot(&row));
        let slope = move |x: &[f64]| f64::from(p) * dot(x).powi(p - 1);
        let curvature = move |x: &[f64]| f64::from(p * (p - 1)) * dot(x).powi((p - 2).max(0));
        let problem = Problem::new(dim)
            .with_length(1.5)
            .with_diffusion_tensor(move |_, k| (0..dim * dim).for_each(|i| k[i] = tensor[i / dim][i % dim]))
            .with_velocity(move |_, velocity| velocity.copy_from_slice(&beta[..dim]))
            .with_source(move |x| dot(&beta) * slope(x) - dot(&k_a) * curvature(x))
            .with_boundary_values(move |x| dot(x).powi(p));
        let solution = solve(&problem, 5 - dim, order);
        assert!(solution.l2_error(|x| dot(x).powi(p)) < 1e-11, "{dim}D, p = {order}");
        let point = &[1.5, 0.2, 0.9][..dim];
        assert!((solution.value_at(point).unwrap() - dot(point).powi(p)).abs() < 1e-10);
        for (flux, k_a) in solution.flux_at(point).unwrap().iter().zip(k_a) {
            assert!((flux + k_a * slope(point)).abs() < 1e-8, "{dim}D, p = {order}");
        }
    }
}

#[test]
fn unknowns_interpolate_the_solution_at_the_points_in_both_bases() {
    let exact = |x: &[f64]| x[0] * x[0] - x[1] * x[1] + x[0] * x[x.len() - 1];
    for (dim, basis) in [2, 3].into_iter().flat_map(|d| [(d, TraceBasis::GaussLobatto), (d, TraceBasis::Legendre)]) {
        let problem = Problem::new(dim).with_boundary_values(exact);
        let system = Discretization::with_basis(problem, 3, 2, basis).unwrap().assemble(1).unwrap();
        let q = system.unknowns_per_face();
        let values: Vec<_> = system.points().chunks(dim).map(exact).collect();
        for (unknown, trace) in traces(&system).iter().enumerate() {
            let weights = &system.interpolation()[unknown % q * q..][..q];
            let expected: f64 = weights.iter().zip(&values[unknown / q * q..]).map(|(w, value)| w * value).sum();
            assert!((trace - expected).abs() < 1e-12, "{dim}D, {basis:?}, unknown {unknown}");
        }
    }
}

#[test]
fn transport_ignores_outflow_data_and_allows_flow_along_faces() {
    let problem = Problem::new(2)
        .without_diffusion()
        .with_velocity(|_, beta| beta.copy_from_slice(&[1.0, 0.0]))
        .with_boundary_values(|x| if x[0] == 0.0 { x[1] * x[1] } else { 100.0 });
    assert!(solve(&problem, 4, 2).l2_error(|x| x[1] * x[1]) < 1e-12);
}

#[test]
fn the_shock_separates_the_two_inflows() {
    let solution = solve(&example("III-shock", 2), 12, 3);
    assert!((solution.value_at(&[0.2, 1.9]).unwrap() - 1.0).abs() < 1e-3);
    assert!((solution.value_at(&[0.45, 0.0]).unwrap() - (0.45 * PI).sin().powi(6)).abs() < 2e-2);
    assert!(solution.value_at(&[1.9, 0.2]).unwrap().abs() < 1e-3);
}

#[test]
fn diffusion_is_exactly_symmetric_and_the_pattern_is_that_of_the_cells() {
    for (dim, n) in [(2, 7), (3, 3)] {
        let system = Discretization::new(example("II", dim), n, 2).unwrap().assemble(1).unwrap();
        let matrix = dense(&system);
        assert!(system.is_symmetric() && (0..matrix.len()).all(|i| (0..i).all(|j| matrix[i][j] == matrix[j][i])));
        assert!(is_positive_definite(matrix));

        let faces = |range: &[i32]| &system.cell_faces()[range[0] as usize..range[1] as usize];
        let cells: Vec<_> = system.cell_offsets().windows(2).map(faces).collect();
        let q = system.unknowns_per_face() as i32;
        for (row, range) in (0..).zip(system.row_offsets().windows(2)) {
            let coupled = |column: &i32| cells.iter().any(|c| c.contains(&(row / q)) && c.contains(&(column / q)));
            let expected: Vec<_> = (0..system.n_unknowns() as i32).filter(coupled).collect();
            assert_eq!(system.columns()[range[0] as usize..range[1] as usize], expected);
        }
    }
}

#[test]
fn threads_change_no_bit() {
    for (name, parameter, dim, n) in [("II", None, 2, 40), ("VI", Some(1e3), 2, 33), ("III-shock", None, 3, 5)] {
        let discretization = Discretization::new(Problem::example(name, parameter, dim).unwrap(), n, 2).unwrap();
        let [one, three] = [1, 3].map(|threads| discretization.assemble(threads).unwrap());
        assert!(one.values() == three.values() && one.rhs() == three.rhs(), "{name}");
        let [one, three] = [1, 3].map(|threads| discretization.recover(one.rhs(), threads).unwrap().l2_error(|_| 0.0));
        assert_eq!(one, three, "{name}");
    }
}

#[test]
fn bad_input_is_named() {
    let failure = |problem: Problem, n, order| Discretization::new(problem, n, order).and_then(|d| d.assemble(1));
    let says = |error: Error, words: &str| assert!(error.to_string().contains(words), "{error}");
    let laplace = || Problem::new(2);
    says(Problem::example("VII", None, 2).unwrap_err(), "valid: I, II");
    says(Problem::example("IV", None, 2).unwrap_err(), "alpha");
    says(Problem::example("I", Some(1.0), 2).unwrap_err(), "no parameter");
    says(Problem::example("V", Some(0.0), 2).unwrap_err(), "positive");
    says(failure(Problem::new(4), 2, 1).unwrap_err(), "dimension is 4");
    says(failure(laplace(), 1, 1).unwrap_err(), "cells_per_side is 1");
    says(failure(laplace(), 2, 11).unwrap_err(), "order is 11");
    says(failure(laplace().with_length(0.0), 2, 1).unwrap_err(), "length");
    says(failure(laplace().without_diffusion(), 2, 1).unwrap_err(), "needs a velocity");
    says(failure(laplace().with_diffusivity(|x| 0.5 - x[0]), 2, 1).unwrap_err(), "in cell 2");
    says(failure(laplace().with_diffusion_tensor(|_, k| k.fill(1.0)), 2, 1).unwrap_err(), "positive definite");
    assert!(matches!(failure(laplace(), usize::MAX, 1), Err(Error::TooLarge(_))));
    assert!(matches!(failure(laplace().with_source(|_| f64::NAN), 2, 1), Err(Error::NotFinite(_))));
    let at_rest = laplace().without_diffusion().with_velocity(|_, beta| beta.fill(0.0));
    assert!(matches!(failure(at_rest, 2, 1), Err(Error::Singular(_))));

    let discretization = Discretization::new(laplace(), 2, 1).unwrap();
    says(discretization.assemble(0).unwrap_err(), "threads is 0");
    says(discretization.recover(&[0.0; 3], 1).unwrap_err(), "3 traces");
    says(discretization.recover(&[f64::NAN; 8], 1).unwrap_err(), "trace 0");
    says(discretization.recover(&[0.0; 8], 1).unwrap().value_at(&[0.5, 1.1]).unwrap_err(), "outside");
}
