//! The C API: a file for each kind of handle, each a thin guard over the Rust API. `include/hdgml.h` is made from it.

// The contract of every function is that of the header: pointers are NULL or valid for the documented sizes.
#![allow(unsafe_op_in_unsafe_fn, non_camel_case_types, unreachable_pub)]

mod arguments;
mod assembly;
mod bindings;
mod distribution;
mod dump;
mod guard;
mod handle;
mod hierarchy;
mod matrix;
mod mesh;
mod model;
mod model_solution;
mod model_system;
mod precond;
mod solve;
mod status;
