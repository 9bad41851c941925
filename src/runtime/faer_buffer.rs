//! Guards the one allocation of faer, which aborts the process if it fails.
//!
//! On x86 with AVX2, the first large product on a thread takes a buffer and keeps it. It has twice the size of all
//! last-level caches together, and few of its pages are ever touched. Elsewhere each large product takes a smaller one.

use super::room::ensure_room;
use faer::{Accum, MatMut, MatRef, Par};
use std::cell::Cell;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq)]
enum Buffer {
    Wanted,
    Held,
    /// A worker asks only as it starts. Later, another worker could take the room that it has just found.
    Refused,
}

thread_local!(static BUFFER: Cell<Buffer> = const { Cell::new(Buffer::Wanted) });

/// Whether this thread may call faer now. If not, the caller has to do with slower kernels that allocate nothing.
pub(crate) fn faer_has_room() -> bool {
    match BUFFER.get() {
        Buffer::Held => true,
        Buffer::Refused => false,
        Buffer::Wanted => take_buffer(),
    }
}

/// For a worker, while no other one allocates.
pub(super) fn settle_faer_buffer() {
    if !take_buffer() {
        BUFFER.set(Buffer::Refused);
    }
}

fn take_buffer() -> bool {
    static BYTES: LazyLock<usize> = LazyLock::new(|| 2 * all_last_level_caches().unwrap_or(0).max(32 << 20));
    // Under a limit on the address space, as much again stays for the factors.
    let has_room = ensure_room(2 * *BYTES).is_ok();
    if has_room && keeps_buffer() {
        // The smallest product that takes the buffer has more than 16³ terms.
        const SIZE: usize = 17;
        let zeros = MatRef::from_column_major_slice(&[0.0; SIZE * SIZE], SIZE, SIZE);
        let mut entries = [0.0; SIZE * SIZE];
        let product = MatMut::from_column_major_slice_mut(&mut entries, SIZE, SIZE);
        faer::linalg::matmul::matmul(product, Accum::Replace, zeros, zeros, 1.0, Par::Seq);
        BUFFER.set(Buffer::Held);
    }
    has_room
}

fn keeps_buffer() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// In bytes, from the files that faer reads on Linux.
fn all_last_level_caches() -> Option<usize> {
    let read = |name: &str| std::fs::read_to_string(format!("/sys/devices/system/cpu/{name}")).ok();
    let kilobytes: usize = read("cpu0/cache/index3/size")?.trim().strip_suffix('K')?.parse().ok()?;
    let mask = read("cpu0/cache/index3/shared_cpu_map")?;
    let sharers: u32 = mask.chars().filter_map(|digit| digit.to_digit(16)).map(u32::count_ones).sum();
    let last_processor: usize = read("present")?.trim().rsplit(['-', ',']).next()?.parse().ok()?;
    (1024 * kilobytes * (last_processor + 1)).checked_div(sharers as usize)
}
