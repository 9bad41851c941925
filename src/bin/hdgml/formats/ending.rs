//! Whether a file was cut off within its last number. Only the spelling of the numbers before it can tell.

/// A number with fewer digits was typed, or is round, and says nothing about how the others are printed.
const FEWEST_PRINTED_DIGITS: usize = 5;
/// A cut after so many digits changes nothing that matters.
const ENOUGH_DIGITS: usize = 12;

#[derive(Clone, Copy, Default)]
pub(super) struct Spelling {
    digits: usize,
    exponent_digits: usize,
}

impl Spelling {
    fn of(word: &[u8]) -> Self {
        let count = |part: &[u8]| part.iter().filter(|byte| byte.is_ascii_digit()).count();
        let (mantissa, exponent) = word.split_at(word.iter().position(u8::is_ascii_alphabetic).unwrap_or(word.len()));
        Self { digits: count(mantissa), exponent_digits: count(exponent) }
    }

    /// Makes this the longest spelling, of the lines so far and of `data`.
    pub(super) fn observe(&mut self, data: &[u8]) {
        let (word, _) = last_word(data);
        let Self { digits, exponent_digits } = Self::of(word);
        if digits >= FEWEST_PRINTED_DIGITS && word.contains(&b'.') {
            self.digits = self.digits.max(digits);
            self.exponent_digits = self.exponent_digits.max(exponent_digits);
        }
    }

    /// Whether the last word of `data` may be the start of a number that is spelled like the others.
    pub(super) fn may_continue(mut self, data: &[u8]) -> bool {
        let (word, before) = last_word(data);
        self.observe(before);
        let last = Self::of(word);
        last.exponent_digits < self.exponent_digits
            || (last.exponent_digits == 0 && last.digits < self.digits.min(ENOUGH_DIGITS))
    }
}

/// The last word, and what stands before its separator.
fn last_word(data: &[u8]) -> (&[u8], &[u8]) {
    match data.iter().rposition(|byte| byte.is_ascii_whitespace() || b",;".contains(byte)) {
        Some(separator) => (&data[separator + 1..], data[..separator].trim_ascii_end()),
        None => (data, &[]),
    }
}
