//! The first step of a stage: exact elimination through consecutive levels, depth first. That is the multifrontal
//! method.
//!
//! A pivot that is unstable in its front is delayed to the parent. Only on the last level before a compression, where
//! there is none, does it become a penalty.

use super::fine::FineMatrix;
use super::frontal::{FrontLayout, FrontalMatrix, Update};
use super::galerkin::{CoarseMatrix, Columns};
use super::params::{PARAMS, pivot_rule};
use super::symbolic::SizedLevel;
use crate::dense::{Block, PivotRule, Pivots, STEP, Write, factorize, pad_with_identity};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::matrix::Symmetry;
use crate::operator::{Context, Statistics};
use crate::simd::{Field, Scalar};
use crate::sweep::{BlockStructure, Fronts, GrownFront, Packed, PackedSlots, Pivoting, Precision, factor_entries};
use std::sync::{Mutex, PoisonError};

/// The children of a front with more unknowns below it than this are tasks.
const TASK_UNKNOWNS: usize = 2000;

/// Where the first level of an elimination gets its numbers.
pub(crate) enum Source<'a, 'p, T = f64> {
    Fine(FineMatrix<'a>),
    /// The matrix of each group of the level below, on its boundary.
    Coarse(&'a Level, &'a [CoarseMatrix<'p, T>]),
}

/// What an elimination has to know about the numbers.
#[derive(Clone, Copy)]
pub(crate) struct Arithmetic {
    pub(crate) symmetry: Symmetry,
    pub(crate) numbers: (Field, Precision),
    /// The unknowns of the whole problem, whose rounding errors add up.
    pub(crate) unknowns: usize,
    /// Whether the matrix has been compressed before.
    pub(crate) is_coarse: bool,
}

/// The factors of one level while they are being filled.
pub(crate) struct Factors {
    structure: BlockStructure,
    sides: Vec<Packed>,
    /// The fronts that needed more than a plain factorization, in any order.
    irregular: Mutex<Vec<Irregular>>,
}

struct Irregular {
    pivots: Pivots,
    /// The place of its first unknown, and how many it has besides the delayed ones.
    first: u32,
    interior: u32,
    grown: GrownFront,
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
            Ok(Self { structure, sides, irregular: Mutex::default() })
        };
        stage.iter().enumerate().map(of_level).collect()
    }

    /// Adds what its pivots show to the statistics.
    pub(crate) fn finish(self, symmetry: Symmetry, statistics: &mut Statistics) -> Fronts {
        let mut irregular = self.irregular.into_inner().unwrap_or_else(PoisonError::into_inner);
        irregular.sort_unstable_by_key(|front| front.grown.front);
        let mut pivoting = Pivoting::default();
        for front in irregular {
            statistics.dropped += front.pivots.null;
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
struct Shelves<'a> {
    structure: &'a BlockStructure,
    sides: Vec<PackedSlots<'a>>,
    irregular: &'a Mutex<Vec<Irregular>>,
}

pub(crate) struct Elimination<'a, 'p, T = f64> {
    context: &'a Context<'p>,
    levels: &'a [SizedLevel<'a>],
    source: Source<'a, 'p, T>,
    shelves: Vec<Shelves<'a>>,
    arithmetic: Arithmetic,
}

/// What one task reuses from front to front.
#[derive(Default)]
pub(crate) struct Scratch<T> {
    layout: FrontLayout,
    columns: Vec<Columns>,
    scales: Vec<f64>,
    numbers: Vec<T>,
}

impl<'a, 'p, T: Scalar> Elimination<'a, 'p, T> {
    pub(crate) fn new(
        context: &'a Context<'p>,
        levels: &'a [SizedLevel<'a>],
        source: Source<'a, 'p, T>,
        factors: &'a mut [Factors],
        arithmetic: Arithmetic,
    ) -> Self {
        let shelves = factors.iter_mut().map(|Factors { structure, sides, irregular }| Shelves {
            sides: sides.iter_mut().map(|side| side.slots(structure)).collect(),
            structure,
            irregular,
        });
        Self { context, levels, source, shelves: shelves.collect(), arithmetic }
    }

    /// Eliminates everything inside a group of the last level, and returns its Schur complement.
    pub(crate) fn schur_complement(&self, group: usize, scratch: &mut Scratch<T>) -> Result<FrontalMatrix<'p, T>> {
        self.front(self.levels.len() - 1, group, scratch)
    }

    fn rule(&self, depth: usize) -> PivotRule {
        let Arithmetic { symmetry, unknowns, is_coarse, .. } = self.arithmetic;
        let rule = pivot_rule(unknowns / self.levels[depth].level.groups(), symmetry == Symmetry::Definite, is_coarse);
        let is_last = depth + 1 == self.levels.len() && self.levels[depth].level.interfaces() > 0;
        PivotRule { penalty: is_last.then_some(PARAMS.penalty), ..rule }
    }

