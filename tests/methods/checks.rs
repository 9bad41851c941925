//! What the default does about a slow cycle, a null space, and input that is not what it seems.

use crate::common::{dot, example, norm, plus, random_vector, relative_error, written};
use crate::sparse::Sparse;
use hdgml::{Entries, Error, Flags, Matrix, Mesh, Outcome, Precond};

/// The light cycle is stored in single precision.
const NOT_LIGHT: &str = "precision=double";

fn count(system: &Sparse, precond: &Precond) -> usize {
    system.iterations(precond, &vec![1.0; system.rows.len()]).unwrap_or(usize::MAX)
}

/// The matrix less a share of its diagonal, which makes it indefinite, as a wave number does.
fn waves(share: f64) -> Sparse {
    Sparse::of(&example("I", None, 3, 12, 2)).changed(|i, j, value| if i == j { (1.0 - share) * value } else { value })
}

#[test]
fn an_easy_system_passes_at_the_first_try_and_its_contraction_foretells_its_count() {
    let system = Sparse::of(&example("I", None, 3, 12, 2));
    for (options, way) in [("", "light cycle with"), (NOT_LIGHT, "(threshold 0.540, mean rank ")] {
        let precond = system.precond(options);
        let foretold = 1e-8f64.ln() / precond.get("contraction").unwrap().ln();
        assert_eq!(precond.report().matches("contraction").count(), 1, "{}", precond.report());
        assert!((0.7..1.4).contains(&(count(&system, &precond) as f64 / foretold)), "{foretold}");
        assert!(precond.report().contains(way), "{}", precond.report());
    }
}

#[test]
fn smooth_vectors_that_no_test_recognizes_are_learnt() {
    let hidden =
        Sparse::of(&example("I", None, 3, 16, 2)).in_random_bases(&mut fastrand::Rng::with_seed(1)).faces_only();
    let hidden = hidden.changed(|i, j, value| value * f64::from(1 + i as u32 % 3) * f64::from(1 + j as u32 % 3));
    let precond = hidden.precond(NOT_LIGHT);
    assert!(precond.report().contains("learnt 16 slow errors"), "{}", precond.report());
    assert!(count(&hidden, &precond) <= 16, "{}\n{}", count(&hidden, &precond), precond.report());

    // With room for the first try and its check alone, that one stands, and the report says so.
    let room =
        hidden.precond(&format!("{NOT_LIGHT} eps=0.54")).get("peak_bytes").unwrap() + 100.0 * hidden.rows.len() as f64;
    let cramped = hidden.precond(&format!("{NOT_LIGHT} max_memory={room}"));
    assert!(cramped.report().contains("warning: the cycle is slow"), "{}", cramped.report());
    assert!(cramped.get("contraction").unwrap() > 0.47 && cramped.get("peak_bytes").unwrap() <= room);
}

#[test]
fn a_slow_cycle_is_replaced_or_named() {
    let system = waves(0.1);
    let (light, precond) = (system.precond("eps=0.54"), system.precond(""));
    assert!(count(&system, &light) > 60 && count(&system, &precond) <= 20, "{}", precond.report());

    let b = random_vector(system.rows.len(), 1);
    let convergence = light.solve("max_iterations=30", &b, &mut vec![0.0; b.len()]).unwrap();
    assert!(convergence.cause.contains("preconditioner"), "{convergence:?}");
    let convergence = precond.solve("rtol=1e-18", &b, &mut vec![0.0; b.len()]).unwrap();
    assert!(convergence.cause.contains("rounding"), "{convergence:?}");
}

#[test]
fn many_solves_are_worth_exact_levels() {
    let system = Sparse::of(&example("I", None, 2, 128, 4));
    let [once, often] = ["", "solves=100"].map(|options| system.precond(options));
    assert!(count(&system, &once) > 2 && count(&system, &often) == 1, "{}", often.report());
}

