//! A solve that converges has a small error, whatever hides it from the residual.

use crate::common::{dense, plus, random_vector};
use crate::medium::{Grid, largest_error};
use crate::sparse::Sparse;
use fastrand::Rng;
use hdgml::{Complex, Entries, Flags, Matrix, Precond};

/// These systems are small, so the default alone would mostly make every level exact.
const WAYS: [&str; 4] = ["", "eps=0.3", "eps=0.6", "method=light"];

/// A dense solve of the equilibrated system, with its own error: the change that a step of refinement makes.
fn dense_solution(system: &Sparse, b: &[f64]) -> (Vec<f64>, f64) {
    let mut rows = system.dense();
    let scales = Vec::from_iter((0..b.len()).map(|row| rows[row][row].recip()));
    rows.iter_mut().zip(&scales).for_each(|(row, scale)| row.iter_mut().for_each(|entry| *entry *= scale));
    let solve = |b: &[f64]| dense::solve(&rows, &Vec::from_iter(b.iter().zip(&scales).map(|(b, scale)| b * scale)));
    let x = solve(b);
    let refined = plus(&x, 1.0, &solve(&plus(b, -1.0, &system.product(&x))));
    let error = largest_error(&x, &refined);
    (refined, error)
}

/// Layers, boxes that a weak wall seals off, or a weak half.
fn medium(grid: Grid, random: &mut Rng) -> Sparse {
    let weak = 10f64.powf(-10.0 * random.f64());
    let kind = random.u8(..4);
    let period = random.usize(3..5);
    grid.neumann(|cell| {
        let is_wall = |axis: usize| cell[axis] % period == 1;
        let is_weak = [is_wall(0), (0..grid.dim).any(is_wall), 2 * cell[0] >= grid.cells[0], false][usize::from(kind)];
        if is_weak { weak } else { 1.0 }
    })
}

/// The values 1 and `far` at the two ends, held by the penalty on their diagonal.
fn driven(system: &Sparse, grid: Grid, penalty: f64, far: f64) -> Vec<f64> {
    let mut b = vec![0.0; system.rows.len()];
    for (at, value) in [(0, 1.0), (grid.cells[0], far)] {
        grid.slice(at).into_iter().for_each(|row| b[row] = system.rows[row][&row] * penalty / (1.0 + penalty) * value);
    }
    b
}

#[test]
fn every_solve_agrees_with_a_dense_one() {
    for seed in 0..120 {
        let random = &mut Rng::with_seed(seed);
        let grid = if random.bool() { Grid::square(12, 2) } else { Grid { cells: [8, 4, 4], dim: 3, size: 2 } };
        let penalty = [1.0, 1e4, 1e12, 1e30][random.usize(..4)];
        let mut system =
            medium(grid, random).with_penalty(&[grid.slice(0), grid.slice(grid.cells[0])].concat(), penalty);
        if random.u8(..3) == 0 {
            let factor = 10f64.powf(-12.0 * random.f64());
            let first = random.usize(..system.rows.len());
            system = system.changed(|row, _, value| if row >= first { factor * value } else { value });
        }
        let b = driven(&system, grid, penalty, 2.0);
        let guess = match random.bool() {
            true => dense_solution(&system, &driven(&system, grid, penalty, 0.0)).0,
            false => vec![0.0; b.len()],
        };
        let (ranks, options) = (random.usize(1..=4), WAYS[random.usize(..WAYS.len())]);
        let solved = system.solve_on(ranks, options, &b, &guess);
        let (exact, own_error) = dense_solution(&system, &b);
        let error = largest_error(&solved.x, &exact);
        let case = format!("seed {seed}, {ranks} rank(s), {options}: {:?}\n{}", solved.convergence, solved.report);
        assert!(solved.convergence.converged(), "{case}");
        assert!(error < 1e-4f64.max(100.0 * own_error), "error {error:e}, {case}");
    }
}

/// A weak half whose boundary value has moved, with the solution from before as the guess.
fn weak_half() -> (Sparse, Vec<f64>, Vec<f64>) {
    let grid = Grid::square(12, 2);
    let system = grid.neumann(|cell| if cell[0] < 6 { 1.0 } else { 1e-9 });
    let system = system.with_penalty(&[grid.slice(0), grid.slice(12)].concat(), 1.0);
    let [before, b] = [0.0, 2.0].map(|far| driven(&system, grid, 1.0, far));
    let guess = dense_solution(&system, &before).0;
    (system, b, guess)
}

