//! Messages between ranks, all built on the one exchange that the host gives. Nothing here knows a matrix.

mod communicator;
mod halo;
mod host;
mod inner_product;
mod mail;
mod memory;
mod transfer;

pub(crate) use communicator::{Communicator, Reader, lock, write_list};
pub(crate) use halo::{Halo, doubles_of};
pub use host::{Graph, Messages, Ranks};
pub(crate) use inner_product::InnerProduct;
pub(crate) use mail::Inbox;
pub(crate) use memory::default_memory_limit;
pub use transfer::Loads;
pub(crate) use transfer::{Role, Transfer};
