//! Faces that several ranks hold. Any two ranks have their common faces in the same order.

use crate::error::Result;
use crate::ranks::{Communicator, Reader, write_list};
use crate::runtime::Lists;

/// The copies of a number that are alive at once while it goes to another rank: as it was made, packed, received and
/// summed. They count against `max_memory`.
pub(super) const COPIES: usize = 4;

pub(super) struct Sharing {
    /// For each shared face, the ranks that hold it, ascending. This rank is among them.
    pub(super) sharers: Lists<i32>,
    /// The other ranks that hold any, ascending, and the faces of each.
    pub(super) neighbours: Vec<i32>,
    pub(super) faces: Lists,
}

impl Sharing {
    pub(super) fn new(comm: &Communicator, sharers: Lists<i32>) -> Self {
        let mut neighbours = sharers.items().to_vec();
        neighbours.sort_unstable();
        neighbours.dedup();
        neighbours.retain(|&rank| rank as usize != comm.rank());
        let pairs =
            sharers.pairs().filter_map(|(face, rank)| Some((neighbours.binary_search(&rank).ok()? as u32, face)));
        Self { faces: Lists::from_pairs(neighbours.len(), pairs), sharers, neighbours }
    }

    /// Whether this rank is the first of a face's sharers, which decides for all and has the diagonal block.
    pub(super) fn leads(&self, comm: &Communicator, face: usize) -> bool {
        self.sharers[face][0] as usize == comm.rank()
    }

    /// Folds the pieces that the sharers of each face give for it, in the order of their ranks. So all get one result.
    pub(super) fn fold(
        &self,
        comm: &Communicator,
        pieces: &[Vec<f64>],
        fold: impl Fn(&mut Vec<f64>, &[f64]),
    ) -> Result<Vec<Vec<f64>>> {
        let mut messages = vec![Vec::new(); self.neighbours.len()];
        for (neighbour, face) in self.faces.pairs() {
            write_list(&mut messages[neighbour as usize], pieces[face as usize].iter().copied());
        }
        let received = comm.neighbour_exchange(&self.neighbours, &messages)?;
        let mut readers: Vec<Reader> = received.iter().map(|message| Reader(message)).collect();
        let folded = self.sharers.iter().zip(pieces).map(|(sharers, own)| {
            let mut result = Vec::new();
            for rank in sharers {
                fold(&mut result, self.neighbours.binary_search(rank).map_or(own, |index| readers[index].list()));
            }
            result
        });
        Ok(folded.collect())
    }

    /// The sum of the pieces, of which any may be empty.
    pub(super) fn sum(&self, comm: &Communicator, pieces: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        self.fold(comm, pieces, |sum, piece| {
            sum.resize(sum.len().max(piece.len()), 0.0);
            sum.iter_mut().zip(piece).for_each(|(sum, value)| *sum += value);
        })
    }
}
