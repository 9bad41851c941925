//! The coarse problem of the ranks: they form clusters, and the leader of each gathers its cells.

mod agglomerate;
mod cell;
mod clusters;
mod coarse_problem;

pub(super) use agglomerate::Agglomerate;
pub(super) use cell::{Cell, Inbox};
pub(super) use clusters::{Cluster, Outline};
pub(super) use coarse_problem::{Gathered, Led, RowWeights, Summary};