/// Stiff springs between the top and the bottom of each cell do what flat cells do, once the sides are stiff too.
#[test]
fn cells_are_joined_across_their_strong_faces_first() {
    let mut system = Sparse::of(&example("I", None, 3, 12, 2));
    let [_, x, y, z] = &system.smooth_vectors.clone()[..] else { unreachable!() };
    let level = Vec::from_iter(system.faces.iter().filter(|face| z[face[0]] == z[face[8]]).flatten().copied());
    for &i in &level {
        let is_opposite = |&j: &usize| {
            j / 9 != i / 9 && j % 9 == i % 9 && (x[j], y[j]) == (x[i], y[i]) && z[j / 9 * 9] == z[j / 9 * 9 + 8]
        };
        for j in Vec::from_iter(system.rows[i].keys().copied().filter(is_opposite)) {
            *system.rows[i].get_mut(&j).unwrap() -= 1e3;
            *system.rows[i].get_mut(&i).unwrap() += 1e3;
        }
    }
    let system =
        system.changed(|i, j, value| if i == j && level.binary_search(&i).is_err() { 10.0 * value } else { value });
    let [by_strength, by_graph] = ["eps=0.45", "eps=0.45 partition=graph"].map(|options| system.precond(options));
    // The 12 x 12 columns have 264 interfaces between them.
    let has_columns = |precond: &Precond| precond.report().contains("        264 ");
    assert!(has_columns(&by_strength) && !has_columns(&by_graph), "{}", by_strength.report());
    assert!(count(&system, &by_strength) <= 5);
}

#[test]
fn an_error_of_assembly_leaves_a_matrix_symmetric_and_the_option_decides() {
    let exact = Sparse::of(&example("I", None, 2, 24, 2));
    let skewed = |size: f64| exact.clone().changed(|i, j, value| value * (1.0 + if i < j { size } else { 0.0 }));
    let bytes = |system: &Sparse, options: &str| system.precond(options).get("bytes").unwrap();
    assert_eq!(bytes(&skewed(3e-11), ""), bytes(&exact, ""));
    assert!(
        bytes(&skewed(1e-5), "") > 1.5 * bytes(&exact, "") && bytes(&exact, "symmetric=no") > 1.5 * bytes(&exact, "")
    );
    assert_eq!(bytes(&skewed(1e-5), "symmetric=yes"), bytes(&exact, ""));
    assert!(count(&skewed(1e-5), &skewed(1e-5).precond("symmetric=yes")) <= 4);
}

/// The Laplacian of the graph, whose null vectors are 1 on the right, and 1 / `weights` on the left.
fn singular(cells: usize, weights: impl Fn(usize) -> f64) -> Sparse {
    let system = Sparse::of(&example("I", None, 2, cells, 4));
    let sums = Vec::from_iter(system.rows.iter().map(|row| row.values().map(|value| value.abs()).sum::<f64>()));
    system.changed(|i, j, value| weights(i) * (f64::from(i == j) * sums[i] - value.abs()))
}

#[test]
fn a_null_space_is_projected_out_of_the_load_and_the_solution() {
    for (options, skew) in [("", 0.0), ("eps=0.25", 0.0), ("method=nd", 0.5), ("eps=0.25", 0.5), ("method=gmg", 0.0)] {
        let weight = |row: usize| 1.0 + skew * (row % 3) as f64;
        let system = singular(24, weight);
        let (n, precond) = (system.rows.len(), system.precond(options));
        let (ones, left) = (vec![1.0; n], Vec::from_iter((0..n).map(|row| 1.0 / weight(row))));
        let exact = random_vector(n, 1);
        let exact = plus(&exact, -dot(&exact, &ones) / n as f64, &ones);
        let consistent = system.product(&exact);
        for (defect, outcome) in [(1e-9, Outcome::Converged), (1e-5, Outcome::Inconsistent)] {
            let (b, mut x) = (plus(&consistent, defect * norm(&consistent) / norm(&left), &left), vec![0.0; n]);
            let convergence = precond.solve("", &b, &mut x).unwrap();
            assert_eq!(convergence.outcome, outcome, "{options}\n{}", precond.report());
            assert!(
                relative_error(&x, &exact) < 1e-6 && convergence.residual < 1e-8f64.max(1.01 * defect),
                "{options}"
            );
            assert!(dot(&written(n, |z| precond.apply(&b, z)), &ones).abs() < 1e-9 * norm(&exact));
        }
    }
}

