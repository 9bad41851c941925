//! Products, solves, updates and dumps across ranks, against the host's own rows.

use crate::common::team::each;
use crate::common::{dense, dot, example, norm, plus, random_vector, relative_error, written};
use crate::cycle::{boxes, dealings, strips};
use crate::dealt::Dealt;
use crate::hosts::{Host, Hosts, JOINED, WAYS, Way, ranks_of};
use hdgml::hdg::TraceSystem;
use hdgml::{Flags, Graph, Loads, Matrix, Mesh, ModalBasis, Outcome, Precond};
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(crate) fn at_random(system: &TraceSystem, ranks: usize) -> Dealt {
    let mut random = fastrand::Rng::with_seed(2);
    Dealt::new(system, ranks, |_| random.usize(0..ranks))
}

/// Each dealing as it is, with a mask, and with a mask and one triangle.
fn forms(system: &TraceSystem) -> impl Iterator<Item = Dealt> {
    dealings(system).into_iter().flat_map(|dealt| {
        let free: Vec<bool> =
            (0..dealt.rows.len()).map(|row| row % 7 != 0 && row / dealt.face_size % 11 != 0).collect();
        let masked = Dealt { free, points: None, ..dealt.clone() };
        [dealt, masked.clone(), Dealt { upper: true, ..masked }]
    })
}

fn masked(dealt: &Dealt, vector: &[f64]) -> Vec<f64> {
    vector.iter().zip(&dealt.free).map(|(value, &free)| if free { *value } else { 0.0 }).collect()
}

#[test]
fn products_and_solves_are_those_of_the_whole_matrix() {
    for dealt in forms(&example("I", None, 2, 20, 1)) {
        let exact = random_vector(dealt.rows.len(), 1);
        let (b, free) = (dealt.product(&exact), masked(&dealt, &exact));
        for way in WAYS {
            let hosts = Hosts::new(&dealt, way);
            let preconds = hosts.preconds("eps=0.25");
            let products = each(&hosts.0, |rank, host| {
                written(host.unknowns.len(), |y| preconds[rank].matrix().multiply(&host.solution(&exact), y))
            });
            let error = relative_error(&hosts.whole(&products, true), &masked(&dealt, &dealt.product(&free)));
            assert!(error < 1e-14, "{way:?}: {error}");
            for solver in ["rtol=1e-11", "rtol=1e-11 solver=gmres restart=5"] {
                let guess = plus(&exact, -0.5, &free);
                let (outcome, x) = hosts.solve((&b, &guess), |rank, b, x| preconds[rank].solve(solver, b, x));
                assert!(outcome.converged() && relative_error(&x, &exact) < 1e-9, "{way:?}: {outcome:?}");
                assert!(solver.contains("gmres") || outcome.solver == "cg");
            }
        }
    }
}

/// With more smooth vectors than a face has unknowns, nothing is dropped, provided that they reach their new ranks.
#[test]
fn an_application_and_its_transpose_follow_the_faces() {
    let dealt = Dealt { kept: 160, ..at_random(&example("VI", Some(100.0), 2, 14, 1), 3) };
    let (r, s) = (random_vector(dealt.rows.len(), 1), random_vector(dealt.rows.len(), 2));
    let expected = dense::solve(&dealt.dense(), &r);
    for way in JOINED {
        let hosts = Hosts::new(&dealt, way);
        let preconds = hosts.preconds("precision=double eps=0.5");
        assert!(preconds[0].report().contains("moved faces"), "{way:?}");
        let both =
            each(hosts.loads(&r), |rank, r| written(2 * r.len(), |z| preconds[rank].apply_many(2, &r.repeat(2), z)));
        let z = hosts.whole(&Vec::from_iter(both.iter().map(|z| z[z.len() / 2..].to_vec())), false);
        assert!(relative_error(&z, &expected) < 1e-7);
        let transposed = each(hosts.loads(&s), |rank, s| written(s.len(), |z| preconds[rank].apply_transpose(&s, z)));
        assert!((dot(&hosts.whole(&transposed, false), &r) / dot(&z, &s) - 1.0).abs() < 1e-10);
    }
}

