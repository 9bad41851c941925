//! The command `hdgml`: the solver on a system from files, or on a model problem. It uses only the public Rust API.

mod arguments;
mod basis;
mod coverage;
mod failure;
mod formats;
mod inputs;
mod load;
mod memory;
mod model;
mod options;
mod output;
mod plot;
mod progress;
mod report;
mod run;
mod vtk;

use arguments::{Command, Methods, Model, OutputFormat, Solve};
use clap::Parser;
use failure::{Failure, Result};
use options::Options;
use progress::Progress;
use report::Report;
use run::Run;
use std::io::Write;
use std::process::ExitCode;

fn main() -> ExitCode {
    memory::exit_when_out_of_memory();
    output::survive_size_limit();
    let outcome = match Command::parse() {
        Command::Solve(arguments) => solve(&arguments),
        Command::Model(arguments) => model(&arguments),
    };
    outcome.map_or_else(
        |failure| {
            // With the stream closed, the exit code still tells.
            _ = writeln!(std::io::stderr(), "hdgml: {failure}");
            failure.exit_code()
        },
        |()| ExitCode::SUCCESS,
    )
}

fn solve(arguments: &Solve) -> Result<()> {
    let inputs = inputs::Inputs::find(&arguments.files)?;
    let options = Options::new(&inputs.options, &arguments.methods)?;
    let Methods { output, plot, .. } = &arguments.methods;
    // Whoever names one file as the guess and as the output wants to go on from it.
    let goes_on = output.is_some() && *output == arguments.files.guess;
    output::check_places([output, plot], &inputs.files(!goes_on))?;
    let progress = Progress::new();
    let system = load::system(&inputs, &progress)?;
    if system.random_b && output.is_some() {
        return Err(Failure::Input(
            "there is no right-hand side, and so no solution for --output: give --rhs FILE".into(),
        ));
    }
    let runs = run::all(&system, &options, &progress)?;
    drop(progress);
    conclude(&Report { system: &system, runs: &runs, l2_error: None }, &arguments.methods)
}

fn model(arguments: &Model) -> Result<()> {
    let options = Options::new("", &arguments.methods)?;
    let results = [&arguments.methods.output, &arguments.methods.plot, &arguments.vtk];
    output::check_places(results, &[])?;
    let progress = Progress::new();
    let example = model::Example::assemble(arguments, &options, &progress)?;
    let system = &example.system;
    if let Some(folder) = &arguments.dump {
        progress.stage("writing the dump");
        system.matrix.dump(folder, &options.to_string(), Some(system.b.doubles()), None)?;
        output::check_places(results, &inputs::files_of_dump(folder)?)?;
    }
    let runs = run::all(system, &options, &progress)?;
    let l2_error = match Run::chosen(&runs) {
        Some(solved) => example.recover(solved.x.doubles(), arguments.vtk.as_deref(), &progress)?,
        None => None,
    };
    drop(progress);
    conclude(&Report { system, runs: &runs, l2_error }, &arguments.methods)
}

/// Prints the report, writes the files, and fails unless some method converged.
fn conclude(report: &Report, arguments: &Methods) -> Result<()> {
    output::print(&if arguments.json { report.json() } else { report.text() })?;
    if let Some(solved) = Run::chosen(report.runs) {
        if let Some(path) = &arguments.output {
            output::write(path, |out| match arguments.output_format {
                OutputFormat::Market => formats::write_market(out, &solved.x),
                OutputFormat::Petsc => formats::write_petsc(out, &solved.x, size_of::<i32>()),
                OutputFormat::Petsc64 => formats::write_petsc(out, &solved.x, size_of::<i64>()),
            })?;
        }
        if let Some(path) = &arguments.plot {
            output::write(path, |out| plot::write(out, &report.system.title, report.runs))?;
        }
    }
    match report.runs {
        runs if runs.iter().any(Run::converged) => Ok(()),
        [Run { result: Err(error), .. }] => Err(error.clone().into()),
        [Run { method, .. }] => Err(Failure::Unsolved(format!("{method} did not converge"))),
        _ => Err(Failure::Unsolved("no method converged".into())),
    }
}
