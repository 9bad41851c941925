//! An update keeps costly factors for as long as they suit the new values.

use crate::common::{example, random_vector, relative_error, written};
use crate::sparse::Sparse;
use hdgml::Precond;

/// An indefinite matrix, which ends with exact levels.
fn waves() -> Sparse {
    Sparse::of(&example("I", None, 3, 12, 2)).changed(|i, j, value| if i == j { 0.7 * value } else { value })
}

fn nudged(system: &Sparse) -> Sparse {
    system.clone().changed(|i, j, value| if i == j { (1.0 + 1e-6) * value } else { value })
}

/// Whether the update kept the factors. Either way, a solve has to find a random solution in a few steps.
fn is_kept_for(precond: &mut Precond, system: &Sparse) -> bool {
    precond.update(&system.matrix_on(&system.mesh())).unwrap();
    let exact = random_vector(system.rows.len(), 1);
    let mut x = vec![0.0; exact.len()];
    let outcome = precond.solve("rtol=1e-11", &system.product(&exact), &mut x).unwrap();
    let error = relative_error(&x, &exact);
    assert!(outcome.converged() && outcome.iterations <= 7 && error < 1e-7, "{outcome:?}, {error}");
    precond.report().contains("the factors of an earlier set-up")
}

#[test]
fn a_small_change_keeps_them_and_a_large_one_does_not() {
    let system = waves();
    let mut precond = system.precond("");
    let r = random_vector(system.rows.len(), 2);
    let first = written(r.len(), |z| precond.apply(&r, z));
    assert!(is_kept_for(&mut precond, &nudged(&system)), "{}", precond.report());
    assert!(is_kept_for(&mut precond, &nudged(&nudged(&system))));
    assert_eq!(written(r.len(), |z| precond.apply(&r, z)), first);

    let doubled = system.changed(|_, _, value| 2.0 * value);
    assert!(!is_kept_for(&mut precond, &doubled));
    assert!(is_kept_for(&mut precond, &nudged(&doubled)));
}

#[test]
fn one_equation_that_fades_is_noticed_although_no_residual_shows_it() {
    let system = waves();
    let mut precond = system.precond("");
    let faded = system.changed(|i, _, value| if i == 20_000 { 1e-3 * value } else { value });
    assert!(!is_kept_for(&mut precond, &faded));
}

#[test]
fn a_matrix_that_loses_its_symmetry_gets_factors_that_show_it() {
    let system = waves();
    let mut precond = system.precond("");
    let skewed = system.changed(|i, j, value| if i < j { (1.0 + 1e-6) * value } else { value });
    assert!(!is_kept_for(&mut precond, &skewed) && precond.report().contains("nonsymmetric"));
}

#[test]
fn a_refresh_and_any_option_that_names_the_factors_make_new_ones() {
    let system = waves();
    let later = nudged(&system);
    for options in ["method=nd precision=single", "precision=single", "solves=2"] {
        assert!(!is_kept_for(&mut system.precond(options), &later), "{options}");
    }
    let mut precond = system.precond("");
    precond.refresh(&later.matrix_on(&later.mesh())).unwrap();
    assert!(precond.report().contains("refreshed") && is_kept_for(&mut precond, &later));
}
