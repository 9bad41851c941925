//! Matrices that no equilibration can balance. A method is set up for an easier matrix, and each application first
//! turns its right-hand side into one for that.

mod balance;
mod kept_columns;

pub(crate) use balance::{Balanced, balancing_weights, needs_balancing};
pub(crate) use kept_columns::{LARGEST_KEPT, Split};
