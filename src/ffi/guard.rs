//! The one guard around every call: it holds floating-point traps, catches panics and keeps the message.

mod reserve;

use super::status::{HDGML_ERROR_INTERNAL, HDGML_ERROR_MEMORY, HDGML_OK, hdgml_status, status_of};
use crate::Result;
use std::cell::{Cell, RefCell};
use std::ffi::{c_char, c_int};
use std::fmt::Display;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

const MESSAGE_BYTES: usize = 1024;

thread_local! {
    // A plain array: a thread-local with a destructor would have to allocate, even to report that memory ran out.
    static MESSAGE: RefCell<[u8; MESSAGE_BYTES]> = const { RefCell::new([0; MESSAGE_BYTES]) };
    static INSIDE: Cell<bool> = const { Cell::new(false) };
}

/// The message of the last call on this thread that did not return HDGML_OK, or "" if there was none. Never NULL.
/// The string belongs to the library and changes with the next such call on this thread.
#[unsafe(no_mangle)]
pub extern "C" fn hdgml_last_error() -> *const c_char {
    MESSAGE.with(|message| message.as_ptr().cast_const().cast())
}

/// Allocates nothing. The text may point into the message that it replaces.
pub(super) fn set_message(function: impl Display, text: impl Display) {
    let mut message = [0; MESSAGE_BYTES];
    // What does not fit is cut off, and so is a character that fits only in part.
    _ = write!(&mut message[..MESSAGE_BYTES - 1], "{function}: {text}");
    if let Err(cut) = str::from_utf8(&message) {
        message[cut.valid_up_to()] = 0;
    }
    MESSAGE.set(message);
}

/// Room for the `fenv_t` of any platform.
#[repr(C, align(16))]
struct FloatEnvironment([u8; 128]);

unsafe extern "C" {
    fn feholdexcept(environment: *mut FloatEnvironment) -> c_int;
    fn fesetenv(environment: *const FloatEnvironment) -> c_int;
}

/// Keeps the default hook from printing a panic that becomes a status. Panics elsewhere are reported as before.
fn silence_own_panics() {
    static INSTALLED: std::sync::Once = std::sync::Once::new();
    INSTALLED.call_once(|| {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            if !INSIDE.get() && !std::thread::current().name().is_some_and(|name| name.starts_with("hdgml-")) {
                previous(info);
            }
        }));
    });
}

/// Runs the body of the C function named `function`.
pub(super) fn guard(function: &str, body: impl FnOnce() -> Result<()>) -> hdgml_status {
    guard_status(function, || body().map(|()| HDGML_OK))
}

/// As [`guard`], for a body that has statuses of its own besides errors.
pub(super) fn guard_status(function: &str, body: impl FnOnce() -> Result<hdgml_status>) -> hdgml_status {
    if !reserve::make_room() {
        set_message(function, "the process has no memory left at all");
        return HDGML_ERROR_MEMORY;
    }
    silence_own_panics();
    contain(function, body)
}

/// As [`guard`], for a body that frees memory, which is never refused for the lack of it.
pub(super) fn guard_release(function: &str, body: impl FnOnce() -> Result<()>) {
    reserve::make_room();
    contain(function, || body().map(|()| HDGML_OK));
}

fn contain(function: &str, body: impl FnOnce() -> Result<hdgml_status>) -> hdgml_status {
    // Unused vector lanes and checks for NaN may raise exceptions. Threads that start here inherit the masks.
    let mut environment = FloatEnvironment([0; 128]);
    // SAFETY: the buffer is larger than a `fenv_t`.
    unsafe { feholdexcept(&mut environment) };
    let was_inside = INSIDE.replace(true);
    let status = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(status)) => status,
        Ok(Err(error)) => {
            set_message(function, &error);
            status_of(&error)
        }
        Err(panic) => {
            let text =
                panic.downcast_ref::<&str>().copied().or_else(|| panic.downcast_ref::<String>().map(String::as_str));
            set_message(function, format_args!("internal error, please report it: {}", text.unwrap_or("a panic")));
            HDGML_ERROR_INTERNAL
        }
    };
    INSIDE.set(was_inside);
    reserve::refill();
    // SAFETY: `feholdexcept` filled the buffer.
    unsafe { fesetenv(&environment) };
    status
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_long_message_is_cut_between_characters() {
        assert_eq!(guard("call", || panic!("{}", "é".repeat(MESSAGE_BYTES))), HDGML_ERROR_INTERNAL);
        // SAFETY: the message is a terminated string of this thread.
        let message = unsafe { std::ffi::CStr::from_ptr(hdgml_last_error()) }.to_str().unwrap();
        assert!(message.starts_with("call: internal error") && message.ends_with('é'));
    }
}
