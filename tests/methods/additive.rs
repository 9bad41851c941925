//! The coarse levels that hold no couplings, because many of their faces are shared between ranks.

use crate::common::team::Team;
use crate::common::{dot, example, norm, random_vector, relative_error};
use crate::dealt::Dealt;
use crate::ranks::{assert_any_lack_of_memory_reaches_all, assert_near_one_rank, boxes, strips};
use hdgml::Precond;

fn has_additive_level(rank: &Precond) -> bool {
    rank.report().contains("eliminate, compress")
}

fn additive(team: Team) -> Team {
    assert!(team.0.iter().all(has_additive_level), "{}", team.0[1].report());
    team
}

#[test]
fn with_nothing_dropped_they_give_the_solution() {
    let (small, mut random) = (example("I", None, 3, 4, 2), fastrand::Rng::with_seed(1));
    // Dealt out at random, a face can have more than two holders.
    for dealt in [boxes(&example("II", None, 3, 7, 2)), Dealt::new(&small, 5, |_| random.usize(0..5))] {
        let team = additive(Dealt { kept: 160, ..dealt.clone() }.team("precision=double"));
        let x = random_vector(dealt.rows.len(), 1);
        assert!(relative_error(&team.apply(&dealt.product(&x)), &x) < 1e-7);
    }
}

#[test]
fn with_nothing_dropped_they_invert_convection_and_its_transpose() {
    let dealt = Dealt { kept: 200, ..boxes(&example("VI", Some(100.0), 3, 7, 1)) };
    let (team, x) = (additive(dealt.team("precision=double")), random_vector(dealt.rows.len(), 1));
    assert!(relative_error(&team.apply(&dealt.product(&x)), &x) < 1e-7);
    let (y, solved) = (random_vector(x.len(), 2), &team.act(Precond::apply_transpose, std::slice::from_ref(&x))[0]);
    assert!((dot(solved, &dealt.product(&y)) - dot(&x, &y)).abs() < 1e-7 * dot(&x, &x));
}

/// Its diagonal blocks are far from symmetric.
#[test]
fn a_flow_along_the_faces_costs_few_iterations() {
    let dealt = boxes(&example("V", Some(1e-3), 3, 16, 1));
    let team = additive(assert_near_one_rank(&dealt, ""));
    let [x, y] = [2, 3].map(|seed| random_vector(dealt.rows.len(), seed));
    let (of_x, of_y) = (team.apply(&x), &team.act(Precond::apply_transpose, std::slice::from_ref(&y))[0]);
    assert!((dot(&y, &of_x) - dot(&x, of_y)).abs() < 1e-10 * norm(&y) * norm(&of_x));
    assert_eq!(dealt.team("threads=2").apply(&x), of_x);
}

#[test]
fn a_fast_flow_is_not_taken_for_a_rough_medium() {
    additive(assert_near_one_rank(&boxes(&example("VI", Some(1e6), 3, 10, 1)), ""));
}

#[test]
fn a_rough_medium_that_is_not_symmetric_keeps_its_smoothers() {
    let mut dealt = boxes(&example("II", None, 3, 12, 2));
    dealt.change(|row, _, value| if row % 2 == 0 { 1.01 * value } else { value });
    let team = assert_near_one_rank(&dealt, "");
    assert!(!team.0.iter().any(has_additive_level), "{}", team.0[1].report());
}

#[test]
fn the_cycle_stays_symmetric_and_definite_and_threads_change_nothing() {
    let system = example("II", None, 3, 8, 2);
    let [x, y] = [2, 3].map(|seed| random_vector(system.n_unknowns(), seed));
    for dealt in [boxes(&system), Dealt { points: None, ..strips(&system, 4) }] {
        let team = additive(dealt.team(""));
        assert_eq!(team.0[1].get("definite"), Ok(1.0));
        let (of_x, of_y) = (team.apply(&x), team.apply(&y));
        assert!((dot(&y, &of_x) - dot(&x, &of_y)).abs() < 1e-10 * dot(&x, &of_x));
        assert!(relative_error(&team.act(Precond::apply_transpose, std::slice::from_ref(&x))[0], &of_x) < 1e-10);
        assert_eq!(dealt.team("threads=2").apply(&x), of_x);
    }
}

#[test]
fn counts_and_bytes_stay_near_those_of_one_rank() {
    for system in [example("II", None, 3, 12, 2), example("I", None, 3, 16, 1)] {
        let dealt = boxes(&system);
        let (team, alone) = (additive(assert_near_one_rank(&dealt, "")), dealt.on_one_rank().team(""));
        let bytes = |team: &Team| team.0.iter().map(|rank| rank.get("bytes").unwrap()).sum::<f64>();
        assert!(!has_additive_level(&alone.0[0]));
        assert!(bytes(&team) < bytes(&alone), "{} against {}", bytes(&team), bytes(&alone));
    }
}

#[test]
fn thin_slices_keep_their_smoothers() {
    let team = assert_near_one_rank(&strips(&example("II", None, 3, 16, 1), 14), "");
    assert!(!team.0.iter().any(has_additive_level), "{}", team.0[1].report());
}

#[test]
fn a_null_space_is_borne() {
    for system in [example("I", None, 3, 12, 1), example("VI", Some(100.0), 3, 12, 1)] {
        let mut dealt = Dealt { points: None, ..strips(&system, 4) };
        dealt.make_graph_laplacian();
        additive(assert_near_one_rank(&dealt, ""));
    }
}

#[test]
fn so_are_dirichlet_rows_that_keep_their_columns() {
    for factor in [1.0, -1.0, 1e-9, 1e9] {
        let mut dealt = boxes(&example("I", None, 3, 12, 1));
        let (points, size) = (dealt.points.clone().unwrap().1, dealt.face_size);
        let is_fixed = |row: usize| (row / size * size..).take(size).all(|row| points[3 * row] < 0.1);
        dealt
            .change(|row, column, value| if is_fixed(row) { factor * f64::from(row == column) * value } else { value });
        let team = assert_near_one_rank(&dealt, "");
        assert!(factor != 1.0 || team.0.iter().all(has_additive_level), "{}", team.0[1].report());
    }
}

#[test]
fn a_failure_at_any_point_reaches_all_ranks() {
    let dealt = strips(&example("II", None, 3, 6, 2), 3);
    assert_any_lack_of_memory_reaches_all(&dealt, &additive(dealt.team("")), 1);
}
