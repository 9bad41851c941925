//! Whether the matrix annihilates a vector, on each piece.
//!
//! A small norm of A v is not enough: a body that a weak material seals off has a mode of almost no energy too. But
//! where that mode ends, the terms of A v do not cancel. So they have to cancel on every face.

use super::pieces::Run;
use super::space::{NullSpace, Orientation, Side};
use crate::error::Result;
use crate::matrix::Product;
use crate::runtime::{Doubles, noise};

/// In the scale of the equilibration, the matrix shrinks a null vector by more than this.
pub(super) const NULL: f64 = 1e-13;
/// On each face, the terms of A v cancel to this share of their size.
pub(super) const CANCELLATION: f64 = 1e-3;
/// An entry below this share of the mean counts as zero in that test.
const NEGLIGIBLE: f64 = 1e-6;
/// The size of the terms is the largest of so many products, in which each has a random factor.
const PROBES: usize = 3;

/// Where a vector comes from, which says how exact it is.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Known,
    Computed,
}

impl Origin {
    /// What A v may be on a face whose terms are all rounding errors, relative to the vector there.
    fn noise(self) -> f64 {
        match self {
            Self::Known => 4.0 * f64::EPSILON,
            Self::Computed => 1e-11,
        }
    }
}

impl NullSpace {
    /// Adds what is new in a vector, on the pieces where that is null. Returns whether any rank has added something.
    pub(super) fn offer(&mut self, product: &Product, side: Side, vector: &mut [f64], origin: Origin) -> Result<bool> {
        let inner = product.inner_product();
        let test = Test { space: self, product, side };
        let given = test.squares(vector, 0);
        for _ in 0..2 {
            self.project(side, vector, Orientation::plain(inner));
        }
        let new = test.squares(vector, 0);
        let mut is_null = test.is_shrunk(vector)?;
        for (piece, is_null) in is_null.iter_mut().enumerate() {
            *is_null &= new[piece] > NEGLIGIBLE.powi(2) * given[piece];
        }
        if !inner.any(is_null.contains(&true)) {
            return Ok(false);
        }
        let failures = test.uncancelled_faces(vector, origin)?;
        is_null.iter_mut().zip(failures).for_each(|(is_null, failures)| *is_null &= failures == 0.0);
        self.push(side, vector, &is_null, inner)?;
        Ok(inner.any(is_null.contains(&true)))
    }

    /// For each piece, whether the norm of A v is that of rounding errors.
    pub(super) fn is_shrunk(&self, product: &Product, vector: &[f64]) -> Result<Vec<bool>> {
        Test { space: self, product, side: Side::Right }.is_shrunk(vector)
    }
}

struct Test<'a> {
    space: &'a NullSpace,
    product: &'a Product<'a>,
    side: Side,
}

impl Test<'_> {
    /// A v, or the conjugate of Aᴴ v.
    fn image(&self, vector: &[f64]) -> Result<Doubles> {
        let mut image = Doubles::zeroed(vector.len())?;
        if self.side == Side::Right {
            return self.product.multiply(vector, None, &mut image).map(|()| image);
        }
        let mut conjugate = Doubles::copied(vector)?;
        self.space.field.conjugate(&mut conjugate);
        self.product.multiply_transposed(&conjugate, None, &mut image).map(|()| image)
    }

    /// A double of a vector, times a power of the scale of its unknown.
    fn scaled(&self, vector: &[f64], at: usize, power: i32) -> f64 {
        let scale = self.product.matrix.equilibration.columns[at >> (self.space.field.parts() - 1)];
        match power {
            0 => vector[at],
            1 => vector[at] * scale,
            _ => vector[at] / scale,
        }
    }

    /// The squared norm of that on each piece.
    fn squares(&self, vector: &[f64], power: i32) -> Vec<f64> {
        let of_run = |run: &Run| self.space.doubles(run).map(|at| self.scaled(vector, at, power).powi(2)).sum();
        self.space.pieces.totals(self.product.inner_product(), of_run)
    }

    fn is_shrunk(&self, vector: &[f64]) -> Result<Vec<bool>> {
        let images = self.squares(&self.image(vector)?, 1);
        let sizes = self.squares(vector, -1);
        Ok(images.into_iter().zip(sizes).map(|(image, size)| image < NULL * NULL * size).collect())
    }

    fn without_negligible_entries(&self, vector: &[f64]) -> Result<Doubles> {
        let pieces = &self.space.pieces;
        let lens = pieces.totals(self.product.inner_product(), |run| run.unknowns.len() as f64);
        let squares = [0, -1].map(|power| (power, self.squares(vector, power)));
        let mut kept = Doubles::copied(vector)?;
        for run in &pieces.runs {
            for at in self.space.doubles(run) {
                // A weak material makes entries small in one scale, and the host's basis may in the other.
                let is_small = |(power, squares): &(i32, Vec<f64>)| {
                    self.scaled(vector, at, *power).powi(2) * lens[run.piece] < NEGLIGIBLE.powi(2) * squares[run.piece]
                };
                kept[at] = if squares.iter().all(is_small) { 0.0 } else { vector[at] };
            }
        }
        Ok(kept)
    }

    /// For each piece, the number of faces on which the terms of the product do not cancel.
    fn uncancelled_faces(&self, vector: &[f64], origin: Origin) -> Result<Vec<f64>> {
        let vector = self.without_negligible_entries(vector)?;
        let mut terms = Doubles::zeroed(vector.len())?;
        let mut shaken = Doubles::zeroed(vector.len())?;
        // With the same noise on two ranks, the terms of their pressures would cancel on the face between them.
        let first_seed = self.product.inner_product().first_seed();
        for probe in 0..PROBES {
            (0..vector.len()).for_each(|at| shaken[at] = vector[at] * noise(first_seed + PROBES * at + probe));
            terms.iter_mut().zip(&*self.image(&shaken)?).for_each(|(term, probed)| *term = term.max(probed.abs()));
        }
        let image = self.image(&vector)?;
        let parts = self.space.field.parts();
        let fails = |&face: &usize| {
            let unknowns = self.product.matrix.layout.range(face);
            let largest = |vector: &[f64], power: i32| {
                let doubles = parts * unknowns.start..parts * unknowns.end;
                doubles.map(|at| self.scaled(vector, at, power).abs()).fold(0.0, f64::max)
            };
            largest(&image, 1) > CANCELLATION * largest(&terms, 1) + origin.noise() * largest(&vector, -1)
        };
        Ok(self.space.pieces.totals(self.product.inner_product(), |run| run.faces.clone().filter(fails).count() as f64))
    }
}
