//! The inner product of vectors that are whole, or dealt out to ranks.

use super::communicator::Communicator;
use crate::dense::dot;
use crate::error::Result;

/// Once a rank has failed every sum is a NaN, which ends any iteration. The communicator keeps the cause.
#[derive(Clone, Copy)]
pub(crate) struct InnerProduct<'a>(pub(crate) Option<&'a Communicator>);

impl InnerProduct<'_> {
    /// Fails if a rank has failed. It comes before any work that exchanges messages without a vote.
    pub(crate) fn vote(self) -> Result<()> {
        self.0.map_or(Ok(()), |comm| comm.vote(None))
    }

    /// Where this rank's seeds of noise start, far from those of any other.
    pub(crate) fn first_seed(self) -> usize {
        self.0.map_or(0, |comm| comm.rank() << 40)
    }

    /// Replaces each value by its sum over the ranks.
    pub(crate) fn sum(self, values: &mut [f64]) {
        if self.0.is_some_and(|comm| comm.all_reduce_sum(values).is_err()) {
            values.fill(f64::NAN);
        }
    }

    pub(crate) fn total(self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// The largest of the ranks' values.
    pub(crate) fn largest(self, value: f64) -> f64 {
        self.0.map_or(value, |comm| comm.all_reduce_max([value]).map_or(f64::NAN, |[largest]| largest))
    }

    /// Whether this holds on any rank, or one has failed.
    pub(crate) fn any(self, holds: bool) -> bool {
        self.total(holds.into()) != 0.0
    }

    pub(crate) fn dot(self, x: &[f64], y: &[f64]) -> f64 {
        self.total(dot(x, y))
    }

    /// Safe from overflow and underflow.
    pub(crate) fn norm(self, x: &[f64]) -> f64 {
        let square = self.dot(x, x);
        if square > 1e-280 && square < 1e280 {
            return square.sqrt();
        }
        let scale = 2f64.powi(if square < 1.0 { 600 } else { -600 });
        self.total(x.iter().map(|value| (value * scale).powi(2)).sum()).sqrt() / scale
    }
}
