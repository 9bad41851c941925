//! Every path of the set-up and of an application, on systems small enough for an unoptimized build under a sanitizer.

mod common;
#[allow(dead_code, reason = "these tests use a part")]
#[path = "ranks/dealt.rs"]
mod dealt;
#[allow(dead_code, reason = "these tests use a part")]
#[path = "methods/sparse.rs"]
mod sparse;

use common::team::iterations;
use common::{METHODS, dot, example, norm, random_vector, written};
use dealt::Dealt;
use hdgml::Precond;
use sparse::Sparse;

/// Solves, and checks the transpose and several vectors at once against a plain application.
fn assert_works(precond: &Precond, n: usize) {
    let (x, y) = (random_vector(n, 1), random_vector(n, 2));
    assert!(precond.solve("rtol=1e-4", &x, &mut vec![0.0; n]).unwrap().converged(), "{}", precond.report());
    let (of_x, of_y) = (written(n, |z| precond.apply(&x, z)), written(n, |z| precond.apply_transpose(&y, z)));
    assert!((dot(&y, &of_x) - dot(&x, &of_y)).abs() < 1e-10 * norm(&y) * norm(&of_x));
    assert_eq!(written(2 * n, |z| precond.apply_many(2, &[y, x].concat(), z))[n..], of_x);
}

#[test]
fn every_method_on_two_threads() {
    for system in
        [example("II", None, 2, 6, 4), example("VI", Some(10.0), 3, 3, 2), example("III-shock", None, 2, 4, 1)]
    {
        for method in METHODS {
            let options = format!("method={method} eps=0.3 threads=2");
            assert_works(&Precond::new(&system.matrix().unwrap(), None, &options).unwrap(), system.n_unknowns());
        }
    }
}

#[test]
fn pivots_delays_and_penalties() {
    let mut symmetric = Sparse::of(&example("I", None, 2, 6, 4))
        .changed(|i, j, value| if i == j && i % 5 == 2 { -value } else { value });
    (0..20).for_each(|index| symmetric.add_constraint([(15 * index, 1.0)]));
    let general = symmetric.clone().changed(|i, j, value| if i < j { 1.2 * value } else { value });
    for (system, options) in
        [&symmetric, &general].into_iter().flat_map(|system| [(system, "method=nd"), (system, "eps=0.1")])
    {
        let precond = system.precond(options);
        assert!(precond.report().contains(if options == "method=nd" { "delayed" } else { "constraint(s)" }));
        assert_works(&precond, system.rows.len());
    }
}

#[test]
fn three_ranks() {
    for system in [example("I", None, 2, 6, 4), example("VI", Some(10.0), 3, 3, 2)] {
        let dealt = Dealt::new(&system, 3, |point| (2.99 * point[0]) as usize);
        let team = dealt.team("eps=0.3");
        let count = iterations(random_vector(dealt.rows.len(), 1), |residual| dealt.product(&team.apply(residual)));
        assert!(count.is_some_and(|count| count <= 10), "{count:?}");
    }
}
