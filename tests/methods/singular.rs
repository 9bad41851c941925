//! Null vectors are found in any number and on any ranks, and a regular matrix has none.

use crate::common::{norm, plus, random_vector};
use crate::medium::{Grid, largest_error};
use crate::sparse::Sparse;
use fastrand::Rng;
use std::ops::Range;

/// A solution with no mean on any of the `floating` pieces, and a right-hand side that is off by a tenth of the tolerance.
fn almost_consistent(system: &Sparse, floating: &[Range<usize>]) -> (Vec<f64>, Vec<f64>) {
    let mut exact = random_vector(system.rows.len(), 1);
    let mut constants = vec![0.0; exact.len()];
    for piece in floating {
        let mean = exact[piece.clone()].iter().sum::<f64>() / piece.len() as f64;
        exact[piece.clone()].iter_mut().for_each(|entry| *entry -= mean);
        constants[piece.clone()].fill(1.0);
    }
    let b = system.product(&exact);
    (plus(&b, 1e-9 * norm(&b) / norm(&constants), &constants), exact)
}

fn assert_least_norm(system: &Sparse, floating: &[Range<usize>], ranks: usize, options: &str) {
    let (b, exact) = almost_consistent(system, floating);
    let solved = system.solve_on(ranks, options, &b, &vec![0.0; b.len()]);
    let error = largest_error(&solved.x, &exact);
    assert!(solved.convergence.converged() && error < 1e-6, "{error:e}, {:?}\n{}", solved.convergence, solved.report);
    assert_eq!(solved.null_directions, floating.len() as f64, "{}", solved.report);
}

#[test]
fn any_number_of_pieces_may_float_among_others_that_are_held() {
    let grid = Grid::square(5, 2);
    let free = grid.neumann(|_| 1.0);
    let held = free.clone().with_penalty(&grid.slice(0), 1.0);
    let len = free.rows.len();
    let system = (1..40).fold(held.clone(), |all, piece| all.beside(if piece % 4 == 0 { &held } else { &free }));
    let floating = Vec::from_iter((0..40).filter(|piece| piece % 4 != 0).map(|piece| piece * len..(piece + 1) * len));
    for (ranks, options) in [(1, ""), (1, "method=nd"), (1, "eps=0.3"), (3, ""), (7, "eps=0.3")] {
        assert_least_norm(&system, &floating, ranks, options);
    }
}

#[test]
fn the_constant_of_a_rough_medium_is_always_found() {
    for seed in 0..30 {
        let random = &mut Rng::with_seed(seed);
        let system = Grid::square(16, 3).neumann(|_| 10f64.powf(-4.0 * random.f64()));
        let options = ["", "eps=0.3", "method=nd"][seed as usize % 3];
        let ranks = if options == "method=nd" { 1 } else { 1 + seed as usize % 2 };
        assert_least_norm(&system, std::slice::from_ref(&(0..system.rows.len())), ranks, options);
    }
}

#[test]
fn null_vectors_that_cannot_be_guessed_are_computed() {
    let piece = Grid::square(8, 2).neumann(|_| 1.0);
    let len = piece.rows.len();
    let scales = Vec::from_iter(random_vector(12 * len, 2).into_iter().map(f64::exp));
    let system = (1..12).fold(piece.clone(), |all, _| all.beside(&piece)).with_scales(&scales);
    let null = Vec::from_iter(scales.iter().map(|scale| scale.recip()));
    let consistent = system.product(&random_vector(null.len(), 1));
    let b = plus(&consistent, 1e-9 * norm(&consistent) / norm(&null), &null);
    for (ranks, options) in [(1, ""), (1, "method=nd"), (5, "")] {
        let solved = system.solve_on(ranks, options, &b, &vec![0.0; b.len()]);
        assert!(solved.convergence.converged() && solved.null_directions == 12.0, "{}", solved.report);
        for (x, null) in solved.x.chunks(len).zip(null.chunks(len)) {
            assert!(crate::common::dot(x, null).abs() < 1e-10 * norm(x) * norm(null));
        }
    }
}

#[test]
fn a_sealed_pocket_and_a_small_mass_are_no_null_vectors() {
    let grid = Grid::square(16, 2);
    let all = Vec::from_iter(0..grid.neumann(|_| 1.0).rows.len());
    let sealed =
        |weak: f64| grid.neumann(|cell| if cell[0] % 6 == 3 { weak } else { 1.0 }).with_penalty(&grid.slice(0), 1.0);
    let systems =
        [(sealed(1e-8), 1e-5), (sealed(1e-12), 0.03), (grid.neumann(|_| 1.0).with_penalty(&all, 1e-11), 1e-3)];
    for ((system, allowed), options) in
        systems.iter().flat_map(|case| ["", "eps=0.3", "method=nd"].map(|way| (case, way)))
    {
        let exact = plus(&vec![1.0; all.len()], 0.1, &random_vector(all.len(), 1));
        let solved = system.solve_on(1, options, &system.product(&exact), &vec![0.0; all.len()]);
        let error = largest_error(&solved.x, &exact);
        assert!(solved.convergence.converged() && error < *allowed, "{error:e}\n{}", solved.report);
        assert!(!solved.report.contains("null space"), "{}", solved.report);
    }
}

#[test]
fn a_preconditioner_may_lag_behind_a_matrix_with_another_null_space() {
    let grid = Grid::square(12, 2);
    let singular = grid.neumann(|_| 1.0);
    let len = singular.rows.len();
    let massive = singular.clone().with_penalty(&Vec::from_iter(0..len), 1e-3);
    let pinned = singular.clone().with_penalty(&[0], 1.0);
    let stiffer = singular.clone().changed(|_, _, value| 1.5 * value);
    let cases = [
        (&singular, &massive, false),
        (&singular, &pinned, false),
        (&massive, &singular, true),
        (&singular, &stiffer, true),
    ];
    for ((earlier, later, is_singular), options) in cases.into_iter().flat_map(|case| [(case, ""), (case, "eps=0.3")]) {
        let exact = plus(&vec![1.0; len], 1.0, &random_vector(len, 1));
        let (b, exact) = if is_singular {
            almost_consistent(later, std::slice::from_ref(&(0..len)))
        } else {
            (later.product(&exact), exact)
        };
        let mut x = vec![0.0; len];
        let convergence = earlier.precond(options).solve_with(&later.matrix_on(&later.mesh()), "", &b, &mut x).unwrap();
        assert!(convergence.converged() && convergence.iterations < 20, "{convergence:?}");
        assert!(largest_error(&x, &exact) < 1e-6, "{:e}", largest_error(&x, &exact));
    }
}
