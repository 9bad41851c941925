//! The smoother of a level, and the matrices of the next one.

use super::coarse_matrix::CoarseMatrix;
use super::compress::{CoarseBasis, Compression};
use super::eliminate::Elimination;
use super::fronts::SizedLevel;
use super::ranks::{Additive, Border, SharedFaces};
use super::timetable::Timetable;
use super::wave::{Progress, Wave};
use super::workshop::{Attempt, Workshop};
use crate::dense::{
    Fronts, GaussSeidel, Packed, Panels, Precision, Stencils, Sweep, Write, prefetch_all, reflector_width,
};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::support::{Doubles, Lists, Schedule, offsets_of, span};

pub(super) struct Smoother {
    /// The factors C.
    scaling: Fronts,
    /// Q, or on an additive level the W of the reflection H = I - W Wᵀ that starts with Q.
    transfer: Panels,
    relaxation: Relaxation,
    /// The level's lumped unknowns.
    unknowns: usize,
}

enum Relaxation {
    /// The border smooths the faces that other ranks hold too, which the sweeps leave out.
    Sweeps(Box<GaussSeidel>, Option<Box<Border>>),
    Additive(Box<Additive>),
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
    pub(super) fn new(
        sized: &SizedLevel,
        shared: Option<&SharedFaces>,
        sides: usize,
        precision: Precision,
        shop: &Workshop,
    ) -> Result<Self> {
        let ((factors, couplings), sides) = match shared.filter(|shared| shared.is_additive()) {
            Some(shared) => ((shared.kept_factors(), Panels::stencils(0)), 0),
            None => (Smoother::stencils(sized), sides),
        };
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
        let relaxation = || match shared.and_then(|shared| shared.additive(&starts)) {
            Some(additive) => Relaxation::Additive(additive.into()),
            None => {
                let schedule = sweep_schedule(&couplings, above);
                Relaxation::Sweeps(GaussSeidel::new(couplings, schedule, sides, inverses).into(), border.map(Box::new))
            }
        };
        let (transfer, (matrices, independent, relaxation)) = shop.threads.join(
            || pack_transfer(compression, shared, bases, &starts, precision, shop),
            || (coarse.into_iter().flatten().collect(), factors.independent(), relaxation()),
        );
        let ((transfer, kept), sized) = (transfer?, compression.sized);
        let smoother = Self {
            scaling: Fronts::new(factors, independent, vec![factor_arena], Vec::new()),
            transfer,
            relaxation,
            unknowns: sized.lumped_unknowns(),
        };
        Ok((smoother, Coarse { starts, matrices, kept }))
    }

    /// The lengths of its two work vectors.
    pub(super) fn vector_lens(&self) -> [usize; 2] {
        match &self.relaxation {
            Relaxation::Sweeps(..) => [self.unknowns; 2],
            Relaxation::Additive(_) => [self.transfer.columns(), 0],
        }
    }

    /// Smooths `x` from `start` on, and writes the right-hand side of the next level, which follows its own `vectors`.
    pub(super) fn descend(&self, sweep: &mut Sweep, (x, start): (&mut [f64], usize), vectors: &mut [Doubles]) {
        let [correction, residual, coarse, ..] = vectors else { unreachable!() };
        match &self.relaxation {
            Relaxation::Sweeps(sweeps, border) => {
                self.scaling.forward(sweep, x, start);
                residual.fill(0.0);
                sweeps.forward(sweep, x, start, correction, residual);
                border.iter().for_each(|border| border.forward(sweep, &x[start..], correction, residual));
                self.transfer.restrict(sweep, residual, Write::Assign, coarse);
            }
            Relaxation::Additive(additive) => {
                additive.collect(&mut x[start..]);
                self.scaling.forward(sweep, x, start);
                self.reflect(sweep, &mut x[start..], correction);
                additive.pass_up(&x[start..], coarse);
            }
        }
    }

