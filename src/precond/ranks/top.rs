//! What stands above a rank's own levels, and what all ranks know of the cycle as a whole.

use super::last::Last;
use crate::error::Result;
use crate::precond::operator::{Operator, Traits};
use crate::support::bytes_of;

pub(in crate::precond) struct Top {
    pub(in crate::precond) last: Last,
    /// The unknowns of the last problem.
    pub(in crate::precond) unknowns: usize,
    /// The clusters that it is first gathered in, and how often it is gathered until one rank has what is left.
    clusters: usize,
    gatherings: usize,
    /// Whether its cycle is definite, and the bytes that this rank holds for it.
    pub(in crate::precond) traits: Traits,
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
        let (link, traits) = (&last.link, last.traits());
        let later = last.cycle().and_then(Operator::top).map_or(0, |top| top.gatherings);
        let [later, dropped, indefinite] =
            link.largest([later as f64, traits.dropped as f64, f64::from(!traits.definite)])?;
        for (_, sent) in &mut traffic {
            *sent = link.largest(sent.map(|count| count as f64))?.map(|count| count as usize);
        }
        let traits = Traits {
            definite: indefinite == 0.0,
            bytes: traits.bytes + bytes_of(&weights),
            // The report that a host shows is that of its first rank.
            dropped: if link.rank() == 0 { dropped as usize } else { 0 },
            ..traits
        };
        Ok(Self { last, unknowns, clusters, gatherings: later as usize + 1, traits, weights, traffic })
    }

    pub(in crate::precond) fn weigh(&self, vector: &mut [f64]) {
        self.weights.iter().for_each(|&(place, weight)| vector[place] *= weight);
    }

    pub(in crate::precond) fn check_exchanges(&self) -> Result<()> {
        self.last.link.check_exchanges()
    }

    /// Lines for the report.
    pub(in crate::precond) fn describe(&self) -> Vec<String> {
        let Self { last: Last { link, .. }, unknowns, clusters, gatherings, .. } = self;
        let (rank, ranks) = (link.rank(), link.ranks());
        let traffic = self.traffic.iter().map(|(level, [messages, bytes])| {
            format!("on level {level} a rank sends at most {messages} messages and {bytes} bytes for each application")
        });
        let whole = format!("this is rank {rank} of {ranks}; the last problem has {unknowns} unknowns");
        let last = format!("it starts on {clusters} rank(s), and is gathered {gatherings} time(s) in all");
        [whole, last].into_iter().chain(traffic).collect()
    }
}
