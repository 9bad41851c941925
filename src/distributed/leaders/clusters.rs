//! Joins neighbouring ranks into clusters, once each rank has become one cell. A rank with few bytes leads a cluster:
//! it takes over the cells of all members.

use crate::distributed::sharing::Sharing;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::ranks::{Communicator, Reader, write_list};
use crate::runtime::{Lists, ensure_room, span};
use std::cmp::Reverse;
use std::collections::BTreeSet;

/// A cluster has about this many members at least, since each gathering adds iterations. Exact levels lose nothing by
/// it, and go in pairs so that more leaders share their work.
const FEWEST_MEMBERS: f64 = 4.0;
const FEWEST_EXACT_MEMBERS: f64 = 2.0;
/// It has more only while its leader gains no more than this part of a rank's mean bytes,
const MOST_BURDEN: f64 = 0.1;
/// and has to wait for no more messages than this.
const MOST_MEMBERS: usize = 100;

/// What a rank knows of its cluster.
pub(crate) struct Cluster {
    pub(crate) index: usize,
    pub(crate) leader: i32,
    /// The members of the cluster that this rank leads, ascending. That need not be its own.
    pub(crate) followers: Vec<i32>,
    /// The leader of each cluster.
    pub(crate) leaders: Vec<i32>,
    /// The unknowns on the faces of all cells.
    pub(crate) unknowns: usize,
}

/// A rank's cell, as far as the clusters depend on it.
pub(crate) struct Outline<'a> {
    /// What the rank holds already.
    pub(crate) bytes: usize,
    /// Those of a stored number.
    pub(crate) entry_bytes: usize,
    /// Where the unknowns of each face start.
    pub(crate) starts: &'a [u32],
    pub(crate) sharing: &'a Sharing,
}

/// The outlines of all ranks.
struct Graph {
    bytes: Vec<f64>,
    /// About what each cell adds to the bytes of its leader: as much as its matrix has.
    burdens: Vec<f64>,
    sharers: Lists,
    unknowns: usize,
}

impl Cluster {
    /// Rank 0 decides, from a few numbers for each rank.
    pub(crate) fn new(comm: &Communicator, outline: &Outline, is_exact: bool) -> Result<Self> {
        let outlines = comm.gather(outline.message(comm))?;
        let fewest = if is_exact { FEWEST_EXACT_MEMBERS } else { FEWEST_MEMBERS };
        let answers = if comm.rank() == 0 { Graph::read(&outlines)?.answers(fewest)? } else { Vec::new() };
        let answer = comm.scatter(answers)?;
        let mut reader = Reader(&answer);
        let [index, leader, count, unknowns] = [(); 4].map(|()| reader.index().unwrap_or(0) as usize);
        let mut leaders = vec![0.0; count];
        leaders[index] = leader as f64;
        let [followers, leaders] =
            [reader.0, &comm.all_reduce_max(leaders)?].map(|ranks| ranks.iter().map(|&rank| rank as i32).collect());
        Ok(Self { index, leader: leader as i32, followers, leaders, unknowns })
    }
}

impl Outline<'_> {
    /// Each face is reported by the sharer that leads it.
    fn message(&self, comm: &Communicator) -> Vec<f64> {
        let len = f64::from(self.starts[self.starts.len() - 1]);
        let mut message = vec![self.bytes as f64, self.entry_bytes as f64 * len * len];
        for (face, sharers) in
            self.sharing.sharers.iter().enumerate().filter(|(face, _)| self.sharing.leads(comm, *face))
        {
            message.push(span(self.starts, face).len() as f64);
            write_list(&mut message, sharers.iter().map(|&rank| rank.into()));
        }
        message
    }
}

impl Graph {
    fn read(outlines: &[Vec<f64>]) -> Result<Self> {
        ensure_room(64 * outlines.iter().map(Vec::len).sum::<usize>())?;
        let [bytes, burdens] = [0, 1].map(|field| outlines.iter().map(|outline| outline[field]).collect());
        let (mut sharers, mut unknowns) = (Lists::new(), 0);
        for mut reader in outlines.iter().map(|outline| Reader(&outline[2..])) {
            while let Some(size) = reader.index() {
                sharers.push(reader.list().iter().map(|&rank| rank as u32));
                unknowns += size as usize;
            }
        }
        Ok(Self { bytes, burdens, sharers, unknowns })
    }

