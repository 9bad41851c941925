//! Legendre polynomials and their quadrature rules on [0, 1].

use std::f64::consts::PI;

/// P_n(t) and P_n'(t) on [-1, 1], by the three-term recurrence.
fn classical_legendre(degree: usize, t: f64) -> (f64, f64) {
    let (mut previous, mut value, mut slope) = (0.0, 1.0, 0.0);
    for k in 0..degree {
        let k = k as f64;
        slope = (k + 1.0) * value + t * slope;
        (previous, value) = (value, ((2.0 * k + 1.0) * t * value - k * previous) / (k + 1.0));
    }
    (value, slope)
}

/// The Legendre polynomial that has norm 1 on [0, 1].
pub(super) fn legendre(degree: usize, x: f64) -> f64 {
    classical_legendre(degree, 2.0 * x - 1.0).0 * (2.0 * degree as f64 + 1.0).sqrt()
}

/// The derivative of [`legendre`].
pub(super) fn legendre_slope(degree: usize, x: f64) -> f64 {
    2.0 * classical_legendre(degree, 2.0 * x - 1.0).1 * (2.0 * degree as f64 + 1.0).sqrt()
}

/// The polynomial that is 1 at `nodes[index]` and 0 at the other nodes.
pub(super) fn lagrange(nodes: &[f64], index: usize, x: f64) -> f64 {
    (0..nodes.len()).filter(|&k| k != index).map(|k| (x - nodes[k]) / (nodes[index] - nodes[k])).product()
}

/// The Chebyshev guesses below are close enough for ten steps to reach rounding error.
fn newton(guess: f64, step: impl Fn(f64) -> f64) -> f64 {
    (0..10).fold(guess, |t, _| t - step(t))
}

/// A point of the Gauss rule of `count` points, ascending with `index`, and its weight.
pub(super) fn gauss_node(count: usize, index: usize) -> (f64, f64) {
    let root = newton(-(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos(), |t| {
        let (value, slope) = classical_legendre(count, t);
        value / slope
    });
    let slope = classical_legendre(count, root).1;
    ((root + 1.0) / 2.0, 1.0 / ((1.0 - root * root) * slope * slope))
}

/// The points and the weights of the Gauss rule.
pub(super) fn gauss(count: usize) -> (Vec<f64>, Vec<f64>) {
    (0..count).map(|index| gauss_node(count, index)).unzip()
}

/// The `order + 1` Gauss-Lobatto points, ascending: the ends and the roots of P'.
pub(super) fn lobatto(order: usize) -> Vec<f64> {
    let inner = (1..order).map(|i| {
        let root = newton(-(PI * i as f64 / order as f64).cos(), |t| {
            let (value, slope) = classical_legendre(order, t);
            let curvature = (2.0 * t * slope - (order * (order + 1)) as f64 * value) / (1.0 - t * t);
            slope / curvature
        });
        (root + 1.0) / 2.0
    });
    [0.0].into_iter().chain(inner).chain([1.0]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gauss_rules_integrate_monomials() {
        for count in 1..=14 {
            let (points, weights) = gauss(count);
            for power in 0..2 * count as i32 {
                let integral: f64 = points.iter().zip(&weights).map(|(x, w)| w * x.powi(power)).sum();
                assert!((integral - 1.0 / f64::from(power + 1)).abs() < 1e-14, "{count} points, x^{power}");
            }
        }
    }

    #[test]
    fn lobatto_points_are_the_extrema_of_legendre() {
        assert!((lobatto(3)[1] - (1.0 - 0.2f64.sqrt()) / 2.0).abs() < 1e-15);
        for order in 1..=10 {
            let points = lobatto(order);
            assert!(points.windows(2).all(|pair| pair[1] - pair[0] > 0.01));
            assert!(points[1..order].iter().all(|&x| legendre_slope(order, x).abs() < 1e-11));
        }
    }
}
