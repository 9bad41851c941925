//! A pass over all cells: local solves in parallel, and their results consumed in cell order.
//!
//! A cell's result does not depend on the thread that computed it, so neither does anything built from them.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::discretization::Discretization;
use super::local::LocalSolver;
use super::samples::sampler;
use crate::error::{fail, require};
use crate::{Error, Result};

const MAX_THREADS: usize = 1024;
/// Enough for a medium of a few materials.
const REMEMBERED_SOLVERS: usize = 4;
/// The local matrices of a thread's batch have about this many entries, so they are still in cache when consumed.
const BATCH_ENTRIES: usize = 1 << 17;

/// One thread's most recent local solvers, the latest last.
#[derive(Clone, Default)]
struct RecentSolvers(Vec<Arc<LocalSolver>>);

impl RecentSolvers {
    fn solver(&mut self, discretization: &Discretization, cell: usize) -> Result<Arc<LocalSolver>> {
        let coefficients = sampler(discretization, cell).coefficients()?;
        let solver = match self.0.iter().rposition(|known| known.coefficients == coefficients) {
            Some(index) => self.0.remove(index),
            None => match LocalSolver::new(&discretization.element, coefficients) {
                Some(solver) => Arc::new(solver),
                None => fail!(Singular, "the local problem of cell {cell} is singular"),
            },
        };
        if self.0.len() == REMEMBERED_SOLVERS {
            self.0.remove(0);
        }
        self.0.push(Arc::clone(&solver));
        Ok(solver)
    }
}

/// Calls `consume(cell, produce(cell, its local solver))` for every cell. Only `produce` runs in parallel.
pub(super) fn sweep<T: Send>(
    discretization: &Discretization,
    threads: usize,
    produce: impl Fn(usize, Arc<LocalSolver>) -> Result<T> + Sync,
    mut consume: impl FnMut(usize, T),
) -> Result<()> {
    require!((1..=MAX_THREADS).contains(&threads), "the number of threads is {threads}; it must be 1 to {MAX_THREADS}");
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("hdgml-cells-{i}"));
    let pool = (threads > 1).then(|| builder.build()).transpose();
    let pool = pool.map_err(|cause| Error::OutOfMemory(format!("cannot start {threads} threads: {cause}")))?;
    let n_cells = discretization.grid.n_cells();
    let batch = BATCH_ENTRIES.div_ceil(discretization.element.laplacian.nrows().pow(2));
    let run = |recent: &mut RecentSolvers, cells: Range<usize>| -> Result<Vec<T>> {
        cells.map(|cell| produce(cell, recent.solver(discretization, cell)?)).collect()
    };
    let mut workers = vec![RecentSolvers::default(); threads];
    for first in (0..n_cells).step_by(threads * batch) {
        let share = |worker: usize| first + worker * batch..n_cells.min(first + (worker + 1) * batch);
        let batches = match &pool {
            Some(pool) => {
                pool.install(|| workers.par_iter_mut().enumerate().map(|(i, recent)| run(recent, share(i))).collect())
            }
            None => vec![run(&mut workers[0], share(0))],
        };
        for (worker, results) in batches.into_iter().enumerate() {
            share(worker).zip(results?).for_each(|(cell, result)| consume(cell, result));
        }
    }
    Ok(())
}
