//! How the set-up time, apply time and bytes of `ml`, `eml` and `nd` grow with the mesh, on one thread.
//!
//! Arguments name other systems than the usual ones, as in `make bench-growth GROWTH="I_2d_64_p3 I_2d_128_p3"`.

mod common;

use hdgml::{Matrix, Precond};

const SYSTEMS: [&str; 7] =
    ["I_2d_128_p3", "I_2d_256_p3", "I_2d_512_p3", "I_2d_256_p6", "I_3d_8_p2", "I_3d_16_p2", "I_3d_32_p2"];
/// `nd` is first, since the others are compared with it.
const METHODS: [&str; 3] = ["nd", "ml", "eml"];
const REPEATS: usize = 5;
/// A measurement is not repeated once it has taken this many seconds.
const PATIENCE: f64 = 30.0;

#[derive(Clone, Copy)]
struct Cost {
    setup_seconds: f64,
    apply_seconds: f64,
    bytes: f64,
}

fn main() -> common::Outcome {
    let arguments = common::arguments();
    let names = if arguments.is_empty() { SYSTEMS.to_vec() } else { arguments.iter().map(String::as_str).collect() };
    println!("Medians of processor time. In brackets: the growth from the mesh before.\n");
    println!("| System | Unknowns | Method | Set-up, s | Apply, ms | MB | Bytes of nd / bytes |");
    println!("| --- | ---: | --- | ---: | ---: | ---: | ---: |");
    let mut coarser: Option<(String, Vec<Cost>)> = None;
    for name in names {
        let system = common::model_system(name)?;
        let (matrix, b) = (system.matrix()?, system.rhs().to_vec());
        drop(system);
        let costs = METHODS.iter().map(|method| measure(&matrix, &b, method)).collect::<common::Outcome<Vec<_>>>()?;
        let before = coarser.filter(|(known, _)| *known == family(name));
        for (index, (method, cost)) in METHODS.iter().zip(&costs).enumerate() {
            let cell = |figure: fn(&Cost) -> f64, digits: usize| {
                let growth = before.as_ref().map(|(_, old)| format!(" ({:.2})", figure(cost) / figure(&old[index])));
                format!("{:.digits$}{}", figure(cost), growth.unwrap_or_default())
            };
            println!(
                "| {name} | {} | {method} | {} | {} | {} | {:.2} |",
                b.len(),
                cell(|cost| cost.setup_seconds, 3),
                cell(|cost| cost.apply_seconds * 1e3, 1),
                cell(|cost| cost.bytes / 1e6, 1),
                costs[0].bytes / cost.bytes
            );
        }
        coarser = Some((family(name), costs));
    }
    Ok(())
}

/// A system's name without its number of cells.
fn family(name: &str) -> String {
    name.split('_').filter(|word| word.parse::<usize>().is_err()).collect()
}

/// The set-up includes the hierarchy.
fn measure(matrix: &Matrix, b: &[f64], method: &str) -> common::Outcome<Cost> {
    let options = format!("method={method} threads=1");
    let (setup_seconds, precond) = median_seconds(|| Precond::new(matrix, None, &options))?;
    let mut x = vec![0.0; b.len()];
    let (apply_seconds, ()) = median_seconds(|| precond.apply(b, &mut x))?;
    Ok(Cost { setup_seconds, apply_seconds, bytes: precond.get("bytes")? })
}

/// The median time of `work`, and its last result. Each result is freed, untimed, before the next is made.
fn median_seconds<T>(mut work: impl FnMut() -> hdgml::Result<T>) -> hdgml::Result<(f64, T)> {
    let mut times = Vec::new();
    loop {
        let start = processor_seconds();
        let result = work()?;
        times.push(processor_seconds() - start);
        if times.len() == REPEATS || times.iter().sum::<f64>() > PATIENCE {
            times.sort_by(f64::total_cmp);
            return Ok((times[times.len() / 2], result));
        }
    }
}

/// User and system time of this process, which other jobs disturb less than they do the clock.
fn processor_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid place for the result.
    let status = unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    assert_eq!(status, 0, "this system has no clock for processor time");
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}
