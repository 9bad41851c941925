//! What is decided before a level is built.

pub(super) mod forecast;
pub(super) mod policy;
