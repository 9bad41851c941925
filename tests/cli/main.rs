//! The command `hdgml`, run as a user runs it.

mod dump;
mod manual;
mod model;
mod refusals;
mod solve;
mod spellings;
mod support;
mod writers;
