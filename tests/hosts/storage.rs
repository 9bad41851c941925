//! Every way to store a matrix gives the same matrix, at creation and at an update.

use crate::compare::iterations;
use crate::model::{Boundary, Family, Format, Habits, Shape, Storage, System};
use hdgml::{Error, Flags, Matrix, Precond};

fn small(velocity: [f64; 2]) -> Habits {
    Habits { shape: Shape::of([18, 18]), velocity, ..Habits::clean() }
}

/// Every format and triangle, in a choice of the other settings that holds each pair of them.
fn storages(triangles: &[Flags]) -> Vec<Storage> {
    let settings = [0b0000, 0b0111, 0b1011, 0b1101, 0b1110].map(|bits| [0, 1, 2, 3].map(|bit| bits >> bit & 1 == 1));
    let mut all = Vec::new();
    for (format, &triangle) in
        Storage::FORMATS.into_iter().flat_map(|format| triangles.iter().map(move |t| (format, t)))
    {
        all.extend(settings.map(|[one_based, wide, column_major, untidy]| Storage {
            format,
            one_based,
            wide,
            column_major,
            triangle,
            untidy,
        }));
    }
    all
}

fn assert_same_product(system: &System, matrix: &Matrix) {
    let (x, mut y) = (system.exact(), vec![0.0; system.len()]);
    matrix.multiply(&x, &mut y).unwrap();
    let same = system.multiply(&x).iter().zip(y).all(|(expected, found)| (expected - found).abs() < 1e-11);
    assert!(same, "{:?}", system.habits);
}

#[test]
fn every_storage_converges_like_csr() {
    for (velocity, triangles) in [([1.0, 0.4], &[Flags::NONE][..]), ([0.0; 2], &[Flags::UPPER, Flags::LOWER])] {
        let clean = System::new(small(velocity));
        let expected = ["aml", "ml"].map(|method| iterations(&clean, &clean.matrix(), method).unwrap());
        for storage in storages(triangles) {
            let system = System::new(Habits { storage, ..clean.habits });
            let matrix = system.matrix();
            assert_same_product(&system, &matrix);
            assert_eq!(matrix.is_symmetric(), velocity == [0.0; 2], "{storage:?}");
            for (method, expected) in ["aml", "ml"].into_iter().zip(expected) {
                let (found, most) = (iterations(&system, &matrix, method), expected + 3);
                assert!(found.as_ref().is_ok_and(|&count| count <= most), "{storage:?}, {method}: {found:?}");
            }
        }
    }
}

#[test]
fn new_values_may_come_in_any_storage() {
    let clean = System::new(small([0.0; 2]));
    for storage in storages(&[Flags::NONE]).into_iter().step_by(3) {
        let (mut matrix, changed) =
            (clean.matrix(), System::new(Habits { storage, factor: -3.0, ..small([1.0, 0.4]) }));
        let mut precond = Precond::new(&matrix, None, "").unwrap();
        changed.update(&mut matrix).unwrap();
        assert_same_product(&changed, &matrix);
        assert_same_product(&clean, precond.matrix());
        precond.update(&matrix).unwrap();
        let fresh = Precond::new(&matrix, None, "").unwrap();
        assert_eq!(changed.solve(&precond, "").unwrap(), changed.solve(&fresh, "").unwrap(), "{storage:?}");
    }
}

#[test]
fn values_may_appear_in_the_padding_of_blocks() {
    // Every block of two rows holds two faces, and the faces start out uncoupled.
    let (n, mesh) = (600, hdgml::Mesh::blocked(600, 1).unwrap());
    let (row_offsets, columns) = (&Vec::from_iter(0..=n / 2), &Vec::from_iter(0..n / 2));
    let [apart, coupled] = [0.0, -1.0].map(|coupling| [2.0, coupling, coupling, 2.0].repeat(n / 2));
    let entries = |values| hdgml::Entries::Bsr { block_size: 2, row_offsets, columns, values };
    let mut matrix = Matrix::new(&mesh, entries(&apart), Flags::NONE).unwrap();
    let hierarchy = hdgml::Hierarchy::new(&matrix, "").unwrap();
    let [mut own, mut given] = [None, Some(&hierarchy)].map(|tree| Precond::new(&matrix, tree, "method=nd").unwrap());
    matrix.update(entries(&coupled), Flags::NONE).unwrap();
    own.update(&matrix).unwrap();
    assert!(given.update(&matrix).unwrap_err().to_string().contains("build a new one"));
    for (precond, expected) in [(own, 1.0), (given, 0.5)] {
        let mut x = vec![1.0; n];
        precond.apply_in_place(&mut x).unwrap();
        assert!(x.iter().all(|value| (value - expected).abs() < 1e-14));
    }
}

