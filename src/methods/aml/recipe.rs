//! `aml` for a matrix that is not distributed.

use super::attempts::{Attempts, choice, forced};
use super::problem::{Forecasts, Whole, spacing};
use crate::error::Result;
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::Matrix;
use crate::methods::check::Check;
use crate::methods::downwind::Downwind;
use crate::methods::light::{self, Trials, Verdict};
use crate::methods::nd;
use crate::methods::ordering::Symbolic;
use crate::methods::recipe::{Job, Made, Recipe};
use crate::methods::settings::Settings;
use crate::multilevel::{Plan, SmoothVectors};
use crate::runtime::Threads;
use std::sync::Arc;

pub(crate) struct Aml;

impl Recipe for Aml {
    fn build(&self, Job { matrix, symbolic, earlier, settings, context }: Job) -> Result<Made> {
        if let Some(sweep) = Downwind::try_new(&matrix.data, context)? {
            return Ok(Made::local(sweep));
        }
        let known = SmoothVectors::of_whole(&matrix.data);
        let mut check = Check::new(matrix, None, &known, context)?;
        if let Some(kept) = earlier.map_or(Ok(None), |earlier| earlier.kept(&mut check))? {
            return Ok(Made::kept(kept, check.null_space));
        }
        let declined =
            match Trials::new(matrix, None, &known, Some(&check.null_space), settings, context)?.choose(earlier)? {
                Verdict::Taken(light) => {
                    return Ok(Made::checked(light.checked, check.null_space, light.notes));
                }
                Verdict::Declined(declined) => declined,
            };
        let earlier_levels = symbolic.levels.clone();
        let (hierarchy, levels) = prepare(matrix, symbolic, settings, context.threads)?;
        let earlier = earlier.filter(|_| earlier_levels.is_some_and(|earlier| Arc::ptr_eq(&earlier, &levels)));
        let _tree = context.pool.budget.charge(symbolic.bytes())?;
        let whole =
            Whole { matrix: &matrix.data, hierarchy: &hierarchy, levels: &levels, symmetric: settings.symmetric };
        Attempts::new(&whole, &known, settings, check, declined).run(earlier)
    }

    /// That of the first attempt.
    fn estimate_bytes(&self, matrix: &Matrix, symbolic: &mut Symbolic, settings: &Settings) -> Result<usize> {
        if let Some(bytes) = light::estimate_bytes(matrix, settings, false)? {
            return Ok(bytes);
        }
        let (hierarchy, mut levels) = prepare(matrix, symbolic, settings, &Threads::ONE)?;
        let whole =
            Whole { matrix: &matrix.data, hierarchy: &hierarchy, levels: &levels, symmetric: settings.symmetric };
        let costs = Forecasts::new(&whole, settings.max_memory);
        let choice = choice(&costs, &SmoothVectors::of_whole(&matrix.data), settings);
        let first = forced(&choice, settings).unwrap_or_else(|| choice.first());
        if first.plan == Plan::Exact {
            levels = nd::levels(&hierarchy, &matrix.data.blocks.pattern, &matrix.data.equilibration, &Threads::ONE)?;
        }
        Ok(nd::cycle_bytes(matrix, &levels, first.plan, first.precision, settings))
    }

    fn takes_balanced_rows(&self) -> bool {
        true
    }
}

fn prepare(
    matrix: &Matrix,
    symbolic: &mut Symbolic,
    settings: &Settings,
    threads: &Threads,
) -> Result<(Hierarchy, Arc<Levels>)> {
    symbolic.prepare(matrix, settings, threads, |hierarchy| {
        hierarchy.levels(spacing(&matrix.data, hierarchy).cuts(hierarchy))
    })
}
