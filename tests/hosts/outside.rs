//! Awkward systems that NGSolve assembled.

use crate::common::folder::{folder_matrix, numbers};
use crate::common::{relative_error, written};
use hdgml::Precond;

fn column(folder: &str, file: &str) -> Vec<f64> {
    numbers(folder, file).split_off(2)
}

#[test]
fn stokes_with_a_pressure_in_each_cell() {
    let folder = "triangles-stokes";
    let (matrix, b, solution) = (folder_matrix(folder), column(folder, "rhs.mtx"), column(folder, "solution.mtx"));
    let direct = Precond::new(&matrix, None, "method=nd").unwrap();
    assert!(relative_error(&written(b.len(), |x| direct.apply(&b, x)), &solution) < 1e-9);
    let mut x = vec![0.0; b.len()];
    let convergence = Precond::new(&matrix, None, "").unwrap().solve("rtol=1e-10", &b, &mut x).unwrap();
    println!("{convergence:?}");
    assert!(convergence.converged() && convergence.iterations <= 25, "{convergence:?}");
    assert!(relative_error(&x, &solution) < 1e-7);
}
