//! The iterations and bytes of the default, against `tests/data/table.txt`. `make table` rewrites that file.

mod common;
#[allow(dead_code, reason = "the table uses a part")]
#[path = "ranks/dealt.rs"]
mod dealt;
#[allow(dead_code, unused_imports, reason = "the table uses a part")]
#[path = "hosts/model/mod.rs"]
mod model;

use common::team::{Team, iterations};
use common::{example, random_vector};
use dealt::Dealt;
use model::{Constraint, Habits, Shape, System, Told};

const TABLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/table.txt");
/// Set by `make table`.
const REWRITE: &str = "HDGML_REWRITE_TABLE";

#[derive(Debug)]
struct Row {
    name: String,
    iterations: usize,
    /// Summed over the ranks.
    bytes: f64,
}

impl Row {
    fn new(name: String, team: &Team, iterations: Option<usize>) -> Self {
        let iterations = iterations.unwrap_or_else(|| panic!("{name} does not converge"));
        Self { name, iterations, bytes: team.0.iter().map(|rank| rank.get("bytes").unwrap()).sum() }
    }

    fn parse(line: &str) -> Self {
        let [name, iterations, bytes] = Vec::from_iter(line.split('|').map(str::trim))[..] else { panic!("{line}") };
        Self { name: name.into(), iterations: iterations.parse().unwrap(), bytes: bytes.parse().unwrap() }
    }

    fn is_close_to(&self, other: &Self) -> bool {
        self.name == other.name
            && self.iterations.abs_diff(other.iterations) <= 1
            && (self.bytes / other.bytes - 1.0).abs() <= 0.05
    }
}

/// At a size that is quick, the default solves a flow in 2D with exact levels. Its own first threshold makes it
/// compress, as it does on larger meshes, so such a system has a row for each.
const DEFAULT: &str = "threads=1";
const COMPRESS: &str = "threads=1 eps=0.25";

/// The rank of a point of the unit square or cube, when the first axes are halved.
fn box_of(point: &[f64], ranks: usize) -> usize {
    point.iter().rev().fold(0, |rank, &x| 2 * rank + usize::from(x > 0.51)) % ranks
}

fn built_in_rows() -> impl Iterator<Item = Row> {
    let cases = [
        ("I", None, 2, 128, 3, true, 1),
        ("I", None, 2, 128, 3, false, 1),
        ("I", None, 2, 160, 3, true, 4),
        ("I", None, 2, 128, 5, true, 1),
        ("II", None, 2, 128, 3, true, 1),
        ("II", None, 2, 160, 3, false, 4),
        ("IV", Some(1e4), 2, 96, 2, true, 1),
        ("VI", Some(1e3), 2, 96, 2, false, 1),
        ("VI", Some(1e3), 2, 96, 2, true, 4),
        ("I", None, 3, 12, 2, true, 1),
        ("I", None, 3, 12, 2, false, 1),
        ("I", None, 3, 12, 2, true, 8),
        ("I", None, 3, 16, 1, true, 1),
        ("II", None, 3, 12, 2, true, 1),
        ("VI", Some(1e3), 3, 12, 2, true, 1),
        ("VI", Some(1e3), 3, 12, 2, false, 2),
    ];
    cases.into_iter().flat_map(|(name, parameter, dim, cells, order, has_points, ranks)| {
        let mut dealt = Dealt::new(&example(name, parameter, dim, cells, order), ranks, |point| box_of(point, ranks));
        dealt.points = dealt.points.filter(|_| has_points);
        let told = if has_points { "points" } else { "faces only" };
        let ways = if dim == 2 && parameter.is_some() { &[DEFAULT, COMPRESS][..] } else { &[DEFAULT] };
        ways.iter().map(move |options| {
            let team = dealt.team(options);
            let count = iterations(random_vector(dealt.rows.len(), 1), |residual| dealt.product(&team.apply(residual)));
            Row::new(format!("{name}, {cells}^{dim}, p = {order}, {told}, {ranks} rank(s), {options}"), &team, count)
        })
    })
}

fn vector_rows() -> impl Iterator<Item = Row> {
    let cases = [
        ("two components", Constraint::None, [0.0, 0.0], true, 1),
        ("Stokes", Constraint::Pressure, [0.0, 0.0], true, 1),
        ("Stokes", Constraint::Pressure, [0.0, 0.0], false, 1),
        ("Stokes", Constraint::Pressure, [0.0, 0.0], true, 4),
        ("Oseen", Constraint::Pressure, [1.0, 0.4], true, 1),
    ];
    cases.into_iter().flat_map(|(name, constraint, velocity, has_points, ranks)| {
        let told = if has_points { Habits::clean().told } else { Told::NOTHING };
        let shape = Shape::of([64, 64]);
        let system = System::new(Habits { shape, components: 2, constraint, velocity, told, ..Habits::clean() });
        let dealt = model::Dealt::new(&system, ranks, |point| box_of(&point, ranks));
        let told = if has_points { "points" } else { "faces only" };
        [DEFAULT, COMPRESS].map(|options| {
            let team = dealt.team(options).unwrap();
            Row::new(format!("{name}, 64^2, p = 2, {told}, {ranks} rank(s), {options}"), &team, dealt.iterations(&team))
        })
    })
}

#[test]
fn the_default_takes_the_iterations_and_bytes_of_the_table() {
    let found = Vec::from_iter(built_in_rows().chain(vector_rows()));
    if std::env::var_os(REWRITE).is_some() {
        let lines = found.iter().map(|row| format!("{:<72} | {:>3} | {:>9}\n", row.name, row.iterations, row.bytes));
        let header = "# System | GMRES iterations to 1e-8 | bytes on all ranks. `make table` rewrites this file.\n";
        std::fs::write(TABLE, header.to_owned() + &String::from_iter(lines)).unwrap();
    }
    let table = std::fs::read_to_string(TABLE).unwrap();
    let expected = Vec::from_iter(table.lines().skip(1).map(Row::parse));
    assert_eq!(found.len(), expected.len());
    let changed = Vec::from_iter(found.iter().zip(&expected).filter(|(found, expected)| !found.is_close_to(expected)));
    assert!(changed.is_empty(), "found and expected: {changed:#?}");
}
