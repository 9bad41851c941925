//! Memory that can be foreseen and bounded, and analysis that stays linear.

use crate::common::{METHODS, example};
use crate::model::{Boundary, Constraint, Habits, Shape, System, Told};
use hdgml::{Error, Matrix, Precond};

fn figure(matrix: &Matrix, options: &str, name: &str) -> f64 {
    Precond::new(matrix, None, options).unwrap().get(name).unwrap()
}

fn peak(matrix: &Matrix, options: &str) -> f64 {
    figure(matrix, options, "peak_bytes")
}

#[test]
fn the_estimate_is_close_to_the_peak() {
    let mut failures = String::new();
    for (name, parameter, dim, cells, order) in
        [("I", None, 2, 96, 3), ("VI", Some(10.0), 2, 64, 2), ("I", None, 3, 12, 2), ("II", None, 3, 12, 2)]
    {
        let matrix = example(name, parameter, dim, cells, order).matrix().unwrap();
        for options in METHODS.map(|method| format!("method={method} threads=1")) {
            let ratio = Precond::estimate_bytes(&matrix, None, &options).unwrap() as f64 / peak(&matrix, &options);
            println!("{name} in {dim}D, {options}: {ratio:.2}");
            if !(0.7..2.0).contains(&ratio) {
                failures += &format!("\n{name} in {dim}D, {options}: the estimate is {ratio:.2} times the peak");
            }
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn max_memory_is_a_sharp_limit() {
    let matrix = System::new(Habits::clean()).matrix();
    for method in METHODS {
        let needed = peak(&matrix, &format!("method={method} threads=1"));
        let within = |limit: f64| Precond::new(&matrix, None, &format!("method={method} threads=1 max_memory={limit}"));
        assert!(within(needed).is_ok(), "{method}");
        for limit in [needed - 1.0, needed / 2.0, 1.0] {
            match within(limit) {
                // It has a lighter cycle to fall back on.
                Ok(precond) => assert!(method == "aml" && precond.get("peak_bytes").unwrap() <= limit),
                Err(error) => {
                    assert!(matches!(error, Error::OutOfMemory(text) if text.contains("max_memory")), "{method}")
                }
            }
        }
    }
}

#[test]
fn a_dense_row_does_not_fill_the_factors() {
    for told in [Told::ALL, Told::NOTHING] {
        let plain = Habits {
            shape: Shape::of([64, 64]),
            orders: [1, 1],
            boundary: Boundary::MassRows,
            told,
            ..Habits::clean()
        };
        let [plain, dense] =
            [plain, Habits { constraint: Constraint::Mean, ..plain }].map(|habits| System::new(habits).matrix());
        for options in ["eps=0.25", "method=nd"] {
            let ratio = figure(&dense, options, "bytes") / figure(&plain, options, "bytes");
            assert!(ratio < 1.5, "{options}, {told:?}: {ratio}");
        }
    }
}
