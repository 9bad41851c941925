//! A level that holds no couplings. It passes on the kept directions of each face, and takes the others as uncoupled.
//!
//! Where many faces are shared, their couplings take most of a level's bytes, and Jacobi makes little of them. Without
//! couplings, one sharer is enough for a shared face: its keeper. And in place of Q, a face stores a reflection that
//! moves the kept directions to its front, which is smaller if it keeps most.

use super::communicator::{Communicator, lock};
use super::sharing::Sharing;
use crate::error::Result;
use crate::multilevel::symbolic::SizedLevel;
use crate::runtime::{Lists, bytes_of, offsets_of, span};
use crate::sweep::Precision;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// Going without couplings costs iterations. So it takes more than this part of a level's interface unknowns to be shared,
const LEAST_SHARE: f64 = 0.2;
/// and their couplings to add more than this to the bytes of the levels below.
const LEAST_GROWTH: f64 = 0.04;
/// Of its F faces, a cube shares about 3 F^(2/3), and a slice that is 16 times as wide as it is thick twice as many.
const SLICE_SURFACE: f64 = 4.5;
/// The shared faces of a level find their keepers in this many exchanges.
const KEEPER_TURNS: usize = 6;

pub(crate) struct Additive {
    comm: Arc<Communicator>,
    neighbours: Vec<i32>,
    /// The unknowns that each neighbour keeps for this rank, and those that this rank keeps for it.
    given: Route,
    taken: Route,
    /// One for each face that this rank keeps.
    heads: Vec<Head>,
}

/// The first unknowns of a face, which after its reflection are those of the next level.
pub(super) struct Head {
    pub(super) start: u32,
    pub(super) coarse: Range<u32>,
}

struct Route {
    offsets: Vec<i64>,
    unknowns: Vec<u32>,
    /// Ranks apply a preconditioner one call at a time, so one serves.
    message: Mutex<Vec<f64>>,
}

/// Whether one of the larger ranks has a thin slice, whose two sides are coupled too strongly to go without a smoother.
pub(super) fn has_slices(comm: &Communicator, faces: usize, shared: usize) -> Result<bool> {
    let (faces, [most]) = (faces as f64, comm.all_reduce_max([faces as f64])?);
    let is_slice = 2.0 * faces > most && shared as f64 > SLICE_SURFACE * faces.cbrt().powi(2);
    Ok(comm.all_reduce_max([is_slice.into()])?[0] > 0.0)
}

/// Whether a level should be additive. All ranks get the same answer.
pub(super) fn pays(comm: &Communicator, sized: &SizedLevel, bytes_below: usize, precision: Precision) -> Result<bool> {
    let (lumped, first) = (sized.interface_unknowns(), sized.level.private_interfaces());
    let couplings =
        (0..sized.level.groups()).flat_map(|group| sized.sides_of(group)).filter(|(face, _)| *face >= first);
    let bytes = precision.bytes() * couplings.map(|(_, rows)| rows.len() * rows.end).sum::<usize>();
    let own = [lumped - sized.interface_starts[first] as usize, lumped, bytes, bytes_below];
    let [shared, lumped, bytes, bytes_below] = comm.all_reduce_max(own.map(|count| count as f64))?;
    Ok(shared > LEAST_SHARE * lumped && bytes > LEAST_GROWTH * bytes_below)
}

/// The keeper of each shared face: the sharer with the least `load`, which counts entries. The faces take turns, or
/// of two ranks with about the same load one would get all that they share.
pub(super) fn keepers(comm: &Communicator, sharing: &Sharing, sized: &SizedLevel, mut load: usize) -> Result<Vec<i32>> {
    let mut keepers = vec![0; sharing.sharers.len()];
    for now in 0..KEEPER_TURNS {
        let offer = |face: usize| vec![(face % KEEPER_TURNS) as f64, load as f64, comm.rank() as f64];
        // The first sharer says when it is a face's turn.
        let best =
            sharing.fold(comm, &Vec::from_iter((0..keepers.len()).map(offer)), |best, offer| match best[..] {
                [] => best.extend_from_slice(offer),
                [_, least, _] if offer[1] < least => best[1..].copy_from_slice(&offer[1..]),
                _ => {}
            })?;
        for (face, offer) in best.iter().enumerate().filter(|(_, offer)| offer[0] as usize == now) {
            keepers[face] = offer[2] as i32;
            if keepers[face] as usize == comm.rank() {
                load += sized.interface_size(sized.level.private_interfaces() + face).pow(2);
            }
        }
    }
    Ok(keepers)
}

