//! The command `hdgml`, run as a user runs it.

#[path = "../common/mod.rs"]
mod common;

mod complex;
mod dump;
mod formats;
mod manual;
mod memory;
mod model;
mod output;
mod petsc;
mod refusals;
mod solve;
mod spellings;
mod support;
mod writers;
