//! `aml` keeps the symmetry and definiteness of its matrix.

use crate::common::dense::is_positive_definite;
use crate::common::folder::{folder_copies, folder_matrix};
use crate::common::{example, random_vector, written};
use hdgml::{Convergence, Matrix, Precond};

fn default_solve(precond: &Precond) -> Convergence {
    let n = precond.matrix().mesh().unknowns();
    let result = precond.solve("", &random_vector(n, 1), &mut vec![0.0; n]).unwrap();
    assert!(result.converged(), "{result:?}");
    result
}

/// Returns whether the cycle is inexact. Without `eps` it would solve these small systems directly, and prove little.
fn check_definite(name: &str, matrix: &Matrix) -> bool {
    let (precond, n) = (Precond::new(matrix, None, "eps=0.3").unwrap(), matrix.mesh().unknowns());
    let unit = |k: usize| (0..n).map(|i| f64::from(i == k)).collect::<Vec<_>>();
    let m: Vec<_> = (0..n).map(|k| written(n, |column| precond.apply(&unit(k), column))).collect();
    for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
        assert!((m[i][j] - m[j][i]).abs() <= 1e-10 * (m[i][i] * m[j][j]).sqrt(), "{name}: entry {i}, {j}");
    }
    assert!(is_positive_definite(m), "{name}");
    let result = default_solve(&precond);
    assert_eq!(result.solver, "cg", "{name}");
    result.iterations > 2
}

#[test]
fn aml_is_symmetric_positive_definite_on_grids_and_gets_cg() {
    let grids = [("I", 2, 16, 3), ("II", 2, 23, 1), ("I", 3, 6, 1), ("II", 3, 4, 2)];
    let inexact = grids.map(|(name, dim, cells, order)| {
        check_definite(&format!("{name} in {dim}D"), &example(name, None, dim, cells, order).matrix().unwrap())
    });
    assert!(inexact[..2].contains(&true) && inexact[2..].contains(&true), "the grids are too small: {inexact:?}");
}

#[test]
fn aml_is_symmetric_positive_definite_on_simplices_and_gets_cg() {
    let folders = ["triangles-poisson", "triangles-elasticity", "tetrahedra-poisson"];
    let inexact = folders.map(|folder| check_definite(folder, &folder_copies(folder, 2)));
    assert!(inexact.contains(&true), "the meshes are too small");
}

#[test]
fn other_matrices_get_gmres() {
    for folder in ["triangles-convection", "triangles-helmholtz", "triangles-stokes"] {
        let precond = Precond::new(&folder_matrix(folder), None, "").unwrap();
        assert_eq!(default_solve(&precond).solver, "gmres", "{folder}");
    }
}
