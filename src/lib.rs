//! Multilevel preconditioners for the trace systems of hybridized discontinuous Galerkin methods.

mod error;
pub mod hdg;

pub use error::{Error, Result};
