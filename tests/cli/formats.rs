//! The files of other solvers and of plain loops: each gives the right solution, or a message.

use crate::support::{BANNER, ENTRIES, RHS, Scratch};

const FILES: &str = "A.mtx --rhs b.txt --block-size 2";
const SOLVE: &str = "solve A.mtx --rhs b.txt --block-size 2";
const FROM_ZERO: [&str; 2] = ["0 0 4\n0 1 -1\n1 0 -2\n1 1 5\n1 2 0.5\n", "2 1 -1\n2 2 6\n2 3 1\n3 2 -3\n3 3 7\n"];

#[test]
fn any_file_may_be_compressed_with_gzip() {
    let scratch = Scratch::new();
    scratch.shell("mkdir case; gzip < A.mtx > case/matrix.mtx.gz; gzip < b.txt > case/rhs.mtx.gz").exits(0);
    scratch.solves_to_counting("case --block-size 2");
    scratch.shell("(head -n 4 A.mtx | gzip; tail -n +5 A.mtx | gzip) > two").exits(0);
    scratch.solves_to_counting("two --rhs b.txt --block-size 2");

    let packed = std::fs::read(scratch.0.join("case/matrix.mtx.gz")).unwrap();
    for len in [5, 20, packed.len() - 9, packed.len() - 1] {
        scratch.write("A.mtx", &packed[..len]).refuses(SOLVE, "A.mtx: gzip");
    }
}

#[test]
fn a_symmetric_pair_may_stand_on_either_side() {
    let scratch = Scratch::new();
    let entries = "1 1 4\n1 2 -1\n2 2 5\n3 2 1.5\n3 3 6\n3 4 1\n4 4 7\n3 2 0.5\n";
    scratch.write("b.txt", "2\n15\n26\n31\n");
    scratch.write("A.mtx", [&BANNER.replace("general", "symmetric"), "4 4 8\n", entries].concat());
    scratch.solves_to_counting(FILES);
    for start in [format!("{BANNER}4 4 8\n"), String::new()] {
        scratch.write("A.mtx", start + entries).solves_to_counting(&format!("{FILES} --storage symmetric"));
    }
    scratch.refuses(SOLVE, "no entry has its mirror image");
    scratch.write("A.mtx", [entries, "2 1 -1\n"].concat()).solves_to_counting(&format!("{FILES} --storage symmetric"));
    scratch.write("A.mtx", [entries, "2 1 -2\n"].concat());
    scratch.refuses(&format!("{SOLVE} --storage symmetric"), "row 2, column 1 is given on both sides");
}

#[test]
fn bare_triplets_count_from_0_or_from_1() {
    let scratch = Scratch::new();
    for triplets in [ENTRIES.split_once('\n').unwrap().1, &FROM_ZERO.concat(), &FROM_ZERO.concat().replace(' ', ",")] {
        scratch.write("A.mtx", triplets).solves_to_counting(FILES);
    }
    scratch.write("A.mtx", ["4 4 10\n", &FROM_ZERO.concat()].concat()).refuses(SOLVE, "may be an entry");
    for lost in ["3 3 7\n", "3 2 -3\n"] {
        scratch.write("A.mtx", FROM_ZERO.concat().replace(lost, "")).refuses(SOLVE, "only row 3 lacks entries");
    }
    scratch.write("A.mtx", "1 1 2\n1 2.5 1\n").refuses(SOLVE, "line 2: 2.5 is not the number of a row or a column");
    scratch.write("A.mtx", "1 1 2 0\n").refuses(SOLVE, "line 1: expected a row, a column and a value, but found 4");
}

#[test]
fn hypres_files_are_read_from_one_rank_or_from_all() {
    let scratch = Scratch::new();
    scratch.write("b.txt", "0 3\n0 2\n1 9.5\n2 20\n3 19\n");
    scratch.write("A.mtx", ["0 3 0 3\n", &FROM_ZERO.concat()].concat()).solves_to_counting(FILES);
    let ranks = [["0 1 0 1\n", FROM_ZERO[0]].concat(), ["2 3 2 3\n", FROM_ZERO[1]].concat()];
    scratch.write("b.txt", "1 2\n1 2\n2 9.5\n3 4\n3 20\n4 19\n");
    scratch.write("A.mtx", ranks.concat()).solves_to_counting(FILES);
    for rank in &ranks {
        scratch.write("A.mtx", rank).refuses(SOLVE, "join the files of all ranks");
    }
    scratch.write("A.mtx", [&*ranks[1], &ranks[0]].concat()).refuses(SOLVE, "line 7: this rank's rows start at 0");
}

#[test]
fn a_vector_may_be_wrapped_unless_it_could_be_a_table() {
    let scratch = Scratch::new();
    scratch.write("b.txt", "2 9.5 20\n19\n").solves_to_counting(FILES);
    scratch.write("b.txt", "2 9.5\n20 19\n").refuses(SOLVE, "give --wrapped");
    scratch.solves_to_counting(&format!("{FILES} --wrapped"));
    scratch.write("b.txt", "2 9.5 20\n19 1\n").refuses(SOLVE, "line 2: there are 2 number(s), but 3");
}

#[test]
fn a_cut_within_the_last_number_is_noticed() {
    let scratch = Scratch::new();
    let spellings: [fn(f64) -> String; 2] = [|x| format!("{x:.9}"), |x| format!("{:.15}E+02", x / 100.0)];
    for (spell, separator) in spellings.into_iter().zip(["\n", " "]) {
        let words: Vec<_> = RHS.lines().map(|value| spell(value.parse().unwrap())).collect();
        let text = words.join(separator);
        scratch.write("b.txt", &text).solves_to_counting(FILES);
        for lost in 1..words[3].len() {
            scratch.write("b.txt", &text[..text.len() - lost]).refuses(SOLVE, "b.txt: line ");
        }
    }
}

#[test]
fn other_formats_are_refused_by_their_names() {
    let scratch = Scratch::new();
    let starts: [(&[u8], &str); 6] = [
        (b"BZh91AY", "bzip2"),
        (b"\xfd7zXZ\0", "xz"),
        (b"\x93NUMPY", ".npy"),
        (b"A title\n 3 1 1 1\nRSA           4 4 7 0\n", "Harwell-Boeing"),
        (b"\x08\0\0\0\x04\0\0\0\x0a\0\0\0\x08\0\0\0", "unformatted Fortran"),
        (b"%Mat Object: 1 MPI process\n", "for MATLAB"),
    ];
    for (start, name) in starts {
        scratch.write("other", start).refuses("solve other --block-size 2", name);
    }
    scratch.shell("tar czf other A.mtx").exits(0);
    scratch.refuses("solve other --block-size 2", "a tar archive");
}
