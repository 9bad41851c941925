//! The first step of a stage: exact elimination through consecutive levels, depth first. That is the multifrontal
//! method.
//!
//! A pivot that is unstable in its front is delayed to the parent. Only on the last level before a compression, where
//! there is none, does it become a penalty.

mod factors;
mod single;

pub(crate) use factors::{Arithmetic, Factors};
pub(crate) use single::{LEAST_PIVOT, Pin, has_large_front};

use super::cells::{DenseCells, Remainder};
use super::fine::FineMatrix;
use super::frontal::layout::FrontLayout;
use super::frontal::update::{Run, Update};
use super::frontal::{FrontalMatrix, LARGEST_WAITING};
use super::galerkin::{CoarseMatrix, Columns};
use super::params::{PARAMS, pivot_rule};
use super::ranks::Ranks;
use super::symbolic::SizedLevel;
use crate::dense::{PivotRule, Pivots, STEP, Triangles, factorize, write_update};
use crate::error::{Error, Result, fail};
use crate::hierarchy::Level;
use crate::operator::Context;
use crate::simd::Scalar;
use crate::sweep::GrownFront;
use factors::{Irregular, Shelves};
use single::{LARGE_FRONT, doubtful_pivot};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The children of a front with more unknowns below it than this are tasks.
const TASK_UNKNOWNS: usize = 2000;
/// The columns in a strip of a large Schur complement. Each strip reads the whole factor below it.
const STRIP: usize = 384;

