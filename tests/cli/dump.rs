//! A dump repeats the host's solve to the last bit, and the dumps of earlier releases stay readable.

use crate::common::team::{each, exchanges};
use crate::support::{Scratch, in_project};
use hdgml::{Assembly, Complex, Entries, Flags, Loads, Matrix, Mesh, ModalBasis, Precond, Ranks};
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::{null, null_mut};

/// Written by release 0.1.0 from `Host::new(2, Basis::Modal)`. Never change it: add a folder for a new format.
const FORMAT_1: &str = "data/dump-format-1";
const FORMAT_1_OPTIONS: [&str; 2] = ["method=eml pre_smooth=1", "rtol=1e-10"];
/// The same for `dump_complex_chain`.
const FORMAT_2: &str = "data/dump-format-2";

#[derive(Clone, Copy)]
enum Basis {
    Nodal,
    Modal,
}

/// A system with all that a mesh can hold, and exact numbers.
struct Host {
    matrix: Matrix,
    b: Vec<f64>,
    guess: Vec<f64>,
}

fn offsets(lists: &[Vec<usize>]) -> Vec<usize> {
    (0..=lists.len()).map(|count| lists[..count].iter().map(Vec::len).sum()).collect()
}

impl Host {
    /// The edges of `side` x `side` squares hold two interleaved components of two modes. Besides those there are a
    /// face that shares their unknowns, an empty face, an empty cell, and an unknown on no face.
    fn new(side: usize, basis: Basis) -> Self {
        let per_axis = side * (side + 1);
        let n = 8 * per_axis + 1;
        let mut faces: Vec<Vec<_>> = (0..2 * per_axis).map(|face| (4 * face..4 * face + 4).rev().collect()).collect();
        faces.extend([vec![9, 8, 5, 4], vec![]]);
        let sides = |x: usize, y: usize| [x * side + y, (x + 1) * side + y];
        let edges = |[x, y]: [usize; 2]| [sides(x, y), sides(y, x).map(|face| per_axis + face)].concat();
        let mut cells: Vec<_> = (0..side * side).map(|cell| edges([cell / side, cell % side])).collect();
        cells.insert(1, vec![]);
        let end = |face: usize, end: usize| {
            let [across, along] = [face % per_axis / side, face % side + end].map(|step| step as f64);
            if face < per_axis { [across, along] } else { [along, across] }
        };

        let mut mesh = Mesh::new(n, &offsets(&faces), &faces.concat(), Flags::NONE).unwrap();
        mesh.set_cells(&offsets(&cells), &cells.concat(), Flags::NONE).unwrap();
        mesh.set_components(2, Flags::INTERLEAVED).unwrap();
        match basis {
            Basis::Nodal => mesh.set_points(2, &(0..n).flat_map(|i| end(i / 4, i / 2 % 2)).collect::<Vec<_>>()),
            Basis::Modal => {
                let modal = ModalBasis {
                    dim: 2,
                    point_offsets: &(0..=faces.len()).map(|face| 2 * face).collect::<Vec<_>>(),
                    points: &(0..2 * faces.len()).flat_map(|point| end(point / 2, point % 2)).collect::<Vec<_>>(),
                    matrix_starts: &vec![0; faces.len()],
                    matrices: &[1.0, 1.0, -0.5, -0.5, 0.0, 0.0, 0.5, 0.5],
                };
                mesh.set_modal_basis(modal, Flags::COLUMN_MAJOR)
            }
        }
        .unwrap();
        let smooth: Vec<_> = (0..2 * n).map(|k| f64::from(k % n % 2 == k / n)).collect();
        mesh.set_smooth_vectors(2, &smooth).unwrap();
        let free: Vec<_> = (0..n).map(|unknown| unknown >= 4 && unknown != 13).collect();
        mesh.set_free_unknowns(&free).unwrap();

        let mut entries = vec![(n - 1, n - 1, 2.0), (n - 1, 16, 1.0), (16, n - 1, 0.5), (0, 0, f64::NAN)];
        for (cell, own) in cells.iter().enumerate() {
            let (unknowns, weight): (Vec<_>, _) =
                (own.iter().flat_map(|&face| faces[face].clone()).collect(), (1 + cell * cell % 7) as f64);
            for (&i, &j) in unknowns.iter().flat_map(|i| unknowns.iter().map(move |j| (i, j))) {
                let coupling = if i % 2 == j % 2 { f64::from(i < j) / 16.0 - 1.0 } else { 0.0 };
                entries.push((i, j, weight * (8.0 * f64::from(i == j) + coupling)));
            }
        }
        let (rows, columns, values): (Vec<_>, Vec<_>, Vec<_>) = entries.iter().copied().collect();
        let matrix = Matrix::new(&mesh, Entries::Coo { rows: &rows, columns: &columns, values: &values }, Flags::NONE);
        // The solution is 1, 2, 3, ...
        let mut b = vec![0.0; n];
        entries.iter().for_each(|&(row, column, value)| b[row] += value * (column + 1) as f64);
        let guess = (1..).zip(free).map(|(value, free)| if free { 0.1 } else { f64::from(value) }).collect();
        Self { matrix: matrix.unwrap(), b, guess }
    }

