//! The work vectors of an application, and what operators do with them.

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

/// The vectors and the scratch of one application at a time.
pub(crate) struct Workspace {
    pub(crate) vectors: Vec<Doubles>,
    pub(crate) scratch: Doubles,
    pub(crate) count: usize,
    _charge: Charge,
}

impl Workspace {
    pub(crate) fn new(operator: &dyn Operator, count: usize, threads: &Threads, budget: &Budget) -> Result<Self> {
        Self::with_lens(
            &operator.vector_lens(),
            operator.scratch_len(),
            operator.field().parts(),
            count,
            threads,
            budget,
        )
    }

    /// The lengths count unknowns, of so many `parts` each.
    pub(crate) fn with_lens(
        lens: &[usize],
        scratch_len: usize,
        parts: usize,
        count: usize,
        threads: &Threads,
        budget: &Budget,
    ) -> Result<Self> {
        let width = count * parts;
        let lens = Vec::from_iter(lens.iter().map(|len| len * width));
        let scratch_len = Sweep::scratch_for(scratch_len * width, threads.count());
        let charge = budget.charge(size_of::<f64>() * (lens.iter().sum::<usize>() + scratch_len))?;
        let vectors = lens.into_iter().map(|len| Doubles::zeroed_by(threads, len)).collect::<Result<_>>()?;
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
    match count {
        1 => reordering.load(sweep.threads, sweep.transposed, from, &mut vectors[0]),
        _ => reordering.load_lanes(sweep, (from, count), None, &mut vectors[0]),
    }
    operator.apply(matrix, sweep, vectors);
    match (count, keep) {
        (1, false) if to.len() == vectors[0].len() => {
            reordering.unload(sweep.threads, sweep.transposed, &vectors[0], to)
        }
        _ => reordering.unload_lanes(sweep, &vectors[0], Some, (to, count, keep)),
    }
}

/// residual = b - A x, or b - Aᵀ x.
pub(crate) fn residual(matrix: &Blocks, sweep: &Sweep, b: &[f64], x: &[f64], residual: &mut [f64]) {
    let product = if sweep.transposed { Blocks::multiply_transposed } else { Blocks::multiply };
    product(matrix, sweep.threads, x, Some(b), residual);
}
