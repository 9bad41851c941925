//! The default of `max_memory`: the free memory, shared among the ranks that draw on it.

use super::communicator::Communicator;
use crate::error::Result;
use crate::runtime::{Supply, supplies};
use std::collections::HashMap;

/// The rest is for what a set-up does not count, and for the vectors of a solve.
const USABLE_SHARE: f64 = 0.9;
/// Even the dense factors of so few unknowns are small, and asking the system would take as long as their set-up.
const FEW_UNKNOWNS: usize = 1024;

/// The most bytes that a set-up with so many unknowns on this rank should take. All ranks call it together.
pub(crate) fn default_memory_limit(comm: Option<&Communicator>, unknowns: usize) -> Result<usize> {
    if comm.is_none() && unknowns <= FEW_UNKNOWNS {
        return Ok(usize::MAX);
    }
    limit_within(&supplies(), comm, unknowns)
}

fn limit_within(supplies: &[Supply], comm: Option<&Communicator>, unknowns: usize) -> Result<usize> {
    let shares = match comm {
        Some(comm) => shares_of(supplies, comm, unknowns)?,
        None => vec![[1.0]; supplies.len()],
    };
    let limits = supplies.iter().zip(shares).map(|(supply, [share])| USABLE_SHARE * share * supply.free_bytes as f64);
    Ok(limits.fold(f64::INFINITY, f64::min) as usize)
}

/// This rank's share of each supply. Most of a supply goes by the number of unknowns. A quarter is dealt out equally,
/// since even a rank without unknowns may get a coarse problem.
fn shares_of(supplies: &[Supply], comm: &Communicator, unknowns: usize) -> Result<Vec<[f64; 1]>> {
    #[derive(Default)]
    struct Users {
        ranks: f64,
        weight: f64,
    }
    let claims = supplies.iter().map(|supply| {
        // It has to fit a double.
        let identity = supply.identity >> 12;
        let arbiter = (identity % comm.ranks() as u64) as usize;
        (arbiter, [identity as f64, (1 + unknowns) as f64])
    });
    comm.ask(claims, |claims| {
        let mut users = HashMap::<u64, Users>::new();
        for &(_, [identity, weight]) in claims {
            let users = users.entry(identity as u64).or_default();
            users.ranks += 1.0;
            users.weight += weight;
        }
        let share = |&(_, [identity, weight]): &(usize, [f64; 2])| {
            let users = &users[&(identity as u64)];
            [0.25 / users.ranks + 0.75 * weight / users.weight]
        };
        Ok(claims.iter().map(share).collect())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ranks::{Messages, Ranks};
    use std::sync::Mutex;
    use std::sync::mpsc::channel;

    /// The limit of each rank, from its supplies and its unknowns.
    fn limits(ranks: &[(&[Supply], usize)]) -> Vec<usize> {
        let count = ranks.len();
        let line = |_| {
            let (sender, receiver) = channel::<f64>();
            (sender, Mutex::new(receiver))
        };
        let lines = std::sync::Arc::new(Vec::from_iter((0..count * count).map(line)));
        let start = |(rank, &(supplies, unknowns)): (usize, &(&[Supply], usize))| {
            let (lines, supplies) = (lines.clone(), supplies.to_vec());
            let exchange = move |messages: Messages| {
                for (&to, ends) in messages.ranks.iter().zip(messages.send_offsets.windows(2)) {
                    let sent = &messages.send[ends[0] as usize..ends[1] as usize];
                    sent.iter().for_each(|&entry| lines[rank * count + to as usize].0.send(entry).unwrap());
                }
                for (&from, ends) in messages.ranks.iter().zip(messages.receive_offsets.windows(2)) {
                    let receiver = lines[from as usize * count + rank].1.lock().unwrap();
                    messages.receive[ends[0] as usize..ends[1] as usize].fill_with(|| receiver.recv().unwrap());
                }
                true
            };
            let comm = Communicator::new(&Ranks::new(rank, count, exchange).unwrap());
            std::thread::spawn(move || limit_within(&supplies, Some(&comm), unknowns).unwrap())
        };
        Vec::from_iter(ranks.iter().enumerate().map(start)).into_iter().map(|rank| rank.join().unwrap()).collect()
    }

    #[test]
    fn ranks_share_their_node_but_not_a_group_of_their_own() {
        let supply = |identity: u64, free_bytes| Supply { identity: identity << 12, free_bytes };
        let (node, other_node, task) = (supply(1, 16_000), supply(6, 16_000), supply(3, 1000));
        let ranks: [(&[Supply], _); 5] =
            [(&[node], 2), (&[node], 0), (&[other_node, task], 9), (&[other_node], 9), (&[], 9)];
        assert_eq!(limits(&ranks), [9900, 4500, 900, 7200, usize::MAX]);
        assert_eq!(limit_within(&[node, task], None, 5000), Ok(900));
    }
}