#[test]
fn one_triangle_without_its_flag_is_refused() {
    // At order 0 and with whole diagonal blocks, the diagonal blocks do not show that a triangle is missing.
    for (order, family, boundary) in [
        (2, Family::Nodal, Boundary::Removed),
        (0, Family::Nodal, Boundary::Identity),
        (1, Family::Legendre, Boundary::Masked),
    ] {
        for format in [Format::Csr, Format::Csc, Format::Bsr(order + 1), Format::Coo] {
            for (triangle, name) in [(Flags::UPPER, "HDGML_UPPER"), (Flags::LOWER, "HDGML_LOWER")] {
                let storage = Storage { triangle, ..Storage::of(format) };
                let system = System::new(Habits { orders: [order; 2], family, boundary, storage, ..small([0.0; 2]) });
                let result = system.matrix_flagged(Flags::NONE);
                let is_named = matches!(&result, Err(Error::InvalidArgument(text)) if text.contains(name));
                assert!(is_named, "order {order}, {storage:?}: {result:?}");
            }
        }
    }
}

#[test]
fn the_triangular_matrix_of_upwinding_is_taken() {
    // Transport on a grid at order 0: the two outflow faces of a cell take the mean of its two inflow faces.
    let (side, mut entries) = (20, Vec::new());
    for face in 0..2 * side * side {
        let cell = face / 2;
        entries.push((face, face, 1.0));
        entries.extend((cell % side > 0).then(|| (face, 2 * (cell - 1), -0.5)));
        entries.extend((cell >= side).then(|| (face, 2 * (cell - side) + 1, -0.5)));
    }
    let (rows, columns, values): (Vec<usize>, Vec<usize>, Vec<f64>) = entries.into_iter().collect();
    let mesh = hdgml::Mesh::blocked(2 * side * side, 1).unwrap();
    let entries = hdgml::Entries::Coo { rows: &rows, columns: &columns, values: &values };
    assert!(!Matrix::new(&mesh, entries, Flags::NONE).unwrap().is_symmetric());
}

/// Sorted rows of whole blocks are copied as they stand, which must not happen to rows that only look like them.
#[test]
fn rows_that_are_nearly_whole_blocks_give_their_own_product() {
    for seed in 0..400 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (faces, size) = (random.usize(3..7), random.usize(1..5));
        let n = faces * size;
        let mut rows: Vec<Vec<(usize, f64)>> = (0..n)
            .map(|row| {
                (0..n)
                    .filter(|col| (col / size).abs_diff(row / size) < 2)
                    .map(|col| (col, 1.0 + random.f64()))
                    .collect()
            })
            .collect();
        // One row is disturbed, or all rows of a face alike. The first entry is off the diagonal block.
        let (face, other) = (random.usize(1..faces), random.usize(..n));
        for row in &mut rows[face * size..][..if random.bool() { size } else { 1 }] {
            match seed % 6 {
                0 => {}
                1 => row.swap(0, 1),
                2 => row[0].0 = other,
                3 => row.insert(0, row[0]),
                4 => drop(row.drain(..1)),
                _ => drop(row.drain(..size)),
            }
        }
        let base = random.usize(..2);
        let offsets: Vec<usize> = (0..=n).map(|row| base + rows[..row].iter().map(Vec::len).sum::<usize>()).collect();
        let (columns, values): (Vec<_>, Vec<_>) =
            rows.iter().flatten().map(|&(col, value)| (col + base, value)).unzip();
        let (mesh, flags) = (hdgml::Mesh::blocked(faces, size).unwrap(), [Flags::NONE, Flags::ONE_BASED][base]);
        let (x, mut y): (Vec<f64>, _) = ((0..n).map(|_| random.f64()).collect(), vec![0.0; n]);
        Matrix::from_csr(&mesh, &offsets, &columns, &values, flags).unwrap().multiply(&x, &mut y).unwrap();
        for (row, found) in rows.iter().zip(y) {
            let expected: f64 = row.iter().map(|&(col, value)| value * x[col]).sum();
            assert!((expected - found).abs() < 1e-12, "seed {seed}");
        }
    }
}
