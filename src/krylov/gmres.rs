//! GMRES, preconditioned from the right so that it minimizes the true residual, with weights W on its rows.
//!
//! It keeps the directions Z, and factors their images as W A Z = Q R. Each direction is the preconditioned residual,
//! which is also the estimate of the error. The rounding errors of an ill-conditioned preconditioner do not separate
//! the true residual from the computed one, because the correction is formed from Z itself.

use super::recurrence::{Recurrence, Step};
use super::system::{LinearSystem, RowWeights};
use crate::error::Result;
use crate::ranks::InnerProduct;
use crate::runtime::Doubles;
use crate::simd::{Complex, Field};

/// Entries of a vector that stay in the nearest cache while the basis streams past.
const CHUNK: usize = 2048;
/// The latest images, against which most of a new one cancels.
const RECENT: usize = 4;
/// A residual that keeps more than this share of its norm would give nearly the same direction again.
const STAGNATION: f64 = 0.999;

/// Below this share of the first residual, rounding has moved the residual out of the space that is left.
const EXHAUSTED: f64 = 1e-12;

pub(super) struct Gmres<'a> {
    /// None stands for ones.
    weights: Option<RowWeights<'a>>,
    field: Field,
    most_steps: usize,
    /// The columns of Z, of Q and of R.
    directions: Vec<Doubles>,
    images: Vec<Doubles>,
    triangle: Vec<Vec<Complex>>,
    /// Qᴴ times the first weighted residual.
    projections: Vec<Complex>,
    /// The norm of the weighted residual, now and at the start.
    norm: f64,
    first_norm: f64,
    /// After a step that stagnated, the latest image without its weights.
    other_input: Option<Doubles>,
}

impl<'a> Gmres<'a> {
    pub(super) fn new(
        system: &dyn LinearSystem,
        weights: Option<RowWeights<'a>>,
        r: &mut [f64],
        most_steps: usize,
    ) -> Self {
        let inner = system.inner_product();
        let norm = match weights {
            Some(weights) => weights.norm(r, inner),
            None => inner.norm(r),
        };
        Self {
            weights,
            field: system.field(),
            most_steps,
            directions: Vec::new(),
            images: Vec::new(),
            triangle: Vec::new(),
            projections: Vec::new(),
            norm,
            first_norm: norm,
            other_input: None,
        }
    }
}

impl Recurrence for Gmres<'_> {
    fn other_input(&self) -> Option<&[f64]> {
        self.other_input.as_deref()
    }

    fn step(&mut self, system: &dyn LinearSystem, z: &mut Doubles, r: &mut [f64]) -> Result<Step> {
        let inner = system.inner_product();
        let weights = self.weights;
        let weigh = |vector: &mut [f64]| weights.inspect(|weights| weights.multiply(vector));
        let unweigh = |vector: &mut [f64]| weights.inspect(|weights| weights.divide(vector));
        let mut image = Doubles::zeroed(r.len())?;
        system.multiply(z, None, &mut image)?;
        weigh(&mut image);
        let mut column = vec![Complex::ZERO; self.images.len()];
        let length = orthogonalize(inner, self.field, &self.images, &mut image, &mut column);
        if !(length > 1e-15 * small_norm(&column) && length.is_finite()) {
            return Ok(Step { norm: inner.norm(r), can_go_on: false });
        }
        image.iter_mut().for_each(|entry| *entry /= length);
        column.push(length.into());

        weigh(r);
        let mut projection = [self.field.dot(&image, r)];
        inner.sum(bytemuck::cast_slice_mut(&mut projection));
        self.field.add_scaled(r, -projection[0], &image);
        let norm = inner.norm(r);
        unweigh(r);

        self.other_input = None;
        if norm > STAGNATION * self.norm {
            unweigh(self.other_input.insert(Doubles::copied(&image)?));
        }
        self.norm = norm;
        self.directions.push(std::mem::take(z));
        self.images.push(image);
        self.triangle.push(column);
        self.projections.push(projection[0]);
        let can_go_on = self.images.len() < self.most_steps && norm > EXHAUSTED * self.first_norm;
        Ok(Step { norm: if weights.is_some() { inner.norm(r) } else { norm }, can_go_on })
    }

    /// x += Z R⁻¹ Qᴴ W r₀.
    fn add_correction(&self, x: &mut [f64]) {
        let mut weights = self.projections.clone();
        for (k, column) in self.triangle.iter().enumerate().rev() {
            let weight = weights[k] / column[k].re;
            (0..k).for_each(|i| weights[i] -= column[i] * weight);
            weights[k] = weight;
        }
        combine(self.field, &self.directions, &weights, 1.0, x);
    }

    fn vectors(&self) -> usize {
        2 * self.images.len()
    }
}

