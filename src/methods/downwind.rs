//! Transport without recirculation: the matrix is block triangular in the order of the flow, and one sweep solves it.

use super::jacobi::SINGULAR_PIVOT;
use crate::dense::{Block, Write, invert, multiply};
use crate::error::{Error, Result};
use crate::matrix::{Blocks, MatrixData};
use crate::mesh::NONE;
use crate::operator::Context;
use crate::operator::{LevelReport, Operator, Reordering, Statistics};
use crate::runtime::{Doubles, Lists, ensure_room, sample};
use crate::simd::{Field, Scalar, with_scalar};
use crate::sweep::{Panels, Precision, Sweep};
use std::time::Instant;

/// A coupling below this, in the scale of the equilibration, is the rounding error of a zero, which grows with the
/// order.
const NEGLIGIBLE: f64 = 1e-11;
/// The most faces, and the most unknowns, that may depend on one another and be inverted together.
const MOST_FACES: usize = 48;
const MOST_UNKNOWNS: usize = 1024;
/// The faces by which the prefetching leads.
const AHEAD: usize = 4;

pub(crate) struct Downwind {
    /// For each component S of the face graph, the transpose of A_SS⁻¹ [I, -A_S,upwind].
    panels: Panels,
    report: LevelReport,
    reordering: Reordering,
}

/// Whether a block of the matrix is more than rounding error.
fn is_coupled<T: Scalar>(matrix: &MatrixData, face: usize, (other, column): (usize, usize)) -> bool {
    let (pattern, scale) = (&*matrix.blocks.pattern, &matrix.equilibration.columns);
    let (rows, columns) = (&matrix.blocks.whole::<T>().values[pattern.values_of(face)], &scale[pattern.range(other)]);
    rows.chunks_exact(pattern.width(face)).zip(&scale[pattern.range(face)]).any(|(row, own)| {
        row[column..]
            .iter()
            .zip(columns)
            .fold(false, |any, (value, scale)| any | ((*value * (scale * own)).abs() > NEGLIGIBLE))
    })
}

/// The faces that each face depends on. None if too few couplings go one way only for the flow to be acyclic.
fn dependencies<T: Scalar>(matrix: &MatrixData) -> Option<Lists> {
    let pattern = &*matrix.blocks.pattern;
    let (mut one_way, mut both_ways) = (0, 0);
    for face in sample(pattern.faces(), 256) {
        for block in pattern.row(face).filter(|&(other, _)| other != face).take(64) {
            let back = (face, pattern.column(block.0, face)?);
            if is_coupled::<T>(matrix, face, block) {
                *(if is_coupled::<T>(matrix, block.0, back) { &mut both_ways } else { &mut one_way }) += 1;
            }
        }
    }
    if 4 * one_way <= both_ways {
        return None;
    }
    let mut lists = Lists::with_capacity(pattern.faces(), pattern.neighbours.items().len() / 2);
    for face in 0..pattern.faces() {
        matrix.blocks.whole::<T>().transposed((face + AHEAD).min(pattern.faces() - 1)).prefetch();
        let coupled = pattern.row(face).filter(|&block| block.0 != face && is_coupled::<T>(matrix, face, block));
        lists.push(coupled.map(|(other, _)| other as u32));
    }
    Some(lists)
}

/// The strongly connected components, each after all that it depends on (Tarjan). None if one is too large.
fn components(dependencies: &Lists, size: impl Fn(usize) -> usize) -> Option<Lists> {
    const DONE: u32 = NONE - 1;
    let count = dependencies.len();
    // A face's place on the stack serves as its number, and `lowest` is the earliest place that it reaches.
    let (mut place, mut stack, mut found) = (vec![NONE; count], Vec::<u32>::new(), Lists::with_capacity(count, count));
    let mut path: Vec<(usize, usize, u32)> = Vec::new();
    for root in 0..count {
        let mut next = (place[root] == NONE).then_some(root);
        loop {
            if let Some(face) = next.take() {
                place[face] = stack.len() as u32;
                stack.push(face as u32);
                path.push((face, 0, place[face]));
            }
            let Some((face, edge, lowest)) = path.last_mut() else { break };
            if let Some(&other) = dependencies[*face].get(*edge) {
                *edge += 1;
                next = (place[other as usize] == NONE).then_some(other as usize);
                *lowest = (*lowest).min(place[other as usize]);
                continue;
            }
            let (face, _, lowest) = path.pop()?;
            if lowest < place[face] {
                path.last_mut().map(|(_, _, before)| *before = lowest.min(*before))?;
                continue;
            }
            let members = &stack[lowest as usize..];
            if members.len() > MOST_FACES
                || members.iter().map(|&face| size(face as usize)).sum::<usize>() > MOST_UNKNOWNS
            {
                return None;
            }
            members.iter().for_each(|&member| place[member as usize] = DONE);
            found.push(stack.drain(lowest as usize..));
        }
    }
    Some(found)
}

impl Downwind {
    /// None unless the matrix is block triangular, with small diagonal blocks that are not singular.
    pub(crate) fn try_new(matrix: &MatrixData, context: &Context) -> Result<Option<Self>> {
        with_scalar!(matrix.blocks.field, T => Self::try_in::<T>(matrix, context))
    }