    /// Takes the solution of the next level, and smooths again.
    pub(super) fn ascend(&self, sweep: &mut Sweep, (x, start): (&mut [f64], usize), vectors: &mut [Doubles]) {
        let [correction, _, coarse, ..] = vectors else { unreachable!() };
        match &self.relaxation {
            Relaxation::Sweeps(sweeps, border) => {
                self.transfer.prolong(sweep, coarse, correction);
                border.iter().for_each(|border| border.backward(sweep, &mut x[start..], correction));
                sweeps.backward(sweep, x, start, correction);
                self.scaling.backward(sweep, x, start);
            }
            Relaxation::Additive(additive) => {
                additive.take_back(coarse, &mut x[start..]);
                self.reflect(sweep, &mut x[start..], correction);
                self.scaling.backward(sweep, x, start);
                additive.spread(&mut x[start..]);
            }
        }
    }

    /// x = H x.
    fn reflect(&self, sweep: &mut Sweep, x: &mut [f64], scratch: &mut [f64]) {
        scratch.fill(0.0);
        self.transfer.restrict(sweep, x, Write::Subtract, scratch);
        self.transfer.prolong(sweep, scratch, x);
    }

    pub(super) fn is_additive(&self) -> bool {
        matches!(self.relaxation, Relaxation::Additive(_))
    }

    /// The messages that this rank sends in one application, and their bytes, if there are other ranks.
    pub(super) fn traffic(&self) -> Option<[usize; 2]> {
        match &self.relaxation {
            Relaxation::Sweeps(_, border) => border.as_deref().map(Border::traffic),
            Relaxation::Additive(additive) => Some(additive.traffic()),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        let relaxation = match &self.relaxation {
            Relaxation::Sweeps(sweeps, border) => sweeps.bytes() + border.as_deref().map_or(0, Border::bytes),
            Relaxation::Additive(additive) => additive.bytes(),
        };
        self.scaling.bytes() + self.transfer.bytes() + relaxation
    }

    pub(super) fn scratch_len(&self) -> usize {
        let relaxation = match &self.relaxation {
            Relaxation::Sweeps(sweeps, border) => {
                sweeps.scratch_len().max(border.as_deref().map_or(0, Border::scratch_len))
            }
            Relaxation::Additive(_) => 0,
        };
        self.scaling.scratch_len().max(self.transfer.scratch_len()).max(relaxation)
    }

    pub(super) fn into_arenas(self) -> impl Iterator<Item = Packed> {
        let sweeps = if let Relaxation::Sweeps(sweeps, _) = self.relaxation { Some(*sweeps) } else { None };
        let sweeps = sweeps.into_iter().flat_map(GaussSeidel::into_arenas);
        self.scaling.into_arenas().into_iter().chain(sweeps).chain([self.transfer.into_arena()])
    }
}

/// The prolongation, and the kept vectors of the next level.
fn pack_transfer(
    compression: &Compression,
    shared: Option<&SharedFaces>,
    mut bases: Vec<Option<CoarseBasis>>,
    starts: &[u32],
    precision: Precision,
    shop: &Workshop,
) -> Result<(Panels, Doubles)> {
    let (sized, count) = (compression.sized, compression.kept.count);
    let mut stencils = Panels::stencils(bases.len());
    let keeps = |face: usize| shared.is_none_or(|shared| shared.keeps(face));
    let mut end = 0;
    for face in 0..bases.len() {
        let (rows, rank) = (span(&sized.lumped_starts, face), span(starts, face).len());
        let width =
            if compression.reflects { usize::from(keeps(face)) * reflector_width(rows.len(), rank) } else { rank };
        stencils.push(end..end + width, keeps(face).then_some(rows).into_iter());
        end += width;
    }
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
            if keeps(first + at) {
                slots.claim(first + at).push(if compression.reflects { basis.reflector(size) } else { basis.q(size) });
            }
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
