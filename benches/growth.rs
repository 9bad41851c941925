//! How the set-up time, apply time and bytes of `ml`, `eml` and `nd` grow with the mesh, on one thread.
//!
//! Arguments name other systems than the usual ones, as in `make bench-growth GROWTH="I_2d_64_p3 I_2d_128_p3"`.

mod common;

use hdgml::{Matrix, Precond};

const SYSTEMS: [&str; 7] =
    ["I_2d_128_p3", "I_2d_256_p3", "I_2d_512_p3", "I_2d_256_p6", "I_3d_16_p1", "I_3d_32_p1", "I_3d_16_p3"];
/// `nd` is first, since the others are compared with it.
const METHODS: [&str; 3] = ["nd", "ml", "eml"];
const REPEATS: usize = 5;
/// A measurement is not repeated once it has taken this many seconds.
const PATIENCE: f64 = 30.0;

#[derive(Clone, Copy)]
struct Cost {
    setup_seconds: f64,
    /// Without the kernel's time, which is nearly all for fresh pages and depends on the state of the machine.
    setup_user_seconds: f64,
    apply_seconds: f64,
    bytes: f64,
}

fn main() -> common::Outcome {
    let arguments = common::arguments();
    let names = if arguments.is_empty() { SYSTEMS.to_vec() } else { arguments.iter().map(String::as_str).collect() };
    println!("Medians of processor time. In brackets: the growth from the mesh before.\n");
    println!("| System | Unknowns | Method | Set-up, s | Of it in user mode | Apply, ms | MB | Bytes of nd / bytes |");
    println!("| --- | ---: | --- | ---: | ---: | ---: | ---: | ---: |");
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
                "| {name} | {} | {method} | {} | {} | {} | {} | {:.2} |",
                b.len(),
                cell(|cost| cost.setup_seconds, 3),
                cell(|cost| cost.setup_user_seconds, 3),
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
    let ([setup_seconds, setup_user_seconds], precond) = median_seconds(|| Precond::new(matrix, None, &options))?;
    let mut x = vec![0.0; b.len()];
    let ([apply_seconds, _], ()) = median_seconds(|| precond.apply(b, &mut x))?;
    Ok(Cost { setup_seconds, setup_user_seconds, apply_seconds, bytes: precond.get("bytes")? })
}

/// The medians of [`processor_seconds`] for `work`, and its last result. Each result is freed, untimed, before the next
/// is made.
fn median_seconds<T>(mut work: impl FnMut() -> hdgml::Result<T>) -> hdgml::Result<([f64; 2], T)> {
    let mut times = [Vec::new(), Vec::new()];
    loop {
        // Otherwise only the small systems would find their pages left over from the run before.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: trimming touches only memory that is free.
        unsafe {
            libc::malloc_trim(0)
        };
        let (start, result, end) = (processor_seconds(), work()?, processor_seconds());
        times.iter_mut().enumerate().for_each(|(k, times)| times.push(end[k] - start[k]));
        if times[0].len() == REPEATS || times[0].iter().sum::<f64>() > PATIENCE {
            times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
            return Ok((times.map(|times| times[times.len() / 2]), result));
        }
    }
}

/// The time of this process in all, and in user mode. Other jobs disturb these less than they do the clock.
fn processor_seconds() -> [f64; 2] {
    // SAFETY: zeros are a valid `rusage`, which the call only fills.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_SELF, &mut usage), 0, "cannot read the processor time");
        usage
    };
    let [user, system] = [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec as f64 + 1e-6 * time.tv_usec as f64);
    [user + system, user]
}
