//! Interior-penalty HDG for -Δu + β·∇u on one cell, condensed to its faces.

use super::grid::{Cell, Side};
use crate::common::{dense::solve, dot};

/// A square matrix, as a list of rows.
pub(super) type Square = Vec<Vec<f64>>;

pub(super) fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Square {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

/// The basis on a face.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Nodal,
    Legendre,
    /// Two hats, then bubbles that shrink like 1 / k!.
    HatsAndBubbles,
    Monomials,
}

/// Exact to degree 9.
const GAUSS: [(f64, f64); 5] = [
    (-0.906_179_845_938_664, 0.236_926_885_056_189_1),
    (-0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
    (0.0, 0.568_888_888_888_888_9),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
    (0.906_179_845_938_664, 0.236_926_885_056_189_1),
];

/// Chebyshev-Lobatto points.
pub(super) fn nodes(order: usize) -> Vec<f64> {
    let node = |k: usize| if order == 0 { 0.0 } else { -(std::f64::consts::PI * k as f64 / order as f64).cos() };
    (0..=order).map(node).collect()
}

impl Family {
    fn values(self, order: usize, t: f64) -> Vec<f64> {
        let nodes = nodes(order);
        let legendre = |k: usize| {
            let step =
                |(before, last): (f64, f64), j: f64| (last, ((2.0 * j + 1.0) * t * last - j * before) / (j + 1.0));
            (0..k).map(|j| j as f64).fold((0.0, 1.0), step).1
        };
        let value = |k: usize| match self {
            _ if order == 0 => 1.0,
            Self::Nodal => nodes.iter().filter(|&&s| s != nodes[k]).map(|s| (t - s) / (nodes[k] - s)).product(),
            Self::Legendre => legendre(k),
            Self::HatsAndBubbles if k < 2 => (1.0 + t * (2.0 * k as f64 - 1.0)) / 2.0,
            Self::HatsAndBubbles => (t.powi(k as i32) - t.powi(k as i32 % 2)) / (1..=k).product::<usize>() as f64,
            Self::Monomials => (t / 2.0).powi(k as i32),
        };
        (0..=order).map(value).collect()
    }

    /// From values at the nodes to coefficients.
    pub(super) fn interpolation(self, order: usize) -> Square {
        let nodes = nodes(order);
        let transposed = square(order + 1, |k, i| self.values(order, nodes[i])[k]);
        square(order + 1, |i, j| f64::from(i == j)).iter().map(|unit| solve(&transposed, unit)).collect()
    }

    pub(super) fn mass(self, order: usize) -> Square {
        let values = GAUSS.map(|(t, weight)| (self.values(order, t), weight));
        square(order + 1, |i, j| values.iter().map(|(at, weight)| weight * (at[i] * at[j])).sum())
    }

    /// The integral of each basis function over a side.
    pub(super) fn integrals(self, order: usize, side: &Side) -> Vec<f64> {
        let values =
            GAUSS.map(|(t, weight)| (self.values(order, between(side.in_face, t)), weight * side.length / 2.0));
        (0..=order).map(|k| values.iter().map(|(at, weight)| weight * at[k]).sum()).collect()
    }
}

fn between([from, to]: [f64; 2], t: f64) -> f64 {
    from + (to - from) * (t + 1.0) / 2.0
}

/// The Schur complement on the modes of one side after another. `orders` are those of all the faces.
pub(super) fn condense(cell: &Cell, family: Family, orders: &[usize], velocity: [f64; 2]) -> Square {
    let degree = cell.sides.iter().map(|side| orders[side.face]).fold(1, usize::max) as i32;
    let powers: Vec<[i32; 2]> = (0..=degree).flat_map(|i| (0..=degree - i).map(move |j| [i, j])).collect();
    let (inner, outer) = (powers.len(), cell.sides.iter().map(|side| orders[side.face] + 1).sum::<usize>());
    // The value and the gradient of every function inside the cell, padded with zeros for those on the faces.
    let shapes = |[x, y]: [f64; 2]| {
        let slope = |t: f64, k: i32| f64::from(k) * t.powi((k - 1).max(0)) * 2.0 / cell.width;
        let shape = |&[i, j]: &[i32; 2]| (x.powi(i) * y.powi(j), [slope(x, i) * y.powi(j), x.powi(i) * slope(y, j)]);
        powers.iter().map(shape).chain((0..outer).map(|_| (0.0, [0.0; 2]))).unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let mut whole = square(inner + outer, |_, _| 0.0);
    let mut add = |size: usize, term: &dyn Fn(usize, usize) -> f64| {
        (0..size).for_each(|i| (0..size).for_each(|j| whole[i][j] += term(i, j)));
    };
    for ((x, wx), (y, wy)) in GAUSS.into_iter().flat_map(|x| GAUSS.map(|y| (x, y))) {
        let ((value, gradient), weight) = (shapes([x, y]), wx * wy * cell.width.powi(2) / 4.0);
        add(inner, &|i, j| (0..2).map(|k| weight * gradient[i][k] * (gradient[j][k] - velocity[k] * value[j])).sum());
    }
    let mut first = inner;
    for side in &cell.sides {
        let (order, flow) = (orders[side.face], velocity[side.normal] * side.outward);
        let penalty = 1.5 * f64::from(degree + 1).powi(2) / cell.width + flow.max(0.0);
        for (t, weight) in GAUSS {
            let mut point = [between(side.in_cell, t); 2];
            point[side.normal] = side.outward;
            let ((value, gradient), mut trace) = (shapes(point), vec![0.0; inner + outer]);
            trace[first..=first + order].copy_from_slice(&family.values(order, between(side.in_face, t)));
            let (jump, flux) = (|k: usize| value[k] - trace[k], |k: usize| gradient[k][side.normal] * side.outward);
            add(first + order + 1, &|i, j| {
                let diffusion = penalty * jump(i) * jump(j) - flux(i) * jump(j) - jump(i) * flux(j);
                weight * side.length / 2.0 * (diffusion + flow * value[i] * trace[j])
            });
        }
        first += order + 1;
    }
    let inside = square(inner, |i, j| whole[i][j]);
    let respond = |j: usize| solve(&inside, &whole[..inner].iter().map(|row| row[j]).collect::<Vec<_>>());
    let responses: Vec<_> = (inner..inner + outer).map(respond).collect();
    square(outer, |i, j| whole[inner + i][inner + j] - dot(&whole[inner + i][..inner], &responses[j]))
}
