//! Exact elimination through consecutive levels, depth first: the multifrontal method.

use super::frontal::FrontalMatrix;
use super::galerkin::{CoarseMatrix, Columns};
use super::symbolic::{FineMatrix, Part, Run, SizedLevel};
use crate::dense::{PivotOrder, Triangles};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::operator::{Attempt, Context, Failure};
use crate::sweep::{BlockStructure, Fronts, Packed, PackedSlots, Precision};
use std::sync::{Mutex, PoisonError};

/// LU goes without pivoting for as long as its multipliers stay below this.
const LARGEST_MULTIPLIER: f64 = 64.0;
/// What replaces a zero pivot that is coupled to the boundary, as the mean pressure of a group is. It turns the
/// constraint into a penalty, and costs about as many digits through rounding as through the change itself.
pub(crate) const EXACT_PENALTY: f64 = -1e-7;
/// The same in a cycle that compresses. Its errors, and those of single precision, are divided by the penalty.
pub(crate) const SOFT_PENALTY: f64 = -1e-4;
/// Couplings of a zero pivot below this are rounding errors.
const UNCOUPLED: f64 = 1e-9;

/// Where the first level of an elimination gets its numbers.
pub(crate) enum Source<'a, 'p> {
    Fine(FineMatrix<'a>),
    /// The matrix of each group of the level below, on its boundary.
    Coarse(&'a Level, &'a [CoarseMatrix<'p>]),
}

/// The factors of one level while they are being filled.
pub(crate) struct Unfinished {
    structure: BlockStructure,
    sides: Vec<Packed>,
}

impl Unfinished {
    /// Only the first `interfaces` interfaces have their rows stored.
    pub(crate) fn structure(sized: &SizedLevel, interfaces: usize) -> BlockStructure {
        let (level, mut structure) = (sized.level, Fronts::structure(sized.level.groups()));
        for group in 0..level.groups() {
            let stored = level.boundary[group]
                .iter()
                .map(|&interface| interface as usize)
                .take_while(|&interface| interface < interfaces);
            let boundary = stored.map(|interface| sized.unknowns_of(level.members(interface)));
            structure.push(sized.unknowns_of(level.interior(group)), boundary);
        }
        structure
    }

    pub(crate) fn new(
        structure: BlockStructure,
        sides: usize,
        precision: Precision,
        context: &Context,
    ) -> Result<Self> {
        Ok(Self { sides: context.arenas(sides, structure.entries(), precision)?, structure })
    }

    pub(crate) fn finish(self, mut pivoted: Vec<(usize, PivotOrder)>) -> Fronts {
        pivoted.sort_unstable_by_key(|(group, _)| *group);
        Fronts::new(self.structure, self.sides, pivoted)
    }
}

/// What the fronts needed beyond a plain factorization.
#[derive(Default)]
pub(crate) struct Repairs {
    /// For each level, the fronts that were pivoted.
    pub(crate) pivoted: Vec<Vec<(usize, PivotOrder)>>,
    /// Zero pivots that were dropped, and those that became a penalty.
    pub(crate) dropped: usize,
    pub(crate) penalized: usize,
}

pub(crate) struct Elimination<'a, 'p> {
    context: &'a Context<'p>,
    levels: &'a [SizedLevel<'a>],
    source: Source<'a, 'p>,
    /// For each level, the slots of each side.
    slots: Vec<Vec<PackedSlots<'a>>>,
    /// For each level, the rows that its fronts store.
    structure: Vec<&'a BlockStructure>,
    /// The unknowns of the whole problem.
    unknowns: usize,
    penalty: f64,
    repairs: Mutex<Repairs>,
}

/// Lists that one task reuses from front to front.
#[derive(Default)]
pub(crate) struct Scratch {
    parts: Vec<Part>,
    runs: Vec<Run>,
    columns: Vec<Columns>,
    scales: Vec<f64>,
}

impl<'a, 'p> Elimination<'a, 'p> {
    pub(crate) fn new(
        context: &'a Context<'p>,
        levels: &'a [SizedLevel<'a>],
        source: Source<'a, 'p>,
        factors: &'a mut [Unfinished],
        unknowns: usize,
        penalty: f64,
    ) -> Self {
        let slots_of = |Unfinished { structure, sides }: &'a mut Unfinished| {
            (sides.iter_mut().map(|side| side.slots(structure)).collect::<Vec<_>>(), &*structure)
        };
        let (slots, structure) = factors.iter_mut().map(slots_of).unzip();
        let repairs = Repairs { pivoted: levels.iter().map(|_| Vec::new()).collect(), ..Repairs::default() };
        Self { context, levels, source, slots, structure, unknowns, penalty, repairs: repairs.into() }
    }

    pub(crate) fn into_repairs(self) -> Repairs {
        self.repairs.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Rounding errors add up over all the unknowns below a front, and a pivot within them counts as zero.
    pub(crate) fn tolerance(&self, depth: usize) -> f64 {
        // Nonsymmetric and singular, a coarse level is inconsistent, and a zero pivot that passed would blow that up.
        let is_coarse = matches!(self.source, Source::Coarse(..) | Source::Fine(FineMatrix { is_coarse: true, .. }));
        let is_inconsistent = is_coarse && self.slots[depth].len() == 2;
        (if is_inconsistent { 1e-13 } else { 1e-15 })
            * (self.unknowns / self.levels[depth].level.groups()).max(100) as f64
    }

    /// Eliminates everything inside a group of the last level, and returns its Schur complement.
    pub(crate) fn schur_complement(&self, group: usize, scratch: &mut Scratch) -> Attempt<FrontalMatrix<'p>> {
        self.front(self.levels.len() - 1, group, scratch)
    }

