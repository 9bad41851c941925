//! The smoother of a level, and the matrices of the next one.

use super::coarse_matrix::CoarseMatrix;
use super::compress::{CoarseBasis, Compression};
use super::eliminate::Elimination;
use super::fronts::SizedLevel;
use super::ranks::{Border, SharedFaces};
use super::wave::{Progress, Wave};
use super::workshop::{Attempt, Workshop};
use crate::dense::{Fronts, GaussSeidel, Packed, Panels, Precision, Stencils};
use crate::error::Result;
use crate::hierarchy::Level;
use crate::support::{Lists, Schedule, offsets_of, span};

pub(super) struct Smoother {
    /// The factors C.
    pub(super) scaling: Fronts,
    pub(super) sweeps: GaussSeidel,
    /// Q.
    pub(super) transfer: Panels,
    /// Smooths the faces that other ranks hold too, which `sweeps` leaves out.
    pub(super) border: Option<Border>,
}

/// The next level: where the unknowns of its faces start, the matrices of its cells, and its kept vectors.
pub(super) struct Coarse<'p> {
    pub(super) starts: Vec<u32>,
    pub(super) matrices: Vec<CoarseMatrix<'p>>,
    pub(super) kept: Vec<f64>,
}

impl Smoother {
    /// The stencils of the factors C, and of the couplings to earlier faces.
    pub(super) fn stencils(sized: &SizedLevel) -> (Stencils, Stencils) {
        let (level, range) = (sized.level, |face: usize| span(&sized.lumped_starts, face));
        let (mut factors, mut couplings) = (Fronts::stencils(level.lumps()), Panels::stencils(level.lumps()));
        for face in 0..level.lumps() {
            let end = if face < level.private_lumps() { face as u32 } else { 0 };
            let earlier = |&group: &u32| level.boundary[group as usize].iter().take_while(|&&other| other < end);
            factors.push(range(face), std::iter::empty());
            couplings
                .push(range(face), level.groups_of[face].iter().flat_map(earlier).map(|&other| range(other as usize)));
        }
        (factors, couplings)
    }

    /// `above` are the levels after this one.
    pub(super) fn build<'p>(
        elimination: &Elimination<'_, 'p>,
        compression: &Compression<'_, 'p>,
        shared: Option<&SharedFaces>,
        above: &[Level],
        precision: Precision,
        shop: &Workshop<'p>,
    ) -> Attempt<(Self, Coarse<'p>)> {
        let sized = compression.sized;
        let (factors, couplings) = Self::stencils(sized);
        let inverse_offsets = GaussSeidel::inverse_offsets(&couplings);
        let mut factor_arena = shop.arena(factors.entries(), precision)?;
        let mut sides = shop.arenas(compression.sides, couplings.entries(), precision)?;
        let mut inverses = shop.arenas(compression.sides - 1, inverse_offsets[sized.level.lumps()], precision)?.pop();
        let Progress { bases, coarse, border, .. } = Wave {
            elimination,
            compression,
            shared,
            factors: factor_arena.slots(&factors),
            couplings: sides.iter_mut().map(|side| side.slots(&couplings)).collect(),
            inverses: inverses.as_mut().map(|arena| arena.slots_at(inverse_offsets.into_iter())),
            precision,
            shop,
        }
        .run()?;
        let (bases, matrices): (Vec<_>, _) =
            (bases.into_iter().flatten().collect(), coarse.into_iter().flatten().collect());

        let starts = offsets_of(bases.iter().map(|basis| basis.rank as u32));
        let (transfer, kept) = pack_transfer(compression, &bases, &starts, precision, shop)?;
        let (independent, schedule) = (factors.independent(), sweep_schedule(&couplings, above));
        let smoother = Self {
            scaling: Fronts::new(factors, independent, vec![factor_arena], Vec::new()),
            sweeps: GaussSeidel::new(couplings, schedule, sides, inverses),
            transfer,
            border,
        };
        Ok((smoother, Coarse { starts, matrices, kept }))
    }

    pub(super) fn bytes(&self) -> usize {
        self.scaling.bytes()
            + self.sweeps.bytes()
            + self.transfer.bytes()
            + self.border.as_ref().map_or(0, Border::bytes)
    }

    pub(super) fn scratch_len(&self) -> usize {
        let border = self.border.as_ref().map_or(0, Border::scratch_len);
        self.scaling.scratch_len().max(self.sweeps.scratch_len()).max(self.transfer.scratch_len()).max(border)
    }

    pub(super) fn into_arenas(self) -> impl Iterator<Item = Packed> {
        self.scaling.into_arenas().into_iter().chain(self.sweeps.into_arenas()).chain([self.transfer.into_arena()])
    }
}

/// The prolongation, and the kept vectors of the next level.
fn pack_transfer(
    compression: &Compression,
    bases: &[CoarseBasis],
    starts: &[u32],
    precision: Precision,
    shop: &Workshop,
) -> Result<(Panels, Vec<f64>)> {
    let (sized, count) = (compression.sized, compression.kept.count);
    let (mut stencils, mut kept) =
        (Panels::stencils(bases.len()), Vec::with_capacity(count * starts[bases.len()] as usize));
    for (face, basis) in bases.iter().enumerate() {
        stencils.push(span(starts, face), std::iter::once(span(&sized.lumped_starts, face)));
        kept.extend_from_slice(basis.kept(sized.lump_size(face), count));
    }
    let (mut arena, schedule) = (shop.arena(stencils.entries(), precision)?, stencils.independent());
    let slots = arena.slots(&stencils);
    schedule.run(shop.threads, false, &|faces| {
        faces.for_each(|face| slots.claim(face).push(bases[face].q(sized.lump_size(face))))
    });
    Ok((Panels::new(stencils, schedule, arena), kept))
}

/// The faces are in the order in which the levels above eliminate them. Those that are interior to different groups
/// of one level touch nothing in common among the earlier faces, so each level is a round.
fn sweep_schedule(couplings: &Stencils, above: &[Level]) -> Schedule {
    let mut rounds = Lists::new();
    for (depth, level) in above.iter().enumerate() {
        let first_of = |face: usize| above[..depth].iter().rev().fold(face, |lump, lower| lower.first_member(lump));
        let ends = (0..level.groups()).map(|group| level.interior(group).end);
        rounds.push(couplings.runs([0].into_iter().chain(ends).map(first_of)));
    }
    Schedule(rounds)
}