    /// Groups the ranks as the cells of a mesh are grouped.
    fn hierarchy(&self) -> Result<Hierarchy> {
        Hierarchy::of_cells((0..=self.sharers.len() as u32).collect(), self.sharers.clone(), self.bytes.len())
    }

    /// The members of each cluster. Large clusters take fewer steps, and most of their faces get Gauss-Seidel.
    fn clusters(&self, fewest_members: f64) -> Result<Lists> {
        let (hierarchy, mean) = (self.hierarchy()?, self.bytes.iter().sum::<f64>() / self.bytes.len() as f64);
        let mut choices =
            (hierarchy.tree().round_after(0, fewest_members)..=hierarchy.tree().last_round()).map(|round| {
                let groups = hierarchy.cell_groups_after(round).into_iter().map(|group| group as u32);
                Lists::from_pairs(hierarchy.tree().groups(round), groups.zip(0..))
            });
        let is_light = |members: &[u32]| members.len() <= MOST_MEMBERS && self.burden(members) <= MOST_BURDEN * mean;
        let least = choices.next().expect("a tree has a last round");
        Ok(choices.take_while(|clusters| clusters.iter().all(is_light)).last().unwrap_or(least))
    }

    fn burden(&self, members: &[u32]) -> f64 {
        members.iter().map(|&rank| self.burdens[rank as usize]).sum()
    }

    /// The lightest member, which is near the others. If that would become the heaviest of all ranks, as in a rough
    /// medium it may, then the lightest rank that is left.
    fn leaders(&self, clusters: &Lists) -> Vec<u32> {
        let key = |rank: u32| (self.bytes[rank as usize] as usize, rank);
        let mut free = BTreeSet::from_iter((0..self.bytes.len() as u32).map(key));
        let (most, mut leaders) = (self.bytes.iter().fold(0.0, |most, own| own.max(most)), vec![0; clusters.len()]);
        let mut order = Vec::from_iter(0..clusters.len());
        order.sort_by_key(|&cluster| Reverse(self.burden(&clusters[cluster]) as usize));
        for cluster in order {
            let member = clusters[cluster].iter().map(|&rank| key(rank)).filter(|key| free.contains(key)).min();
            let fitting = member.filter(|&(bytes, _)| bytes as f64 + self.burden(&clusters[cluster]) <= most);
            let chosen = fitting.or(free.first().copied()).expect("there are more ranks than clusters");
            free.remove(&chosen);
            leaders[cluster] = chosen.1;
        }
        leaders
    }

    /// For each rank, its [`Cluster`].
    fn answers(&self, fewest_members: f64) -> Result<Vec<Vec<f64>>> {
        let (clusters, mut answers) = (self.clusters(fewest_members)?, vec![Vec::new(); self.bytes.len()]);
        let leaders = self.leaders(&clusters);
        for (index, rank) in clusters.pairs() {
            let numbers = [index as usize, leaders[index as usize] as usize, clusters.len(), self.unknowns];
            answers[rank as usize].extend(numbers.map(|number| number as f64));
        }
        clusters.pairs().for_each(|(index, rank)| answers[leaders[index as usize] as usize].push(rank.into()));
        Ok(answers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cluster_whose_members_are_all_heavy_is_led_from_outside() {
        let clusters = Lists::from_parts(vec![0, 3, 6], (0..6).collect());
        let leaders = |burden: f64| {
            let (bytes, burdens) = (vec![90.0, 100.0, 80.0, 30.0, 10.0, 20.0], [[burden; 3], [1.0; 3]].concat());
            Graph { bytes, burdens, sharers: Lists::new(), unknowns: 0 }.leaders(&clusters)
        };
        assert_eq!(leaders(5.0), [2, 4]);
        assert_eq!(leaders(10.0), [4, 5]);
    }
}
