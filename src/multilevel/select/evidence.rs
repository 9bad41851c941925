//! What the couplings of an interface show about its directions.

use super::criteria::Selection;
use crate::dense::{Block, View, Write, gram_in_singles, multiply_transposed, singles_for, suits_singles};
use crate::error::Result;
use crate::multilevel::scale::{Group, Interfaces};
use crate::runtime::Pool;
use crate::simd::Scalar;
use std::ops::Range;

/// The sums over the groups beside an interface that its directions are chosen from. Those not needed are empty.
pub(super) struct Evidence<'a, T> {
    /// Σ T_fg T_fgᵀ, over the neighbours g and the sides.
    pub(super) couplings: &'a mut [f64],
    /// Σ T_fg k kᵀ T_fgᵀ, also over their smooth vectors k of length 1. A smooth error is nearly a different constant
    /// on each neighbour, so its slopes on this interface are among these responses.
    pub(super) responses: &'a mut [f64],
    /// Σ T_fg x_g for each learnt error x, as rows.
    pub(super) products: &'a mut [T],
}

impl<'p, T: Scalar> Selection<'_, 'p, T> {
    pub(super) fn response(&self) -> Option<f64> {
        self.threshold.response.filter(|_| self.interfaces.near_null.known() > 0)
    }

    /// Whether it reads [`Group::vectors`].
    pub(crate) fn needs_neighbours(&self) -> bool {
        self.response().is_some() || self.interfaces.near_null.learnt > 0
    }

    /// The entries of what `weigh` writes.
    pub(crate) fn evidence_len(&self, face: usize) -> usize {
        let size = self.interfaces.sized.interface_size(face);
        size * (size * (1 + usize::from(self.response().is_some())) + T::PARTS * self.interfaces.near_null.learnt)
    }

    pub(super) fn split<'a>(&self, size: usize, evidence: &'a mut [f64]) -> Evidence<'a, T> {
        let (couplings, rest) = evidence.split_at_mut(size * size);
        let (responses, products) = rest.split_at_mut(if self.response().is_some() { size * size } else { 0 });
        Evidence { couplings, responses, products: T::of_doubles_mut(products) }
    }

    /// Leaves a scaled group's terms of [`Evidence::couplings`] in its diagonal blocks, which have no further use. By the
    /// time that an interface is chosen for, its groups have left the cache.
    pub(crate) fn weigh_group(&self, number: usize, group: &mut Group<T>) -> Result<()> {
        let (sides, matrix) = (self.interfaces.symmetry.sides(), group.matrix.triangles());
        for (_, own) in self.interfaces.sized.boundary_of(number) {
            let term = matrix.sides[0].part(own.clone(), own.clone()).into_doubles().part(0..own.len(), 0..own.len());
            self.write_couplings(term, &matrix.sides.map(|side| *side)[..sides], own)?;
        }
        group.is_weighed = true;
        Ok(())
    }

    /// Writes the lower triangle of one group's term, for the interface in the rows `own` of its `sides`.
    fn write_couplings(&self, term: Block, sides: &[View<T>], own: Range<usize>) -> Result<()> {
        let (pool, threshold) = (self.interfaces.pool, self.weight(self.threshold.coupling));
        let parts = || sides.iter().flat_map(|side| around(&own, side.cols()).map(|cols| side.part(own.clone(), cols)));
        if !T::IS_COMPLEX {
            gram_in_singles(term, parts().map(View::as_doubles), &mut pool.take_of(singles_for(own.len()))?);
        }
        // A penalty can make some couplings so large that their rounding would hide the threshold.
        if T::IS_COMPLEX || !suits_singles(*term, threshold) {
            term.set_zero();
            parts().try_for_each(|part| add_gram(pool, term, part))?;
        }
        Ok(())
    }

    /// Writes this rank's term of the evidence on an interface.
    pub(crate) fn weigh(&self, face: usize, groups: &[Option<Group<'p, T>>], evidence: &mut [f64]) -> Result<()> {
        let Interfaces { sized, symmetry, near_null, pool, .. } = self.interfaces;
        let size = sized.interface_size(face);
        evidence.fill(0.0);
        let Evidence { couplings, responses, products } = self.split(size, evidence);
        let (couplings, products) = (Block::new(couplings, size, size), Block::new(products, near_null.learnt, size));
        for (number, group, own) in self.interfaces.around(face, groups) {
            let sides = [0, 1].map(|side| group.matrix.side(side));
            if group.is_weighed {
                couplings
                    .write(Write::Add, sides[0].part(own.clone(), own.clone()).as_doubles().part(0..size, 0..size));
            } else {
                let mut scratch = pool.take(size * size)?;
                let term = Block::new(&mut scratch, size, size);
                self.write_couplings(term, &sides[..symmetry.sides()], own.clone())?;
                couplings.write(Write::Add, *term);
            }
            for others in around(&own, group.matrix.size()).into_iter().filter(|_| near_null.learnt > 0) {
                let errors = group.vectors(near_null.count).part(near_null.known()..near_null.count, others.clone());
                multiply_transposed(products, Write::Add, errors, sides[0].part(own.clone(), others));
            }
            if self.response().is_some() {
                self.add_responses(face, number, group, Block::new(responses, size, size))?;
            }
        }
        couplings.mirror(*couplings, false);
        Ok(())
    }

    /// What a coupling of this size adds to an eigenvalue of the evidence.
    pub(super) fn weight(&self, coupling: f64) -> f64 {
        coupling * coupling * self.interfaces.symmetry.sides() as f64
    }

    fn add_responses(&self, face: usize, number: usize, group: &Group<T>, sum: Block) -> Result<()> {
        let (Interfaces { sized, near_null, pool, .. }, sides) = (self.interfaces, self.interfaces.symmetry.sides());
        let (own, known) = (sized.rows_in(number, face), near_null.known());
        let count = sides * known * (sized.level.boundary[number].len() - 1);
        let mut scratch = pool.take_of(own.len() * count)?;
        let (responses, mut end) = (Block::new(&mut scratch, own.len(), count), 0);
        for (_, other) in sized.boundary_of(number).filter(|&(other, _)| other != face) {
            let vectors = group.vectors(near_null.count).part(0..known, other.clone());
            for side in 0..sides {
                let couplings = group.matrix.side(side).part(own.clone(), other.clone());
                multiply_transposed(responses.columns(end..end + known), Write::Assign, couplings, vectors);
                for vector in 0..known {
                    let square = squared_norm(vectors.part(vector..vector + 1, 0..other.len()));
                    let factor = if square.is_normal() { square.sqrt().recip() } else { 0.0 };
                    (0..own.len()).for_each(|row| responses.set(row, end, responses.get(row, end) * factor));
                    end += 1;
                }
            }
        }
        add_gram(pool, sum, *responses)
    }
}

