//! New values for a matrix, and how its preconditioners and the host's lent arrays stay in step with them.

use super::followers::Follower;
use super::import::Import;
use super::{Entries, Matrix, MatrixData, threads_for};
use crate::error::{Result, require};
use crate::mesh::{Flags, Index};
use crate::runtime::Loan;
use crate::simd::Complex;

impl Matrix {
    /// Replaces the values, which may couple only faces that were coupled before. The preconditioners of this matrix,
    /// but not those of its clones, then solve with the new values. Their factors lag until they are updated too.
    pub fn update<I: Index>(&mut self, entries: Entries<I>, flags: Flags) -> Result<()> {
        self.replace(entries, flags, None)
    }

    /// As [`Matrix::update`], for a complex matrix.
    pub fn update_complex<I: Index>(&mut self, entries: Entries<I, Complex>, flags: Flags) -> Result<()> {
        self.update(entries.into_doubles(), flags | Flags::COMPLEX)
    }

    /// As `update`, with the `loan` of [`Matrix::import`]. It ends the loan of the old values.
    pub(crate) fn replace<I: Index>(&mut self, entries: Entries<I>, flags: Flags, loan: Option<&Loan>) -> Result<()> {
        self.share_refusal(entries.check_flags(flags).and_then(|()| self.check_field(flags.field())))?;
        let new = if self.distribution.is_some() {
            self.updated_together(entries, flags, loan)?
        } else {
            let layout = &self.data.layout;
            let import = Import { layout, entries, flags, threads: &threads_for(entries) };
            let imported = import.update(self.data.blocks.pattern.clone())?;
            let new = Self::of(MatrixData::checked(layout.clone(), &import, imported, loan)?, None).watching(loan)?;
            // A distributed matrix has nothing to give back: what it shares belongs to the handle of its block.
            self.loans().for_each(Loan::give_back);
            new
        };
        self.followers.tell(&new);
        *self = Self { followers: std::mem::take(&mut self.followers), ..new };
        Ok(())
    }

    pub(crate) fn follower(&self) -> Follower<Self> {
        self.followers.add(self)
    }

    /// The arrays that it reads in place, and those that it has copied although they were lent.
    pub(crate) fn loans(&self) -> impl Iterator<Item = &Loan> {
        self.data.blocks.loan().into_iter().chain(&self.copied_loans)
    }

    /// This matrix, which will refuse to work once one of the `loans` that it has copied changes.
    pub(crate) fn watching<'a>(mut self, loans: impl IntoIterator<Item = &'a Loan>) -> Result<Self> {
        for loan in loans {
            if !std::ptr::eq(loan.values(), self.data.blocks.stored()) {
                self.copied_loans.push(loan.watching_all()?);
            }
        }
        Ok(self)
    }

    /// Refuses values that the host has lent, and has replaced or changed since. Of those that are read in place only a
    /// sample is compared: residuals read them all as they are, so a change that the sample misses is solved for.
    pub(crate) fn check_current(&self) -> Result<()> {
        require!(
            !self.data.blocks.loan().is_some_and(Loan::is_returned),
            "the diagonal block borrowed its values (HDGML_BORROW), and has been updated since: join it again"
        );
        self.loans().try_for_each(|loan| loan.check_unchanged(self.field().parts(), self.host_rows().1))
    }
}
