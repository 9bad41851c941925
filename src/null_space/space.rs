//! Null vectors, and the projections that they define.

use super::pieces::{Pieces, Run};
use crate::error::Result;
use crate::matrix::Matrix;
use crate::ranks::{Communicator, InnerProduct};
use crate::runtime::{Doubles, bytes_of};
use crate::simd::{Complex, Field};
use std::ops::Range;

pub(crate) struct NullSpace {
    pub(super) field: Field,
    pub(super) pieces: Pieces,
    /// The null vectors of A.
    pub(super) right: Basis,
    /// Those of its adjoint. None if that is A.
    pub(super) left: Option<Basis>,
}

/// Orthonormal vectors that each lie on one piece. The k-th layer holds the k-th vector of every piece that has one.
pub(super) struct Basis {
    pub(super) layers: Vec<Doubles>,
    /// The vectors of each piece.
    pub(super) counts: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Right,
    Left,
}

/// How a vector that is projected relates to the matrix.
#[derive(Clone, Copy)]
pub(crate) struct Orientation<'a> {
    pub(crate) inner: InnerProduct<'a>,
    /// The place of each unknown in the vector, unless that is its number.
    pub(crate) places: Option<&'a [u32]>,
    /// Whether the system is that of Aᵀ.
    pub(crate) is_transposed: bool,
}

impl<'a> Orientation<'a> {
    pub(crate) fn plain(inner: InnerProduct<'a>) -> Self {
        Self { inner, places: None, is_transposed: false }
    }
}

impl NullSpace {
    pub(super) fn empty(matrix: &Matrix, comm: Option<&Communicator>) -> Result<Self> {
        let pieces = Pieces::new(matrix, comm)?;
        let basis = || Basis { layers: Vec::new(), counts: vec![0; pieces.count] };
        // A rank's diagonal block does not show whether the whole matrix is Hermitian.
        let left = (comm.is_some() || !matrix.is_hermitian()).then(basis);
        Ok(Self { field: matrix.field(), right: basis(), left, pieces })
    }

    /// Whether no rank has a vector.
    pub(crate) fn is_empty(&self) -> bool {
        self.right.layers.is_empty() && self.basis(Side::Left).layers.is_empty()
    }

    /// The null vectors on the pieces of this rank.
    pub(crate) fn len(&self) -> usize {
        self.right.counts.iter().sum()
    }

    /// The most null vectors on one piece of any rank.
    pub(crate) fn most_on_a_piece(&self) -> usize {
        self.right.layers.len()
    }

    /// Those that this rank answers for. Over the ranks they add up to the dimension.
    pub(crate) fn counted(&self, inner: InnerProduct) -> usize {
        self.right.counts[self.pieces.counted(inner)].iter().sum()
    }

    pub(crate) fn bytes(&self) -> usize {
        let bases = [&self.right].into_iter().chain(&self.left);
        self.pieces.bytes() + bases.flat_map(|basis| &basis.layers).map(|layer| bytes_of(layer)).sum::<usize>()
    }

    /// Takes out of a right-hand side what the matrix cannot reach.
    pub(crate) fn project_load(&self, load: &mut [f64], orientation: Orientation) {
        self.project(if orientation.is_transposed { Side::Right } else { Side::Left }, load, orientation);
    }

    /// The same for a copy of `count` right-hand sides. None if there is nothing to take out.
    pub(super) fn reachable(&self, count: usize, loads: &[f64], orientation: Orientation) -> Result<Option<Doubles>> {
        if self.is_empty() {
            return Ok(None);
        }
        let mut reachable = Doubles::copied(loads)?;
        each_vector(count, loads).for_each(|own| self.project_load(&mut reachable[own], orientation));
        Ok(Some(reachable))
    }

    /// Leaves the solution of least norm.
    pub(crate) fn project_solution(&self, solution: &mut [f64], orientation: Orientation) {
        self.project(if orientation.is_transposed { Side::Left } else { Side::Right }, solution, orientation);
    }

    pub(super) fn basis(&self, side: Side) -> &Basis {
        self.left.as_ref().filter(|_| side == Side::Left).unwrap_or(&self.right)
    }

    pub(super) fn project(&self, side: Side, vector: &mut [f64], orientation: Orientation) {
        for layer in &self.basis(side).layers {
            // The null vectors of the transpose are the conjugates of those of the adjoint.
            let conjugate = |vector: &mut [f64]| orientation.is_transposed.then(|| self.field.conjugate(vector));
            conjugate(vector);
            let parts = self.parts(layer, vector, orientation);
            self.add_layer(vector, |piece| -parts[piece], layer, orientation.places);
            conjugate(vector);
        }
    }

    /// layerᴴ vector, on each piece.
    pub(super) fn parts(&self, layer: &[f64], vector: &[f64], orientation: Orientation) -> Vec<Complex> {
        let field = self.field;
        self.pieces.sums(orientation.inner, |run| match orientation.places {
            None => field.dot(&layer[self.doubles(run)], &vector[self.doubles(run)]),
            Some(places) => {
                let term = |at: usize| field.get(layer, at).conj() * field.get(vector, places[at] as usize);
                run.unknowns.clone().map(term).sum()
            }
        })
    }

    /// Adds a layer to a vector, with a factor for each piece.
    pub(super) fn add_layer(
        &self,
        vector: &mut [f64],
        factor: impl Fn(usize) -> Complex,
        layer: &[f64],
        places: Option<&[u32]>,
    ) {
        for run in &self.pieces.runs {
            let factor = factor(run.piece);
            match places {
                None => self.field.add_scaled(&mut vector[self.doubles(run)], factor, &layer[self.doubles(run)]),
                Some(places) => {
                    for at in run.unknowns.clone() {
                        self.field.add(vector, places[at] as usize, factor * self.field.get(layer, at));
                    }
                }
            }
        }
    }

    /// Adds a vector that is orthogonal to those of its side, on the pieces where it `is_null`.
    pub(super) fn push(&mut self, side: Side, vector: &[f64], is_null: &[bool], inner: InnerProduct) -> Result<()> {
        let squares = self.parts(vector, vector, Orientation::plain(inner));
        let parts = self.field.parts();
        let basis = self.left.as_mut().filter(|_| side == Side::Left).unwrap_or(&mut self.right);
        let is_full = |piece: usize| is_null[piece] && basis.counts[piece] == basis.layers.len();
        if inner.any((0..is_null.len()).any(is_full)) {
            basis.layers.push(Doubles::zeroed(vector.len())?);
        }
        for run in self.pieces.runs.iter().filter(|run| is_null[run.piece]) {
            let doubles = parts * run.unknowns.start..parts * run.unknowns.end;
            let layer = &mut basis.layers[basis.counts[run.piece]][doubles.clone()];
            self.field.add_scaled(layer, squares[run.piece].re.sqrt().recip().into(), &vector[doubles]);
        }
        basis.counts.iter_mut().zip(is_null).for_each(|(count, &is_null)| *count += usize::from(is_null));
        Ok(())
    }

    pub(super) fn doubles(&self, run: &Run) -> Range<usize> {
        self.field.parts() * run.unknowns.start..self.field.parts() * run.unknowns.end
    }
}

/// The places of `count` vectors that stand one after another.
pub(super) fn each_vector(count: usize, vectors: &[f64]) -> impl Iterator<Item = Range<usize>> + use<> {
    let len = vectors.len() / count;
    (0..count).map(move |index| index * len..(index + 1) * len)
}
