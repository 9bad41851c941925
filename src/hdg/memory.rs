//! Allocations that fail with an error.
//!
//! A message, a reference count and the thread pool still allocate a little and cannot fail. So a step first makes
//! sure of all the room that it can need. A check after each allocation would take that room from the other threads.

use bytemuck::Pod;

use crate::{Error, Result};

fn refusal(bytes: usize, what: &str) -> Error {
    Error::OutOfMemory(format!("cannot allocate {bytes} bytes for {what}"))
}

/// Zeros for an array over the whole grid.
pub(super) fn grid_array<T: Pod>(len: usize, what: &str) -> Result<Vec<T>> {
    crate::runtime::zeroed(len).map_err(|_| refusal(len.saturating_mul(size_of::<T>()), what))
}

fn reserved<T>(len: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(len).map_err(|_| refusal(len.saturating_mul(size_of::<T>()), "a cell"))?;
    Ok(items)
}

pub(super) fn filled(len: usize, value: f64) -> Result<Vec<f64>> {
    let mut items = reserved(len)?;
    items.resize(len, value);
    Ok(items)
}

pub(super) fn zeros(len: usize) -> Result<Vec<f64>> {
    filled(len, 0.0)
}

pub(super) fn copied(from: &[f64]) -> Result<Vec<f64>> {
    let mut items = reserved(from.len())?;
    items.extend_from_slice(from);
    Ok(items)
}

/// The items, or the first error among them.
pub(super) fn collected<T>(results: impl ExactSizeIterator<Item = Result<T>>) -> Result<Vec<T>> {
    let mut items = reserved(results.len())?;
    for result in results {
        items.push(result?);
    }
    Ok(items)
}
