//! What holds for every method, on symmetric, convected and pure transport systems in 2D and 3D.

use crate::common::folder::folder_matrix;
use crate::common::{METHODS, dot, example, norm, plus, random_vector, relative_error, written};
use hdgml::hdg::{Discretization, Problem, TraceBasis};
use hdgml::{Hierarchy, Matrix, Precond};
use std::sync::LazyLock;

/// The grids are large enough for two threads to share the work.
static MATRICES: LazyLock<Vec<(&str, Matrix)>> = LazyLock::new(|| {
    let modal = Discretization::with_basis(Problem::example("V", Some(0.01), 2).unwrap(), 21, 4, TraceBasis::Legendre);
    let grids = [
        ("II", example("II", None, 2, 64, 2)),
        ("III", example("III-shock", None, 2, 45, 1)),
        ("VI", example("VI", Some(1e3), 2, 50, 3)),
        ("modal V", modal.unwrap().assemble(1).unwrap()),
        ("I in 3D", example("I", None, 3, 12, 1)),
        ("IV in 3D", example("IV", Some(100.0), 3, 7, 2)),
    ];
    let folders = ["triangles-elasticity", "triangles-helmholtz", "triangles-convection", "tetrahedra-poisson"];
    let grids = grids.into_iter().map(|(name, system)| (name, system.matrix().unwrap()));
    grids.chain(folders.map(|folder| (folder, folder_matrix(folder)))).collect()
});

/// Calls `check(label, options, preconditioner, random vector)`. The folders come without the basis that the paper's
/// methods need.
fn for_each_precond(check: impl Fn(&str, &str, &Precond, &[f64])) {
    for (name, matrix) in MATRICES.iter() {
        for method in METHODS.iter().filter(|method| !(name.contains('-') && ["ml", "eml"].contains(method))) {
            let options = format!("method={method} threads=1");
            let r = random_vector(matrix.mesh().unknowns(), 3);
            check(&format!("{method} on {name}"), &options, &Precond::new(matrix, None, &options).unwrap(), &r);
        }
    }
}

/// The bits of M r, Mᵀ r, the initial guess and a few iterations.
fn fingerprint(precond: &Precond, r: &[f64]) -> Vec<u64> {
    let mut iterate = vec![0.0; r.len()];
    precond.solve("max_iterations=3", r, &mut iterate).unwrap();
    let actions = [Precond::apply, Precond::apply_transpose, Precond::initial_guess];
    let results = actions.map(|action| written(r.len(), |z| action(precond, r, z)));
    results.into_iter().flatten().chain(iterate).map(f64::to_bits).collect()
}

#[test]
fn apply_is_linear_and_the_transpose_is_its_adjoint() {
    for_each_precond(|label, _, precond, r| {
        let (s, apply) = (random_vector(r.len(), 4), |r: &[f64]| written(r.len(), |z| precond.apply(r, z)));
        let (image, transposed) = (apply(r), written(r.len(), |z| precond.apply_transpose(&s, z)));
        let gap = (dot(&s, &image) - dot(&transposed, r)).abs() / (norm(&s) * norm(&image));
        assert!(gap < 1e-12, "{label}: the adjoint is off by {gap:e}");
        let error = relative_error(&apply(&plus(r, -3.0, &s)), &plus(&image, -3.0, &apply(&s)));
        assert!(error < 1e-9, "{label}: linearity is off by {error:e}");
    });
}

#[test]
fn two_threads_give_the_same_bits_as_one() {
    for_each_precond(|label, options, precond, r| {
        let parallel = Precond::new(precond.matrix(), None, &format!("{options} threads=2")).unwrap();
        assert_eq!(parallel.get("threads"), Ok(2.0));
        assert!(fingerprint(precond, r) == fingerprint(&parallel, r), "{label}");
    });
}

/// Three threads get uneven lanes of the set-up, and eleven have to share theirs.
#[test]
fn more_threads_give_those_bits_too() {
    for (name, matrix) in MATRICES.iter() {
        let r = random_vector(matrix.mesh().unknowns(), 3);
        let with =
            |threads: usize| fingerprint(&Precond::new(matrix, None, &format!("threads={threads}")).unwrap(), &r);
        let alone = with(1);
        assert!(with(3) == alone && with(11) == alone, "{name}");
    }
}

#[test]
fn a_shared_hierarchy_gives_the_same_bits_as_the_default_one() {
    for_each_precond(|label, options, precond, r| {
        let hierarchy = Hierarchy::new(precond.matrix(), "").unwrap();
        let shared = Precond::new(precond.matrix(), Some(&hierarchy), options).unwrap();
        assert!(fingerprint(precond, r) == fingerprint(&shared, r), "{label}");
    });
}

#[test]
fn many_vectors_and_one_in_place_equal_single_applications() {
    for_each_precond(|label, _, precond, r| {
        let (n, mut in_place) = (r.len(), r.to_vec());
        precond.apply_in_place(&mut in_place).unwrap();
        assert!(in_place == written(n, |z| precond.apply(r, z)), "{label}: in place");
        for count in [4, 7, 10] {
            let vectors = random_vector(count * n, 5);
            let together = written(count * n, |z| precond.apply_many(count, &vectors, z));
            let singly: Vec<_> = vectors.chunks(n).flat_map(|r| written(n, |z| precond.apply(r, z))).collect();
            // From five vectors on each takes a lane, which adds the terms in another order.
            let error = relative_error(&together, &singly);
            assert!(error <= if count < 5 { 0.0 } else { 1e-13 }, "{label}: {error:e} for {count} vectors");
        }
    });
}

#[test]
fn an_update_equals_a_fresh_set_up() {
    // The sequence gains and loses symmetry, diffusion and contrast.
    let problems = [("I", None), ("II", None), ("VI", Some(1e4)), ("III-shock", None), ("IV", Some(10.0)), ("I", None)];
    for (dim, cells, order) in [(2, 27, 2), (3, 6, 1)] {
        let matrices = problems.map(|(name, parameter)| example(name, parameter, dim, cells, order).matrix().unwrap());
        let r = random_vector(matrices[0].mesh().unknowns(), 6);
        for options in METHODS.map(|method| format!("method={method}")) {
            let mut updated = Precond::new(&matrices[0], None, &options).unwrap();
            for (matrix, (name, _)) in matrices.iter().zip(problems).skip(1) {
                updated.update(matrix).unwrap();
                let fresh = Precond::new(matrix, None, &options).unwrap();
                assert!(fingerprint(&updated, &r) == fingerprint(&fresh, &r), "{options}, to {name} in {dim}D");
            }
        }
    }
}
