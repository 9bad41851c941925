//! The smoother of a level, and the matrices of the next one.

use super::eliminate::Elimination;
use super::galerkin::CoarseMatrix;
use super::pipeline::{Pipeline, Progress};
use super::select::{CoarseBasis, Compression};
use super::symbolic::SizedLevel;
use super::timetable::Timetable;
use crate::dense::{Write, reflector_width};
use crate::distributed::{Additive, Border, SharedFaces};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::operator::{Attempt, Context};
use crate::runtime::{Doubles, offsets_of, span};
use crate::simd::prefetch_all;
use crate::sweep::{BlockStructure, Fronts, GaussSeidel, Packed, Panels, Precision, Sweep};

pub(crate) struct Smoother {
    /// The factors C.
    scaling: Fronts,
    /// Q, or on an additive level the W of the reflection H = I - W Wᵀ that starts with Q.
    transfer: Panels,
    relaxation: Relaxation,
    /// The level's interface unknowns.
    unknowns: usize,
}

enum Relaxation {
    /// The border smooths the faces that other ranks hold too, which the sweeps leave out.
    Sweeps(Box<GaussSeidel>, Option<Box<Border>>),
    Additive(Box<Additive>),
}

/// The next level: where the unknowns of its faces start, the matrices of its cells, and its kept vectors.
pub(crate) struct Coarse<'p> {
    pub(crate) starts: Vec<u32>,
    pub(crate) matrices: Vec<CoarseMatrix<'p>>,
    pub(crate) kept: Doubles,
}

/// What a smoother needs before its numbers.
pub(crate) struct Room {
    factors: BlockStructure,
    couplings: BlockStructure,
    timetable: Timetable,
    factor_arena: Packed,
    sides: Vec<Packed>,
    inverses: Option<Packed>,
}

impl Room {
    pub(crate) fn new(
        sized: &SizedLevel,
        shared: Option<&SharedFaces>,
        sides: usize,
        precision: Precision,
        context: &Context,
    ) -> Result<Self> {
        let ((factors, couplings), sides) = match shared.filter(|shared| shared.is_additive()) {
            Some(shared) => ((shared.kept_factors(), Panels::structure(0)), 0),
            None => (Smoother::structure(sized), sides),
        };
        let inverse_entries = || (0..sized.level.interfaces()).map(|face| sized.interface_size(face).pow(2)).sum();
        Ok(Self {
            timetable: Pipeline::timetable(sized, context.threads),
            factor_arena: context.arena(factors.entries(), precision)?,
            sides: context.arenas(sides, couplings.entries(), precision)?,
            inverses: (sides == 2).then(|| context.arena(inverse_entries(), precision)).transpose()?,
            factors,
            couplings,
        })
    }
}

impl Smoother {
    /// The structure of the factors C, and of the couplings to earlier faces.
    pub(crate) fn structure(sized: &SizedLevel) -> (BlockStructure, BlockStructure) {
        let (level, range) = (sized.level, |face: usize| span(&sized.interface_starts, face));
        let (mut factors, mut couplings) =
            (Fronts::structure(level.interfaces()), Panels::structure(level.interfaces()));
        for face in 0..level.interfaces() {
            let end = if face < level.private_interfaces() { face as u32 } else { 0 };
            let earlier = |&group: &u32| level.boundary[group as usize].iter().take_while(|&&other| other < end);
            factors.push(range(face), std::iter::empty());
            couplings
                .push(range(face), level.groups_of[face].iter().flat_map(earlier).map(|&other| range(other as usize)));
        }
        (factors, couplings)
    }

