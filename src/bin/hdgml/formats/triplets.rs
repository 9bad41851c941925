//! A matrix as lines of a row, a column and a value: bare, or under the ranges that hypre's IJ interface prints.

use super::refusal::{MOST_ITEMS, Result};
use super::table::Sparse;
use super::text::{Lines, shown, whole};
use std::io::Read;
use std::ops::RangeInclusive;

const BANNER: &str = "\"%%MatrixMarket matrix coordinate real general\"";

pub(super) fn read(mut lines: Lines<impl Read>) -> Result<Sparse> {
    // The indices stay as in the file until its first one is known.
    let mut matrix = Sparse::default();
    let mut declared: Option<RangeInclusive<usize>> = None;
    while let Some(numbers) = lines.next_numbers()? {
        let outcome = match *numbers {
            [row, column, value] => index(row).and_then(|row| Ok((row, index(column)?))).map(|(row, column)| {
                matrix.push(row, column, value.into());
            }),
            [first_row, last_row, first_column, last_column]
                if [first_row, last_row] == [first_column, last_column]
                    && (declared.is_some() || matrix.rows.is_empty()) =>
            {
                with_next_rank(declared.clone(), first_row, last_row).map(|range| declared = Some(range))
            }
            _ => Err(format!(
                "expected a row, a column and a value, but found {} number(s): any other matrix needs the banner of \
                 Matrix Market, such as {BANNER}, and then \"rows columns entries\"",
                numbers.len()
            )),
        };
        outcome.map_err(|cause| lines.error(cause))?;
    }
    let indices = || matrix.rows.iter().chain(&matrix.columns).map(|&index| index as usize);
    let (least, most) = indices().min().zip(indices().max()).ok_or_else(|| lines.error("the file has no entries"))?;
    let range = match declared {
        Some(range) if range.contains(&least) && range.contains(&most) => range,
        Some(range) => return Err(one_ranks_part(&range)),
        None if starts_with_sizes(&matrix, most) => {
            return Err(format!(
                "the first line of numbers may be an entry, or the numbers of rows, columns and entries: put the \
                 banner of Matrix Market above them, such as {BANNER}"
            ));
        }
        None => least.min(1)..=most,
    };
    if *range.start() > 1 {
        return Err(one_ranks_part(&range));
    }
    let shift = u32::from(*range.start() == 0);
    matrix.rows.iter_mut().chain(&mut matrix.columns).for_each(|index| *index += shift);
    matrix.shape = [range.end() + 1 - range.start(); 2];
    if matrix.lacks_its_end() {
        let last = range.end();
        return Err(lines.error(format!(
            "the file seems to be cut off, since only row {last} lacks entries: if it is whole, give it the header \
             of Matrix Market, which declares their number"
        )));
    }
    Ok(matrix)
}

fn index(number: f64) -> Result<usize> {
    whole(number, 0..=MOST_ITEMS - 1).ok_or_else(|| format!("{} is not the number of a row or a column", shown(number)))
}

/// hypre writes a file for each rank. They may be joined in their order.
fn with_next_rank(so_far: Option<RangeInclusive<usize>>, first: f64, last: f64) -> Result<RangeInclusive<usize>> {
    let (first, last) = (index(first)?, index(last)?);
    match so_far {
        None => Ok(first..=last),
        Some(so_far) if first == so_far.end() + 1 => Ok(*so_far.start()..=last),
        Some(so_far) => Err(format!("this rank's rows start at {first}, but the last one's ended at {}", so_far.end())),
    }
}

fn one_ranks_part(rows: &RangeInclusive<usize>) -> String {
    format!(
        "the file declares rows {} to {}, so it is a part of one of hypre's matrices: join the files of all ranks",
        rows.start(),
        rows.end()
    )
}

/// Matrix Market without its banner would otherwise have its count added to the last diagonal entry.
fn starts_with_sizes(matrix: &Sparse, most: usize) -> bool {
    let count = whole(matrix.values.get(0).re, most..=usize::MAX);
    [matrix.rows[0], matrix.columns[0]] == [most as u32; 2] && count.is_some()
}
