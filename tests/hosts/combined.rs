//! Habits combined at random on random meshes, against a dense solve.

use crate::common::{dense, norm};
use crate::model::{Boundary, Constraint, Dealt, Family, Habits, Shape, Storage, System, Told};
use fastrand::Rng;
use hdgml::{Flags, Precond};

/// The seeds of an ordinary run. `HDGML_TEST_SEEDS=300..5000` asks for others.
const SEEDS: &str = "0..300";
/// Rare combinations: constraints in padded blocks, and convection that only the rows of a penalty show. Across ranks:
/// kept columns beside a constraint, a rank of Dirichlet rows, null directions that no pivot shows, and pressures
/// that too hard a penalty would lock.
const RARE_SEEDS: [u64; 18] =
    [936, 1065, 1099, 1564, 2821, 2890, 1460, 1953, 629, 889, 951, 824, 790, 837, 1440, 1774, 884, 1719];

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn draw(seed: u64) -> Habits {
    use Boundary::*;
    let random = &mut Rng::with_seed(seed);
    let (longest, components) = (pick(random, &[1, 2, 4, 7, 7, 11]), pick(random, &[1, 1, 1, 2, 2, 3]));
    let shape = Shape {
        cells: [0; 2].map(|_| random.usize(1.max(longest / 2)..=longest)),
        periodic: [0; 2].map(|_| random.u8(..4) == 0),
        refined: pick(random, &[0.0, 0.0, 0.2, 0.6]),
        long_faces: random.bool(),
        pieces: pick(random, &[1, 1, 1, 2, 3]),
    };
    let family = pick(random, &[Family::Nodal, Family::Legendre, Family::HatsAndBubbles, Family::Monomials]);
    let continuous =
        matches!(family, Family::Nodal | Family::HatsAndBubbles) && shape.periodic == [false; 2] && random.u8(..3) == 0;
    let lowest = random.usize(usize::from(continuous)..=3);
    let boundary =
        [Removed, Emptied, Identity, IdentityRows, MassRows, Penalty(1e12), MassPenalty(1e30), Masked, Neumann];
    let boundary = pick(random, &boundary[..]);
    // Continuous traces have no stable pressure, and a mass matrix on them ties the Dirichlet faces together.
    let boundary = if continuous && matches!(boundary, MassPenalty(_)) { Penalty(1e30) } else { boundary };
    let is_enclosed =
        boundary != Neumann && !matches!(boundary, Penalty(_) | MassPenalty(_)) && shape.cells.iter().all(|&n| n > 1);
    let constraint = match random.u8(..6) {
        0 if shape.cells[0] > 1 => Constraint::Mean,
        1..=2 if components == 2 && is_enclosed && !continuous && shape.periodic != [true; 2] => {
            pick(random, &[Constraint::Pressure, Constraint::PressureAndItsMean])
        }
        _ => Constraint::None,
    };
    let velocity = pick(random, &[[0.0; 2], [0.0; 2], [0.2, -0.1], [-3.0, 5.0]]);
    // Where a flow enters, Neumann conditions are no well-posed problem.
    let velocity = if boundary == Neumann { velocity.map(|v| v / 50.0) } else { velocity };
    let is_symmetric = velocity == [0.0; 2] && !matches!(boundary, IdentityRows | MassRows);
    let storage = Storage {
        format: pick(random, &Storage::FORMATS),
        one_based: random.bool(),
        wide: random.bool(),
        column_major: random.bool(),
        triangle: if is_symmetric { pick(random, &[Flags::NONE, Flags::UPPER, Flags::LOWER]) } else { Flags::NONE },
        untidy: random.bool(),
    };
    Habits {
        shape,
        on_torus: shape.periodic == [true; 2] && random.bool(),
        partners_apart: false,
        orders: [lowest, if random.bool() { lowest } else { 4 }],
        family,
        continuous,
        components,
        interleaved: random.bool(),
        velocity,
        boundary,
        constraint,
        factor: pick(random, &[1.0, -1.0, 1e-30, -1e30, -3e-7, 5e9]),
        decades: pick(random, &[0.0, 0.0, 2.0, 6.0]),
        scattered: random.bool(),
        told: Told { cells: random.bool(), basis: random.bool(), components: random.bool(), constants: random.bool() },
        storage,
        seed,
    }
}

/// Solves the free rows and columns, in the unscaled basis and with rows of equal size.
fn dense_solve(system: &System, b: &[f64]) -> Vec<f64> {
    // In the order of the cells, most of the elimination is skipped.
    let (mut free, mut place, scales) = (Vec::new(), vec![None; system.len()], system.scales());
    for (unknown, _, _) in system.entries().filter(|entry| system.is_free(entry.0)) {
        place[unknown].get_or_insert_with(|| {
            free.push(unknown);
            free.len() - 1
        });
    }
    let mut rows = vec![vec![0.0; free.len()]; free.len()];
    for (row, column, value) in system.entries() {
        place[row].zip(place[column]).into_iter().for_each(|(i, j)| rows[i][j] += value / scales[column]);
    }
    let normalize = |(row, &unknown): (&mut Vec<f64>, &usize)| {
        let size = norm(row);
        row.iter_mut().for_each(|value| *value /= size);
        b[unknown] / size
    };
    let b: Vec<f64> = rows.iter_mut().zip(&free).map(normalize).collect();
    let solved = dense::solve(&rows, &b);
    place.iter().zip(scales).map(|(place, scale)| place.map_or(0.0, |i| solved[i] / scale)).collect()
}

