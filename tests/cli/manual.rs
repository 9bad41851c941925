//! docs/command.md against the command.

use crate::support::{Scratch, in_project};
use std::collections::BTreeSet;

fn page() -> String {
    std::fs::read_to_string(in_project("docs/command.md")).unwrap()
}

fn flags(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_lowercase() && c != '-');
    words.filter(|word| word.starts_with("--") && !word.starts_with("---")).collect()
}

#[test]
fn the_tables_of_the_page_list_the_flags_of_the_help() {
    let (page, help) = (page(), Scratch::new().shell("hdgml solve --help; hdgml model --help").exits(0).out);
    let rows = page.lines().filter(|line| line.starts_with("| `--")).map(|row| row.split('|').nth(1).unwrap());
    assert_eq!(flags(&rows.chain(["--help"]).collect::<String>()), flags(&help));
}

#[test]
fn the_page_names_every_key_of_the_json() {
    let (page, report) = (page(), Scratch::new().hdgml("solve A.mtx --block-size 2 --compare --json").exits(0).json());
    let objects = report["runs"].as_array().unwrap().iter().chain([&report]);
    for key in objects.flat_map(|object| object.as_object().unwrap().keys()) {
        assert!(page.contains(&format!("`{key}`")), "{key}");
    }
}

/// The models are shrunk, since this build may not be optimized.
#[test]
fn every_command_of_the_page_works() {
    let (page, scratch) = (page(), Scratch::new());
    scratch.shell("mkdir -p tests docs/images; ln -s ../data tests/data").exits(0);
    let commands: Vec<_> = page.lines().filter(|line| line.starts_with("hdgml ")).collect();
    assert!(!commands.is_empty());
    for command in commands {
        let mut words: Vec<_> = command.split(' ').collect();
        words.iter().position(|&word| word == "--size").inspect(|size| words[size + 1] = "3");
        scratch.shell(&words.join(" ")).exits(0);
    }
}
