//! Holds the iterations on a host's form of a system against those on the clean one.

use crate::model::{Habits, System};
use hdgml::{Matrix, Precond};

/// These systems are small, and without `eps` the default would make every level exact.
pub(crate) const COMPRESSED: &str = "aml eps=0.25";
pub(crate) const MULTILEVEL_METHODS: [&str; 6] = ["aml", COMPRESSED, "nd", "ml", "eml", "gmg"];

/// The iterations that reach the known solution.
pub(crate) fn iterations(system: &System, matrix: &Matrix, method: &str) -> Result<usize, String> {
    let precond = Precond::new(matrix, None, &format!("method={method}")).map_err(|error| error.to_string())?;
    let (x, iterations) = system.solve(&precond, "max_iterations=100")?;
    // A residual of 1e-8 says less about the rows that are scaled down.
    let (error, allowed) = (system.distance(&x, &system.exact()), 1e-4 * 10f64.powf(system.habits.decades / 3.0));
    if error < allowed { Ok(iterations) } else { Err(format!("an error of {error:.1e} after {iterations} iterations")) }
}

/// Every form must be solved, in at most 3 or a quarter more iterations than `clean`. The methods that are
/// known to be `slower` on these forms may take three times as many.
pub(crate) fn converge_alike(
    methods: &[&str],
    slower: &[&str],
    clean: Habits,
    forms: impl IntoIterator<Item = Habits>,
) {
    let counts = |habits: Habits| {
        let system = System::new(habits);
        let matrix = system.matrix();
        methods.iter().map(|method| iterations(&system, &matrix, method)).collect::<Vec<_>>()
    };
    let mut expected: Vec<usize> =
        counts(clean).into_iter().collect::<Result<_, _>>().expect("the clean system is solved");
    // The default goes by time, so a larger form may get the light cycle where the clean one gets exact levels.
    if let Some(default) = methods.iter().position(|&method| method == "aml") {
        let system = System::new(clean);
        expected[default] = expected[default].max(iterations(&system, &system.matrix(), "light").unwrap_or(0));
    }
    let mut failures = String::new();
    for (index, habits) in forms.into_iter().enumerate() {
        let found = counts(habits);
        println!("form {index}: {methods:?} take {found:?} against {expected:?}");
        for ((method, found), &expected) in methods.iter().zip(found).zip(&expected) {
            let most = if slower.contains(method) { 3 * expected } else { expected + (expected / 4).max(3) };
            if !found.as_ref().is_ok_and(|&count| count <= most) {
                failures += &format!("\nform {index}, {method}: {found:?} against {expected}");
            }
        }
    }
    assert!(failures.is_empty(), "{failures}");
}
