//! What is decided before a level is built.

pub(super) mod forecast;
pub(super) mod policy;
pub(super) mod spacing;
#[cfg(test)]
mod tests;
