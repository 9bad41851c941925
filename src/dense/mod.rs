//! Views of dense matrices, their products and their factorizations.

// A kernel is one unsafe function from end to end, with its contract stated once.
#![allow(unsafe_code, unsafe_op_in_unsafe_fn)]
// Indexed loops of constant length are what the optimizer turns into register tiles.
#![allow(clippy::needless_range_loop)]

mod diagonal_step;
mod directions;
mod factor;
pub(crate) mod inverse;
pub(crate) mod large;
mod pivoting;
#[cfg(test)]
pub(crate) mod plain;
pub(crate) mod product;
mod singles;
#[cfg(test)]
mod tests;
mod triangles;
mod vectors;
mod view;

pub(crate) use directions::{Strong, choose_directions, orthonormalize};
pub(crate) use factor::{STEP, factorize, pad_with_identity, solve_transposed_from_right, write_update};
pub(crate) use inverse::invert;
pub(crate) use pivoting::{PivotRule, Pivots};
pub(crate) use product::{multiply, multiply_transposed};
pub(crate) use singles::{Singles, gram_in_singles, singles_for, suits_singles};
pub(crate) use triangles::{Reflection, Triangles};
pub(crate) use vectors::{add_scaled, dot};
pub(crate) use view::{Block, View, Write};
