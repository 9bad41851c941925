//! `aml` on a distributed matrix.

use crate::common::team::{self, Team, each};
use crate::common::{dense, dot, example, random_vector, relative_error};
use crate::dealt::Dealt;
use hdgml::hdg::{Discretization, Problem, TraceSystem};
use hdgml::{Error, Precond};

pub(crate) fn strips(system: &TraceSystem, ranks: usize) -> Dealt {
    Dealt::new(system, ranks, |x| (0.999 * x[0] * ranks as f64) as usize)
}

pub(crate) fn boxes(system: &TraceSystem) -> Dealt {
    Dealt::new(system, 1 << system.dim(), |x| x.iter().fold(0, |rank, &x| 2 * rank + usize::from(x > 0.47)))
}

/// Tidy ways to deal faces out, one with no rows on the first and the last rank, and the worst one.
pub(crate) fn dealings(system: &TraceSystem) -> [Dealt; 4] {
    let mut random = fastrand::Rng::with_seed(1);
    let slanted = Dealt::new(system, 4, |x| 1 + usize::from(x[0] + 0.6 * x[1] > 0.8));
    [strips(system, 3), boxes(system), slanted, Dealt::new(system, 5, |_| random.usize(0..5))]
}

fn iterations(dealt: &Dealt, team: &Team) -> usize {
    let b = dealt.product(&random_vector(dealt.rows.len(), 3));
    team::iterations(b, |residual| dealt.product(&team.apply(residual)))
        .unwrap_or_else(|| panic!("{}", team.0[0].report()))
}

pub(crate) fn assert_near_one_rank(dealt: &Dealt, options: &str) -> Team {
    let (alone, team) = (dealt.on_one_rank(), dealt.team(options));
    let (one, many) = (iterations(&alone, &alone.team(options)), iterations(dealt, &team));
    // One rank solves a small problem nearly directly.
    assert!(2 * many <= 3 * one.max(8) + 4, "{many} iterations against {one}\n{}", team.0[0].report());
    team
}

/// With more smooth vectors than a face has unknowns, nothing is dropped.
pub(crate) fn assert_exact(dealt: &Dealt) -> Team {
    let dealt = Dealt { kept: 160, ..dealt.clone() };
    let mut r = random_vector(dealt.rows.len(), 2);
    r.iter_mut().zip(&dealt.free).for_each(|(value, &free)| *value *= f64::from(free));
    let team = dealt.team("precision=double");
    let error = relative_error(&team.apply(&r), &dense::solve(&dealt.dense(), &r));
    assert!(error < 1e-7, "the error is {error} with the rows {:?}", dealt.first_rows);
    team
}

#[test]
fn with_nothing_dropped_it_is_the_inverse() {
    for system in [example("II", None, 2, 9, 1), example("VI", Some(100.0), 2, 7, 2), example("I", None, 3, 4, 1)] {
        for dealt in dealings(&system) {
            assert_exact(&dealt);
            assert_exact(&Dealt { points: None, ..dealt });
        }
    }
}

#[test]
fn masks_triangles_missing_blocks_and_signs_are_honoured() {
    for dealt in dealings(&example("I", None, 2, 7, 2)) {
        let (n, size, second) = (dealt.rows.len(), dealt.face_size, dealt.first_rows[2] as usize);
        let free = (0..n).map(|row| row % 7 != 0 && row / size % 11 != 0).collect();
        assert_exact(&Dealt { upper: true, free, ..dealt.clone() });

        // Only the blocks between ranks are not symmetric, and they go one way.
        let mut one_way = dealt.clone();
        one_way.rows[..second].iter_mut().for_each(|row| row.retain(|entry| entry.0 < second));
        assert_exact(&one_way);

        // Only one rank finds out that the matrix is indefinite.
        let mut indefinite = dealt.clone();
        indefinite.change(|row, column, value| if row == column && row + 4 * size > n { 0.05 * value } else { value });
        assert!(!dense::is_positive_definite(indefinite.dense()));
        assert_exact(&indefinite);

        let mut negative = dealt;
        negative.change(|_, _, value| -value);
        assert_exact(&negative);
    }
}

