//! Large scratch buffers, first fit in a few large mappings. Only the pages below a mapping's high-water mark are
//! fetched and charged, so fronts of ever different sizes reuse the same pages.

use super::pages::{HUGE_PAGE, fetch_pages};
use super::room::{has_room_for_small, refusal, spares_other_threads};
use super::{Budget, Charge, Threads};
use crate::error::Result;
use memmap2::{MmapOptions, MmapRaw};
use std::ops::Range;

/// A new mapping has room for this many buffers like the one that needs it, and at least this many bytes.
const GROWTH: usize = 16;
const LEAST_MAPPED: usize = 256 << 20;
const CACHE_LINE: usize = 64;

#[derive(Default)]
pub(super) struct Heap {
    regions: Vec<Region>,
}

struct Region {
    map: MmapRaw,
    /// Addresses. The gaps ascend and do not touch, and the last one ends the region.
    gaps: Vec<Range<usize>>,
    charged_to: usize,
    fetched_to: usize,
    charge: Charge,
}

impl Heap {
    /// Bytes that start on a cache line, and are the caller's until it gives them back or the heap is dropped.
    pub(super) fn take(&mut self, bytes: usize, budget: &Budget) -> Result<*mut u8> {
        let bytes = bytes.next_multiple_of(CACHE_LINE);
        let fits = |region: &Region| region.gaps.iter().any(|gap| gap.len() > bytes);
        if !self.regions.iter().any(fits) {
            // A refusal should name max_memory, if that is the nearer limit.
            drop(budget.charge(bytes)?);
            self.regions.push(Region::new(bytes, budget)?);
        }
        self.regions.iter_mut().find(|region| fits(region)).expect("a region has room").take(bytes, budget)
    }

    /// `start` and `bytes` are those of an earlier `take`.
    pub(super) fn give_back(&mut self, start: *mut u8, bytes: usize) {
        let freed = start.addr()..start.addr() + bytes.next_multiple_of(CACHE_LINE);
        let holds = |region: &&mut Region| (region.map.as_ptr().addr()..region.charged_to).contains(&freed.start);
        let gaps = &mut self.regions.iter_mut().find(holds).expect("the buffer came from this heap").gaps;
        let mut index = gaps.partition_point(|gap| gap.start < freed.start);
        if index > 0 && gaps[index - 1].end == freed.start {
            index -= 1;
            gaps[index].end = freed.end;
        } else {
            gaps.insert(index, freed);
        }
        if gaps[index].end == gaps[index + 1].start {
            gaps[index].end = gaps.remove(index + 1).end;
        }
    }
}

impl Region {
    fn new(bytes: usize, budget: &Budget) -> Result<Self> {
        let map = |len: usize| {
            let len = Some(len.saturating_add(3 * HUGE_PAGE)).filter(|&len| spares_other_threads(len))?;
            let map = MmapOptions::new().len(len).no_reserve_swap().map_anon().ok();
            map.filter(|_| has_room_for_small())
        };
        // Under a limit on the address space, room that is never used would take it from the factors.
        let generous = (!has_address_limit()).then(|| map(bytes.saturating_mul(GROWTH).max(LEAST_MAPPED))).flatten();
        let map = MmapRaw::from(generous.or_else(|| map(bytes)).ok_or_else(|| refusal(bytes))?);
        let start = map.as_ptr().addr().next_multiple_of(HUGE_PAGE);
        let end = (map.as_ptr().addr() + map.len()) / HUGE_PAGE * HUGE_PAGE;
        let gaps = std::iter::once(start..end).collect();
        Ok(Self { map, gaps, charged_to: start, fetched_to: start, charge: budget.charge(0)? })
    }

    fn take(&mut self, bytes: usize, budget: &Budget) -> Result<*mut u8> {
        let index = self.gaps.iter().position(|gap| gap.len() >= bytes).expect("the region has room");
        let (start, end) = (self.gaps[index].start, self.gaps[index].start + bytes);
        if end > self.charged_to {
            self.charge.absorb(budget.charge(end - self.charged_to)?);
            self.charged_to = end;
        }
        // A small problem is better off with the few small pages that it touches.
        let wanted = if end - self.map.as_ptr().addr() < 2 * HUGE_PAGE { 0 } else { end.next_multiple_of(HUGE_PAGE) };
        if wanted > self.fetched_to {
            let fresh = self.map.as_mut_ptr().with_addr(self.fetched_to);
            // SAFETY: these pages are in the mapping, and past every buffer that was ever handed out.
            fetch_pages(unsafe { std::slice::from_raw_parts_mut(fresh, wanted - self.fetched_to) }, &Threads::ONE);
        }
        self.fetched_to = self.fetched_to.max(end.next_multiple_of(HUGE_PAGE));
        self.gaps[index].start = end;
        if self.gaps[index].is_empty() && index + 1 < self.gaps.len() {
            self.gaps.remove(index);
        }
        Ok(self.map.as_mut_ptr().with_addr(start))
    }
}

#[cfg(unix)]
fn has_address_limit() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the call only writes `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) != 0 || limit.rlim_cur != libc::RLIM_INFINITY }
    })
}

#[cfg(not(unix))]
fn has_address_limit() -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buffers_never_overlap_and_their_room_is_used_again() {
        let (budget, mut heap, mut random) = (Budget::unlimited(), Heap::default(), fastrand::Rng::with_seed(1));
        let mut live = Vec::<(*mut u8, usize)>::new();
        for _ in 0..5000 {
            if live.len() == 8 || (!live.is_empty() && random.bool()) {
                let (start, bytes) = live.swap_remove(random.usize(..live.len()));
                heap.give_back(start, bytes);
            } else {
                let bytes = random.usize(1..1 << 20);
                let start = heap.take(bytes, &budget).unwrap();
                assert!(live.iter().all(|&(other, len)| other.addr() + len <= start.addr() || start.addr() + bytes <= other.addr()));
                live.push((start, bytes));
            }
        }
        assert!(budget.peak() < 11 << 20, "{}", budget.peak());
        live.into_iter().for_each(|(start, bytes)| heap.give_back(start, bytes));
        assert!(heap.regions.iter().all(|region| region.gaps.len() == 1));
    }
}
