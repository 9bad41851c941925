//! Matrices on several ranks.

mod exchange;
mod ranks;
