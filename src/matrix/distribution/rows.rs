//! What makes a matrix one rank's part of a larger one: its entries in other ranks' columns, and a way to reach them.

use super::couplings::{Couplings, Entry, check_flags, is_mirrored, mirror_image, owner};
use super::placement::Placement;
use crate::error::{Result, fail, require};
use crate::matrix::{Matrix, MatrixData};
use crate::mesh::{Flags, HostArray, Layout, NONE, check_finite};
use crate::ranks::{Communicator, Messages, Ranks, lock};
use crate::runtime::{bytes_of, copied, ensure_room};
use crate::simd::Complex;
use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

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
    /// The value of each. Duplicates are summed. For a complex matrix, each is two doubles.
    pub values: &'a [f64],
}

/// How the host handed a matrix over, and so how it updates it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// The diagonal block and the other entries, in calls that do not communicate.
    Block,
    /// Rows with global columns.
    Rows,
    /// A term of a sum.
    Part,
}

#[derive(Clone)]
pub(crate) struct Distribution {
    pub(crate) ranks: Ranks,
    /// From 0, as are the entries.
    pub(crate) first_rows: Vec<i64>,
    /// Those in masked rows only serve their mirror images.
    pub(crate) entries: Arc<Vec<Entry>>,
    /// Those of the host, for what they say about the other triangle.
    pub(super) flags: Flags,
    pub(super) form: Form,
    /// None if the rows are the host's own.
    pub(super) placement: Option<Arc<Placement>>,
    /// The diagonal block that the entries were given for.
    pub(super) block: Weak<MatrixData>,
    /// Made for the first product.
    pub(super) couplings: Arc<Mutex<Option<Arc<Couplings>>>>,
}

impl Distribution {
    pub(crate) fn owner(&self, row: i64) -> usize {
        owner(&self.first_rows, row)
    }

    pub(crate) fn own(&self) -> Range<i64> {
        self.first_rows[self.ranks.rank]..self.first_rows[self.ranks.rank + 1]
    }

    /// The entries of this rank's rows that others hold as their mirror images.
    pub(crate) fn mirror_images(&self, comm: &Communicator) -> Result<Vec<Entry>> {
        let first = self.own().start;
        let images = self.entries.iter().filter(|_| is_mirrored(self.flags)).map(|&(row, column, value)| {
            let image = mirror_image(value, self.flags);
            (self.owner(column), [column as f64, (first + i64::from(row)) as f64, image.re, image.im])
        });
        let entry = |(_, [row, column, re, im]): (_, [f64; 4])| {
            ((row as i64 - first) as u32, column as i64, Complex::new(re, im))
        };
        Ok(comm.post(images)?.records().map(entry).collect())
    }

    /// A line for the report, if faces were moved.
    pub(crate) fn note(&self) -> Option<String> {
        self.placement.as_ref()?.note.clone()
    }

    pub(in crate::matrix) fn bytes(&self) -> usize {
        let couplings = lock(&self.couplings).as_ref().map_or(0, |couplings| couplings.bytes());
        let placement = self.placement.as_ref().map_or(0, |placement| placement.bytes());
        bytes_of(&self.first_rows) + bytes_of(&self.entries) + couplings + placement
    }
}

/// Indices travel as floating-point numbers.
pub(super) fn check_total(rows: i64) -> Result<()> {
    if rows > 1 << 53 {
        fail!(TooLarge, "there are {rows} rows, but the limit is 2^53");
    }
    Ok(())
}

