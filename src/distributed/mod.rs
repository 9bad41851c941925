//! `aml` and `nd` across ranks. Each rank runs the usual cycle on its own term of the matrix, and never eliminates
//! a face that it shares. Those faces are joined alike on all their ranks, and make the coarse problem. A cycle that
//! compresses also smooths and compresses them.

mod border;
mod cover;
mod jacobi_step;
mod join;
mod leaders;
mod off_diagonal;
mod part;
mod partition;
mod problem;
mod recipe;
mod scales;
mod shared_faces;
mod sharing;
mod subdomain;
mod tree;
mod weights;

pub(crate) use recipe::build;
