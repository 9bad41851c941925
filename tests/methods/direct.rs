//! One application of `nd` against a dense solve, on random systems that need pivoting.

use crate::common::dense::solve;
use crate::common::{example, norm, plus, random_vector, relative_error, written};
use crate::sparse::Sparse;

/// Random symmetric blocks in the pattern of a small grid.
fn random_symmetric(random: &mut fastrand::Rng) -> Sparse {
    let (dim, order) = (random.usize(2..=3), random.usize(1..=2));
    let system =
        Sparse::of(&example("I", None, dim, if dim == 2 { random.usize(4..=9) } else { 3 }, order)).faces_only();
    let seed = random.u64(..);
    system.changed(|i, j, _| 2.0 * fastrand::Rng::with_seed(seed ^ (i.min(j) * 10_007 + i.max(j)) as u64).f64() - 1.0)
}

/// Returns the report.
fn assert_direct(system: &Sparse) -> String {
    let (precond, dense, b) = (system.precond("method=nd"), system.dense(), random_vector(system.rows.len(), 1));
    let x = written(b.len(), |x| precond.apply(&b, x));
    let size = dense.iter().map(|row| norm(row)).fold(0.0, f64::max);
    let backward_error = norm(&plus(&system.product(&x), -1.0, &b)) / (size * norm(&x));
    assert!(backward_error < 1e-12, "{backward_error:e}\n{}", precond.report());
    assert!(relative_error(&x, &solve(&dense, &b)) < 1e-7);
    let transposed = Vec::from_iter((0..b.len()).map(|j| Vec::from_iter(dense.iter().map(|row| row[j]))));
    assert!(relative_error(&written(b.len(), |x| precond.apply_transpose(&b, x)), &solve(&transposed, &b)) < 1e-7);
    assert_eq!(written(b.len(), |x| system.precond("method=nd threads=2").apply(&b, x)), x);
    precond.report()
}

#[test]
fn symmetric_indefinite_systems_with_and_without_a_diagonal() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..12 {
        let system =
            random_symmetric(&mut random).changed(|i, j, value| if i == j && round % 2 == 1 { 0.0 } else { value });
        assert!(assert_direct(&system).contains(", symmetric, "));
    }
}

#[test]
fn saddle_points_with_constraints_on_faces_and_off_them() {
    let (mut random, mut delays) = (fastrand::Rng::with_seed(2), 0);
    for round in 0..12 {
        let mut system = Sparse::of(&example("I", None, 2, random.usize(5..=9), 2)).faces_only();
        if round % 2 == 0 {
            // The last unknown of each face is a multiplier, which its own face does not see.
            let (noise, is_multiplier) = (random_vector(997, round), |i: usize| i % 3 == 2);
            system = system.changed(|i, j, value| match (is_multiplier(i), is_multiplier(j)) {
                (false, false) => value,
                (true, true) => 0.0,
                _ => f64::from(i / 3 != j / 3) * noise[(i * j + i + j) % 997],
            });
        } else {
            for constraint in 0..system.faces.len() / 3 {
                let near = Vec::from_iter(system.rows[3 * random.usize(..system.faces.len())].keys().copied());
                let on_faces = 3 * system.faces.len();
                // One on a single face comes early in any ordering, and has to wait for that face.
                let near =
                    near.into_iter().filter(|&i| i < on_faces).take(if constraint % 4 == 0 { 3 } else { on_faces });
                system.add_constraint(near.map(|i| (i, random.f64() - 0.5)));
            }
        }
        if round % 4 >= 2 {
            system = system.changed(|i, j, value| if i < j { 1.3 * value } else { value });
        }
        delays += usize::from(assert_direct(&system).contains("delayed pivots"));
    }
    assert!(delays >= 5, "{delays}");
}

