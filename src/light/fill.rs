//! The numbers of a light level, face by face: its scaling, its blocks of L and Z, and its term of the coarse matrix.
//!
//! Blocks are stored by rows, so the dense matrices here are their transposes.

use super::across::Outside;
use super::diagonal::write_scaling;
use super::galerkin::{Half, Terms};
use super::kernels::{Schedule, round_into, scaling_from};
use super::level::Input;
use super::order::Order;
use super::prolongation::{Prolongation, slot_of};
use crate::dense::{Block, View, Write, multiply, multiply_transposed};
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::runtime::zeroed;
use crate::simd::{Scalar, prefetch_all};
use std::ops::Range;

/// The faces by which the prefetching leads.
const AHEAD: usize = 4;

/// The pass over the matrix, or over its transpose.
pub(super) struct Pass<'a> {
    pub(super) input: Input<'a>,
    pub(super) order: &'a Order,
    pub(super) prolongation: Option<&'a Prolongation>,
    pub(super) schedule: &'a Schedule,
    pub(super) outside: Option<&'a Outside>,
    pub(super) is_transposed: bool,
    /// Whether the equilibration negates any row.
    pub(super) has_signs: bool,
    /// A power of two for P, which keeps Z within the range of single precision.
    pub(super) scale: f64,
}

/// One part of the order, with what is left to write of it.
pub(super) struct Part<'a> {
    pub(super) places: Range<usize>,
    /// Those from the first face on, as far as other parts have written them.
    pub(super) finished_scalings: &'a [f32],
    /// Those of the whole part.
    pub(super) scalings: &'a mut [f32],
    pub(super) triangle: &'a mut [f32],
    pub(super) transfer: &'a mut [f32],
    pub(super) squares: &'a mut [f32],
}

/// The rows of one face.
struct Face<'a, T> {
    place: usize,
    /// The transposes of its couplings to earlier faces, and below them that of its diagonal block.
    panel: View<'a, T>,
    /// The rows of the panel before the diagonal block.
    earlier: usize,
}

impl<'a, T: Scalar> Face<'a, T> {
    fn couplings(&self) -> View<'a, T> {
        self.panel.part(0..self.earlier, 0..self.panel.cols())
    }

    fn diagonal(&self) -> View<'a, T> {
        self.panel.part(self.earlier..self.panel.rows(), 0..self.panel.cols())
    }
}

/// Takes numbers from the front of a list.
#[inline]
fn take<'a, N>(rest: &mut &'a mut [N], len: usize) -> &'a mut [N] {
    rest.split_off_mut(..len).expect("it was sized for them")
}

