//! Results never cost the user a file.

use crate::support::{RHS, Scratch};

const SOLVE: &str = "solve A.mtx --block-size 2 --rhs b.txt";

#[test]
fn no_result_overwrites_an_input_or_another_result() {
    let scratch = Scratch::new();
    scratch.shell("ln -s b.txt link; hdgml model I --size 3 --dump case").exits(0);
    for flag in ["--output", "--plot"] {
        for name in ["A.mtx", "./b.txt", "link", "case/../b.txt"] {
            scratch.refuses(&format!("{SOLVE} {flag} {name}"), "the result would overwrite the input");
        }
        for name in ["matrix.mtx", "rhs.mtx", "faces.txt", "cell-faces.txt", "points.mtx", "dump.txt"] {
            scratch.refuses(&format!("solve case {flag} case/{name}"), &format!("overwrite the input case/{name}"));
        }
    }
    scratch.refuses(&format!("{SOLVE} --guess b.txt --output b.txt"), "overwrite the input b.txt");
    scratch.refuses("model I --output new --vtk ./new", "two results");
    assert_eq!(scratch.read("b.txt"), RHS);
}

#[test]
fn the_solution_may_replace_the_guess() {
    Scratch::new().write("x.mtx", "1 1 1 1").solves_to_counting("A.mtx --block-size 2 --rhs b.txt --guess x.mtx");
}

#[test]
fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
    let scratch = Scratch::new();
    let files = scratch.write("result", "earlier").shell("ls -A").out;
    for flag in ["--output", "--plot", "--vtk"] {
        let finished = scratch.shell(&format!("ulimit -f 1; hdgml model I --size 4 {flag} result")).exits(3);
        assert!(finished.err.contains("cannot write result"), "{finished:?}");
        assert_eq!(scratch.read("result"), "earlier");
        assert_eq!(scratch.shell("ls -A").out, files);
    }
}

#[test]
fn links_permissions_and_open_streams_are_kept() {
    let scratch = Scratch::new();
    scratch.shell("touch target; chmod 600 target; ln -s target x.mtx").exits(0);
    scratch.solves_to_counting("A.mtx --block-size 2 --rhs b.txt");
    assert!(scratch.shell("test -L x.mtx; ls -l target").exits(0).out.starts_with("-rw-------"));
    assert!(scratch.hdgml(&format!("{SOLVE} --output /dev/stdout")).exits(0).out.contains("%%MatrixMarket"));
}

#[test]
fn any_file_name_can_stand_in_the_plot() {
    let scratch = Scratch::new();
    let name = "a\u{1}\u{1b}<&\u{ffff}b";
    scratch.shell(&format!("cp A.mtx '{name}'; hdgml solve '{name}' --block-size 2 --plot p.svg")).exits(0);
    assert!(scratch.read("p.svg").contains("a\u{fffd}\u{fffd}&lt;&amp;\u{fffd}b"));
}
