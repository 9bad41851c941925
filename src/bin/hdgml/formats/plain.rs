//! Text without a header: tables of numbers, and lists of indices.

use super::refusal::{MOST_ITEMS, Result};
use super::table::Dense;
use super::text::{Lines, shown, whole};
use std::io::Read;

/// The numbers of a file, whose lines may differ in length.
#[derive(Default)]
struct Rows {
    values: Vec<f64>,
    count: usize,
    /// Of the first line.
    width: usize,
    /// Why the lines are no table.
    raggedness: Option<String>,
    /// Whether a line follows the first one of another length, or that one is longer.
    is_irregular: bool,
}

impl Rows {
    fn read(mut lines: Lines<impl Read>) -> Result<Self> {
        let mut rows = Self::default();
        while let Some(numbers) = lines.next_numbers()? {
            let found = numbers.len();
            rows.values.extend_from_slice(numbers);
            if rows.count == 0 {
                rows.width = found;
            }
            rows.count += 1;
            rows.is_irregular |= rows.raggedness.is_some() || found > rows.width;
            if found != rows.width && rows.raggedness.is_none() {
                let cause = format!("there are {found} number(s), but {} on each line before", rows.width);
                rows.raggedness = Some(lines.error(cause));
            }
        }
        Ok(rows)
    }

    fn into_table(self) -> Result<Dense> {
        self.raggedness.map_or_else(|| Ok(Dense::from_rows([self.count, self.width], self.values.into())), Err)
    }

    /// hypre prints for each rank its first and last index, and then each index with its value.
    fn as_hypres_vector(&self) -> Option<Vec<f64>> {
        let mut pairs = self.values.as_chunks().0.iter();
        let mut values = Vec::new();
        let mut next = *self.values.first().filter(|&&first| self.width == 2 && (first == 0.0 || first == 1.0))?;
        while let Some(&[first, last]) = pairs.next() {
            (first == next).then_some(())?;
            while next <= last {
                let &[_, value] = pairs.next().filter(|&&[index, _]| index == next)?;
                values.push(value);
                next += 1.0;
            }
        }
        self.raggedness.is_none().then_some(values)
    }
}

/// A row on each line.
pub(super) fn read_table(lines: Lines<impl Read>) -> Result<Dense> {
    Rows::read(lines)?.into_table()
}

/// What is known of a file that has to hold one vector.
#[derive(Clone, Copy)]
pub(crate) struct PlainVector {
    pub(crate) len: usize,
    /// Whether the user says that each line goes on where the last one ended.
    pub(crate) is_wrapped: bool,
}

impl PlainVector {
    /// A file that is none of a vector's forms is read as a table, whose shape the caller refuses.
    pub(super) fn read(self, lines: Lines<impl Read>) -> Result<Dense> {
        let rows = Rows::read(lines)?;
        let column = |values: Vec<f64>| Ok(Dense { shape: [values.len(), 1], values: values.into() });
        if let Some(values) = rows.as_hypres_vector().filter(|values| values.len() == self.len) {
            return column(values);
        }
        if rows.values.len() != self.len || rows.count == 1 {
            return rows.into_table();
        }
        // Only a wrapped vector has a short last line. Lines of equal length may be a table that runs down its columns.
        if self.is_wrapped || (rows.raggedness.is_some() && !rows.is_irregular) {
            return column(rows.values);
        }
        if rows.raggedness.is_none() && rows.width > 1 {
            return Err(format!(
                "the {} x {} numbers may run along the lines or down the columns: give --wrapped if each line goes on \
                 where the last one ended, or else write a number to a line",
                rows.count, rows.width
            ));
        }
        rows.into_table()
    }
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
