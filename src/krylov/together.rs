//! Several right-hand sides in step, so that one sweep over the factors serves them all.
//!
//! Each has its own generalized conjugate residuals. This only improves the guesses: an ordinary solve then judges
//! each by its true residual, and finishes it if need be.

use super::gmres::{combine, orthogonalize};
use super::run::LinearSystem;
use super::settings::Settings;
use crate::dense::add_scaled;
use crate::error::Result;
use crate::runtime::Doubles;
use crate::simd::Complex;

/// The directions that each solve keeps. They take two vectors each.
const KEPT: usize = 8;
/// Fewer solves than this are quicker one by one: a wide sweep costs four single ones or more.
pub(crate) const FEWEST_TOGETHER: usize = 5;

#[derive(Default)]
struct Progress {
    /// The latest steps, and their images under A, which are orthonormal.
    steps: Vec<Doubles>,
    images: Vec<Doubles>,
    target: f64,
    iterations: usize,
    is_over: bool,
}

/// `precondition` applies M to vectors that stand one after another. `scratch` may come from an earlier call. Returns
/// the iterations of each solve.
pub(crate) fn improve_together(
    system: &dyn LinearSystem,
    precondition: impl Fn(usize, &[f64], &mut [f64]) -> Result<()>,
    settings: &Settings,
    problems: &mut [(&[f64], Doubles)],
    scratch: &mut Doubles,
) -> Result<Vec<usize>> {
    let (inner, field, len) = (system.inner_product(), system.field(), problems[0].0.len().max(1));
    if scratch.len() < 2 * problems.len() * len {
        *scratch = Doubles::zeroed(2 * problems.len() * len)?;
    }
    let (residuals, steps) = scratch[..2 * problems.len() * len].split_at_mut(problems.len() * len);
    let mut all = Vec::from_iter(problems.iter().map(|_| Progress::default()));
    for (((b, x), residual), progress) in problems.iter().zip(residuals.chunks_mut(len)).zip(&mut all) {
        match x.iter().any(|&entry| entry != 0.0) {
            true => system.multiply(x, Some(b), residual)?,
            false => residual[..b.len()].copy_from_slice(b),
        }
        progress.target = (settings.rtol * inner.norm(b)).max(settings.atol);
        progress.is_over = inner.norm(residual) <= progress.target || settings.max_iterations == 0;
    }
    let (mut image, mut is_direct) = (Doubles::default(), false);
    while all.iter().filter(|progress| !progress.is_over).count() >= FEWEST_TOGETHER {
        precondition(problems.len(), residuals, steps)?;
        let each = problems.iter_mut().zip(residuals.chunks_mut(len)).zip(steps.chunks_mut(len)).zip(&mut all);
        for ((((_, x), residual), step), progress) in each.filter(|(_, progress)| !progress.is_over) {
            progress.iterations += 1;
            progress.is_over = true;
            if is_direct {
                add_scaled(x, 1.0, step);
                continue;
            }
            if image.is_empty() {
                image = Doubles::zeroed(len)?;
            }
            system.multiply(step, None, &mut image)?;
            let mut parts = vec![Complex::ZERO; progress.images.len()];
            let (length, before) =
                (orthogonalize((inner, field), &progress.images, &mut image, &mut parts), inner.norm(residual));
            combine(field, &progress.steps, &parts, -1.0, step);
            let weight = field.dot(&image, residual) / length / length;
            if !weight.is_finite() {
                continue;
            }
            field.add_scaled(x, weight, step);
            field.add_scaled(residual, -weight, &image);
            let after = inner.norm(residual);
            // Where one step has solved a system to half the digits, the others are spared the product that weighs it.
            is_direct = progress.iterations == 1 && after <= progress.target.min(f64::EPSILON.sqrt() * before);
            // A slow solve is better off with the whole basis of GMRES.
            if after > progress.target && after < 0.9 * before && progress.iterations < settings.max_iterations {
                progress.keep(Doubles::copied(step)?, std::mem::take(&mut image), length);
            }
        }
    }
    Ok(all.into_iter().map(|progress| progress.iterations).collect())
}

impl Progress {
    fn keep(&mut self, step: Doubles, image: Doubles, length: f64) {
        for (list, mut vector) in [(&mut self.steps, step), (&mut self.images, image)] {
            vector.iter_mut().for_each(|entry| *entry /= length);
            list.push(vector);
            list.drain(..list.len().saturating_sub(KEPT));
        }
        self.is_over = false;
    }
}
