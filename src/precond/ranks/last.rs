//! The last problem: what is left of the shared faces when each rank has become one cell. The leader of each cluster
//! gathers its part, and applies one cycle of its own, which is a direct solve if there is one small cluster.

use super::cell::Cell;
use super::climb::Method;
use super::clusters::Cluster;
use super::joined::Joined;
use super::link::{Link, lock};
use crate::dense::Sweep;
use crate::error::Result;
use crate::matrix::Blocks;
use crate::precond::cycle::Cycle;
use crate::precond::operator::{Operator, Traits, Workspace, apply_reordered};
use crate::precond::workshop::Workshop;
use crate::support::{bytes_of, offsets_of, zeroed};
use std::sync::{Arc, Mutex};

pub(in crate::precond) struct Last {
    pub(super) link: Arc<Link>,
    /// This rank's unknowns.
    pub(in crate::precond) len: usize,
    leader: i32,
    /// On the leader only.
    gathered: Option<Gathered>,
}

struct Gathered {
    cycle: Cycle,
    /// The other members, and where the entries of each start in their messages.
    others: Vec<i32>,
    offsets: Vec<i64>,
    silence: Vec<i64>,
    /// For each entry of the leader, then of the messages, its unknown.
    unknowns: Vec<u32>,
    /// The entries of all members, the right-hand side and the solution; and the cycle's own vectors.
    vectors: Mutex<([Vec<f64>; 3], Workspace)>,
}

impl Last {
    /// `cell` is the message of a [`Cell`] with `len` unknowns.
    pub(super) fn new(
        link: &Arc<Link>,
        cluster: Cluster,
        (cell, len): (Vec<f64>, usize),
        method: Method,
        shop: &Workshop,
    ) -> Result<Self> {
        let Cluster { leader, others, leaders, .. } = cluster;
        let cells = link.gather(leader, &others, cell)?;
        let gather =
            |leaders: Arc<Link>| leaders.together(|| Gathered::new(&leaders, (leader, others), cells, method, shop));
        Ok(Self { link: link.clone(), len, leader, gathered: link.among(leaders).map(gather).transpose()? })
    }

    /// Replaces this rank's term of the right-hand side by the solution.
    pub(in crate::precond) fn solve(&self, matrix: &Blocks, sweep: &Sweep, x: &mut [f64]) {
        let Some(Gathered { cycle, others, offsets, silence, unknowns, vectors }) = &self.gathered else {
            self.link.exchange(&[self.leader], (&[0, x.len() as i64], x), (&[0, 0], &mut []));
            return self.link.exchange(&[self.leader], (&[0, 0], &[]), (&[0, x.len() as i64], x));
        };
        let ([entries, load, solution], space) = &mut *lock(vectors);
        entries[..x.len()].copy_from_slice(x);
        self.link.exchange(others, (silence, &[]), (offsets, &mut entries[x.len()..]));
        load.fill(0.0);
        entries.iter().zip(unknowns).for_each(|(entry, &unknown)| load[unknown as usize] += entry);
        let mut sweep = Sweep { scratch: &mut space.scratch, ..*sweep };
        apply_reordered((cycle, matrix), &mut sweep, &mut space.vectors, load, (false, solution));
        entries.iter_mut().zip(unknowns).for_each(|(entry, &unknown)| *entry = solution[unknown as usize]);
        self.link.exchange(others, (offsets, &entries[x.len()..]), (silence, &mut []));
        x.copy_from_slice(&entries[..x.len()]);
    }

    /// On a leader, its cycle.
    pub(super) fn cycle(&self) -> Option<&Cycle> {
        self.gathered.as_ref().map(|gathered| &gathered.cycle)
    }

    /// Those of the cycle, with all that this rank holds for it.
    pub(super) fn traits(&self) -> Traits {
        let Some(Gathered { cycle, others, offsets, unknowns, vectors, .. }) = &self.gathered else {
            return Traits { definite: true, ..Traits::default() };
        };
        let ((vectors, space), traits) = (&*lock(vectors), cycle.traits());
        let held = vectors.iter().map(|vector| bytes_of(vector)).sum::<usize>() + space.bytes();
        let indices = bytes_of(unknowns) + bytes_of(others) + 2 * bytes_of(offsets);
        Traits { bytes: traits.bytes + held + indices, ..traits }
    }
}

impl Gathered {
    /// `messages` are the leader's own, then those of the others.
    fn new(
        leaders: &Arc<Link>,
        (leader, others): (i32, Vec<i32>),
        mut messages: Vec<Vec<f64>>,
        method: Method,
        shop: &Workshop,
    ) -> Result<Self> {
        // In the order of their ranks, the cells make the same tree whichever member leads.
        let own = others.partition_point(|&other| other < leader);
        messages[..=own].rotate_left(1);
        let joined =
            Joined::new(&Vec::from_iter(messages.iter().map(|message| Cell::read(message))), method.kept_count)?;
        drop(messages);
        let (cycle, of_cells) = joined.cycle(leaders, method, shop)?;
        let of_others = (0..of_cells.len()).filter(|&cell| cell != own).map(|cell| &of_cells[cell]);
        let unknowns: Vec<u32> = [&of_cells[own]].into_iter().chain(of_others.clone()).flatten().copied().collect();
        let space = Workspace::new(&cycle, 1, shop.threads, shop.pool.budget)?;
        let n = space.vectors[0].len();
        Ok(Self {
            vectors: Mutex::new(([zeroed(unknowns.len())?, zeroed(n)?, zeroed(n)?], space)),
            offsets: offsets_of(of_others.map(|unknowns| unknowns.len() as i64)),
            silence: vec![0; of_cells.len()],
            cycle,
            others,
            unknowns,
        })
    }
}
