//! The numbers of a light level, face by face: its scaling S, its blocks of L and Z, and its term of the coarse matrix.
//!
//! One product serves them all. For each earlier face g, the block X = [S_f; P_fᵀ] A_fg gives L_fg as its upper part times
//! S_gᵀ, and X P_g adds to Z above and to the coarse matrix below.

use super::schedule::Schedule;
use super::tiny::{Scaling, product, round};
use crate::error::Result;
use crate::light::across::Outside;
use crate::light::diagonal::write_scaling;
use crate::light::galerkin::{Half, Terms};
use crate::light::level::Input;
use crate::light::order::Order;
use crate::light::prolongation::{Prolongation, slot_of};
use crate::matrix::{Oriented, Symmetry};
use crate::runtime::zeroed;
use crate::simd::{Lanes, Scalar, prefetch_all, vectorized};
use std::ops::Range;

/// The faces by which the prefetching leads.
const AHEAD: usize = 4;

/// The pass over the matrix, or over its transpose.
pub(in crate::light) struct Filling<'a> {
    pub(in crate::light) input: Input<'a>,
    pub(in crate::light) order: &'a Order,
    pub(in crate::light) prolongation: Option<&'a Prolongation>,
    pub(in crate::light) schedule: &'a Schedule,
    pub(in crate::light) outside: Option<&'a Outside>,
    pub(in crate::light) is_transposed: bool,
    /// Whether the equilibration negates any row.
    pub(in crate::light) has_signs: bool,
    /// A power of two for P, which keeps Z within the range of single precision.
    pub(in crate::light) scale: f64,
}

/// One part of the order, with what is left to write of it.
pub(in crate::light) struct Part<'a> {
    pub(in crate::light) places: Range<usize>,
    /// Those from the first face on, as far as other parts have written them.
    pub(in crate::light) finished_scalings: &'a [f32],
    /// Those of the whole part.
    pub(in crate::light) scalings: &'a mut [f32],
    pub(in crate::light) triangle: &'a mut [f32],
    pub(in crate::light) transfer: &'a mut [f32],
    pub(in crate::light) squares: &'a mut [f32],
}

/// The part's terms of the coarse matrix, or else the first face whose diagonal block has no scaling.
pub(in crate::light) type Filled<T> = Result<std::result::Result<Terms<T>, usize>>;

/// What one face is worked on in. The matrices are stored by columns, with the rows of [S_f; P_fᵀ].
struct Work<T> {
    /// The distance of their columns, which is a whole number of vectors.
    height: usize,
    /// [S_f; P_fᵀ] itself, with the signs of the equilibration.
    left: Vec<T>,
    /// X for one neighbour.
    coupling: Vec<T>,
    /// The sum of X P_g, over the unknowns of `nodes`.
    image: Vec<T>,
    /// First those that Z reaches, and then the face's own.
    nodes: Vec<u32>,
    /// The column of `image` for each of P_g.
    columns: Vec<usize>,
}

/// Takes numbers from the front of a list.
#[cfg_attr(not(unoptimized), inline(always))]
pub(in crate::light) fn take<'a, N>(rest: &mut &'a mut [N], len: usize) -> &'a mut [N] {
    rest.split_off_mut(..len).expect("it was sized for them")
}

#[cfg_attr(not(unoptimized), inline(always))]
fn ensure_len<T: Scalar>(numbers: &mut Vec<T>, len: usize) -> Result<()> {
    if numbers.len() < len {
        *numbers = zeroed(2 * len)?;
    }
    Ok(())
}

