//! Runs solves to their ends. Several go in step, so that one sweep over the factors serves them all.

use super::solve::{Monitor, Solve};
use super::system::LinearSystem;
use crate::error::Result;
use crate::runtime::Doubles;

/// Fewer solves than this are quicker one by one: a wide sweep costs four single ones or more.
pub(crate) const FEWEST_TOGETHER: usize = 5;
/// A solve whose basis has grown to this many vectors goes on alone, which bounds the memory of all together.
const MOST_VECTORS: usize = 32;
/// Refinement goes on for as long as a step leaves less than this share of the residual. Alone a sweep costs so much
/// that the one which a Krylov method may spare outweighs its products sooner.
const QUICK_TOGETHER: f64 = 1e-2;
const QUICK_ALONE: f64 = 1e-4;

/// Iterative refinement, for a preconditioner that is a direct solver. A step needs half the products of a
/// Krylov method, and no basis. A solve that gains little from a step is left to [`finish_all`].
pub(crate) fn refine_all(
    system: &dyn LinearSystem,
    solves: &mut [Solve],
    scratch: &mut Doubles,
    monitor: Monitor,
) -> Result<()> {
    let mut refining = Vec::from_iter(solves.iter_mut().filter(|solve| solve.input().is_some()));
    while !refining.is_empty() {
        let inputs = Vec::from_iter(refining.iter().filter_map(|solve| solve.input()));
        let len = inputs[0].len();
        let share = if inputs.len() < FEWEST_TOGETHER { QUICK_ALONE } else { QUICK_TOGETHER };
        let steps = precondition_all(system, &inputs, scratch)?;
        for (index, solve) in std::mem::take(&mut refining).into_iter().enumerate() {
            if solve.refine(&steps[index * len..][..len], share, monitor)? {
                refining.push(solve);
            }
        }
    }
    Ok(())
}

/// `scratch` may come from an earlier call.
pub(crate) fn finish_all(
    system: &dyn LinearSystem,
    solves: &mut [Solve],
    scratch: &mut Doubles,
    monitor: Monitor,
) -> Result<()> {
    let mut z = Doubles::default();
    loop {
        let is_in_step = |solve: &&mut Solve| solve.input().is_some() && solve.vectors() < MOST_VECTORS;
        let mut in_step = Vec::from_iter(solves.iter_mut().filter(is_in_step));
        if in_step.len() < FEWEST_TOGETHER {
            break;
        }
        let inputs = Vec::from_iter(in_step.iter().filter_map(|solve| solve.input()));
        let len = inputs[0].len();
        let outputs = precondition_all(system, &inputs, scratch)?;
        for (index, solve) in in_step.iter_mut().enumerate() {
            with_len(&mut z, len)?.copy_from_slice(&outputs[index * len..][..len]);
            solve.advance(&mut z, monitor)?;
        }
    }
    for solve in solves {
        while let Some(input) = solve.input() {
            system.precondition(1, input, with_len(&mut z, input.len())?)?;
            solve.advance(&mut z, monitor)?;
        }
    }
    Ok(())
}

fn precondition_all<'a>(system: &dyn LinearSystem, inputs: &[&[f64]], scratch: &'a mut Doubles) -> Result<&'a [f64]> {
    let len = inputs[0].len();
    let total = inputs.len() * len;
    if inputs.len() < FEWEST_TOGETHER {
        let outputs = with_room(scratch, total)?;
        for (index, input) in inputs.iter().enumerate() {
            system.precondition(1, input, &mut outputs[index * len..][..len])?;
        }
        return Ok(outputs);
    }
    let (joined, outputs) = with_room(scratch, 2 * total)?.split_at_mut(total);
    for (index, input) in inputs.iter().enumerate() {
        joined[index * len..][..len].copy_from_slice(input);
    }
    system.precondition(inputs.len(), joined, outputs)?;
    Ok(outputs)
}

fn with_room(scratch: &mut Doubles, len: usize) -> Result<&mut [f64]> {
    if scratch.len() < len {
        *scratch = Doubles::zeroed(len)?;
    }
    Ok(&mut scratch[..len])
}

/// A vector that a solve has taken is allocated again.
fn with_len(vector: &mut Doubles, len: usize) -> Result<&mut [f64]> {
    if vector.len() != len {
        *vector = Doubles::zeroed(len)?;
    }
    Ok(vector)
}
