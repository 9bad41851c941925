//! Iteration counts.

use crate::common::published::{Row, published_rows, rerun};
use crate::common::{example, random_vector};
use hdgml::Precond;
use hdgml::hdg::{Discretization, Problem, TraceSystem};

/// The bar of `make tables`, on the rows that `keep` chooses.
fn check_rows(expected: usize, keep: impl Fn(&Row) -> bool) {
    let rows: Vec<_> = published_rows().into_iter().filter(|row| row.is_comparable() && keep(row)).collect();
    assert_eq!(rows.len(), expected);
    let results = rerun(&rows).unwrap().into_iter().zip(&rows);
    let outside: Vec<_> = results.filter(|(ours, row)| !row.agrees_with(*ours)).collect();
    assert!(10 * outside.len() <= rows.len(), "{outside:#?}");
}

#[test]
fn poisson_and_transport_take_the_published_counts() {
    check_rows(192, |row| row.case.levels <= 5);
}

#[test]
fn convection_diffusion_takes_the_published_counts() {
    check_rows(24, |row| row.case.parameter.is_some() && row.case.levels == 6 && row.order == 2);
}

/// The count of `gmg` on each grid may pass that on the first by at most 2.
fn check_level(sides: [usize; 3], system_and_load: impl Fn(usize) -> (TraceSystem, Vec<f64>)) {
    let counts = sides.map(|cells| {
        let (system, b) = system_and_load(cells);
        let precond = Precond::new(&system.matrix().unwrap(), None, "method=gmg").unwrap();
        let result = precond.solve("solver=gmres", &b, &mut vec![0.0; b.len()]).unwrap();
        assert!(result.converged());
        result.iterations
    });
    assert!(counts.iter().all(|&count| count <= counts[0] + 2), "{counts:?}");
}

#[test]
fn gmg_counts_stay_level_on_example_i() {
    for order in 1..=5 {
        check_level([16, 48, 128], |cells| {
            let system = example("I", None, 2, cells, order);
            let b = system.rhs().to_vec();
            (system, b)
        });
    }
}

/// Cells of width 1 make the stabilization τ = 1 equal to 1 / h.
#[test]
fn gmg_counts_stay_level_for_any_load_when_the_stabilization_grows_with_the_mesh() {
    for (dim, order, sides) in [(2, 1, [32, 64, 128]), (2, 2, [32, 64, 128]), (3, 1, [4, 8, 16])] {
        check_level(sides, |cells| {
            let laplace = Problem::new(dim).with_length(cells as f64);
            let system = Discretization::new(laplace, cells, order).unwrap().assemble(1).unwrap();
            let b = random_vector(system.n_unknowns(), 1);
            (system, b)
        });
    }
}
