//! How fast a light cycle converges, from a few steps in Eisenstat's form.

use super::cycle::{Builder, LightCycle};
use super::eisenstat::{Form, Preconditioned, Steps};
use super::kernels::Direction;
use super::order::Order;
use super::polynomial::Spectrum;
use super::recurrence::{ConjugateGradients, Recurrence};
use crate::error::Result;
use crate::krylov::{later_rate, minimize};
use crate::null_space::{NullSpace, Orientation};
use crate::operator::{Reordering, Workspace};
use crate::ranks::InnerProduct;
use crate::runtime::{Doubles, noise};
use crate::sweep::Sweep;

const MOST_STEPS: usize = 12;
/// Slow errors make up a good part of a random residual, so a reduction that went this far has met them.
const CONVINCING: f64 = 0.01;
/// Without a coarse space the slowest error is a single one, which the slope meets only in a basis that is smooth.
const CONVINCING_ON_A_PATCH: f64 = 0.001;
/// A sweep that magnifies a right-hand side by more than this is unstable, or carries it across the whole mesh.
const MOST_GROWTH: f64 = 20.0;
/// GMRES is slowest while a flow carries the residual along. If it has passed that point, it goes on so much faster.
const SPEED_UP: f64 = 1.5;

#[derive(Clone, Copy)]
pub(crate) struct Rate {
    /// The factor by which a step reduces the residual in the long run.
    pub(crate) contraction: f64,
    /// If CG has measured it.
    pub(crate) spectrum: Option<Spectrum>,
}

impl Rate {
    pub(crate) const NONE: Self = Self { contraction: 1.0, spectrum: None };
}

/// One measurement. Its right-hand side has two parts: noise shows a smoother that fails, and a slope across the mesh a
/// coarse space that does.
struct Measurement<'a> {
    form: &'a Form<'a>,
    builder: &'a Builder<'a>,
    inner: InnerProduct<'a>,
    order: &'a Order,
    null_space: Option<(&'a NullSpace, &'a Reordering)>,
    slowest: f64,
    convincing: f64,
}

impl LightCycle {
    /// It gives up as soon as the contraction exceeds `slowest`. A null space comes with the way from the matrix's vectors
    /// to the cycle's.
    pub(crate) fn measure(
        &self,
        builder: &Builder,
        order: &Order,
        slowest: f64,
        null_space: Option<(&NullSpace, &Reordering)>,
    ) -> Result<Rate> {
        let light = &self.light;
        let Builder { matrix, context, .. } = *builder;
        let threads = context.threads;
        let parts = matrix.blocks.field.parts();
        let lens = [&[light.schedule.len(); 1 + Recurrence::VECTORS][..], &Form::work_lens(light)].concat();
        let scratch_len = light.coarse.as_ref().map_or(0, |coarse| coarse.scratch_len());
        let mut workspace = Workspace::with_lens(&lens, scratch_len, parts, 1, threads, context.pool.budget)?;
        let Workspace { vectors, scratch, .. } = &mut workspace;
        let (vectors, work) = vectors.split_at_mut(1 + Recurrence::VECTORS);
        let (residual, vectors) = vectors.split_first_mut().expect("it is the first");
        let form = &Form::new(light, &matrix.blocks, Sweep { threads, count: 1, transposed: false, scratch }, work);
        let is_bare_patch = light.coarse.is_none() && order.is_patch();
        let convincing = if is_bare_patch { CONVINCING_ON_A_PATCH } else { CONVINCING };
        let inner = builder.inner_product();
        let measurement = Measurement { form, builder, inner, order, null_space, slowest, convincing };
        match light.suits_cg() {
            true => measurement.by_lanczos(ConjugateGradients::new(Recurrence::new(form, residual, vectors), inner)),
            false => measurement.by_gmres(residual).map(|contraction| Rate { contraction, spectrum: None }),
        }
    }
}

