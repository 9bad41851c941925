//! Memory, threads, index lists and option strings: what every layer uses.

mod cores;
mod lists;
mod mapped;
mod memory;
mod options;
mod pages;
mod pool;
mod sampling;
mod threads;

pub(crate) use lists::{Lists, offsets_of, span};
pub(crate) use mapped::Doubles;
pub(crate) use memory::{Budget, Slots, bytes_of, copied, ensure_room, filled, grow, zeroed};
pub(crate) use options::{Choice, Options};
pub(crate) use pool::{Buffer, Pool};
pub(crate) use sampling::{noise, sample};
pub(crate) use threads::{Schedule, Threads};
