//! The preconditioners and the solvers, against dense algebra, their own laws and the paper's counts.

#[path = "../common/mod.rs"]
mod common;

mod aml_cycle;
mod checks;
mod complex;
mod counts;
mod definite;
mod dense_cycle;
mod direct;
mod invariance;
mod keeping;
mod krylov;
mod laws;
mod light;
mod medium;
mod refresh;
mod right;
mod singular;
mod sparse;
mod triangle;
