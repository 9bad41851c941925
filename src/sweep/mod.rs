//! The kernels that apply factors: triangular solves, Gauss-Seidel, transfers and the sparse product.

// As in `dense`.
#![allow(unsafe_code, unsafe_op_in_unsafe_fn, clippy::needless_range_loop)]

mod block_rows;
mod fronts;
mod gather;
mod gauss_seidel;
mod kernel;
mod packed;
mod panel_products;
mod panels;
mod schedule;
mod segment;
mod strips;
mod structure;
#[cfg(test)]
mod tests;
mod upper_rows;
mod vectors;
mod wide;

pub(crate) use block_rows::BlockRows;
pub(crate) use fronts::{Fronts, GrownFront, Pivoting};
pub(crate) use gather::{ENTRIES_AHEAD, Gather, power_of_two};
pub(crate) use gauss_seidel::GaussSeidel;
pub(crate) use packed::{Packed, PackedSlots, Packer, Precision, factor_entries};
pub(crate) use panels::Panels;
pub(crate) use structure::BlockStructure;
pub(crate) use upper_rows::{Corner, Shares, UpperRows};
pub(crate) use vectors::{Sweep, wide_place};
pub(crate) use wide::WIDE;
