//! Finds the bodies that meet on an interface. A body is a region that a far weaker material seals off, as shale does
//! with sand.
//!
//! The smooth vectors on one body, with zeros elsewhere, have almost no energy. No smoother sees them, so the coarse
//! space has to hold them for each body apart.
//!
//! An interface is made of pieces: the faces that it joins, and on a coarse level what each body has left on those. With
//! the diagonal block D and the smooth vectors V, two pieces f and g are coupled by |trace(V_fᴴ D_fg V_g)|, and the weight
//! of a piece is its coupling to itself. No basis changes those numbers.

use super::frontal::FrontalMatrix;
use super::params::PARAMS;
use super::scale::{Group, Interfaces};
use crate::dense::{Block, View, Write, multiply_transposed};
use crate::error::Result;
use crate::matrix::Symmetry;
use crate::runtime::Buffer;
use crate::simd::Scalar;
use std::ops::Range;

/// How a body is coupled to the other interfaces. Neighbouring streams of a fast flow are hardly coupled to each other
/// either, but their couplings along the flow run one way, so they have no mode of low energy.
#[derive(Clone, Copy, Default)]
struct Exchange {
    /// Σ 2 |s_ij s_ji| and Σ |s_ij|² + |s_ji|², over its unknowns i and the outer ones j.
    mutual: f64,
    total: f64,
}

impl Exchange {
    /// Adds the couplings of a piece of an interface, which have these rows in the Schur complement of a group.
    fn add<T: Scalar>(&mut self, matrix: &FrontalMatrix<T>, piece: Range<usize>, interface: Range<usize>) {
        for (rows, cols) in [(piece.clone(), 0..interface.start), (interface.end..matrix.size(), piece)] {
            let [there, back] = [0, 1].map(|side| matrix.side(side).part(rows.clone(), cols.clone()));
            for (row, col) in (0..cols.len()).flat_map(|col| (0..rows.len()).map(move |row| (row, col))) {
                self.mutual += 2.0 * (there.get(row, col) * back.get(row, col)).abs();
                self.total += there.get(row, col).abs_squared() + back.get(row, col).abs_squared();
            }
        }
    }

    fn is_stream(self) -> bool {
        self.mutual < PARAMS.least_mutual_share * self.total
    }
}

impl<'p, T: Scalar> Interfaces<'_, 'p, T> {
    /// The product of the `diagonal` block with the essential smooth vectors of each body: as rows, one body after
    /// another. None if there is one body. Those of a stream are zero.
    pub(super) fn products_by_body(
        &self,
        face: usize,
        diagonal: View<T>,
        groups: &[Option<Group<'p, T>>],
    ) -> Result<Option<Buffer<'p, T>>> {
        let unknowns = self.sized.interface(face);
        let count = self.near_null.essential();
        let size = unknowns.len();
        let pieces = self.near_null.pieces_in(unknowns.clone());
        if pieces.len() < 2 || count == 0 {
            return Ok(None);
        }
        let vectors = self.near_null.on(unknowns).part(0..count, 0..size);
        let Some(body_of) = self.bodies(vectors, diagonal, pieces.clone())? else { return Ok(None) };
        let mut exchanges = vec![Exchange::default(); 1 + body_of.iter().max().expect("there are pieces")];
        for (piece, &body) in pieces.clone().zip(&body_of).filter(|_| self.symmetry == Symmetry::General) {
            for (_, group, own) in self.around(face, groups) {
                exchanges[body].add(&group.matrix, own.start + piece.start..own.start + piece.end, own);
            }
        }
        let rows = count * exchanges.len();
        let mut buffer = self.pool.take_of(rows * size)?;
        let products = Block::new(&mut buffer, rows, size);
        products.set_zero();
        for (piece, body) in pieces.zip(body_of).filter(|&(_, body)| !exchanges[body].is_stream()) {
            let own = products.part(body * count..(body + 1) * count, 0..size);
            multiply_transposed(own, Write::Add, vectors.columns(piece.clone()), diagonal.columns(piece));
        }
        Ok(Some(buffer))
    }

    /// The body of each piece. Two pieces are in the same one if they are so for each quantity.
    fn bodies(
        &self,
        vectors: View<T>,
        diagonal: View<T>,
        pieces: impl ExactSizeIterator<Item = Range<usize>> + Clone,
    ) -> Result<Option<Vec<usize>>> {
        let quantities = self.near_null.quantities;
        let len = pieces.len();
        let mut couplings = self.pool.take(quantities.len() * len * len)?;
        let mut scratch = self.pool.take_of(vectors.rows() * vectors.cols())?;
        let products = Block::new(&mut scratch, vectors.rows(), vectors.cols());
        for (col, source) in pieces.clone().enumerate() {
            // Only the lower triangle is needed.
            let below = source.start..vectors.cols();
            let block = diagonal.part(below.clone(), source.clone());
            multiply_transposed(products.columns(below), Write::Assign, vectors.columns(source), block);
            for (quantity, couplings) in quantities.iter().zip(couplings.chunks_exact_mut(len * len)) {
                for (row, target) in pieces.clone().enumerate().skip(col) {
                    let mut trace = T::ZERO;
                    for unknown in target {
                        for vector in quantity.clone() {
                            trace += vectors.get(vector, unknown).conjugate() * products.get(vector, unknown);
                        }
                    }
                    couplings[col * len + row] = trace.abs();
                }
            }
        }
        let split = couplings.chunks_exact(len * len).filter_map(|couplings| summits(View::new(couplings, len, len)));
        let each_quantity = Vec::from_iter(split);
        if each_quantity.is_empty() {
            return Ok(None);
        }
        let mut body_of = Vec::with_capacity(len);
        let mut bodies = 0;
        for piece in 0..len {
            let is_alike = |&other: &usize| each_quantity.iter().all(|summits| summits[other] == summits[piece]);
            let body = (0..piece).find(is_alike).map_or(bodies, |other| body_of[other]);
            bodies = bodies.max(body + 1);
            body_of.push(body);
        }
        Ok(Some(body_of))
    }
}

