//! What every step of a set-up works with.

use crate::error::Result;
use crate::runtime::{Pool, Threads};
use crate::simd::Field;
use crate::sweep::{Packed, Precision};

pub(crate) struct Context<'a> {
    pub(crate) threads: &'a Threads,
    pub(crate) pool: &'a Pool<'a>,
}

impl Context<'_> {
    pub(crate) fn arena(&self, entries: usize, numbers: (Field, Precision)) -> Result<Packed> {
        Packed::new(entries, numbers, self.pool.budget, self.threads)
    }

    pub(crate) fn arenas(&self, count: usize, entries: usize, numbers: (Field, Precision)) -> Result<Vec<Packed>> {
        (0..count).map(|_| self.arena(entries, numbers)).collect()
    }
}
