//! After its last level a rank is one cell, with a dense matrix on its shared faces. It sends that to its leader.

use crate::distributed::off_diagonal::FaceId;
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::multilevel::{Below, Remainder};
use crate::operator::Context;
use crate::ranks::{Communicator, Halo, Reader, write_list};
use crate::runtime::{Charged, Doubles, span};
use crate::simd::Scalar;
use std::collections::BTreeSet;

/// A cell, as it arrives at its leader.
pub(crate) struct Cell<'a> {
    /// All the unknowns that the rank has eliminated or dropped.
    pub(crate) behind: usize,
    pub(crate) vectors: &'a [f64],
    pub(crate) cuts: &'a [f64],
    /// Those of its [`Remainder`].
    pub(crate) numbers: &'a [f64],
    /// Those that have unknowns.
    pub(crate) faces: Vec<Face<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Face<'a> {
    pub(crate) name: FaceId,
    pub(crate) size: u32,
    /// The cluster of each sharer.
    pub(crate) clusters: &'a [f64],
}

impl<'a> Cell<'a> {
    /// The message with all but its numbers. Its shared faces have these `names`, and lie in these `clusters`.
    pub(crate) fn description(
        comm: &Communicator,
        below: &Below,
        names: &[FaceId],
        clusters: &[Vec<f64>],
        behind: usize,
    ) -> Vec<f64> {
        let mut message = vec![behind as f64];
        write_list(&mut message, below.vectors.iter().copied());
        write_list(&mut message, below.cuts.iter().map(|&cut| cut.into()));
        // The delayed pivots make a face that nobody shares. No true face has a negative name.
        let delayed = (-1 - comm.rank() as FaceId, below.remainder.delayed, &[][..]);
        let shared = (0..names.len()).map(|face| (names[face], span(&below.starts, face).len(), &*clusters[face]));
        for (name, size, clusters) in [delayed].into_iter().chain(shared).filter(|&(_, size, _)| size > 0) {
            message.extend([name as f64, size as f64]);
            write_list(&mut message, clusters.iter().copied());
        }
        message
    }

    fn read(description: &'a [f64], numbers: &'a [f64]) -> Self {
        let mut reader = Reader(&description[1..]);
        let [vectors, cuts] = [(); 2].map(|()| reader.list());
        let mut faces = Vec::new();
        while let (Some(name), Some(size)) = (reader.index(), reader.index()) {
            faces.push(Face { name, size: size as u32, clusters: reader.list() });
        }
        Self { behind: description[0] as usize, vectors, cuts, numbers, faces }
    }
}

/// The rows of a described cell. A partner that sends none has an empty message.
fn size_of_cell(description: &[f64]) -> usize {
    let faces = if description.is_empty() { Vec::new() } else { Cell::read(description, &[]).faces };
    faces.iter().map(|face| face.size as usize).sum()
}

/// The cells of a rank's followers.
pub(crate) struct Inbox {
    /// For each, its description and the length of its numbers. They are in the order of their ranks, so they make the
    /// same tree whichever rank leads.
    descriptions: Vec<(Vec<f64>, usize)>,
    /// Those of the other followers, one after another.
    received: Charged<Doubles>,
    /// The place and the numbers of this rank's cell, if it leads itself.
    own: Option<(usize, Charged<Doubles>)>,
}

impl Inbox {
    /// Sends this rank's cell to its leader. Also returns the way that the vectors of the cells will take.
    pub(crate) fn exchange<T: Scalar>(
        comm: &Communicator,
        (description, numbers): (Vec<f64>, Charged<Doubles>),
        (leader, followers): (i32, &[i32]),
        symmetry: Symmetry,
        context: &Context,
    ) -> Result<(Self, Halo)> {
        let rank = comm.rank() as i32;
        let all = BTreeSet::from_iter(followers.iter().copied().chain([leader]));
        let partners = Vec::from_iter(all.into_iter().filter(|&other| other != rank));
        let to_leader = |&other: &i32| if other == leader { description.clone() } else { Vec::new() };
        let sent = Vec::from_iter(partners.iter().map(to_leader));
        let mut descriptions = comm.neighbour_exchange(&partners, &sent)?;
        let numbers_in = |description: &Vec<f64>| Remainder::len_for::<T>(size_of_cell(description), symmetry);
        let doubles_in = |description: &Vec<f64>| T::PARTS * size_of_cell(description);
        let of_numbers = Halo::new(&partners, sent.iter().map(numbers_in), descriptions.iter().map(numbers_in));
        let of_vectors = Halo::new(&partners, sent.iter().map(doubles_in), descriptions.iter().map(doubles_in));

        let mut received = context.pool.budget.doubles(context.threads, of_numbers.received_len())?;
        comm.vote(None)?;
        of_numbers.forward(comm, &numbers[..of_numbers.sent_len()], &mut received);
        comm.check_exchanges()?;

        descriptions.retain(|description| !description.is_empty());
        let own = followers.binary_search(&rank).ok();
        own.inspect(|&own| descriptions.insert(own, description));
        let lens = Vec::from_iter(descriptions.iter().map(numbers_in));
        let descriptions = descriptions.into_iter().zip(lens).collect();
        Ok((Self { descriptions, received, own: own.zip(Some(numbers)) }, of_vectors))
    }

    /// The place of this rank's cell among them.
    pub(crate) fn own(&self) -> Option<usize> {
        self.own.as_ref().map(|(place, _)| *place)
    }

    pub(crate) fn cells(&self) -> Vec<Cell<'_>> {
        let mut received = Reader(&self.received);
        let cells = self.descriptions.iter().enumerate().map(|(place, (description, len))| match &self.own {
            Some((own, numbers)) if *own == place => Cell::read(description, numbers),
            _ => Cell::read(description, received.take(*len)),
        });
        cells.collect()
    }
}
