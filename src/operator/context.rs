//! What every step of a set-up works with.

use crate::error::{Error, Result};
use crate::runtime::{Pool, Threads};
use crate::sweep::{Packed, Precision};

pub(crate) struct Context<'a> {
    pub(crate) threads: &'a Threads,
    pub(crate) pool: &'a Pool<'a>,
}

impl Context<'_> {
    pub(crate) fn arena(&self, entries: usize, precision: Precision) -> Result<Packed> {
        Packed::new(entries, precision, self.pool.budget, self.threads)
    }

    pub(crate) fn arenas(&self, count: usize, entries: usize, precision: Precision) -> Result<Vec<Packed>> {
        (0..count).map(|_| self.arena(entries, precision)).collect()
    }
}

/// Why a factorization stopped.
pub(crate) enum Failure {
    /// Cholesky met a negative pivot, and LU has to start over.
    Indefinite,
    Error(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(crate) type Attempt<T> = std::result::Result<T, Failure>;
