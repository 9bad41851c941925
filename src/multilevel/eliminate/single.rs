//! When large fronts may be factored in single precision.
//!
//! Small fronts stay in double precision: they would gain nothing, and their pivots show a hard matrix early. Three
//! tests guard the rest: one before the factorization, one of each pivot, and one afterwards if a pivot was doubtful.

use crate::error::Result;
use crate::matrix::{Blocks, Equilibration};
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::{Context, Operator, Workspace, apply_reordered};
use crate::runtime::{Doubles, Threads, noise};
use crate::sweep::Sweep;

/// From this size on a front keeps its Schur complement apart from its factor, and may be in single precision.
pub(super) const LARGE_FRONT: usize = 128;

/// A pivot of the scaled matrix below this has lost all but five bits of a single, and ends the attempt at once.
pub(super) const LEAST_PIVOT: f64 = 32.0 * f32::EPSILON as f64;

/// A factorization in single precision is kept if a step of refinement leaves less than this share of an error.
const SLOWEST_REFINEMENT: f64 = 0.05;

/// A smaller pivot may be nothing but the rounding errors of so many unknowns.
pub(super) fn doubtful_pivot(unknowns: usize) -> f64 {
    LEAST_PIVOT * (unknowns as f64).sqrt()
}

/// False if the levels of a whole matrix have no large front, or are sure to meet a zero pivot.
pub(crate) fn single_may_pay(
    blocks: &Blocks,
    equilibration: &Equilibration,
    levels: &[SizedLevel],
    threads: &Threads,
) -> Result<bool> {
    let has_large_front =
        |sized: &SizedLevel| (0..sized.level.groups()).any(|group| front_size(sized, group) >= LARGE_FRONT);
    Ok(levels[1..].iter().rev().any(has_large_front)
        && image_of_constant(blocks, equilibration, threads)? > LEAST_PIVOT)
}

fn front_size(sized: &SizedLevel, group: usize) -> usize {
    sized.unknowns_of(sized.level.interior(group)).len() + sized.boundary_len(group)
}

/// The largest entry of A v over that of v, in the scaled matrix. v is 1 on the constraints, or everywhere if there are
/// none. That is the usual null vector, whose pivot is the very last and would show too late.
fn image_of_constant(blocks: &Blocks, equilibration: &Equilibration, threads: &Threads) -> Result<f64> {
    let parts = blocks.field.parts();
    let scales = &equilibration.columns;
    let mut constant = Doubles::zeroed(parts * scales.len())?;
    let mut image = Doubles::zeroed(constant.len())?;
    let mut largest = 0.0f64;
    let is_in_constant = |&row: &usize| !equilibration.kinds.has_constraints() || equilibration.is_constraint(row);
    for row in (0..scales.len()).filter(is_in_constant) {
        constant[parts * row] = 1.0;
        largest = largest.max(scales[row].recip());
    }
    blocks.multiply(threads, &constant, None, &mut image);
    let sizes = image
        .chunks(parts)
        .zip(scales.iter())
        .flat_map(|(entry, scale)| entry.iter().map(move |part| part.abs() * scale));
    Ok(sizes.fold(0.0, f64::max) / largest)
}

/// Whether refinement with these factors removes a random error quickly. The first step leaves what they get wrong,
/// such as a null vector, and the second shows how wrong.
pub(crate) fn refines_quickly(
    factors: &dyn Operator,
    blocks: &Blocks,
    equilibration: &Equilibration,
    context: &Context,
) -> Result<bool> {
    let Context { threads, pool } = *context;
    let parts = blocks.field.parts();
    let scales = || equilibration.columns.iter().flat_map(|&scale| std::iter::repeat_n(scale, parts));
    let mut space = Workspace::new(factors, 1, threads, pool.budget)?;
    let mut sweep = Sweep { threads, count: 1, transposed: false, scratch: &mut space.scratch };
    let mut error = Doubles::zeroed(parts * blocks.pattern.unknowns())?;
    let mut residual = Doubles::zeroed(error.len())?;
    error.iter_mut().zip(scales()).enumerate().for_each(|(at, (entry, scale))| *entry = noise(at) * scale);
    let [first, second] = [(); 2].map(|()| {
        blocks.multiply(threads, &error, None, &mut residual);
        residual.iter_mut().for_each(|entry| *entry = -*entry);
        apply_reordered((factors, blocks), &mut sweep, &mut space.vectors, &residual, (true, &mut error));
        error.iter().zip(scales()).map(|(entry, scale)| (entry / scale).powi(2)).sum::<f64>().sqrt()
    });
    Ok(second <= SLOWEST_REFINEMENT * first)
}
