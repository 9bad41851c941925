//! The smoother of a level and its transfer to the next: how they are stored, and how they are applied.

use super::eliminate::{Arithmetic, Elimination};
use super::galerkin::Coarse;
use super::pipeline::{Pipeline, Progress, batches};
use super::ranks::{Ranks, SharedSmoother};
use super::select::{CoarseBasis, Selection};
use super::select::{Earlier, signature};
use super::symbolic::{Batches, SizedLevel, sweep_bounds};
use crate::dense::{Block, Write, add_scaled};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::operator::Context;
use crate::runtime::{Doubles, bytes_of, offsets_of, span};
use crate::simd::Scalar;
use crate::simd::prefetch_all;
use crate::sweep::{BlockStructure, Fronts, GaussSeidel, Packed, Panels, Pivoting, Precision, Sweep};

pub(crate) struct Smoother {
    /// The factors of the diagonal blocks.
    scaling: Fronts,
    /// Q.
    transfer: Panels,
    sweeps: GaussSeidel,
    /// For the interfaces that other ranks share, which the sweeps leave out.
    pub(crate) shared: Option<Box<dyn SharedSmoother>>,
    /// The unknowns of all interfaces.
    pub(crate) unknowns: usize,
    pub(crate) has_singular_blocks: bool,
    /// See [`Earlier::irregular`].
    irregular: Vec<(u32, u32)>,
}

/// The vectors that a smoother works on.
pub(crate) struct Vectors<'a> {
    /// That of the stage, whose interface unknowns begin at `start`.
    pub(crate) x: &'a mut [f64],
    pub(crate) start: usize,
    pub(crate) correction: &'a mut [f64],
    pub(crate) residual: &'a mut [f64],
    /// That of the next stage.
    pub(crate) coarse: &'a mut [f64],
}

/// What a smoother needs before its numbers.
pub(crate) struct Storage {
    factors: BlockStructure,
    couplings: BlockStructure,
    batches: Batches,
    factor_sides: Vec<Packed>,
    coupling_sides: Vec<Packed>,
    arithmetic: Arithmetic,
}

impl Storage {
    pub(crate) fn new(sized: &SizedLevel, arithmetic: Arithmetic, context: &Context) -> Result<Self> {
        let (factors, couplings, numbers) = (sized.scalings(), sized.couplings(), arithmetic.numbers);
        Ok(Self {
            batches: batches(sized, context.threads),
            factor_sides: context.arenas(arithmetic.symmetry.sides(), factors.entries(), numbers)?,
            coupling_sides: context.arenas(arithmetic.symmetry.sides(), couplings.entries(), numbers)?,
            factors,
            couplings,
            arithmetic,
        })
    }

    /// Runs the steps of a stage, and packs what they leave. `above` are the later levels.
    pub(crate) fn fill<'p, T: Scalar>(
        mut self,
        elimination: &Elimination<'_, 'p, T>,
        (selection, earlier): (Selection<'_, 'p, T>, Option<Earlier>),
        is_projected: bool,
        above: &[Level],
        ranks: Option<&dyn Ranks<T>>,
        context: &Context<'p>,
    ) -> Result<(Smoother, Coarse<'p, T>)> {
        let (sized, precision) = (selection.interfaces.sized, self.arithmetic.numbers.1);
        let is_hermitian = self.arithmetic.symmetry.is_hermitian();
        let factors = self.factor_sides.iter_mut().map(|side| side.slots(&self.factors)).collect();
        let couplings = self.coupling_sides.iter_mut().map(|side| side.slots(&self.couplings)).collect();
        let pipeline =
            Pipeline { elimination, selection, earlier, ranks, factors, couplings, is_projected, precision, context };
        let Progress { bases, coarse, mut pivots, is_projected, shared, .. } = pipeline.run(&self.batches)?;

        let bases = Vec::from_iter(bases.into_iter().flatten());
        let relaxations = is_projected.then(|| self.pack_relaxations(&bases, context)).transpose()?;
        let starts = offsets_of(bases.iter().map(|basis| basis.rank as u32));
        let count = T::PARTS * selection.interfaces.near_null.count;
        let marks = bases.iter().flat_map(|basis| std::iter::repeat_n(!basis.is_reused, basis.rank));
        let is_fresh = earlier.map(|_| marks.collect());
        let sweeps = || {
            let runs = (context.threads.count() > 1).then(|| self.couplings.runs_between(&sweep_bounds(above)));
            GaussSeidel::new(self.couplings, runs, (self.coupling_sides, is_hermitian), relaxations)
        };
        let transfer = || pack_transfer(bases, sized, &starts, count, precision, context);
        let (transfer, sweeps) = context.threads.join(transfer, sweeps);
        let (transfer, vectors) = transfer?;

        // The signs J are no part of the scaling, but of the relaxation.
        let mut pivoting = Pivoting::default();
        pivots.sort_unstable_by_key(|(face, _)| *face);
        pivots
            .iter()
            .for_each(|(face, pivots)| pivoting.add_reflections(pivots, |k| sized.interface_starts[*face] + k));
        let smoother = Smoother {
            scaling: Fronts::new(self.factors, (self.factor_sides, is_hermitian), pivoting),
            transfer,
            sweeps,
            shared,
            unknowns: sized.interface_unknowns(),
            has_singular_blocks: pivots.iter().any(|(_, pivots)| pivots.null > 0),
            irregular: pivots.iter().map(|(face, pivots)| (*face as u32, signature(pivots))).collect(),
        };
        Ok((smoother, Coarse { starts, matrices: coarse.into_iter().flatten().collect(), vectors, is_fresh }))
    }

    /// The blocks W of [`GaussSeidel`].
    fn pack_relaxations<T: Scalar>(&self, bases: &[CoarseBasis<T>], context: &Context) -> Result<Packed> {
        let offsets = GaussSeidel::inverse_offsets(&self.couplings);
        let mut arena = context.arena(offsets[offsets.len() - 1], self.arithmetic.numbers)?;
        let slots = arena.slots_at(offsets.into_iter());
        context.threads.try_map(self.couplings.runs(), |faces| {
            for face in faces {
                let size = bases[face].size;
                let mut scratch = context.pool.take_of(size * size)?;
                let block = Block::new(&mut scratch, size, size);
                bases[face].write_relaxation(block);
                slots.claim(face).push(*block);
            }
            Ok::<_, Error>(())
        })?;
        Ok(arena)
    }
}

