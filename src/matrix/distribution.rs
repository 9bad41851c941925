//! What makes a matrix one rank's part of a larger one: its entries in other ranks' columns, and a way to reach them.

use super::Matrix;
use crate::error::{Result, fail, require};
use crate::mesh::{Flags, HostArray, NONE, check_finite};
use crate::runtime::{bytes_of, copied, ensure_room};
use std::sync::Arc;

/// The arguments of [`Matrix::distribute`].
#[derive(Clone, Copy, Debug)]
pub struct RankRows<'a> {
    /// This rank, from 0.
    pub rank: usize,
    /// Rank `r` has the global rows from `first_rows[r]` up to `first_rows[r + 1]`.
    pub first_rows: &'a [i64],
    /// The global row of each of this rank's entries in other ranks' columns.
    pub rows: &'a [i64],
    /// The global column of each.
    pub columns: &'a [i64],
    /// The value of each. Duplicates are summed.
    pub values: &'a [f64],
}

/// One round of messages. Each of the ranks makes a matching call, and an empty piece is no message.
#[derive(Debug)]
#[non_exhaustive]
pub struct Messages<'a> {
    /// Distinct ranks, other than this one.
    pub ranks: &'a [i32],
    /// `ranks[i]` gets the entries of `send` from `send_offsets[i]` up to `send_offsets[i + 1]`.
    pub send_offsets: &'a [i64],
    /// What is sent.
    pub send: &'a [f64],
    /// Likewise, the piece of `receive` that each rank fills.
    pub receive_offsets: &'a [i64],
    /// What is received.
    pub receive: &'a mut [f64],
}

pub(crate) struct Distribution {
    pub(crate) rank: usize,
    /// From 0, as are the entries.
    pub(crate) first_rows: Vec<i64>,
    /// The row on this rank, the global column and the value, for the free rows.
    pub(crate) entries: Vec<(u32, i64, f64)>,
    /// Whether each entry stands for its mirror image too.
    pub(crate) mirrored: bool,
    pub(crate) exchange: Box<dyn Fn(Messages) -> bool + Send + Sync>,
}

impl Distribution {
    pub(crate) fn owner(&self, row: i64) -> usize {
        self.first_rows.partition_point(|&first| first <= row) - 1
    }

    pub(super) fn bytes(&self) -> usize {
        bytes_of(&self.first_rows) + bytes_of(&self.entries)
    }
}

impl Matrix {
    /// Makes this matrix the diagonal block of one rank in a matrix whose rows are dealt out to several. It does not
    /// communicate, but creating, updating and applying its preconditioners then does, through `exchange`, and all
    /// ranks must make those calls together. `exchange` returns whether the messages went through.
    ///
    /// With [`Flags::UPPER`] or [`Flags::LOWER`], each entry stands for its mirror image too. [`Matrix::update`]
    /// leaves these entries as they are, and another call replaces them.
    pub fn distribute(
        &mut self,
        given: RankRows,
        flags: Flags,
        exchange: impl Fn(Messages) -> bool + Send + Sync + 'static,
    ) -> Result<()> {
        flags.allow(Flags::ONE_BASED | Flags::UPPER | Flags::LOWER)?;
        let (RankRows { rank, first_rows, rows, columns, values }, base) = (given, flags.base());
        let total = HostArray::new("first_rows", first_rows, flags).check_offsets()? as i64;
        let ranks = first_rows.len() - 1;
        require!(rank < ranks, "rank is {rank}, but there are {ranks} ranks, counted from 0");
        // Indices travel as floating-point numbers.
        if total > 1 << 53 || ranks > i32::MAX as usize {
            fail!(TooLarge, "there are {total} rows on {ranks} ranks, but the limits are 2^53 and 2^31 - 1");
        }
        let (own, n) = (first_rows[rank]..first_rows[rank + 1], self.mesh().unknowns());
        let count = own.end - own.start;
        require!(count == n as i64, "first_rows gives rank {rank} {count} rows, but its mesh has {n} unknowns");
        let lengths = (rows.len(), columns.len(), values.len());
        require!(lengths == (lengths.2, lengths.2, lengths.2), "rows, columns and values have {lengths:?} entries");

        ensure_room(24 * values.len())?;
        let mut entries = Vec::with_capacity(values.len());
        for ((&row, &column), &value) in rows.iter().zip(columns).zip(values) {
            let place = || format!("row {row}, column {column} of the matrix");
            require!(own.contains(&row), "{} is not in the rows of rank {rank}", place());
            require!(
                (base..total + base).contains(&column) && !own.contains(&column),
                "{} is not in the columns of another rank",
                place()
            );
            if self.0.layout.face_of[(row - own.start) as usize] != NONE {
                check_finite(&[value], |_| place())?;
                entries.push(((row - own.start) as u32, column - base, value));
            }
        }
        let mut first_rows = copied(first_rows)?;
        first_rows.iter_mut().for_each(|first| *first -= base);
        let mirrored = flags.has(Flags::UPPER | Flags::LOWER);
        self.0 = self.with_whole_rows()?.0;
        self.1 = Some(Arc::new(Distribution { rank, first_rows, entries, mirrored, exchange: Box::new(exchange) }));
        Ok(())
    }

    pub(crate) fn distribution(&self) -> Option<&Arc<Distribution>> {
        self.1.as_ref()
    }

    /// Refuses to do for one rank's block what would be taken to hold for the whole matrix.
    pub(crate) fn check_whole(&self, task: &str) -> Result<()> {
        require!(self.1.is_none(), "the matrix is distributed, and {task} needs a whole one");
        Ok(())
    }
}
