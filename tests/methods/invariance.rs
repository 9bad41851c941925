//! What a host is free to choose changes the iterations of the default by at most 3, and its bytes by a quarter.

use crate::common::example;
use crate::sparse::Sparse;

/// Diffusion, which gets a light cycle, and convection that is large enough to be compressed on two levels.
fn systems() -> [Sparse; 2] {
    [example("I", None, 3, 10, 2), example("VI", Some(100.0), 3, 10, 2)].map(|system| Sparse::of(&system))
}

/// For that flow the light cycle is about as quick as compression, so any change can tip the choice. In double precision
/// the default takes no light cycle.
const OPTIONS: [&str; 2] = ["", "precision=double"];

fn cost(system: &Sparse, weights: &[f64], options: &str) -> (usize, f64) {
    let precond = system.precond(options);
    let report = precond.report();
    assert!(report.contains("eliminate, smooth") || report.contains("light cycle with"), "{report}");
    (system.iterations(&precond, weights).expect("it converges"), precond.get("bytes").unwrap())
}

/// `weights` are what the change has multiplied the rows by.
fn assert_alike(system: &Sparse, changed: &Sparse, weights: &[f64], options: &str) {
    let (before, after) = (cost(system, &vec![1.0; weights.len()], options), cost(changed, weights, options));
    assert!(before.0.abs_diff(after.0) <= 3 && (after.1 / before.1 - 1.0).abs() <= 0.25, "{before:?} became {after:?}");
}

fn decades(len: usize, most: f64, random: &mut fastrand::Rng) -> Vec<f64> {
    (0..len).map(|_| 10f64.powf(most * (2.0 * random.f64() - 1.0))).collect()
}

#[test]
fn a_change_of_basis_on_each_face() {
    let mut random = fastrand::Rng::with_seed(1);
    for (system, options) in systems().into_iter().zip(OPTIONS) {
        let scales = decades(system.rows.len(), 3.0, &mut random);
        assert_alike(&system, &system.clone().in_random_bases(&mut random).with_scales(&scales), &scales, options);
    }
}

#[test]
fn a_scaling_of_the_rows_alone() {
    let ([_, system], mut random) = (systems(), fastrand::Rng::with_seed(2));
    let by_row = decades(system.rows.len(), 3.0, &mut random);
    let by_face = Vec::from_iter((0..by_row.len()).map(|row| by_row[row / 9]));
    for weights in [by_row, by_face] {
        assert_alike(&system, &system.clone().changed(|row, _, value| weights[row] * value), &weights, "");
    }
}

#[test]
fn a_renumbering() {
    let mut random = fastrand::Rng::with_seed(3);
    for (system, options) in systems().into_iter().zip(OPTIONS) {
        let (mut old, mut changed) = (Vec::from_iter(0..system.rows.len()), system.clone());
        random.shuffle(&mut old);
        let mut new = old.clone();
        old.iter().enumerate().for_each(|(place, &unknown)| new[unknown] = place);
        changed.rows =
            old.iter().map(|&row| system.rows[row].iter().map(|(&j, &value)| (new[j], value)).collect()).collect();
        changed.smooth_vectors =
            system.smooth_vectors.iter().map(|vector| old.iter().map(|&i| vector[i]).collect()).collect();
        changed.faces.iter_mut().flatten().for_each(|unknown| *unknown = new[*unknown]);
        random.shuffle(&mut changed.faces);
        assert_alike(&system, &changed, &vec![1.0; old.len()], options);
    }
}

/// The traces of Poisson's equation stand for normal velocities, and each cell but one has a pressure.
#[test]
fn a_pressure_scaled_by_a_million() {
    let discretized = example("I", None, 2, 32, 4);
    let mut system = Sparse::of(&discretized);
    let velocities = system.rows.len();
    let mut sign = vec![1.0; system.faces.len()];
    for ends in discretized.cell_offsets().windows(2).skip(1) {
        let faces = discretized.cell_faces()[ends[0] as usize..ends[1] as usize].iter().map(|&face| face as usize);
        let outward = Vec::from_iter(faces.map(|face| (face, std::mem::replace(&mut sign[face], -1.0))));
        system.add_constraint(
            outward.into_iter().flat_map(|(face, sign)| (5 * face..5 * face + 5).map(move |i| (i, sign))),
        );
    }
    for factor in [1e-6, 1e6] {
        let scales = Vec::from_iter((0..system.rows.len()).map(|row| if row < velocities { 1.0 } else { factor }));
        assert_alike(&system, &system.clone().with_scales(&scales), &scales, "eps=0.25");
    }
}
