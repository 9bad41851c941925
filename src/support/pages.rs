//! Huge pages for large allocations, for as long as the system has them at hand.
//!
//! First touches of 4 KiB pages cost as much as the arithmetic of a set-up, and huge pages a fifth of that. But a huge
//! page that the kernel must first compact, or that a virtual machine must fetch from its host, costs 15 times as much
//! as its small ones. So each is touched against the clock, and a slow one pauses their use.

use super::Threads;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const HUGE_PAGE: usize = 2 << 20;
/// A few times what the small pages of a huge one take.
const SLOW: Duration = Duration::from_millis(5);
/// A pause this many times as long as the stall keeps the loss to a hundredth.
const PAUSE_PER_STALL: u32 = 100;
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
/// In milliseconds from `START`.
static PAUSED_UNTIL: AtomicU64 = AtomicU64::new(0);

/// Backs memory that holds only zeros with huge pages.
pub(super) fn back_with_huge_pages(zeros: &mut [u8], threads: &Threads) {
    let skip = zeros.as_ptr().align_offset(HUGE_PAGE).min(zeros.len());
    let len = (zeros.len() - skip) / HUGE_PAGE * HUGE_PAGE;
    threads.for_chunks(&mut zeros[skip..][..len], HUGE_PAGE, &|_, page| {
        let before = START.elapsed();
        if before.as_millis() as u64 >= PAUSED_UNTIL.load(Relaxed) {
            touch_as_huge_page(page);
            let stall = START.elapsed() - before;
            if stall > SLOW {
                PAUSED_UNTIL.store((before + LONGEST_PAUSE.min(PAUSE_PER_STALL * stall)).as_millis() as u64, Relaxed);
            }
        }
    });
}

#[cfg(target_os = "linux")]
fn touch_as_huge_page(page: &mut [u8]) {
    // SAFETY: the page is ours, the advice changes no content, and its first byte is zero already.
    unsafe {
        libc::madvise(page.as_mut_ptr().cast(), page.len(), libc::MADV_HUGEPAGE);
        page.as_mut_ptr().write_volatile(0);
    }
}

#[cfg(not(target_os = "linux"))]
fn touch_as_huge_page(_: &mut [u8]) {}
