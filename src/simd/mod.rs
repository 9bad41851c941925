//! Eight real or complex numbers at a time on any processor, with a file for each instruction set.
//!
//! The kernels need loads that widen f32 to f64, masked tails and 8 x 8 transposes behind one width, which
//! the portable SIMD crates do not offer together.
#![allow(unsafe_code, unsafe_op_in_unsafe_fn, clippy::needless_range_loop)]
#![cfg_attr(some_kernels, allow(dead_code, unused_imports))]

mod dispatch;
mod field;
mod lanes;
#[cfg(kernels = "neon")]
pub(crate) mod neon;
mod pair;
#[cfg(kernels = "portable")]
pub(crate) mod portable;
mod prefetch;
mod scalar;
mod single;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
pub(crate) mod x86;

#[cfg(test)]
pub(crate) use dispatch::with_each_instruction_set;
pub(crate) use dispatch::{Isa, instruction_set, vectorized};
pub use field::Complex;
pub(crate) use field::{Field, with_scalar};
pub(crate) use lanes::{Lanes, RealLanes, Scalar, with_height, with_width};
pub(crate) use prefetch::{lines_of, prefetch, prefetch_all, stream};
pub(crate) use single::without_subnormals;
