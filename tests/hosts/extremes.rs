//! The smallest systems, masks, and what a failure leaves behind.

use crate::common::{METHODS, example, norm, plus, product, relative_error};
use crate::compare::iterations;
use crate::model::{Boundary, Constraint, Habits, Shape, System, Told};
use hdgml::{Entries, Error, Flags, Matrix, Mesh, ModalBasis, Precond};

#[test]
fn an_empty_system_and_a_single_face() {
    // One cell has no free face, and two have one.
    for (cells, boundary) in
        [1, 2].into_iter().flat_map(|n| [Boundary::Removed, Boundary::Emptied, Boundary::Masked].map(|b| ([n, 1], b)))
    {
        let system = System::new(Habits { shape: Shape::of(cells), boundary, told: Told::ALL, ..Habits::clean() });
        for method in METHODS {
            let found = iterations(&system, &system.matrix(), method);
            assert!(found.as_ref().is_ok_and(|&count| count <= 2), "{cells:?}, {boundary:?}, {method}: {found:?}");
            Precond::estimate_bytes(&system.matrix(), None, &format!("method={method}")).unwrap();
        }
    }
}

#[test]
fn a_mesh_with_no_faces_at_all() {
    let system = System::new(Habits { shape: Shape::of([12, 12]), ..Habits::clean() });
    let (rows, columns, values): (Vec<_>, Vec<_>, Vec<_>) = system.entries().collect();
    let mesh = Mesh::new::<i32>(system.len(), &[0], &[], Flags::NONE).unwrap();
    let matrix =
        Matrix::new(&mesh, Entries::Coo { rows: &rows, columns: &columns, values: &values }, Flags::NONE).unwrap();
    assert_eq!(iterations(&system, &matrix, "nd"), Ok(1));
    assert!(iterations(&system, &matrix, crate::compare::COMPRESSED).unwrap() < 20);
}

#[test]
fn a_basis_that_holds_no_polynomial_leaves_coarse_faces_empty() {
    let system = example("I", None, 2, 16, 1);
    let (faces, b) = (system.n_unknowns() / 2, system.rhs());
    let (mut mesh, point_offsets) = (Mesh::blocked(faces, 2).unwrap(), Vec::from_iter(0..=faces as i32));
    let (points, matrix_starts) = (&vec![0.5; 2 * faces], &vec![0; faces]);
    let basis = ModalBasis { dim: 2, point_offsets: &point_offsets, points, matrix_starts, matrices: &[0.0; 2] };
    mesh.set_modal_basis(basis, Flags::NONE).unwrap();
    let matrix = Matrix::from_csr(&mesh, system.row_offsets(), system.columns(), system.values(), Flags::NONE).unwrap();
    for method in METHODS {
        let precond = Precond::new(&matrix, None, &format!("method={method} partition=graph")).unwrap();
        let mut x = vec![0.0; b.len()];
        assert!(precond.solve("restart=0", b, &mut x).unwrap().converged(), "{method}");
        assert!(relative_error(&product(&system, &x), b) < 1e-8, "{method}");
    }
}

#[test]
fn block_jacobi_takes_a_constraint() {
    let system = System::new(Habits { shape: Shape::of([6, 6]), constraint: Constraint::Mean, ..Habits::clean() });
    assert!(iterations(&system, &system.matrix(), "bj").is_ok());
}

#[test]
fn apply_ignores_masked_entries_and_returns_zero_there() {
    let system = System::new(Habits { shape: Shape::of([12, 12]), boundary: Boundary::Masked, ..Habits::clean() });
    let with_masked =
        |value: f64| (0..system.len()).map(|i| if system.is_free(i) { 1.0 } else { value }).collect::<Vec<_>>();
    for method in METHODS {
        let precond = Precond::new(&system.matrix(), None, &format!("method={method}")).unwrap();
        for act in [Precond::apply, Precond::apply_transpose, Precond::initial_guess] {
            let (mut plain, mut poisoned) = (with_masked(5.0), with_masked(5.0));
            act(&precond, &with_masked(0.0), &mut plain).unwrap();
            act(&precond, &with_masked(f64::NAN), &mut poisoned).unwrap();
            assert_eq!(plain, poisoned, "{method}");
            assert!((0..system.len()).all(|i| system.is_free(i) || plain[i] == 0.0), "{method}");
        }
    }
}

#[test]
fn a_solve_with_a_penalty_reports_the_true_residual_and_can_go_on() {
    for penalty in [1e6, 1e12, 1e30] {
        let system = System::new(Habits { boundary: Boundary::Penalty(penalty), ..Habits::clean() });
        let precond = Precond::new(&system.matrix(), None, "eps=0.25").unwrap();
        let (b, mut x) = (system.multiply(&system.exact()), vec![0.0; system.len()]);
        let first = precond.solve("rtol=1e-4", &b, &mut x).unwrap();
        let residual = norm(&plus(&b, -1.0, &system.multiply(&x))) / norm(&b);
        assert!((first.residual - residual).abs() < 1e-15, "{first:?} against {residual}");
        let second = precond.solve("", &b, &mut x).unwrap();
        assert!(second.converged() && system.distance(&x, &system.exact()) < 1e-6);
        assert!(second.iterations < system.solve(&precond, "").unwrap().1, "penalty {penalty}: {second:?}");
    }
}

#[test]
fn a_failed_update_leaves_every_bit_of_the_old_preconditioner() {
    let system = System::new(Habits { shape: Shape::of([16, 16]), ..Habits::clean() });
    let (matrix, (rows, columns, values)): (_, (Vec<_>, Vec<_>, Vec<_>)) =
        (system.matrix(), system.entries().collect());
    // Unknowns 30 and 31, on one face, become the same function: only the factorization can tell.
    let mut dependent: Vec<_> = system.entries().filter(|&(row, column, _)| row != 31 && column != 31).collect();
    for flip in [|(row, column, value)| (column, row, value); 2] {
        dependent = dependent.into_iter().map(flip).collect();
        dependent.extend(
            dependent.clone().into_iter().filter(|entry| entry.0 == 30).map(|(_, column, value)| (31, column, value)),
        );
    }
    let mut singular = matrix.clone();
    let (other_rows, other_columns, other_values): (Vec<_>, Vec<_>, Vec<_>) = dependent.into_iter().collect();
    singular
        .update(Entries::Coo { rows: &other_rows, columns: &other_columns, values: &other_values }, Flags::NONE)
        .unwrap();
    let overflowing: Vec<f64> = values.iter().map(|_| f64::MAX).collect();
    let refused =
        matrix.clone().update(Entries::Coo { rows: &rows, columns: &columns, values: &overflowing }, Flags::NONE);
    assert!(matches!(refused, Err(Error::NotFinite(_))));
    for method in METHODS {
        let mut precond = Precond::new(&matrix, None, &format!("method={method}")).unwrap();
        let before = system.solve(&precond, "").unwrap();
        let result = precond.update(&singular);
        assert!(matches!(&result, Err(Error::Singular(text)) if text.contains("face 10 ")), "{method}: {result:?}");
        assert!(system.solve(&precond, "").unwrap() == before, "{method}");
    }
}
