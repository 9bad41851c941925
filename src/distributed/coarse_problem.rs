//! The last problem: what is left of the shared faces when each rank has become one cell. The leader of each cluster
//! gathers its part, and applies one cycle of its own, which is a direct solve if there is one small cluster.

use super::agglomerate::Agglomerate;
use super::cell::Cell;
use super::clusters::Cluster;
use super::communicator::{Communicator, lock};
use super::subdomain::Method;
use crate::error::Result;
use crate::matrix::Blocks;
use crate::multilevel::cycle::Cycle;
use crate::operator::Context;
use crate::operator::{Operator, Statistics, Workspace, apply_reordered};
use crate::runtime::{bytes_of, offsets_of, zeroed};
use crate::sweep::Sweep;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

pub(crate) struct Last {
    pub(super) comm: Arc<Communicator>,
    /// This rank's unknowns.
    pub(crate) len: usize,
    /// Its leader and its followers, itself aside; and where the entries for the one and from the others start.
    partners: Vec<i32>,
    to_leader: Vec<i64>,
    from_followers: Vec<i64>,
    /// On a leader only.
    gathered: Option<Gathered>,
}

struct Gathered {
    cycle: Cycle,
    /// For each entry of the followers, its unknown. If the leader is one of them, it comes first.
    unknowns: Vec<u32>,
    /// Those entries, the right-hand side and the solution; and the cycle's own vectors.
    vectors: Mutex<([Vec<f64>; 3], Workspace)>,
}

impl Last {
    /// `cell` is the message of this rank's [`Cell`].
    pub(super) fn new(
        comm: &Arc<Communicator>,
        cluster: Cluster,
        mut cell: Vec<f64>,
        method: Method,
        context: &Context,
    ) -> Result<Self> {
        let (Cluster { leader, followers, leaders, .. }, rank) = (cluster, comm.rank() as i32);
        let all = BTreeSet::from_iter(followers.iter().copied().chain([leader]));
        let (partners, len) = (Vec::from_iter(all.into_iter().filter(|&other| other != rank)), Cell::read(&cell).len());
        let sent = partners.iter().map(|&other| if other == leader { std::mem::take(&mut cell) } else { Vec::new() });
        let mut cells = comm.neighbour_exchange(&partners, &Vec::from_iter(sent))?;
        let len_of = |message: &Vec<f64>| if message.is_empty() { 0 } else { Cell::read(message).len() as i64 };
        let from_followers = offsets_of(cells.iter().map(len_of));
        let to_leader = offsets_of(partners.iter().map(|&other| if other == leader { len as i64 } else { 0 }));
        // In the order of their ranks, the cells make the same tree whichever rank leads.
        cells.insert(partners.partition_point(|&other| other < rank), cell);
        cells.retain(|message| !message.is_empty());
        let own = followers.binary_search(&rank).ok();
        let gather =
            |leaders: Arc<Communicator>| leaders.together(|| Gathered::new(&leaders, cells, own, method, context));
        let gathered = comm.among(leaders).map(gather).transpose()?;
        Ok(Self { comm: comm.clone(), len, partners, to_leader, from_followers, gathered })
    }

    /// Replaces this rank's term of the right-hand side by the solution.
    pub(crate) fn solve(&self, matrix: &Blocks, sweep: &Sweep, x: &mut [f64]) {
        let Self { comm, partners, to_leader, from_followers, .. } = self;
        let Some(Gathered { cycle, unknowns, vectors }) = &self.gathered else {
            comm.exchange(partners, (to_leader, x), (from_followers, &mut []));
            return comm.exchange(partners, (from_followers, &[]), (to_leader, x));
        };
        let ([entries, load, solution], space) = &mut *lock(vectors);
        // One of the two is empty.
        let (sent, own) = x.split_at_mut(to_leader[partners.len()] as usize);
        entries[..own.len()].copy_from_slice(own);
        comm.exchange(partners, (to_leader, sent), (from_followers, &mut entries[own.len()..]));
        load.fill(0.0);
        entries.iter().zip(unknowns).for_each(|(entry, &unknown)| load[unknown as usize] += entry);
        let mut sweep = Sweep { scratch: &mut space.scratch, ..*sweep };
        apply_reordered((cycle, matrix), &mut sweep, &mut space.vectors, load, (false, solution));
        entries.iter_mut().zip(unknowns).for_each(|(entry, &unknown)| *entry = solution[unknown as usize]);
        comm.exchange(partners, (from_followers, &entries[own.len()..]), (to_leader, sent));
        own.copy_from_slice(&entries[..own.len()]);
    }

    /// On a leader, its cycle.
    pub(super) fn cycle(&self) -> Option<&Cycle> {
        self.gathered.as_ref().map(|gathered| &gathered.cycle)
    }

    /// Those of the cycle, with all that this rank holds for it.
    pub(super) fn statistics(&self) -> Statistics {
        let Some(Gathered { cycle, unknowns, vectors }) = &self.gathered else {
            return Statistics { definite: true, ..Statistics::default() };
        };
        let ((vectors, space), statistics) = (&*lock(vectors), cycle.statistics());
        let held = vectors.iter().map(|vector| bytes_of(vector)).sum::<usize>() + space.bytes();
        let indices = bytes_of(unknowns) + bytes_of(&self.partners) + 2 * bytes_of(&self.to_leader);
        Statistics { bytes: statistics.bytes + held + indices, ..statistics }
    }
}

impl Gathered {
    /// `own` is the place of the leader's cell among the messages, if it is there.
    fn new(
        leaders: &Arc<Communicator>,
        messages: Vec<Vec<f64>>,
        own: Option<usize>,
        method: Method,
        context: &Context,
    ) -> Result<Self> {
        let joined =
            Agglomerate::new(&Vec::from_iter(messages.iter().map(|message| Cell::read(message))), method.kept_count)?;
        drop(messages);
        let (cycle, of_cells) = joined.cycle(leaders, method, context)?;
        let order = own.into_iter().chain((0..of_cells.len()).filter(|&cell| Some(cell) != own));
        let unknowns: Vec<u32> = order.flat_map(|cell| &of_cells[cell]).copied().collect();
        let space = Workspace::new(&cycle, 1, context.threads, context.pool.budget)?;
        let n = space.vectors[0].len();
        Ok(Self { vectors: Mutex::new(([zeroed(unknowns.len())?, zeroed(n)?, zeroed(n)?], space)), cycle, unknowns })
    }
}
