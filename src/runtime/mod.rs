//! Memory, threads, index lists and option strings: what every layer uses.
#![allow(unsafe_code)]

mod allocation;
mod budget;
mod cores;
mod faer_buffer;
mod forest;
mod heap;
mod lists;
mod loan;
mod mapped;
mod options;
mod pages;
mod pool;
mod room;
mod sampling;
mod slots;
mod threads;

pub(crate) use allocation::{copied, filled, zeroed};
pub(crate) use budget::{Budget, Charge, Charged};
pub(crate) use faer_buffer::faer_has_room;
pub(crate) use forest::Forest;
pub(crate) use lists::{Lists, offsets_of, runs_of, span};
pub(crate) use loan::Loan;
pub(crate) use mapped::Doubles;
pub(crate) use options::{Choice, Options};
pub(crate) use pool::{Buffer, Pool};
pub(crate) use room::{Supply, bytes_of, ensure_room, grow, supplies};
pub(crate) use sampling::{noise, sample};
pub(crate) use slots::Slots;
pub(crate) use threads::Threads;
