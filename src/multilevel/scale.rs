//! The second step of a stage: scales the Schur complement S so that the diagonal block of each interface is trivial.
//!
//! A block D = L J U gives the couplings T = L⁻¹ S U⁻¹ and the diagonal block J, which holds the signs of the pivots if
//! D is Hermitian, ones if it is not, and zeros where it is singular. S stays split into the parts of its groups.

use super::frontal::FrontalMatrix;
use super::near_null::NearNull;
use super::symbolic::SizedLevel;
use crate::dense::{Block, PivotRule, Pivots, STEP, Triangles, View, Write};
use crate::dense::{factorize, multiply_transposed, pad_with_identity, solve_transposed_from_right};
use crate::error::{Error, Result};
use crate::matrix::Symmetry;
use crate::runtime::{Buffer, Pool, Threads};
use crate::simd::Scalar;
use crate::sweep::Packer;
use std::ops::Range;

/// The interfaces of the last level of a stage, on which the steps after the elimination work.
#[derive(Clone, Copy)]
pub(crate) struct Interfaces<'a, 'p, T = f64> {
    pub(crate) sized: &'a SizedLevel<'a>,
    pub(crate) pool: &'p Pool<'p>,
    pub(crate) symmetry: Symmetry,
    pub(crate) near_null: NearNull<'a, T>,
    pub(crate) rule: PivotRule,
}

/// The Schur complement of a group.
pub(crate) struct Group<'p, T = f64> {
    pub(crate) matrix: FrontalMatrix<'p, T>,
    /// Once it is scaled, and if the selection needs them, the near null vectors on its boundary.
    vectors: Option<Buffer<'p, T>>,
    /// Whether its diagonal blocks hold its terms of the evidence for the selection.
    pub(crate) is_weighed: bool,
}

/// The factors of one diagonal block.
pub(crate) struct Scaling<'p, T = f64> {
    size: usize,
    /// The sides of the factor, of which a Hermitian block keeps only Uᵀ, then the near null vectors.
    values: Buffer<'p, T>,
    sides: usize,
    /// If several bodies meet here, the essential vectors of each, as rows in the scaled basis.
    by_body: Option<Buffer<'p, T>>,
    /// None if they were plain, so that J is the identity.
    pub(crate) pivots: Option<Box<Pivots>>,
}

/// The entries of a list that the earlier phases have filled.
pub(crate) fn ready<E>(list: &[Option<E>], index: usize) -> &E {
    list[index].as_ref().expect("the phases run in the order of their needs")
}

impl<'p, T: Scalar> Group<'p, T> {
    pub(crate) fn new(matrix: FrontalMatrix<'p, T>) -> Self {
        Self { matrix, vectors: None, is_weighed: false }
    }

    /// `count` vectors as rows, in the scaled basis.
    pub(crate) fn vectors(&self, count: usize) -> View<'_, T> {
        View::new(self.vectors.as_ref().expect("the selection asked for them"), count, self.matrix.size())
    }
}

impl<T: Scalar> Scaling<'_, T> {
    /// L for side 0, and Uᵀ for side 1.
    fn factor(&self, side: usize) -> View<'_, T> {
        View::new(&self.values[side.min(self.sides - 1) * self.size.pow(2)..], self.size, self.size)
    }

    /// `count` vectors as rows, in the scaled basis.
    pub(crate) fn vectors(&self, count: usize) -> View<'_, T> {
        View::new(&self.values[self.sides * self.size.pow(2)..], count, self.size)
    }

    /// The `count` essential vectors of each body, if there are several bodies. The heaviest comes first: a light one may
    /// be mere rounding, and its column would then take a share of several others and tie them together.
    pub(crate) fn bodies(&self, count: usize) -> impl Iterator<Item = View<'_, T>> {
        let mut bodies = Vec::new();
        if let Some(values) = &self.by_body {
            let all = View::new(values, values.len() / self.size, self.size);
            bodies.extend((0..all.rows()).step_by(count).map(|first| all.part(first..first + count, 0..self.size)));
            bodies.sort_by_cached_key(|body| std::cmp::Reverse(body.max_abs().to_bits()));
        }
        bodies.into_iter()
    }

    /// The diagonal of J, unless that is the identity.
    pub(crate) fn signs(&self) -> Option<Vec<f64>> {
        self.pivots.as_deref().and_then(|pivots| signs_of(pivots, self.size))
    }

    /// X = X L⁻ᵀ for side 0, and X = X U⁻¹ for side 1.
    fn solve_from_right(&self, side: usize, x: Block<T>) {
        if let Some(pivots) = &self.pivots {
            pivots.reflections[side].iter().for_each(|reflection| reflection.apply_to_columns(x));
        }
        solve_transposed_from_right(x, self.factor(side));
    }
}

