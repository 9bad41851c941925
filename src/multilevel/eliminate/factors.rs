//! The factors of a level while its fronts are stored in them.

use crate::dense::{Block, Pivots, Write, pad_with_identity};
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::multilevel::frontal::FrontalMatrix;
use crate::multilevel::params::Rounding;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::{Context, Statistics};
use crate::simd::{Field, Scalar};
use crate::sweep::{BlockStructure, Fronts, GrownFront, Packed, PackedSlots, Pivoting, Precision, factor_entries};
use std::sync::{Mutex, PoisonError};

/// What an elimination has to know about the numbers.
#[derive(Clone, Copy)]
pub(crate) struct Arithmetic {
    pub(crate) symmetry: Symmetry,
    pub(crate) numbers: (Field, Precision),
    /// The unknowns of the whole problem, whose rounding errors add up.
    pub(crate) unknowns: usize,
    /// Whether the matrix has been compressed before.
    pub(crate) is_coarse: bool,
    /// See [`System::seems_regular`](crate::multilevel::System::seems_regular).
    pub(crate) seems_regular: bool,
    /// Whether large fronts are factored in single precision, for as long as the pivots allow.
    pub(crate) is_single: bool,
}

impl Arithmetic {
    /// That of a front on a level of so many `groups`.
    pub(crate) fn rounding(&self, groups: usize) -> Rounding {
        let Self { unknowns, is_coarse, seems_regular, .. } = *self;
        Rounding {
            unknowns: unknowns / groups,
            is_definite: self.symmetry == Symmetry::Definite,
            is_coarse,
            seems_regular,
        }
    }
}

pub(crate) struct Factors {
    structure: BlockStructure,
    sides: Vec<Packed>,
    /// The fronts that needed more than a plain factorization, in any order.
    irregular: Mutex<Vec<Irregular>>,
    /// Whether its large fronts were factored in single precision.
    pub(crate) is_single: bool,
    /// Whether they were, and a pivot of the stage may be only their rounding errors.
    pub(crate) is_doubtful: bool,
}

pub(super) struct Irregular {
    pub(super) pivots: Pivots,
    /// The place of its first unknown, and how many it has besides the delayed ones.
    pub(super) first: u32,
    pub(super) interior: u32,
    pub(super) grown: GrownFront,
}

impl Irregular {
    fn place(&self, unknown: u32) -> u32 {
        unknown.checked_sub(self.interior).map_or(self.first + unknown, |later| self.grown.delayed[later as usize])
    }
}

impl Factors {
    /// For each level of a stage. With constraints, nearly every front delays one.
    pub(crate) fn of_stage(
        stage: &[SizedLevel],
        arithmetic: Arithmetic,
        has_constraints: bool,
        context: &Context,
    ) -> Result<Vec<Self>> {
        let of_level = |(depth, sized): (usize, &SizedLevel)| {
            let spare = usize::from(has_constraints && depth > 0);
            let structure = sized.fronts(stage[0].unknowns() - sized.unknowns(), spare);
            let sides = context.arenas(arithmetic.symmetry.sides(), structure.entries(), arithmetic.numbers)?;
            Ok(Self { structure, sides, irregular: Mutex::default(), is_single: false, is_doubtful: false })
        };
        stage.iter().enumerate().map(of_level).collect()
    }

    /// Forgets what was stored before.
    pub(super) fn shelves(&mut self, arithmetic: Arithmetic) -> Shelves<'_> {
        self.irregular = Mutex::default();
        self.is_single = arithmetic.is_single;
        let sides = self.sides.iter_mut().map(|side| side.slots(&self.structure)).collect();
        Shelves { numbers: arithmetic.numbers, structure: &self.structure, sides, irregular: &self.irregular }
    }

    /// Adds what its pivots show to the statistics.
    pub(crate) fn finish(self, symmetry: Symmetry, statistics: &mut Statistics) -> Fronts {
        let mut irregular = self.irregular.into_inner().unwrap_or_else(PoisonError::into_inner);
        irregular.sort_unstable_by_key(|front| front.grown.front);
        let mut pivoting = Pivoting::default();
        for front in irregular {
            statistics.dropped += front.pivots.null;
            statistics.small_pivots += front.pivots.small;
            statistics.delayed += front.pivots.delayed;
            statistics.penalized += front.pivots.penalized;
            statistics.definite &= front.pivots.negative.is_empty();
            pivoting.add_reflections(&front.pivots, |unknown| front.place(unknown));
            pivoting.negative.extend(front.pivots.negative.iter().map(|&unknown| front.place(unknown)));
            if !front.grown.delayed.is_empty() {
                pivoting.grown.push(front.grown);
            }
        }
        Fronts::new(self.structure, (self.sides, symmetry.is_hermitian()), pivoting)
    }
}

/// The part of [`Factors`] that tasks share.
pub(super) struct Shelves<'a> {
    numbers: (Field, Precision),
    structure: &'a BlockStructure,
    sides: Vec<PackedSlots<'a>>,
    irregular: &'a Mutex<Vec<Irregular>>,
}

impl Shelves<'_> {
    /// Packs the factor of a front. Returns its sides if they are too large for their slots.
    pub(super) fn store<T: Scalar>(
        &self,
        group: usize,
        front: &mut FrontalMatrix<T>,
        pivots: &Pivots,
        context: &Context,
    ) -> Result<Vec<Packed>> {
        let size = front.size();
        let count = pivots.eliminated + pivots.null + pivots.delayed;
        let entries = factor_entries(count, size - count);
        let outgrown = if entries > self.structure.room(group) { self.sides.len() } else { 0 };
        let mut overflow = context.arenas(outgrown, entries, self.numbers)?;
        for (index, (side, _)) in front.triangles().pairs().enumerate() {
            let packer = match overflow.get_mut(index) {
                Some(arena) => arena.as_slot_of(self.structure, group),
                None => self.sides[index].claim(group),
            };
            let factor = side.columns(0..count);
            if pivots.eliminated == count {
                packer.push_factor(*factor);
                continue;
            }
            // The parent still needs the columns of the delayed pivots.
            let delayed = factor.columns(count - pivots.delayed..count);
            let mut saved = context.pool.take_of::<T>(size * pivots.delayed)?;
            let saved = Block::new(&mut saved, size, pivots.delayed);
            saved.write(Write::Assign, *delayed);
            pad_with_identity(factor, pivots.eliminated);
            packer.push_factor(*factor);
            delayed.write(Write::Assign, *saved);
        }
        Ok(overflow)
    }

    /// Records a front that needed more than a plain factorization. Returns the places of the pivots that it delays.
    pub(super) fn record(&self, front: Irregular) -> Vec<u32> {
        let kept = front.pivots.eliminated + front.pivots.null;
        let delayed = (kept..kept + front.pivots.delayed).map(|unknown| front.place(unknown as u32)).collect();
        self.irregular.lock().unwrap_or_else(PoisonError::into_inner).push(front);
        delayed
    }
}
