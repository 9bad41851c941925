//! The same system, written in every way that the readers accept.

use crate::support::{BANNER, ENTRIES, RHS, Scratch};

const SOLVE: &str = "A.mtx --rhs b.txt --block-size 2";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_line_ends_comments_and_separators_change_nothing() {
    let changes: [fn(&str) -> Vec<u8>; 13] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.trim_end().into(),
        |text| format!("\u{feff}{text}").into(),
        |text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
        |text| text.to_uppercase().into(),
        |text| text.to_lowercase().replace("%%", "%").into(),
        |text| format!("\n  {}", text.replace('\n', " \n\n \t")).into(),
        |text| text.replace('\n', " ! why\n% a comment\n# 1 2 3\n").into(),
        |text| [b"% Gr\xf6\xdfe\n", text.as_bytes(), b"\x1a"].concat(),
        |text| text.replace(' ', "\t").into(),
        |text| text.replace(ENTRIES, &ENTRIES.replace(' ', ", ")).into(),
    ];
    let scratch = Scratch::new();
    for change in changes {
        scratch.write("A.mtx", change(&[BANNER, ENTRIES].concat())).write("b.txt", change(RHS));
        scratch.write("faces.txt", change("0 1\n2 3\n")).solves_to_counting("A.mtx --rhs b.txt --faces faces.txt");
    }
}

#[test]
fn numbers_may_be_spelled_as_fortran_spells_them() {
    let scratch = Scratch::new();
    for half in ["5D-1", "+.5d0", "0.5Q+00", "5.E-01", "0.005+002", "500.0-003", "0.25\n2 3 0.25"] {
        let count = format!("4 4 {}", 10 + half.matches('\n').count());
        let entries = ENTRIES.replace("0.5", half).replace("4 4 10", &count).replace("4 3 -3", "4 3-0.3D+01");
        scratch.write("A.mtx", [BANNER, &entries].concat()).solves_to_counting(SOLVE);
    }
}

#[test]
fn either_triangle_of_symmetric_storage_is_mirrored() {
    let scratch = Scratch::new();
    scratch.write("b.txt", "2\n15\n26\n31\n");
    for content in [
        "coordinate integer symmetric\n4 4 7\n1 1 4\n2 1 -1\n2 2 5\n3 2 2\n3 3 6\n4 3 1\n4 4 7\n",
        "coordinate real hermitian\n4 4 7\n1 1 4\n1 2 -1\n2 2 5\n2 3 2\n3 3 6\n3 4 1\n4 4 7\n",
        "array real symmetric\n4 4\n4\n-1\n0\n0\n5\n2\n0\n6\n1\n7\n",
    ] {
        scratch.write("A.mtx", format!("%%MatrixMarket matrix {content}")).solves_to_counting(SOLVE);
    }
    for half in ["2 1 -1\n3 2 2\n4 3 1\n", "1 2 -1\n2 3 2\n3 4 1\n"] {
        scratch.write("A.mtx", [BANNER, "4 4 7\n1 1 4\n2 2 5\n3 3 6\n4 4 7\n", half].concat());
        scratch.solves_to_counting(&format!("{SOLVE} --storage symmetric"));
    }
    scratch.write("b.txt", "-2\n1\n-8\n6\n");
    for content in
        ["coordinate real skew-symmetric\n4 4 2\n2 1 1\n4 3 2\n", "array real skew-symmetric\n4 4\n1\n0\n0\n0\n0\n2\n"]
    {
        scratch.write("A.mtx", format!("%%MatrixMarket matrix {content}")).solves_to_counting(SOLVE);
    }
}

#[test]
fn a_triangular_matrix_is_whole_if_the_flag_says_so() {
    let scratch = Scratch::new();
    for (triangle, rhs) in
        [("2 1 -1\n3 1 -1\n3 2 -1\n4 3 -1\n", "2 3 3 5"), ("1 2 -1\n1 3 -1\n2 3 -1\n3 4 -1\n", "-3 1 2 8")]
    {
        scratch.write("A.mtx", [BANNER, "4 4 8\n1 1 2\n2 2 2\n3 3 2\n4 4 2\n", triangle].concat()).write("b.txt", rhs);
        for size in [1, 2, 4] {
            let files = format!("A.mtx --rhs b.txt --block-size {size}");
            scratch.solves_to_counting(&format!("{files} --storage general"));
        }
        scratch.refuses(&format!("solve {SOLVE}"), "give --storage general");
    }
}

#[test]
fn a_vector_may_be_a_column_a_row_or_sparse() {
    let scratch = Scratch::new();
    for content in [
        "2 9.5 20 19",
        "2;9.5;20;19;;\n",
        "\"2\",\"9.5\",\"20\",\"19\"\n",
        "%%MatrixMarket matrix array real general\n4 1\n2 9.5 20\n19\n",
        "%%MatrixMarket vector array real general\n4\n2\n9.5\n20\n19\n",
        "%%MatrixMarket vector array real\n4 1\n2\n9.5\n20\n19\n",
        "%%MatrixMarket vector coordinate real general\n4 4\n4 19\n1 2\n2 9.5\n3 20\n",
        "#b\n#Really!\n####\n2 9.5 20 19 #N\n",
        "%%MatrixMarket matrix array real general\n1 4\n2\n9.5\n20\n19\n",
        "%%MatrixMarket matrix coordinate real general\n4 1 5\n4 1 19\n1 1 2\n2 1 9\n3 1 20\n2 1 0.5\n",
    ] {
        scratch.write("b.txt", content).solves_to_counting(SOLVE);
    }
}

#[test]
fn a_pipe_serves_as_a_file() {
    let scratch = Scratch::new();
    let piped = scratch.shell("cat A.mtx | hdgml solve /dev/stdin --block-size 2 --json").exits(0).json();
    assert_eq!(piped["runs"][0]["history"], scratch.run("solve A.mtx --block-size 2")["history"]);
}
