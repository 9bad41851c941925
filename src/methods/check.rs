//! How the set-up tries a cycle on random vectors: to measure it, and to learn the errors that it leaves.

use crate::error::Result;
use crate::matrix::MatrixData;
use crate::multilevel::{Cycle, PARAMS};
use crate::operator::{Context, Operator, Workspace, apply_reordered};
use crate::runtime::{Charged, Doubles, Threads, noise};
use crate::simd::{Complex, Field};
use crate::sweep::{Sweep, WIDE};

/// The most steps of GMRES that measure a cycle.
const MOST_STEPS: usize = 8;
/// A cycle has passed at the first of these reductions if it is faster by half than it has to be, and else at the
/// second. That lies above what a null space leaves of a random residual.
const CONVINCING: [f64; 2] = [0.05, 0.007];
/// The cycles that turn a random error into a smooth one.
const LEARNING_CYCLES: usize = 3;

/// A matrix, or the rows of one rank. All ranks make these calls together.
pub(crate) trait Rows: Sync {
    fn matrix(&self) -> &MatrixData;
    /// The signed scale of each row, and that of each column, as the cycle has them.
    fn scales(&self) -> [&[f64]; 2];
    /// y = A x.
    fn multiply(&self, threads: &Threads, x: &[f64], y: &mut [f64]) -> Result<()>;
    /// Replaces each value by its sum over the ranks.
    fn all_reduce_sum(&self, values: &mut [f64]) -> Result<()>;
    /// Tells the random numbers of different ranks apart.
    fn first_row(&self) -> usize;
}

struct Trial<'a> {
    rows: &'a dyn Rows,
    cycle: &'a Cycle,
    context: &'a Context<'a>,
    space: Workspace,
}

impl<'a> Trial<'a> {
    fn new(rows: &'a dyn Rows, cycle: &'a Cycle, count: usize, context: &'a Context<'a>) -> Result<Self> {
        Ok(Self { rows, cycle, context, space: Workspace::new(cycle, count, context.threads, context.pool.budget)? })
    }

    fn vectors(&self, count: usize) -> Result<Charged<Doubles>> {
        self.context
            .pool
            .budget
            .doubles(self.context.threads, count * self.cycle.field().parts() * self.rows.matrix().layout.len())
    }

    /// x = M r, or x += M r if `adds`.
    fn apply(&mut self, r: &[f64], adds: bool, x: &mut [f64]) -> Result<()> {
        // A rank that has just run out of memory would leave the others waiting in the cycle.
        self.rows.all_reduce_sum(&mut [])?;
        let Workspace { vectors, scratch, count, .. } = &mut self.space;
        let mut sweep = Sweep { threads: self.context.threads, count: *count, transposed: false, scratch };
        apply_reordered((self.cycle, &self.rows.matrix().blocks), &mut sweep, vectors, r, (adds, x));
        Ok(())
    }

    fn dots(&self, others: &[&[f64]], x: &[f64]) -> Result<Vec<Complex>> {
        let mut sums = Vec::from_iter(others.iter().map(|other| self.cycle.field().dot(other, x)));
        self.rows.all_reduce_sum(bytemuck::cast_slice_mut(&mut sums))?;
        Ok(sums)
    }

    fn norm(&self, x: &[f64]) -> Result<f64> {
        Ok(self.dots(&[x], x)?[0].re.sqrt())
    }
}

/// Sets each double of a vector from its index, what it was, and the scale of its unknown.
fn map_scaled(field: Field, vector: &mut [f64], scales: &[f64], value: impl Fn(usize, f64, f64) -> f64) {
    let shift = field.parts() - 1;
    vector.iter_mut().enumerate().for_each(|(at, entry)| *entry = value(at, *entry, scales[at >> shift]));
}

