//! Dense kernels: those that build factors, and the sweeps that apply them.

// A kernel is one unsafe function from end to end, with its contract stated once.
#![allow(unsafe_op_in_unsafe_fn)]
// Indexed loops of constant length are what the optimizer turns into register tiles.
#![allow(clippy::needless_range_loop)]

mod diagonal_step;
mod directions;
mod factor;
mod gather;
mod lanes;
#[cfg(target_arch = "x86_64")]
mod lanes_x86;
mod large_product;
mod packed;
mod panel_products;
mod pivoting;
mod product;
mod reflector;
mod rows;
mod singular;
mod stencils;
mod sweep_fronts;
mod sweep_panels;
mod sweep_smoother;
#[cfg(test)]
mod tests;
mod vectors;
mod view;

pub(crate) use directions::{Strong, choose_directions};
pub(crate) use factor::{Triangles, solve_transposed_from_right};
pub(crate) use gather::{ENTRIES_AHEAD, Gather, power_of_two};
pub(crate) use lanes::{instruction_set, prefetch};
pub(crate) use packed::{Packed, PackedSlots, Packer, Precision};
pub(crate) use pivoting::{PivotOrder, invert};
pub(crate) use product::{multiply, multiply_transposed};
pub(crate) use reflector::{reflect_onto, reflector_width};
pub(crate) use rows::{BlockRows, prefetch_all};
pub(crate) use singular::polar_mean;
pub(crate) use stencils::{Stencils, Sweep};
pub(crate) use sweep_fronts::Fronts;
pub(crate) use sweep_panels::Panels;
pub(crate) use sweep_smoother::GaussSeidel;
pub(crate) use vectors::{add_scaled, dot};
pub(crate) use view::{Block, View, Write};
