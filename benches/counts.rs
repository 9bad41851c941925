//! GMRES iterations to a true relative residual of 1e-8, from a zero guess, with default options.
//!
//! The arguments are `methods` (all methods side by side), `2d` and `3d` (the default method over orders, sizes and
//! parameters), and the names or files of single systems.

mod common;

use common::{Outcome, short_name};
use hdgml::{Matrix, Precond};

const LIMIT: usize = 200;
const SPEEDS: &[&str] = &["_10", "_100", "_1e3", "_1e4"];
const EXAMPLES_2D: [(&str, &[&str]); 7] = [
    ("I", &[""]),
    ("II", &[""]),
    ("III-shock", &[""]),
    ("III-smooth", &[""]),
    ("IV", SPEEDS),
    ("V", &["_0.1", "_0.01", "_1e-3", "_1e-4"]),
    ("VI", SPEEDS),
];
const EXAMPLES_3D: [(&str, &[&str]); 3] = [("I", &[""]), ("II", &[""]), ("VI", &["_1e3"])];

fn main() -> Outcome {
    let (tables, systems): (Vec<_>, Vec<_>) =
        common::arguments().into_iter().partition(|word| ["methods", "2d", "3d"].contains(&word.as_str()));
    for table in tables {
        match table.as_str() {
            "methods" => methods()?,
            "2d" => sweep(2, &EXAMPLES_2D, &[32, 100, 256], 6)?,
            _ => sweep(3, &EXAMPLES_3D, &[12, 32], 3)?,
        }
    }
    if !systems.is_empty() {
        single_systems(&systems)?;
    }
    Ok(())
}

/// One more than the limit if GMRES does not converge.
fn count(matrix: &Matrix, b: &[f64], options: &str) -> Outcome<usize> {
    let solver = format!("solver=gmres restart=0 max_iterations={LIMIT}");
    let result = Precond::new(matrix, None, options)?.solve(&solver, b, &mut vec![0.0; b.len()])?;
    Ok(if result.converged() { result.iterations } else { LIMIT + 1 })
}

fn shown(count: usize) -> String {
    if count > LIMIT { format!("over {LIMIT}") } else { count.to_string() }
}

fn methods() -> Outcome {
    println!(
        "\nOrder 3, on 32² and 128² cells.\n\n| Example | ml | eml | gmg | aml |\n| --- | --- | --- | --- | --- |"
    );
    for (example, parameters) in EXAMPLES_2D {
        let parameter = parameters[parameters.len() - 1];
        let mut cells = [const { Vec::new() }; 4];
        for size in [32, 128] {
            let system = common::system(&format!("{example}_2d_{size}_p3{parameter}"))?;
            let matrix = system.matrix(false)?;
            for (cell, method) in cells.iter_mut().zip(["ml", "eml", "gmg", "aml"]) {
                cell.push(shown(count(&matrix, &system.rhs, &format!("method={method}"))?));
            }
        }
        println!("| {example}{} | {} |", parameter.replace('_', ", "), cells.map(|cell| cell.join(", ")).join(" | "));
    }
    Ok(())
}

fn sweep(dim: usize, examples: &[(&str, &[&str])], sizes: &[usize], highest_order: usize) -> Outcome {
    println!("\n{dim}D, on {sizes:?} cells a side; the most over the parameters. In brackets: the most that the");
    println!("count rises when only the block size is given.\n");
    println!("| Example |{}", (1..=highest_order).map(|order| format!(" p = {order} |")).collect::<String>());
    println!("|{}", " --- |".repeat(highest_order + 1));
    for (example, parameters) in examples {
        print!("| {example} |");
        for order in 1..=highest_order {
            let (mut counts, mut rise) = (Vec::new(), 0);
            for size in sizes {
                let mut most = 0;
                for parameter in *parameters {
                    let system = common::system(&format!("{example}_{dim}d_{size}_p{order}{parameter}"))?;
                    let informed = count(&system.matrix(false)?, &system.rhs, "")?;
                    rise = rise.max(count(&system.matrix(true)?, &system.rhs, "")?.saturating_sub(informed));
                    most = most.max(informed);
                }
                counts.push(shown(most));
            }
            print!(" {} (+{rise}) |", counts.join(", "));
        }
        println!();
    }
    Ok(())
}

fn single_systems(names: &[String]) -> Outcome {
    println!(
        "\n| System | Unknowns | Iterations | Random right-hand side | Block size only | Random solution: single, double |"
    );
    println!("| --- | ---: | ---: | ---: | ---: | ---: |");
    for name in names {
        let (system, mut random) = (common::system(name)?, fastrand::Rng::with_seed(1));
        let (matrix, b) = (system.matrix(false)?, &system.rhs);
        let noise: Vec<f64> = b.iter().map(|_| random.f64() - 0.5).collect();
        let mut image = vec![0.0; b.len()];
        matrix.multiply(&noise, &mut image)?;
        let stored = [count(&matrix, &image, "precision=single")?, count(&matrix, &image, "precision=double")?];
        let counts = [count(&matrix, b, "")?, count(&matrix, &noise, "")?, count(&system.matrix(true)?, b, "")?];
        let (counts, stored) = (counts.map(shown).join(" | "), stored.map(shown).join(", "));
        println!("| {} | {} | {counts} | {stored} |", short_name(name), b.len());
    }
    Ok(())
}