impl Pass<'_> {
    /// Returns the part's terms of the coarse matrix, or else the first face whose diagonal block has no scaling.
    pub(super) fn fill<T: Scalar>(&self, mut part: Part) -> Result<std::result::Result<Terms<T>, usize>> {
        let mut half = Half::new(self.prolongation.map_or(1, |prolongation| prolongation.width));
        let mut numbers = Vec::new();
        let mut nodes = Vec::new();
        for place in part.places.clone() {
            self.prefetch::<T>(place);
            let len = self.scratch_len(place);
            if numbers.len() < len {
                numbers = zeroed(2 * len)?;
            }
            let mut scratch = &mut numbers[..];
            let face = self.read(place, &mut scratch);
            if !self.is_transposed && !self.write_scaling(&face, &mut part, scratch) {
                return Ok(Err(self.order.faces[place] as usize));
            }
            let scaling = self.scaling(place, !self.is_transposed, &part, &mut scratch);
            self.write_triangle(&face, scaling, &mut part, scratch);
            if let Some(prolongation) = self.prolongation {
                let spread = self.spread(&face, prolongation, &mut nodes, &mut scratch);
                let image = self.write_transfer(&face, spread, &nodes, scaling, &mut part, &mut scratch);
                let own = self.order.faces[place] as usize;
                half.add(
                    &prolongation.nodes[own],
                    &nodes,
                    coarse_term(image, prolongation.transposed(own, image.cols()), scratch),
                )?;
            }
        }
        Ok(Ok(half.into_terms()))
    }

    /// The order jumps about the matrix.
    fn prefetch<T: Scalar>(&self, place: usize) {
        let ahead = |faces: usize| self.order.faces[(place + faces).min(self.order.len() - 1)] as usize;
        let blocks = self.input.blocks;
        blocks.prefetch_place(ahead(3 * AHEAD));
        blocks.prefetch_rows::<T>(ahead(AHEAD));
        prefetch_all(&blocks.pattern.neighbours[ahead(AHEAD)]);
        prefetch_all(&self.input.equilibration.columns[blocks.pattern.range(ahead(AHEAD))]);
        self.prolongation.inspect(|prolongation| prefetch_all(prolongation.rows(ahead(AHEAD))));
    }

    fn size(&self, place: usize) -> usize {
        self.schedule.unknowns(place..place + 1).len()
    }

    /// The unknowns of the earlier faces that a face is coupled to.
    fn earlier(&self, place: usize) -> impl Iterator<Item = usize> {
        self.schedule.lower.blocks()[place].iter().map(|&other| self.size(other as usize))
    }

    fn scratch_len(&self, place: usize) -> usize {
        let size = self.size(place);
        let rows = self.earlier(place).sum::<usize>() + size;
        let widest = self.earlier(place).fold(size, usize::max);
        let own =
            self.prolongation.map_or(0, |found| found.nodes[self.order.faces[place] as usize].len() * found.width);
        let columns = self.schedule.transfer.blocks()[place].len() + own;
        3 * (rows + widest + 1) * widest + columns * (rows + 3 * size + own)
    }

    /// The rows of the face at a place, with the signs of the equilibration.
    fn read<'s, T: Scalar>(&self, place: usize, scratch: &mut &'s mut [T]) -> Face<'s, T> {
        let Input { blocks, equilibration, .. } = self.input;
        let face = self.order.faces[place] as usize;
        let size = self.size(place);
        let earlier = self.earlier(place).sum();
        let panel = Block::new(take(scratch, (earlier + size) * size), earlier + size, size);
        let mut next = 0;
        for (other, column) in blocks.pattern.row(face).filter(|&(other, _)| self.order.places[other] as usize <= place)
        {
            let width = blocks.pattern.size(other);
            let first = if other == face { earlier } else { next };
            next += if other == face { 0 } else { width };
            let target = panel.part(first..first + width, 0..size);
            match self.is_transposed {
                false => blocks.block(face, (other, column)).write_transposed(target),
                true => blocks.block(other, blocks.pattern.mirror(face, other)).flipped().write_transposed(target),
            }
            if self.has_signs {
                let signs = &equilibration.rows[blocks.pattern.range(if self.is_transposed { other } else { face })];
                for k in (0..signs.len()).filter(|&k| signs[k] < 0.0) {
                    if self.is_transposed { target.part(k..k + 1, 0..size) } else { target.columns(k..k + 1) }.negate();
                }
            }
        }
        Face { place, panel: *panel, earlier }
    }

    fn scales(&self, place: usize) -> &[f64] {
        &self.input.equilibration.columns[self.input.blocks.pattern.range(self.order.faces[place] as usize)]
    }

    /// Where the scaling of a place starts among those of a part, if it is in that part.
    fn scaling_start<T: Scalar>(&self, place: usize, part: &Part) -> Option<usize> {
        (place >= part.places.start).then(|| T::PARTS * self.schedule.diagonal.values(part.places.start..place).len())
    }

    fn write_scaling<T: Scalar>(&self, face: &Face<T>, part: &mut Part, mut scratch: &mut [T]) -> bool {
        let scaling = take(&mut scratch, face.panel.cols().pow(2));
        let is_definite = self.input.symmetry == Symmetry::Definite;
        let is_regular = write_scaling(face.diagonal(), self.scales(face.place), is_definite, scaling, scratch);
        let start = self.scaling_start::<T>(face.place, part).expect("the face is in the part");
        round_into(&mut part.scalings[start..][..T::PARTS * scaling.len()], scaling);
        is_regular
    }

    /// What multiplies the matrix's rows of a face from the left, or else the transposes of its columns. It includes the
    /// equilibration.
    fn scaling<'s, T: Scalar>(
        &self,
        place: usize,
        is_of_rows: bool,
        part: &Part,
        scratch: &mut &'s mut [T],
    ) -> View<'s, T> {
        let scales = self.scales(place);
        let size = scales.len();
        let entries = take(scratch, size * size);
        if !is_of_rows && self.input.symmetry != Symmetry::Definite {
            entries.fill(T::ZERO);
            scales.iter().enumerate().for_each(|(k, &scale)| entries[k * size + k] = scale.into());
            return View::new(entries, size, size);
        }
        let stored = match self.scaling_start::<T>(place, part) {
            Some(start) => &part.scalings[start..],
            None => &part.finished_scalings[T::PARTS * self.schedule.diagonal.values(0..place).len()..],
        };
        scaling_from(entries, stored, scales);
        let scaling = Block::new(entries, size, size);
        scaling.conjugate_if(!is_of_rows);
        *scaling
    }

    fn write_triangle<T: Scalar>(&self, face: &Face<T>, scaling: View<T>, part: &mut Part, mut scratch: &mut [T]) {
        let size = face.panel.cols();
        let scaled = Block::new(take(&mut scratch, face.earlier * size), face.earlier, size);
        multiply_transposed(scaled, Write::Assign, face.couplings(), scaling);
        let mut row = 0;
        for &other in &self.schedule.lower.blocks()[face.place] {
            let mut scratch = &mut *scratch;
            let theirs = self.scaling(other as usize, self.is_transposed, part, &mut scratch);
            let width = theirs.rows();
            let block = take(&mut scratch, width * size);
            multiply(Block::new(block, width, size), Write::Assign, theirs, *scaled.part(row..row + width, 0..size));
            let square = round_into(take(&mut part.triangle, T::PARTS * block.len()), block);
            let largest = &mut take(&mut part.squares, 1)[0];
            *largest = largest.max(square as f32);
            row += width;
        }
    }

    /// Pᵀ on the faces of the panel, halved on the face itself. Its rows are over the `nodes` that those faces have,
    /// first the nodes that Z reaches.
    fn spread<'s, T: Scalar>(
        &self,
        face: &Face<T>,
        prolongation: &Prolongation,
        nodes: &mut Vec<u32>,
        scratch: &mut &'s mut [T],
    ) -> View<'s, T> {
        let width = prolongation.width;
        let reached = &self.schedule.transfer.blocks()[face.place];
        nodes.clear();
        match width {
            1 => nodes.extend_from_slice(reached),
            _ => nodes.extend(reached.iter().step_by(width).map(|column| column / width as u32)),
        }
        prolongation.nodes[self.order.faces[face.place] as usize].iter().for_each(|&node| _ = slot_of(nodes, node));
        let columns = width * nodes.len();
        let spread = take(scratch, columns * face.panel.rows());
        spread.fill(T::ZERO);
        let mut rest = &mut *spread;
        for place in self.schedule.lower.blocks()[face.place].iter().map(|&other| other as usize).chain([face.place]) {
            let other = self.order.faces[place] as usize;
            let size = self.size(place);
            let to = take(&mut rest, columns * size);
            let from = prolongation.rows(other);
            let theirs = &prolongation.nodes[other];
            let share = if place == face.place { 0.5 } else { 1.0 };
            for (k, &node) in theirs.iter().enumerate() {
                let first = width * slot_of(nodes, node);
                for l in 0..width {
                    (0..size).for_each(|i| {
                        to[i * columns + first + l] += T::from(share * from[(i * theirs.len() + k) * width + l])
                    });
                }
            }
        }
        View::new(spread, columns, face.panel.rows())
    }

    /// Writes the rows of Z on a face. Returns the transpose of its rows of (D / 2 + A_lower) P.
    fn write_transfer<'s, T: Scalar>(
        &self,
        face: &Face<T>,
        spread: View<T>,
        nodes: &[u32],
        scaling: View<T>,
        part: &mut Part,
        scratch: &mut &'s mut [T],
    ) -> View<'s, T> {
        let size = face.panel.cols();
        let reached = self.schedule.transfer.blocks()[face.place].len();
        let image = Block::new(take(scratch, spread.rows() * size), spread.rows(), size);
        multiply(image, Write::Assign, spread.columns(0..face.earlier), face.couplings());
        self.add_outside(face.place, nodes, 1.0, image);
        let transfer = &mut scratch[..size * reached];
        multiply_transposed(
            Block::new(transfer, size, reached),
            Write::Assign,
            scaling,
            *image.part(0..reached, 0..size),
        );
        transfer.iter_mut().for_each(|entry| *entry = *entry * self.scale);
        round_into(take(&mut part.transfer, T::PARTS * transfer.len()), transfer);
        multiply(image, Write::Add, spread.columns(face.earlier..spread.cols()), face.diagonal());
        // The other rank adds the other half.
        self.add_outside(face.place, nodes, -0.5, image);
        *image
    }

    /// Adds a multiple of what the couplings to other ranks give on a face, to a transpose whose rows are over `nodes`.
    fn add_outside<T: Scalar>(&self, place: usize, nodes: &[u32], factor: f64, image: Block<T>) {
        for term in self.outside.iter().flat_map(|outside| &outside.sides[usize::from(self.is_transposed)][place]) {
            let slot = nodes.iter().position(|&node| node == term.node).expect("Z reaches it");
            let row = slot * image.rows() / nodes.len() + term.component as usize;
            image.set(row, term.row as usize, image.get(row, term.row as usize) + T::narrowed(factor * term.value));
        }
    }
}

/// Pᵀ times an image on one face, by rows, from the transposes of both.
fn coarse_term<'s, T: Scalar>(image: View<T>, tests: View, mut scratch: &'s mut [T]) -> &'s [T] {
    let tests = if T::IS_COMPLEX {
        let widened = Block::new(take(&mut scratch, tests.rows() * tests.cols()), tests.rows(), tests.cols());
        widened.assign_real(tests);
        *widened
    } else {
        tests.as_numbers()
    };
    let term = take(&mut scratch, image.rows() * tests.rows());
    multiply_transposed(Block::new(term, image.rows(), tests.rows()), Write::Assign, image, tests);
    term
}