fn check(system: &System) -> Result<(), String> {
    let (habits, matrix) = (&system.habits, system.matrix());
    let close = |what: &str, x: &[f64], reference: &[f64], allowed: f64| match system.distance(x, reference) {
        error if error < allowed => Ok(()),
        error => Err(format!("{what} is off by {error:.1e}")),
    };
    let set_up = |method: &str| {
        let options = format!("method={method} threads={}", 1 + habits.seed % 2);
        Precond::new(&matrix, None, &options).map_err(|error| format!("{method}: {error}"))
    };
    let mut reference = system.exact();
    if !habits.is_singular() {
        let mut on_free = reference.clone();
        (0..system.len()).filter(|&unknown| !system.is_free(unknown)).for_each(|unknown| on_free[unknown] = 0.0);
        let (b, mut direct) = (system.multiply(&on_free), vec![f64::NAN; system.len()]);
        let dense = dense_solve(system, &b);
        set_up("nd")?.apply(&b, &mut direct).map_err(|error| error.to_string())?;
        close("one application of nd", &direct, &dense, 1e-7)?;
        (0..system.len())
            .filter(|&unknown| system.is_free(unknown))
            .for_each(|unknown| reference[unknown] = dense[unknown]);
    }
    let has_geometry = habits.told.basis && (habits.told.components || habits.components == 1);
    let geometric = has_geometry.then_some(["ml", "eml", "gmg"][habits.seed as usize % 3]);
    let allowed = 1e-6 * 10f64.powf(habits.decades / 2.0);
    for method in ["nd", "aml", crate::compare::COMPRESSED].into_iter().chain(geometric) {
        let (x, _) = system
            .solve(&set_up(method)?, "rtol=1e-11 max_iterations=100")
            .map_err(|text| format!("{method}: {text}"))?;
        close(method, &x, &reference, allowed)?;
    }
    // The light cycle is not made for constraints. It may refuse those or fail to converge, but not be wrong.
    let light = set_up("light").and_then(|precond| system.solve(&precond, "rtol=1e-11 max_iterations=300"));
    match light {
        Ok((x, _)) => close("light", &x, &reference, allowed),
        Err(_) if habits.constraint != Constraint::None => Ok(()),
        Err(text) => Err(format!("light: {text}")),
    }
}

/// The ranks get boxes, or faces at random.
fn check_across_ranks(system: &System) -> Result<(), String> {
    let (random, ranks) = (&mut Rng::with_seed(!system.habits.seed), 2 + system.habits.seed as usize % 4);
    let (cut, is_tidy) = ([random.f64(), random.f64()], random.u8(..4) > 0);
    let dealt = Dealt::new(system, ranks, |[x, y]| match is_tidy {
        true => (usize::from(x > cut[0]) + 2 * usize::from(y > cut[1])) % ranks,
        false => random.usize(..ranks),
    });
    let has_constraints = system.habits.constraint != Constraint::None;
    for options in [""].into_iter().chain((is_tidy && !has_constraints).then_some("method=light")) {
        let team = dealt.team(options).map_err(|error| format!("{options}: {error}"))?;
        dealt.iterations(&team).ok_or(format!("{options}: no convergence on {ranks} ranks, tidy: {is_tidy}"))?;
    }
    Ok(())
}

/// So many boxes that clusters of them gather the last problem. Pressures lie beside their cells, as the manual asks.
fn check_on_many_ranks(system: &System) -> Result<(), String> {
    let side = 3 + system.habits.seed as usize % 2;
    let place = |x: f64| ((x * side as f64) as usize).min(side - 1);
    let dealt = Dealt::with(system, side * side, false, |[x, y]| place(x) + side * place(y));
    let team = dealt.team("").map_err(|error| error.to_string())?;
    dealt.iterations(&team).map(drop).ok_or(format!("no convergence on {side} x {side} ranks"))
}

fn check_all(check: fn(&System) -> Result<(), String>) {
    const MOST_UNKNOWNS: usize = 1600;
    let seeds = std::env::var("HDGML_TEST_SEEDS").unwrap_or(SEEDS.into());
    let (first, end) = seeds.split_once("..").expect("a range of seeds");
    let systems = (first.parse().unwrap()..end.parse().unwrap()).chain(RARE_SEEDS).map(|seed| System::new(draw(seed)));
    let systems = systems.filter(|system| system.len() <= MOST_UNKNOWNS);
    let describe =
        |system: System| check(&system).err().map(|text| format!("{text}: n = {}, {:?}", system.len(), system.habits));
    let failures: Vec<String> = systems.filter_map(describe).collect();
    assert!(failures.is_empty(), "{} failed:\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn any_combination_agrees_with_a_dense_solve() {
    check_all(check);
}

#[test]
fn any_combination_converges_across_ranks() {
    check_all(check_across_ranks);
}

#[test]
fn any_combination_converges_on_many_ranks() {
    check_all(check_on_many_ranks);
}
