//! The third step of a stage: chooses the directions Q that each interface keeps for the coarse level.

mod basis;
mod choice;
mod criteria;
mod evidence;
mod reuse;

pub(crate) use choice::CoarseBasis;
pub(crate) use criteria::{Selection, Threshold};
pub(super) use reuse::{Earlier, signature};