impl Matrix {
    /// Makes this matrix the diagonal block of one rank in a matrix whose rows are dealt out to several. It does not
    /// communicate, but products, dumps and the calls of its preconditioners then do, through `exchange`, and all ranks
    /// must make those together. `exchange` returns whether the messages went through.
    ///
    /// With [`Flags::UPPER`] or [`Flags::LOWER`], each entry stands for its mirror image too. After [`Matrix::update`]
    /// the matrix is refused until this is called again. Unlike [`Matrix::from_rows`], it never moves faces.
    pub fn distribute(
        &mut self,
        given: RankRows,
        flags: Flags,
        exchange: impl Fn(Messages) -> bool + Send + Sync + 'static,
    ) -> Result<()> {
        check_flags(flags)?;
        let field = self.field();
        self.check_field(flags.in_field(field).field())?;
        require!(!self.is_joined(), "the ranks have created this matrix together, so it is distributed already");
        let (RankRows { rank, first_rows, rows, columns, values }, base) = (given, flags.base());
        let total = HostArray::new("first_rows", first_rows, flags).check_offsets()? as i64;
        let ranks = Ranks::new(rank, first_rows.len() - 1, exchange)?;
        check_total(total)?;
        let (own, n) = (first_rows[rank]..first_rows[rank + 1], self.mesh().unknowns());
        let count = own.end - own.start;
        require!(count == n as i64, "first_rows gives rank {rank} {count} rows, but its mesh has {n} unknowns");
        let lengths = (rows.len(), columns.len(), values.len() / field.parts());
        require!(lengths == (lengths.2, lengths.2, lengths.2), "rows, columns and values have {lengths:?} entries");

        ensure_room(32 * rows.len())?;
        let (mut entries, mirrored) = (Vec::with_capacity(rows.len()), is_mirrored(flags));
        for (at, (&row, &column)) in rows.iter().zip(columns).enumerate() {
            let value = field.get(values, at);
            let place = || format!("row {row}, column {column} of the matrix");
            require!(own.contains(&row), "{} is not in the rows of rank {rank}", place());
            require!(
                (base..total + base).contains(&column) && !own.contains(&column),
                "{} is not in the columns of another rank",
                place()
            );
            if self.data.layout.face_of[(row - own.start) as usize] != NONE || (mirrored && value.is_finite()) {
                check_finite(&[value.re, value.im], |_| place())?;
                entries.push(((row - own.start) as u32, column - base, value));
            }
        }
        let mut first_rows = copied(first_rows)?;
        first_rows.iter_mut().for_each(|first| *first -= base);
        self.data = self.with_whole_rows()?.data;
        let (entries, block, couplings) = (Arc::new(entries), Arc::downgrade(&self.data), Arc::default());
        let (form, placement) = (Form::Block, None);
        self.distribution =
            Some(Arc::new(Distribution { ranks, first_rows, entries, flags, form, placement, block, couplings }));
        Ok(())
    }

    pub(crate) fn distribution(&self) -> Option<&Distribution> {
        self.distribution.as_deref()
    }

    /// Whether the ranks have created it together, and so update it together.
    pub(crate) fn is_joined(&self) -> bool {
        self.distribution().is_some_and(|rows| rows.form != Form::Block)
    }

    /// None if the rows that this rank works on are the host's own.
    pub(crate) fn placement(&self) -> Option<&Placement> {
        self.distribution()?.placement.as_deref()
    }

    /// The host's unknowns on this rank, and the first index in its numbering.
    pub(crate) fn host_rows(&self) -> (&Layout, i64) {
        self.placement().map_or((&self.data.layout, self.data.base), |placement| (&placement.host, placement.base))
    }

    /// Refuses a matrix whose faces have gone to other ranks than those of this one.
    pub(crate) fn check_same_placement(&self, other: &Self) -> Result<()> {
        let is_same = match (self.placement(), other.placement()) {
            (Some(ours), Some(theirs)) => std::ptr::eq(ours, theirs) || ours.matches(theirs),
            (ours, theirs) => ours.is_some() == theirs.is_some(),
        };
        require!(
            is_same,
            "the matrix is on another mesh than the preconditioner, or its faces have gone to other ranks: update the \
             preconditioner's matrix instead of creating one"
        );
        Ok(())
    }

    /// The same matrix, with another copy of its diagonal block.
    pub(in crate::matrix) fn with_copy(&self, copy: MatrixData) -> Self {
        let copy = Arc::new(copy);
        let block = self.check_couplings().map_or(Weak::new(), |()| Arc::downgrade(&copy));
        let rows = self.distribution().map(|rows| Distribution { block, ..rows.clone() });
        Self { data: copy, distribution: rows.map(Arc::new) }
    }

    /// Refuses a diagonal block that is newer than the entries beside it.
    pub(crate) fn check_couplings(&self) -> Result<()> {
        require!(
            self.distribution().is_none_or(|rows| rows.block.as_ptr() == Arc::as_ptr(&self.data)),
            "the matrix has been updated, but its entries in other ranks' columns have not: call \
             hdgml_matrix_distribute after each update"
        );
        Ok(())
    }

    /// Runs `work`, for a distributed matrix with one outcome on all ranks.
    pub(crate) fn together<T>(&self, work: impl FnOnce(Option<&Arc<Communicator>>) -> Result<T>) -> Result<T> {
        match self.distribution().map(|rows| Communicator::new(&rows.ranks)) {
            Some(comm) => comm.together(|| work(Some(&comm))),
            None => work(None),
        }
    }

    /// For a check that comes before a call which all ranks make together. A refusal reaches them inside that call.
    pub(crate) fn share_refusal<T>(&self, checked: Result<T>) -> Result<T> {
        checked.or_else(|refusal| self.together(|_| Err(refusal)))
    }

    /// As `share_refusal`, before an update.
    pub(crate) fn share_refused_update<T>(&self, checked: Result<T>) -> Result<T> {
        if self.is_joined() { self.share_refusal(checked) } else { checked }
    }
}
