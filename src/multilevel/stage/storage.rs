//! Packs what the steps of a stage leave into the arenas of a compression.

use super::pipeline::Progress;
use crate::dense::{Block, Write};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::multilevel::eliminate::Arithmetic;
use crate::multilevel::galerkin::Coarse;
use crate::multilevel::kinds::Compression;
use crate::multilevel::scale::{Group, Interfaces};
use crate::multilevel::select::{CoarseBasis, Selection, signature};
use crate::multilevel::symbolic::{SizedLevel, sweep_bounds};
use crate::operator::Context;
use crate::runtime::{Doubles, offsets_of, span};
use crate::simd::{Scalar, prefetch_all};
use crate::sweep::{BlockStructure, Fronts, GaussSeidel, Packed, PackedSlots, Panels, Pivoting, Precision};

/// The arenas whose sizes are known beforehand: for the factors of the diagonal blocks, and for the couplings.
pub(super) struct Storage {
    factors: BlockStructure,
    couplings: BlockStructure,
    factor_sides: Vec<Packed>,
    coupling_sides: Vec<Packed>,
    precision: Precision,
}

/// Where each interface packs the sides of its factor, and those of its couplings.
pub(super) struct Slots<'a> {
    pub(super) factors: Vec<PackedSlots<'a>>,
    couplings: Vec<PackedSlots<'a>>,
    pub(super) precision: Precision,
}

impl Storage {
    pub(super) fn new(sized: &SizedLevel, arithmetic: Arithmetic, context: &Context) -> Result<Self> {
        let factors = sized.scalings();
        let couplings = sized.couplings();
        let factor_sides = context.arenas(arithmetic.symmetry.sides(), factors.entries(), arithmetic.numbers)?;
        let coupling_sides = context.arenas(arithmetic.symmetry.sides(), couplings.entries(), arithmetic.numbers)?;
        let (_, precision) = arithmetic.numbers;
        Ok(Self { factors, couplings, factor_sides, coupling_sides, precision })
    }

    pub(super) fn slots(&mut self) -> Slots<'_> {
        Slots {
            factors: self.factor_sides.iter_mut().map(|side| side.slots(&self.factors)).collect(),
            couplings: self.coupling_sides.iter_mut().map(|side| side.slots(&self.couplings)).collect(),
            precision: self.precision,
        }
    }

    /// `first` is the first level of the stage, and `above` are the levels of the later stages.
    pub(super) fn pack<'p, T: Scalar>(
        self,
        done: Progress<'p, T>,
        first: &SizedLevel,
        selection: Selection<'_, 'p, T>,
        above: &[Level],
        context: &Context<'p>,
    ) -> Result<(Compression, Coarse<'p, T>)> {
        let Interfaces { sized, symmetry, near_null, .. } = selection.interfaces;
        let bases = Vec::from_iter(done.bases.into_iter().flatten());
        let relaxations = done.is_projected.then(|| self.pack_relaxations(&bases, context)).transpose()?;
        let starts = offsets_of(bases.iter().map(|basis| basis.rank as u32));
        let coarse_len = starts[bases.len()] as usize;
        let cuts = bases.iter().zip(&starts).flat_map(|(basis, start)| basis.cuts.iter().map(move |cut| start + cut));
        let cuts = Vec::from_iter(cuts);
        let marks = bases.iter().flat_map(|basis| std::iter::repeat_n(!basis.is_reused, basis.rank));
        let is_fresh = bases.iter().any(|basis| basis.is_reused).then(|| marks.collect());
        let sweeps = || {
            let runs = (context.threads.count() > 1).then(|| self.couplings.runs_between(&sweep_bounds(above)));
            GaussSeidel::new(self.couplings, runs, (self.coupling_sides, symmetry.is_hermitian()), relaxations)
        };
        let transfer = || pack_transfer(bases, sized, &starts, T::PARTS * near_null.count, self.precision, context);
        let (transfer, sweeps) = context.threads.join(transfer, sweeps);
        let (transfer, vectors) = transfer?;

        // The signs J are no part of the scaling, but of the relaxation.
        let mut irregular = done.pivots;
        irregular.sort_unstable_by_key(|(face, _)| *face);
        let mut pivoting = Pivoting::default();
        for (face, pivots) in &irregular {
            pivoting.add_reflections(pivots, |unknown| sized.interface_starts[*face] + unknown);
        }
        let compression = Compression {
            depths: first.level.depth..sized.level.depth + 1,
            start: first.unknowns() - sized.interface_unknowns(),
            work_lens: [sized.interface_unknowns(); 2],
            coarse_len,
            scaling: Fronts::new(self.factors, (self.factor_sides, symmetry.is_hermitian()), pivoting),
            transfer,
            sweeps,
            shared: done.shared,
            has_singular_blocks: irregular.iter().any(|(_, pivots)| pivots.null > 0),
            has_bodies: !cuts.is_empty(),
            small_pivots: irregular.iter().map(|(_, pivots)| pivots.small).sum(),
            irregular: irregular.iter().map(|(face, pivots)| (*face as u32, signature(pivots))).collect(),
            threshold: selection.threshold.coupling,
            mean_rank: coarse_len as f64 / sized.level.interfaces().max(1) as f64,
        };
        let matrices = done.coarse.into_iter().flatten().collect();
        Ok((compression, Coarse { starts, matrices, vectors, cuts, is_fresh }))
    }

    /// The blocks W of [`GaussSeidel`].
    fn pack_relaxations<T: Scalar>(&self, bases: &[CoarseBasis<T>], context: &Context) -> Result<Packed> {
        let offsets = GaussSeidel::inverse_offsets(&self.couplings);
        let mut arena = context.arena(offsets[offsets.len() - 1], (T::FIELD, self.precision))?;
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

impl Slots<'_> {
    /// Packs the couplings of an interface to the earlier ones, for the smoother.
    pub(super) fn pack_couplings<'p, T: Scalar>(
        &self,
        interfaces: Interfaces<'_, 'p, T>,
        face: usize,
        groups: &[Option<Group<'p, T>>],
    ) -> Result<()> {
        let size = interfaces.sized.interface_size(face);
        let earlier: usize = interfaces.around(face, groups).map(|(_, _, own)| own.start).sum();
        let mut scratch = interfaces.pool.take_of::<T>(earlier * size)?;
        let panel = Block::new(&mut scratch, earlier, size);
        for (side, slots) in self.couplings.iter().enumerate() {
            let mut row = 0;
            for (_, group, own) in interfaces.around(face, groups) {
                let couplings = group.matrix.side(side).part(0..own.start, own);
                panel.part(row..row + couplings.rows(), 0..size).write(Write::Assign, couplings);
                row += couplings.rows();
            }
            slots.claim(face).push(*panel);
        }
        Ok(())
    }
}

/// The prolongation, and the next level's near null vectors with `count` doubles for each unknown. `starts` are those of
/// that level's faces.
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
    let slots = arena.slots(&structure);
    let mut rest = &mut vectors[..];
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
