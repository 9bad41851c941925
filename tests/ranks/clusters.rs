//! The last problem of many ranks, which clusters of them gather step by step.

use crate::common::team::Team;
use crate::common::{dense, dot, example, random_vector, relative_error};
use crate::cycle::{assert_any_lack_of_memory_reaches_all, assert_exact, assert_near_one_rank};
use crate::dealt::Dealt;
use hdgml::Precond;
use hdgml::hdg::TraceSystem;

/// `side` ranks along each axis.
pub(crate) fn grid(system: &TraceSystem, side: usize) -> Dealt {
    let owner = |x: &[f64]| x.iter().fold(0, |rank, &x| side * rank + (0.999 * x * side as f64) as usize);
    Dealt::new(system, side.pow(system.dim() as u32), owner)
}

fn in_steps(team: Team) -> Team {
    let report = team.0[0].report();
    assert!(report.contains("is gathered") && !report.contains("is gathered 1 time"), "{report}");
    team
}

#[test]
fn with_nothing_dropped_they_give_the_inverse() {
    let (plane, mut random) = (example("VI", Some(100.0), 2, 10, 1), fastrand::Rng::with_seed(1));
    // Only the last levels show that it is indefinite.
    let mut indefinite = grid(&example("I", None, 2, 10, 1), 5);
    indefinite.change(|row, column, value| if row == column { 0.8 * value } else { value });
    assert!(!dense::is_positive_definite(indefinite.dense()));
    // At random, a face has many sharers; and every other rank has no rows.
    let scattered = Dealt::new(&example("I", None, 2, 6, 1), 24, |_| 2 * random.usize(0..12));
    for dealt in [grid(&plane, 5), grid(&example("II", None, 3, 6, 1), 3), indefinite, scattered] {
        in_steps(assert_exact(&dealt));
    }
}

#[test]
fn the_cycle_has_its_transpose_and_threads_change_nothing() {
    for (system, side, is_definite) in
        [(example("II", None, 3, 9, 2), 3, true), (example("VI", Some(1e3), 2, 18, 2), 6, false)]
    {
        let ([x, y], dealt) = ([2, 3].map(|seed| random_vector(system.n_unknowns(), seed)), grid(&system, side));
        let team = in_steps(dealt.team("eps=0.3"));
        let (of_x, of_y) = (team.apply(&x), team.act(Precond::apply_transpose, std::slice::from_ref(&y)).remove(0));
        assert!((dot(&y, &of_x) / dot(&x, &of_y) - 1.0).abs() < 1e-9);
        assert!(team.0.iter().all(|rank| rank.get("definite") == Ok(is_definite.into())));
        assert!(!is_definite || relative_error(&team.apply(&y), &of_y) < 1e-10);
        assert_eq!(dealt.team("threads=2 eps=0.3").apply(&x), of_x);
    }
}

#[test]
fn counts_stay_near_those_of_one_rank_and_no_rank_takes_it_all() {
    for (system, side) in [(example("II", None, 2, 64, 2), 8), (example("I", None, 3, 16, 1), 4)] {
        // In double precision the default takes no light cycle, which has no clusters.
        let team = in_steps(assert_near_one_rank(&grid(&system, side), "precision=double"));
        let bytes = Vec::from_iter(team.0.iter().map(|rank| rank.get("bytes").unwrap()));
        let mean = bytes.iter().sum::<f64>() / bytes.len() as f64;
        assert!(bytes.iter().all(|&own| own < 2.0 * mean), "{bytes:?}");
    }
}

#[test]
fn a_null_space_is_borne_and_the_first_rank_reports_it() {
    let mut dealt = Dealt { points: None, ..grid(&example("I", None, 2, 20, 2), 5) };
    dealt.make_graph_laplacian();
    let team = in_steps(assert_near_one_rank(&dealt, ""));
    let found = Vec::from_iter(team.0.iter().map(|rank| rank.get("null_directions").unwrap()));
    assert_eq!((found[0], found.iter().sum()), (1.0, 1.0));
}

#[test]
fn a_failure_on_a_leader_reaches_all_ranks() {
    let dealt = Dealt { kept: 160, ..grid(&example("I", None, 2, 16, 2), 4) };
    let team = in_steps(dealt.team("eps=0.25"));
    let heaviest = (0..team.0.len()).max_by_key(|&rank| team.0[rank].get("bytes").unwrap() as usize).unwrap();
    assert_any_lack_of_memory_reaches_all(&dealt, &team, "eps=0.25", heaviest);
}
