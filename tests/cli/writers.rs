//! Files that SciPy, PETSc and gfortran really wrote. Each program in `writers/` writes systems as NAME.A and NAME.b,
//! all with faces of 2 unknowns and the solution 1, 2, 3, ...

use crate::support::{Scratch, in_project};

/// Runs `line`, in which `$source` is a program in `writers/`, and solves the `count` systems that it writes.
fn solve_what_is_written(source: &str, line: &str, count: usize) -> Scratch {
    let scratch = Scratch::new();
    scratch.shell(&format!("source='{}'; {line}", in_project("tests/cli/writers").join(source).display())).exits(0);
    let names = scratch.shell("ls *.A").exits(0).out.replace(".A", "");
    assert_eq!(names.lines().count(), count, "{names}");
    names.lines().for_each(|name| scratch.solves_to_counting(&format!("{name}.A --rhs {name}.b --block-size 2")));
    scratch
}

#[test]
#[ignore = "needs SciPy; `make test-cli-writers` runs it"]
fn scipy() {
    let scratch = solve_what_is_written("write.py", "\"${PYTHON:-python3}\" \"$source\"", 9);
    scratch.solves_to_counting("general.A --rhs general.b --faces faces.txt --points points.csv --method ml");
    for (file, cause) in [("complex.mtx", "line 1: the values are complex"), ("A.npz", "mmwrite"), ("b.npy", "savetxt")]
    {
        scratch.refuses(&format!("solve {file} --block-size 2"), cause);
    }
}

#[test]
#[ignore = "needs gfortran; `make test-cli-writers` runs it"]
fn gfortran() {
    let line = "gfortran -Wall -Wextra -Werror \"$source\" -o write; ./write";
    let scratch = solve_what_is_written("write.f90", line, 7);
    scratch.solves_to_counting("list.A --rhs list.b --faces faces.txt --one-based");
    scratch.refuses("solve narrow.mtx --block-size 2", "line 3: \"****\" is not a number");
    scratch.refuses("solve unformatted.dat --block-size 2", "line 1: a zero byte");
}

fn petsc(package: &str) {
    let line =
        format!("mpicc -Wall -Wextra -Werror \"$source\" $(pkg-config --cflags --libs {package}) -o write; ./write");
    let scratch = solve_what_is_written("write.c", &line, 4);
    // The block size comes from both.info, and the right-hand side from the same file as the matrix.
    scratch.solves_to_counting("both");
    scratch.solves_to_counting("aij.A --rhs both --block-size 2");
    for name in ["sbaij", "sbaij-scalar"] {
        scratch.solves_to_counting(&format!("{name} --block-size 2 --storage symmetric"));
        scratch.refuses(&format!("solve {name}"), "SBAIJ");
    }
    assert_eq!(scratch.hdgml("solve sbaij --storage general --json").exits(0).json()["symmetric"], false);
    scratch.refuses("solve text --block-size 2", "binary viewer");
    scratch.refuses("solve aij.b --block-size 2", "no matrix");
}

#[test]
#[ignore = "needs PETSc; `make test-cli-writers` runs it"]
fn petsc_with_32_bit_indices() {
    petsc("PETSc");
}

#[test]
#[ignore = "needs PETSc; `make test-cli-writers` runs it"]
fn petsc_with_64_bit_indices() {
    petsc("PETSc64");
}
