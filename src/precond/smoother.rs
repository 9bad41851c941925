//! The smoother of a level, and the matrices of the next one.

use super::coarse_matrix::CoarseMatrix;
use super::compress::{CoarseBasis, Compression};
use super::eliminate::Elimination;
use super::fronts::SizedLevel;
use super::ranks::{Border, SharedFaces};
use super::timetable::Timetable;
use super::wave::{Progress, Wave};
use super::workshop::{Attempt, Workshop};
use crate::dense::{Fronts, GaussSeidel, Packed, Panels, Precision, Stencils, prefetch_all};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::support::{Doubles, Lists, Schedule, offsets_of, span};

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
    pub(super) kept: Doubles,
}

/// What a smoother needs before its numbers.
pub(super) struct Room {
    factors: Stencils,
    couplings: Stencils,
    timetable: Timetable,
    factor_arena: Packed,
    sides: Vec<Packed>,
    inverses: Option<Packed>,
}

impl Room {
    pub(super) fn new(sized: &SizedLevel, sides: usize, precision: Precision, shop: &Workshop) -> Result<Self> {
        let (factors, couplings) = Smoother::stencils(sized);
        let inverse_entries = || (0..sized.level.lumps()).map(|face| sized.lump_size(face).pow(2)).sum();
        Ok(Self {
            timetable: Wave::timetable(sized, shop.threads),
            factor_arena: shop.arena(factors.entries(), precision)?,
            sides: shop.arenas(sides, couplings.entries(), precision)?,
            inverses: (sides == 2).then(|| shop.arena(inverse_entries(), precision)).transpose()?,
            factors,
            couplings,
        })
    }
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
        room: Room,
        elimination: &Elimination<'_, 'p>,
        compression: &Compression<'_, 'p>,
        shared: Option<&SharedFaces>,
        above: &[Level],
        precision: Precision,
        shop: &Workshop<'p>,
    ) -> Attempt<(Self, Coarse<'p>)> {
        let Room { factors, couplings, timetable, mut factor_arena, mut sides, mut inverses } = room;
        let Progress { bases, coarse, border, .. } = Wave {
            elimination,
            compression,
            shared,
            factors: factor_arena.slots(&factors),
            couplings: sides.iter_mut().map(|side| side.slots(&couplings)).collect(),
            inverses: inverses
                .as_mut()
                .map(|arena| arena.slots_at(GaussSeidel::inverse_offsets(&couplings).into_iter())),
            precision,
            shop,
        }
        .run(&timetable)?;
        let ranks = bases.iter().map(|basis| basis.as_ref().expect("the wave compresses every face").rank as u32);
        let starts = offsets_of(ranks);
        let (transfer, (matrices, independent, schedule)) = shop.threads.join(
            || pack_transfer(compression, bases, &starts, precision, shop),
            || (coarse.into_iter().flatten().collect(), factors.independent(), sweep_schedule(&couplings, above)),
        );
        let (transfer, kept) = transfer?;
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
    mut bases: Vec<Option<CoarseBasis>>,
    starts: &[u32],
    precision: Precision,
    shop: &Workshop,
) -> Result<(Panels, Doubles)> {
    let (sized, count) = (compression.sized, compression.kept.count);
    let mut stencils = Panels::stencils(bases.len());
    (0..bases.len())
        .for_each(|face| stencils.push(span(starts, face), std::iter::once(span(&sized.lumped_starts, face))));
    let (mut arena, schedule) = (shop.arena(stencils.entries(), precision)?, stencils.independent());
    let mut kept = Doubles::zeroed(count * starts[bases.len()] as usize)?;
    let (slots, mut rest) = (arena.slots(&stencils), (&mut bases[..], &mut kept[..]));
    let tasks = schedule.0.items().iter().map(|&(first, end)| {
        let (first, end) = (first as usize, end as usize);
        let kept = rest.1.split_off_mut(..count * (starts[end] - starts[first]) as usize);
        (first, rest.0.split_off_mut(..end - first).zip(kept).expect("the runs cover the faces"))
    });
    shop.threads.try_map(tasks.collect(), |(first, (bases, mut kept))| {
        for at in 0..bases.len() {
            // The wave left them all over the pool.
            bases.iter().skip(at + 8).take(1).flatten().for_each(|soon| prefetch_all(&soon.values));
            let (basis, size) =
                (bases[at].take().expect("the wave compresses every face"), sized.lump_size(first + at));
            slots.claim(first + at).push(basis.q(size));
            kept.split_off_mut(..count * basis.rank)
                .expect("room for every face")
                .copy_from_slice(basis.kept(size, count));
        }
        Ok::<_, Error>(())
    })?;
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