#[test]
fn well_conditioned_systems_whose_rows_are_shuffled() {
    let mut random = fastrand::Rng::with_seed(3);
    for round in 0..8 {
        let mut system = Sparse::of(&example("I", None, 2, random.usize(4..=10), 1)).faces_only();
        random.shuffle(&mut system.rows);
        if round % 2 == 0 {
            system.faces = (0..system.rows.len()).map(|unknown| vec![unknown]).collect();
        }
        assert_direct(&system);
    }
}

/// The shift is the lowest eigenvalue of the faces inside one quarter of the grid.
#[test]
fn a_group_at_resonance() {
    let discretized = example("I", None, 2, 8, 1);
    let system = Sparse::of(&discretized);
    let (points, middle) =
        (discretized.points(), discretized.points().iter().fold(0.0, |most: f64, &x| most.max(x)) / 2.0);
    let is_inside = |face: &&Vec<usize>| (0..2).all(|axis| face.iter().any(|&i| points[2 * i + axis] < 0.999 * middle));
    let inside = Vec::from_iter(system.faces.iter().filter(is_inside).flatten().copied());
    let whole = system.dense();
    let group = Vec::from_iter(inside.iter().map(|&i| Vec::from_iter(inside.iter().map(|&j| whole[i][j]))));
    let (mut mode, mut eigenvalue) = (vec![1.0; inside.len()], 0.0);
    for _ in 0..200 {
        let next = solve(&group, &mode);
        eigenvalue = norm(&mode) / norm(&next);
        mode = next.iter().map(|entry| entry * eigenvalue).collect();
    }
    let report = assert_direct(
        &system.faces_only().changed(|i, j, value| value - f64::from(i == j && inside.contains(&i)) * eigenvalue),
    );
    assert!(report.contains("delayed pivots: 1\n"), "{report}");
}

#[test]
fn a_symmetric_indefinite_factor_takes_the_bytes_of_a_definite_one() {
    let definite = Sparse::of(&example("I", None, 2, 32, 3)).faces_only();
    let shifted = definite.clone().changed(|i, j, value| if i == j { 0.9 * value } else { value });
    let [definite, shifted] = [definite, shifted].map(|system| system.precond("method=nd"));
    assert_eq!([definite.get("definite"), shifted.get("definite")], [Ok(1.0), Ok(0.0)]);
    for name in ["bytes", "peak_bytes"] {
        assert!(shifted.get(name).unwrap() < 1.1 * definite.get(name).unwrap(), "{}", shifted.report());
    }
}

#[test]
fn large_fronts_that_delay_pivots_and_wait_in_strips() {
    let noise = random_vector(100_003, 4);
    for skew in [1.0, 1.3] {
        // Each face has 60 unknowns, and its last ten are multipliers that only its neighbours see.
        let grid = Sparse::of(&example("I", None, 3, 4, 1));
        let unknowns = |face: usize| 60 * face..60 * (face + 1);
        let entry = |i: usize, j: usize| match (i % 60 >= 50, j % 60 >= 50) {
            (true, true) => 0.0,
            (true, _) | (_, true) if i / 60 == j / 60 => 0.0,
            _ if i == j => 100.0,
            _ => noise[(i * j + i + j) % noise.len()] * if i < j { skew } else { 1.0 },
        };
        let row = |i: usize| {
            grid.rows[i / 60 * 4].keys().step_by(4).flat_map(|&j| unknowns(j / 4)).map(|j| (j, entry(i, j))).collect()
        };
        let faces = Vec::from_iter((0..grid.faces.len()).map(|face| unknowns(face).collect()));
        let system = Sparse { rows: (0..60 * faces.len()).map(row).collect(), faces, smooth_vectors: Vec::new() };
        let (precond, exact) = (system.precond("method=nd"), random_vector(system.rows.len(), 1));
        let error = relative_error(&written(exact.len(), |x| precond.apply(&system.product(&exact), x)), &exact);
        assert!(error < 1e-13 && precond.report().contains("delayed pivots"), "{error:e}\n{}", precond.report());
    }
}