#[test]
fn a_cell_list_that_is_off_by_one_is_ignored_and_named() {
    let discretized = example("I", None, 2, 48, 3);
    let (system, faces) = (Sparse::of(&discretized), discretized.n_faces() as i32);
    let [right, wrong] = [0, 1].map(|shift| {
        let mut mesh = system.mesh();
        let listed =
            Vec::from_iter(discretized.cell_faces().iter().map(|face| (face * (1 + 6 * shift) + shift) % faces));
        mesh.set_cells(discretized.cell_offsets(), &listed, Flags::NONE).unwrap();
        Precond::new(&system.matrix_on(&mesh), None, "").unwrap()
    });
    assert!(wrong.report().contains("the cells were ignored") && !right.report().contains("warning"));
    assert!(wrong.get("peak_bytes").unwrap() < 1.1 * right.get("peak_bytes").unwrap());
}

#[test]
fn a_wrong_block_size_is_corrected_and_named() {
    let system = Sparse::of(&example("I", None, 2, 25, 3));
    let faces = system.rows.len() / 4;
    let precond = |size| Precond::new(&system.matrix_on(&Mesh::blocked(4 * faces / size, size).unwrap()), None, "");
    let right = precond(4).unwrap();
    assert!(!right.report().contains("warning") && !precond(2).unwrap().report().contains("warning"));
    for size in [3, 5, 6, 8] {
        let wrong = precond(size).unwrap();
        assert!(wrong.report().contains(&format!("block size {size} was ignored, since the matrix has faces of 4")));
        assert_eq!(wrong.get("bytes").unwrap(), right.get("bytes").unwrap());
    }
}

