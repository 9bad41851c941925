//! The bytes that one set-up holds, against the option `max_memory`.

use super::{Doubles, Threads, ensure_room, zeroed};
use crate::error::{Result, fail};
use bytemuck::Pod;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone)]
pub(crate) struct Budget(Arc<Account>);

struct Account {
    limit: usize,
    /// What the system must still grant as the set-up grows: a slab of the pool, and the index arrays.
    headroom: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

/// Bytes that count against a budget until this is dropped.
#[must_use]
pub(crate) struct Charge {
    budget: Budget,
    bytes: usize,
}

/// An allocation with its charge.
pub(crate) struct Charged<T> {
    value: T,
    _charge: Charge,
}

impl Budget {
    pub(crate) fn unlimited() -> Self {
        Self::new(usize::MAX, 0)
    }

    pub(crate) fn for_set_up(limit: usize, faces: usize) -> Self {
        Self::new(limit, (9 << 20) + 256 * faces)
    }

    fn new(limit: usize, headroom: usize) -> Self {
        Self(Arc::new(Account { limit, headroom, used: AtomicUsize::new(0), peak: AtomicUsize::new(0) }))
    }

    pub(crate) fn charge(&self, bytes: usize) -> Result<Charge> {
        let Account { limit, headroom, used, peak } = &*self.0;
        let bytes = bytes.min(isize::MAX as usize);
        let used = used.fetch_add(bytes, Relaxed) + bytes;
        let charge = Charge { budget: self.clone(), bytes };
        if used > *limit {
            fail!(
                OutOfMemory,
                "the set-up needs at least {used} bytes, but max_memory is {limit} (by default, the free memory)"
            );
        }
        if used >> 20 > peak.fetch_max(used, Relaxed) >> 20 {
            ensure_room(*headroom)?;
        }
        Ok(charge)
    }

    pub(crate) fn peak(&self) -> usize {
        self.0.peak.load(Relaxed)
    }

    pub(crate) fn zeroed<T: Pod>(&self, len: usize) -> Result<Charged<Vec<T>>> {
        self.allocate(len.saturating_mul(size_of::<T>()), || zeroed(len))
    }

    /// As `zeroed`, for an arena. The threads share the first touches.
    pub(crate) fn doubles(&self, threads: &Threads, len: usize) -> Result<Charged<Doubles>> {
        self.allocate(len.saturating_mul(size_of::<f64>()), || Doubles::zeroed_by(threads, len))
    }

    fn allocate<T>(&self, bytes: usize, allocate: impl FnOnce() -> Result<T>) -> Result<Charged<T>> {
        let charge = self.charge(bytes)?;
        let value = allocate()?;
        if bytes >= 1 << 20 {
            ensure_room(self.0.headroom)?;
        }
        Ok(Charged { value, _charge: charge })
    }
}

impl Charge {
    /// Takes over another charge to the same budget.
    pub(crate) fn absorb(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.budget.0.used.fetch_sub(self.bytes, Relaxed);
    }
}

impl<T> std::ops::Deref for Charged<T> {
    type Target = T;
    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> std::ops::DerefMut for Charged<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dropped_charge_makes_room_and_a_refused_one_takes_none() {
        let budget = Budget::new(100, 0);
        let mut first = budget.charge(40).unwrap();
        first.absorb(budget.charge(20).unwrap());
        assert!(budget.zeroed::<u8>(41).is_err());
        drop(budget.zeroed::<u8>(40).unwrap());
        drop(first);
        assert!(budget.charge(100).is_ok());
        assert_eq!(budget.peak(), 100);
    }
}