/// The columns before an interface's own, and those after them.
fn around(own: &Range<usize>, size: usize) -> [Range<usize>; 2] {
    [0..own.start, own.end..size]
}

/// Adds the real part of X Xᴴ.
pub(super) fn add_gram<'p, T: Scalar>(pool: &'p Pool<'p>, sum: Block, x: View<T>) -> Result<()> {
    if !T::IS_COMPLEX {
        multiply_transposed(sum, Write::Add, x.as_doubles(), x.as_doubles());
        return Ok(());
    }
    let mut parts = pool.take(2 * x.rows() * x.cols())?;
    for (col, both) in parts.chunks_exact_mut(2 * x.rows().max(1)).enumerate() {
        let (real, imaginary) = both.split_at_mut(x.rows());
        for (row, (real, imaginary)) in real.iter_mut().zip(imaginary).enumerate() {
            (*real, *imaginary) = (x.get(row, col).widened().re, x.get(row, col).widened().im);
        }
    }
    let parts = View::new(&parts, x.rows(), 2 * x.cols());
    multiply_transposed(sum, Write::Add, parts, parts);
    Ok(())
}

pub(super) fn squared_norm<T: Scalar>(block: View<T>) -> f64 {
    (0..block.cols()).flat_map(|j| (0..block.rows()).map(move |i| block.get(i, j).abs_squared())).sum()
}
