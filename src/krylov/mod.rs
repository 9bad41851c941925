//! Iterative solvers over a matrix and a preconditioner. All of them stop on the true residual and on the error.

mod gmres;
mod recurrence;
mod settings;
mod solve;
mod stop;
mod system;
mod together;

pub(crate) use gmres::{later_rate, minimize};
pub use settings::{Convergence, Outcome};
pub(crate) use settings::{Settings, Solver};
pub(crate) use solve::{Monitor, Solve};
pub(crate) use system::{LinearSystem, Progress, RowWeights, Shortcut};
pub(crate) use together::{FEWEST_TOGETHER, finish_all, refine_all};
