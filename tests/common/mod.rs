//! What the test binaries share.
#![allow(dead_code, reason = "each test binary uses a part")]

pub(crate) mod dense;
pub(crate) mod folder;
pub(crate) mod published;
pub(crate) mod team;

use hdgml::hdg::{Discretization, Problem, TraceSystem};

pub(crate) const METHODS: [&str; 7] = ["aml", "light", "nd", "ml", "eml", "gmg", "bj"];

/// The trace system of a built-in example.
pub(crate) fn example(name: &str, parameter: Option<f64>, dim: usize, cells: usize, order: usize) -> TraceSystem {
    Discretization::new(Problem::example(name, parameter, dim).unwrap(), cells, order).unwrap().assemble(1).unwrap()
}

/// Uniform on [-1, 1].
pub(crate) fn random_vector(len: usize, seed: u64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| 2.0 * random.f64() - 1.0).collect()
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    assert_eq!(x.len(), y.len());
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// x + factor y.
pub(crate) fn plus(x: &[f64], factor: f64, y: &[f64]) -> Vec<f64> {
    assert_eq!(x.len(), y.len());
    x.iter().zip(y).map(|(x, y)| x + factor * y).collect()
}

/// ‖x - exact‖ / ‖exact‖.
pub(crate) fn relative_error(x: &[f64], exact: &[f64]) -> f64 {
    norm(&plus(x, -1.0, exact)) / norm(exact)
}

/// The columns and values of one row of A.
pub(crate) fn row_of(system: &TraceSystem, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let span = system.row_offsets()[row] as usize..system.row_offsets()[row + 1] as usize;
    span.map(|at| (system.columns()[at] as usize, system.values()[at]))
}

/// A x, from the host's arrays.
pub(crate) fn product(system: &TraceSystem, x: &[f64]) -> Vec<f64> {
    (0..x.len()).map(|row| row_of(system, row).map(|(column, value)| value * x[column]).sum()).collect()
}

/// What `write` leaves in a vector that held no numbers before.
pub(crate) fn written(len: usize, write: impl FnOnce(&mut [f64]) -> hdgml::Result<()>) -> Vec<f64> {
    let mut output = vec![f64::NAN; len];
    write(&mut output).unwrap();
    output
}
