//! Bodies that a weak material seals off. The measure is the error at which a host's own CG stops.

use crate::common::{dot, norm, plus};
use crate::rows::{Rows, grid};
use fastrand::Rng;
use std::collections::BTreeMap;

/// The permeability of each box of a grid.
type Medium = Box<dyn Fn(&[usize]) -> f64>;

/// Layers in some direction, sharp or gradual; many small bodies; or random boxes.
fn medium(random: &mut Rng, dim: usize, weak: f64) -> Medium {
    let mut normal = Vec::from_iter((0..dim).map(|_| random.usize(..3)));
    normal[0] = 1;
    let steepest = normal.iter().copied().max().unwrap();
    let thickness = steepest * random.usize(1..3);
    let period = thickness + random.usize(2..7);
    let seed = random.u64(..);
    let phase = move |at: &[usize]| at.iter().zip(&normal).map(|(at, step)| at * step).sum::<usize>() % period;
    let weak_if = move |is_weak: bool| if is_weak { weak } else { 1.0 };
    match random.usize(..4) {
        0 => Box::new(move |at| weak_if(phase(at) < thickness)),
        1 => Box::new(move |at| weak.powf(1.0 - (2.0 * phase(at) as f64 / period as f64 - 1.0).abs())),
        2 => Box::new(move |at| weak_if(at.iter().any(|at| at % period.min(4) == 1))),
        _ => Box::new(move |at| {
            let number = at.iter().fold(0, |number, &at| 1000 * number + at as u64);
            weak_if(Rng::with_seed(seed ^ number).f64() < 0.3 + 0.13 * dim as f64)
        }),
    }
}

/// Diffusion from one end of a cube to the other, with a component for each of the `media`. The elements are those of
/// Crouzeix and Raviart, whose unknowns are the means on the faces, on the simplices that cut up each box.
fn diffusion(dim: usize, side: usize, media: &[Medium]) -> (Rows, Vec<f64>) {
    let orders = Vec::from_iter(grid(dim, dim).filter(|order| (0..dim).all(|axis| order.contains(&axis))));
    // A face is known by the sum of its corners.
    let faces_of = |first: &[usize], order: &[usize]| {
        let mut corners = vec![first.to_vec()];
        for &axis in order {
            corners.push(corners[corners.len() - 1].clone());
            corners.last_mut().unwrap()[axis] += 1;
        }
        let sum = |axis: usize| corners.iter().map(|corner| corner[axis]).sum::<usize>();
        Vec::from_iter(corners.iter().map(|opposite| Vec::from_iter((0..dim).map(|axis| sum(axis) - opposite[axis]))))
    };
    let simplices =
        || grid(dim, side).flat_map(|at| orders.iter().map(move |order| (faces_of(&at, order), at.clone())));
    let free = simplices().flat_map(|(faces, _)| faces).filter(|face| face[0] % (dim * side) != 0);
    let mut numbers = BTreeMap::from_iter(free.map(|face| (face, 0)));
    numbers.values_mut().enumerate().for_each(|(number, place)| *place = number * media.len());

    let mut rows = Rows::zeros(numbers.len() * media.len());
    let mut load = vec![0.0; rows.len()];
    for (faces, at) in simplices() {
        for (component, medium) in media.iter().enumerate() {
            for (i, face) in faces.iter().enumerate().filter_map(|(i, face)| Some((i, numbers.get(face)?))) {
                for (j, other) in faces.iter().enumerate() {
                    // On such a simplex the faces are coupled as a chain.
                    let stiffness = match i.abs_diff(j) {
                        0 if i % dim == 0 => 1.0,
                        0 => 2.0,
                        1 => -1.0,
                        _ => 0.0,
                    };
                    match numbers.get(other) {
                        Some(other) => rows.add(face + component, other + component, stiffness * medium(&at)),
                        None if other[0] == 0 => load[face + component] -= stiffness * medium(&at),
                        None => {}
                    }
                }
            }
        }
    }
    (rows, load)
}

/// CG as PETSc runs it by default, until the preconditioned residual has fallen by 1e-5. Returns its iterations too.
fn conjugate_gradients(rows: &Rows, load: &[f64], precondition: impl Fn(&[f64]) -> Vec<f64>) -> (Vec<f64>, usize) {
    let mut x = vec![0.0; load.len()];
    let mut residual = load.to_vec();
    let mut direction = precondition(load);
    let goal = 1e-5 * norm(&direction);
    let mut energy = dot(&residual, &direction);
    for iteration in 1..200 {
        let image = rows.times(&direction);
        let length = energy / dot(&direction, &image);
        x = plus(&x, length, &direction);
        residual = plus(&residual, -length, &image);
        let correction = precondition(&residual);
        if norm(&correction) < goal {
            return (x, iteration);
        }
        let earlier = std::mem::replace(&mut energy, dot(&residual, &correction));
        direction = plus(&correction, energy / earlier, &direction);
    }
    panic!("CG does not converge");
}