    /// `above` are the levels after this one.
    pub(crate) fn build<'p>(
        room: Room,
        elimination: &Elimination<'_, 'p>,
        compression: &Compression<'_, 'p>,
        shared: Option<&SharedFaces>,
        above: &[Level],
        precision: Precision,
        context: &Context<'p>,
    ) -> Attempt<(Self, Coarse<'p>)> {
        let Room { factors, couplings, timetable, mut factor_arena, mut sides, mut inverses } = room;
        let Progress { bases, coarse, border, .. } = Pipeline {
            elimination,
            compression,
            shared,
            factors: factor_arena.slots(&factors),
            couplings: sides.iter_mut().map(|side| side.slots(&couplings)).collect(),
            inverses: inverses
                .as_mut()
                .map(|arena| arena.slots_at(GaussSeidel::inverse_offsets(&couplings).into_iter())),
            precision,
            context,
        }
        .run(&timetable)?;
        let ranks = bases.iter().map(|basis| basis.as_ref().expect("the pipeline compresses every face").rank as u32);
        let starts = offsets_of(ranks);
        let relaxation = || match shared.and_then(|shared| shared.additive(&starts)) {
            Some(additive) => Relaxation::Additive(additive.into()),
            None => {
                let schedule = (context.threads.count() > 1).then(|| sweep_runs(&couplings, above));
                Relaxation::Sweeps(GaussSeidel::new(couplings, schedule, sides, inverses).into(), border.map(Box::new))
            }
        };
        let (transfer, (matrices, relaxation)) = context.threads.join(
            || pack_transfer(compression, shared, bases, &starts, precision, context),
            || (coarse.into_iter().flatten().collect(), relaxation()),
        );
        let ((transfer, kept), sized) = (transfer?, compression.sized);
        let smoother = Self {
            scaling: Fronts::new(factors, vec![factor_arena], Vec::new()),
            transfer,
            relaxation,
            unknowns: sized.interface_unknowns(),
        };
        Ok((smoother, Coarse { starts, matrices, kept }))
    }

    /// The lengths of its two work vectors.
    pub(crate) fn vector_lens(&self) -> [usize; 2] {
        match &self.relaxation {
            Relaxation::Sweeps(..) => [self.unknowns; 2],
            Relaxation::Additive(_) => [self.transfer.columns(), 0],
        }
    }

    /// Smooths `x` from `start` on, and writes the right-hand side of the next level, which follows its own `vectors`.
    pub(crate) fn descend(&self, sweep: &mut Sweep, (x, start): (&mut [f64], usize), vectors: &mut [Doubles]) {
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
    pub(crate) fn ascend(&self, sweep: &mut Sweep, (x, start): (&mut [f64], usize), vectors: &mut [Doubles]) {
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

    pub(crate) fn is_additive(&self) -> bool {
        matches!(self.relaxation, Relaxation::Additive(_))
    }

    /// The messages that this rank sends in one application, and their bytes, if there are other ranks.
    pub(crate) fn traffic(&self) -> Option<[usize; 2]> {
        match &self.relaxation {
            Relaxation::Sweeps(_, border) => border.as_deref().map(Border::traffic),
            Relaxation::Additive(additive) => Some(additive.traffic()),
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let relaxation = match &self.relaxation {
            Relaxation::Sweeps(sweeps, border) => sweeps.bytes() + border.as_deref().map_or(0, Border::bytes),
            Relaxation::Additive(additive) => additive.bytes(),
        };
        self.scaling.bytes() + self.transfer.bytes() + relaxation
    }

    pub(crate) fn scratch_len(&self) -> usize {
        let relaxation = match &self.relaxation {
            Relaxation::Sweeps(sweeps, border) => {
                sweeps.scratch_len().max(border.as_deref().map_or(0, Border::scratch_len))
            }
            Relaxation::Additive(_) => 0,
        };
        self.scaling.scratch_len().max(self.transfer.scratch_len()).max(relaxation)
    }
}

/// The prolongation, and the kept vectors of the next level.
fn pack_transfer(
    compression: &Compression,
    shared: Option<&SharedFaces>,
    mut bases: Vec<Option<CoarseBasis>>,
    starts: &[u32],
    precision: Precision,
    context: &Context,
) -> Result<(Panels, Doubles)> {
    let (sized, count) = (compression.sized, compression.kept.count);
    let mut structure = Panels::structure(bases.len());
    let keeps = |face: usize| shared.is_none_or(|shared| shared.keeps(face));
    let mut end = 0;
    for face in 0..bases.len() {
        let (rows, rank) = (span(&sized.interface_starts, face), span(starts, face).len());
        let width =
            if compression.reflects { usize::from(keeps(face)) * reflector_width(rows.len(), rank) } else { rank };
        structure.push(end..end + width, keeps(face).then_some(rows).into_iter());
        end += width;
    }
    let mut arena = context.arena(structure.entries(), precision)?;
    let mut kept = Doubles::zeroed(count * starts[bases.len()] as usize)?;
    let (slots, mut rest) = (arena.slots(&structure), (&mut bases[..], &mut kept[..]));
    let tasks = structure.runs().into_iter().map(|std::ops::Range { start: first, end }| {
        let kept = rest.1.split_off_mut(..count * (starts[end] - starts[first]) as usize);
        (first, rest.0.split_off_mut(..end - first).zip(kept).expect("the runs cover the faces"))
    });
    context.threads.try_map(tasks.collect(), |(first, (bases, mut kept))| {
        for at in 0..bases.len() {
            // The pipeline left them all over the pool.
            bases.iter().skip(at + 8).take(1).flatten().for_each(|soon| prefetch_all(&soon.values));
            let (basis, size) =
                (bases[at].take().expect("the pipeline compresses every face"), sized.interface_size(first + at));
            if keeps(first + at) {
                slots.claim(first + at).push(if compression.reflects { basis.reflector(size) } else { basis.q(size) });
            }
            kept.split_off_mut(..count * basis.rank)
                .expect("room for every face")
                .copy_from_slice(basis.kept(size, count));
        }
        Ok::<_, Error>(())
    })?;
    Ok((Panels::new(structure, arena), kept))
}

/// The faces are in the order in which the levels above eliminate them. Those that are interior to different groups
/// of one level touch nothing in common among the earlier faces, so each level is a round.
fn sweep_runs(couplings: &BlockStructure, above: &[Level]) -> Vec<std::ops::Range<usize>> {
    let mut runs = Vec::new();
    for (depth, level) in above.iter().enumerate() {
        let first_of =
            |face: usize| above[..depth].iter().rev().fold(face, |interface, lower| lower.first_member(interface));
        let ends = (0..level.groups()).map(|group| level.interior(group).end);
        runs.extend(couplings.runs_between(&Vec::from_iter([0].into_iter().chain(ends).map(first_of))));
    }
    runs
}
