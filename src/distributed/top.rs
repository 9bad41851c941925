//! What stands above a rank's own levels, and what all ranks know of the cycle as a whole.

use super::coarse_problem::Last;
use crate::error::Result;
use crate::operator::{Operator, Statistics};
use crate::runtime::bytes_of;

pub(crate) struct Top {
    pub(crate) last: Last,
    /// The unknowns of the last problem.
    pub(crate) unknowns: usize,
    /// The clusters that it is first gathered in, and how often it is gathered until one rank has what is left.
    clusters: usize,
    gatherings: usize,
    /// Whether its cycle is definite, and the bytes that this rank holds for it.
    pub(crate) statistics: Statistics,
    /// The places in the first vector whose rows are weighted, each with its weight.
    weights: Vec<(usize, f64)>,
    /// For each level that smooths, the most messages and bytes that a rank sends in one application.
    traffic: Vec<(usize, [usize; 2])>,
}

impl Top {
    pub(super) fn new(
        last: Last,
        (unknowns, clusters): (usize, usize),
        weights: Vec<(usize, f64)>,
        mut traffic: Vec<(usize, [usize; 2])>,
    ) -> Result<Self> {
        let (comm, statistics) = (&last.comm, last.statistics());
        let later = last.cycle().and_then(crate::multilevel::cycle::Cycle::top).map_or(0, |top| top.gatherings);
        let [later, dropped, indefinite] =
            comm.all_reduce_max([later as f64, statistics.dropped as f64, f64::from(!statistics.definite)])?;
        for (_, sent) in &mut traffic {
            *sent = comm.all_reduce_max(sent.map(|count| count as f64))?.map(|count| count as usize);
        }
        let statistics = Statistics {
            definite: indefinite == 0.0,
            bytes: statistics.bytes + bytes_of(&weights),
            // The report that a host shows is that of its first rank.
            dropped: if comm.rank() == 0 { dropped as usize } else { 0 },
            ..statistics
        };
        Ok(Self { last, unknowns, clusters, gatherings: later as usize + 1, statistics, weights, traffic })
    }

    pub(crate) fn weigh(&self, vector: &mut [f64]) {
        self.weights.iter().for_each(|&(place, weight)| vector[place] *= weight);
    }

    pub(crate) fn check_exchanges(&self) -> Result<()> {
        self.last.comm.check_exchanges()
    }

    /// Lines for the report.
    pub(crate) fn describe(&self) -> Vec<String> {
        let Self { last: Last { comm, .. }, unknowns, clusters, gatherings, .. } = self;
        let (rank, ranks) = (comm.rank(), comm.ranks());
        let traffic = self.traffic.iter().map(|(level, [messages, bytes])| {
            format!("on level {level} a rank sends at most {messages} messages and {bytes} bytes for each application")
        });
        let whole = format!("this is rank {rank} of {ranks}; the last problem has {unknowns} unknowns");
        let last = format!("it starts on {clusters} rank(s), and is gathered {gatherings} time(s) in all");
        [whole, last].into_iter().chain(traffic).collect()
    }
}
