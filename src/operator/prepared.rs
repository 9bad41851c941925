//! An operator that was set up for another matrix, with the linear step that turns a load into one for that.

use super::interface::{LevelReport, Operator, Statistics};
use super::reordering::Reordering;
use crate::matrix::Blocks;
use crate::runtime::Doubles;
use crate::simd::Field;
use crate::sweep::Sweep;
use std::sync::Arc;

pub(crate) trait Preparation: Send + Sync {
    /// Applies the step, or its transpose, to one vector in the order of the inner operator.
    fn apply(&self, transposed: bool, x: &mut [f64]);
    /// The other matrix, if an application may read it.
    fn matrix(&self) -> Option<&Blocks>;
    /// What the step reads.
    fn bytes(&self) -> usize;
    fn note(&self) -> Option<String>;
}

pub(crate) struct Prepared<P> {
    pub(crate) step: P,
    pub(crate) inner: Arc<dyn Operator>,
}

impl<P: Preparation> Operator for Prepared<P> {
    fn reordering(&self) -> Option<&Reordering> {
        self.inner.reordering()
    }

    fn field(&self) -> Field {
        self.inner.field()
    }

    fn vector_lens(&self) -> Vec<usize> {
        self.inner.vector_lens()
    }

    fn scratch_len(&self) -> usize {
        self.inner.scratch_len()
    }

    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        if !sweep.transposed {
            self.step.apply(sweep.transposed, &mut vectors[0]);
        }
        self.inner.apply(self.step.matrix().unwrap_or(matrix), sweep, vectors);
        if sweep.transposed {
            self.step.apply(sweep.transposed, &mut vectors[0]);
        }
    }

    fn guess(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        self.step.apply(sweep.transposed, &mut vectors[0]);
        self.inner.guess(self.step.matrix().unwrap_or(matrix), sweep, vectors);
    }

    fn levels(&self) -> Vec<LevelReport> {
        self.inner.levels()
    }

    fn statistics(&self) -> Statistics {
        let (inner, step) = (self.inner.statistics(), self.step.bytes());
        let bytes = inner.bytes + step + self.step.matrix().map_or(0, Blocks::bytes);
        Statistics { definite: false, bytes, bytes_read: inner.bytes_read + step, ..inner }
    }

    fn notes(&self) -> Vec<String> {
        self.step.note().into_iter().chain(self.inner.notes()).collect()
    }
}
