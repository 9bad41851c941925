//! Regular matrices whose diagonal is zero or tiny, against a dense solve.

use crate::dense_system::{KINDS, System, distance, grid};
use hdgml::Complex;

#[derive(Clone, Copy, Debug)]
enum Diagonal {
    Zero,
    PartlyZero,
    Tiny,
    ZeroBlocks,
}

fn spoil(system: &mut System, diagonal: Diagonal, random: &mut fastrand::Rng) {
    let share = random.f64();
    for (i, row) in system.rows.iter_mut().enumerate() {
        match diagonal {
            Diagonal::Zero => row[i] = Complex::ZERO,
            Diagonal::PartlyZero => row[i] *= f64::from(random.f64() < share),
            Diagonal::Tiny => row[i] *= 10f64.powf(-8.0 - 12.0 * random.f64()),
            Diagonal::ZeroBlocks => row[i - i % system.face_size..][..system.face_size].fill(Complex::ZERO),
        }
    }
}

#[test]
fn the_default_and_nd_solve_them_at_any_size_and_scale() {
    let mut solved = 0;
    for seed in 0..640 {
        let random = &mut fastrand::Rng::with_seed(seed as u64);
        let diagonal = [Diagonal::Zero, Diagonal::PartlyZero, Diagonal::Tiny, Diagonal::ZeroBlocks][seed / 4 % 4];
        let shape =
            if random.bool() { vec![random.usize(2..14)] } else { vec![random.usize(2..5), random.usize(1..5)] };
        let decades = [0.0, 4.0, 8.0][random.usize(..3)];
        let mut system = System::random(KINDS[seed % 4], &grid(&shape), random.usize(1..6), decades, random);
        spoil(&mut system, diagonal, random);
        // A load with no solution in mind shows a singular or an ill-conditioned matrix.
        let noise = Vec::from_iter(system.rows.iter().map(|_| system.kind.random(random)));
        let inverse_norm = distance(&system.dense_solve(&noise), &vec![Complex::ZERO; noise.len()]);
        if inverse_norm > 1e8 {
            continue;
        }
        let b = system.times(&noise);
        let dense = system.dense_solve(&b);

        // The units of the unknowns must not matter.
        let spread = if random.bool() { 3.0 } else { 0.0 };
        let units = Vec::from_iter(b.iter().map(|_| 10f64.powf(spread * (2.0 * random.f64() - 1.0))));
        let scaled = |x: &[Complex]| Vec::from_iter(x.iter().zip(&units).map(|(x, unit)| x * unit));
        for (row, unit) in system.rows.iter_mut().zip(&units) {
            row.iter_mut().zip(&units).for_each(|(entry, other)| *entry *= unit * other);
        }
        let case = format!("seed {seed}, {:?}, {diagonal:?}, inverse of {inverse_norm:.0e}", system.kind);
        let [default, nd] = ["", "method=nd"].map(|options| system.precond(options).expect(&case));
        let error = distance(&scaled(&system.apply(&nd, &scaled(&b))), &dense);
        assert!(error < 1e-11 * inverse_norm.max(100.0), "{case}: one application of nd is off by {error:e}");
        let error = distance(&scaled(&system.solve(&default, &scaled(&b))), &dense);
        assert!(error < 1e-4, "{case}: the default is off by {error:e}");
        solved += 1;
    }
    assert!(solved > 450, "{solved}");
}
