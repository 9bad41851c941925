//! The light cycle through the public API: its coarse spaces, its laws, and when the default takes it.

use crate::common::{dot, example, norm, plus, random_vector, relative_error, written};
use crate::medium::{Grid, largest_error};
use crate::sparse::Sparse;
use hdgml::{Error, Flags, Mesh, Precond};
use std::collections::BTreeMap;

const LIGHT: &str = "method=light";

fn held(grid: Grid, conductivity: impl FnMut([usize; 3]) -> f64) -> Sparse {
    grid.neumann(conductivity).with_penalty(&[grid.slice(0), grid.slice(grid.cells[0])].concat(), 1.0)
}

fn cube(side: usize) -> Sparse {
    held(Grid { cells: [side; 3], dim: 3, size: 3 }, |_| 1.0)
}

/// The iterations to a known solution.
fn iterations(system: &Sparse, precond: &Precond) -> usize {
    let exact = random_vector(system.rows.len(), 1);
    let mut x = vec![0.0; exact.len()];
    let convergence = precond.solve("", &system.product(&exact), &mut x).unwrap();
    assert!(
        convergence.converged() && largest_error(&x, &exact) < 2e-7,
        "{convergence:?}, error {:e}\n{}",
        largest_error(&x, &exact),
        precond.report()
    );
    convergence.iterations
}

#[test]
fn the_default_takes_it_for_diffusion_and_the_iterations_hardly_grow() {
    let counts = [12, 24].map(|side| {
        let system = cube(side);
        let precond = system.precond("");
        assert!(precond.report().contains("light cycle with the smooth vectors on aggregates"), "{}", precond.report());
        iterations(&system, &precond)
    });
    assert!(counts[0] <= 14 && counts[1] <= 17, "{counts:?}");
}

#[test]
fn a_short_time_step_needs_no_coarse_space_and_many_solves_or_waves_get_other_levels() {
    let system = cube(12);
    let step = system.clone().with_penalty(&Vec::from_iter(0..system.rows.len()), 0.5);
    let precond = step.precond("");
    assert!(precond.report().contains("no coarse space") && iterations(&step, &precond) <= 9, "{}", precond.report());
    let waves = system.clone().with_penalty(&Vec::from_iter(0..system.rows.len()), -0.3);
    for precond in [waves.precond(""), system.precond("solves=1000"), system.precond("precision=double")] {
        assert!(!precond.report().contains("light cycle with"), "{}", precond.report());
    }
}

#[test]
fn a_flow_whose_sweeps_are_slow_but_cheap_keeps_them() {
    // In these bases no smooth vector is found, as for a compressible flow.
    let flow = Sparse::of(&example("VI", Some(100.0), 3, 10, 2)).in_random_bases(&mut fastrand::Rng::with_seed(1));
    let scales = Vec::from_iter(random_vector(flow.rows.len(), 1).iter().map(|entry| (3.0 * entry).exp()));
    let flow = flow.faces_only().with_scales(&scales);
    let precond = flow.precond("");
    assert!(precond.report().contains("light cycle with no coarse space"), "{}", precond.report());
    assert!((50..=70).contains(&flow.iterations(&precond, &scales).unwrap()));
}

/// Poisson's equation at order 1 on squares cut in two. An edge has an unknown at each end, and the points of those.
fn triangles(side: usize) -> (Sparse, Vec<f64>) {
    let mut edges = BTreeMap::new();
    let mut rows = vec![BTreeMap::new(); 2 * side * (3 * side + 2)];
    for [x, y, turn] in (0..2 * side * side).map(|k| [k / 2 % side, k / 2 / side, k % 2]) {
        let corners = [[x + turn, y + turn], [x + 1, y], [x, y + 1]];
        // The unknown of the edge opposite the corner `edge`, at the corner `end`.
        let pairs = [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]];
        let unknowns = pairs.map(|[edge, end]| {
            let [own, other] = [corners[end], corners[3 - edge - end]];
            let count = edges.len();
            2 * *edges.entry([own.min(other), own.max(other)]).or_insert(count) + usize::from(own > other)
        });
        // The linear function with the means of the edges, at a corner. Its energy counts, and its misfit at each end.
        let linear = |corner: usize| pairs.map(|[edge, _]| if edge == corner { -0.5 } else { 0.5 });
        let slopes = [1, 2].map(|corner| plus(&linear(corner), -1.0, &linear(0)));
        let misfits =
            (0..6).map(|k| plus(&Vec::from_iter((0..6).map(|at| f64::from(at == k))), -1.0, &linear(pairs[k][1])));
        for term in slopes.into_iter().chain(misfits) {
            for (i, j) in (0..36).map(|at| (at / 6, at % 6)) {
                *rows[unknowns[i]].entry(unknowns[j]).or_default() += term[i] * term[j];
            }
        }
    }
    let mut points = vec![0.0; 2 * rows.len()];
    edges.iter().for_each(|(ends, edge)| {
        points[4 * edge..][..4].copy_from_slice(&ends.concat().iter().map(|&at| at as f64).collect::<Vec<_>>())
    });
    let wall = Vec::from_iter((0..rows.len()).filter(|unknown| points[2 * unknown] == 0.0));
    let faces = (0..edges.len()).map(|edge| vec![2 * edge, 2 * edge + 1]).collect();
    (Sparse { rows, faces, smooth_vectors: Vec::new() }.with_penalty(&wall, 1.0), points)
}

