//! The system of `hdgml model`, and the way back from its traces to u.

use crate::arguments::Model;
use crate::failure::{Failure, Result};
use crate::options::Options;
use crate::progress::Progress;
use crate::run::System;
use crate::{output, vtk};
use hdgml::hdg::{Discretization, Problem};
use hdgml::{Error, Hierarchy};
use std::path::Path;

pub(crate) struct Example {
    pub(crate) system: System,
    discretization: Discretization,
    lattice: vtk::Lattice,
    threads: usize,
    /// The options of the hierarchy whose groups are drawn.
    partition: String,
}

impl Example {
    pub(crate) fn assemble(arguments: &Model, options: &Options, progress: &Progress) -> Result<Self> {
        let Model { parameter, order, dim, .. } = *arguments;
        let size = arguments.size.unwrap_or(if dim == 3 { 8 } else { 64 });
        let name = canonical(&arguments.example);
        let problem = Problem::example(&name, parameter, dim).map_err(|error| match error {
            Error::InvalidArgument(cause) if cause.contains("needs a parameter") => {
                Failure::Input(format!("{cause}: give it with --parameter"))
            }
            _ => error.into(),
        })?;
        let lattice = vtk::Lattice { dim, length: problem.length(), cells_per_side: size, steps_per_cell: order };
        let discretization = Discretization::new(problem, size, order)?;
        let threads = options.threads()?;

        progress.stage(format!("assembling {} unknowns", discretization.n_unknowns()));
        let traces = discretization.assemble(threads)?;
        let parameter = parameter.map(|value| format!(" with parameter {value:?}")).unwrap_or_default();
        let cells = vec![size.to_string(); dim].join(" x ");
        let system = System {
            title: format!("example {name}{parameter}, {cells} cells, order {order}"),
            matrix: traces.matrix()?,
            b: traces.rhs().to_vec().into(),
            random_b: false,
            guess: vec![0.0; traces.n_unknowns()].into(),
        };
        let partition = options.value("partition").map(|value| format!("partition={value}")).unwrap_or_default();
        Ok(Self { system, discretization, lattice, threads, partition })
    }

    /// Writes the VTK file if one is wanted, and returns the L2 error if the solution is known.
    pub(crate) fn recover(&self, traces: &[f64], vtk: Option<&Path>, progress: &Progress) -> Result<Option<f64>> {
        let exact = self.discretization.problem().exact_solution();
        if exact.is_none() && vtk.is_none() {
            return Ok(None);
        }
        progress.stage("recovering u in the cells");
        let solution = self.discretization.recover(traces, self.threads)?;
        if let Some(path) = vtk {
            progress.stage(format!("writing {}", path.display()));
            let groups = Hierarchy::new(&self.system.matrix, &self.partition)?.cell_groups();
            output::write(path, |out| vtk::write(out, self.lattice, &solution, &groups))?;
        }
        Ok(exact.map(|exact| solution.l2_error(exact)))
    }
}

/// The numeral in capitals, and what follows it in small letters.
fn canonical(name: &str) -> String {
    let (numeral, variant) = name.split_at(name.find('-').unwrap_or(name.len()));
    numeral.to_uppercase() + &variant.to_lowercase()
}
