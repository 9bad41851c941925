//! One line on standard error that says what is going on. It shows only on a terminal, and leaves nothing behind.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::borrow::Cow;
use std::io::Read;
use std::time::Duration;

const ROOM_FOR_TICKER: usize = 4 << 20;

pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn new() -> Self {
        let bar = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        // The ticker panics if it finds no room for its thread. Without it, the line changes only with its text.
        if !bar.is_hidden() && memmap2::MmapMut::map_anon(ROOM_FOR_TICKER).is_ok() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    pub(crate) fn stage(&self, message: impl Into<Cow<'static, str>>) {
        self.set_style("{spinner} {elapsed:>3} {wide_msg}");
        self.update(message);
    }

    pub(crate) fn update(&self, message: impl Into<Cow<'static, str>>) {
        self.0.set_message(message);
    }

    /// Follows the reading of `source`. The `len` of a pipe is 0.
    pub(crate) fn reading<R: Read>(&self, name: String, source: R, len: u64) -> impl Read + use<R> {
        self.set_style(match len {
            0 => "{spinner} {elapsed:>3} {bytes} of {wide_msg}",
            _ => "{spinner} {elapsed:>3} {bar:20} {bytes}/{total_bytes} {wide_msg}",
        });
        self.0.set_position(0);
        self.0.set_length(len);
        self.update(name);
        self.0.wrap_read(source)
    }

    fn set_style(&self, template: &str) {
        self.0.set_style(ProgressStyle::with_template(template).expect("a valid template"));
    }
}
