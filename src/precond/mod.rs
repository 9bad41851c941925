//! The public handle: options, update, apply, solve and report.

mod apply;
mod build;
mod estimate;
mod handle;
mod report;
mod solve;

pub(crate) use apply::Action;
pub use handle::Precond;
