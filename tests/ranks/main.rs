//! Distributed matrices, on threads that stand in for ranks.

#[path = "../common/mod.rs"]
mod common;

mod clusters;
mod complex;
mod cycle;
mod dealt;
mod exact;
mod hosts;
mod joined;
mod refusals;
mod subdomains;
