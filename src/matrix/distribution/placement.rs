//! Where the host's unknowns have gone: the rows that the ranks work on, and the way that vectors take to them.

use super::couplings::owner;
use super::description::Contents;
use super::piece::Piece;
use crate::error::Result;
use crate::mesh::Layout;
use crate::ranks::{Communicator, Loads, Transfer};
use crate::runtime::{bytes_of, ensure_room};
use std::sync::Arc;

pub(crate) struct Placement {
    /// The host's unknowns on this rank, and the first index in its numbering.
    pub(crate) host: Arc<Layout>,
    pub(super) base: i64,
    /// The rows that this rank works on. The unknowns of each face follow one another.
    pub(super) layout: Arc<Layout>,
    pub(super) first_rows: Vec<i64>,
    /// The first global row of each of the host's units.
    pub(super) names: Vec<i64>,
    pub(crate) transfer: Transfer,
    pub(super) note: Option<String>,
}

impl Placement {
    /// Each unit goes to the rank that `destination` gives for it at its home.
    pub(super) fn new(
        comm: &Communicator,
        piece: &Piece,
        destination: impl Fn(usize) -> usize,
        loads: Loads,
    ) -> Result<Self> {
        let (host, base) = (piece.matrix.layout.clone(), piece.matrix.base);
        let (contents, mut outbox) = (Contents::agreed(comm, &host.mesh)?, comm.outbox());
        let at_home = || (0..piece.own_units()).filter(|&unit| piece.is_home(unit));
        at_home().try_for_each(|unit| contents.describe(piece, unit, &mut outbox[destination(unit)]))?;
        let (mesh, firsts) = contents.mesh(comm, &comm.deliver(outbox)?)?;
        let (layout, first_rows) = (Arc::new(Layout::new(&mesh)?), comm.firsts(mesh.unknowns())?);

        ensure_room(32 * (piece.homes.len() + host.mesh.unknowns()))?;
        let (mut units, mut names) = (Vec::from_iter(at_home()), vec![0; piece.own_units()]);
        units.sort_by_key(|&unit| destination(unit));
        for (unit, (rank, [row])) in units.into_iter().zip(comm.deliver(firsts)?.records()) {
            names[unit] = first_rows[rank] + row as i64;
        }
        let mut names = piece.ask_homes(comm, |unit| names[unit])?;
        names.truncate(piece.own_units());

        // Vectors travel as doubles.
        let parts = piece.matrix.blocks.field.parts();
        let len = parts * host.mesh.unknowns();
        let (mut places, mut is_original) = (vec![(0, 0); len], vec![false; len]);
        for (unit, &name) in names.iter().enumerate() {
            let rank = owner(&first_rows, name);
            let doubles = piece.unknowns(unit).iter().flat_map(|&at| parts * at as usize..parts * (at as usize + 1));
            for (double, row) in doubles.zip(parts as u32 * (name - first_rows[rank]) as u32..) {
                (places[double], is_original[double]) = ((rank as u32, row), piece.is_home(unit));
            }
        }
        let transfer = Transfer::new(comm, &places, is_original, parts * mesh.unknowns(), loads)?;
        Ok(Self { host, base, layout, first_rows, names, transfer, note: None })
    }

    /// Whether the host's unknowns go to the same rows in both.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        self.names == other.names && self.host.unknowns == other.host.unknowns
    }

    pub(super) fn bytes(&self) -> usize {
        let numbering = self.host.unknowns.bytes() + self.host.sources.bytes() + bytes_of(&self.host.face_of);
        numbering + bytes_of(&self.first_rows) + bytes_of(&self.names) + self.transfer.bytes()
    }
}