#[test]
fn points_give_the_linear_functions_where_many_faces_share_a_corner() {
    let (system, points) = triangles(48);
    let mut mesh = system.mesh();
    mesh.set_points(2, &points).unwrap();
    let told = Precond::new(&system.matrix_on(&mesh), None, LIGHT).unwrap();
    assert!(told.report().contains("between the corners"), "{}", told.report());
    let counts = [told, system.precond(LIGHT)].map(|precond| iterations(&system, &precond));
    assert!(counts[0] <= 11 && counts[1] >= 2 * counts[0], "{counts:?}");

    let squares = Precond::new(&example("I", None, 2, 48, 3).matrix().unwrap(), None, LIGHT).unwrap();
    assert!(squares.report().contains("on aggregates"));
}

#[test]
fn an_application_takes_several_steps_and_spares_a_host_most_of_its_products() {
    let system = cube(20);
    let precond = system.precond("");
    assert!(precond.report().contains("an application takes 3 steps"), "{}", precond.report());
    let in_host = system.iterations(&precond, &vec![1.0; system.rows.len()]).unwrap();
    assert!(2 * in_host <= iterations(&system, &precond), "{in_host}");
}

#[test]
fn a_flow_gets_the_continuous_functions_only_where_diffusion_dominates() {
    let side = 48;
    for (speed, space, most) in [(1.0, "the given coarse space", 14), (1e3, "on aggregates", 62)] {
        let flow = Sparse::of(&example("VI", Some(speed), 2, side, 3));
        let [_, x, y] = &flow.smooth_vectors[..] else { unreachable!() };
        // The two ends of a cell that hold a coordinate, each with its hat function there.
        let hats = |at: f64| {
            let cell = ((at * side as f64) as usize).min(side - 1);
            let share = at * side as f64 - cell as f64;
            [(cell, 1.0 - share), (cell + 1, share)]
        };
        let entries = x.iter().zip(y).flat_map(|(&x, &y)| {
            hats(x)
                .into_iter()
                .flat_map(move |(i, along)| hats(y).map(|(j, across)| (i * (side + 1) + j, along * across)))
        });
        let (columns, values): (Vec<usize>, Vec<f64>) = entries.unzip();
        let offsets = Vec::from_iter((0..=x.len()).map(|row| 4 * row));
        let mut mesh = flow.clone().faces_only().mesh();
        mesh.set_coarse_space((side + 1).pow(2), 1, &offsets, &columns, &values, Flags::NONE).unwrap();
        let precond = Precond::new(&flow.matrix_on(&mesh), None, LIGHT).unwrap();
        assert!(precond.report().contains(space) && iterations(&flow, &precond) <= most, "{}", precond.report());
    }
}

/// The constants on runs of faces, as columns `spacing` apart, each given `copies` times.
fn with_runs(system: &Sparse, spacing: usize, copies: usize) -> Mesh {
    let n = system.rows.len();
    let columns = Vec::from_iter((0..n * copies).map(|at| (at / copies / 24 * copies + at % copies) * spacing));
    let offsets = Vec::from_iter((0..=n).map(|row| row * copies));
    let mut mesh = system.mesh();
    mesh.set_coarse_space(n * copies * spacing, 1, &offsets, &columns, &vec![1.0; columns.len()], Flags::NONE).unwrap();
    mesh
}

#[test]
fn a_coarse_space_may_have_empty_and_dependent_columns() {
    let system = cube(10);
    let counts = [(1, 1), (1000, 1), (1, 3)].map(|(spacing, copies)| {
        let precond = Precond::new(&system.matrix_on(&with_runs(&system, spacing, copies)), None, LIGHT).unwrap();
        assert!(
            precond.report().contains("the given coarse space") && precond.get("null_directions") == Ok(0.0),
            "{}",
            precond.report()
        );
        iterations(&system, &precond)
    });
    assert!(counts[0] <= 20 && counts[1] == counts[0] && counts[2] <= counts[0] + 1, "{counts:?}");
}