vectorized!(fill_part<T> = fill_body(filling: &Filling, part: Part) -> Filled<T>);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn fill_body<V: Lanes>(filling: &Filling, mut part: Part) -> Filled<V::Scalar> {
    let Filling { input, order, .. } = filling;
    let mut half = Half::new(filling.prolongation.map_or(1, |prolongation| prolongation.width));
    let mut work = Work { height: 0, left: vec![], coupling: vec![], image: vec![], nodes: vec![], columns: vec![] };
    for place in part.places.clone() {
        filling.prefetch::<V::Scalar>(place);
        let face = order.faces[place] as usize;
        let diagonal = filling.block::<V::Scalar>(face, input.blocks.pattern.mirror(face, face));
        if !filling.is_transposed && !filling.write_scaling(place, diagonal, &mut part, &mut work.coupling)? {
            return Ok(Err(face));
        }
        filling.start::<V>(place, &part, &mut work)?;
        for (other, column) in input.blocks.pattern.row(face) {
            if (order.places[other] as usize) < place {
                filling.couple::<V>(0, face, other, filling.block::<V::Scalar>(face, (other, column)), &mut work)?;
                filling.write_triangle::<V>(face, other, &mut part, &work);
                filling.prolong::<V>(0, other, 1.0, &mut work);
            }
        }
        let Some(prolongation) = filling.prolongation else { continue };
        filling.add_outside(place, 1.0, &mut work);
        filling.write_transfer::<V>(place, &mut part, &work);
        // The other rank adds the other half.
        filling.add_outside(place, -0.5, &mut work);
        let size = filling.scales(face).len();
        let below_scaling = size / 8 * 8;
        filling.couple::<V>(below_scaling, face, face, diagonal, &mut work)?;
        filling.prolong::<V>(below_scaling, face, 0.5, &mut work);
        half.add(&prolongation.nodes[face], &work.nodes, |row, column| work.image[column * work.height + size + row])?;
    }
    Ok(Ok(half.into_terms()))
}

