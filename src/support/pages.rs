//! Huge pages for large allocations, for as long as the system has them at hand.
//!
//! First touches of 4 KiB pages cost as much as the arithmetic of a set-up, and huge pages a fifth of that. But a huge
//! page that the kernel must first compact, or that a virtual machine must fetch from its host, costs 15 times as much
//! as its small ones. So each is touched against the clock, and two slow ones in a row pause their use.

use super::Threads;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub(super) const HUGE_PAGE: usize = 2 << 20;
/// A few times what the small pages of a huge one take.
const SLOW: Duration = Duration::from_millis(8);
/// A pause this many times as long as the stall keeps the loss to a hundredth.
const PAUSE_PER_STALL: u32 = 100;
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
/// In milliseconds from `START`.
static PAUSED_UNTIL: AtomicU64 = AtomicU64::new(0);
/// A single stall is as likely the scheduler's doing.
static LAST_WAS_SLOW: AtomicBool = AtomicBool::new(false);

/// Backs memory that holds only zeros with huge pages.
pub(super) fn back_with_huge_pages(zeros: &mut [u8], threads: &Threads) {
    let skip = zeros.as_ptr().align_offset(HUGE_PAGE).min(zeros.len());
    let len = (zeros.len() - skip) / HUGE_PAGE * HUGE_PAGE;
    let is_paused = || (START.elapsed().as_millis() as u64) < PAUSED_UNTIL.load(Relaxed);
    // Advice for each page would make the threads wait for each other's touches.
    if len == 0 || is_paused() || !advise(&mut zeros[skip..][..len], true) {
        return;
    }
    threads.for_chunks(&mut zeros[skip..][..len], HUGE_PAGE, &|_, page| {
        if is_paused() {
            advise(page, false);
            return;
        }
        let before = START.elapsed();
        // SAFETY: the byte is ours, and is zero already.
        unsafe { page.as_mut_ptr().write_volatile(0) };
        let stall = START.elapsed() - before;
        if LAST_WAS_SLOW.swap(stall > SLOW, Relaxed) && stall > SLOW {
            PAUSED_UNTIL.store((before + LONGEST_PAUSE.min(PAUSE_PER_STALL * stall)).as_millis() as u64, Relaxed);
        }
    });
}

/// Returns whether the system took the advice.
#[cfg(target_os = "linux")]
fn advise(pages: &mut [u8], huge: bool) -> bool {
    let advice = if huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
    // SAFETY: the pages are ours, and the advice changes no content.
    unsafe { libc::madvise(pages.as_mut_ptr().cast(), pages.len(), advice) == 0 }
}

#[cfg(not(target_os = "linux"))]
fn advise(_: &mut [u8], _: bool) -> bool {
    false
}