/// Where the first level of an elimination gets its numbers.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a, 'p, T = f64> {
    Fine(FineMatrix<'a>),
    /// What ranks have left to their leader.
    Cells(DenseCells<'a>),
    /// The matrix of each group of the level below, on its boundary.
    Coarse(&'a Level, &'a [CoarseMatrix<'p, T>]),
}

pub(crate) struct Elimination<'a, 'p, T = f64> {
    context: &'a Context<'p>,
    levels: &'a [SizedLevel<'a>],
    source: Source<'a, 'p, T>,
    shelves: Vec<Shelves<'a>>,
    arithmetic: Arithmetic,
    /// Ascending.
    pins: &'a [Pin],
    /// Whether a compression follows the last level, which then cannot delay a pivot.
    is_compressed: bool,
    /// Set by the front that finds single precision too coarse, so that all tasks stop.
    needs_double: AtomicBool,
    is_doubtful: AtomicBool,
}

/// What one task reuses from front to front.
#[derive(Default)]
pub(crate) struct Scratch<T> {
    layout: FrontLayout,
    /// Those of each child.
    runs: Vec<Vec<Run>>,
    columns: Vec<Columns>,
    scales: Vec<f64>,
    numbers: Vec<T>,
}

/// A Schur complement in the precision of its front.
enum Child<'p, T: Scalar> {
    Double(Update<'p, T>),
    Single(Update<'p, T::Single>),
}

/// Evaluates `$call` on the update of a child, whatever its precision.
macro_rules! with_update {
    ($child:expr, $update:ident => $call:expr) => {
        match $child {
            Child::Double($update) => $call,
            Child::Single($update) => $call,
        }
    };
}

/// A front whose children are done.
struct Front<'p, T: Scalar> {
    depth: usize,
    group: usize,
    size: usize,
    children: Vec<Child<'p, T>>,
    /// The places of the pivots that they delayed.
    delayed: Vec<u32>,
}

/// Eliminates all unknowns of levels that end at the root, but for those that other `ranks` share. Where single precision
/// proves too coarse, all ranks start again in double: the errors of the fronts so far would spoil the small pivot.
pub(crate) fn eliminate_to_root<'p, T: Scalar>(
    context: &Context<'p>,
    levels: &[SizedLevel],
    source: Source<'_, 'p, T>,
    factors: &mut [Factors],
    arithmetic: Arithmetic,
    pins: &[Pin],
    ranks: Option<&dyn Ranks<T>>,
) -> Result<Option<Remainder>> {
    let pins = if arithmetic.is_single { pins } else { &[] };
    let elimination =
        Elimination { pins, is_compressed: false, ..Elimination::new(context, levels, source, factors, arithmetic) };
    let outcome = elimination.child(levels.len() - 1, 0, &mut Scratch::default());
    let Elimination { needs_double, is_doubtful, .. } = elimination;
    let root = if needs_double.into_inner() { None } else { Some(outcome?) };
    let failures = ranks.map_or(Ok(0), |ranks| ranks.largest(root.is_none().into()))?;
    let Some(root) = root.filter(|_| failures == 0) else {
        let in_double = Arithmetic { is_single: false, ..arithmetic };
        let remainder = eliminate_to_root(context, levels, source, factors, in_double, pins, ranks)?;
        // Cells come with the errors of their ranks' fronts.
        factors[0].is_doubtful = matches!(source, Source::Cells(_));
        return Ok(remainder);
    };
    factors[0].is_doubtful = is_doubtful.into_inner();
    let first = levels[0].unknowns() - levels[levels.len() - 1].interface_unknowns();
    let sides = arithmetic.symmetry.sides();
    ranks.map(|_| with_update!(&root, update => Remainder::new(update, first, sides, context))).transpose()
}

impl<'a, 'p, T: Scalar> Elimination<'a, 'p, T> {
    pub(crate) fn new(
        context: &'a Context<'p>,
        levels: &'a [SizedLevel<'a>],
        source: Source<'a, 'p, T>,
        factors: &'a mut [Factors],
        arithmetic: Arithmetic,
    ) -> Self {
        let shelves = factors.iter_mut().map(|level| level.shelves(arithmetic)).collect();
        Self {
            context,
            levels,
            source,
            shelves,
            arithmetic,
            pins: &[],
            is_compressed: true,
            needs_double: AtomicBool::new(false),
            is_doubtful: AtomicBool::new(false),
        }
    }

    /// Eliminates everything inside a group of the last level, and returns its Schur complement.
    pub(crate) fn schur_complement(&self, group: usize, scratch: &mut Scratch<T>) -> Result<FrontalMatrix<'p, T>> {
        let front = self.front(self.levels.len() - 1, group, scratch)?;
        // The last level delays no pivot, so its one strip is all that is left.
        let mut update = self.eliminate::<T>(front, usize::MAX, scratch)?;
        Ok(update.strips.pop().unwrap_or(update.head))
    }

    /// The same on any level, for the parent of the group.
    fn child(&self, depth: usize, group: usize, scratch: &mut Scratch<T>) -> Result<Child<'p, T>> {
        let level = self.levels[depth].level;
        // In an uneven tree a group may wait some levels for its sibling.
        if depth > 0 && level.children(group).len() == 1 && level.interior(group).is_empty() {
            return self.child(depth - 1, level.children(group).start, scratch);
        }
        let front = self.front(depth, group, scratch)?;
        let may_be_single = front.size >= LARGE_FRONT && (depth > 0 || matches!(self.source, Source::Cells(_)));
        Ok(if may_be_single && self.arithmetic.is_single {
            Child::Single(self.eliminate(front, STRIP, scratch)?)
        } else {
            Child::Double(self.eliminate(front, STRIP, scratch)?)
        })
    }

    /// Eliminates the children of a group, and leaves its layout and their runs in the scratch.
    fn front(&self, depth: usize, group: usize, scratch: &mut Scratch<T>) -> Result<Front<'p, T>> {
        self.check_precision(false)?;
        let sized = &self.levels[depth];
        let threads = self.context.threads;
        let below = if depth == 0 { 0..0 } else { sized.level.children(group) };
        let children = if threads.count() > 1 && self.arithmetic.unknowns / sized.level.groups() > TASK_UNKNOWNS {
            threads.try_map(below.clone().collect(), |child| self.child(depth - 1, child, &mut Scratch::default()))?
        } else {
            below.clone().map(|child| self.child(depth - 1, child, scratch)).collect::<Result<Vec<_>>>()?
        };
        let delayed = Vec::from_iter(children.iter().flat_map(Child::delayed).copied());
        let size = scratch.layout.set(sized, group, delayed.len());
        scratch.runs.resize_with(scratch.runs.len().max(children.len()), Vec::new);
        for ((index, child), runs) in below.zip(&children).zip(&mut scratch.runs) {
            scratch.layout.find_runs(sized, &self.levels[depth - 1].level.boundary[index], child.delayed().len(), runs);
        }
        Ok(Front { depth, group, size, children, delayed })
    }

    /// Assembles, factors and stores a front in the numbers `P`.
    ///
    /// A large front assembles only the columns of its factor. Its Schur complement is then written straight into
    /// strips of `strip_width` columns, so it is never cleared or copied, and has no upper triangle.
    fn eliminate<P: Scalar>(
        &self,
        mut front: Front<'p, T>,
        strip_width: usize,
        scratch: &mut Scratch<T>,
    ) -> Result<Update<'p, P>> {
        let Front { depth, group, size, .. } = front;
        let Context { threads, pool } = *self.context;
        let symmetry = self.arithmetic.symmetry;
        let sized = &self.levels[depth];
        let interior = sized.unknowns_of(sized.level.interior(group));
        let first = self.levels[0].unknowns() - sized.unknowns() + interior.start;
        let count = interior.len() + front.delayed.len();

        let mut head = FrontalMatrix::<P>::tall(pool, size, if front.is_large() { count } else { size }, symmetry)?;
        head.clear();
        self.assemble(&front, head.triangles(), scratch);
        let pivots = self.factorize(depth, head.triangles(), count, &mut scratch.numbers)?;

        // The strips can take the room of what the head has used up.
        for (child, runs) in front.children.iter_mut().zip(&scratch.runs) {
            with_update!(child, update => update.free_before(head.cols(), runs));
        }
        let corners = Vec::from_iter((head.cols()..size).step_by(strip_width));
        let strips = threads.try_map(corners, |corner| {
            let mut strip = FrontalMatrix::tall(pool, size - corner, strip_width.min(size - corner), symmetry)?;
            let mut room = pool.take_of(pivots.eliminated * strip.cols())?;
            write_update(strip.triangles(), [head.side(0), head.side(1)], &pivots, &mut room);
            front.add_children(strip.triangles(), corner, &scratch.runs);
            Ok::<_, Error>(strip)
        })?;
        drop(front.children);

        let overflow = self.shelves[depth].store(group, &mut head, &pivots, self.context)?;
        head.drop_first(count - pivots.delayed);
        if size > LARGEST_WAITING || head.cols() < head.size() {
            head = head.compacted(pool)?;
        }
        let mut delayed = Vec::new();
        if !(pivots.are_plain() && front.delayed.is_empty()) {
            let grown = GrownFront { front: group, delayed: front.delayed, overflow };
            delayed = self.shelves[depth].record(Irregular {
                pivots,
                first: first as u32,
                interior: interior.len() as u32,
                grown,
            });
        }
        Ok(Update { head, strips, freed: 0, delayed })
    }

    fn assemble<P: Scalar>(&self, front: &Front<T>, head: Triangles<P>, scratch: &mut Scratch<T>) {
        let Scratch { layout, runs, columns, scales, .. } = scratch;
        let sized = &self.levels[front.depth];
        match &self.source {
            _ if front.depth > 0 => {
                front.add_children(head, 0, runs);
                let mut first = sized.unknowns_of(sized.level.interior(front.group)).len();
                for (child, runs) in front.children.iter().zip(runs) {
                    with_update!(child, update => update.put_delayed(head, first, runs));
                    first += child.delayed().len();
                }
            }
            Source::Coarse(below, matrices) => {
                for child in sized.level.children(front.group) {
                    let faces = &below.boundary[child];
                    columns.clear();
                    columns.extend(layout.places(sized, faces).zip(faces).map(|(unknowns, &face)| Columns {
                        unknowns,
                        has_diagonal: below.groups_of[face as usize][0] as usize == child,
                    }));
                    matrices[child].add_to(head.as_numbers(), columns);
                }
            }
            Source::Cells(cells) => cells.add_to(sized, front.group, layout, head),
            Source::Fine(matrix) => {
                matrix.gather(sized, front.group, &layout.parts, head.as_numbers::<T>(), scales);
                Pin::add_all(self.pins, sized, front.group, layout, head);
                matrix.prefetch_after::<T>(sized.level, front.group);
            }
        }
    }

    fn factorize<P: Scalar>(
        &self,
        depth: usize,
        head: Triangles<P>,
        count: usize,
        room: &mut Vec<T>,
    ) -> Result<Pivots> {
        room.resize(room.len().max(head.size() * STEP * self.arithmetic.symmetry.sides()), T::ZERO);
        let pivots = factorize(head, count, &self.rule(depth), bytemuck::cast_slice_mut(room), self.context.threads);
        if self.arithmetic.is_single {
            let smallest = pivots.as_ref().filter(|found| found.null == 0).map_or(0.0, Pivots::smallest);
            self.check_precision(smallest < LEAST_PIVOT)?;
            if smallest < doubtful_pivot(self.arithmetic.unknowns) {
                self.is_doubtful.store(true, Relaxed);
            }
        }
        pivots.ok_or_else(|| {
            Error::NotFinite(format!(
                "the factorization overflowed in a front of {count} unknowns: check the matrix's scaling"
            ))
        })
    }

    /// Its error only ends the recursion, after which [`eliminate_to_root`] starts again.
    fn check_precision(&self, is_too_coarse: bool) -> Result<()> {
        if is_too_coarse {
            self.needs_double.store(true, Relaxed);
        }
        if self.needs_double.load(Relaxed) {
            fail!(Singular, "a pivot is too small for single precision");
        }
        Ok(())
    }

    fn rule(&self, depth: usize) -> PivotRule {
        let rule = pivot_rule(self.arithmetic.rounding(self.levels[depth].level.groups()));
        let is_last = self.is_compressed && depth + 1 == self.levels.len() && self.levels[depth].level.interfaces() > 0;
        PivotRule { penalty: is_last.then_some(PARAMS.penalty), ..rule }
    }
}

impl<T: Scalar> Child<'_, T> {
    fn delayed(&self) -> &[u32] {
        with_update!(self, update => &update.delayed)
    }
}

impl<T: Scalar> Front<'_, T> {
    /// The first level reads its source into whole fronts.
    fn is_large(&self) -> bool {
        self.depth > 0 && self.size >= LARGE_FRONT
    }

    /// Adds what falls into the panel that starts on the diagonal at `corner`.
    fn add_children<P: Scalar>(&self, panel: Triangles<P>, corner: usize, runs: &[Vec<Run>]) {
        for (child, runs) in self.children.iter().zip(runs) {
            with_update!(child, update => update.add_to(panel, corner, runs));
        }
    }
}
