//! Large fronts in single precision: how exact they are, and when they are given up.

use crate::dense_system::{KINDS, Kind, System, distance, grid};
use hdgml::{Complex, Precond};

fn is_single(precond: &Precond) -> bool {
    precond.report().contains("eliminate, single")
}

/// Its fronts have up to 300 unknowns.
fn random_system(kind: Kind, random: &mut fastrand::Rng) -> System {
    System::random(kind, &grid(&[4, 4, 4]), 6, 0.0, random)
}

fn random_solution(system: &System, random: &mut fastrand::Rng) -> Vec<Complex> {
    system.rows.iter().map(|_| system.kind.random(random)).collect()
}

#[test]
fn one_application_has_the_digits_of_its_precision_and_a_solve_has_all() {
    let random = &mut fastrand::Rng::with_seed(1);
    // Without the shift the fronts search for pivots, and delay some.
    for (kind, shift, digits) in KINDS.into_iter().flat_map(|kind| [(kind, 25.0, 2e-6), (kind, 0.0, 3e-2)]) {
        let mut system = random_system(kind, random);
        system.rows.iter_mut().enumerate().for_each(|(i, row)| row[i] += shift);
        let exact = random_solution(&system, random);
        let b = system.times(&exact);
        let [double, single, threaded] = ["", "precision=single threads=1", "precision=single threads=2"]
            .map(|options| system.precond(&format!("method=nd {options}")).unwrap());
        assert!(is_single(&single) && !is_single(&double), "{}", single.report());
        let errors = [&double, &single].map(|precond| distance(&system.apply(precond, &b), &exact));
        assert!(errors[0] < 1e-8 * digits && errors[1] < digits, "{kind:?}, {shift}: {errors:?}");
        assert!(distance(&system.solve(&single, &b), &exact) < 1e-6);
        assert_eq!(system.apply(&threaded, &b), system.apply(&single, &b));
    }
}

/// The Laplacian of a graph, in which the faces of a cell are all linked. `weight` is that of each cell.
fn laplacian(weight: impl Fn(usize) -> f64) -> System {
    let cells = grid(&[4, 4, 4]);
    let mut system = System { kind: Kind::Real, face_size: 6, rows: vec![vec![Complex::ZERO; 1440]; 1440] };
    for (cell, faces) in cells.iter().enumerate() {
        let unknowns = || faces.iter().flat_map(|face| 6 * face..6 * face + 6);
        for i in unknowns() {
            unknowns().for_each(|j| system.rows[i][j] += weight(cell) * (36.0 * f64::from(i == j) - 1.0));
        }
    }
    system
}

#[test]
fn a_small_pivot_makes_it_go_on_in_double() {
    let random = &mut fastrand::Rng::with_seed(2);
    // A stiff cell floats in the middle, and the first faces are held.
    for (contrast, stays_single) in [(1.0, true), (1e6, false), (1e10, false)] {
        let mut system = laplacian(|cell| if cell == 21 { contrast } else { 1.0 });
        (0..60).for_each(|i| system.rows[i][i] *= 2.0);
        let exact = random_solution(&system, random);
        let precond = system.precond("method=nd precision=single").unwrap();
        assert_eq!(is_single(&precond), stays_single, "{}", precond.report());
        let error = distance(&system.solve(&precond, &system.times(&exact)), &exact);
        assert!(error < 1e-4, "a contrast of {contrast:e} leaves an error of {error:e}");
    }
}

#[test]
fn a_zero_pivot_is_judged_in_double() {
    let random = &mut fastrand::Rng::with_seed(3);
    // With other signs the null vector is not the constant, and shows only in the last pivot.
    for flips in [false, true] {
        let mut system = laplacian(|_| 1.0);
        for (i, row) in system.rows.iter_mut().enumerate() {
            row.iter_mut().enumerate().filter(|(j, _)| flips && (i + j) % 2 == 1).for_each(|(_, entry)| *entry *= -1.0);
        }
        let precond = system.precond("method=nd precision=single").unwrap();
        assert!(!is_single(&precond), "{}", precond.report());
        let b = system.times(&random_solution(&system, random));
        let x = system.solve(&precond, &b);
        assert!(distance(&system.times(&x), &b) < 1e-6 && x.iter().all(|entry| entry.norm() < 3.0));
    }
}
