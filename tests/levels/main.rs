//! The levels of a cycle: what their coarse spaces hold, and what their orderings cost.

#[path = "../common/mod.rs"]
mod common;
mod orderings;
mod rows;
mod sealed;
