//! A symmetric matrix is held as one triangle, and nothing else about it changes.

use crate::common::{random_vector, relative_error, written};
use crate::sparse::Sparse;
use std::collections::BTreeMap;

/// Faces of the given sizes in turn, each coupled to a few random ones.
fn symmetric(faces: usize, sizes: &[usize]) -> Sparse {
    let (mut random, mut end) = (fastrand::Rng::with_seed(5), 0);
    let faces = Vec::from_iter(sizes.iter().cycle().take(faces).map(|size| {
        end += size;
        Vec::from_iter(end - size..end)
    }));
    let mut rows = vec![BTreeMap::new(); end];
    for (face, own) in faces.iter().enumerate() {
        for other in [face, face.saturating_sub(1), random.usize(..=face)] {
            for (&i, &j) in own.iter().flat_map(|i| faces[other].iter().map(move |j| (i, j))) {
                let value = random.f64() + if i == j { 40.0 * own.len() as f64 } else { 0.0 };
                rows[i].insert(j, value);
                rows[j].insert(i, value);
            }
        }
    }
    Sparse { rows, faces, smooth_vectors: Vec::new() }
}

#[test]
fn the_product_is_that_of_the_whole_matrix_for_every_size_of_face() {
    for sizes in (1..=13).map(|size| vec![size]).chain([vec![3, 1, 20, 9], vec![17]]) {
        let system = symmetric(60, &sizes);
        let x = random_vector(system.rows.len(), 1);
        let product = written(x.len(), |y| system.matrix_on(&system.mesh()).multiply(&x, y));
        assert!(relative_error(&product, &system.product(&x)) < 1e-15, "{sizes:?}");
    }
}

#[test]
fn only_a_matrix_that_is_symmetric_to_the_last_digit_is_halved() {
    let system = symmetric(400, &[10]);
    let nearly = system.clone().changed(|i, j, value| value + if i < j { 1e-9 } else { 0.0 });
    let [half, whole] = [&system, &nearly].map(|system| system.matrix_on(&system.mesh()));
    assert!(whole.is_symmetric() && (0.6..0.66).contains(&(half.bytes() as f64 / whole.bytes() as f64)));
    let x = random_vector(system.rows.len(), 1);
    assert!(relative_error(&written(x.len(), |y| whole.multiply(&x, y)), &nearly.product(&x)) < 1e-15);
}

#[test]
fn a_true_residual_sees_an_asymmetry_of_a_few_roundings() {
    // The rows nearly cancel on a constant, so the solution is far larger than the load.
    let (mut system, b) = (symmetric(400, &[10]).changed(|_, _, value| -value), vec![1e-6; 4000]);
    for (i, row) in system.rows.iter_mut().enumerate() {
        row.insert(i, 1e-6 - row.iter().filter(|entry| *entry.0 != i).map(|entry| entry.1).sum::<f64>());
    }
    let nearly = system.changed(|i, j, value| if i < j { value * (1.0 + 24.0 * f64::EPSILON) } else { value });
    let mut x = vec![0.0; b.len()];
    let reported = nearly.precond("method=nd").solve("rtol=1e-9", &b, &mut x).unwrap().residual;
    let actual = relative_error(&nearly.product(&x), &b);
    assert!(actual < 1e-8 && actual < 2.0 * reported, "{reported:e} and {actual:e}");
}

#[test]
fn a_solve_has_the_same_bits_on_any_number_of_threads() {
    for sizes in [&[4][..], &[3, 1, 12]] {
        let system = symmetric(6000, sizes);
        let b = random_vector(system.rows.len(), 1);
        let [one, three] = [1, 3].map(|threads| {
            let mut x = vec![0.0; b.len()];
            assert!(system.precond(&format!("method=bj threads={threads}")).solve("", &b, &mut x).unwrap().converged());
            x
        });
        assert!(one == three && relative_error(&system.product(&one), &b) < 1e-8);
    }
}
