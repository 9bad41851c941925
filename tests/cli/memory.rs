//! Under ever larger limits on the address space, the command exits with 3 until it succeeds.
#![cfg(target_os = "linux")]

use crate::support::{Finished, Scratch};

fn within(scratch: &Scratch, kilobytes: usize, arguments: &str) -> Finished {
    scratch.shell(&format!("ulimit -c 0; ulimit -v {kilobytes}; exec hdgml {arguments}"))
}

fn sweep(scratch: &Scratch, arguments: &str) {
    // With less, the loader or Rust's runtime gives up before the command starts.
    let starts = |&kilobytes: &usize| within(scratch, kilobytes, "--version").code == Some(0);
    let least = (1 << 10..1 << 20).step_by(256).find(starts).expect("a limit that lets it start");
    let (mut room, mut refusals) = (0, 0);
    loop {
        let finished = within(scratch, least + room, arguments);
        if finished.code == Some(0) {
            return assert!(refusals > 5, "{arguments} was refused only {refusals} times");
        }
        let finished = finished.exits(3);
        assert!(!finished.err.is_empty() && room < 1 << 20, "{finished:?}");
        (room, refusals) = (room + 64 + room / 8, refusals + 1);
    }
}

#[test]
fn a_model_is_solved_or_refused() {
    let scratch = Scratch::new();
    sweep(&scratch, "model I --size 16 --vtk u.vtk --plot p.svg --output x.mtx --dump case");
    sweep(&scratch, "model VI --parameter 10 --dim 3 --size 2 --order 3 --method nd --json");
    sweep(&scratch, "model V --parameter 1 --size 12 --order 1 --threads 2");
}

#[test]
fn files_are_solved_or_refused() {
    let scratch = Scratch::new();
    sweep(&scratch, "solve data/triangles-helmholtz --output x.mtx");
    sweep(&scratch, "solve data/dump-format-1 --compare");
}

#[test]
fn a_file_beyond_the_memory_is_no_bad_input() {
    let scratch = Scratch::new();
    scratch.write("A", 1211216i32.to_be_bytes()).shell("truncate -s 1G A").exits(0);
    assert!(within(&scratch, 200 << 10, "solve A --block-size 2").exits(3).err.contains("A: out of memory"));
}
