//! The one exchange with neighbours. The set-up agrees on its lengths each time, and an application keeps them.

use super::communicator::Communicator;
use crate::error::Result;
use crate::runtime::{bytes_of, offsets_of};

pub(super) struct Halo {
    neighbours: Vec<i32>,
    /// Where the piece for each neighbour starts in what is sent, and that from it in what is received.
    sent: Vec<i64>,
    received: Vec<i64>,
}

impl Halo {
    /// Each neighbour names this rank in turn, with the two lengths exchanged.
    pub(super) fn new(
        neighbours: &[i32],
        sent: impl Iterator<Item = usize>,
        received: impl Iterator<Item = usize>,
    ) -> Self {
        let (sent, received) = (offsets_of(sent.map(|len| len as i64)), offsets_of(received.map(|len| len as i64)));
        Self { neighbours: neighbours.to_vec(), sent, received }
    }

    pub(super) fn forward(&self, comm: &Communicator, send: &[f64], receive: &mut [f64]) {
        comm.exchange(&self.neighbours, (&self.sent, send), (&self.received, receive));
    }

    /// Sends each piece back the way that it came.
    pub(super) fn backward(&self, comm: &Communicator, send: &[f64], receive: &mut [f64]) {
        comm.exchange(&self.neighbours, (&self.received, send), (&self.sent, receive));
    }

    /// The entries that `forward` sends.
    pub(super) fn sent_len(&self) -> usize {
        self.sent[self.neighbours.len()] as usize
    }

    /// The messages that `forward` sends.
    pub(super) fn messages(&self) -> usize {
        self.sent.windows(2).filter(|ends| ends[0] < ends[1]).count()
    }

    pub(super) fn bytes(&self) -> usize {
        bytes_of(&self.neighbours) + bytes_of(&self.sent) + bytes_of(&self.received)
    }
}

impl Communicator {
    /// Sends a message to each of `ranks`, which name this rank in turn, and returns theirs.
    pub(super) fn neighbour_exchange(&self, ranks: &[i32], messages: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        self.vote(None)?;
        let (ones, mut lengths) = (|| ranks.iter().map(|_| 1), vec![0.0; ranks.len()]);
        let own = Vec::from_iter(messages.iter().map(|message| message.len() as f64));
        Halo::new(ranks, ones(), ones()).forward(self, &own, &mut lengths);
        self.check_exchanges()?;
        let halo = Halo::new(ranks, messages.iter().map(Vec::len), lengths.iter().map(|&len| len as usize));
        let mut received = vec![0.0; halo.received[ranks.len()] as usize];
        halo.forward(self, &messages.concat(), &mut received);
        self.check_exchanges()?;
        Ok(halo.received.windows(2).map(|ends| received[ends[0] as usize..ends[1] as usize].to_vec()).collect())
    }

    /// Returns the messages of all ranks on rank 0, and none on the others.
    pub(super) fn gather(&self, own: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        if self.rank() > 0 {
            return self.neighbour_exchange(&[0], &[own]).map(|_| Vec::new());
        }
        let others = Vec::from_iter(1..self.ranks() as i32);
        Ok([own].into_iter().chain(self.neighbour_exchange(&others, &vec![Vec::new(); others.len()])?).collect())
    }

    /// The reverse of `gather`.
    pub(super) fn scatter(&self, mut messages: Vec<Vec<f64>>) -> Result<Vec<f64>> {
        match self.rank() {
            0 => self
                .neighbour_exchange(&Vec::from_iter(1..self.ranks() as i32), &messages[1..])
                .map(|_| messages.swap_remove(0)),
            _ => Ok(self.neighbour_exchange(&[0], &[Vec::new()])?.swap_remove(0)),
        }
    }
}
