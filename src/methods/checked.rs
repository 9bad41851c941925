//! A cycle of the default method, with the way in which it was built.

use super::check::Check;
use crate::error::Result;
use crate::light::Spectrum;
use crate::multilevel::{Adaptive, Cycle, Plan};
use crate::runtime::{Charged, Doubles, bytes_of};
use crate::sweep::Precision;
use std::sync::Arc;

/// One way to build a cycle on the hierarchy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Attempt {
    pub(crate) plan: Plan,
    pub(crate) precision: Precision,
    /// Whether its coarse spaces hold the errors that an earlier attempt has left.
    pub(crate) has_errors: bool,
}

impl Attempt {
    /// None if all levels are exact.
    pub(crate) fn compression(self) -> Option<Adaptive> {
        if let Plan::Adaptive(plan) = self.plan { Some(plan) } else { None }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Way {
    /// The light cycle, with a coarse correction or without.
    Light {
        is_corrected: bool,
        prefers_aggregates: bool,
        spectrum: Option<Spectrum>,
    },
    Levels(Attempt),
}

#[derive(Clone)]
pub(crate) struct Checked {
    pub(crate) cycle: Arc<Cycle>,
    pub(crate) way: Way,
    pub(crate) errors: Option<Arc<Charged<Doubles>>>,
    /// The factor by which a step of GMRES reduces the residual. None if it was not measured.
    pub(crate) contraction: Option<f64>,
    /// Whether a light cycle passed on samples, and then proved too slow on the whole matrix.
    pub(crate) has_lost_light: bool,
    /// An update keeps the cycle if so many steps of refinement remove a random error for the new values.
    pub(crate) steps_worth_keeping: usize,
}

/// What the set-up before this one settled on.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub(crate) checked: &'a Checked,
    /// A refresh goes the same way without a check. An update starts from it, and checks it.
    pub(crate) is_refresh: bool,
    /// Whether both matrices are symmetric, or neither is.
    pub(crate) has_same_symmetry: bool,
}

impl<'a> Earlier<'a> {
    /// The earlier cycle, if an update may keep it. It passes the test that doubtful factors of the new values would have
    /// to pass, and so is as safe as they are.
    pub(crate) fn kept(self, check: &mut Check) -> Result<Option<&'a Checked>> {
        let Checked { cycle, steps_worth_keeping, .. } = self.checked;
        let may_keep = !self.is_refresh && self.has_same_symmetry && *steps_worth_keeping > 0;
        if !(may_keep && check.refines_within(*steps_worth_keeping, cycle)?) {
            return Ok(None);
        }
        check.complete_null_space(cycle)?;
        Ok(Some(self.checked))
    }
}

impl Checked {
    /// What it holds beyond the cycle.
    pub(crate) fn bytes(&self) -> usize {
        self.errors.as_ref().map_or(0, |errors| bytes_of(errors))
    }
}
