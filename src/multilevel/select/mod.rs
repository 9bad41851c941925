//! The third step of a stage: chooses the directions Q that each interface keeps for the coarse level.

mod basis;
mod choice;
mod evidence;
mod reuse;

pub(crate) use choice::{CoarseBasis, Selection, Threshold};
pub(super) use reuse::{Earlier, signature};
