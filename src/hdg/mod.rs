//! Model problems: the upwind HDG discretization of `-div(K grad u) + div(β u) = f` on a square or a cube.
//!
//! A [`Problem`] holds the coefficients. A [`Discretization`] adds a grid and an order, condenses the equations to a
//! [`TraceSystem`] on the interior faces, and recovers the [`Solution`] in the cells from the solved traces. This
//! module uses the solver only as any host would.
//!
//! ```
//! use hdgml::Precond;
//! use hdgml::hdg::{Discretization, Problem};
//!
//! let problem = Problem::example("VI", Some(1e4), 2)?;
//! let discretization = Discretization::new(problem, 8, 3)?;
//! let system = discretization.assemble(1)?;
//! let mut traces = vec![0.0; system.n_unknowns()];
//! assert!(Precond::new(&system.matrix()?, None, "")?.solve("", system.rhs(), &mut traces)?.converged());
//! println!("u = {} in the middle", discretization.recover(&traces, 1)?.value_at(&[0.5, 0.5])?);
//! # Ok::<(), hdgml::Error>(())
//! ```

mod discretization;
mod element;
mod examples;
mod grid;
mod linear_algebra;
mod local;
mod memory;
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
