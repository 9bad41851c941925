//! Views of dense matrices, their products and their factorizations.

// A kernel is one unsafe function from end to end, with its contract stated once.
#![allow(unsafe_code, unsafe_op_in_unsafe_fn)]
// Indexed loops of constant length are what the optimizer turns into register tiles.
#![allow(clippy::needless_range_loop)]

mod diagonal_step;
mod directions;
mod factor;
mod large_product;
mod pivoting;
#[cfg(test)]
pub(crate) mod plain;
mod product;
mod reflector;
mod singular;
#[cfg(test)]
mod tests;
mod vectors;
mod view;

pub(crate) use directions::{Strong, choose_directions};
pub(crate) use factor::{STEP, Triangles, solve_transposed_from_right};
pub(crate) use pivoting::{PivotOrder, invert};
pub(crate) use product::{multiply, multiply_transposed};
pub(crate) use reflector::{reflect_onto, reflector_width};
pub(crate) use singular::polar_mean;
pub(crate) use vectors::{add_scaled, dot};
pub(crate) use view::{Block, View, Write};