    fn dump(&self, scratch: &Scratch, options: [&str; 2]) {
        self.matrix.dump(scratch.0.join("case"), &options.join("\n"), Some(&self.b), Some(&self.guess)).unwrap();
    }

    fn assert_repeated_by(&self, scratch: &Scratch, folder: &str, [setup, solve]: [&str; 2]) {
        let (precond, mut x) = (Precond::new(&self.matrix, None, setup).unwrap(), self.guess.clone());
        let convergence = precond.solve(solve, &self.b, &mut x).unwrap();
        let run = scratch.run(&format!("solve {folder} --output x.mtx"));
        assert_eq!(run["iterations"], convergence.iterations, "{setup}");
        assert_eq!(scratch.array("x.mtx"), x, "{setup}");
    }
}

#[test]
fn every_method_repeats_the_solve_of_the_host() {
    let scratch = Scratch::new();
    let adaptive = ["", "partition=graph eps=0.5", "method=nd", "method=bj"];
    let geometric = ["method=ml", "method=eml", "method=gmg"];
    // The largest is for aml, which is exact on a small system, and then has no use for the smooth vectors.
    for (side, basis, setups) in
        [(20, Basis::Modal, &adaptive[..]), (8, Basis::Modal, &geometric), (8, Basis::Nodal, &geometric)]
    {
        let host = Host::new(side, basis);
        for &setup in setups {
            host.dump(&scratch, [setup, "rtol=1e-4"]);
            host.assert_repeated_by(&scratch, "case", [setup, "rtol=1e-4"]);
        }
    }
}

#[test]
fn format_1_is_still_read() {
    let scratch = Scratch::new();
    Host::new(2, Basis::Modal).assert_repeated_by(&scratch, FORMAT_1, FORMAT_1_OPTIONS);
    scratch.solves_to_counting(&format!("{FORMAT_1} --one-based --method nd"));
}

#[test]
fn format_1_is_what_is_written() {
    let scratch = Scratch::new();
    Host::new(2, Basis::Modal).dump(&scratch, FORMAT_1_OPTIONS);
    assert_case_equals(&scratch, FORMAT_1);
}

/// Three faces of two unknowns, of which the first is prescribed. The solution is 1 + i, 2 + i, 3 + i, ...
fn dump_complex_chain(scratch: &Scratch) -> (Matrix, Vec<Complex>, Vec<Complex>) {
    let mut mesh = Mesh::blocked(3, 2).unwrap();
    mesh.set_free_unknowns(&[false, true, true, true, true, true]).unwrap();
    mesh.set_smooth_vectors(1, &[1.0; 6]).unwrap();
    let exact = |unknown: usize| Complex::new(unknown as f64 + 1.0, 1.0);
    let (mut rows, mut columns, mut values, mut b) = (vec![], vec![], vec![], vec![Complex::ZERO; 6]);
    for (i, j) in (0..36_usize).map(|k| (k / 6, k % 6)).filter(|(i, j)| (i / 2).abs_diff(j / 2) <= 1) {
        let value = Complex::new(8.0 * f64::from(i == j) - 1.0, (i + 2 * j) as f64 / 8.0);
        rows.push(i);
        columns.push(j);
        values.push(value);
        b[i] += value * exact(j);
    }
    let entries = Entries::Coo { rows: &rows, columns: &columns, values: &values };
    let matrix = Matrix::new_complex(&mesh, entries, Flags::NONE).unwrap();
    let guess = [vec![exact(0)], vec![Complex::new(0.1, -0.2); 5]].concat();
    matrix.dump_complex(scratch.0.join("case"), "method=bj rtol=1e-4", Some(&b), Some(&guess)).unwrap();
    (matrix, b, guess)
}

