//! Between the host's vectors and the rows that the ranks work on, where those are not the same.

use super::communicator::Communicator;
use super::halo::Halo;
use crate::error::Result;
use crate::runtime::{Doubles, bytes_of, ensure_room};

/// How a host's right-hand sides, residuals and products hold a face that several ranks share. A solution always has
/// its whole value on each of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loads {
    /// Each rank has the whole value.
    Summed,
    /// The value is the sum of what the ranks have.
    InParts,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Load,
    Solution,
}

pub(crate) struct Transfer {
    halo: Halo,
    /// The host's unknown of each entry that is sent, and then of each that stays on this rank.
    unknowns: Vec<u32>,
    /// Likewise, the row of each entry that is received, and then of each that stays.
    rows: Vec<u32>,
    /// For each of the host's unknowns, whether it is the one copy that stands for all.
    is_original: Vec<bool>,
    row_count: usize,
    pub(crate) loads: Loads,
}

impl Transfer {
    /// `places` has, for each of the host's unknowns, a rank and one of its rows. This rank has `row_count`.
    pub(crate) fn new(
        comm: &Communicator,
        places: &[(u32, u32)],
        is_original: Vec<bool>,
        row_count: usize,
        loads: Loads,
    ) -> Result<Self> {
        ensure_room(32 * (places.len() + row_count))?;
        let (mut rows, mut unknowns) = (vec![Vec::new(); comm.ranks()], vec![Vec::new(); comm.ranks()]);
        (0..).zip(places).for_each(|(unknown, &(rank, _))| unknowns[rank as usize].push(unknown));
        let inbox = comm.post(places.iter().map(|&(rank, row)| (rank as usize, [row.into()])))?;
        inbox.iter().for_each(|(rank, message)| rows[rank] = message.iter().map(|&row| row as u32).collect());
        let is_partner = |&rank: &usize| rank != comm.rank() && rows[rank].len() + unknowns[rank].len() > 0;
        let partners = Vec::from_iter((0..comm.ranks()).filter(is_partner));
        let halo = Halo::new(
            &Vec::from_iter(partners.iter().map(|&rank| rank as i32)),
            partners.iter().map(|&rank| unknowns[rank].len()),
            partners.iter().map(|&rank| rows[rank].len()),
        );
        let in_order = |lists: &[Vec<u32>]| {
            partners.iter().chain([&comm.rank()]).flat_map(|&rank| &lists[rank]).copied().collect::<Vec<u32>>()
        };
        Ok(Self { halo, unknowns: in_order(&unknowns), rows: in_order(&rows), is_original, row_count, loads })
    }

    /// Whether an unknown's entry is part of the value of its row, in a vector whose copies add up or do not.
    fn counts(&self, unknown: u32, adds_up: bool) -> bool {
        adds_up || self.is_original[unknown as usize]
    }

    pub(crate) fn to_rows(&self, comm: &Communicator, role: Role, host: &[f64]) -> Result<Doubles> {
        let adds_up = (role, self.loads) == (Role::Load, Loads::InParts);
        let entry = |&unknown: &u32| if self.counts(unknown, adds_up) { host[unknown as usize] } else { 0.0 };
        let (leaving, staying) = self.unknowns.split_at(self.halo.sent_len());
        let (mut send, mut receive) = (Doubles::zeroed(leaving.len())?, Doubles::zeroed(self.halo.received_len())?);
        let mut vector = Doubles::zeroed(self.row_count)?;
        send.iter_mut().zip(leaving).for_each(|(sent, unknown)| *sent = entry(unknown));
        comm.vote(None)?;
        self.halo.forward(comm, &send, &mut receive);
        let (arrived, stayed) = self.rows.split_at(receive.len());
        arrived.iter().zip(&*receive).for_each(|(&row, value)| vector[row as usize] += value);
        stayed.iter().zip(staying).for_each(|(&row, unknown)| vector[row as usize] += entry(unknown));
        comm.check_exchanges().map(|()| vector)
    }

    /// It writes to `host` only once no rank can fail any more.
    pub(crate) fn to_host(&self, comm: &Communicator, role: Role, vector: &[f64], host: &mut [f64]) -> Result<()> {
        let is_whole = (role, self.loads) != (Role::Load, Loads::InParts);
        let (leaving, staying) = self.rows.split_at(self.halo.received_len());
        let (mut send, mut receive) = (Doubles::zeroed(leaving.len())?, Doubles::zeroed(self.halo.sent_len())?);
        send.iter_mut().zip(leaving).for_each(|(sent, &row)| *sent = vector[row as usize]);
        comm.vote(None)?;
        self.halo.backward(comm, &send, &mut receive);
        comm.check_exchanges()?;
        let values = receive.iter().copied().chain(staying.iter().map(|&row| vector[row as usize]));
        for (&unknown, value) in self.unknowns.iter().zip(values) {
            host[unknown as usize] = if self.counts(unknown, is_whole) { value } else { 0.0 };
        }
        Ok(())
    }

    pub(crate) fn bytes(&self) -> usize {
        self.halo.bytes() + bytes_of(&self.unknowns) + bytes_of(&self.rows) + bytes_of(&self.is_original)
    }
}