#[test]
fn two_fields_on_a_face_are_not_taken_for_two_faces() {
    let scalar = Sparse::of(&example("I", None, 2, 12, 3));
    let (mut rows, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (i, row) in scalar.rows.iter().enumerate() {
        for ((&j, &value), field) in row.iter().flat_map(|entry| [(entry, 0), (entry, 4)]) {
            rows.push((i / 4 * 8 + field + i % 4) as i32);
            columns.push((j / 4 * 8 + field + j % 4) as i32);
            values.push(value);
        }
    }
    let (faces, entries) = (scalar.rows.len() / 4, Entries::Coo { rows: &rows, columns: &columns, values: &values });
    assert_eq!(Matrix::new(&Mesh::blocked(faces, 8).unwrap(), entries, Flags::NONE).unwrap().mesh().faces(), faces);
}

/// In interior-penalty DG a block is a cell, and is coupled to its neighbours in pairs, not in cliques.
#[test]
fn the_estimate_holds_for_blocks_that_are_coupled_in_pairs() {
    let (side, size) = (48, 6);
    let (mut rows, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (cell, step) in (0..side * side).flat_map(|cell| [(cell, 1), (cell, side)]) {
        let next = Some(cell + step).filter(|&next| next < side * side && (step > 1 || next % side > 0));
        let unknowns = [Some(cell), next].into_iter().flatten().flat_map(|cell| cell * size..(cell + 1) * size);
        let jump = |i: i32| if i / size == cell { 1.0 } else { -1.0 } / f64::from(1 + i % size);
        for (i, j) in unknowns.clone().flat_map(|i| unknowns.clone().map(move |j| (i, j))) {
            rows.push(i);
            columns.push(j);
            values.push(jump(i) * jump(j) + if i == j && i % size > 0 { 0.5 } else { 0.0 });
        }
    }
    let mesh = Mesh::blocked((side * side) as usize, size as usize).unwrap();
    let matrix = Matrix::new(&mesh, Entries::Coo { rows: &rows, columns: &columns, values: &values }, Flags::NONE);
    let matrix = matrix.unwrap();
    for options in ["", "method=nd"] {
        let peak = Precond::new(&matrix, None, options).unwrap().get("peak_bytes").unwrap();
        let ratio = Precond::estimate_bytes(&matrix, None, options).unwrap() as f64 / peak;
        assert!((0.8..2.0).contains(&ratio), "{options}: {ratio}");
    }
}

/// Static condensation leaves such a diagonal to a pressure, and a host may put that on a face.
#[test]
fn a_diagonal_of_rounding_error_on_a_face_is_a_zero() {
    let scalar = Sparse::of(&example("I", None, 2, 16, 3));
    let [zero, noise] = [0.0, 1e-50].map(|tiny| {
        let system = scalar.clone().changed(|i, j, value| if i == j && i % 100 == 3 { tiny } else { value });
        let (load, mut image) = (random_vector(system.rows.len(), 1), vec![0.0; system.rows.len()]);
        system.precond("eps=0.25").apply(&load, &mut image).unwrap();
        image
    });
    assert!(relative_error(&noise, &zero) < 1e-6);
}

#[test]
fn an_application_that_overflows_says_so() {
    let tiny = Matrix::from_csr(&Mesh::blocked(1, 1).unwrap(), &[0, 1], &[0], &[1e-200], Flags::NONE).unwrap();
    let result = Precond::new(&tiny, None, "").unwrap().apply(&[1e200], &mut [0.0]);
    assert!(matches!(result, Err(Error::NotFinite(text)) if text.contains("overflowed")));
}

#[test]
fn a_mild_dirichlet_penalty_does_not_end_the_solve_early() {
    let system = Sparse::of(&example("I", None, 2, 32, 4));
    let size = system.rows[0][&0];
    for penalty in [1e3 * size, 1e5 * size] {
        let is_fixed = |row: usize| (row / 5).is_multiple_of(31);
        let system = system.clone().changed(|i, j, value| value + f64::from(i == j && is_fixed(i)) * penalty);
        let exact = plus(&random_vector(system.rows.len(), 1), 1.0, &vec![2.0; system.rows.len()]);
        let mut x = vec![0.0; exact.len()];
        assert!(system.precond("eps=1").solve("", &system.product(&exact), &mut x).unwrap().converged());
        assert!(relative_error(&x, &exact) < 2e-7, "{:e}", relative_error(&x, &exact));
    }
}

#[test]
fn hundreds_of_mean_value_multipliers_cost_few_iterations() {
    let mut system = Sparse::of(&example("I", None, 2, 64, 3));
    let run = system.rows.len() / 300;
    (0..300).for_each(|index| system.add_constraint((index * run..(index + 1) * run).map(|unknown| (unknown, 1.0))));
    for options in ["", "eps=0.25"] {
        let iterations = count(&system, &system.precond(options));
        assert!(iterations <= 12, "{options}: {iterations}");
    }
}

#[test]
fn large_exact_levels_are_rounded_to_single_precision_unless_that_is_slow_or_the_solves_are_many() {
    let (system, b) = (Sparse::of(&example("I", None, 2, 128, 2)), random_vector(3 * 2 * 128 * 127, 1));
    let shifted = system.changed(|i, j, value| {
        if i == j {
            0.7 * value
        } else if i < j {
            1.01 * value
        } else {
            value
        }
    });
    let [once, often] = ["", "solves=2"].map(|options| shifted.precond(options));
    let [iterations, direct] = [&once, &often].map(|precond| precond.solve("", &b, &mut vec![0.0; b.len()]).unwrap());
    assert!(iterations.converged() && (2..=3).contains(&iterations.iterations) && direct.iterations == 1);
    assert!(once.get("bytes").unwrap() < 0.56 * often.get("bytes").unwrap());

    // Two basis functions on each face become nearly the same.
    let scales = Vec::from_iter((0..b.len()).map(|unknown| if unknown % 3 == 0 { 1e-5 } else { 1.0 }));
    let mut nearly_dependent = shifted.with_scales(&scales);
    (0..b.len()).step_by(3).for_each(|first| nearly_dependent.rotate([first, first + 1], 0.8));
    let precond = nearly_dependent.precond("");
    assert!(precond.get("bytes").unwrap() > 0.99 * often.get("bytes").unwrap());
}
