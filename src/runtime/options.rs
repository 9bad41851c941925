//! The options string: `key=value` words, read by whoever knows the key.

use crate::error::{Error, Result, fail};
use std::ops::RangeInclusive;

/// An option with a fixed set of values.
pub(crate) trait Choice: Copy + PartialEq + 'static {
    const NAMES: &'static [(&'static str, Self)];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }
}

impl Choice for bool {
    const NAMES: &'static [(&'static str, Self)] =
        &[("true", true), ("false", false), ("1", true), ("0", false), ("yes", true), ("no", false)];
}

pub(crate) struct Options<'a> {
    words: Vec<(&'a str, &'a str)>,
    /// The keys that were asked for: the valid ones.
    known: Vec<&'static str>,
}

impl<'a> Options<'a> {
    /// Reads `text` with `read`, and refuses any key that `read` did not ask for. `owner` names whose they are.
    pub(crate) fn parse<T>(text: &'a str, owner: &str, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut options = Self { words: Vec::new(), known: Vec::new() };
        for word in text.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|word| !word.is_empty()) {
            match word.split_once('=') {
                Some(pair) if !pair.0.is_empty() && !pair.1.is_empty() => options.words.push(pair),
                _ => fail!(InvalidOption, "option \"{word}\" is not of the form key=value, with no spaces around ="),
            }
        }
        let settings = read(&mut options)?;
        let unknown = |key: &str| !options.known.iter().any(|known| known.eq_ignore_ascii_case(key));
        if let Some((key, _)) = options.words.iter().find(|(key, _)| unknown(key)) {
            fail!(
                InvalidOption,
                "unknown option \"{key}\" for {owner}; the valid ones are {}",
                options.known.join(", ")
            );
        }
        Ok(settings)
    }

    /// The last value of `key`, so that a host can append overrides. Earlier ones must be valid too.
    fn value<T>(
        &mut self,
        key: &'static str,
        expected: impl Fn() -> String,
        convert: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.known.push(key);
        let mut last = None;
        for (_, text) in self.words.iter().filter(|(name, _)| name.eq_ignore_ascii_case(key)) {
            let refused = || Error::InvalidOption(format!("option {key}={text} is not valid: expected {}", expected()));
            last = Some(convert(text).ok_or_else(refused)?);
        }
        Ok(last)
    }

    pub(crate) fn choice<T: Choice>(&mut self, key: &'static str) -> Result<Option<T>> {
        let names = || format!("one of {}", T::NAMES.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", "));
        self.value(key, names, |text| {
            T::NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|pair| pair.1)
        })
    }

    pub(crate) fn count(&mut self, key: &'static str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        let expected = || format!("a whole number from {} to {}", range.start(), range.end());
        self.value(key, expected, |text| text.parse().ok().filter(|value| range.contains(value)))
    }

    /// Takes Fortran's `1d-8` too.
    pub(crate) fn number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let expected = || format!("a number from {:?} to {:?}", range.start(), range.end());
        self.value(key, expected, |text| {
            text.replace(['d', 'D'], "e").parse().ok().filter(|value| range.contains(value))
        })
    }

    /// A number of bytes, with an optional K, M, G or T for powers of 1024.
    pub(crate) fn bytes(&mut self, key: &'static str) -> Result<Option<usize>> {
        let expected = || "a positive number of bytes, such as 500000, 800M or 1.5G".to_string();
        self.value(key, expected, |text| {
            let text = text.to_ascii_uppercase();
            let text = text.strip_suffix("IB").or_else(|| text.strip_suffix('B')).unwrap_or(&text);
            let power = ['K', 'M', 'G', 'T'].iter().position(|&unit| text.ends_with(unit));
            let number: f64 = text[..text.len() - usize::from(power.is_some())].parse().ok()?;
            let bytes = number * 1024f64.powi(power.map_or(0, |power| power as i32 + 1));
            (bytes >= 1.0 && bytes.is_finite()).then_some(bytes as usize)
        })
    }
}
