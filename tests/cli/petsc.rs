//! PETSc's binary files, byte by byte: also those of builds that no distribution packages.

use crate::support::Scratch;
use hdgml::Complex;

const SOLVE: &str = "solve A.mtx --block-size 2";
const VEC: i64 = 1211214;
const MAT: i64 = 1211216;
const INDEX_SET: i64 = 1211218;
const BAG: i64 = 1211219;

/// `width` is the bytes of an integer.
fn object(width: usize, class: i64, integers: &[i64], values: &[u8]) -> Vec<u8> {
    let integers = [&class].into_iter().chain(integers).flat_map(|value| value.to_be_bytes()[8 - width..].to_vec());
    integers.chain(values.iter().copied()).collect()
}

fn diagonal(width: usize, n: i64, values: &[u8]) -> Vec<u8> {
    let integers: Vec<_> = [n; 3].into_iter().chain((0..n).map(|_| 1)).chain(0..n).collect();
    object(width, MAT, &integers, values)
}

fn doubles(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(f64::to_be_bytes).collect()
}

fn singles(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(|value| (value as f32).to_be_bytes()).collect()
}

#[test]
fn a_bad_file_is_refused_at_its_byte() {
    let (scratch, good) = (Scratch::new(), [2, 2, 2, 1, 1, 0, 1]);
    let real = doubles([1.0; 2]);
    let single = singles([1.0; 2]);
    let most = i64::from(i32::MAX);
    for width in [4, 8] {
        let whole = object(width, MAT, &good, &real);
        scratch.write("A.mtx", &whole).hdgml(SOLVE).exits(0);
        for len in width..whole.len() {
            scratch.write("A.mtx", &whole[..len]).refuses(SOLVE, "the file ends in the");
        }
        for (integers, values, byte, cause) in [
            (good, &[&real[..], &[1; 8]].concat(), 8 * width + 16, "it is damaged"),
            (good, &single, 8 * width + 8, "give --petsc-precision single"),
            ([-2, 2, 2, 1, 1, 0, 1], &real, width, "declares -2 rows"),
            ([most, most, most, 1, 1, 0, 1], &Vec::new(), 8 * width, "ends in the row lengths"),
            ([most, most, -1, 1, 1, 0, 1], &real, 3 * width, "entries, but the limit is"),
            ([2, 2, 3, 1, 1, 0, 1], &real, 5 * width, "2 entries in all, but the header declares 3"),
            ([2, 2, 2, 1, 1, 0, 2], &real, 7 * width, "column 2 is not one of 0 to 1"),
        ] {
            scratch.write("A.mtx", object(width, MAT, &integers, values));
            scratch.refuses(SOLVE, cause);
            scratch.refuses(SOLVE, &format!("A.mtx: byte {byte}: "));
        }
    }
}

#[test]
fn single_precision_is_read() {
    let scratch = Scratch::new();
    for width in [4, 8] {
        let matrix = diagonal(width, 4, &singles([2.0, 3.0, 0.5, 7.0]));
        let rhs = object(width, VEC, &[4], &singles([2.0, 6.0, 1.5, 28.0]));
        scratch.write("A", &matrix).write("b", &rhs).write("both", [matrix, rhs].concat());
        scratch.solves_to_counting("both --block-size 2");
        scratch.solves_to_counting("A --rhs b --block-size 2");
        scratch.solves_to_counting("A --rhs b --block-size 2 --petsc-precision single");
        scratch.refuses("solve A --block-size 2 --petsc-precision double", "the file ends in the values");
    }
}

#[test]
fn complex_doubles_are_read_and_complex_singles_on_request() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(1));
    // Few enough bits that the right-hand side is exact in single precision.
    let mut number = |scale: f64| scale * f64::from(random.u16(1 << 14..1 << 15)) / 16384.0;
    let scales = [(1.0, 1.0), (4.0, -1.0), (2f64.powi(-24), 2f64.powi(-26)), (256.0, 0.0), (0.0, 1.0)];
    for ((real, imaginary), width) in scales.into_iter().zip([4, 8].into_iter().cycle()) {
        let entries: Vec<_> = (0..40).map(|_| Complex::new(number(real), number(imaginary))).collect();
        let rhs: Vec<_> = entries.iter().zip(1..).map(|(entry, k)| entry * Complex::new(f64::from(k), 1.0)).collect();
        let [entries, rhs] = [entries, rhs].map(|values| bytemuck::cast_slice::<_, f64>(&values).to_vec());
        scratch.write("A", diagonal(width, 40, &doubles(entries.clone())));
        scratch.write("b", object(width, VEC, &[40], &doubles(rhs.clone())));
        scratch.solves_to_counting_plus_i("A --rhs b --block-size 2");
        scratch.write("A", diagonal(width, 40, &singles(entries)));
        scratch.write("b", object(width, VEC, &[40], &singles(rhs)));
        scratch.solves_to_counting_plus_i("A --rhs b --block-size 2 --petsc-precision complex-single");
    }
}