#[test]
fn format_2_is_written_and_still_read() {
    let scratch = Scratch::new();
    let (matrix, b, mut x) = dump_complex_chain(&scratch);
    assert_case_equals(&scratch, FORMAT_2);
    Precond::new(&matrix, None, "method=bj").unwrap().complex().solve("rtol=1e-4", &b, &mut x).unwrap();
    scratch.run(&format!("solve {FORMAT_2} --output x.mtx"));
    assert_eq!(scratch.complex_array("x.mtx"), x);
    scratch.solves_to_counting_plus_i(FORMAT_2);
}

fn assert_case_equals(scratch: &Scratch, sample: &str) {
    let lines = |path: String| {
        scratch.read(&path).lines().filter(|line| !line.starts_with("library")).map(String::from).collect::<Vec<_>>()
    };
    for file in in_project("tests").join(sample).read_dir().unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        assert_eq!(lines(format!("case/{name}")), lines(format!("{sample}/{name}")), "{name}");
    }
}

#[test]
fn a_dump_ignores_what_an_earlier_one_left() {
    let (scratch, host) = (Scratch::new(), Host::new(3, Basis::Nodal));
    Host::new(2, Basis::Modal).dump(&scratch, ["method=bj", ""]);
    host.matrix.dump(scratch.0.join("case"), "", None, None).unwrap();
    let report = scratch.hdgml("solve case --json").exits(0).json();
    assert_eq!((&report["random_rhs"], &report["runs"][0]["method"]), (&true.into(), &"aml".into()));
}

#[test]
fn an_unfinished_incomplete_or_newer_dump_is_refused() {
    let (scratch, host) = (Scratch::new(), Host::new(2, Basis::Modal));
    host.dump(&scratch, ["", ""]);
    let manifest = scratch.read("case/dump.txt");
    scratch.write("case/dump.txt", manifest.replace("format 1", "format 3"));
    scratch.refuses("solve case", "dump.txt: line 1: format 3 needs a newer hdgml");
    scratch.write("case/dump.txt", manifest).shell("rm case/smooth.mtx").exits(0);
    scratch.refuses("solve case", "smooth.mtx: No such file");

    scratch.write("case/dump.txt", scratch.read("case/dump.txt").replace("files ", "unfinished "));
    scratch.refuses("solve case", "the dump was cut off");
    host.dump(&scratch, ["", ""]);
    scratch.solves_to_counting("case");
}

#[test]
fn a_dump_keeps_the_coarse_space() {
    let scratch = Scratch::new();
    let mut mesh = Mesh::blocked(2, 2).unwrap();
    mesh.set_coarse_space(4, 2, &[0, 2, 2, 3, 4], &[3, 0, 1, 0], &[0.1, 1.0, -2.0, 0.5], Flags::NONE).unwrap();
    let matrix = Matrix::from_csr(&mesh, &[0, 1, 2, 3, 4], &[0, 1, 2, 3], &[2.0; 4], Flags::NONE).unwrap();
    matrix.dump(scratch.0.join("case"), "", Some(&[2.0, 4.0, 6.0, 8.0]), None).unwrap();
    assert!(scratch.read("case/coarse-space.mtx").ends_with("4 4 4\n1 4 1e-1\n1 1 1e0\n3 2 -2e0\n4 1 5e-1\n"));
    scratch.solves_to_counting("case");

    let manifest = scratch.read("case/dump.txt");
    scratch.write("case/dump.txt", manifest.replace("coarse-components 2", "coarse-components 3"));
    scratch.refuses("solve case", "coarse-space.mtx: n_coarse is 4, which is no multiple of the 3 components");
    scratch.write("P.mtx", scratch.read("case/coarse-space.mtx").replace("-2e0", "nan"));
    scratch.refuses("solve A.mtx --block-size 2 --coarse-space P.mtx", "P.mtx: row 3, column 2 of the coarse space");
}

type Handle = *mut c_void;

