//! The work vectors of an application, and what operators do with several vectors at once.

use super::interface::Operator;
use super::reordering::CHUNK;
use crate::error::Result;
use crate::matrix::Blocks;
use crate::runtime::{Budget, Charge, Doubles, Threads, bytes_of};
use crate::sweep::Sweep;

/// Sets each entry of `to` from its index.
pub(crate) fn fill_with(threads: &Threads, to: &mut [f64], entry: impl Fn(usize, f64) -> f64 + Sync) {
    threads.for_chunks(to, CHUNK, &|start, chunk| {
        chunk.iter_mut().zip(start..).for_each(|(value, i)| *value = entry(i, *value))
    });
}

/// The `index`-th of `count` vectors that stand one after another.
pub(crate) fn nth(vectors: &[f64], count: usize, index: usize) -> &[f64] {
    &vectors[index * (vectors.len() / count)..][..vectors.len() / count]
}

pub(crate) fn nth_mut(vectors: &mut [f64], count: usize, index: usize) -> &mut [f64] {
    let len = vectors.len() / count;
    &mut vectors[index * len..][..len]
}

/// The vectors and the scratch of one application at a time.
pub(crate) struct Workspace {
    pub(crate) vectors: Vec<Doubles>,
    pub(crate) scratch: Doubles,
    pub(crate) count: usize,
    _charge: Charge,
}

impl Workspace {
    pub(crate) fn new(operator: &dyn Operator, count: usize, threads: &Threads, budget: &Budget) -> Result<Self> {
        let lens = Vec::from_iter(operator.vector_lens().into_iter().map(|len| len * count));
        let scratch_len = Sweep::scratch_for(operator.scratch_len(), threads.count());
        let charge = budget.charge(size_of::<f64>() * (lens.iter().sum::<usize>() + scratch_len))?;
        let vectors = lens.into_iter().map(Doubles::zeroed).collect::<Result<_>>()?;
        Ok(Self { vectors, scratch: Doubles::zeroed(scratch_len)?, count, _charge: charge })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.vectors.iter().chain([&self.scratch]).map(|vector| bytes_of(vector)).sum()
    }
}

/// to op= M from, or Mᵀ from, for an operator with a reordering and vectors in the matrix's order.
pub(crate) fn apply_reordered(
    (operator, matrix): (&dyn Operator, &Blocks),
    sweep: &mut Sweep,
    vectors: &mut [Doubles],
    from: &[f64],
    (keep, to): (bool, &mut [f64]),
) {
    let (reordering, count) = (operator.reordering().expect("a cycle has its own order"), sweep.count);
    for index in 0..count {
        reordering.load(
            sweep.threads,
            sweep.transposed,
            nth(from, count, index),
            nth_mut(&mut vectors[0], count, index),
        );
    }
    operator.apply(matrix, sweep, vectors);
    for index in 0..count {
        let (result, transposed) = (nth(&vectors[0], count, index), sweep.transposed);
        let entry = |i: usize, old: f64| reordering.result(transposed, result, i) + if keep { old } else { 0.0 };
        fill_with(sweep.threads, nth_mut(to, count, index), entry);
    }
}

/// residual = b - A x, or b - Aᵀ x, for each vector of the sweep.
pub(crate) fn residual(matrix: &Blocks, sweep: &Sweep, b: &[f64], x: &[f64], residual: &mut [f64]) {
    for index in 0..sweep.count {
        let (b, x, residual) =
            (nth(b, sweep.count, index), nth(x, sweep.count, index), nth_mut(residual, sweep.count, index));
        if sweep.transposed {
            matrix.multiply_transposed(sweep.threads, x, Some(b), residual);
        } else {
            matrix.multiply(sweep.threads, x, Some(b), residual);
        }
    }
}
