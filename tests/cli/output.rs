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

#[test]
fn no_solution_is_written_without_a_right_hand_side() {
    let scratch = Scratch::new();
    scratch.write("x.mtx", "earlier").refuses("solve A.mtx --block-size 2 --output x.mtx", "give --rhs");
    assert_eq!(scratch.read("x.mtx"), "earlier");
}

#[test]
fn an_input_is_known_under_any_name() {
    let scratch = Scratch::new();
    scratch.shell("ln b.txt twin").exits(0);
    scratch.refuses(&format!("{SOLVE} --output twin"), "overwrite the input b.txt");
    scratch.refuses("solve /dev/stdin --block-size 2 --plot A.mtx < A.mtx", "overwrite the input");
    scratch.shell("mkdir case").exits(0);
    scratch.refuses(&format!("{DUMP} --output case/rhs.mtx"), "overwrite the input case/rhs.mtx");
}

const DUMP: &str = "model I --size 2 --order 1 --dump case";
/// The names, kinds and contents of all that is in the folder.
const LISTING: &str = "ls -AF case; cat case/* || true";

#[test]
fn a_dump_replaces_no_file_but_those_of_an_earlier_dump() {
    let earlier = format!("hdgml {DUMP};");
    for (before, name) in [
        ("cp A.mtx case/matrix.mtx".into(), "matrix.mtx"),
        ("cp b.txt case/rhs.mtx".into(), "rhs.mtx"),
        ("echo files rhs.mtx > case/dump.txt".into(), "dump.txt"),
        ("ln -s ../nowhere case/faces.txt".into(), "faces.txt"),
        ("mkdir case/points.mtx".into(), "points.mtx"),
        (format!("{earlier} ln -sf ../b.txt case/rhs.mtx"), "rhs.mtx"),
        (format!("{earlier} mv case/dump.txt .; ln -s ../dump.txt case"), "dump.txt"),
        (format!("{earlier} chmod a-w case/matrix.mtx"), "matrix.mtx"),
        (format!("{earlier} sed 's/ rhs.mtx//' case/dump.txt > less; mv less case/dump.txt"), "rhs.mtx"),
    ] {
        let scratch = Scratch::new();
        scratch.shell(&format!("mkdir case; {before}")).exits(0);
        let listing = scratch.shell(LISTING).out;
        let finished = scratch.hdgml(&DUMP.replace("size 2", "size 3")).exits(3);
        assert!(finished.err.contains(&format!("case/{name} is in the way")), "{finished:?}");
        assert_eq!(scratch.shell(LISTING).out, listing, "{before}");
    }
}

#[test]
fn a_dump_leaves_other_files_and_other_names_of_its_own() {
    let scratch = Scratch::new();
    scratch.hdgml(DUMP).exits(0);
    let first = scratch.read("case/rhs.mtx");
    let manifest = scratch.read("case/dump.txt").replace("files ", "files ../b.txt notes ");
    scratch
        .write("case/dump.txt", manifest)
        .shell("ln case/rhs.mtx kept; cp b.txt case/guess.mtx; cp b.txt case/notes")
        .exits(0);
    scratch.hdgml(&DUMP.replace("size 2", "size 3")).exits(0);
    assert_eq!(scratch.read("kept"), first);
    assert_eq!(["b.txt", "case/guess.mtx", "case/notes"].map(|name| scratch.read(name)), [RHS; 3]);
    scratch.run("solve case");
}

#[test]
fn a_dump_that_fails_leaves_the_earlier_one() {
    let scratch = Scratch::new();
    scratch.hdgml(DUMP).exits(0);
    let listing = scratch.shell(LISTING).out;
    let finished = scratch.shell("ulimit -f 1; hdgml model I --size 4 --dump case").exits(3);
    assert!(finished.err.contains("cannot write case/matrix.mtx"), "{finished:?}");
    assert_eq!(scratch.shell(LISTING).out, listing);
}