    fn front(&self, depth: usize, group: usize, scratch: &mut Scratch) -> Attempt<FrontalMatrix<'p>> {
        let sized = &self.levels[depth];
        let below = if depth == 0 { 0..0 } else { sized.level.children(group) };
        let children = if self.context.threads.count() > 1 && self.unknowns / sized.level.groups() > 2000 {
            self.context
                .threads
                .try_map(below.collect(), |child| self.front(depth - 1, child, &mut Scratch::default()))?
        } else {
            below.map(|child| self.front(depth - 1, child, scratch)).collect::<Attempt<Vec<_>>>()?
        };
        let interior = sized.unknowns_of(sized.level.interior(group)).len();
        let size = sized.parts(group, &mut scratch.parts);
        let mut front = FrontalMatrix::new(self.context.pool, size, self.slots[depth].len())?;
        self.assemble(depth, group, &children, &mut front, scratch);
        if self.slots[depth].len() == 1 {
            drop(children);
            let dropped = front.triangles().eliminate(interior, self.tolerance(depth), self.context.threads);
            match dropped.map_err(|_| Failure::Indefinite)? {
                0 => {}
                count => self.repair(|repairs| repairs.dropped += count),
            }
        } else if !self.eliminate_unpivoted(depth, interior, front.triangles()) {
            let mut assemble = |front: &mut FrontalMatrix| self.assemble(depth, group, &children, front, scratch);
            self.eliminate_pivoted(depth, group, interior, &mut front, &mut assemble)?;
        }
        let stored = interior + self.structure[depth].shape(group).1;
        for (side, slots) in self.slots[depth].iter().enumerate() {
            slots.claim(group).push_factor(front.side(side).part(0..stored, 0..interior));
        }
        front.drop_first(interior);
        Ok(front)
    }

    fn assemble(
        &self,
        depth: usize,
        group: usize,
        children: &[FrontalMatrix],
        front: &mut FrontalMatrix,
        scratch: &mut Scratch,
    ) {
        let (sized, Scratch { parts, runs, columns, scales }) = (&self.levels[depth], scratch);
        front.clear();
        match &self.source {
            _ if depth > 0 => {
                for (child, matrix) in sized.level.children(group).zip(children) {
                    sized.add_child(
                        front.triangles(),
                        parts,
                        matrix,
                        &self.levels[depth - 1].level.boundary[child],
                        runs,
                    );
                }
            }
            Source::Coarse(below, matrices) => {
                for child in sized.level.children(group) {
                    let faces = &below.boundary[child];
                    columns.clear();
                    columns.extend(sized.places(parts, faces).zip(faces).map(|(unknowns, &face)| Columns {
                        unknowns,
                        has_diagonal: below.groups_of[face as usize][0] as usize == child,
                    }));
                    matrices[child].add_to(front.triangles(), columns);
                }
            }
            Source::Fine(matrix) => {
                matrix.gather(sized, group, parts, front.triangles(), scales);
                matrix.prefetch_after(sized.level, group);
            }
        }
    }

    /// Returns whether the factorization was stable.
    fn eliminate_unpivoted(&self, depth: usize, interior: usize, front: Triangles) -> bool {
        front.eliminate(interior, self.tolerance(depth), self.context.threads).is_ok()
            && (0..interior).step_by(8).all(|start| {
                front.sides[0].part(start..interior, start..interior.min(start + 8)).max_abs() <= LARGEST_MULTIPLIER
            })
    }

    fn eliminate_pivoted(
        &self,
        depth: usize,
        group: usize,
        interior: usize,
        front: &mut FrontalMatrix,
        assemble: &mut dyn FnMut(&mut FrontalMatrix),
    ) -> Result<()> {
        assemble(front);
        let mut copy = self.context.pool.take(interior * interior)?;
        let order = PivotOrder::of(front.triangles(), interior, &mut copy, self.tolerance(depth));
        let factorize = |front: Triangles, null: &[usize]| {
            order.apply(front);
            for k in order.rank..interior {
                front.set(k, k, front.get(k, k) + if null.binary_search(&k).is_ok() { 1.0 } else { self.penalty });
            }
            front.eliminate(interior, 0.0, self.context.threads).map_err(|_| {
                Error::NotFinite(format!(
                    "the factorization overflowed in a front of {interior} unknowns: check the matrix's scaling"
                ))
            })
        };
        let (zeros, boundary) = (order.rank..interior, interior..front.size());
        let mut null: Vec<usize> = zeros.clone().filter(|_| boundary.is_empty()).collect();
        factorize(front.triangles(), &null)?;
        if !boundary.is_empty() {
            // A zero pivot that does not reach the boundary is the null direction of a piece inside this group.
            let reach = |side: usize, k: usize| front.side(side).part(boundary.clone(), k..k + 1).max_abs();
            null.extend(zeros.clone().filter(|&k| (reach(0, k) * self.penalty.abs()).min(reach(1, k)) < UNCOUPLED));
            if !null.is_empty() {
                assemble(front);
                factorize(front.triangles(), &null)?;
            }
        }
        self.repair(|repairs| {
            repairs.dropped += null.len();
            repairs.penalized += zeros.len() - null.len();
            repairs.pivoted[depth].push((group, order));
        });
        Ok(())
    }

    fn repair(&self, note: impl FnOnce(&mut Repairs)) {
        note(&mut self.repairs.lock().unwrap_or_else(PoisonError::into_inner));
    }
}
