//! Files that SciPy, PETSc and gfortran really wrote. Each program in `writers/` writes systems as NAME.A and NAME.b,
//! all with faces of 2 unknowns and the solution 1, 2, 3, ... If the numbers are complex, it is 1 + i, 2 + i, ...

use crate::support::{Scratch, in_project};

type Solves = fn(&Scratch, &str);
const REAL: Solves = Scratch::solves_to_counting;
const COMPLEX: Solves = Scratch::solves_to_counting_plus_i;
const PYTHON: &str = "\"${PYTHON:-python3}\"";

/// Runs `line`, in which `$source` is a program in `writers/`, and solves the `count` systems that it writes.
fn solve_what_is_written(source: &str, line: &str, count: usize, solves: Solves) -> Scratch {
    let scratch = Scratch::new();
    scratch.shell(&format!("source='{}'; {line}", in_project("tests/cli/writers").join(source).display())).exits(0);
    let names = scratch.shell("ls *.A").exits(0).out.replace(".A", "");
    assert_eq!(names.lines().count(), count, "{names}");
    names.lines().for_each(|name| solves(&scratch, &format!("{name}.A --rhs {name}.b --block-size 2")));
    scratch
}

#[test]
#[ignore = "needs SciPy; `make test-cli-writers` runs it"]
fn scipy() {
    let scratch = solve_what_is_written("write.py", &format!("{PYTHON} \"$source\""), 9, REAL);
    scratch.solves_to_counting("general.A --rhs general.b --faces faces.txt --points points.csv --method ml");
    for (file, cause) in [("A.npz", "mmwrite"), ("b.npy", "savetxt")] {
        scratch.refuses(&format!("solve {file} --block-size 2"), cause);
    }
}

#[test]
#[ignore = "needs SciPy; `make test-cli-writers` runs it"]
fn scipy_with_complex_numbers() {
    let scratch = solve_what_is_written("write_complex.py", &format!("{PYTHON} \"$source\""), 12, COMPLEX);
    let check = "import numpy, scipy.io; assert numpy.allclose(scipy.io.mmread('x.mtx').T, numpy.arange(1, 13) + 1j)";
    scratch.shell(&format!("{PYTHON} -c \"{check}\"")).exits(0);
}

#[test]
#[ignore = "needs gfortran; `make test-cli-writers` runs it"]
fn gfortran() {
    let line = "gfortran -Wall -Wextra -Werror \"$source\" -o write; ./write";
    let scratch = solve_what_is_written("write.f90", line, 7, REAL);
    scratch.solves_to_counting("list.A --rhs list.b --faces faces.txt --one-based");
    scratch.refuses("solve narrow.mtx --block-size 2", "line 3: \"****\" is not a number");
    scratch.refuses("solve unformatted.dat --block-size 2", "line 1: a zero byte");
}

/// `format` is the one of `--output-format` that this PETSc loads.
fn petsc(package: &str, format: &str, solves: Solves) -> Scratch {
    let flags = format!("$(pkg-config --cflags --libs {package}) -Wl,-rpath,$(pkg-config --variable=libdir {package})");
    let line = format!("mpicc -Wall -Wextra -Werror \"$source\" {flags} -lm -o write; ./write");
    let scratch = solve_what_is_written("write.c", &line, 4, solves);
    // The block size comes from both.info, and the right-hand side from the same file as the matrix.
    solves(&scratch, "both");
    solves(&scratch, "aij.A --rhs both --block-size 2");
    for name in ["sbaij", "sbaij-scalar"] {
        solves(&scratch, &format!("{name} --block-size 2 --storage symmetric"));
        scratch.refuses(&format!("solve {name}"), "SBAIJ");
    }
    assert_eq!(scratch.hdgml("solve sbaij --storage general --json").exits(0).json()["symmetric"], false);
    scratch.refuses("solve text --block-size 2", "binary viewer");
    scratch.refuses("solve aij.b --block-size 2", "no matrix");
    scratch.shell(&format!("hdgml solve both --rtol 1e-13 --output x --output-format {format}; ./write x")).exits(0);
    scratch
}

#[test]
#[ignore = "needs PETSc; `make test-cli-writers` runs it"]
fn petsc_with_32_bit_indices() {
    petsc("PETSc", "petsc", REAL);
}

#[test]
#[ignore = "needs PETSc; `make test-cli-writers` runs it"]
fn petsc_with_64_bit_indices() {
    petsc("PETSc64", "petsc64", REAL);
}

#[test]
#[ignore = "needs complex PETSc; `make test-cli-writers` runs it"]
fn petsc_with_complex_numbers() {
    let folder = std::env::var("PETSC_COMPLEX_DIR").unwrap_or("/usr/lib/petscdir/petsc-complex".into());
    let scratch = petsc(&format!("{folder}/lib/pkgconfig/PETSc.pc"), "petsc", COMPLEX);
    scratch.solves_to_counting_plus_i("hermitian --block-size 2 --storage hermitian");
    scratch.refuses("solve sbaij --storage hermitian", "sbaij: row 1 has 11.166666666666666 + 0.5i on the diagonal");
}
