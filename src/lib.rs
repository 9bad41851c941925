//! Multilevel preconditioners for the trace systems of hybridized discontinuous Galerkin methods.

mod dense;
mod dump;
mod error;
mod ffi;
pub mod hdg;
mod hierarchy;
mod krylov;
mod matrix;
/// cbindgen:ignore
mod mesh;
mod precond;
mod support;

pub use error::{Error, Result};
pub use hierarchy::Hierarchy;
pub use krylov::{Convergence, Outcome};
pub use matrix::{Assembly, Entries, Matrix, Messages, RankRows};
pub use mesh::{Flags, Index, Mesh, ModalBasis};
pub use precond::Precond;
