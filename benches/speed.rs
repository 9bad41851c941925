//! The default method against the machine and against itself: bandwidth, threads, updates and several vectors.
//!
//! The arguments are the names or files of systems. The things compared take turns, and each figure is a median.

mod common;

use common::{Outcome, short_name};
use hdgml::Precond;
use std::hint::black_box;
use std::time::Instant;

const SET_UPS: usize = 21;
const APPLIES: usize = 25;
const VECTORS: usize = 4;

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

/// Reads every word once, in as many parts as there are threads.
fn read(memory: &[u64], threads: usize) -> Outcome {
    let sum = |part: &[u64]| black_box(part.iter().fold(0, |sum, word| sum ^ word));
    std::thread::scope(|scope| {
        let mut parts = memory.chunks(memory.len().div_ceil(threads));
        let own = parts.next();
        parts.for_each(|part| _ = scope.spawn(move || sum(part)));
        own.map(sum);
    });
    Ok(())
}

/// Shows how much two cores slow each other. It is no bound on threads: it waits for the slower, in twice the memory.
fn twice_at_once<T: Send>(work: impl Fn() -> T + Sync) -> [T; 2] {
    std::thread::scope(|scope| {
        let other = scope.spawn(&work);
        [work(), other.join().expect("the work does not panic")]
    })
}

fn main() -> Outcome {
    println!(
        "| System | Apply, ms | Its GB/s | Read GB/s | Share | 2 threads: set-up | two set-ups | apply | read \
         | Update / create | {VECTORS} vectors at once / singly |"
    );
    println!("| --- |{}", " ---: |".repeat(10));
    for name in common::arguments() {
        let system = common::system(&name)?;
        let (matrix, n) = (system.matrix(false)?, system.n_unknowns());
        let create = |threads: usize| Precond::new(&matrix, None, &format!("threads={threads}"));
        let (mut one, two) = (create(1)?, create(2)?);
        let [create_1, create_2, side_by_side, update] = medians(
            SET_UPS,
            [
                &mut || Ok(vec![create(1)?]),
                &mut || Ok(vec![create(2)?]),
                &mut || Ok(twice_at_once(|| create(1)).into_iter().collect::<Result<_, _>>()?),
                &mut || Ok(one.update(&matrix).map(|()| Vec::new())?),
            ],
        )?;

        let bytes = one.get("apply_bytes")?;
        let memory = vec![1u64; bytes as usize / size_of::<u64>()];
        let (b, many) = (&system.rhs, system.rhs.repeat(VECTORS));
        let (mut x, mut y, mut results) = (vec![0.0; n], vec![0.0; n], vec![0.0; VECTORS * n]);
        let [apply_1, read_1, apply_2, read_2, together] = medians(
            APPLIES,
            [
                &mut || Ok(one.apply(b, &mut x)?),
                &mut || read(&memory, 1),
                &mut || Ok(two.apply(b, &mut y)?),
                &mut || read(&memory, 2),
                &mut || Ok(one.apply_many(VECTORS, &many, &mut results)?),
            ],
        )?;
        println!(
            "| {} | {:.1} | {:.1} | {:.1} | {:.0}% | {:.2} | {:.2} | {:.2} | {:.2} | {:.2} | {:.2} |",
            short_name(&name),
            1e3 * apply_1,
            bytes / apply_1 / 1e9,
            bytes / read_1 / 1e9,
            100.0 * read_1 / apply_1,
            create_1 / create_2,
            2.0 * create_1 / side_by_side,
            apply_1 / apply_2,
            read_1 / read_2,
            update / create_1,
            together / (VECTORS as f64 * apply_1)
        );
    }
    Ok(())
}
