//! Text without a header: tables of numbers, and lists of indices.

use super::refusal::{MOST_ITEMS, Result};
use super::table::Dense;
use super::text::{Lines, shown, whole};
use std::io::Read;

/// A row on each line.
pub(super) fn read_table(mut lines: Lines<impl Read>) -> Result<Dense> {
    let (mut values, mut rows, mut columns) = (Vec::new(), 0, None);
    while let Some(numbers) = lines.next_numbers()? {
        let (found, expected) = (numbers.len(), *columns.get_or_insert(numbers.len()));
        values.extend_from_slice(numbers);
        if found != expected {
            return Err(lines.error(format!("there are {found} number(s), but {expected} on each line before")));
        }
        rows += 1;
    }
    Ok(Dense::from_rows([rows, columns.unwrap_or(0)], values.into()))
}

/// What the entries of a file of lists name.
pub(crate) struct Indices {
    pub(crate) noun: &'static str,
    /// The first index.
    pub(crate) base: usize,
    /// How many things there are. Without a count the indices are mere labels, and one below the first means none.
    pub(crate) count: Option<usize>,
}

impl Indices {
    /// `number` counted from 0, or None if it names nothing.
    fn index(&self, number: f64) -> Result<Option<usize>> {
        let Self { noun, base, count } = *self;
        if count.is_none() && number < base as f64 && number.fract() == 0.0 {
            return Ok(None);
        }
        let end = base + count.unwrap_or(MOST_ITEMS);
        if let Some(index) = whole(number, base..=end).filter(|&index| index < end) {
            return Ok(Some(index - base));
        }
        let hint = match base {
            0 if number == end as f64 => ": is --one-based missing?",
            1 if number == 0.0 => ": is --one-based set by mistake?",
            _ => "",
        };
        Err(format!("{noun} {} is not one of {base} to {}{hint}", shown(number), end as i64 - 1))
    }
}

/// List `k` is `items[offsets[k]..offsets[k + 1]]`, all from 0.
#[derive(Debug)]
pub(crate) struct Lists {
    pub(crate) offsets: Vec<usize>,
    pub(crate) items: Vec<usize>,
}

impl Lists {
    pub(crate) fn new() -> Self {
        Self { offsets: vec![0], items: Vec::new() }
    }

    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = usize>) {
        self.items.extend(list);
        self.offsets.push(self.items.len());
    }

    pub(crate) fn get(&self, list: usize) -> &[usize] {
        &self.items[self.offsets[list]..self.offsets[list + 1]]
    }

    /// For each of `count` items, the lists that hold it, ascending.
    pub(crate) fn transposed(&self, count: usize) -> Self {
        let mut offsets = vec![0; count + 1];
        self.items.iter().for_each(|&item| offsets[item] += 1);
        (0..count).for_each(|item| offsets[item + 1] += offsets[item]);
        let mut items = vec![0; self.items.len()];
        for list in (0..self.offsets.len() - 1).rev() {
            for &item in self.get(list) {
                offsets[item] -= 1;
                items[offsets[item]] = list;
            }
        }
        Self { offsets, items }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.offsets.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }
}

pub(super) fn read_lists(mut lines: Lines<impl Read>, indices: &Indices) -> Result<Lists> {
    let mut lists = Lists::new();
    while let Some(numbers) = lines.next_numbers()? {
        let list: Result<Vec<_>> = numbers.iter().map(|&number| indices.index(number)).collect();
        lists.push(list.map_err(|cause| lines.error(cause))?.into_iter().flatten());
    }
    Ok(lists)
}
