//! Any arrays as a mesh. One that is accepted must carry a well-conditioned matrix to its exact solution.
#![no_main]

use hdgml::{Entries, Flags, Matrix, Mesh, Precond};
use hdgml_fuzz::{Input, exercise};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    let (n, faces, flags) = (input.up_to(60), input.up_to(24), input.flags(&[Flags::ONE_BASED]));
    let [offsets, unknowns] = input.lists(faces, 5, n, flags);
    let mesh = if input.rarely() { Mesh::blocked(faces, n % 5) } else { Mesh::new(n, &offsets, &unknowns, flags) };
    let Ok(mut mesh) = mesh else { return };
    input.describe(&mut mesh);

    let (n, stride) = (mesh.unknowns() as i64, input.up_to(9) as i64);
    let row = |i: i64| [(i, i, 5.0), (i, (i + 1) % n, -1.0), ((i + 1) % n, i, -1.0), (i, (i + stride) % n, -1.0)];
    let (rows, columns, values): (Vec<_>, Vec<_>, Vec<_>) = (0..n).flat_map(row).collect();
    let matrix =
        Matrix::new(&mesh, Entries::Coo { rows: &rows, columns: &columns, values: &values }, Flags::NONE).unwrap();
    let (exact, mut x): (Vec<f64>, _) = ((0..n).map(|i| 1.0 + i as f64).collect(), vec![0.0; n as usize]);
    matrix.multiply(&exact, &mut x).unwrap();
    Precond::new(&matrix, None, "method=nd threads=1").unwrap().apply_in_place(&mut x).unwrap();
    assert!(x.iter().zip(exact).all(|(&found, exact)| found == 0.0 || (found - exact).abs() < 1e-10));
    exercise(&matrix, &input.method(), "max_iterations=3");
});