/// The factor by which GMRES reduces a random residual in a step. It stops as soon as that is known to be good.
pub(crate) fn contraction(rows: &dyn Rows, cycle: &Cycle, context: &Context) -> Result<f64> {
    let mut trial = Trial::new(rows, cycle, 1, context)?;
    let (row_scales, field) = (rows.scales()[0], cycle.field());
    let (mut residual, mut solution) = (trial.vectors(1)?, trial.vectors(1)?);
    residual.iter_mut().zip(field.parts() * rows.first_row()..).for_each(|(entry, row)| *entry = noise(row));
    let mut images = Vec::<Charged<Doubles>>::new();
    let mut history = vec![trial.norm(&residual)?];
    for _ in 0..MOST_STEPS {
        let mut image = trial.vectors(1)?;
        map_scaled(field, &mut image, row_scales, |at, _, scale| residual[at] / scale);
        trial.apply(&image, false, &mut solution)?;
        rows.multiply(context.threads, &solution, &mut image)?;
        map_scaled(field, &mut image, row_scales, |_, entry, scale| entry * scale);
        let earlier = Vec::from_iter(images.iter().map(|image| &image[..]));
        earlier
            .iter()
            .zip(trial.dots(&earlier, &image)?)
            .for_each(|(other, part)| field.add_scaled(&mut image, -part, other));
        let sums = trial.dots(&[&image, &residual], &image)?;
        field.add_scaled(&mut residual, -sums[1].conj() / sums[0].re, &image);
        let factor = sums[0].re.sqrt().recip();
        image.iter_mut().for_each(|entry| *entry *= factor);
        images.push(image);
        history.push(trial.norm(&residual)?);
        if has_passed(&history) {
            break;
        }
    }
    Ok(later_rate(&history))
}

/// The mean factor over the later half of the steps. The first ones remove the rough part, whatever the cycle is worth.
fn later_rate(history: &[f64]) -> f64 {
    let (middle, last) = ((history.len() - 1) / 2, history.len() - 1);
    let rate = (history[last] / history[middle]).powf(1.0 / (last - middle) as f64);
    if rate.is_nan() { 1.0 } else { rate }
}

/// Slow errors make up a good part of a random residual, so a reduction that went this far has met them.
fn has_passed(history: &[f64]) -> bool {
    let (reduction, rate) = (history[history.len() - 1] / history[0], later_rate(history));
    (reduction <= CONVINCING[0] && rate <= PARAMS.slowest_contraction.powf(1.5))
        || (reduction <= CONVINCING[1] && rate <= PARAMS.slowest_contraction)
}

/// What a few cycles leave of random errors, one after another.
pub(crate) fn slow_errors(rows: &dyn Rows, cycle: &Cycle, context: &Context) -> Result<Charged<Doubles>> {
    let at_once = if cycle.is_wide() { WIDE } else { 1 };
    let mut trial = Trial::new(rows, cycle, at_once, context)?;
    let (len, column_scales) = (cycle.field().parts() * rows.matrix().layout.len(), rows.scales()[1]);
    let (mut errors, mut loads) = (trial.vectors(PARAMS.errors)?, trial.vectors(at_once)?);
    for (error, first) in errors.chunks_exact_mut(len.max(1)).zip((0..).step_by(len.max(1))) {
        let seed = cycle.field().parts() * PARAMS.errors * rows.first_row() + first;
        map_scaled(cycle.field(), error, column_scales, |at, _, scale| noise(seed + at) * scale);
    }
    for first in (0..PARAMS.errors).step_by(at_once) {
        let errors = &mut errors[first * len..(first + at_once) * len];
        for _ in 0..LEARNING_CYCLES {
            for own in (0..at_once).map(|index| index * len..(index + 1) * len) {
                rows.multiply(context.threads, &errors[own.clone()], &mut loads[own])?;
            }
            loads.iter_mut().for_each(|entry| *entry = -*entry);
            trial.apply(&loads, true, errors)?;
        }
    }
    Ok(errors)
}
