//! Whether the system has room, asked before the allocations that would abort the process if it had none.

mod machine;

pub(crate) use machine::{Supply, supplies};

use crate::error::{Error, Result};

/// Small vectors and messages abort the process if they find no memory, so large allocations leave them this much.
const ROOM_FOR_SMALL: usize = 1 << 20;

pub(crate) fn bytes_of<T>(items: &[T]) -> usize {
    size_of_val(items)
}

/// Fails unless the system would grant `bytes` now. Index arrays are many and small, and would abort the process
/// if they ran out of memory, so each step that builds them asks first for more than it will need.
pub(crate) fn ensure_room(bytes: usize) -> Result<()> {
    if bytes < 4096 || has_room(bytes.saturating_add(ROOM_FOR_SMALL)) { Ok(()) } else { Err(refusal(bytes)) }
}

pub(super) fn has_room_for_small() -> bool {
    has_room(ROOM_FOR_SMALL)
}

fn has_room(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    spares_other_threads(bytes) && probe.try_reserve_exact(bytes).is_ok() && std::hint::black_box(probe).capacity() > 0
}

/// Whether a worker may even try to take `bytes`. Under a limit, a try that only just succeeds would leave nothing for a
/// small allocation of another worker. Those take a page each once the allocator has no room for an arena.
pub(super) fn spares_other_threads(bytes: usize) -> bool {
    rayon::current_thread_index().is_none()
        || spare_address_space().is_none_or(|spare| spare >= bytes.saturating_add(2 * ROOM_FOR_SMALL))
}

/// None without a limit. It allocates nothing.
#[cfg(target_os = "linux")]
fn spare_address_space() -> Option<usize> {
    use std::io::Read;
    let (mut limit, mut text) = (libc::rlimit { rlim_cur: 0, rlim_max: 0 }, [0; 32]);
    // SAFETY: the first call only writes `limit`, and the second only reads a constant.
    let (failed, page) = unsafe { (libc::getrlimit(libc::RLIMIT_AS, &mut limit), libc::sysconf(libc::_SC_PAGESIZE)) };
    if failed != 0 || limit.rlim_cur == libc::RLIM_INFINITY {
        return None;
    }
    let len = std::fs::File::open("/proc/self/statm").and_then(|mut file| file.read(&mut text)).ok()?;
    let pages: usize = str::from_utf8(&text[..len]).ok()?.split(' ').next()?.parse().ok()?;
    Some((limit.rlim_cur as usize).saturating_sub(pages * page as usize))
}

#[cfg(not(target_os = "linux"))]
fn spare_address_space() -> Option<usize> {
    None
}

pub(super) fn refusal(bytes: usize) -> Error {
    Error::OutOfMemory(format!("the system refused an allocation of {bytes} bytes"))
}

/// Makes room for `more` items in a vector whose final length is not known.
#[inline]
pub(crate) fn grow<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    if items.capacity() - items.len() < more {
        let len = items.len().saturating_add(more).max(2 * items.len());
        ensure_room(len.saturating_mul(size_of::<T>()))?;
        items.try_reserve_exact(len - items.len()).map_err(|_| refusal(len.saturating_mul(size_of::<T>())))?;
    }
    Ok(())
}
