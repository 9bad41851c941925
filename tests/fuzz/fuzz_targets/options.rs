//! Any text as the options of a hierarchy, a preconditioner and a solve.
#![no_main]

use hdgml::{Error, Flags, Hierarchy, Matrix, Mesh};
use std::sync::LazyLock;

static MATRIX: LazyLock<Matrix> = LazyLock::new(|| {
    let mut mesh = Mesh::blocked(2, 1).unwrap();
    mesh.set_points(2, &[0.0, 0.0, 1.0, 0.0]).unwrap();
    Matrix::from_csr::<i64>(&mesh, &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0], Flags::NONE).unwrap()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    assert!(matches!(Hierarchy::new(&MATRIX, &text), Ok(_) | Err(Error::InvalidOption(_))));
    // The last value counts, and these keep a run short and quiet.
    hdgml_fuzz::exercise(&MATRIX, &format!("{text} threads=1 verbose=no"), "");
    hdgml_fuzz::exercise(&MATRIX, "method=bj threads=1", &format!("{text} max_iterations=8"));
});
