//! Complex systems in Matrix Market files that people write themselves.

use crate::support::Scratch;

const FILES: &str = "Z.mtx --rhs z.mtx --block-size 2";
const BANNER: &str = "%%MatrixMarket matrix coordinate complex hermitian\n";
/// With `RHS` the solution is 1 + i, 2 + i, 3 + i, 4 + i.
const LOWER: &str = "4 4 7\n1 1 4 0\n2 1 1 -2\n2 2 5 0\n3 2 0 0.5\n3 3 6 0\n4 3 -1 1\n4 4 7 0\n";
const RHS: &str = "%%MatrixMarket matrix array complex general\n4 1\n4 9\n13.5 2.5\n14.5 2\n24 9\n";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("Z.mtx", [BANNER, LOWER].concat()).write("z.mtx", RHS);
    scratch
}

#[test]
fn the_report_says_what_the_matrix_is() {
    let scratch = scratch();
    for (symmetry, is_hermitian) in [("hermitian", true), ("symmetric", false)] {
        scratch.write("Z.mtx", [&BANNER.replace("hermitian", symmetry), LOWER].concat());
        let report = scratch.hdgml("solve Z.mtx --block-size 2 --json").exits(0).json();
        assert_eq!(["complex", "symmetric", "hermitian"].map(|key| report[key] == true), [true, true, is_hermitian]);
    }
    assert!(scratch.hdgml(&format!("solve {FILES}")).exits(0).out.contains("4 complex unknowns"));
}

#[test]
fn a_triangle_may_be_declared_by_a_flag() {
    let scratch = scratch();
    scratch.solves_to_counting_plus_i(FILES);
    scratch.write("Z.mtx", [&BANNER.replace("hermitian", "general"), LOWER].concat());
    scratch.solves_to_counting_plus_i(&format!("{FILES} --storage hermitian"));
    scratch.refuses(&format!("solve {FILES}"), "is --storage symmetric or hermitian missing?");
}

#[test]
fn pairs_in_brackets_are_read() {
    let scratch = scratch();
    scratch.write("Z.mtx", [BANNER, &LOWER.replace("1 -2", "(1,-2)").replace("0 0.5", "( 0.0 , 5.D-1 )")].concat());
    scratch.write("z.mtx", RHS.replace("4 9\n13.5 2.5", "(4,9) (13.5,2.5) % two values"));
    scratch.solves_to_counting_plus_i(FILES);
}

#[test]
fn a_solution_serves_as_a_guess_in_each_format() {
    let scratch = scratch();
    for format in ["market", "petsc", "petsc64"] {
        scratch.run(&format!("solve {FILES} --rtol 1e-13 --output x --output-format {format}"));
        assert_eq!(scratch.run(&format!("solve {FILES} --guess x"))["iterations"], 0, "{format}");
    }
    scratch.refuses(&format!("solve {FILES} --output-format petsc"), "--output <FILE>");
}

#[test]
fn side_files_may_be_complex_only_in_form() {
    let (scratch, array) = (scratch(), "%%MatrixMarket matrix array complex general\n4 1\n");
    for flag in ["--smooth", "--points", "--free"] {
        scratch.write("side", format!("{array}1 0\n1 0\n1 -0\n1 0\n"));
        scratch.solves_to_counting_plus_i(&format!("{FILES} {flag} side"));
        scratch.write("side", format!("{array}1 0\n1 0\n1 -2\n1 0\n"));
        scratch.refuses(&format!("solve {FILES} {flag} side"), "side: row 3, column 1 is 1 - 2i, but only the matrix");
    }
    scratch.refuses("solve A.mtx --block-size 2 --points b.txt --interpolation Z.mtx", "row 2, column 1 is 1 - 2i");
}

#[test]
fn a_bad_file_is_refused_at_its_place() {
    let scratch = scratch();
    for (old, new, cause) in [
        ("5 0", "5 1", "line 5: row 2 has 5 + 1i on the diagonal, which is real in a Hermitian matrix"),
        ("0 0.5", "0.5", "line 6: expected a row, a column and the two parts of a complex value, but found 3"),
        ("0 0.5", "0+0.5j", "line 6: \"0+0.5j\" is not a number"),
        ("0 0.5", "(0,0,5)", "line 6: \"3 2 (0,0,5)\" is not a number"),
        ("0 0.5", "0 NaN", "row 2, column 3 of the matrix is NaN"),
        (
            "complex",
            "real",
            "line 3: expected a row, a column and a value, but found 4 number(s): are the values complex?",
        ),
    ] {
        scratch.write("Z.mtx", [BANNER, LOWER].concat().replace(old, new));
        scratch.refuses(&format!("solve {FILES}"), &format!("Z.mtx: {cause}"));
    }
    scratch.write("Z.mtx", [BANNER, LOWER].concat());
    for (new, cause) in [
        ("14.5\n", "line 5: expected the two parts of each complex value, but found 1"),
        ("", "line 5: the file ends after 3 of the 4 entries"),
        ("14.5 2 0 0\n", "line 6: there are more entries than the 4"),
        ("14.5 -inf\n", "entry 3 of the vector is 14.5 - infi"),
    ] {
        scratch.write("z.mtx", RHS.replace("14.5 2\n", new));
        scratch.refuses(&format!("solve {FILES}"), &format!("z.mtx: {cause}"));
    }
}