    fn try_in<T: Scalar>(matrix: &MatrixData, context: &Context) -> Result<Option<Self>> {
        let (started, pattern) = (Instant::now(), &*matrix.blocks.pattern);
        if matrix.equilibration.symmetric {
            return Ok(None);
        }
        ensure_room(256 * pattern.faces() + 16 * pattern.neighbours.items().len())?;
        let Some(dependencies) = dependencies::<T>(matrix) else { return Ok(None) };
        let Some(components) = components(&dependencies, |face| pattern.size(face)) else { return Ok(None) };
        let reordering = Reordering::new(pattern, components.items(), &matrix.equilibration, context)?;
        let range = |face: u32| reordering.range(pattern.range(face as usize));

        // The faces of each component, then those upwind of it.
        let (mut involved, mut list) = (Lists::with_capacity(components.len(), 2 * pattern.faces()), Vec::new());
        let mut structure = Panels::structure(components.len());
        for members in components.iter() {
            list.extend(
                members.iter().flat_map(|&face| &dependencies[face as usize]).filter(|face| !members.contains(face)),
            );
            list.sort_unstable();
            list.dedup();
            let all = members.iter().chain(&list).copied();
            structure.push(range(members[0]).start..range(members[members.len() - 1]).end, all.clone().map(range));
            involved.push(all);
            list.clear();
        }
        let mut arena = context.arena(structure.entries(), (T::FIELD, Precision::Double))?;
        let slots = arena.slots(&structure);
        let inverted = context.threads.try_map(structure.runs(), |mut run| {
            let (mut scratch, mut scales) = (Vec::new(), Vec::new());
            Ok::<_, Error>(run.all(|index| {
                prefetch_rows::<T>(&matrix.blocks, &components, index);
                let (own, all) = structure.shape(index);
                scratch.resize(own * (2 * all + 3), T::ZERO);
                let (rows, rest) = scratch.split_at_mut(own * all);
                let (panel, rest) = rest.split_at_mut(own * all);
                let (rows, panel) = (Block::new(rows, all, own), Block::new(panel, all, own));
                scales.clear();
                involved[index].iter().for_each(|&face| {
                    scales.extend_from_slice(&matrix.equilibration.columns[pattern.range(face as usize)])
                });
                gather(&matrix.blocks, &components[index], &involved[index], rows);
                let first = range(components[index][0]).start;
                scales.extend(reordering.scale.values(first..first + own));
                rows.scale(&scales[..all], &scales[all..]);
                let (inverse, upwind) = (rows.part(0..own, 0..own), panel.part(own..all, 0..own));
                let regular = invert(inverse, SINGULAR_PIVOT, rest);
                panel.part(0..own, 0..own).write(Write::Assign, *inverse);
                upwind.set_zero();
                multiply(upwind, Write::Subtract, *rows.part(own..all, 0..own), *inverse);
                slots.claim(index).push(*panel);
                regular
            }))
        })?;
        if inverted.contains(&false) {
            return Ok(None);
        }
        let panels = Panels::in_order(structure, arena);
        let (faces, unknowns, seconds) = (pattern.faces(), pattern.unknowns(), Some(started.elapsed().as_secs_f64()));
        let report =
            LevelReport { role: "downwind sweep", faces, unknowns, bytes: panels.bytes(), seconds, compression: None };
        Ok(Some(Self { panels, report, reordering }))
    }
}

/// The order of the flow jumps about the matrix. This starts to fetch where later rows are, and nearer ones themselves.
fn prefetch_rows<T: Scalar>(blocks: &Blocks, components: &Lists, index: usize) {
    let faces = |ahead: usize| components[(index + ahead).min(components.len() - 1)].iter().map(|&face| face as usize);
    faces(2 * AHEAD).for_each(|face| blocks.prefetch_place(face));
    faces(AHEAD).for_each(|face| blocks.whole::<T>().transposed(face).prefetch());
}

/// The transpose of the matrix in the rows of `faces` and the columns of `involved`.
fn gather<T: Scalar>(blocks: &Blocks, faces: &[u32], involved: &[u32], transposed: Block<T>) {
    let (pattern, mut col) = (&*blocks.pattern, 0);
    for face in faces.iter().map(|&face| face as usize) {
        let mut row = 0;
        for other in involved.iter().map(|&other| other as usize) {
            let target = transposed.part(row..row + pattern.size(other), col..col + pattern.size(face));
            match pattern.column(face, other) {
                Some(column) => target.write(Write::Assign, blocks.whole().block_transposed(face, (other, column))),
                None => target.set_zero(),
            }
            row += pattern.size(other);
        }
        col += pattern.size(face);
    }
}

impl Operator for Downwind {
    fn reordering(&self) -> Option<&Reordering> {
        Some(&self.reordering)
    }

    fn field(&self) -> Field {
        self.reordering.field
    }

    fn vector_lens(&self) -> Vec<usize> {
        vec![self.report.unknowns]
    }

    fn scratch_len(&self) -> usize {
        self.panels.scratch_len()
    }

    fn apply(&self, _: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.panels.substitute(sweep, &mut vectors[0]);
    }

    fn levels(&self) -> Vec<LevelReport> {
        vec![self.report.clone()]
    }

    fn statistics(&self) -> Statistics {
        let (panels, order) = (self.panels.bytes(), self.reordering.bytes());
        Statistics { bytes: panels + order, bytes_read: panels + order, ..Statistics::default() }
    }
}
