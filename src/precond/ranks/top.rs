//! What stands above a rank's own levels, and what all ranks know of the cycle as a whole.

use super::last::Last;
use crate::error::Result;
use crate::precond::operator::Traits;
use crate::support::bytes_of;

pub(in crate::precond) struct Top {
    pub(in crate::precond) last: Last,
    /// The unknowns of the last problem.
    pub(in crate::precond) unknowns: usize,
    /// Whether its cycle is definite, and the bytes that this rank holds for it.
    pub(in crate::precond) traits: Traits,
    /// The places in the first vector whose rows are weighted, each with its weight.
    weights: Vec<(usize, f64)>,
    /// For each level that smooths, the most messages and bytes that a rank sends in one application.
    traffic: Vec<(usize, [usize; 2])>,
}

impl Top {
    pub(super) fn new(last: Last, weights: Vec<(usize, f64)>, mut traffic: Vec<(usize, [usize; 2])>) -> Result<Self> {
        let (unknowns, traits) = last.summary().unwrap_or((0, Traits { definite: true, ..Traits::default() }));
        let [unknowns, indefinite] = last.link.largest([unknowns as f64, f64::from(!traits.definite)])?;
        for (_, sent) in &mut traffic {
            *sent = last.link.largest(sent.map(|count| count as f64))?.map(|count| count as usize);
        }
        Ok(Self {
            last,
            unknowns: unknowns as usize,
            traits: Traits { definite: indefinite == 0.0, bytes: traits.bytes + bytes_of(&weights), ..traits },
            weights,
            traffic,
        })
    }

    pub(in crate::precond) fn weigh(&self, vector: &mut [f64]) {
        self.weights.iter().for_each(|&(place, weight)| vector[place] *= weight);
    }

    pub(in crate::precond) fn check_exchanges(&self) -> Result<()> {
        self.last.link.check_exchanges()
    }

    /// Lines for the report.
    pub(in crate::precond) fn describe(&self) -> Vec<String> {
        let (link, unknowns) = (&self.last.link, self.unknowns);
        let (rank, ranks) = (link.rank(), link.ranks());
        let traffic = self.traffic.iter().map(|(level, [messages, bytes])| {
            format!("on level {level} a rank sends at most {messages} messages and {bytes} bytes for each application")
        });
        let whole = format!("this is rank {rank} of {ranks}; the last problem, on rank 0, has {unknowns} unknowns");
        [whole].into_iter().chain(traffic).collect()
    }
}
