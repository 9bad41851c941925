//! The coarse problem: what is left of the shared faces when each rank has become one cell. The leader of each cluster
//! gathers its part, and applies one cycle of its own, which is a direct solve if there is one small cluster.

use crate::error::Result;
use crate::matrix::Blocks;
use crate::multilevel::{Cycle, Level, Vectors};
use crate::operator::{Context, Operator, Statistics, Workspace, apply_reordered};
use crate::ranks::{Communicator, Halo, lock};
use crate::runtime::{bytes_of, zeroed};
use crate::sweep::Sweep;
use std::sync::{Arc, Mutex};

pub(crate) struct Gathered {
    pub(crate) comm: Arc<Communicator>,
    /// Forward, it sends to this rank's leader and receives from its followers, itself aside.
    pub(crate) halo: Halo,
    /// The places of the doubles of this rank's cell in the vector of its last level.
    pub(crate) places: Vec<u32>,
    /// The unknowns of that cell.
    pub(crate) len: [usize; 1],
    /// On a leader only.
    pub(crate) led: Option<Led>,
    pub(crate) summary: Summary,
}

/// The level before all others on a rank.
pub(crate) struct RowWeights {
    /// The places in the vector whose rows are weighted, each with its weight.
    pub(crate) places: Vec<(usize, f64)>,
}

/// What all ranks know of the cycle as a whole.
pub(crate) struct Summary {
    /// The unknowns of the coarse problem, and the clusters that it is first gathered in.
    unknowns: usize,
    clusters: usize,
    gatherings: usize,
    is_definite: bool,
    dropped: usize,
    /// For each level that smooths, the most messages and bytes that a rank sends in one application.
    traffic: Vec<(usize, [usize; 2])>,
}

/// The problem of one cluster, on its leader.
pub(crate) struct Led {
    cycle: Cycle,
    /// For each double of the followers, its place. If the leader is one of them, it comes first.
    unknowns: Vec<u32>,
    vectors: Mutex<Buffers>,
}

struct Buffers {
    /// Those of the followers.
    entries: Vec<f64>,
    load: Vec<f64>,
    solution: Vec<f64>,
    space: Workspace,
}

impl Led {
    pub(crate) fn new(cycle: Cycle, unknowns: Vec<u32>, context: &Context) -> Result<Self> {
        let space = Workspace::new(&cycle, 1, context.threads, context.pool.budget)?;
        let len = space.vectors[0].len();
        let vectors = Buffers { entries: zeroed(unknowns.len())?, load: zeroed(len)?, solution: zeroed(len)?, space };
        Ok(Self { cycle, unknowns, vectors: vectors.into() })
    }

    fn statistics(&self) -> Statistics {
        let (Buffers { entries, load, space, .. }, statistics) = (&*lock(&self.vectors), self.cycle.statistics());
        let held = bytes_of(entries) + 2 * bytes_of(load) + space.bytes() + bytes_of(&self.unknowns);
        Statistics { bytes: statistics.bytes + held, ..statistics }
    }
}

impl Summary {
    /// `is_definite` and `traffic` are those of this rank's own levels.
    pub(crate) fn new(
        comm: &Communicator,
        led: Option<&Led>,
        [unknowns, clusters]: [usize; 2],
        is_definite: bool,
        mut traffic: Vec<(usize, [usize; 2])>,
    ) -> Result<Self> {
        let statistics = led.map(Led::statistics);
        let later =
            led.and_then(|led| led.cycle.levels_of::<Gathered>().next()).map_or(0, |later| later.summary.gatherings);
        let is_definite = is_definite && statistics.is_none_or(|statistics| statistics.definite);
        let dropped = statistics.map_or(0, |statistics| statistics.dropped);
        let [later, dropped, indefinite] =
            comm.all_reduce_max([later as f64, dropped as f64, f64::from(!is_definite)])?;
        for (_, sent) in &mut traffic {
            *sent = comm.all_reduce_max(sent.map(|count| count as f64))?.map(|count| count as usize);
        }
        let (gatherings, dropped) = (later as usize + 1, dropped as usize);
        Ok(Self { unknowns, clusters, gatherings, is_definite: indefinite == 0.0, dropped, traffic })
    }
}