#[test]
fn each_solver_sees_a_weak_material_from_a_warm_start() {
    let (system, b, guess) = weak_half();
    let exact = dense_solution(&system, &b).0;
    let matrix = system.matrix_on(&system.mesh());
    let lagging = system.clone().changed(|row, column, value| value * if row == column { 1.001 } else { 1.0 });
    for precond in [system.precond("eps=0.3"), lagging.precond("eps=0.3"), system.precond("method=nd")] {
        for solver in ["cg", "gmres", "stationary"] {
            let mut x = guess.clone();
            assert!(precond.solve_with(&matrix, &format!("solver={solver}"), &b, &mut x).unwrap().converged());
            assert!(largest_error(&x, &exact) < 3e-7, "{solver}: {:e}", largest_error(&x, &exact));
        }
    }
}

#[test]
fn so_do_many_right_hand_sides_and_complex_ones() {
    let (system, b, guess) = weak_half();
    let exact = dense_solution(&system, &b).0;
    let mut x = guess.repeat(9);
    let results = system.precond("eps=0.3").solve_many("", 9, &b.repeat(9), &mut x).unwrap();
    assert!(results.iter().all(|result| result.converged()) && largest_error(&x, &exact.repeat(9)) < 3e-7);

    let turn = Complex::new(0.6, 0.8);
    let triplets =
        system.rows.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |(&j, &value)| ((i, j), turn * value)));
    let ((rows, columns), values): ((Vec<_>, Vec<_>), Vec<_>) = triplets.unzip();
    let entries = Entries::Coo { rows: &rows, columns: &columns, values: &values };
    let precond =
        Precond::new(&Matrix::new_complex(&system.mesh(), entries, Flags::NONE).unwrap(), None, "eps=0.3").unwrap();
    let mut x = Vec::from_iter(guess.iter().map(Complex::from));
    assert!(precond.complex().solve("", &Vec::from_iter(b.iter().map(|b| turn * b)), &mut x).unwrap().converged());
    assert!(largest_error(&Vec::from_iter(x.iter().map(|x| x.re)), &exact) < 3e-7);
}

#[test]
fn a_penalty_on_a_jump_does_not_end_the_solve_early() {
    let grid = Grid::square(14, 2);
    let all = Vec::from_iter(0..grid.neumann(|_| 1.0).rows.len());
    let mut system = grid.neumann(|_| 1.0).with_penalty(&all, 1e-3);
    let mut b = plus(&vec![0.0; all.len()], 1e-3, &random_vector(all.len(), 1));
    for (low, high) in grid.slice(0).into_iter().zip(grid.slice(14)) {
        for (row, column, sign) in [(low, low, 1.0), (high, high, 1.0), (low, high, -1.0), (high, low, -1.0)] {
            *system.rows[row].entry(column).or_default() += sign * 1e8;
        }
        b[low] += 1e8;
        b[high] -= 1e8;
    }
    let solved = system.solve_on(1, "eps=0.6", &b, &vec![0.0; b.len()]);
    assert!(solved.convergence.converged() && largest_error(&solved.x, &dense_solution(&system, &b).0) < 1e-6);
}

#[test]
fn equations_in_other_units_are_solved_across_ranks() {
    let grid = Grid { cells: [6; 3], dim: 3, size: 3 };
    let held = grid.neumann(|_| 1.0).with_penalty(&grid.slice(0), 1.0);
    let exact = random_vector(held.rows.len(), 1);
    for (factor, ranks) in [(1e-8, 2), (1e-12, 2), (1e12, 3)] {
        let system = held.clone().changed(|row, _, value| if row / 3 % 2 == 0 { factor * value } else { value });
        let solved = system.solve_on(ranks, "", &system.product(&exact), &vec![0.0; exact.len()]);
        let error = largest_error(&solved.x, &exact);
        assert!(solved.convergence.converged() && error < 1e-6, "{error:e}\n{}", solved.report);
    }
}