impl Measurement<'_> {
    fn write_load(&self, slope: f64, noisiness: f64, load: &mut [f64]) -> Result<()> {
        let Self { form, builder: Builder { matrix, context, .. }, order, .. } = *self;
        let field = matrix.blocks.field;
        for (met, place) in order.as_searched().enumerate() {
            let unknowns = form.light.schedule.unknowns(place..place + 1);
            let height = slope * (0.5 + met as f64 / order.len() as f64);
            load[field.parts() * unknowns.start..field.parts() * unknowns.end].fill(height);
        }
        if noisiness > 0.0 {
            load.iter_mut().enumerate().for_each(|(at, entry)| *entry += noisiness * noise(at));
        }
        let Some((null_space, reordering)) = self.null_space else { return Ok(()) };
        let mut unscaled = Doubles::zeroed(load.len())?;
        for (unknown, scale) in matrix.equilibration.rows.iter().enumerate() {
            field.set(&mut unscaled, unknown, field.get(load, reordering.place(unknown)) / scale);
        }
        null_space.project_load(&mut unscaled, Orientation::plain(self.inner));
        reordering.load(context.threads, false, &unscaled, load);
        Ok(())
    }

    fn by_lanczos(&self, mut cg: ConjugateGradients) -> Result<Rate> {
        // The slope has far more energy for its size, and would drown the noise.
        self.write_load(1.0, 0.0, cg.vectors.residual)?;
        cg.enter()?;
        let noise_energy = self.inner.total(cg.vectors.residual.len() as f64) / 3.0;
        self.write_load((noise_energy / cg.energy).sqrt().min(1.0), 1.0, cg.vectors.residual)?;
        cg.enter()?;
        let goal = self.convincing.powi(2) * cg.energy;
        let mut lanczos = Lanczos::default();
        for _ in 0..MOST_STEPS {
            let kept = cg.energy / cg.earlier_energy;
            let Some(length) = cg.step() else { return Ok(Rate::NONE) };
            lanczos.push(length, kept);
            if cg.energy <= goal || lanczos.spectrum().contraction() > self.slowest {
                break;
            }
        }
        Ok(Rate { contraction: lanczos.spectrum().contraction(), spectrum: Some(lanczos.spectrum()) })
    }

    fn by_gmres(&self, residual: &mut [f64]) -> Result<f64> {
        /// The rate of fewer steps says nothing.
        const FEWEST_STEPS: usize = 3;
        let Self { form, inner, .. } = *self;
        self.write_load(1.0, 1.0, residual)?;
        let size = inner.norm(residual);
        form.sweep(Direction::Forward, Steps::UNCORRECTED, residual, None);
        let growth = inner.norm(residual) / size;
        if growth.is_nan() || growth > MOST_GROWTH {
            return Ok(1.0);
        }
        // On a patch GMRES always speeds up, once the residual has crossed it.
        let hope = if self.order.is_patch() { 1.0 } else { SPEED_UP };
        let fewest_to_fail = if self.order.is_patch() { FEWEST_STEPS } else { 2 * MOST_STEPS / 3 };
        let is_enough = |norms: &[f64]| {
            let steps = norms.len() - 1;
            (steps >= FEWEST_STEPS && norms[steps] <= self.convincing * norms[0])
                || (steps >= fewest_to_fail && later_rate(norms).powf(hope * hope) > self.slowest)
        };
        let norms = minimize(&Preconditioned { form, inner }, None, residual, None, MOST_STEPS, is_enough)?;
        Ok(later_rate(&norms).powf(if has_turned(&norms) { hope } else { 1.0 }))
    }
}

/// Whether the last third of all steps has gained no less than the third before.
fn has_turned(norms: &[f64]) -> bool {
    let gain = |third: usize| norms[third * MOST_STEPS / 3] / norms[(third + 1) * MOST_STEPS / 3];
    norms.len() > MOST_STEPS && gain(2) >= gain(1)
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

    fn spectrum(&self) -> Spectrum {
        Spectrum { least: self.eigenvalue(0), largest: self.eigenvalue(self.diagonal.len() - 1) }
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
        assert!((lanczos.spectrum().contraction() - 4.0 / 6.0).abs() < 1e-4);
    }
}
