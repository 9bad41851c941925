//! The default method against the machine and against itself: bandwidth, refreshes and many right-hand sides.
//!
//! The arguments are the names or files of systems. The things compared take turns, and each figure is a median.

mod common;

use common::{Outcome, short_name};
use hdgml::{Matrix, Precond};
use std::hint::black_box;
use std::time::Instant;

const SET_UPS: usize = 5;
const APPLIES: usize = 9;
const VECTORS: usize = 8;
const SOLVES: usize = 100;

/// The median seconds of each piece of work, over rounds in which they take turns. What it made is freed afterwards.
fn medians<T, const N: usize>(rounds: usize, mut works: [&mut dyn FnMut() -> Outcome<T>; N]) -> Outcome<[f64; N]> {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..rounds {
        for (work, times) in works.iter_mut().zip(&mut times) {
            let start = Instant::now();
            let _made = work()?;
            times.push(start.elapsed().as_secs_f64());
        }
    }
    Ok(times.map(|mut times| *times.select_nth_unstable_by(rounds / 2, f64::total_cmp).1))
}

/// The time of a set-up and of many solves with `solves` given, over that of `nd`.
fn beside_nd(matrix: &Matrix, b: &[f64]) -> Outcome<f64> {
    let [ours, direct] = [format!("solves={SOLVES}"), "method=nd".into()]
        .map(|options| move || Outcome::Ok(Precond::new(matrix, None, &format!("threads=1 {options}"))?));
    let set_ups = medians(SET_UPS, [&mut || ours(), &mut || direct()])?;
    let [mut ours, mut direct] =
        [ours()?, direct()?].map(|precond| move || Outcome::Ok(precond.solve("", b, &mut vec![0.0; b.len()])?));
    let solves = medians(APPLIES, [&mut ours, &mut direct])?;
    Ok((set_ups[0] + SOLVES as f64 * solves[0]) / (set_ups[1] + SOLVES as f64 * solves[1]))
}

fn main() -> Outcome {
    println!(
        "| System | Application, ms | Its bandwidth / a plain read's | {VECTORS} vectors at once / singly \
         | Update / set-up | Refresh / set-up | {SOLVES} solves / `nd`'s |\n| --- |{}",
        " ---: |".repeat(6)
    );
    for name in common::arguments() {
        let system = common::system(&name)?;
        let (matrix, n) = (system.matrix(false)?, system.n_unknowns());
        let create = || Precond::new(&matrix, None, "threads=1");
        let (mut precond, mut refreshed) = (create()?, create()?);
        let [set_up, update, refresh] = medians(
            SET_UPS,
            [&mut || Ok(Some(create()?)), &mut || Ok(precond.update(&matrix).map(|()| None)?), &mut || {
                Ok(refreshed.refresh(&matrix).map(|()| None)?)
            }],
        )?;

        let memory = vec![1u64; precond.get("apply_bytes")? as usize / size_of::<u64>()];
        let (b, many) = (&system.rhs, system.rhs.repeat(VECTORS));
        let (mut x, mut results) = (vec![0.0; n], vec![0.0; VECTORS * n]);
        let [apply, read, together] = medians(
            APPLIES,
            [
                &mut || Ok(precond.apply(b, &mut x)?),
                &mut || Ok(_ = black_box(memory.iter().fold(0, |sum, word| sum ^ word))),
                &mut || Ok(precond.apply_many(VECTORS, &many, &mut results)?),
            ],
        )?;
        // In 3D nd is no rival, and takes minutes.
        let solves = if system.dim == 2 { format!("{:.2}", beside_nd(&matrix, b)?) } else { String::new() };
        let shares = [read / apply, together / (VECTORS as f64 * apply), update / set_up, refresh / set_up];
        let shares = shares.map(|share| format!("{share:.2}")).join(" | ");
        println!("| {} | {:.1} | {shares} | {solves} |", short_name(&name), 1e3 * apply);
    }
    Ok(())
}
