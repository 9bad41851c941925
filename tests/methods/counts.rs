//! Iteration counts.

use crate::common::published::{Row, published_rows, rerun};
use crate::common::{example, random_vector, written};
use hdgml::hdg::{Discretization, Problem, TraceSystem};
use hdgml::{Flags, Matrix, Mesh, Precond};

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
        gmres_count(&system.matrix().unwrap(), &b, "method=gmg")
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

fn gmres_count(matrix: &Matrix, b: &[f64], options: &str) -> usize {
    let precond = Precond::new(matrix, None, options).unwrap();
    let result = precond.solve("solver=gmres", b, &mut vec![0.0; b.len()]).unwrap();
    assert!(result.converged(), "{result:?}");
    result.iterations
}

fn without_geometry(system: &TraceSystem) -> Matrix {
    let faces = Mesh::blocked(system.n_faces(), system.unknowns_per_face()).unwrap();
    Matrix::from_csr(&faces, system.row_offsets(), system.columns(), system.values(), Flags::NONE).unwrap()
}

/// The small cubes give the cells the width that they have on a fine mesh.
#[test]
fn in_3d_aml_without_geometry_is_as_lean_as_with_it() {
    for (cells, order, length) in [(12, 2, 0.5), (16, 1, 0.5)] {
        let system =
            Discretization::new(Problem::new(3).with_length(length), cells, order).unwrap().assemble(1).unwrap();
        let b = random_vector(system.n_unknowns(), 1);
        let cost = |matrix: Matrix| {
            (Precond::new(&matrix, None, "").unwrap().get("bytes").unwrap(), gmres_count(&matrix, &b, ""))
        };
        let [informed, bare] = [system.matrix().unwrap(), without_geometry(&system)].map(cost);
        assert!(bare.0 <= 1.05 * informed.0 && bare.1 <= informed.1 + 3, "p = {order}: {informed:?} and {bare:?}");
    }
}

#[test]
fn single_precision_costs_no_iterations_at_a_contrast_of_1e8() {
    let islands = |x: &[f64]| if (17.0 * x[0]).sin() * (23.0 * x[1]).sin() > 0.3 { 1e4 } else { 1e-4 };
    let system = Discretization::new(Problem::new(2).with_diffusivity(islands), 64, 3).unwrap().assemble(1).unwrap();
    // From a solution, since a smooth load would put the limit of rounding above the tolerance.
    let (matrix, n) = (system.matrix().unwrap(), system.n_unknowns());
    let b = written(n, |b| matrix.multiply(&random_vector(n, 1), b));
    let [single, double] =
        ["eps=0.1 precision=single", "eps=0.1 precision=double"].map(|options| gmres_count(&matrix, &b, options));
    assert!(double > 1 && single <= double + 1, "{single} against {double}");
}
