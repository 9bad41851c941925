//! Every kind of number and of cycle, on sweeps of every width. The systems are small enough for Valgrind, and for an
//! unoptimized build under AddressSanitizer.

#[path = "../common/mod.rs"]
mod common;

use bytemuck::{cast_slice, cast_slice_mut};
use common::{example, random_vector, relative_error, row_of, written};
use hdgml::hdg::TraceSystem;
use hdgml::{Complex, Entries, Flags, Matrix, Mesh, Precond};

const CYCLES: [&str; 3] = ["method=nd", "method=light", "eps=0.3"];
/// Sweeps take several vectors at a time. These leave each size of remainder above 4, and fill a sweep and start another.
const WIDTHS: [usize; 4] = [5, 6, 7, 9];

/// A system whose vectors are doubles: two for each unknown if it is complex.
struct Case {
    matrix: Matrix,
    exact: Vec<f64>,
    b: Vec<f64>,
}

impl Case {
    /// `change` gives each entry from its row, its column and its value in `system`. If all are real, so is the case.
    fn new(system: &TraceSystem, face_size: usize, change: impl Fn(usize, usize, f64) -> Complex) -> Self {
        let n = system.n_unknowns();
        let entries = (0..n).flat_map(|row| row_of(system, row).map(move |(column, value)| (row, column, value)));
        let (rows, columns, values): (Vec<_>, Vec<_>, Vec<_>) =
            entries.map(|(row, column, value)| (row, column, change(row, column, value))).collect();
        let is_complex = values.iter().any(|value| value.im != 0.0);
        let doubles = |numbers: &[Complex]| -> Vec<f64> {
            if is_complex { cast_slice(numbers).to_vec() } else { numbers.iter().map(|number| number.re).collect() }
        };

        let exact: Vec<Complex> = cast_slice(&random_vector(2 * n, 1)).to_vec();
        let mut b = vec![Complex::ZERO; n];
        for ((&row, &column), value) in rows.iter().zip(&columns).zip(&values) {
            b[row] += value * exact[column];
        }
        let mesh = Mesh::blocked(n / face_size, face_size).unwrap();
        let matrix = match is_complex {
            true => Matrix::new_complex(
                &mesh,
                Entries::Coo { rows: &rows, columns: &columns, values: &values },
                Flags::NONE,
            ),
            false => Matrix::new(
                &mesh,
                Entries::Coo { rows: &rows, columns: &columns, values: &doubles(&values) },
                Flags::NONE,
            ),
        };
        Self { matrix: matrix.unwrap(), exact: doubles(&exact), b: doubles(&b) }
    }

    fn apply_many(&self, precond: &Precond, r: &[f64]) -> Vec<f64> {
        let count = r.len() / self.b.len();
        written(r.len(), |z| match self.matrix.is_complex() {
            true => precond.complex().apply_many(count, cast_slice(r), cast_slice_mut(z)),
            false => precond.apply_many(count, r, z),
        })
    }

    fn apply_transpose(&self, precond: &Precond, r: &[f64]) -> Vec<f64> {
        written(r.len(), |z| match self.matrix.is_complex() {
            true => precond.complex().apply_transpose(cast_slice(r), cast_slice_mut(z)),
            false => precond.apply_transpose(r, z),
        })
    }

    /// `count` copies of the solution.
    fn solve_many(&self, precond: &Precond, count: usize) -> Vec<f64> {
        let b = self.b.repeat(count);
        let mut x = vec![0.0; b.len()];
        match self.matrix.is_complex() {
            true => precond.complex().solve_many("", count, cast_slice(&b), cast_slice_mut(&mut x)),
            false => precond.solve_many("", count, &b, &mut x),
        }
        .unwrap();
        x
    }

    /// Without conjugates.
    fn dot(&self, x: &[f64], y: &[f64]) -> Complex {
        if !self.matrix.is_complex() {
            return common::dot(x, y).into();
        }
        cast_slice::<_, Complex>(x).iter().zip(cast_slice::<_, Complex>(y)).map(|(x, y)| x * y).sum()
    }

    fn assert_works(&self, options: &str) {
        let len = self.b.len();
        let precond = Precond::new(&self.matrix, None, &format!("{options} threads=2")).unwrap();
        if let Ok(wanted) = std::env::var("HDGML_INSTRUCTIONS") {
            assert!(precond.report().contains(&format!("{wanted} kernels")), "{}", precond.report());
        }
        for count in [1, WIDTHS[0]] {
            let error = relative_error(&self.solve_many(&precond, count), &self.exact.repeat(count));
            assert!(error < 1e-6, "{options}: {error}");
        }

        let loads = random_vector(WIDTHS[3] * len, 2);
        let singly: Vec<_> = loads.chunks(len).flat_map(|load| self.apply_many(&precond, load)).collect();
        for width in WIDTHS {
            let error = relative_error(&self.apply_many(&precond, &loads[..width * len]), &singly[..width * len]);
            assert!(error < 1e-12, "{options}, {width} vectors: {error}");
        }
        let forward = self.dot(&self.exact, &singly[..len]);
        let backward = self.dot(&self.apply_transpose(&precond, &self.exact), &loads[..len]);
        assert!((forward - backward).norm() < 1e-10 * forward.norm(), "{options}: {forward} and {backward}");
    }
}

fn unchanged(_row: usize, _column: usize, value: f64) -> Complex {
    value.into()
}

fn with_complex_upper_triangle(row: usize, column: usize, value: f64) -> Complex {
    Complex::new(value, if row <= column { 0.1 * value } else { 0.0 })
}

/// Faces of 5 and of 9 unknowns fill no vector of any instruction set.
fn assert_all_work(change: impl Fn(usize, usize, f64) -> Complex) {
    for system in [example("I", None, 2, 6, 4), example("I", None, 3, 3, 2)] {
        let case = Case::new(&system, system.unknowns_per_face(), &change);
        CYCLES.into_iter().for_each(|options| case.assert_works(options));
    }
}

#[test]
fn real_symmetric() {
    assert_all_work(unchanged);
}

#[test]
fn real_general() {
    assert_all_work(|row, column, value| (if row < column { 0.9 * value } else { value }).into());
}

#[test]
fn complex_symmetric() {
    assert_all_work(|row, column, value| Complex::new(value, if row == column { 0.1 * value } else { 0.0 }));
}

#[test]
fn hermitian() {
    assert_all_work(|row, column, value| value * Complex::cis(1e-3 * (row as f64 - column as f64)));
}

#[test]
fn complex_general() {
    assert_all_work(with_complex_upper_triangle);
}

/// Only large fronts are factored in single precision. Faces that are joined make them large in a small system.
fn assert_large_fronts_work(case: &Case) {
    for precision in ["single", "double"] {
        let precond = Precond::new(&case.matrix, None, &format!("method=nd precision={precision}")).unwrap();
        let error = relative_error(&case.apply_many(&precond, &case.b), &case.exact);
        let expected = if precision == "single" { 1e-9..1e-5 } else { 0.0..1e-13 };
        assert!(expected.contains(&error), "{precision}: {error}");
    }
}

#[test]
fn large_fronts() {
    let system = example("I", None, 3, 3, 2);
    assert_large_fronts_work(&Case::new(&system, 27, unchanged));
    assert_large_fronts_work(&Case::new(&system, 27, with_complex_upper_triangle));
}

#[test]
#[cfg_attr(debug_assertions, ignore = "too slow without optimization")]
fn fronts_of_over_512_unknowns() {
    assert_large_fronts_work(&Case::new(&example("I", None, 3, 4, 2), 108, unchanged));
}
