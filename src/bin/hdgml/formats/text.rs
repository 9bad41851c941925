//! Lines of numbers, however they were encoded, ended, separated and spelled.

use super::ending::Spelling;
use super::refusal::Result;
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};
use std::fmt::Display;
use std::io::{BufRead, BufReader, Read};

pub(super) struct Lines<R> {
    source: BufReader<DecodeReaderBytes<R, Vec<u8>>>,
    line: Vec<u8>,
    /// Of `line`, from 1.
    number: usize,
    /// Whether `line` has yet to be handed out.
    pending: bool,
    after_carriage_return: bool,
    /// Whether the file ends with `line`, without a line end.
    is_open: bool,
    longest: Spelling,
    numbers: Vec<f64>,
    takes_pairs: bool,
}

impl<R: Read> Lines<R> {
    /// A byte-order mark selects UTF-8 or UTF-16. Without one, numbers are ASCII and comments may be anything.
    pub(super) fn new(source: R) -> Self {
        let decoded = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source);
        let source = BufReader::with_capacity(1 << 16, decoded);
        Self {
            source,
            line: Vec::new(),
            number: 0,
            pending: false,
            after_carriage_return: false,
            is_open: false,
            longest: Spelling::default(),
            numbers: Vec::new(),
            takes_pairs: false,
        }
    }

    /// From now on (1.5,2) is two numbers: Fortran and C++ print a complex one so.
    pub(super) fn take_pairs(&mut self) {
        self.takes_pairs = true;
    }

    pub(super) fn number(&self) -> usize {
        self.number
    }

    pub(super) fn error(&self, cause: impl Display) -> String {
        format!("line {}: {cause}", self.number)
    }

    pub(super) fn text(&self) -> String {
        String::from_utf8_lossy(&self.line).trim().to_string()
    }

    /// Moves to the next line, which LF, CRLF or CR may end. False at the end of the file.
    pub(super) fn advance(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.pending) {
            return Ok(true);
        }
        self.line.clear();
        loop {
            let buffer = self.source.fill_buf().map_err(|cause| cause.to_string())?;
            if std::mem::take(&mut self.after_carriage_return) && buffer.starts_with(b"\n") {
                self.source.consume(1);
                continue;
            }
            if buffer.is_empty() && self.line.is_empty() {
                return Ok(false);
            }
            let len = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0)).unwrap_or(buffer.len());
            let end = buffer.get(len).copied();
            self.line.extend_from_slice(&buffer[..len]);
            self.source.consume(len + usize::from(end.is_some()));
            if end.is_some() || len == 0 {
                self.number += 1;
                self.is_open = end.is_none();
                self.after_carriage_return = end == Some(b'\r');
                return match end {
                    Some(0) => Err(self.error(
                        "a zero byte: this is neither a PETSc binary file nor text (UTF-16 needs a byte-order mark)",
                    )),
                    _ => Ok(true),
                };
            }
        }
    }

    /// Skips leading comments up to one that is `wanted`, or else up to the first numbers.
    pub(super) fn find_comment(&mut self, wanted: impl Fn(&str) -> bool) -> Result<bool> {
        while self.advance()? {
            if !without_comment(&self.line).is_empty() {
                self.pending = true;
                return Ok(false);
            }
            if wanted(&self.text()) {
                return Ok(true);
            }
        }
        if self.number == 0 { Err("the file is empty".into()) } else { Ok(false) }
    }

    /// The numbers on the next line that is not blank or a comment. A lone dash is a line of no numbers.
    pub(super) fn next_numbers(&mut self) -> Result<Option<&[f64]>> {
        while self.advance()? {
            if self.takes_pairs {
                open_pairs(&mut self.line);
            }
            let data = without_comment(&self.line);
            if !data.is_empty() {
                self.numbers.clear();
                if data != b"-" {
                    split_numbers(data, &mut self.numbers).map_err(|word| self.error(not_a_number(word)))?;
                }
                if self.is_open && self.line.ends_with(data) && self.longest.may_continue(data) {
                    return Err(self.error(
                        "the file ends without a line end, in a number that is shorter than those before it: if it \
                         was not cut off, add the line end",
                    ));
                }
                self.longest.observe(data);
                return Ok(Some(&self.numbers));
            }
        }
        Ok(None)
    }
}

/// Blanks the brackets and the comma of each pair. Brackets around anything else stay, and are refused.
fn open_pairs(mut line: &mut [u8]) {
    let find = |text: &[u8], mark: u8| text.iter().position(|&byte| byte == mark);
    while let Some((open, close)) = find(line, b'(').zip(find(line, b')')).filter(|(open, close)| open < close) {
        if let [real, imaginary] = line[open + 1..close].split(|&byte| byte == b',').collect::<Vec<_>>()[..]
            && !real.trim_ascii().is_empty()
            && !imaginary.trim_ascii().is_empty()
        {
            [open, open + 1 + real.len(), close].into_iter().for_each(|at| line[at] = b' ');
        }
        line = &mut line[close + 1..];
    }
}

