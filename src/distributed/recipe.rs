//! The methods that run across ranks.

use super::problem;
use crate::error::{Result, fail};
use crate::methods::check::Check;
use crate::methods::light::{Declined, Trials, Verdict};
use crate::methods::recipe::{Job, Made};
use crate::methods::settings::Method;
use crate::multilevel::SmoothVectors;
use crate::ranks::Communicator;
use crate::runtime::Choice;
use std::sync::Arc;

pub(crate) fn build(comm: &Arc<Communicator>, job: Job) -> Result<Made> {
    let Job { matrix, earlier, settings, context, .. } = job;
    match settings.method {
        Method::Aml | Method::Light | Method::Nd => {}
        Method::Bj if settings.smoothing.before + settings.smoothing.after == 1 => {
            return Method::Bj.recipe().build(job);
        }
        method => fail!(
            InvalidOption,
            "method={}{} cannot run across ranks, but method=aml can",
            method.name(),
            if method == Method::Bj { " with more than one step" } else { "" }
        ),
    }
    comm.require_same_field(matrix.field())?;
    let known = SmoothVectors::of_rows(&matrix.data, Some(comm))?;
    let mut check = Check::new(matrix, Some(comm), &known, context)?;
    if let Some(kept) = earlier.map_or(Ok(None), |earlier| earlier.kept(&mut check))? {
        return Ok(Made::kept(kept, check.null_space));
    }
    let trials =
        || Trials::new(matrix, Some((comm, &check.product)), &known, Some(&check.null_space), settings, context);
    let verdict = match settings.method {
        Method::Light => Verdict::Taken(trials()?.force(earlier)?),
        Method::Nd => Verdict::Declined(Declined::default()),
        _ => trials()?.choose(earlier)?,
    };
    let mut made = match verdict {
        Verdict::Taken(light) => Made::checked(light.checked, check.null_space, light.notes),
        Verdict::Declined(declined) => problem::build(comm, job, check, declined)?,
    };
    made.notes.extend(matrix.distribution().and_then(|rows| rows.note()));
    Ok(made)
}
