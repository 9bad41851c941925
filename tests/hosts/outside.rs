//! Awkward systems that NGSolve assembled.

use crate::common::folder::{folder_matrix, matrix_on, numbers};
use crate::common::{relative_error, written};
use hdgml::{Flags, Mesh, Precond};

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
    assert!(convergence.converged(), "{convergence:?}");
    assert!(relative_error(&x, &solution) < 1e-7);
}

/// In the row of a pressure, the constants of the wrong layouts cancel too.
#[test]
fn the_constants_of_stokes_are_found_from_its_faces_alone() {
    let folder = "triangles-stokes";
    let (matrix, faces) = (numbers(folder, "matrix.mtx"), numbers(folder, "cells.txt").len() / 2);
    let (n, size) = (matrix[0] as usize, matrix[0] as usize / faces);
    let offsets = Vec::from_iter((0..=faces).map(|face| face * size));
    let mesh = Mesh::new(n, &offsets, &Vec::from_iter(0..faces * size), Flags::NONE).unwrap();
    let report = Precond::new(&matrix_on(&mesh, &matrix, 1), None, "").unwrap().report();
    assert!(report.contains("2 (found: the first mode)"), "{report}");
}
