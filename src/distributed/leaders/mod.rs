//! The coarse problem of the ranks: they form clusters, and the leader of each gathers its cells.

mod agglomerate;
mod clusters;
mod coarse_problem;

pub(super) use agglomerate::{Agglomerate, Cell};
pub(super) use clusters::{Cluster, Outline};
pub(super) use coarse_problem::{Gathered, Led, RowWeights, Summary};
