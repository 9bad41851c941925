//! Model problems: the upwind HDG discretization of `-div(K grad u) + div(β u) = f` on a square or a cube.
//!
//! A [`Problem`] holds the coefficients. A [`Discretization`] adds a grid and an order, condenses the equations to a
//! [`TraceSystem`] on the interior faces, and recovers the [`Solution`] in the cells from the solved traces. This
//! module uses the solver only as any host would.
//!
//! ```
//! use hdgml::hdg::{Discretization, Problem};
//!
//! let problem = Problem::example("VI", Some(1e4), 2)?;
//! let system = Discretization::new(problem, 8, 3)?.assemble(1)?;
//! assert_eq!(system.n_unknowns(), 2 * 8 * 7 * 4);
//! # Ok::<(), hdgml::Error>(())
//! ```

mod discretization;
mod element;
mod examples;
mod grid;
mod linear_algebra;
mod local;
mod polynomials;
mod problem;
mod rough_medium;
mod samples;
mod solution;
mod sweep;
mod system;

pub use discretization::Discretization;
pub use element::TraceBasis;
pub use problem::Problem;
pub use solution::Solution;
pub use system::TraceSystem;

/// `len` zeros, or an error in place of an abort when they do not fit in memory.
fn zeros<T: bytemuck::Zeroable>(len: usize, what: &str) -> crate::Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| {
        crate::Error::OutOfMemory(format!("cannot allocate {} bytes for {what}", len.saturating_mul(size_of::<T>())))
    })
}