#[test]
fn the_cycle_is_symmetric_definite_and_has_its_transpose() {
    for (system, symmetric) in [(example("I", None, 3, 3, 1), true), (example("VI", Some(100.0), 2, 6, 2), false)] {
        let n = system.n_unknowns();
        let units: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| f64::from(i == j)).collect()).collect();
        for dealt in dealings(&system) {
            // With so little kept, the smoother alone has to be definite.
            let team = dealt.team("eps=5");
            let columns = team.act(Precond::apply, &units);
            let rows = if symmetric { columns.clone() } else { team.act(Precond::apply_transpose, &units) };
            let transposed: Vec<f64> = (0..n).flat_map(|i| rows.iter().map(move |row| row[i])).collect();
            assert!(relative_error(&transposed, &columns.concat()) < 1e-11);
            assert!(team.0.iter().skip(1).take(2).all(|rank| rank.get("definite") == Ok(f64::from(symmetric))));
            assert!(!symmetric || dense::is_positive_definite(columns));
        }
    }
}

#[test]
fn dirichlet_rows_far_below_their_kept_columns_are_solved_and_transposed() {
    for mut dealt in dealings(&example("I", None, 2, 7, 2)) {
        let (n, size) = (dealt.rows.len(), dealt.face_size);
        dealt.change(|row, column, value| if row / size % 9 == 0 { f64::from(row == column) } else { 1e20 * value });
        let (team, x) = (Dealt { kept: 160, ..dealt.clone() }.team("precision=double"), random_vector(n, 7));
        assert!(relative_error(&team.apply(&dealt.product(&x)), &x) < 1e-7);
        let (b, y) = (dealt.product(&x), random_vector(n, 8));
        let transposed = team.act(Precond::apply_transpose, std::slice::from_ref(&y)).remove(0);
        assert!((dot(&b, &transposed) / dot(&x, &y) - 1.0).abs() < 1e-7);
    }
}

#[test]
fn counts_stay_near_those_of_one_rank() {
    for system in [example("II", None, 2, 48, 2), example("VI", Some(1e3), 2, 48, 2), example("I", None, 3, 10, 1)] {
        assert_near_one_rank(&boxes(&system), "threads=2");
        let team = assert_near_one_rank(&Dealt { points: None, ..strips(&system, 6) }, "");
        assert!(team.0.iter().all(|rank| rank.report().contains("found: all ones")));
        let last = team.0[5].get("last_unknowns").unwrap();
        assert!(last > 0.0 && last < system.n_unknowns() as f64 / 8.0, "{last}");
    }
}

#[test]
fn floating_modes_are_held_in_parts_that_end_in_a_single_layer() {
    let system = example("II", None, 3, 21, 1);
    let dealt =
        Dealt { points: None, ..Dealt::new(&system, 9, |x| (2.999 * x[0]) as usize * 3 + (2.999 * x[1]) as usize) };
    // For one solve, a slow cycle would stay.
    let (alone, team) = (dealt.on_one_rank(), dealt.team("solves=4"));
    let (one, many) = (iterations(&alone, &alone.team("")), iterations(&dealt, &team));
    assert!(many <= one + 2, "{many} iterations against {one}\n{}", team.0[0].report());
}

/// The small cube gives the cells the width that they have on a fine mesh.
#[test]
fn staircases_between_ranks_cost_few_bytes_with_or_without_points() {
    let system = Discretization::new(Problem::new(3).with_length(0.5), 16, 1).unwrap().assemble(1).unwrap();
    let bytes = |dealt: &Dealt| dealt.team("eps=0.54").0.iter().map(|rank| rank.get("bytes").unwrap()).sum::<f64>();
    let slanted = Dealt::new(&system, 2, |x| usize::from(x[0] + 0.3 * x[1] + 0.2 * x[2] > 0.75));
    for dealt in [Dealt { points: None, ..slanted.clone() }, slanted] {
        let (one, two) = (bytes(&dealt.on_one_rank()), bytes(&dealt));
        assert!(two < 1.3 * one, "{two} against {one}");
    }
}