/// Runs GMRES from the residual `r`, which it updates, until `is_enough` says so of the weighted norms so far, or for
/// `most_steps`. It adds the correction to `x`, and returns those norms.
pub(crate) fn minimize(
    system: &dyn LinearSystem,
    weights: Option<RowWeights>,
    r: &mut [f64],
    x: Option<&mut [f64]>,
    most_steps: usize,
    mut is_enough: impl FnMut(&[f64]) -> bool,
) -> Result<Vec<f64>> {
    let mut gmres = Gmres::new(system, weights, r, most_steps);
    let mut norms = vec![gmres.norm];
    let mut can_go_on = true;
    while can_go_on && !is_enough(&norms) {
        let mut z = Doubles::zeroed(r.len())?;
        system.precondition(1, gmres.other_input().unwrap_or(r), &mut z)?;
        can_go_on = gmres.step(system, &mut z, r)?.can_go_on;
        norms.push(gmres.norm);
    }
    x.into_iter().for_each(|x| gmres.add_correction(x));
    Ok(norms)
}

/// The mean factor over the later half of the steps. The first ones remove the rough part, whatever the preconditioner
/// is worth.
pub(crate) fn later_rate(norms: &[f64]) -> f64 {
    let last = norms.len() - 1;
    let middle = last / 2;
    let rate = (norms[last] / norms[middle]).powf(1.0 / (last - middle) as f64);
    if rate.is_nan() { 1.0 } else { rate }
}

/// The norm of numbers that every rank has.
fn small_norm(numbers: &[Complex]) -> f64 {
    InnerProduct(None).norm(bytemuck::cast_slice(numbers))
}

/// target += sign Σ weights[k] vectors[k].
fn combine(field: Field, vectors: &[Doubles], weights: &[Complex], sign: f64, target: &mut [f64]) {
    for (start, chunk) in (0..).step_by(CHUNK).zip(target.chunks_mut(CHUNK)) {
        for (vector, weight) in vectors.iter().zip(weights) {
            field.add_scaled(chunk, sign * weight, &vector[start..start + chunk.len()]);
        }
    }
}

/// Classical Gram-Schmidt, repeated if it cancelled most of the vector. Returns the norm of what is left.
fn orthogonalize(
    inner: InnerProduct,
    field: Field,
    basis: &[Doubles],
    vector: &mut [f64],
    coefficients: &mut [Complex],
) -> f64 {
    // One pass against the basis from `first` on. Returns the norm of what it removed.
    let mut subtract_parts = |first: usize, vector: &mut [f64]| {
        let mut parts = vec![Complex::ZERO; basis.len() - first];
        for (start, chunk) in (0..).step_by(CHUNK).zip(vector.chunks(CHUNK)) {
            for (part, known) in parts.iter_mut().zip(&basis[first..]) {
                *part += field.dot(&known[start..start + chunk.len()], chunk);
            }
        }
        inner.sum(bytemuck::cast_slice_mut(&mut parts));
        combine(field, &basis[first..], &parts, -1.0, vector);
        coefficients[first..].iter_mut().zip(&parts).for_each(|(coefficient, part)| *coefficient += part);
        small_norm(&parts)
    };
    // Taking the recent images out first mostly spares the repeat.
    if basis.len() > 2 * RECENT {
        subtract_parts(basis.len() - RECENT, vector);
    }
    let mut left = 0.0;
    for _ in 0..2 {
        let removed = subtract_parts(0, vector);
        left = inner.norm(vector);
        // The loss of orthogonality compounds with the length of the basis, so a long one tolerates less of it.
        if left > (0.002 * basis.len().pow(2) as f64).min(0.5) * removed {
            break;
        }
    }
    left
}
