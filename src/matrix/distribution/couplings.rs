//! A rank's entries in other ranks' columns, as a product needs them.

use crate::error::Result;
use crate::mesh::{Layout, NONE};
use crate::ranks::{Communicator, Halo};
use crate::runtime::{bytes_of, ensure_room, zeroed};

/// The row on this rank, the global column and the value.
pub(crate) type Entry = (u32, i64, f64);

/// The rank of a global index, where those of rank r start at `firsts[r]`.
pub(super) fn owner(firsts: &[i64], index: i64) -> usize {
    firsts.partition_point(|&first| first <= index) - 1
}

pub(super) struct Couplings {
    halo: Halo,
    /// This rank's unknown in each entry that it sends.
    wanted: Vec<u32>,
    /// Our row, the place of the column in what is received, and the value.
    entries: Vec<(u32, u32, f64)>,
}

impl Couplings {
    pub(super) fn new<'a>(
        comm: &Communicator,
        layout: &Layout,
        first_rows: &[i64],
        entries: impl Iterator<Item = &'a Entry> + Clone,
    ) -> Result<Self> {
        let entries = entries.filter(|&&(row, _, value)| layout.face_of[row as usize] != NONE && value != 0.0);
        ensure_room(32 * entries.clone().count())?;
        let mut columns = Vec::from_iter(entries.clone().map(|entry| entry.1));
        columns.sort_unstable();
        columns.dedup();
        let place = |column: i64| columns.partition_point(|&other| other < column);
        let requests = columns.iter().map(|&column| (owner(first_rows, column), column));
        let inbox = comm.post(requests.map(|(rank, column)| (rank, [(column - first_rows[rank]) as f64])))?;
        let partners = Vec::from_iter(inbox.iter().filter(|&(rank, _)| rank != comm.rank()));
        let halo = Halo::new(
            &Vec::from_iter(partners.iter().map(|&(rank, _)| rank as i32)),
            partners.iter().map(|(_, wanted)| wanted.len()),
            partners.iter().map(|&(rank, _)| place(first_rows[rank + 1]) - place(first_rows[rank])),
        );
        let ours = |&(row, column, value): &Entry| (layout.ours(row as usize) as u32, place(column) as u32, value);
        let wanted = inbox.records().map(|(_, [unknown])| unknown as u32).collect();
        Ok(Self { halo, wanted, entries: entries.map(ours).collect() })
    }

    /// y += factor B x, where B are these entries and `x` gives the value of each of this rank's unknowns.
    pub(super) fn add(&self, comm: &Communicator, factor: f64, x: impl Fn(usize) -> f64, y: &mut [f64]) -> Result<()> {
        let (mut send, mut ghosts) = (zeroed::<f64>(self.wanted.len())?, zeroed::<f64>(self.halo.received_len())?);
        send.iter_mut().zip(&self.wanted).for_each(|(entry, &unknown)| *entry = factor * x(unknown as usize));
        comm.vote(None)?;
        self.halo.forward(comm, &send, &mut ghosts);
        self.entries.iter().for_each(|&(row, ghost, value)| y[row as usize] += value * ghosts[ghost as usize]);
        comm.check_exchanges()
    }

    /// Calls `add` with this rank's unknowns and the terms of Bᵀ x for them.
    pub(super) fn add_transposed(&self, comm: &Communicator, x: &[f64], mut add: impl FnMut(usize, f64)) -> Result<()> {
        let (mut terms, mut ghosts) = (zeroed::<f64>(self.wanted.len())?, zeroed::<f64>(self.halo.received_len())?);
        self.entries.iter().for_each(|&(row, ghost, value)| ghosts[ghost as usize] += value * x[row as usize]);
        comm.vote(None)?;
        self.halo.backward(comm, &ghosts, &mut terms);
        self.wanted.iter().zip(terms).for_each(|(&unknown, term)| add(unknown as usize, term));
        comm.check_exchanges()
    }

    pub(super) fn bytes(&self) -> usize {
        self.halo.bytes() + bytes_of(&self.wanted) + bytes_of(&self.entries)
    }
}
