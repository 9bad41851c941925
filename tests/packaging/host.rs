//! A program of another package: the lowest-order traces of -u'' = 2 on (0, 1), which are those of x (1 - x).

use hdgml::{Assembly, Entries, Flags, Matrix, Mesh, Precond};

fn main() -> hdgml::Result<()> {
    let cells = 200;
    let h = 1.0 / f64::from(cells);
    let mesh = Mesh::blocked(cells as usize - 1, 1)?;
    let mut assembly = Assembly::new(&mesh);
    for cell in 0..cells {
        let right = if cell + 1 < cells { cell } else { -1 };
        assembly.add(&[cell - 1, right], None, &[1.0, -1.0, -1.0, 1.0], Flags::NONE)?;
    }
    let matrix = Matrix::new(&mesh, Entries::<i32>::Elements(&assembly), Flags::NONE)?;
    let precond = Precond::new(&matrix, None, "")?;
    let mut traces = vec![0.0; mesh.unknowns()];
    assert!(precond.solve("rtol=1e-10", &vec![2.0 * h * h; traces.len()], &mut traces)?.converged());
    for (face, trace) in (1..).zip(traces) {
        let x = f64::from(face) * h;
        assert!((trace - x * (1.0 - x)).abs() < 1e-8, "the trace at {x} is {trace}");
    }
    println!("hdgml from Rust: the traces are exact");
    Ok(())
}
