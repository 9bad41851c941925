//! The paper's iteration counts, and the protocol that reproduces them. `benches/tables.rs` shares this file.

use std::fmt;

use hdgml::hdg::{Discretization, Problem};
use hdgml::{Outcome, Precond, Result};

const PUBLISHED: &str = include_str!("../data/paper-iterations.csv");
const MOST_ITERATIONS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Count {
    Converged(usize),
    OverLimit,
    /// Rounding kept the true residual above the tolerance.
    Stalled,
}

impl fmt::Display for Count {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Converged(count) => write!(out, "{count}"),
            Self::OverLimit => write!(out, ">{MOST_ITERATIONS}"),
            Self::Stalled => write!(out, "stall"),
        }
    }
}

/// A model problem on a grid of 2^levels cells a side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Case {
    pub(crate) example: &'static str,
    pub(crate) parameter: Option<f64>,
    pub(crate) levels: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    pub(crate) case: Case,
    pub(crate) method: &'static str,
    pub(crate) order: usize,
    pub(crate) published: Count,
}

impl Row {
    /// The medium of example II is random, so its published counts are only indicative.
    pub(crate) fn is_comparable(&self) -> bool {
        self.case.example != "II"
    }

    /// Within max(2, 10%) of the published count. A count over the limit agrees only with another such.
    pub(crate) fn agrees_with(&self, ours: Count) -> bool {
        match (ours, self.published) {
            (Count::Converged(ours), Count::Converged(theirs)) => 10 * ours.abs_diff(theirs) <= theirs.max(20),
            (ours, theirs) => ours == theirs,
        }
    }
}

pub(crate) fn published_rows() -> Vec<Row> {
    let parse = |line: &'static str| {
        let [example, parameter, method, levels, order, count, _] = line.split(',').collect::<Vec<_>>()[..] else {
            return None;
        };
        let case = Case { example, parameter: parameter.parse().ok(), levels: levels.parse().ok()? };
        let published = if count.starts_with('>') { Count::OverLimit } else { Count::Converged(count.parse().ok()?) };
        Some(Row { case, method, order: order.parse().ok()?, published })
    };
    PUBLISHED.lines().skip(1).map(|line| parse(line).unwrap_or_else(|| panic!("cannot read the row {line}"))).collect()
}

/// Our count for each row. Rows with the same case and order share one assembly.
pub(crate) fn rerun(rows: &[Row]) -> Result<Vec<Count>> {
    let mut counts = vec![None; rows.len()];
    while let Some(next) = counts.iter().position(Option::is_none) {
        let Row { case, order, .. } = rows[next];
        let problem = Problem::example(case.example, case.parameter, 2)?;
        let system = Discretization::new(problem, 1 << case.levels, order)?.assemble(1)?;
        let (matrix, b) = (system.matrix()?, system.rhs().to_vec());
        drop(system);
        for (row, count) in rows.iter().zip(&mut counts).filter(|(row, _)| (row.case, row.order) == (case, order)) {
            // With this eps, gmg keeps linear functions alone, as in the paper.
            let options = format!("method={} pre_smooth=2 post_smooth=2 eps=10", row.method);
            *count = Some(iterations(&Precond::new(&matrix, None, &options)?, &b)?);
        }
    }
    Ok(counts.into_iter().flatten().collect())
}

/// GMRES without restarts, from the method's initial guess, to an absolute residual of 1e-9.
fn iterations(precond: &Precond, b: &[f64]) -> Result<Count> {
    let mut x = vec![0.0; b.len()];
    precond.initial_guess(b, &mut x)?;
    let options = format!("solver=gmres rtol=0 atol=1e-9 restart=0 max_iterations={MOST_ITERATIONS}");
    let result = precond.solve(&options, b, &mut x)?;
    Ok(match result.outcome {
        Outcome::Converged => Count::Converged(result.iterations),
        Outcome::IterationLimit => Count::OverLimit,
        _ => Count::Stalled,
    })
}