unsafe extern "C" {
    fn hdgml_mesh_create_blocked(faces: i64, unknowns_per_face: i64, out: *mut Handle) -> i32;
    fn hdgml_matrix_create_csr(
        mesh: Handle,
        n: i64,
        row_offsets: *const i32,
        columns: *const i32,
        values: *const f64,
        flags: i32,
        out: *mut Handle,
    ) -> i32;
    fn hdgml_matrix_dump(
        matrix: Handle,
        folder: *const c_char,
        options: *const c_char,
        n: i64,
        b: *const f64,
        x: *const f64,
    ) -> i32;
    fn hdgml_last_error() -> *const c_char;
    fn hdgml_mesh_destroy(mesh: Handle);
    fn hdgml_matrix_destroy(matrix: Handle);
}

#[test]
fn the_c_call_writes_a_dump_or_names_the_fault() {
    let scratch = Scratch::new();
    let path = |name: &str| CString::new(scratch.0.join(name).to_str().unwrap()).unwrap();
    let (folder, below_file, b) = (path("new/case"), path("A.mtx/case"), [2.0, 8.0, 18.0, 32.0]);
    let (mut mesh, mut matrix, steps, diagonal) = (null_mut(), null_mut(), [0, 1, 2, 3, 4], [2.0, 4.0, 6.0, 8.0]);
    // SAFETY: every pointer is NULL or valid for the sizes of the header, and each handle is destroyed once.
    unsafe {
        assert_eq!(hdgml_mesh_create_blocked(2, 2, &mut mesh), 0);
        assert_eq!(
            hdgml_matrix_create_csr(mesh, 4, steps.as_ptr(), steps.as_ptr(), diagonal.as_ptr(), 0, &mut matrix),
            0
        );
        for (matrix, folder, n, status, cause) in [
            (mesh, folder.as_ptr(), 4, 1, "matrix is a hdgml_mesh"),
            (matrix, null(), 4, 1, "folder is NULL"),
            (matrix, c"".as_ptr(), 4, 1, "folder is empty"),
            (matrix, folder.as_ptr(), 3, 1, "n is 3"),
            (matrix, below_file.as_ptr(), 4, 21, "A.mtx/case"),
        ] {
            assert_eq!(hdgml_matrix_dump(matrix, folder, null(), n, b.as_ptr(), null()), status);
            assert!(CStr::from_ptr(hdgml_last_error()).to_string_lossy().contains(cause), "{cause}");
        }
        assert!(!scratch.0.join("new").exists());
        assert_eq!(hdgml_matrix_dump(matrix, folder.as_ptr(), null(), 0, null(), null()), 0);
        assert_eq!(hdgml_matrix_dump(matrix, folder.as_ptr(), c"method=nd".as_ptr(), 4, b.as_ptr(), null()), 0);
        hdgml_matrix_destroy(matrix);
        hdgml_mesh_destroy(mesh);
    }
    assert_eq!(scratch.run("solve new/case")["method"], "nd");
    scratch.solves_to_counting("new/case");
}

/// Each rank has the cells of a piece of a chain, and the solution counts its faces from 1.
#[test]
fn a_dump_of_several_ranks_is_one_system() {
    let scratch = Scratch::new();
    each(exchanges(3), |rank, exchange| {
        let (mesh, first) = (Mesh::blocked(3, 1).unwrap(), 2 * rank as i64);
        let (mut assembly, mut b) = (Assembly::new(&mesh), [0.0; 3]);
        for cell in 0..2 {
            assembly.add(&[cell, cell + 1], None, &[3.0, -1.0, -2.0, 4.0], Flags::NONE).unwrap();
            let left = (2 * rank + cell + 1) as f64;
            b[cell] += 3.0 * left - (left + 1.0);
            b[cell + 1] += 4.0 * (left + 1.0) - 2.0 * left;
        }
        let part = Matrix::new(&mesh, Entries::<i32>::Elements(&assembly), Flags::NONE).unwrap();
        let (ranks, numbers) = (Ranks::new(rank, 3, exchange).unwrap(), [first, first + 1, first + 2]);
        let matrix = Matrix::from_parts(&ranks, &part, &numbers, Loads::InParts).unwrap();
        matrix.dump(scratch.0.join("case"), "", Some(&b), None).unwrap();
    });
    scratch.solves_to_counting("case");
    assert_eq!(scratch.array("x.mtx").len(), 7);
}
