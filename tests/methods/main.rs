//! The preconditioners and the solvers, against dense algebra, their own laws and the paper's counts.

#[path = "../common/mod.rs"]
mod common;

mod additive;
mod clusters;
mod counts;
mod dealt;
mod definite;
mod dense_cycle;
mod krylov;
mod laws;
mod ranks;
