//! A pass over all cells: local solves in parallel, and their results consumed in cell order.
//!
//! A cell's result does not depend on the thread that computed it, so neither does anything built from them.

use std::sync::Arc;

use super::discretization::Discretization;
use super::local::LocalSolver;
use super::memory::collected;
use super::samples::sampler;
use crate::Result;
use crate::error::{fail, require};
use crate::runtime::{Threads, ensure_room};

/// Enough for a medium of a few materials.
const REMEMBERED_SOLVERS: usize = 4;
/// The local matrices of a thread's batch have about this many entries, so they are still in cache when consumed.
const BATCH_ENTRIES: usize = 1 << 17;
/// More cells than this in a batch would only cost memory.
const LONGEST_BATCH: usize = 128;

/// One thread's most recent local solvers, the latest last.
#[derive(Clone, Default)]
struct RecentSolvers(Vec<Arc<LocalSolver>>);

impl RecentSolvers {
    fn solver(&mut self, discretization: &Discretization, cell: usize) -> Result<Arc<LocalSolver>> {
        let coefficients = sampler(discretization, cell).coefficients()?;
        let solver = match self.0.iter().rposition(|known| known.coefficients == coefficients) {
            Some(index) => self.0.remove(index),
            None => match LocalSolver::new(&discretization.element, coefficients)? {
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
    let most = Threads::MOST;
    require!((1..=most).contains(&threads), "the number of threads is {threads}; it must be 1 to {most}");
    let Discretization { element, grid, .. } = discretization;
    let n_cells = grid.n_cells();
    let batch = BATCH_ENTRIES.div_ceil(element.laplacian.rows().pow(2)).min(LONGEST_BATCH).min(n_cells);
    let mut workers = vec![RecentSolvers::default(); threads.min(n_cells.div_ceil(batch))];
    let pool = Threads::new(workers.len())?;
    // Each worker has its batch, its memory, and the solver that it is making.
    let solvers = workers.len() * (batch + REMEMBERED_SOLVERS + 3);
    ensure_room(solvers * LocalSolver::most_bytes(element))?;

    for first in (0..n_cells).step_by(workers.len() * batch) {
        let share = |worker: usize| first + worker * batch..n_cells.min(first + (worker + 1) * batch);
        let batches = pool.try_map(workers.iter_mut().enumerate().collect(), |(worker, recent)| {
            collected(share(worker).map(|cell| produce(cell, recent.solver(discretization, cell)?)))
        })?;
        (first..).zip(batches.into_iter().flatten()).for_each(|(cell, result)| consume(cell, result));
    }
    Ok(())
}
