//! Keeps the workers of one call on different cores, without pinning them.
//!
//! Linux often wakes a worker on the core of the one that woke it, above all in a virtual machine, and can leave both
//! there for tens of milliseconds while another core idles. That is as long as several applications take.

#[cfg(target_os = "linux")]
mod places;

#[cfg(target_os = "linux")]
pub(super) use places::Places;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A bit for each core on which a worker has started.
#[derive(Default)]
pub(super) struct Cores([AtomicU64; 16]);

impl Cores {
    /// Takes the calling thread's core, or moves the thread to a free one that it may use.
    pub(super) fn take_one(&self) {
        if system::current_core().is_some_and(|core| !self.claim(core)) {
            system::move_to_first(|core| self.claim(core));
        }
    }

    /// Returns whether the core was free.
    fn claim(&self, core: usize) -> bool {
        let bit = 1 << (core % 64);
        self.0.get(core / 64).is_none_or(|word| word.fetch_or(bit, Relaxed) & bit == 0)
    }
}

#[cfg(target_os = "linux")]
mod system {
    use libc::cpu_set_t;

    pub(super) fn current_core() -> Option<usize> {
        // SAFETY: the call has no arguments.
        usize::try_from(unsafe { libc::sched_getcpu() }).ok()
    }

    pub(super) fn allowed_cores() -> Option<cpu_set_t> {
        // SAFETY: zeros are the empty set, and the call is given its size.
        unsafe {
            let mut allowed = std::mem::zeroed();
            (libc::sched_getaffinity(0, size_of::<cpu_set_t>(), &mut allowed) == 0).then_some(allowed)
        }
    }

    /// Moves the calling thread to the first of its allowed cores that suits, and then allows them all again.
    pub(super) fn move_to_first(suits: impl Fn(usize) -> bool) {
        let (Some(allowed), Some(current)) = (allowed_cores(), current_core()) else { return };
        let most = 8 * size_of::<cpu_set_t>();
        // From the next core on, or the processes of one machine would all go to core 0.
        let mut cores = (1..most).map(|step| (current + step) % most);
        // SAFETY: the cores are within the sets, and the calls are given their size.
        unsafe {
            if let Some(core) = cores.find(|&core| libc::CPU_ISSET(core, &allowed) && suits(core)) {
                let mut only = std::mem::zeroed();
                libc::CPU_SET(core, &mut only);
                libc::sched_setaffinity(0, size_of::<cpu_set_t>(), &only);
                libc::sched_setaffinity(0, size_of::<cpu_set_t>(), &allowed);
            }
        }
    }
}

/// Elsewhere a new thread does not inherit a binding.
#[cfg(not(target_os = "linux"))]
pub(super) struct Places;

#[cfg(not(target_os = "linux"))]
impl Places {
    pub(super) fn of_host() -> Self {
        Self
    }

    pub(super) fn allow(&self) {}
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) fn current_core() -> Option<usize> {
        None
    }

    pub(super) fn move_to_first(_: impl Fn(usize) -> bool) {}
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn each_taker_gets_another_allowed_core_and_may_still_use_all() {
        let (cores, before) = (Cores::default(), system::allowed_cores().unwrap());
        // SAFETY: the set is initialized.
        let allowed = unsafe { libc::CPU_COUNT(&before) } as u32;
        for takers in 1..allowed + 3 {
            cores.take_one();
            let taken: u32 = cores.0.iter().map(|word| word.load(Relaxed).count_ones()).sum();
            assert_eq!(taken, takers.min(allowed));
            // SAFETY: as above.
            assert!(unsafe { libc::CPU_EQUAL(&before, &system::allowed_cores().unwrap()) });
        }
    }
}
