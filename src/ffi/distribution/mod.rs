//! Matrices on several ranks.

mod blocks;
mod ranks;
