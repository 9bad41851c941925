//! Multilevel preconditioners for the trace systems of hybridized discontinuous Galerkin methods.

#![deny(unsafe_code)]

mod dense;
mod distributed;
mod dump;
mod error;
#[allow(unsafe_code)]
mod ffi;
pub mod hdg;
mod hierarchy;
mod krylov;
mod light;
mod matrix;
/// cbindgen:ignore
mod mesh;
mod methods;
mod multilevel;
mod null_space;
mod operator;
mod precond;
mod preparation;
mod ranks;
mod runtime;
mod simd;
mod sweep;

pub use error::{Error, Result};
pub use hierarchy::Hierarchy;
pub use krylov::{Convergence, Outcome};
pub use matrix::{Assembly, Entries, Matrix};
pub use mesh::{Flags, Index, Mesh, ModalBasis};
pub use precond::{ComplexPrecond, Precond};
pub use ranks::{Graph, Loads, Messages, Ranks};
pub use simd::Complex;