#[test]
fn a_hidden_constant_is_found_and_a_null_space_is_borne() {
    let dealt = Dealt { points: None, ..boxes(&example("I", None, 2, 48, 2)) };
    let mut scaled = Dealt { points: None, ..strips(&example("I", None, 3, 20, 2), 3) };
    let scale = random_vector(scaled.rows.len(), 4);
    scaled.change(|row, column, value| value * scale[row].exp() * scale[column].exp());
    let report = assert_near_one_rank(&scaled, "").0[1].report();
    assert!(report.contains("learnt 16 slow errors"), "{report}");

    for mut singular in [dealt, Dealt { points: None, ..strips(&example("I", None, 2, 24, 2), 2) }] {
        singular.make_graph_laplacian();
        assert_near_one_rank(&singular, "");
        assert_near_one_rank(&singular, "eps=0.25");
    }
}

#[test]
fn an_update_equals_a_new_set_up_and_a_failed_one_changes_nothing() {
    let mut dealt = boxes(&example("I", None, 2, 24, 2));
    let (mut team, r) = (dealt.team(""), random_vector(dealt.rows.len(), 5));
    let mut update = |dealt: &Dealt| {
        let outcomes = each(team.0.iter_mut().zip(dealt.matrices()), |_, (precond, matrix)| precond.update(&matrix));
        (outcomes, team.apply(&r))
    };
    dealt.change(|row, column, value| value * if row == column { 3.1 } else { 3.0 });
    let expected = dealt.team("").apply(&r);
    assert_eq!(update(&dealt), (vec![Ok(()); 4], expected.clone()));

    let empty = dealt.first_rows[2] as usize + 1;
    dealt.change(|row, _, value| if row == empty { 0.0 } else { value });
    let (outcomes, z) = update(&dealt);
    let names_the_row = |text: &str| text.starts_with("on rank 2: the matrix is singular: row 1 ");
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Singular(text)) if names_the_row(text))));
    assert_eq!(z, expected);
}

fn set_ups(dealt: &Dealt, options: impl Fn(usize) -> String + Sync) -> Vec<Result<(), Error>> {
    each(dealt.matrices(), |rank, matrix| Precond::new(&matrix, None, &options(rank)).map(drop))
}

/// Stops one rank at many points of the set-up that gave `team`.
/// `team` has these `options`.
pub(crate) fn assert_any_lack_of_memory_reaches_all(dealt: &Dealt, team: &Team, options: &str, failing: usize) {
    let peak = team.0[failing].get("peak_bytes").unwrap() as usize;
    for limit in (1..=16).map(|step| step * peak / 16 - 1) {
        let all =
            set_ups(
                dealt,
                |rank| if rank == failing { format!("{options} max_memory={limit}") } else { options.into() },
            );
        // The default may fall back on a lighter cycle.
        if options.is_empty() && all.iter().all(Result::is_ok) {
            continue;
        }
        assert!(matches!(&all[1], Err(Error::OutOfMemory(text)) if text.starts_with(&format!("on rank {failing}: "))));
        assert!(all.iter().all(|outcome| *outcome == all[1]));
        assert_eq!(all[1].as_ref().unwrap_err().to_string().matches("on rank").count(), 1);
    }
}

#[test]
fn a_failure_at_any_point_reaches_all_ranks() {
    let dealt = strips(&example("I", None, 2, 32, 2), 3);
    for (options, failing) in [("", 0), ("eps=0.25", 0), ("eps=0.25", 2)] {
        assert_any_lack_of_memory_reaches_all(&dealt, &dealt.team(options), options, failing);
    }
    for options in ["method=ml", "method=eml", "method=gmg", "method=bj pre_smooth=2"] {
        let all = set_ups(&dealt, |_| options.into());
        assert!(
            all.iter().all(|outcome| matches!(outcome, Err(Error::InvalidOption(text)) if text.contains("aml can")))
        );
    }
    assert!(matches!(dealt.matrix(1, |_| false), Err(Error::Io(_))));

    let r = random_vector(dealt.rows.len(), 6);
    assert_eq!(dealt.team("method=bj").apply(&r), dealt.on_one_rank().team("method=bj").apply(&r));
}
