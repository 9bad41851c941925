//! Scratch buffers for fronts and small blocks. Reusing them keeps a set-up in cache and away from page faults.

use super::{Budget, Charge, Charged, Doubles, Threads};
use crate::error::Result;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Larger buffers are no part of a slab, so that they can go back to the system.
const LARGEST_CUT: usize = 1 << 21;
/// A smaller buffer is not worth the lock of another thread's shelf.
const SMALLEST_BORROWED: usize = 1 << 10;
/// The entries of a slab: few for a small problem, then enough for huge pages.
const SLAB_LENS: std::ops::RangeInclusive<usize> = 1 << 12..=1 << 20;

pub(crate) struct Pool<'a> {
    pub(crate) budget: &'a Budget,
    /// One for each thread.
    shelves: Vec<Shelf>,
    idle_large: Mutex<Vec<Charged<Doubles>>>,
}

#[repr(align(128))]
struct Shelf(Mutex<Stock>);

/// The parts of slabs live only as long as the pool does, whatever their type says.
#[derive(Default)]
struct Stock {
    /// For each size class, the idle buffers.
    idle: Vec<Vec<&'static mut [f64]>>,
    /// What is left of the last slab.
    uncut: &'static mut [f64],
    /// Only kept alive: a reference to one would alias its parts.
    slabs: Vec<Doubles>,
    last_slab_len: usize,
    /// For all that was cut.
    charge: Option<Charge>,
}

impl Stock {
    fn add_slab(&mut self, len: usize) -> Result<()> {
        let mut slab = Doubles::zeroed(len)?;
        // SAFETY: the slab's memory stays in place and unshared until the pool is dropped, and its parts leave
        // the pool only inside buffers, which borrow the pool.
        self.uncut = unsafe { &mut *aligned(&mut slab) };
        self.slabs.push(slab);
        self.last_slab_len = len;
        Ok(())
    }
}

/// Scratch of arbitrary content that starts on a cache line, and goes back to its pool when dropped.
pub(crate) struct Buffer<'a> {
    pool: &'a Pool<'a>,
    /// Part of a slab, or of `own`.
    data: *mut f64,
    len: usize,
    /// Boxed, since buffers are moved often and few have memory of their own.
    own: Option<Box<Charged<Doubles>>>,
}

// SAFETY: a buffer is the only way to its part of a slab, as a `&mut [f64]` would be.
unsafe impl Send for Buffer<'_> {}
// SAFETY: as above.
unsafe impl Sync for Buffer<'_> {}

/// Four classes to each doubling: the class of a length, and the length of that class, in whole cache lines.
fn class(len: usize) -> (usize, usize) {
    let last = len.max(40) - 1;
    let shift = last.ilog2() as usize - 2;
    (4 * shift + (last >> shift), ((last >> shift) + 1) << shift)
}

/// The part of `memory` from its first whole cache line on.
fn aligned(memory: &mut [f64]) -> *mut [f64] {
    let start = memory.as_ptr().align_offset(64).min(7);
    &raw mut memory[start..]
}

impl<'a> Pool<'a> {
    pub(crate) fn new(budget: &'a Budget, threads: usize) -> Self {
        let idle = || (0..=class(LARGEST_CUT).0).map(|_| Vec::new()).collect();
        let shelves = (0..threads).map(|_| Shelf(Mutex::new(Stock { idle: idle(), ..Stock::default() }))).collect();
        Self { budget, shelves, idle_large: Mutex::default() }
    }

    /// Gives each of several threads its first slab ahead of time, as long as all stay below `most` entries.
    pub(crate) fn stock_up(&self, most: usize) {
        let stocked = if self.shelves.len() > 1 { self.shelves.len().min(most / SLAB_LENS.end()) } else { 0 };
        for shelf in 0..stocked {
            // Whoever needs the slab will ask again, and report the refusal.
            _ = self.stock(shelf).add_slab(*SLAB_LENS.end());
        }
    }

    fn own_shelf(&self) -> usize {
        if self.shelves.len() == 1 { 0 } else { rayon::current_thread_index().unwrap_or(0) % self.shelves.len() }
    }

    fn stock(&self, shelf: usize) -> MutexGuard<'_, Stock> {
        self.shelves[shelf].0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn take(&'a self, len: usize) -> Result<Buffer<'a>> {
        let ((class, size), own) = (class(len), self.own_shelf());
        if cfg!(sanitized) {
            // An allocation of its own shows a sanitizer where the buffer ends, and when.
            let mut own = Box::new(self.budget.doubles(&Threads::ONE, len)?);
            return Ok(Buffer { pool: self, data: own.as_mut_ptr(), own: Some(own), len });
        }
        if size > LARGEST_CUT {
            let mut own = self.take_large(len + 7)?;
            return Ok(Buffer { pool: self, data: aligned(&mut own).cast(), own: Some(Box::new(own)), len });
        }
        let idle = self.stock(own).idle[class].pop();
        // A shelf is locked for long while a slab is cleared for it.
        let mut others = self.shelves.iter().filter(|_| size >= SMALLEST_BORROWED);
        let idle = idle.or_else(|| others.find_map(|shelf| shelf.0.try_lock().ok()?.idle[class].pop()));
        Ok(Buffer { pool: self, data: idle.map_or_else(|| self.cut(own, size), Ok)?.as_mut_ptr(), own: None, len })
    }

    /// An idle buffer of about this length. If there is none, those of a similar length are freed before a new one is made.
    fn take_large(&self, len: usize) -> Result<Charged<Doubles>> {
        let mut idle = self.idle_large.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting = (0..idle.len()).filter(|&index| (len..2 * len).contains(&idle[index].len()));
        if let Some(index) = fitting.min_by_key(|&index| idle[index].len()) {
            return Ok(idle.swap_remove(index));
        }
        // Small ones cost little to keep, and the next subtree starts with them.
        idle.retain(|buffer| buffer.len() <= len / 8);
        drop(idle);
        self.budget.doubles(&Threads::ONE, len + len / 8)
    }

    fn cut(&self, shelf: usize, size: usize) -> Result<&'static mut [f64]> {
        let charge = self.budget.charge(size * size_of::<f64>())?;
        let mut stock = self.stock(shelf);
        match &mut stock.charge {
            Some(earlier) => earlier.absorb(charge),
            none => *none = Some(charge),
        }
        if stock.uncut.len() < size {
            let usual = (4 * stock.last_slab_len).clamp(*SLAB_LENS.start(), *SLAB_LENS.end());
            stock.add_slab(usual.max(size + 7))?;
        }
        Ok(stock.uncut.split_off_mut(..size).expect("the slab has room"))
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        if let Some(own) = self.own.take() {
            if !cfg!(sanitized) {
                self.pool.idle_large.lock().unwrap_or_else(PoisonError::into_inner).push(*own);
            }
            return;
        }
        let (class, size) = class(self.len);
        // SAFETY: the part has the length of its class, and is handed back once, by its only owner.
        let data = unsafe { std::slice::from_raw_parts_mut(self.data, size) };
        self.pool.stock(self.pool.own_shelf()).idle[class].push(data);
    }
}

impl std::ops::Deref for Buffer<'_> {
    type Target = [f64];
    #[inline]
    fn deref(&self) -> &[f64] {
        // SAFETY: the buffer alone owns `data`, which has at least `len` entries and lives as long as it does.
        unsafe { std::slice::from_raw_parts(self.data, self.len) }
    }
}

impl std::ops::DerefMut for Buffer<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(self.data, self.len) }
    }
}