fn signs_of(pivots: &Pivots, size: usize) -> Option<Vec<f64>> {
    (pivots.null + pivots.negative.len() > 0).then(|| {
        let mut signs = vec![1.0; size];
        signs[pivots.eliminated..].fill(0.0);
        pivots.negative.iter().for_each(|&place| signs[place as usize] = -1.0);
        signs
    })
}

impl<'p, T: Scalar> Interfaces<'_, 'p, T> {
    /// Each group beside an interface, with its number and the rows of the interface in it.
    pub(crate) fn around<'g>(
        &self,
        face: usize,
        groups: &'g [Option<Group<'p, T>>],
    ) -> impl Iterator<Item = (usize, &'g Group<'p, T>, Range<usize>)> {
        let beside = self.sized.level.groups_of[face].iter().map(|&group| group as usize);
        beside.map(move |group| (group, ready(groups, group), self.sized.rows_in(group, face)))
    }

    /// Factors the diagonal block of an interface, and packs the sides of the factor.
    pub(crate) fn scale_face<'s>(
        &self,
        face: usize,
        groups: &[Option<Group<'p, T>>],
        packers: impl Iterator<Item = Packer<'s>>,
    ) -> Result<Scaling<'p, T>> {
        let (size, count, sides) = (self.sized.interface_size(face), self.near_null.count, self.symmetry.sides());
        let mut values = self.pool.take_of(size * (sides * size + count))?;
        let (factors, vectors) = values.split_at_mut(sides * size * size);
        let (factors, vectors) = (Block::new(factors, size, sides * size), Block::new(vectors, count, size));
        let block = Triangles {
            sides: [0, sides - 1].map(|side| factors.columns(side * size..(side + 1) * size)),
            is_hermitian: self.symmetry.is_hermitian(),
        };
        for (index, (_, group, own)) in self.around(face, groups).enumerate() {
            let how = if index == 0 { Write::Assign } else { Write::Add };
            for (side, (sum, _)) in block.pairs().enumerate() {
                sum.write(how, group.matrix.side(side).part(own.clone(), own.clone()));
            }
        }
        // U v is computed as J L⁻¹ (D v), because the factors hold their diagonal steps inverted.
        block.sides[0].mirror(*block.sides[1], block.is_hermitian);
        multiply_transposed(vectors, Write::Assign, self.near_null.on(self.sized.interface(face)), *block.sides[0]);
        let mut by_body = self.products_by_body(face, *block.sides[0], groups)?;

        let mut scratch = self.pool.take_of(size * STEP * sides)?;
        let pivots = factorize(block, size, &self.rule, &mut scratch, &Threads::ONE)
            .ok_or_else(|| Error::NotFinite("a Schur complement overflowed: check the matrix's scaling".into()))?;
        for ((side, _), packer) in block.pairs().zip(packers) {
            if pivots.null > 0 {
                pad_with_identity(side, pivots.eliminated);
            }
            packer.push_factor(*side);
        }
        let of_bodies = by_body.as_deref_mut().map(|values| Block::new(values, values.len() / size, size));
        for rows in [vectors].into_iter().chain(of_bodies) {
            pivots.reflections[0].iter().for_each(|reflection| reflection.apply_to_columns(rows));
            solve_transposed_from_right(rows, *block.sides[0]);
            pivots.negative.iter().for_each(|&place| rows.columns(place as usize..place as usize + 1).negate());
        }
        block.sides[1].conjugate_if(block.is_hermitian);
        Ok(Scaling { size, values, sides, by_body, pivots: (!pivots.are_plain()).then(|| Box::new(pivots)) })
    }

    /// Turns the blocks of a group off its diagonal from S into T, in both triangles.
    pub(crate) fn scale_group(&self, group: usize, matrix: &mut Group<T>, scalings: &[Option<Scaling<T>>]) {
        let matrix = matrix.matrix.triangles();
        for above in [false, true] {
            for (face, own) in self.sized.boundary_of(group) {
                let others = if above { 0..own.start } else { own.end..matrix.size() };
                for (index, (side, opposite)) in matrix.pairs().enumerate().filter(|_| !others.is_empty()) {
                    let panel = side.part(others.clone(), own.clone());
                    ready(scalings, face).solve_from_right(1 - index, panel);
                    let mirror = opposite.part(own.clone(), others.clone());
                    mirror.assign_transposed(*panel);
                    mirror.conjugate_if(matrix.is_hermitian);
                }
            }
        }
    }

    /// Gives a group a copy of the scaled vectors on its boundary, which outlives their scalings.
    pub(crate) fn attach_vectors(
        &self,
        group: usize,
        matrix: &mut Group<'p, T>,
        scalings: &[Option<Scaling<T>>],
    ) -> Result<()> {
        let (count, size) = (self.near_null.count, matrix.matrix.size());
        let vectors = Block::new(matrix.vectors.insert(self.pool.take_of(count * size)?), count, size);
        for (face, own) in self.sized.boundary_of(group) {
            vectors.columns(own).write(Write::Assign, ready(scalings, face).vectors(count));
        }
        Ok(())
    }
}