impl Filling<'_> {
    pub(in crate::light) fn fill<T: Scalar>(&self, part: Part) -> Filled<T> {
        // SAFETY: each step sizes the work space that it writes, and takes the part's singles as slices.
        unsafe { fill_part::<T>(self, part) }
    }

    /// The order jumps about the matrix.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn prefetch<T: Scalar>(&self, place: usize) {
        let ahead = |faces: usize| self.order.faces[(place + faces).min(self.order.len() - 1)] as usize;
        let blocks = self.input.blocks;
        blocks.prefetch_place(ahead(3 * AHEAD));
        blocks.prefetch_rows::<T>(ahead(AHEAD));
        prefetch_all(&blocks.pattern.neighbours[ahead(AHEAD)]);
        prefetch_all(self.scales(ahead(AHEAD)));
        self.prolongation.inspect(|prolongation| prefetch_all(prolongation.rows(ahead(AHEAD))));
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn scales(&self, face: usize) -> &[f64] {
        &self.input.equilibration.columns[self.input.blocks.pattern.range(face)]
    }

    /// That of a row of the matrix, if the pass meets those rows on this side of a block.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn sign(&self, is_of_rows: bool, face: usize, k: usize) -> f64 {
        let is_signed = self.has_signs && is_of_rows;
        if is_signed {
            self.input.equilibration.rows[self.input.blocks.pattern.range(face).start + k].signum()
        } else {
            1.0
        }
    }

    /// The block between a face and a neighbour, which starts in this column of its rows.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn block<T: Scalar>(&self, face: usize, (other, column): (usize, usize)) -> Oriented<'_> {
        let blocks = self.input.blocks;
        match self.is_transposed {
            false => blocks.block_of::<T>(face, (other, column)),
            true => blocks.block_of::<T>(other, blocks.pattern.mirror(face, other)).flipped(),
        }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn write_scaling<T: Scalar>(
        &self,
        place: usize,
        diagonal: Oriented,
        part: &mut Part,
        scratch: &mut Vec<T>,
    ) -> Result<bool> {
        let face = self.order.faces[place] as usize;
        let scales = self.scales(face);
        let len = scales.len().pow(2);
        ensure_len(scratch, 4 * len + 3 * scales.len())?;
        let (scaling, scratch) = scratch.split_at_mut(len);
        let entry =
            |i: usize, j: usize| diagonal.number::<T>(i, j) * (self.sign(true, face, i) * scales[i] * scales[j]);
        let is_definite = self.input.symmetry == Symmetry::Definite;
        let is_regular = write_scaling(scales.len(), entry, is_definite, scaling, scratch);
        let start = T::PARTS * self.schedule.diagonal.values(part.places.start..place).len();
        let doubles: &[f64] = bytemuck::cast_slice(scaling);
        part.scalings[start..][..doubles.len()].iter_mut().zip(doubles).for_each(|(to, &from)| *to = from as f32);
        Ok(is_regular)
    }

    /// What multiplies the matrix's rows of a face from the left, or else the transposes of its columns.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn scaling<'s, T: Scalar>(&'s self, face: usize, is_of_rows: bool, part: &'s Part) -> Scaling<'s> {
        let place = self.order.places[face] as usize;
        let start = |first: usize| T::PARTS * self.schedule.diagonal.values(first..place).len();
        let stored =
            (is_of_rows || self.input.symmetry == Symmetry::Definite).then(|| match place >= part.places.start {
                true => &part.scalings[start(part.places.start)..],
                false => &part.finished_scalings[start(0)..],
            });
        Scaling { stored, scales: self.scales(face), is_conjugated: !is_of_rows }
    }

    /// Sets the work space up for a face.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn start<V: Lanes>(&self, place: usize, part: &Part, work: &mut Work<V::Scalar>) -> Result<()> {
        let face = self.order.faces[place] as usize;
        let scaling = self.scaling::<V::Scalar>(face, !self.is_transposed, part);
        let size = scaling.scales.len();
        let (own, tests) = self.prolongation.map_or((0, &[][..]), |found| (found.columns(face), found.rows(face)));
        work.height = (size + own).next_multiple_of(8);
        ensure_len(&mut work.left, work.height * size)?;
        for k in 0..size {
            let column = &mut work.left[k * work.height..][..work.height];
            let sign = self.sign(!self.is_transposed, face, k);
            for row in (0..size).step_by(8) {
                scaling.entries::<V>(row, k).scale(sign).store(column.as_mut_ptr().add(row));
            }
            (0..own).for_each(|c| column[size + c] = (sign * tests[k * own + c]).into());
        }
        let Some(prolongation) = self.prolongation else { return Ok(()) };
        let width = prolongation.width;
        let reached = &self.schedule.transfer.blocks()[place];
        work.nodes.clear();
        match width {
            1 => work.nodes.extend_from_slice(reached),
            _ => work.nodes.extend(reached.iter().step_by(width).map(|column| column / width as u32)),
        }
        prolongation.nodes[face].iter().for_each(|&node| _ = slot_of(&mut work.nodes, node));
        let len = work.height * width * work.nodes.len();
        ensure_len(&mut work.image, len)?;
        (0..len).step_by(8).for_each(|at| V::zero().store(work.image.as_mut_ptr().add(at)));
        Ok(())
    }

    /// Forms X from the row `first` on.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn couple<V: Lanes>(
        &self,
        first: usize,
        face: usize,
        other: usize,
        block: Oriented,
        work: &mut Work<V::Scalar>,
    ) -> Result<()> {
        let [size, width] = [face, other].map(|face| self.scales(face).len());
        let height = work.height;
        ensure_len(&mut work.coupling, height * width)?;
        let left = work.left.as_ptr().add(first);
        let coupling = work.coupling.as_mut_ptr().add(first);
        let (entries, [down, across]) = block.strided::<V::Scalar>([size, width]);
        product::<V>(
            [height - first, width, size],
            #[cfg_attr(not(unoptimized), inline(always))]
            |row, k| V::load(left.add(k * height + row)),
            #[cfg_attr(not(unoptimized), inline(always))]
            |k, column| *entries.add(k * down + column * across),
            #[cfg_attr(not(unoptimized), inline(always))]
            |row, column, sums| {
                sums.scale(self.sign(self.is_transposed, other, column)).store(coupling.add(column * height + row));
            },
        );
        Ok(())
    }

    /// Writes the block of L, by rows.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn write_triangle<V: Lanes>(&self, face: usize, other: usize, part: &mut Part, work: &Work<V::Scalar>) {
        let [size, width] = [face, other].map(|face| self.scales(face).len());
        let block = take(&mut part.triangle, V::Scalar::PARTS * size * width).as_mut_ptr();
        let theirs = self.scaling::<V::Scalar>(other, self.is_transposed, part);
        let mut squares = V::Real::zero();
        product::<V>(
            [width, size, width],
            #[cfg_attr(not(unoptimized), inline(always))]
            |column, k| theirs.entries(column, k),
            #[cfg_attr(not(unoptimized), inline(always))]
            |k, row| *work.coupling.as_ptr().add(k * work.height + row),
            #[cfg_attr(not(unoptimized), inline(always))]
            |column, row, sums| {
                let to = block.add(V::Scalar::PARTS * (row * width + column));
                squares = squares.add(round(sums, (width - column).min(8), to));
            },
        );
        let square = &mut take(&mut part.squares, 1)[0];
        *square = if self.is_transposed { (f64::from(*square) * squares.sum()).sqrt() } else { squares.sum() } as f32;
    }

    /// Adds a share of X P_g to the image, from the row `first` on.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn prolong<V: Lanes>(&self, first: usize, other: usize, share: f64, work: &mut Work<V::Scalar>) {
        let Some(prolongation) = self.prolongation else { return };
        let width = prolongation.width;
        work.columns.clear();
        for node in &prolongation.nodes[other] {
            let slot = work.nodes.iter().position(|known| known == node).expect("Z reaches it");
            work.columns.extend(slot * width..(slot + 1) * width);
        }
        let Work { height, ref columns, .. } = *work;
        let coupling = work.coupling.as_ptr().add(first);
        let image = work.image.as_mut_ptr().add(first);
        let trials = prolongation.rows(other).as_ptr();
        product::<V>(
            [height - first, columns.len(), self.scales(other).len()],
            #[cfg_attr(not(unoptimized), inline(always))]
            |row, k| V::load(coupling.add(k * height + row)),
            #[cfg_attr(not(unoptimized), inline(always))]
            |k, column| (*trials.add(k * columns.len() + column)).into(),
            #[cfg_attr(not(unoptimized), inline(always))]
            |row, column, sums| {
                let to = image.add(columns[column] * height + row);
                sums.scale(share).add(V::load(to)).store(to);
            },
        );
    }

    /// Writes the rows of Z on a face, by columns.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn write_transfer<V: Lanes>(&self, place: usize, part: &mut Part, work: &Work<V::Scalar>) {
        let size = self.schedule.unknowns(place..place + 1).len();
        for column in 0..self.schedule.transfer.blocks()[place].len() {
            let to = take(&mut part.transfer, V::Scalar::PARTS * size).as_mut_ptr();
            for row in (0..size).step_by(8) {
                let entries = V::load(work.image.as_ptr().add(column * work.height + row));
                round(entries.scale(self.scale), (size - row).min(8), to.add(V::Scalar::PARTS * row));
            }
        }
    }

    /// Adds to the image a multiple of what the couplings to other ranks give on a face.
    #[inline]
    fn add_outside<T: Scalar>(&self, place: usize, factor: f64, work: &mut Work<T>) {
        let Some((outside, prolongation)) = self.outside.zip(self.prolongation) else { return };
        for term in &outside.sides[usize::from(self.is_transposed)][place] {
            let slot = work.nodes.iter().position(|&node| node == term.node).expect("Z reaches it");
            let column = slot * prolongation.width + term.component as usize;
            // The term has its sign already, and so has the left factor.
            let sign = self.sign(!self.is_transposed, self.order.faces[place] as usize, term.row as usize);
            let value = T::narrowed(sign * factor * term.value);
            let left = &work.left[term.row as usize * work.height..][..work.height];
            work.image[column * work.height..].iter_mut().zip(left).for_each(|(sum, entry)| *sum += *entry * value);
        }
    }
}
