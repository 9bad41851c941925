//! How fast a light cycle converges, from a few steps in Eisenstat's form.

use super::eisenstat::{ConjugateGradients, Form};
use super::order::Order;
use crate::error::Result;
use crate::krylov::{LinearSystem, later_rate, minimize};
use crate::runtime::noise;

const MOST_STEPS: usize = 12;
/// Slow errors make up a good part of a random residual, so a reduction that went this far has met them.
const CONVINCING: f64 = 0.01;
/// Without a coarse space the slowest error is a single one, which the slope meets only in a basis that is smooth.
const CONVINCING_ON_A_PATCH: f64 = 0.001;
/// A sweep that magnifies a right-hand side by more than this is unstable, or carries it across the whole mesh.
const MOST_GROWTH: f64 = 20.0;

impl Form<'_> {
    /// The factor by which a step reduces the residual in the long run. It gives up as soon as that exceeds `slowest`.
    /// `project` makes a right-hand side in the order and the scale of the cycle consistent.
    ///
    /// The right-hand side has two parts: noise shows a smoother that fails, and a slope across the mesh a coarse space
    /// that does.
    pub(super) fn contraction(
        &self,
        order: &Order,
        slowest: f64,
        project: impl Fn(&mut [f64]) -> Result<()>,
    ) -> Result<f64> {
        let write_load = |slope: f64, noisiness: f64, load: &mut [f64]| {
            let parts = self.field().parts();
            for (met, place) in order.as_searched().enumerate() {
                let unknowns = self.light.schedule.unknowns(place..place + 1);
                let height = slope * (0.5 + met as f64 / order.len() as f64);
                (parts * unknowns.start..parts * unknowns.end).for_each(|at| load[at] = height + noisiness * noise(at));
            }
            project(load)
        };
        let is_bare_patch = self.coarse.is_none() && order.len() < order.places.len();
        let convincing = if is_bare_patch { CONVINCING_ON_A_PATCH } else { CONVINCING };
        if self.is_definite() {
            self.by_lanczos(slowest, convincing, write_load)
        } else {
            self.by_gmres(slowest, convincing, write_load)
        }
    }

    fn by_lanczos(
        &self,
        slowest: f64,
        convincing: f64,
        write_load: impl Fn(f64, f64, &mut [f64]) -> Result<()>,
    ) -> Result<f64> {
        let mut cg = ConjugateGradients::new(self)?;
        // The slope has far more energy for its size, and would drown the noise.
        write_load(1.0, 0.0, &mut cg.residual)?;
        cg.enter(self)?;
        let noise_energy = self.inner_product().total(cg.residual.len() as f64) / 3.0;
        write_load((noise_energy / cg.energy).sqrt().min(1.0), 1.0, &mut cg.residual)?;
        cg.enter(self)?;
        let goal = convincing.powi(2) * cg.energy;
        let mut lanczos = Lanczos::default();
        for _ in 0..MOST_STEPS {
            let kept = cg.energy / cg.earlier_energy;
            let Some(length) = cg.step(self)? else { return Ok(1.0) };
            lanczos.push(length, kept);
            if cg.energy <= goal || lanczos.contraction() > slowest {
                break;
            }
        }
        Ok(lanczos.contraction())
    }

    fn by_gmres(
        &self,
        slowest: f64,
        convincing: f64,
        write_load: impl Fn(f64, f64, &mut [f64]) -> Result<()>,
    ) -> Result<f64> {
        /// The rate of fewer steps says nothing.
        const FEWEST_STEPS: usize = 3;
        let inner = self.inner_product();
        let mut residual = self.vector()?;
        write_load(1.0, 1.0, &mut residual)?;
        let size = inner.norm(&residual);
        self.enter(&mut residual);
        let growth = inner.norm(&residual) / size;
        if growth.is_nan() || growth > MOST_GROWTH {
            return Ok(1.0);
        }
        let is_enough = |norms: &[f64]| {
            norms.len() > FEWEST_STEPS
                && (norms[norms.len() - 1] <= convincing * norms[0] || later_rate(norms) > slowest)
        };
        minimize(self, None, &mut residual, None, MOST_STEPS, is_enough).map(|norms| later_rate(&norms))
    }
}

/// The tridiagonal matrix that the coefficients of CG define. Its eigenvalues close in on the extreme ones of M T.
#[derive(Default)]
struct Lanczos {
    diagonal: Vec<f64>,
    /// The squares of the entries beside it, after a zero.
    beside: Vec<f64>,
    last_length: f64,
}

impl Lanczos {
    /// From a step of this length, along a direction that `kept` so much of the one before.
    fn push(&mut self, length: f64, kept: f64) {
        let earlier = if self.diagonal.is_empty() { 0.0 } else { self.last_length.recip() };
        self.diagonal.push(length.recip() + kept * earlier);
        self.beside.push(kept * earlier * earlier);
        self.last_length = length;
    }

    /// (√κ - 1) / (√κ + 1), for the ratio κ of the extreme eigenvalues.
    fn contraction(&self) -> f64 {
        let root = (self.eigenvalue(self.diagonal.len() - 1) / self.eigenvalue(0)).sqrt();
        (root - 1.0) / (root + 1.0)
    }

    /// The k-th from below, by bisection of its logarithm.
    fn eigenvalue(&self, k: usize) -> f64 {
        let mut bounds = [1e-12f64, 1e12];
        for _ in 0..20 {
            let middle = (bounds[0] * bounds[1]).sqrt();
            bounds[usize::from(self.count_below(middle) > k)] = middle;
        }
        bounds[1]
    }

    /// Sturm's count: the negative pivots of the shifted matrix.
    fn count_below(&self, shift: f64) -> usize {
        let pivots = self.diagonal.iter().zip(&self.beside).scan(1.0, |pivot, (diagonal, beside)| {
            *pivot = diagonal - shift - beside / *pivot;
            Some(*pivot)
        });
        pivots.filter(|&pivot| pivot < 0.0).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_coefficients_of_cg_give_the_condition_of_a_diagonal_matrix() {
        let eigenvalues = [0.04, 0.3, 0.5, 1.0];
        let dot = |x: [f64; 4], y: [f64; 4]| (0..4).map(|k| x[k] * y[k]).sum::<f64>();
        let mut lanczos = Lanczos::default();
        let mut residual = [1.0; 4];
        let mut direction = [0.0; 4];
        let mut earlier_energy = f64::INFINITY;
        for _ in 0..4 {
            let energy = dot(residual, residual);
            direction = std::array::from_fn(|k| residual[k] + energy / earlier_energy * direction[k]);
            let image = std::array::from_fn(|k| eigenvalues[k] * direction[k]);
            let length = energy / dot(direction, image);
            residual = std::array::from_fn(|k| residual[k] - length * image[k]);
            lanczos.push(length, energy / earlier_energy);
            earlier_energy = energy;
        }
        assert!((lanczos.contraction() - 4.0 / 6.0).abs() < 1e-4);
    }
}