#[test]
fn a_bad_partition_costs_what_boxes_cost() {
    // Twelve cells are cut as eight and four, so the parts of that cube are ragged.
    let systems = [
        (example("I", None, 2, 48, 2), 0.85),
        (example("VI", Some(1e3), 2, 40, 2), 0.95),
        (example("I", None, 3, 12, 1), 2.3),
    ];
    for (system, growth) in systems {
        let cost = |dealt: &Dealt, way: Way| {
            let dealt = Dealt { points: None, ..dealt.clone() };
            let (hosts, b) = (Hosts::new(&dealt, way), dealt.product(&random_vector(dealt.rows.len(), 3)));
            let preconds = hosts.preconds("eps=0.25");
            let bytes = preconds.iter().map(|precond| precond.get("peak_bytes").unwrap()).fold(0.0, f64::max);
            // Whether the test of the error asks for one more iteration is a matter of chance, so it is left out.
            let stop =
                |_, residual: f64| if residual <= 1e-8 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
            let solve = |rank: usize, b: &[f64], x: &mut [f64]| preconds[rank].solve_monitored("", b, x, stop);
            let (outcome, _) = hosts.solve((&b, &vec![0.0; b.len()]), solve);
            assert!(outcome.residual < 1.01e-8, "{outcome:?}");
            (outcome.iterations, bytes, preconds[0].report().contains("moved faces"))
        };
        let (good, bad) = (boxes(&system), at_random(&system, 1 << system.dim()));
        let (iterations, bytes, _) = cost(&good, Way::UnmovedRows);
        for (dealt, is_bad, way) in [(&good, false), (&bad, true)]
            .into_iter()
            .flat_map(|(dealt, is_bad)| [Way::Rows, Way::Parts(Loads::InParts)].map(|way| (dealt, is_bad, way)))
        {
            let (found, growth) = (cost(dealt, way), if is_bad { growth } else { 1.11 });
            assert!(
                found.0 <= iterations + 1 && found.1 < growth * bytes,
                "{way:?}: {found:?} against {iterations}, {bytes}"
            );
            assert_eq!(found.2, is_bad);
        }
    }
}

#[test]
fn the_hosts_partitioner_gets_the_graph_and_is_heeded_if_it_makes_sense() {
    let dealt = Dealt { upper: true, ..at_random(&example("I", None, 2, 24, 1), 3) };
    let (size, points) = (dealt.face_size, dealt.points.clone().unwrap().1);
    let pairs =
        dealt.rows.iter().enumerate().flat_map(|(row, entries)| entries.iter().map(move |e| (row / size, e.0 / size)));
    let expected = BTreeSet::from_iter(pairs.filter(|pair| pair.0 != pair.1));
    for (offset, source) in [(0, "the given partitioner"), (1, "the whole graph on rank 0")] {
        let (hosts, edges) = (Hosts::new(&dealt, Way::Rows), Arc::new(Mutex::new(BTreeSet::new())));
        let preconds = each(ranks_of(&dealt), |rank, ranks| {
            let (edges, points) = (edges.clone(), points.clone());
            let ranks = ranks.with_partitioner(move |graph: Graph, parts| {
                for (face, (part, ends)) in
                    (graph.first_vertices[rank] as usize..).zip(parts.iter_mut().zip(graph.offsets.windows(2)))
                {
                    let others = &graph.neighbours[ends[0] as usize..ends[1] as usize];
                    edges.lock().unwrap().extend(others.iter().map(|&other| (face, other as usize)));
                    *part = offset + (2.99 * points[2 * size * face]) as i32;
                }
                true
            });
            Precond::new(&hosts.0[rank].matrix(&ranks).unwrap(), None, "").unwrap()
        });
        assert!(*edges.lock().unwrap() == expected);
        assert!(preconds.iter().all(|precond| precond.report().contains(source)), "{}", preconds[0].report());
        hosts.iterations(&preconds, &random_vector(dealt.rows.len(), 1));
    }
}

#[test]
fn an_update_reaches_all_couplings_and_a_preconditioner_can_lag_or_be_refreshed() {
    let system = example("I", None, 2, 24, 2);
    for (old, way) in [boxes(&system), at_random(&system, 3)].iter().flat_map(|dealt| JOINED.map(|way| (dealt, way))) {
        let (mut new, scale) = (old.clone(), random_vector(old.rows.len(), 4));
        new.change(|row, column, value| 5.0 * value * if row == column { 1.01 + 0.01 * scale[row] } else { 1.0 });
        let (before, hosts, b) = (Hosts::new(old, way), Hosts::new(&new, way), new.product(&scale));
        let (mut preconds, fresh) = (before.preconds("eps=0.25"), hosts.iterations(&hosts.preconds("eps=0.25"), &b));
        let matrices = each(&preconds, |rank, precond| {
            let mut matrix = precond.matrix().clone();
            hosts.0[rank].update(&mut matrix).map(|()| matrix).unwrap()
        });
        let lagging =
            |rank: usize, b: &[f64], x: &mut [f64]| preconds[rank].solve_with(&matrices[rank], "rtol=1e-11", b, x);
        let (outcome, x) = hosts.solve((&b, &vec![0.0; b.len()]), lagging);
        assert!(outcome.solver == "cg" && relative_error(&x, &scale) < 1e-9, "{outcome:?}");
        before.iterations(&preconds, &b);
        for renew in [Precond::refresh, Precond::update] {
            each(&mut preconds, |rank, precond| renew(precond, &matrices[rank]).unwrap());
            assert_eq!(hosts.iterations(&preconds, &b), fresh);
        }
    }
}

