//! Opaque handles, tagged so that one of the wrong kind is refused.

use super::guard::guard_release;
use crate::error::{Result, fail, require};

/// The high bytes of every tag; the low byte is the kind.
const MAGIC: u64 = u64::from_be_bytes(*b"hdgml\x89\x1a\0");
const KINDS: [&str; 7] =
    ["hdgml_mesh", "hdgml_matrix", "hdgml_hierarchy", "hdgml_precond", "hdgml_assembly", "hdgml_model", "hdgml_ranks"];

#[repr(C)]
struct Tagged<T> {
    tag: u64,
    value: T,
}

/// A C type that stands for a boxed Rust value.
///
/// # Safety
/// Pointers given to the methods are NULL, or point to a handle of some kind that has not been destroyed.
pub(super) trait Handle: Sized {
    type Value;
    /// The C name, one of `KINDS`.
    const NAME: &'static str;

    fn tag() -> u64 {
        MAGIC | KINDS.iter().position(|&kind| kind == Self::NAME).expect("a known kind") as u64
    }

    unsafe fn check(handle: *const Self, argument: &str) -> Result<*mut Self::Value> {
        require!(!handle.is_null(), "{argument} is NULL");
        let tag = if handle.cast::<u64>().is_aligned() { handle.cast::<u64>().read() } else { 0 };
        if tag != Self::tag() {
            match usize::try_from(tag ^ MAGIC).ok().and_then(|kind| KINDS.get(kind)) {
                Some(kind) => fail!(InvalidArgument, "{argument} is a {kind}, not a {}", Self::NAME),
                None => {
                    fail!(InvalidArgument, "{argument} is not a {}: was it destroyed, or never created?", Self::NAME)
                }
            }
        }
        Ok(&raw mut (*handle.cast::<Tagged<Self::Value>>().cast_mut()).value)
    }

    unsafe fn get<'a>(handle: *const Self, argument: &str) -> Result<&'a Self::Value> {
        Ok(&*Self::check(handle, argument)?)
    }

    /// No other call may be using the handle.
    unsafe fn get_mut<'a>(handle: *mut Self, argument: &str) -> Result<&'a mut Self::Value> {
        Ok(&mut *Self::check(handle, argument)?)
    }

    /// Writes a new handle to `out`, and only if `make` succeeds.
    unsafe fn create(out: *mut *mut Self, make: impl FnOnce() -> Result<Self::Value>) -> Result<()> {
        require!(!out.is_null(), "out is NULL");
        out.write_unaligned(Box::into_raw(Box::new(Tagged { tag: Self::tag(), value: make()? })).cast());
        Ok(())
    }

    /// A handle of another kind is left alone, with a message.
    unsafe fn destroy(handle: *mut Self, function: &str) {
        if !handle.is_null() {
            guard_release(function, || {
                Self::check(handle, "the handle")?;
                handle.cast::<u64>().write_volatile(0);
                drop(Box::from_raw(handle.cast::<Tagged<Self::Value>>()));
                Ok(())
            });
        }
    }
}
