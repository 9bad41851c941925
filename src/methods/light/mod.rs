//! `light`, and the trials by which the default finds out whether the light cycle pays.

mod choice;
mod recipe;
mod trials;
mod verdict;

pub(crate) use recipe::{LightMethod, estimate_bytes};
pub(crate) use trials::Trials;
pub(crate) use verdict::{Declined, Verdict};
