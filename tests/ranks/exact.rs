//! Exact levels across ranks, which are a direct solver.

use crate::clusters::grid;
use crate::common::team::{Team, each};
use crate::common::{dense, dot, example, norm, random_vector, relative_error};
use crate::cycle::{assert_any_lack_of_memory_reaches_all, boxes, dealings, strips};
use crate::dealt::Dealt;
use hdgml::Precond;

const DOUBLE: &str = "method=nd";
const SINGLE: &str = "method=nd precision=single";

fn is_single(team: &Team) -> bool {
    team.0.iter().all(|rank| rank.report().contains("eliminate, single"))
}

/// What one application leaves of the residual of a random solution.
fn residual(dealt: &Dealt, team: &Team) -> f64 {
    let b = dealt.product(&random_vector(dealt.rows.len(), 1));
    relative_error(&dealt.product(&team.apply(&b)), &b)
}

/// Gives every `period`-th face a zero diagonal block, as a constraint has.
fn with_constraints(mut dealt: Dealt, period: usize) -> Dealt {
    let size = dealt.face_size;
    let is_constraint = |row: usize| (row / size).is_multiple_of(period);
    dealt.change(|row, column, value| if is_constraint(row) && row / size == column / size { 0.0 } else { value });
    dealt
}

#[test]
fn one_application_is_a_dense_solve() {
    let convection = example("VI", Some(100.0), 2, 10, 1);
    let in_clusters = [grid(&convection, 5), grid(&example("II", None, 3, 6, 1), 3)];
    for dealt in dealings(&convection).into_iter().chain(dealings(&example("I", None, 3, 4, 1))).chain(in_clusters) {
        for dealt in [with_constraints(dealt.clone(), 7), dealt] {
            let r = random_vector(dealt.rows.len(), 2);
            let team = dealt.team(DOUBLE);
            let error = relative_error(&team.apply(&r), &dense::solve(&dealt.dense(), &r));
            assert!(error < 1e-9, "the error is {error} with the rows {:?}", dealt.first_rows);
            let y = random_vector(dealt.rows.len(), 3);
            let of_y = team.act(Precond::apply_transpose, std::slice::from_ref(&y)).remove(0);
            assert!((dot(&y, &team.apply(&r)) - dot(&r, &of_y)).abs() < 1e-11 * norm(&r) * norm(&of_y));
        }
    }
}

#[test]
fn a_pivot_that_a_rank_cannot_take_goes_to_its_leader() {
    // The block of the last rank's private faces becomes singular, although the matrix is not.
    let mut dealt = Dealt { points: None, ..strips(&example("I", None, 2, 8, 1), 2) };
    let first = dealt.first_rows[1] as usize;
    let is_private = |row: usize| row >= first;
    let off_diagonal = |row: usize| {
        let entries = dealt.rows[row].iter().filter(|entry| entry.0 != row && is_private(entry.0));
        entries.map(|entry| entry.1.abs()).sum::<f64>()
    };
    let sums = Vec::from_iter((0..dealt.rows.len()).map(off_diagonal));
    dealt.change(|row, column, value| match (is_private(row) && is_private(column), row == column) {
        (true, true) => sums[row],
        (true, false) => -value.abs(),
        _ => value,
    });
    let team = dealt.team(DOUBLE);
    assert!(team.0[1].report().contains("delayed"), "{}", team.0[1].report());
    let r = random_vector(dealt.rows.len(), 2);
    assert!(relative_error(&team.apply(&r), &dense::solve(&dealt.dense(), &r)) < 1e-12);
}

#[test]
fn large_fronts_are_in_single_precision_on_ranks_and_leaders() {
    for system in [example("I", None, 3, 8, 1), example("VI", Some(100.0), 3, 8, 1)] {
        for dealt in [strips(&system, 2), boxes(&system), grid(&system, 3)] {
            let team = dealt.team(SINGLE);
            let left = residual(&dealt, &team);
            assert!(is_single(&team) && left < 1e-6, "{left}\n{}", team.0[0].report());
            assert!(residual(&dealt, &dealt.team(DOUBLE)) < 1e-14);
        }
    }
}

#[test]
fn one_rank_holds_a_known_null_vector_fixed() {
    for mut dealt in [strips(&example("I", None, 3, 8, 1), 2), boxes(&example("I", None, 3, 8, 1))] {
        dealt.make_graph_laplacian();
        let team = dealt.team(SINGLE);
        let left = residual(&dealt, &team);
        assert!(is_single(&team) && left < 1e-5, "{left}\n{}", team.0[0].report());
    }
}

#[test]
fn an_unknown_null_vector_sends_all_ranks_back_to_double() {
    for mut dealt in [strips(&example("I", None, 3, 8, 1), 2), boxes(&example("I", None, 3, 8, 1))] {
        dealt.make_graph_laplacian();
        let scale = random_vector(dealt.rows.len(), 4);
        dealt.change(|row, column, value| value * scale[row].exp() * scale[column].exp());
        let team = Dealt { points: None, ..dealt.clone() }.team(SINGLE);
        assert!(team.0.iter().all(|rank| !rank.report().contains("eliminate, single")));
        assert_eq!(team.0[0].get("null_directions"), Ok(1.0));
        assert!(residual(&dealt, &team) < 1e-6);
    }
}

#[test]
fn a_failure_at_any_point_reaches_all_ranks() {
    let dealt = strips(&example("I", None, 3, 6, 1), 3);
    for failing in [0, 2] {
        assert_any_lack_of_memory_reaches_all(&dealt, &dealt.team(SINGLE), SINGLE, failing);
    }
}

#[test]
fn an_update_keeps_the_factors_on_all_ranks_or_on_none() {
    let mut dealt = strips(&example("I", None, 3, 14, 2), 2);
    dealt.change(|row, column, value| if row == column { 0.7 * value } else { value });
    let mut team = dealt.team("");
    let mut is_kept_for = |dealt: &Dealt| {
        each(team.0.iter_mut().zip(dealt.matrices()), |_, (precond, matrix)| precond.update(&matrix).unwrap());
        assert!(residual(dealt, &team) < 0.02, "{}", residual(dealt, &team));
        Vec::from_iter(team.0.iter().map(|rank| rank.report().contains("the factors of an earlier set-up")))
    };
    dealt.change(|row, column, value| if row == column { (1.0 + 1e-7) * value } else { value });
    assert_eq!(is_kept_for(&dealt), [true; 2]);
    dealt.change(|row, _, value| if row == 100 { 1e-3 * value } else { value });
    assert_eq!(is_kept_for(&dealt), [false; 2]);
}