fn largest_difference(x: &[f64], y: &[f64]) -> f64 {
    plus(x, -1.0, y).into_iter().map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn a_hosts_cg_stops_with_a_small_error() {
    // On 20 ranks the problem between the ranks is compressed too, and an interface crosses many bodies.
    let many_ranks = [24, 25].map(|seed| (seed, Some(20), 1e-3));
    for (seed, ranks, most) in (0..32).map(|seed| (seed, None, 4e-4)).chain(many_ranks) {
        let random = &mut Rng::with_seed(seed);
        let dim = 2 + seed as usize % 2;
        let decades = random.i32(4..=9);
        let media = Vec::from_iter((0..random.usize(1..3)).map(|_| medium(random, dim, 0.1f64.powi(decades))));
        let ranks = ranks.unwrap_or([1, 1, 2, 3, 4][random.usize(..5)]);
        let (rows, load) = diffusion(dim, if dim == 2 { 64 } else { 10 }, &media);
        let right = rows.team(media.len(), 1, "method=nd").apply(&load);
        // Without `eps`, systems this small would get exact levels.
        let team = rows.team(media.len(), ranks, if dim == 2 { "eps=0.3" } else { "eps=0.54" });
        let (x, iterations) = conjugate_gradients(&rows, &load, |residual| team.apply(residual));
        let error = largest_difference(&x, &right);
        assert!(error < most && iterations <= 20, "seed {seed}: an error of {error:.1e} after {iterations} iterations");
    }
}

#[test]
fn the_default_is_right_on_ranks_that_are_thinner_than_a_body() {
    for (seed, ranks) in [(25, 12), (25, 14), (29, 16)] {
        let random = &mut Rng::with_seed(seed);
        let decades = random.i32(4..=9);
        let media = Vec::from_iter((0..random.usize(1..3)).map(|_| medium(random, 3, 0.1f64.powi(decades))));
        let (rows, load) = diffusion(3, 10, &media);
        let right = rows.team(media.len(), 1, "method=nd").apply(&load);
        let team = rows.team(media.len(), ranks, "");
        let error = largest_difference(&conjugate_gradients(&rows, &load, |residual| team.apply(residual)).0, &right);
        assert!(error < 1e-3, "seed {seed}: an error of {error:.1e}\n{}", team.0[0].report());
    }
}

/// A Krylov method measures its progress against the first preconditioned residual, so that must not be far too large.
#[test]
fn scaled_rows_do_not_make_the_default_overshoot() {
    for (weak, ranks) in [(1e-5, 1), (1e-8, 2)] {
        let medium = || -> Medium { Box::new(move |at| if at[0] % 4 == 2 { weak } else { 1.0 }) };
        let (mut rows, mut load) = diffusion(3, 14, &[medium(), medium(), medium()]);
        for (row, (entries, load)) in rows.0.iter_mut().zip(&mut load).enumerate() {
            let scale = 1.0 + Rng::with_seed(row as u64 / 3).f64();
            entries.values_mut().chain([load]).for_each(|value| *value *= scale);
        }
        let team = rows.team(3, ranks, "");
        // The solution lies between 0 and 1.
        let largest = team.apply(&load).into_iter().map(f64::abs).fold(0.0, f64::max);
        assert!(largest < 2.0, "a contrast of {weak:e} on {ranks} rank(s): {largest:.1e}");
    }
}

#[test]
fn a_pocket_behind_a_contrast_of_1e12_is_no_null_direction() {
    for (dim, side, options) in [(2, 64, "method=nd"), (2, 64, "eps=0.3"), (3, 8, "method=nd"), (3, 8, "eps=0.54")] {
        let pocket = |weak: f64| {
            let medium: Medium = Box::new(move |at| if [2, 5].contains(&(8 * at[0] / side)) { weak } else { 1.0 });
            diffusion(dim, side, &[medium])
        };
        // The solution hardly depends on the contrast.
        let (rows, load) = pocket(1e-6);
        let right = rows.team(1, 1, "method=nd").apply(&load);
        let (rows, load) = pocket(1e-12);
        let team = rows.team(1, 1, options);
        let error = largest_difference(&conjugate_gradients(&rows, &load, |residual| team.apply(residual)).0, &right);
        assert_eq!(team.0[0].get("null_directions").unwrap(), 0.0);
        assert!(error < 3e-3, "{dim}D, {options}: an error of {error:.1e}");
    }
}