/// For each piece the heaviest one of its body, from the lower triangle of the `couplings`. None if there is one body.
///
/// Pieces are joined along their couplings, the strongest first. Two sets stay apart if their coupling is tiny beside
/// the heaviest piece of each. So a seal counts however gradually it sets in, and its own pieces go with a neighbour.
fn summits(couplings: View) -> Option<Vec<usize>> {
    let len = couplings.rows();
    let weight = |piece: usize| couplings.get(piece, piece);
    // Most often each piece has such a coupling to an earlier one, which no weight can outdo.
    let safe = PARAMS.seal * (0..len).map(weight).fold(0.0, f64::max);
    if (1..len).all(|row| (0..row).rev().any(|col| couplings.get(row, col) >= safe)) {
        return None;
    }
    let mut pairs = Vec::from_iter((0..len).flat_map(|row| (0..row).map(move |col| (row, col))));
    let strength = |&(row, col): &(usize, usize)| couplings.get(row, col).min(safe);
    pairs.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    let mut summit_of = Vec::from_iter(0..len);
    for (row, col) in pairs {
        let mut both = [summit_of[row], summit_of[col]];
        both.sort_by(|&a, &b| weight(a).total_cmp(&weight(b)));
        let [lower, higher] = both;
        if lower != higher && couplings.get(row, col) >= PARAMS.seal * weight(lower) {
            summit_of.iter_mut().filter(|summit| **summit == lower).for_each(|summit| *summit = higher);
        }
    }
    summit_of.iter().any(|&summit| summit != summit_of[0]).then_some(summit_of)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pieces are the joints of a chain with these conductances.
    fn summits_of_chain(links: &[f64]) -> Option<Vec<usize>> {
        let len = links.len() + 1;
        let mut couplings = vec![0.0; len * len];
        for (joint, link) in links.iter().enumerate() {
            for (row, col) in [(joint, joint), (joint + 1, joint), (joint + 1, joint + 1)] {
                couplings[col * len + row] += link;
            }
        }
        summits(View::new(&couplings, len, len))
    }

    #[test]
    fn a_jump_alone_seals_nothing() {
        assert_eq!(summits_of_chain(&[1.0, 2.0, 1e-9, 1e-9, 2e-9]), None);
    }

    #[test]
    fn a_gradual_seal_is_cut_where_it_is_weakest() {
        let summits = summits_of_chain(&[2.0, 1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 0.2]).unwrap();
        assert_eq!(summits, [1, 1, 1, 1, 1, 1, 1, 11, 11, 11, 11, 11, 11]);
    }
}