#[test]
fn it_is_linear_and_symmetric_and_threads_change_no_bit() {
    let system = cube(20);
    let n = system.rows.len();
    let [u, v] = [1, 2].map(|seed| random_vector(n, seed));
    let results = ["threads=1", "threads=2", "threads=5"].map(|threads| {
        let precond = system.precond(&format!("{LIGHT} {threads}"));
        let apply = |r: &[f64]| written(n, |z| precond.apply(r, z));
        assert!(relative_error(&apply(&plus(&u, 3.0, &v)), &plus(&apply(&u), 3.0, &apply(&v))) < 1e-14);
        assert!((dot(&u, &apply(&v)) - dot(&v, &apply(&u))).abs() < 1e-13 * norm(&u) * norm(&apply(&v)));
        let mut x = vec![0.0; n];
        assert!(precond.solve("", &u, &mut x).unwrap().converged());
        (apply(&u), x)
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn many_right_hand_sides_updates_and_refreshes_work_as_for_any_cycle() {
    let system = cube(12);
    let n = system.rows.len();
    let mut precond = system.precond("");
    let exact = random_vector(6 * n, 1);
    let b = Vec::from_iter(exact.chunks(n).flat_map(|x| system.product(x)));
    let mut x = vec![0.0; 6 * n];
    assert!(precond.solve_many("", 6, &b, &mut x).unwrap().iter().all(|result| result.converged()));
    assert!(largest_error(&x, &exact) < 2e-7);

    let later = held(Grid { cells: [12; 3], dim: 3, size: 3 }, |cell| 1.0 + cell[1] as f64);
    let fresh = later.precond("");
    let matrix = later.matrix_on(&later.mesh());
    precond.refresh(&matrix).unwrap();
    assert_eq!(iterations(&later, &precond), iterations(&later, &fresh));
    precond.update(&matrix).unwrap();
    assert!(written(n, |z| precond.apply(&b[..n], z)) == written(n, |z| fresh.apply(&b[..n], z)));
}

#[test]
fn ranks_take_about_the_iterations_of_one() {
    let symmetric = cube(16);
    let drifting = held(Grid::square(64, 3), |_| 1.0)
        .changed(|row, column, value| value * (1.0 + 0.002 * (row / 3).cmp(&(column / 3)) as i8 as f64));
    let singular = Grid { cells: [16; 3], dim: 3, size: 3 }.neumann(|_| 1.0);
    for (system, options) in [(&symmetric, ""), (&drifting, LIGHT), (&singular, "")] {
        let exact = random_vector(system.rows.len(), 1);
        let exact = plus(&exact, -exact.iter().sum::<f64>() / exact.len() as f64, &vec![1.0; exact.len()]);
        let counts = [1, 2, 16].map(|ranks| {
            let solved = system.solve_on(
                ranks,
                if ranks == 16 { LIGHT } else { options },
                &system.product(&exact),
                &vec![0.0; exact.len()],
            );
            assert!(solved.report.contains("light cycle with the smooth"), "{}", solved.report);
            assert!(
                solved.convergence.converged() && largest_error(&solved.x, &exact) < 1e-6,
                "{:?}",
                solved.convergence
            );
            solved.convergence.iterations as f64
        });
        assert!(counts[1].max(counts[2]) <= 1.3 * counts[0] + 2.0, "{counts:?}");
    }
}

#[test]
fn sealed_bodies_are_held_so_that_a_hosts_own_solver_is_right_too() {
    let grid = Grid { cells: [14; 3], dim: 3, size: 2 };
    for weak in [1e-3, 1e-5, 1e-8] {
        let system = held(grid, |cell| if cell.iter().any(|&at| at % 5 == 2) { weak } else { 1.0 });
        let precond = system.precond(LIGHT);
        let exact = plus(&vec![1.0; system.rows.len()], 0.1, &random_vector(system.rows.len(), 1));
        let b = system.product(&exact);
        // CG that stops on the preconditioned residual at 1e-5, as PETSc does.
        let mut x = vec![0.0; b.len()];
        let mut direction = x.clone();
        let mut earlier_energy = f64::INFINITY;
        let goal = 1e-5 * norm(&written(b.len(), |z| precond.apply(&b, z)));
        for step in 0.. {
            let r = plus(&b, -1.0, &system.product(&x));
            let z = written(b.len(), |z| precond.apply(&r, z));
            if norm(&z) <= goal {
                break;
            }
            assert!(step < 24, "{weak}");
            direction = plus(&z, dot(&r, &z) / earlier_energy, &direction);
            earlier_energy = dot(&r, &z);
            x = plus(&x, earlier_energy / dot(&direction, &system.product(&direction)), &direction);
        }
        assert!(largest_error(&x, &exact) < 1e-3, "{weak}: {:e}", largest_error(&x, &exact));
    }
}

#[test]
fn a_face_that_it_cannot_smooth_is_named() {
    let mut system = cube(4);
    system.add_constraint([(0, 1.0), (5, 1.0)]);
    let refusal = Precond::new(&system.matrix_on(&system.mesh()), None, LIGHT).unwrap_err();
    assert!(
        matches!(&refusal, Error::Singular(text) if text.contains("unknown 720") && text.contains("method=aml")),
        "{refusal}"
    );
}
