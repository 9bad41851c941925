//! `hdgml model`, and the VTK and SVG files that it writes.

use crate::support::Scratch;
use std::f64::consts::PI;

#[test]
fn the_error_falls_with_the_order_of_the_method() {
    let scratch = Scratch::new();
    for example in ["i", "iii-Smooth"] {
        let error = |size: usize| {
            let report = scratch.hdgml(&format!("model {example} --size {size} --order 2 --json")).exits(0).json();
            assert_eq!(report["unknowns"], 2 * size * (size - 1) * 3);
            report["l2_error"].as_f64().unwrap()
        };
        let rate = (error(6) / error(12)).log2();
        assert!((2.7..3.3).contains(&rate), "example {example} converges at the rate {rate}");
    }
}

/// The `count` big-endian items of `N` bytes that follow the line `header`.
fn items_after<const N: usize>(file: &[u8], header: &str, count: usize) -> Vec<[u8; N]> {
    let start = file.windows(header.len()).position(|text| text == header.as_bytes()).expect(header) + header.len();
    assert_eq!((file[start], file[start + 1 + count * N]), (b'\n', b'\n'));
    file[start + 1..].as_chunks().0[..count].to_vec()
}

#[test]
fn the_vtk_file_holds_the_solution_and_nested_groups() {
    let scratch = Scratch::new();
    for (dim, size, order) in [(2, 4, 2), (3, 4, 2)] {
        scratch.hdgml(&format!("model I --dim {dim} --size {size} --order {order} --vtk u.vtk")).exits(0);
        let file = std::fs::read(scratch.0.join("u.vtk")).unwrap();
        let (points, boxes) = (9usize.pow(dim), 8usize.pow(dim));
        let u = items_after(&file, "LOOKUP_TABLE default", points);
        let flux = items_after(&file, "VECTORS flux double", 3 * points);
        for k in 0..points {
            let [x, y, z] = [k % 9, k / 9 % 9, k / 81].map(|step| PI * step as f64 / 8.0);
            assert!((f64::from_be_bytes(u[k]) - x.sin() * y.cos() * z.cos() / (PI * PI)).abs() < 0.01);
            assert!((f64::from_be_bytes(flux[3 * k]) + x.cos() * y.cos() * z.cos() / PI).abs() < 0.03);
        }
        // Each level doubles the side of a group.
        for level in 1..=u32::ilog2(size) {
            let part = |k: usize| [k % 8, k / 8 % 8, k / 64].map(|step| step / (order << level));
            let group = items_after::<4>(&file, &format!("level_{level} 1 {boxes} int"), boxes);
            assert!((0..boxes).all(|i| (0..i).all(|j| (group[i] == group[j]) == (part(i) == part(j)))));
        }
    }
}

#[test]
fn the_plot_has_a_curve_for_each_method_with_a_point_for_each_iteration() {
    let scratch = Scratch::new();
    let arguments = "model V --parameter 0.1 --size 8 --order 1 --method ml,bj --plot p.svg --json";
    let (report, svg) = (scratch.hdgml(arguments).exits(0).json(), scratch.read("p.svg"));
    let curves = svg.lines().filter(|line| line.starts_with("<polyline") && line.contains("stroke-width=\"2\""));
    let points: Vec<_> = curves.map(|curve| curve.matches(',').count() as u64).collect();
    for (run, points) in report["runs"].as_array().unwrap().iter().zip(&points[..2]) {
        assert_eq!(run["iterations"], points - 1);
        assert!(svg.contains(&format!("{}: {}\n", run["method"].as_str().unwrap(), run["iterations"])));
    }
}

/// No thread can start with so large a stack.
#[test]
fn one_thread_means_one_thread() {
    let scratch = Scratch::new();
    let model = "RUST_MIN_STACK=1000000000000000 hdgml model I --size 24 --order 1";
    scratch.shell(&format!("OMP_NUM_THREADS=1 {model}")).exits(0);
    scratch.shell(&format!("OMP_NUM_THREADS=2 {model} --threads 1")).exits(0);
    assert!(scratch.shell(&format!("OMP_NUM_THREADS=2 {model}")).exits(3).err.contains("cannot start 2 threads"));
}

#[test]
fn a_dumped_model_repeats_its_run() {
    let scratch = Scratch::new();
    let run = scratch.run("model II --size 8 --order 2 --method eml --rtol 1e-5 --dump case");
    let repeated = scratch.run("solve case");
    assert_eq!((&repeated["method"], &repeated["history"]), (&run["method"], &run["history"]));
}