impl RowWeights {
    fn weigh_if(&self, is_due: bool, x: &mut [f64]) {
        if is_due {
            self.places.iter().for_each(|&(place, weight)| x[place] *= weight);
        }
    }
}

impl Level for RowWeights {
    fn descend(&self, sweep: &mut Sweep, vectors: Vectors) {
        self.weigh_if(!sweep.transposed, vectors.x);
    }

    fn ascend(&self, sweep: &mut Sweep, vectors: Vectors) {
        self.weigh_if(sweep.transposed, vectors.x);
    }

    fn is_wide(&self) -> bool {
        false
    }

    fn statistics(&self) -> Statistics {
        Statistics { definite: true, is_direct: true, bytes: bytes_of(&self.places), ..Statistics::default() }
    }
}

impl Gathered {
    /// Replaces this rank's term of the right-hand side by the solution.
    fn solve(&self, matrix: &Blocks, sweep: &mut Sweep, x: &mut [f64]) {
        let Self { comm, halo, .. } = self;
        let Some(Led { cycle, unknowns, vectors }) = &self.led else {
            halo.forward(comm, x, &mut []);
            return halo.backward(comm, &[], x);
        };
        let Buffers { entries, load, solution, space } = &mut *lock(vectors);
        // One of the two is empty.
        let (sent, own) = x.split_at_mut(halo.sent_len());
        entries[..own.len()].copy_from_slice(own);
        halo.forward(comm, sent, &mut entries[own.len()..]);
        load.fill(0.0);
        entries.iter().zip(unknowns).for_each(|(entry, &unknown)| load[unknown as usize] += entry);
        let mut sweep = Sweep { scratch: &mut space.scratch, ..*sweep };
        apply_reordered((cycle, matrix), &mut sweep, &mut space.vectors, load, (false, solution));
        entries.iter_mut().zip(unknowns).for_each(|(entry, &unknown)| *entry = solution[unknown as usize]);
        halo.backward(comm, &entries[own.len()..], sent);
        own.copy_from_slice(&entries[..own.len()]);
    }
}

impl Level for Gathered {
    fn descend(&self, sweep: &mut Sweep, Vectors { matrix, x, work, .. }: Vectors) {
        let cell = &mut work[0];
        cell.iter_mut().zip(&self.places).for_each(|(entry, &place)| *entry = x[place as usize]);
        self.solve(matrix, sweep, cell);
        cell.iter().zip(&self.places).for_each(|(&entry, &place)| x[place as usize] = entry);
    }

    fn ascend(&self, _: &mut Sweep, _: Vectors) {}

    fn work_lens(&self) -> &[usize] {
        &self.len
    }

    fn is_wide(&self) -> bool {
        false
    }

    fn statistics(&self) -> Statistics {
        let led = self.led.as_ref().map(Led::statistics).unwrap_or_default();
        Statistics {
            definite: self.summary.is_definite,
            // It compresses only if the rank's own levels have.
            is_direct: true,
            is_doubtful: led.is_doubtful,
            bytes: led.bytes + self.halo.bytes() + bytes_of(&self.places),
            bytes_read: led.bytes_read,
            // The report that a host shows is that of its first rank.
            dropped: if self.comm.rank() == 0 { self.summary.dropped } else { 0 },
            small_pivots: led.small_pivots,
            coarse_unknowns: self.summary.unknowns,
            ..Statistics::default()
        }
    }

    fn notes(&self) -> Vec<String> {
        let Summary { unknowns, clusters, gatherings, traffic, .. } = &self.summary;
        let (rank, ranks) = (self.comm.rank(), self.comm.ranks());
        let traffic = traffic.iter().map(|(level, [messages, bytes])| {
            format!("on level {level} a rank sends at most {messages} messages and {bytes} bytes for each application")
        });
        let whole = format!("this is rank {rank} of {ranks}; the coarsest problem has {unknowns} unknowns");
        let last = format!("it starts on {clusters} rank(s), and is gathered {gatherings} time(s) in all");
        [whole, last].into_iter().chain(traffic).collect()
    }

    fn check_exchanges(&self) -> Result<()> {
        self.comm.check_exchanges()
    }
}
