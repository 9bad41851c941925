//! How the set-up time, apply time and bytes of `ml`, `eml` and `nd` grow with the mesh, on one thread.
//!
//! Arguments name other systems than the usual ones, as in `make bench-growth GROWTH="I_2d_64_p3 I_2d_128_p3"`.

mod common;

use hdgml::{Matrix, Precond};

const SYSTEMS: [&str; 7] =
    ["I_2d_128_p3", "I_2d_256_p3", "I_2d_512_p3", "I_2d_256_p6", "I_3d_16_p1", "I_3d_32_p1", "I_3d_16_p3"];
/// `nd` is first, since the others are compared with it.
const METHODS: [&str; 3] = ["nd", "ml", "eml"];
const REPEATS: usize = 3;
/// A measurement is not repeated once it has taken this many seconds.
const PATIENCE: f64 = 20.0;

#[derive(Clone, Copy)]
struct Cost {
    setup_seconds: f64,
    /// Without the kernel's time, which is nearly all for fresh pages and depends on the state of the machine.
    setup_user_seconds: f64,
    apply_seconds: f64,
    bytes: f64,
}

struct Case<'a> {
    name: &'a str,
    matrix: Matrix,
    b: Vec<f64>,
    /// The runs of each method.
    runs: [Vec<Cost>; METHODS.len()],
}

fn main() -> common::Outcome {
    let arguments = common::arguments();
    let names = if arguments.is_empty() { SYSTEMS.to_vec() } else { arguments.iter().map(String::as_str).collect() };
    println!("| System | Unknowns | Method | Set-up, s | Of it in user mode | Apply, ms | MB | Bytes of nd / bytes |");
    println!("| --- | ---: | --- | ---: | ---: | ---: | ---: | ---: |");
    for meshes in names.chunk_by(|a, b| family(a) == family(b)) {
        let cases = measure_in_turns(meshes)?;
        for (index, case) in cases.iter().enumerate() {
            print_rows(case, index.checked_sub(1).map(|before| &cases[before]));
        }
    }
    Ok(())
}

/// A system's name without its number of cells.
fn family(name: &str) -> String {
    name.split('_').filter(|word| word.parse::<usize>().is_err()).collect()
}

/// I_2d_128_p3 is "128² cells, p = 3".
fn title(name: &str) -> String {
    match name.split('_').collect::<Vec<_>>()[..] {
        ["I", dim, cells, order] => {
            format!("{cells}{} cells, p = {}", if dim == "2d" { '²' } else { '³' }, &order[1..])
        }
        _ => name.into(),
    }
}

/// The meshes take turns, so that a busy spell of the machine falls on all of them.
fn measure_in_turns<'a>(names: &[&'a str]) -> common::Outcome<Vec<Case<'a>>> {
    let mut cases = Vec::new();
    for name in names {
        let system = common::model_system(name)?;
        cases.push(Case { name, matrix: system.matrix()?, b: system.rhs().to_vec(), runs: Default::default() });
    }
    for (index, method) in METHODS.iter().enumerate() {
        for _ in 0..REPEATS {
            for Case { matrix, b, runs, .. } in &mut cases {
                if runs[index].iter().map(|run| run.setup_seconds).sum::<f64>() < PATIENCE {
                    runs[index].push(measure(matrix, b, method)?);
                }
            }
        }
    }
    Ok(cases)
}

/// The set-up includes the hierarchy.
fn measure(matrix: &Matrix, b: &[f64], method: &str) -> common::Outcome<Cost> {
    let options = format!("method={method} threads=1");
    level_memory(2 * Precond::estimate_bytes(matrix, None, &options)?);
    let ([setup_seconds, setup_user_seconds], precond) = timed(|| Precond::new(matrix, None, &options))?;
    let mut x = vec![0.0; b.len()];
    precond.apply(b, &mut x)?;
    let ([apply_seconds, _], ()) = timed(|| precond.apply(b, &mut x))?;
    Ok(Cost { setup_seconds, setup_user_seconds, apply_seconds, bytes: precond.get("bytes")? })
}

/// Gives every run pages of the same cost. The allocator has kept some, which would suffice for a small system. And a
/// virtual machine has given idle ones back to its host, which only a large system would have to fetch again.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn level_memory(bytes: usize) {
    use libc::{MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};
    // SAFETY: trimming touches only free memory, and each mapping is written within its length before it is removed.
    unsafe {
        libc::malloc_trim(0);
        let bytes = bytes.min(libc::sysconf(libc::_SC_PHYS_PAGES) as usize / 3 * 4096);
        let mappings = [libc::MADV_NOHUGEPAGE, libc::MADV_HUGEPAGE].map(|advice| {
            let start =
                libc::mmap(std::ptr::null_mut(), bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            assert_ne!(start, MAP_FAILED, "cannot map {bytes} bytes");
            libc::madvise(start, bytes, advice);
            (0..bytes).step_by(4096).for_each(|at| start.cast::<u8>().add(at).write_volatile(1));
            start
        });
        mappings.into_iter().for_each(|start| _ = libc::munmap(start, bytes));
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn level_memory(_: usize) {}

fn print_rows(case: &Case, coarser: Option<&Case>) {
    for (index, method) in METHODS.iter().enumerate() {
        let cell = |figure: fn(&Cost) -> f64, digits: usize| {
            let found = median(&case.runs[index], figure);
            let growth = coarser.map(|coarser| format!(" ({:.2})", found / median(&coarser.runs[index], figure)));
            format!("{found:.digits$}{}", growth.unwrap_or_default())
        };
        println!(
            "| {} | {} | {method} | {} | {} | {} | {} | {:.2} |",
            title(case.name),
            case.b.len(),
            cell(|cost| cost.setup_seconds, 3),
            cell(|cost| cost.setup_user_seconds, 3),
            cell(|cost| cost.apply_seconds * 1e3, 1),
            cell(|cost| cost.bytes / 1e6, 1),
            case.runs[0][0].bytes / case.runs[index][0].bytes
        );
    }
}

fn median(runs: &[Cost], figure: fn(&Cost) -> f64) -> f64 {
    let mut figures: Vec<f64> = runs.iter().map(figure).collect();
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

/// The [`processor_seconds`] that `work` takes, and its result.
fn timed<T>(work: impl FnOnce() -> hdgml::Result<T>) -> hdgml::Result<([f64; 2], T)> {
    let (start, result, end) = (processor_seconds(), work()?, processor_seconds());
    Ok(([end[0] - start[0], end[1] - start[1]], result))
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