#[test]
fn complex_singles_are_not_taken_for_doubles_nor_complex_doubles_for_quadruples() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(1));
    let mut numbers = |real: f64, imaginary: f64| -> Vec<f64> {
        (0..40).flat_map(|_| [real * (1.0 + random.f64()), imaginary * (random.f64() - 0.5)]).collect()
    };
    let scales = [(1.0, 1.0), (1e6, 1.0), (1e-7, 1e-8), (1.0, 0.0), (300.0, 0.0), (0.0, 1.0)];
    let cases = scales.map(|(real, imaginary)| numbers(real, imaginary));
    for parts in cases.into_iter().chain([vec![2.0, 1.0, 3.0, -1.0], vec![1.0, 0.1, 1.0, 0.1]]) {
        let n = parts.len() as i64 / 2;
        scratch.write("A.mtx", diagonal(4, n, &singles(parts.clone()))).refuses(SOLVE, "complex-single");
        scratch.write("A.mtx", diagonal(4, n, &doubles(parts)));
        assert_eq!(scratch.hdgml(&format!("{SOLVE} --json")).exits(0).json()["complex"], true);
    }
    for [first, second] in [[4.0, -1.0], [9.0, 6.0], [0.5, 1.5], [0.1, 0.1], [400.0, -100.0]] {
        scratch.write("A.mtx", diagonal(4, 2, &singles([first, 0.0, second, 0.0]))).refuses(SOLVE, "complex-single");
        scratch.write("A.mtx", diagonal(4, 2, &doubles([first, second]))).run(SOLVE);
    }
    scratch.write("A.mtx", diagonal(4, 2, &singles([2.0, 1.0, 3.0, -1.0])));
    scratch.run(&format!("{SOLVE} --petsc-precision double"));
}

#[test]
fn quadruples_and_cut_complex_files_are_refused() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(1));
    // Of a positive double, with `tail` as the further bits of the mantissa.
    let quadruple = |value: f64, tail: u64| {
        ((u128::from(value.to_bits()) << 60) + ((16383 - 1023) << 112) + u128::from(tail >> 4)).to_be_bytes()
    };
    for (step, has_tail) in [(1.0, false), (0.1, false), (1e-9, true), (1e12, true)] {
        let values = (1..=8).flat_map(|k| quadruple(step * f64::from(k), if has_tail { random.u64(..) } else { 0 }));
        let values: Vec<_> = values.collect();
        scratch.write("A.mtx", diagonal(4, 4, &values)).refuses(SOLVE, "complex numbers in quadruple precision");
        scratch.write("A.mtx", diagonal(4, 8, &values)).refuses(SOLVE, "real numbers in quadruple precision");
    }
    let whole = diagonal(4, 4, &doubles([2.0, 0.0].repeat(4)));
    scratch.write("A.mtx", &whole).run(&format!("{SOLVE} --petsc-precision complex-double"));
    scratch.write("A.mtx", &whole[..100]).refuses(SOLVE, "complex, byte 96: the file ends in the values, after 3 of 4");
}

#[test]
fn doubles_are_not_taken_for_complex_numbers() {
    let kinds: [fn(f64) -> f64; 8] = [
        |k| k,
        |k| k / 64.0,
        |k| k / 10.0,
        |k| k / 7.0,
        |k| 1e6 + k,
        |k| k.sqrt() * 1e-12,
        |k| f64::from(k.sqrt() as f32),
        |k| 0.3 + k * f64::EPSILON,
    ];
    let scratch = Scratch::new();
    for (entry, n) in kinds.into_iter().flat_map(|kind| [(kind, 4), (kind, 200)]) {
        let counting = || (1..=n).map(|k| k as f64);
        scratch.write("A", diagonal(4, n, &doubles(counting().map(entry))));
        scratch.write("b", object(4, VEC, &[n], &doubles(counting().map(|k| k * entry(k)))));
        scratch.solves_to_counting("A --rhs b --block-size 2");
    }
}

#[test]
fn the_right_hand_side_is_found_behind_other_objects() {
    let scratch = Scratch::new();
    for width in [4, 8] {
        let [matrix, other_matrix] = [2.0, 5.0].map(|entry| diagonal(width, 4, &doubles([entry; 4])));
        let [rhs, other_rhs] = [[2.0, 4.0, 6.0, 8.0], [1.0; 4]].map(|b| object(width, VEC, &[4], &doubles(b)));
        let index_set = object(width, INDEX_SET, &[3, 0, VEC, 2], &[]);
        for between in [&other_matrix, &index_set, &object(width, BAG, &[1], b"a name")] {
            scratch.write("A", [&matrix[..], between, &rhs, &other_matrix, &other_rhs].concat());
            scratch.solves_to_counting("A --block-size 2");
            scratch.solves_to_counting("A --block-size 2 --rhs A");
        }
        scratch.write("A", [index_set, matrix, rhs].concat()).solves_to_counting("A --block-size 2");
    }
}

#[test]
fn one_vector_holds_the_points_one_after_another() {
    let scratch = Scratch::new();
    for dim in [2, 3] {
        let expected = scratch.run(&format!("model I --dim {dim} --size 4 --order 1 --method ml --dump case"));
        let by_axis = scratch.array("case/points.mtx");
        let n = by_axis.len() / dim;
        let interleaved = doubles((0..n * dim).map(|k| by_axis[k % dim * n + k / dim]));
        scratch.write("points", object(4, VEC, &[(n * dim) as i64], &interleaved));
        assert_eq!(scratch.run("solve case --points points")["history"], expected["history"]);
    }
}