impl Route {
    fn new(unknowns: Lists) -> Self {
        let offsets = offsets_of(unknowns.iter().map(|list| list.len() as i64));
        let unknowns = unknowns.into_parts().1;
        Self { offsets, message: Mutex::new(vec![0.0; unknowns.len()]), unknowns }
    }
}

impl Additive {
    pub(super) fn new(
        comm: &Arc<Communicator>,
        sharing: &Sharing,
        keepers: &[i32],
        sized: &SizedLevel,
        heads: Vec<Head>,
    ) -> Self {
        let (mut given, mut taken) = (Lists::new(), Lists::new());
        let unknowns_of = |&face: &u32| span(&sized.interface_starts, sized.level.private_interfaces() + face as usize);
        for (&neighbour, faces) in sharing.neighbours.iter().zip(sharing.faces.iter()) {
            for (lists, keeper) in [(&mut given, neighbour), (&mut taken, comm.rank() as i32)] {
                let kept = faces.iter().filter(|&&face| keepers[face as usize] == keeper);
                lists.push(kept.flat_map(unknowns_of).map(|unknown| unknown as u32));
            }
        }
        let (given, taken) = (Route::new(given), Route::new(taken));
        Self { comm: comm.clone(), neighbours: sharing.neighbours.clone(), given, taken, heads }
    }

    fn send(&self, from: &Route, to: &Route, x: &mut [f64], arrive: impl Fn(&mut f64, f64)) {
        let (send, receive) = (&mut *lock(&from.message), &mut *lock(&to.message));
        send.iter_mut().zip(&from.unknowns).for_each(|(entry, &unknown)| *entry = x[unknown as usize]);
        self.comm.exchange(&self.neighbours, (&from.offsets, send), (&to.offsets, receive));
        receive.iter().zip(&to.unknowns).for_each(|(&entry, &unknown)| arrive(&mut x[unknown as usize], entry));
    }

    /// Sums the sharers' terms of a right-hand side on the keepers.
    pub(crate) fn collect(&self, x: &mut [f64]) {
        self.send(&self.given, &self.taken, x, |sum, term| *sum += term);
    }

    /// Gives the keepers' solution to the other sharers.
    pub(crate) fn spread(&self, x: &mut [f64]) {
        self.send(&self.taken, &self.given, x, |old, new| *old = new);
    }

    /// The unknowns of each head on this level and on the next.
    fn heads(&self) -> impl Iterator<Item = [Range<usize>; 2]> {
        self.heads
            .iter()
            .map(|head| [head.start, head.coarse.start].map(|at| at as usize..at as usize + head.coarse.len()))
    }

    /// Writes this rank's term of the next right-hand side.
    pub(crate) fn pass_up(&self, x: &[f64], coarse: &mut [f64]) {
        coarse.fill(0.0);
        self.heads().for_each(|[here, there]| coarse[there].copy_from_slice(&x[here]));
    }

    /// Puts the next level's solution in the place of the heads.
    pub(crate) fn take_back(&self, coarse: &[f64], x: &mut [f64]) {
        self.heads().for_each(|[here, there]| x[here].copy_from_slice(&coarse[there]));
    }

    /// The messages that this rank sends in one application, and their bytes.
    pub(crate) fn traffic(&self) -> [usize; 2] {
        let routes = [&self.given, &self.taken];
        let messages = routes.iter().flat_map(|route| route.offsets.windows(2)).filter(|ends| ends[0] < ends[1]);
        [messages.count(), routes.iter().map(|route| 8 * route.unknowns.len()).sum()]
    }

    pub(crate) fn bytes(&self) -> usize {
        let of = |route: &Route| bytes_of(&route.offsets) + bytes_of(&route.unknowns) + 8 * route.unknowns.len();
        bytes_of(&self.neighbours) + bytes_of(&self.heads) + of(&self.given) + of(&self.taken)
    }
}