/// The prolongation, and the near null vectors of the next level in `count` doubles an unknown, whose faces have these `starts`.
fn pack_transfer<T: Scalar>(
    bases: Vec<CoarseBasis<T>>,
    sized: &SizedLevel,
    starts: &[u32],
    count: usize,
    precision: Precision,
    context: &Context,
) -> Result<(Panels, Doubles)> {
    let mut structure = Panels::structure(bases.len());
    (0..bases.len()).for_each(|face| structure.push(span(starts, face), std::iter::once(sized.interface(face))));
    let mut arena = context.arena(structure.entries(), (T::FIELD, precision))?;
    let mut vectors = Doubles::zeroed(count * starts[bases.len()] as usize)?;
    let (slots, mut rest) = (arena.slots(&structure), &mut vectors[..]);
    let tasks = structure.runs().into_iter().map(|faces| {
        let len = count * (starts[faces.end] - starts[faces.start]) as usize;
        (faces, rest.split_off_mut(..len).expect("the runs cover the faces"))
    });
    context.threads.try_map(tasks.collect(), |(faces, mut vectors)| {
        for face in faces {
            // The pipeline left them all over the pool.
            if let Some(soon) = bases.get(face + 8) {
                prefetch_all(&soon.values);
            }
            slots.claim(face).push(bases[face].q());
            let own = bases[face].vectors();
            vectors.split_off_mut(..own.len()).expect("room for every face").copy_from_slice(own);
        }
        Ok::<_, Error>(())
    })?;
    Ok((Panels::new(structure, arena), vectors))
}

impl Smoother {
    /// Smooths, and writes the right-hand side of the next level.
    pub(crate) fn descend(&self, sweep: &mut Sweep, Vectors { x, start, correction, residual, coarse }: Vectors) {
        self.scaling.forward(sweep, x, start);
        residual.fill(0.0);
        self.sweeps.forward(sweep, x, start, correction, residual);
        if let Some(shared) = &self.shared {
            shared.forward(sweep, &x[start * self.scaling.field().parts()..], correction, residual);
        }
        self.transfer.restrict(sweep, residual, Write::Assign, coarse);
    }

    /// Takes the solution of the next level, and smooths again.
    pub(crate) fn ascend(&self, sweep: &mut Sweep, Vectors { x, start, correction, residual: kept, coarse }: Vectors) {
        if self.is_projected() {
            kept.fill(0.0);
            self.transfer.prolong(sweep, coarse, kept);
            add_scaled(correction, 1.0, kept);
        } else {
            self.transfer.prolong(sweep, coarse, correction);
        }
        if let Some(shared) = &self.shared {
            shared.backward(sweep, &mut x[start * self.scaling.field().parts()..], correction);
        }
        self.sweeps.backward(sweep, x, start, correction, kept);
        self.scaling.backward(sweep, x, start);
    }

    /// What a refresh reuses, where `is_fresh` marks the unknowns that are not this smoother's.
    pub(super) fn earlier<'a>(&'a self, is_fresh: &'a [bool]) -> Earlier<'a> {
        Earlier { transfer: &self.transfer, irregular: &self.irregular, is_fresh }
    }

    pub(crate) fn is_projected(&self) -> bool {
        self.sweeps.is_projected()
    }

    pub(crate) fn bytes(&self) -> usize {
        let shared = self.shared.as_ref().map_or(0, |shared| shared.bytes());
        self.scaling.bytes() + self.transfer.bytes() + self.sweeps.bytes() + bytes_of(&self.irregular) + shared
    }

    /// What one application reads, vectors aside.
    pub(crate) fn bytes_read(&self) -> usize {
        self.scaling.bytes_read() + 2 * (self.bytes() - self.scaling.bytes())
    }

    pub(crate) fn scratch_len(&self) -> usize {
        let shared = self.shared.as_ref().map_or(0, |shared| shared.scratch_len());
        self.scaling.scratch_len().max(self.transfer.scratch_len()).max(self.sweeps.scratch_len()).max(shared)
    }
}