#[test]
fn a_null_space_is_projected_out_of_the_load_and_the_solution() {
    let mut symmetric = Dealt { points: None, ..strips(&example("I", None, 2, 24, 2), 3) };
    symmetric.make_graph_laplacian();
    let (n, mut weighted) = (symmetric.rows.len(), symmetric.clone());
    let weight = |row: usize| 1.0 + (row / symmetric.face_size % 3) as f64;
    weighted.change(|row, _, value| weight(row) * value);
    for (dealt, left) in [(&symmetric, vec![1.0; n]), (&weighted, (0..n).map(|row| 1.0 / weight(row)).collect())] {
        for (way, options) in [(Way::UnmovedRows, ""), (Way::Parts(Loads::InParts), "eps=0.25")] {
            let (hosts, reachable) = (Hosts::new(dealt, way), dealt.product(&random_vector(n, 1)));
            let preconds = hosts.preconds(options);
            assert!(
                preconds.iter().all(|precond| precond.report().contains("null space: 1")),
                "{}",
                preconds[0].report()
            );
            let b = plus(&reachable, 1e-3 * norm(&reachable) / norm(&left), &left);
            let (outcome, x) = hosts.solve((&b, &vec![0.0; n]), |rank, b, x| preconds[rank].solve("", b, x));
            assert!(outcome.outcome == Outcome::Inconsistent && (outcome.residual / 1e-3 - 1.0).abs() < 1e-5);
            assert!(relative_error(&dealt.product(&x), &reachable) < 2e-8);
            assert!(x.iter().sum::<f64>().abs() < 1e-8 * norm(&x));
        }
    }
}

#[test]
fn a_penalty_on_one_rank_does_not_end_the_solve_early() {
    let mut dealt = strips(&example("I", None, 2, 24, 2), 3);
    let (size, end) = (dealt.face_size, dealt.first_rows[1] as usize);
    dealt.change(
        |row, column, value| if row == column && row < end && row / size % 9 == 0 { 1e12 * value } else { value },
    );
    let (hosts, exact) = (Hosts::new(&dealt, Way::Rows), random_vector(dealt.rows.len(), 1));
    let preconds = hosts.preconds("eps=0.25");
    let (_, x) =
        hosts.solve((&dealt.product(&exact), &vec![0.0; exact.len()]), |rank, b, x| preconds[rank].solve("", b, x));
    assert!(relative_error(&x, &exact) < 1e-6);
}

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("ranks-{name}"))
}

/// The numbers of a Matrix Market file, after its sizes.
fn numbers(folder: &Path, file: &str) -> Vec<f64> {
    let text = std::fs::read_to_string(folder.join(file)).unwrap();
    text.lines().skip(2).flat_map(str::split_whitespace).map(|word| word.parse().unwrap()).collect()
}

/// The guess tells which row is which.
#[test]
fn a_dump_holds_the_whole_system() {
    for (dealt, way) in
        forms(&example("I", None, 2, 14, 1)).skip(6).flat_map(|dealt| WAYS.map(|way| (dealt.clone(), way)))
    {
        let (dealt, n, folder) = (Dealt { kept: 2, ..dealt.clone() }, dealt.rows.len(), folder("whole"));
        let (hosts, b, labels) =
            (Hosts::new(&dealt, way), random_vector(n, 1), Vec::from_iter((0..n).map(|row| row as f64)));
        each(hosts.matrices().into_iter().zip(hosts.loads(&b)), |rank, (matrix, b)| {
            matrix.dump(&folder, "eps=0.2", Some(&b), Some(&hosts.0[rank].solution(&labels))).unwrap();
        });
        let rows = Vec::from_iter(numbers(&folder, "guess.mtx").into_iter().map(|row| row as usize));
        let in_its_order = |whole: &[f64]| Vec::from_iter(rows.iter().map(|&row| whole[row]));
        assert_eq!(BTreeSet::from_iter(&rows).len(), n);
        assert!(relative_error(&numbers(&folder, "rhs.mtx"), &in_its_order(&b)) < 1e-15);
        assert_eq!(numbers(&folder, "smooth.mtx")[n..], in_its_order(&dealt.smooth_vector(1)));
        match &dealt.points {
            Some((_, points)) => {
                assert!(numbers(&folder, "points.mtx")[..n].iter().eq(rows.iter().map(|row| &points[2 * row])))
            }
            None => assert!(
                numbers(&folder, "free.mtx")
                    .iter()
                    .map(|&free| free == 1.0)
                    .eq(rows.iter().map(|&row| dealt.free[row]))
            ),
        }
        let mut product = vec![0.0; n];
        for entry in numbers(&folder, "matrix.mtx").chunks(3) {
            product[rows[entry[0] as usize - 1]] += entry[2] * b[rows[entry[1] as usize - 1]];
        }
        assert!(relative_error(&product, &masked(&dealt, &dealt.product(&b))) < 1e-14, "{way:?}");
    }
}