/// A mark that touches a word starts no comment: 1.#INF is not 1.
/// Also drops the empty cells that a spreadsheet leaves at the end, and the end-of-file mark of DOS.
fn without_comment(line: &[u8]) -> &[u8] {
    let starts_word = |at: usize| at == 0 || line[at - 1].is_ascii_whitespace();
    let is_mark = |at: usize| matches!(line[at], b'%' | b'#' | b'!') && starts_word(at) && !is_failed_cell(&line[at..]);
    let data = &line[..(0..line.len()).find(|&at| is_mark(at)).unwrap_or(line.len())];
    let last = data.iter().rposition(|byte| !byte.is_ascii_whitespace() && !b",;\x1a".contains(byte));
    data[..last.map_or(0, |last| last + 1)].trim_ascii_start()
}

/// Whether `text` starts with what a spreadsheet writes for a failed formula, in any language: #N/A, #DIV/0!, #NAME?
fn is_failed_cell(text: &[u8]) -> bool {
    const NOT_AVAILABLE: [&str; 9] = ["N/A", "NV", "N/D", "N/B", "I/T", "BRAK", "YOK", "Н/Д", "GETTING_DATA"];
    let Some(text) = text.strip_prefix(b"#") else { return false };
    let name = text.split(|byte| byte.is_ascii_whitespace() || b",;\"".contains(byte)).next().unwrap_or_default();
    let is_exclaimed = matches!(name, [_, _, .., b'!' | b'?']) && !name.iter().any(u8::is_ascii_lowercase);
    is_exclaimed || NOT_AVAILABLE.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
}

/// A line has one kind of separator, so that decimal commas are refused, not split. Fails with the bad
/// word, or with the line if the word is likely to be a fragment.
fn split_numbers<'a>(data: &'a [u8], numbers: &mut Vec<f64>) -> std::result::Result<(), &'a [u8]> {
    let separator = [b';', b','].into_iter().find(|mark| data.contains(mark));
    for word in data.split(|byte| separator.map_or(byte.is_ascii_whitespace(), |mark| mark == *byte)) {
        if word.is_empty() && separator.is_none() {
            continue;
        }
        let text = str::from_utf8(word).map_err(|_| word)?.trim().trim_matches('"');
        match text.parse() {
            Ok(number) => numbers.push(number),
            Err(_) => split_fortran(text, numbers).ok_or(if text.contains([' ', '\t', '(']) { data } else { word })?,
        }
    }
    Ok(())
}

/// In fields that are just wide enough, the minus sign of a real number touches the number before it.
fn split_fortran(word: &str, numbers: &mut Vec<f64>) -> Option<()> {
    let mut start = 0;
    for (at, _) in word.match_indices('-') {
        let follows_digit = word[..at].ends_with(|c: char| c.is_ascii_digit());
        if follows_digit && word[at + 1..].trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('.') {
            numbers.push(fortran_number(&word[start..at])?);
            start = at;
        }
    }
    numbers.push(fortran_number(&word[start..])?);
    Some(())
}

/// The exponent's letter may be D or Q, and an exponent of three digits has none: 1.5-100.
fn fortran_number(word: &str) -> Option<f64> {
    let mut text = word.replace(['d', 'D', 'q', 'Q'], "e");
    if let Some(sign) = text.rfind(['+', '-'])
        && text.len() - sign == 4
        && text[..sign].contains('.')
        && !text[..sign].ends_with(['e', 'E'])
    {
        text.insert(sign, 'e');
    }
    text.parse().ok()
}

fn not_a_number(word: &[u8]) -> String {
    let text: String = String::from_utf8_lossy(word).chars().take(60).collect();
    let hint = match text.trim() {
        "" => "a cell is empty",
        text if text.match_indices('#').any(|(at, _)| is_failed_cell(&text.as_bytes()[at..])) => {
            "a spreadsheet writes this where a formula has failed"
        }
        text if text.contains("**") => "Fortran writes asterisks where a number is too wide for its format",
        text if text.contains('(') || text.ends_with(['j', 'i']) && text.contains(char::is_numeric) => {
            "are the values complex? Write them as complex Matrix Market, with two numbers for each"
        }
        text if text.contains(char::is_alphabetic) && !text.contains(char::is_numeric) => {
            "if it is a heading, start it with #"
        }
        text if text.contains(',') => "the decimal mark is a point, and a line has one kind of separator",
        _ => return format!("{text:?} is not a number"),
    };
    format!("{text:?} is not a number: {hint}")
}

/// `number` as an integer, if it is one and lies in `range`.
pub(super) fn whole(number: f64, range: std::ops::RangeInclusive<usize>) -> Option<usize> {
    let integer = number as usize;
    (integer as f64 == number && range.contains(&integer)).then_some(integer)
}

/// A number for a message: in full if it is of a usual size.
pub(super) fn shown(number: f64) -> String {
    if number == 0.0 || (1e-4..1e16).contains(&number.abs()) { number.to_string() } else { format!("{number:e}") }
}