    fn front(&self, depth: usize, group: usize, scratch: &mut Scratch<T>) -> Result<FrontalMatrix<'p, T>> {
        let (sized, Context { threads, pool }) = (&self.levels[depth], self.context);
        let below = if depth == 0 { 0..0 } else { sized.level.children(group) };
        let update = |child: usize, scratch: &mut Scratch<T>| Update::new(self.front(depth - 1, child, scratch)?, pool);
        let children = if threads.count() > 1 && self.arithmetic.unknowns / sized.level.groups() > TASK_UNKNOWNS {
            threads.try_map(below.collect(), |child| update(child, &mut Scratch::default()))?
        } else {
            below.map(|child| update(child, scratch)).collect::<Result<Vec<_>>>()?
        };
        let delayed = Vec::from_iter(children.iter().flat_map(Update::delayed).copied());
        let interior = sized.unknowns_of(sized.level.interior(group));
        let (count, sides) = (interior.len() + delayed.len(), self.arithmetic.symmetry.sides());
        let size = scratch.layout.set(sized, group, delayed.len());
        let mut front = FrontalMatrix::new(pool, size, self.arithmetic.symmetry)?;
        self.assemble(depth, group, children, &mut front, scratch);

        scratch.numbers.resize(scratch.numbers.len().max(size * STEP * sides), T::ZERO);
        let pivots = factorize(front.triangles(), count, &self.rule(depth), &mut scratch.numbers, threads);
        let pivots = pivots.ok_or_else(|| {
            Error::NotFinite(format!(
                "the factorization overflowed in a front of {count} unknowns: check the matrix's scaling"
            ))
        })?;
        let overflow = self.store(depth, group, &mut front, &pivots)?;
        front.drop_first(count - pivots.delayed);
        if !(pivots.are_plain() && delayed.is_empty()) {
            let first = (self.levels[0].unknowns() - sized.unknowns() + interior.start) as u32;
            let passed_on = (count - pivots.delayed) as u32..count as u32;
            let grown = GrownFront { front: group, delayed, overflow };
            let irregular = Irregular { pivots, first, interior: interior.len() as u32, grown };
            front.delayed = passed_on.map(|unknown| irregular.place(unknown)).collect();
            self.shelves[depth].irregular.lock().unwrap_or_else(PoisonError::into_inner).push(irregular);
        }
        Ok(front)
    }

    fn assemble(
        &self,
        depth: usize,
        group: usize,
        children: Vec<Update<T>>,
        front: &mut FrontalMatrix<T>,
        Scratch { layout, columns, scales, .. }: &mut Scratch<T>,
    ) {
        let sized = &self.levels[depth];
        front.clear();
        match &self.source {
            _ if depth > 0 => {
                let mut first_delayed = sized.unknowns_of(sized.level.interior(group)).len();
                for (child, matrix) in sized.level.children(group).zip(children) {
                    let faces = &self.levels[depth - 1].level.boundary[child];
                    layout.add_child(sized, front.triangles(), &matrix, faces, first_delayed);
                    first_delayed += matrix.delayed().len();
                }
            }
            Source::Coarse(below, matrices) => {
                for child in sized.level.children(group) {
                    let faces = &below.boundary[child];
                    columns.clear();
                    columns.extend(layout.places(sized, faces).zip(faces).map(|(unknowns, &face)| Columns {
                        unknowns,
                        has_diagonal: below.groups_of[face as usize][0] as usize == child,
                    }));
                    matrices[child].add_to(front.triangles(), columns);
                }
            }
            Source::Fine(matrix) => {
                matrix.gather(sized, group, &layout.parts, front.triangles(), scales);
                matrix.prefetch_after::<T>(sized.level, group);
            }
        }
    }

    /// Packs the factor of a front. Returns its sides if they are too large for their slots.
    fn store(&self, depth: usize, group: usize, front: &mut FrontalMatrix<T>, pivots: &Pivots) -> Result<Vec<Packed>> {
        let Shelves { structure, sides, .. } = &self.shelves[depth];
        let (size, count) = (front.size(), pivots.eliminated + pivots.null + pivots.delayed);
        let entries = factor_entries(count, size - count);
        let outgrown = if entries > structure.room(group) { sides.len() } else { 0 };
        let mut overflow = self.context.arenas(outgrown, entries, self.arithmetic.numbers)?;
        for (index, (side, _)) in front.triangles().pairs().enumerate() {
            let packer = match overflow.get_mut(index) {
                Some(arena) => arena.as_slot_of(structure, group),
                None => sides[index].claim(group),
            };
            let factor = side.columns(0..count);
            if pivots.eliminated == count {
                packer.push_factor(*factor);
                continue;
            }
            // The parent still needs the columns of the delayed pivots.
            let mut saved = self.context.pool.take_of(size * pivots.delayed)?;
            let (saved, delayed) =
                (Block::new(&mut saved, size, pivots.delayed), factor.columns(count - pivots.delayed..count));
            saved.write(Write::Assign, *delayed);
            pad_with_identity(factor, pivots.eliminated);
            packer.push_factor(*factor);
            delayed.write(Write::Assign, *saved);
        }
        Ok(overflow)
    }
}
