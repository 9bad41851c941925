//! `aml` against its cycle written out with dense matrices, on four groups of four cells.

use crate::common::dense::solve;
use crate::common::{dot, example, norm, plus, random_vector, relative_error, written};
use crate::sparse::Sparse;
use hdgml::Precond;

type Rows = Vec<Vec<f64>>;

fn part(a: &Rows, rows: &[usize], columns: &[usize]) -> Rows {
    rows.iter().map(|&i| columns.iter().map(|&j| a[i][j]).collect()).collect()
}

fn times(a: &Rows, x: &[f64]) -> Vec<f64> {
    a.iter().map(|row| dot(row, x)).collect()
}

/// The matrix of a linear map on vectors of this length.
fn matrix_of(len: usize, map: impl Fn(&[f64]) -> Vec<f64>) -> Rows {
    let columns = Vec::from_iter((0..len).map(|j| map(&Vec::from_iter((0..len).map(|i| f64::from(i == j))))));
    (0..columns[0].len()).map(|i| columns.iter().map(|column| column[i]).collect()).collect()
}

/// L and U, with the same size on their diagonals, for the diagonal blocks of `s`.
fn factors(s: &Rows, size: usize) -> [Rows; 2] {
    let n = s.len();
    let (mut rest, mut lower, mut upper) = (s.clone(), vec![vec![0.0; n]; n], vec![vec![0.0; n]; n]);
    for k in 0..n {
        let (block, root) = (k..(k / size + 1) * size, rest[k][k].abs().sqrt());
        block.clone().for_each(|i| (lower[i][k], upper[k][i]) = (rest[i][k] / root, rest[k][i] * root / rest[k][k]));
        block.clone().for_each(|i| block.clone().for_each(|j| rest[i][j] -= lower[i][k] * upper[k][j]));
    }
    [lower, upper]
}

/// One cycle for the Schur complement `s`, which relaxes its four interfaces in this order.
fn cycle(s: &Rows, vectors: &[Vec<f64>], is_projected: bool, order: [usize; 4], load: &[f64]) -> Vec<f64> {
    let (n, size) = (s.len(), s.len() / 4);
    let [lower, upper] = factors(s, size);
    let t = matrix_of(n, |x| solve(&lower, &times(s, &solve(&upper, x))));
    let on = |face: usize, x: &[f64]| Vec::from_iter((0..n).map(|i| if i / size == face { x[i] } else { 0.0 }));
    let without = |basis: &Rows, x: Vec<f64>| basis.iter().fold(x, |x, q| plus(&x, -dot(q, &x), q));
    let mut q = Rows::new();
    for kept in (0..4).flat_map(|face| vectors.iter().map(move |vector| (face, vector))) {
        let whole = on(kept.0, &times(&upper, kept.1));
        let new = without(&q, whole.clone());
        q.extend((norm(&new) > 1e-6 * norm(&whole)).then(|| plus(&vec![0.0; n], 1.0 / norm(&new), &new)));
    }
    let g = solve(&lower, load);
    let residual = |e: &[f64]| plus(&g, -1.0, &times(&t, e));
    let relax = |e: Vec<f64>, &face: &usize| {
        let step = on(face, &residual(&e));
        plus(&e, 1.0, &if is_projected { without(&q, step) } else { step })
    };
    let e = order.iter().fold(vec![0.0; n], relax);
    let coarse =
        Vec::from_iter(q.iter().map(|left| Vec::from_iter(q.iter().map(|right| dot(left, &times(&t, right))))));
    let e = solve(&coarse, &times(&q, &residual(&e))).into_iter().zip(&q).fold(e, |e, (weight, q)| plus(&e, weight, q));
    solve(&upper, &order.iter().rev().fold(e, relax))
}

/// The threshold is so high that an interface keeps only the linear functions. The order of a sweep is left open.
fn check(name: &str, parameter: Option<f64>, is_projected: bool) {
    let discretized = example(name, parameter, 2, 4, 4);
    let system = Sparse::of(&discretized);
    let (a, [_, x, y]) = (system.dense(), &system.smooth_vectors[..]) else { unreachable!() };
    let middle = x.iter().fold(0.0, |most: f64, &x| most.max(x)) / 2.0;
    let arm = |across: &[f64], along: &[f64], side: f64| {
        let is_on = |i: &usize| (across[*i] - middle).abs() < 1e-9 && side * (along[*i] - middle) > -1e-9;
        Vec::from_iter(system.faces.iter().filter(|face| face.iter().all(is_on)).flatten().copied())
    };
    let outer = [arm(x, y, -1.0), arm(x, y, 1.0), arm(y, x, -1.0), arm(y, x, 1.0)].concat();
    let inner = Vec::from_iter((0..a.len()).filter(|i| !outer.contains(i)));
    let [ii, ib, bi, bb] =
        [(&inner, &inner), (&inner, &outer), (&outer, &inner), (&outer, &outer)].map(|(i, j)| part(&a, i, j));
    let s = matrix_of(outer.len(), |x| plus(&times(&bb, x), -1.0, &times(&bi, &solve(&ii, &times(&ib, x)))));
    let pick = |vector: &[f64], places: &[usize]| Vec::from_iter(places.iter().map(|&i| vector[i]));
    let vectors = Vec::from_iter(system.smooth_vectors.iter().map(|vector| pick(vector, &outer)));

    let precond = Precond::new(&discretized.matrix().unwrap(), None, "eps=10 precision=double").unwrap();
    let b = random_vector(a.len(), 1);
    let found = written(b.len(), |x| precond.apply(&b, x));
    let load = plus(&pick(&b, &outer), -1.0, &times(&bi, &solve(&ii, &pick(&b, &inner))));
    let orders = (0..256).map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3));
    let errors = orders.filter(|order| (0..4).all(|face| order.contains(&face))).map(|order| {
        let on_interfaces = cycle(&s, &vectors, is_projected, order, &load);
        let inside = solve(&ii, &plus(&pick(&b, &inner), -1.0, &times(&ib, &on_interfaces)));
        relative_error(&[pick(&found, &inner), pick(&found, &outer)].concat(), &[inside, on_interfaces].concat())
    });
    let least = errors.fold(f64::MAX, f64::min);
    assert!(least < 1e-10, "{name}: the cycle is off by {least:e}\n{}", precond.report());
    assert!(relative_error(&found, &solve(&a, &b)) > 1e-5, "the cycle is no direct solver");
}

#[test]
fn a_definite_level_relaxes_whole_interfaces() {
    check("I", None, false);
}

#[test]
fn any_other_level_relaxes_the_directions_that_it_drops() {
    check("VI", Some(10.0), true);
}
