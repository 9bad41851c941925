//! A run of exact levels and the smoother after them, as an application goes through it.

use super::smoother::Smoother;
use crate::dense::Write;
use crate::operator::{nth, nth_mut};
use crate::runtime::Doubles;
use crate::sweep::{Fronts, Panels, Sweep};

/// Its unknowns are the inner ones I, which the fronts eliminate, and then the interface unknowns B.
pub(crate) struct Stage {
    pub(crate) unknowns: usize,
    /// The unknowns I.
    pub(crate) inner: usize,
    /// The fronts of each exact level, with the place where its unknowns start.
    pub(crate) fronts: Vec<(usize, Fronts)>,
    /// If the fronts are [lean](super::lean) and factor A_II alone: A_BI, then A_IBᵀ unless it is the same.
    pub(crate) couplings: Vec<Panels>,
    /// None on the last stage of a whole matrix.
    pub(crate) smoother: Option<Smoother>,
}

impl Stage {
    /// The number of its vectors.
    pub(crate) const VECTORS: usize = 4;

    /// Its own vector, one for a solve with A_II, and the two of its smoother.
    pub(crate) fn vector_lens(&self) -> [usize; Self::VECTORS] {
        let [correction, residual] = self.smoother.as_ref().map_or([0; 2], Smoother::vector_lens);
        [self.unknowns, if self.couplings.is_empty() { 0 } else { self.inner }, correction, residual]
    }

    /// Writes the right-hand side of the next stage. `vectors` are those of the cycle, from this stage's on.
    pub(crate) fn descend(&self, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        let [x, inner, rest @ ..] = vectors else { unreachable!() };
        match self.couplings(sweep.transposed) {
            None => self.forward(sweep, x),
            // x_B -= A_BI A_II⁻¹ x_I.
            Some(couplings) => {
                for index in 0..sweep.count {
                    let pairs = nth_mut(inner, sweep.count, index).iter_mut().zip(nth(x, sweep.count, index));
                    pairs.for_each(|(negated, value)| *negated = -value);
                }
                self.forward(sweep, inner);
                self.backward(sweep, inner);
                couplings.prolong(sweep, inner, x);
            }
        }
        self.smoother.iter().for_each(|smoother| smoother.descend(sweep, (x, self.inner), rest));
    }

    /// Takes the solution of the next stage, and leaves its own.
    pub(crate) fn ascend(&self, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        let [x, inner, rest @ ..] = vectors else { unreachable!() };
        self.smoother.iter().for_each(|smoother| smoother.ascend(sweep, (x, self.inner), rest));
        // x_I = A_II⁻¹ (x_I - A_IB x_B).
        if let Some(couplings) = self.couplings(!sweep.transposed) {
            couplings.restrict(sweep, x, Write::Assign, inner);
            for index in 0..sweep.count {
                let pairs = nth_mut(x, sweep.count, index).iter_mut().zip(nth(inner, sweep.count, index));
                pairs.for_each(|(value, product)| *value -= product);
            }
            self.forward(sweep, x);
        }
        self.backward(sweep, x);
    }

    /// The block BI of A or of Aᵀ, if the fronts are lean.
    fn couplings(&self, transposed: bool) -> Option<&Panels> {
        if transposed { self.couplings.last() } else { self.couplings.first() }
    }

    fn forward(&self, sweep: &mut Sweep, x: &mut [f64]) {
        self.fronts.iter().for_each(|(start, fronts)| fronts.forward(sweep, x, *start));
    }

    fn backward(&self, sweep: &mut Sweep, x: &mut [f64]) {
        self.fronts.iter().rev().for_each(|(start, fronts)| fronts.backward(sweep, x, *start));
    }

    pub(crate) fn scratch_len(&self) -> usize {
        let fronts = self.fronts.iter().map(|(_, fronts)| fronts.scratch_len());
        let couplings = self.couplings.iter().map(Panels::scratch_len);
        fronts.chain(couplings).chain(self.smoother.iter().map(Smoother::scratch_len)).max().unwrap_or(0)
    }

    /// The bytes that an application reads, vectors aside.
    pub(crate) fn bytes_read(&self) -> usize {
        let fronts: usize = self.fronts.iter().map(|(_, fronts)| fronts.bytes_read()).sum();
        let exact = self.couplings.first().map_or(fronts, |couplings| 2 * (fronts + couplings.bytes()));
        exact + 2 * self.smoother.as_ref().map_or(0, Smoother::bytes)
    }
}