/// Row i of the space has i % 3 entries, which are all i. The guess tells which row is which.
#[test]
fn the_rows_of_a_coarse_space_travel_with_their_unknowns() {
    let mut dealt = at_random(&example("I", None, 2, 14, 1), 3);
    let n = dealt.rows.len();
    dealt.free = (0..n).map(|row| row % 7 != 0).collect();
    let entries_of = |row: usize| (row..row + row % 3).map(move |column| (column, row as f64));
    let join = |way: Way, extra_columns: usize| {
        each(ranks_of(&dealt), |rank, ranks| {
            let host = Host::new(&dealt, way, rank);
            let mut mesh = dealt.mesh(&host.unknowns);
            let (columns, values): (Vec<_>, Vec<_>) = host.unknowns.iter().flat_map(|&row| entries_of(row)).unzip();
            let mut offsets = vec![0];
            host.unknowns.iter().for_each(|row| offsets.push(offsets[offsets.len() - 1] + row % 3));
            mesh.set_coarse_space(n + 2 + rank * extra_columns, 1, &offsets, &columns, &values, Flags::NONE)?;
            let matrix = host.matrix_on(&mesh, &ranks)?;
            matrix.dump(folder("coarse"), "", None, Some(&host.solution(&Vec::from_iter((0..n).map(|i| i as f64)))))
        })
    };
    for way in JOINED {
        assert!(join(way, 1).iter().all(|outcome| outcome.as_ref().is_err_and(|e| e.to_string().contains("global"))));
        assert_eq!(join(way, 0), vec![Ok(()); 3]);
        let rows = numbers(&folder("coarse"), "guess.mtx");
        let expected = rows.iter().zip(1..).flat_map(|(&row, place)| {
            entries_of(row as usize).flat_map(move |(column, value)| [f64::from(place), column as f64 + 1.0, value])
        });
        assert_eq!(numbers(&folder("coarse"), "coarse-space.mtx"), Vec::from_iter(expected));
    }
}

/// Rank r has one face with two interleaved components, then an unknown on no face.
#[test]
fn a_modal_basis_components_and_unknowns_on_no_face_travel() {
    let (dealt, folder) = (strips(&example("I", None, 2, 2, 1), 2), folder("modal"));
    each(ranks_of(&dealt), |rank, ranks| {
        let mut mesh = Mesh::new(5, &[0, 4], &[0, 1, 2, 3], Flags::NONE).unwrap();
        let (points, matrices) = (&[rank as f64, 0.5], &Vec::from_iter((1..9).map(|k| (10 * rank + k) as f64)));
        let basis = ModalBasis { dim: 1, point_offsets: &[0, 2], points, matrix_starts: &[0], matrices };
        mesh.set_modal_basis(basis, Flags::NONE).unwrap();
        mesh.set_components(2, Flags::INTERLEAVED).unwrap();
        let columns = Vec::from_iter(5 * rank..5 * rank + 5);
        let matrix = Matrix::from_rows(&ranks, &mesh, &[0, 1, 2, 3, 4, 5], &columns, &[1.0; 5], Flags::NONE).unwrap();
        matrix.dump(&folder, "", None, None).unwrap();
    });
    let text = |file: &str| std::fs::read_to_string(folder.join(file)).unwrap();
    assert!(
        text("dump.txt").contains("components 2 interleaved") && text("faces.txt").ends_with("\n0 1 2 3\n4 5 6 7\n")
    );
    assert_eq!(numbers(&folder, "points.mtx"), [0.0, 0.5, 1.0, 0.5]);
    assert_eq!(numbers(&folder, "interpolation.mtx")[42..], [8.0, 3.0, 17.0, 8.0, 4.0, 18.0]);
}
