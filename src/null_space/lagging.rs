//! A preconditioner that was set up for another matrix, whose null space may differ.

use super::space::{NullSpace, Orientation, Side, each_vector};
use super::verify::Origin;
use crate::error::Result;
use crate::matrix::{Matrix, Product};
use crate::multilevel::SmoothVectors;
use crate::ranks::InnerProduct;
use crate::runtime::Doubles;
use crate::simd::Complex;

pub(crate) struct Lagging<'a> {
    /// That of the matrix B which is solved.
    pub(crate) null_space: NullSpace,
    /// That of the preconditioner, which projects its vectors v and w out.
    earlier: Option<&'a NullSpace>,
    /// For each layer and piece of it, 1 / wᴴ B v. It is zero where v is still null.
    gains: Vec<Vec<Complex>>,
}

impl<'a> Lagging<'a> {
    pub(crate) fn new(
        matrix: &Matrix,
        product: &Product,
        smooth: &SmoothVectors,
        earlier: Option<&'a NullSpace>,
    ) -> Result<Self> {
        let mut null_space = NullSpace::guessed(matrix, product, smooth)?;
        let mut gains = Vec::new();
        if let Some(earlier) = earlier {
            for (right, left) in layers(earlier) {
                null_space.offer_on_both_sides(product, right, Origin::Computed)?;
                if null_space.left.is_some() {
                    null_space.offer(product, Side::Left, &mut Doubles::copied(left)?, Origin::Computed)?;
                }
                gains.push(gains_of(earlier, product, right, left)?);
            }
        }
        Ok(Self { null_space, earlier, gains })
    }

    /// z = M r for B and `count` vectors, where `apply` is the earlier preconditioner.
    pub(crate) fn precondition(
        &self,
        count: usize,
        r: &[f64],
        z: &mut [f64],
        inner: InnerProduct,
        apply: impl Fn(&[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let reachable = self.null_space.reachable(count, r, Orientation::plain(inner))?;
        let r = reachable.as_deref().unwrap_or(r);
        apply(r, z)?;
        for own in each_vector(count, r) {
            self.add_lost_directions(&r[own.clone()], &mut z[own.clone()], inner);
            self.null_space.project_solution(&mut z[own], Orientation::plain(inner));
        }
        Ok(())
    }

    /// z += Σ v wᴴ r / wᴴ B v, which gives the preconditioner back the directions that B needs.
    fn add_lost_directions(&self, r: &[f64], z: &mut [f64], inner: InnerProduct) {
        let Some(earlier) = self.earlier else { return };
        for ((right, left), gains) in layers(earlier).zip(&self.gains) {
            let parts = earlier.parts(left, r, Orientation::plain(inner));
            earlier.add_layer(z, |piece| gains[piece] * parts[piece], right, None);
        }
    }
}

/// Each right layer with a left one, or with itself where none was found.
fn layers(space: &NullSpace) -> impl Iterator<Item = (&[f64], &[f64])> {
    let left = &space.basis(Side::Left).layers;
    space.right.layers.iter().enumerate().map(|(k, right)| (&right[..], &left.get(k).unwrap_or(right)[..]))
}

fn gains_of(space: &NullSpace, product: &Product, right: &[f64], left: &[f64]) -> Result<Vec<Complex>> {
    /// An image that is this near to orthogonal to w is measured by its norm.
    const LEAST_COSINE: f64 = 1e-8;
    let orientation = Orientation::plain(product.inner_product());
    let mut image = Doubles::zeroed(right.len())?;
    product.multiply(right, None, &mut image)?;
    let energies = space.parts(left, &image, orientation);
    let squares = space.parts(&image, &image, orientation);
    let is_null = space.is_shrunk(product, right)?;
    let gain = |piece: usize| match squares[piece].re.sqrt() {
        norm if is_null[piece] || norm == 0.0 => Complex::ZERO,
        norm if energies[piece].norm() < LEAST_COSINE * norm => norm.recip().into(),
        _ => energies[piece].inv(),
    };
    Ok((0..is_null.len()).map(gain).collect())
}
