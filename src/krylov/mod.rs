//! Iterative solvers over a matrix and a preconditioner. All of them stop on the true residual.

mod cg;
mod gmres;
mod lifting;
mod run;
mod settings;
mod solve;
mod together;

pub(crate) use lifting::Lifting;
pub(crate) use run::{LinearSystem, Monitor};
pub use settings::{Convergence, Outcome};
pub(crate) use settings::{Settings, Solver};
pub(crate) use solve::solve;
pub(crate) use together::{FEWEST_TOGETHER, improve_together};
