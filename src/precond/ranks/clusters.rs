//! Joins neighbouring ranks into clusters, once each rank has become one cell. The member with the fewest bytes leads
//! a cluster: it takes over the cells of all.

use super::link::{Link, Reader, write_list};
use super::sharing::Sharing;
use crate::dense::Precision;
use crate::error::Result;
use crate::hierarchy::{Hierarchy, Partition};
use crate::matrix::Pattern;
use crate::mesh::{Flags, Layout, Mesh};
use crate::support::{Lists, Threads, ensure_room, span};

/// A cluster has about this many members at least. It has more only while its leader gains no more than this part of a rank's mean bytes,
const FEWEST_MEMBERS: f64 = 4.0;
const MOST_BURDEN: f64 = 0.1;
/// and has to wait for no more messages than this.
const MOST_MEMBERS: usize = 100;

/// What a rank knows of its cluster.
pub(super) struct Cluster {
    pub(super) index: usize,
    pub(super) leader: i32,
    /// On the leader only: the other members, ascending.
    pub(super) others: Vec<i32>,
    /// The leader of each cluster.
    pub(super) leaders: Vec<i32>,
    /// The unknowns on the faces of all cells.
    pub(super) unknowns: usize,
}

/// A rank's cell, as far as the clusters depend on it.
pub(super) struct Outline<'a> {
    /// What the rank holds already.
    pub(super) bytes: usize,
    pub(super) precision: Precision,
    /// Where the unknowns of each face start.
    pub(super) starts: &'a [u32],
    pub(super) sharing: &'a Sharing,
}

/// The outlines of all ranks.
struct Graph {
    bytes: Vec<f64>,
    /// About what each cell adds to the bytes of its leader: as much as its matrix has.
    burdens: Vec<f64>,
    holders: Lists,
    unknowns: usize,
}

impl Cluster {
    /// Rank 0 decides, from a few numbers for each rank.
    pub(super) fn new(link: &Link, outline: &Outline) -> Result<Self> {
        let others = Vec::from_iter((1..link.ranks() as i32).filter(|_| link.rank() == 0));
        let outlines = link.gather(0, &others, outline.message(link))?;
        let answers = if link.rank() == 0 { Graph::read(&outlines)?.answers()? } else { Vec::new() };
        let answer = link.scatter(0, &others, answers)?;
        let mut reader = Reader(&answer);
        let [index, leader, count, unknowns] = [(); 4].map(|()| reader.index().unwrap_or(0) as usize);
        let mut leaders = vec![0.0; count];
        leaders[index] = leader as f64;
        let [others, leaders] =
            [reader.0, &link.largest(leaders)?].map(|ranks| ranks.iter().map(|&rank| rank as i32).collect());
        Ok(Self { index, leader: leader as i32, others, leaders, unknowns })
    }
}

impl Outline<'_> {
    /// Each face is reported by the holder that leads it.
    fn message(&self, link: &Link) -> Vec<f64> {
        let len = f64::from(self.starts[self.starts.len() - 1]);
        let mut message = vec![self.bytes as f64, self.precision.bytes() as f64 * len * len];
        for (face, holders) in
            self.sharing.holders.iter().enumerate().filter(|(face, _)| self.sharing.leads(link, *face))
        {
            message.push(span(self.starts, face).len() as f64);
            write_list(&mut message, holders.iter().map(|&rank| rank.into()));
        }
        message
    }
}

impl Graph {
    fn read(outlines: &[Vec<f64>]) -> Result<Self> {
        ensure_room(64 * outlines.iter().map(Vec::len).sum::<usize>())?;
        let [bytes, burdens] = [0, 1].map(|field| outlines.iter().map(|outline| outline[field]).collect());
        let (mut holders, mut unknowns) = (Lists::new(), 0);
        for mut reader in outlines.iter().map(|outline| Reader(&outline[2..])) {
            while let Some(size) = reader.index() {
                holders.push(reader.list().iter().map(|&rank| rank as u32));
                unknowns += size as usize;
            }
        }
        Ok(Self { bytes, burdens, holders, unknowns })
    }

    /// Groups the ranks as the cells of a mesh are grouped.
    fn hierarchy(&self) -> Result<Hierarchy> {
        let faces = self.holders.len() as u32;
        let (mut mesh, (offsets, cell_faces)) =
            (Mesh::blocked(faces as usize, 1)?, self.holders.inverse(self.bytes.len()).into_parts());
        mesh.set_cells(&offsets, &cell_faces, Flags::NONE)?;
        let diagonal =
            Pattern::new((0..=faces).collect(), Lists::from_parts((0..=faces).collect(), (0..faces).collect()));
        Hierarchy::of(&Layout::new(&mesh)?, diagonal.into(), Partition::Auto, &Threads::ONE)
    }

    /// The members of each cluster. Large clusters take fewer steps, and most of their faces get Gauss-Seidel.
    fn clusters(&self) -> Result<Lists> {
        let (hierarchy, mean) = (self.hierarchy()?, self.bytes.iter().sum::<f64>() / self.bytes.len() as f64);
        let mut choices =
            (hierarchy.tree().round_after(0, FEWEST_MEMBERS)..=hierarchy.tree().last_round()).map(|round| {
                let groups = hierarchy.cell_groups_after(round).into_iter().map(|group| group as u32);
                Lists::from_pairs(hierarchy.tree().groups(round), groups.zip(0..))
            });
        let is_light = |members: &[u32]| {
            let burden: f64 = members.iter().map(|&rank| self.burdens[rank as usize]).sum();
            members.len() <= MOST_MEMBERS && burden <= MOST_BURDEN * mean
        };
        let least = choices.next().expect("a tree has a last round");
        Ok(choices.take_while(|clusters| clusters.iter().all(is_light)).last().unwrap_or(least))
    }

    /// For each rank, its [`Cluster`].
    fn answers(&self) -> Result<Vec<Vec<f64>>> {
        let (clusters, mut answers) = (self.clusters()?, vec![Vec::new(); self.bytes.len()]);
        for (index, members) in clusters.iter().enumerate() {
            let lightest = members.iter().copied().min_by_key(|&rank| self.bytes[rank as usize] as usize);
            let leader = lightest.expect("no group is empty");
            let common = [index, leader as usize, clusters.len(), self.unknowns].map(|number| number as f64);
            members.iter().for_each(|&rank| answers[rank as usize].extend(common));
            answers[leader as usize]
                .extend(members.iter().filter(|&&rank| rank != leader).map(|&rank| f64::from(rank)));
        }
        Ok(answers)
    }
}
