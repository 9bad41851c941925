//! Related systems in turn, as in a Newton or time loop: a set-up for each, a refresh for each, or a lagging one.
//!
//! The arguments are the files of the systems, which share their faces. The times include the import of each matrix.

mod common;

use common::Outcome;
use common::system_file::SystemFile;
use hdgml::{Entries, Flags, Precond};
use std::time::Instant;

const ROUNDS: usize = 3;

/// A name, and the iterations of the last solve beyond which the preconditioner is renewed in that way.
type Strategy = (&'static str, usize, fn(&mut Precond, &hdgml::Matrix) -> hdgml::Result<()>);

const STRATEGIES: [Strategy; 3] = [
    ("An update at each step", 0, Precond::update),
    ("A refresh at each step", 0, Precond::refresh),
    ("A refresh after a solve of over 10 iterations", 10, Precond::refresh),
];

/// The seconds, the set-ups and the iterations of all the steps.
fn run(steps: &[SystemFile], (_, most, renew): Strategy) -> Outcome<(f64, usize, usize)> {
    let start = Instant::now();
    let mut matrix = steps[0].matrix(false)?;
    let (mut precond, mut set_ups, mut counts) = (Precond::new(&matrix, None, "threads=1")?, 1, Vec::new());
    for SystemFile { row_offsets, columns, values, rhs, .. } in steps {
        if let Some(&last) = counts.last() {
            matrix.update(Entries::Csr { row_offsets, columns, values }, Flags::NONE)?;
            if last > most {
                renew(&mut precond, &matrix)?;
                set_ups += 1;
            }
        }
        let convergence = precond.solve_with(&matrix, "", rhs, &mut vec![0.0; rhs.len()])?;
        if !convergence.converged() {
            return Err(format!("step {} did not converge", counts.len()).into());
        }
        counts.push(convergence.iterations);
    }
    Ok((start.elapsed().as_secs_f64(), set_ups, counts.iter().sum()))
}

fn main() -> Outcome {
    let steps = common::arguments().iter().map(|name| common::system(name)).collect::<Outcome<Vec<_>>>()?;
    let mut runs = STRATEGIES.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for (strategy, runs) in STRATEGIES.into_iter().zip(&mut runs) {
            runs.push(run(&steps, strategy)?);
        }
    }
    let medians = runs.map(|mut runs| *runs.select_nth_unstable_by(ROUNDS / 2, |a, b| a.0.total_cmp(&b.0)).1);
    println!("| {} steps | Set-ups | Iterations | Seconds | Share |\n| --- |{}", steps.len(), " ---: |".repeat(4));
    for ((name, ..), (seconds, set_ups, iterations)) in STRATEGIES.into_iter().zip(medians) {
        println!("| {name} | {set_ups} | {iterations} | {seconds:.1} | {:.2} |", seconds / medians[0].0);
    }
    Ok(())
}
