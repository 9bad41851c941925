//! The smoother on the shared faces of a level: one Jacobi step, after the private faces and on the way back before.
//!
//! On a shared face, right-hand sides and residuals are the sum of what its sharers have, and corrections are the same
//! on all of them. So a step needs one exchange.

use super::communicator::{Communicator, lock};
use super::sharing::Sharing;
use crate::dense::Write;
use crate::runtime::{bytes_of, offsets_of};
use crate::sweep::{Panels, Sweep};
use std::ops::Range;
use std::sync::{Arc, Mutex};

pub(crate) struct Border {
    /// Where the shared unknowns start. They are the last of the interface unknowns.
    first: usize,
    /// This rank's part of the columns of the shared faces; then of their rows, transposed, unless they are the same.
    sides: Vec<Couplings>,
    /// The transposes of the damped inverses W of the diagonal blocks.
    inverses: Panels,
    /// If the diagonal blocks are the identity: the unknowns of those that this rank has. The panels then leave the
    /// identity out, in T_ss and in W.
    units: Option<Vec<Range<usize>>>,
    sum: Sum,
    /// Ranks apply a preconditioner one call at a time, so one pair serves. Every shared unknown is in some message,
    /// so between exchanges the first has room for the step.
    messages: Mutex<[Vec<f64>; 2]>,
}

pub(super) struct Couplings {
    pub(super) private: Panels,
    /// Those to earlier shared faces, and on one rank half of the diagonal block: T_ss is the sum of the two sides.
    pub(super) shared: Panels,
}

/// Adds up the sharers' entries on the shared faces.
pub(super) struct Sum {
    comm: Arc<Communicator>,
    neighbours: Vec<i32>,
    offsets: Vec<i64>,
    /// The shared unknown at each entry of the messages.
    unknowns: Vec<u32>,
}

impl Sum {
    pub(super) fn new(
        comm: &Arc<Communicator>,
        sharing: &Sharing,
        unknowns_of: impl Fn(usize) -> Range<usize>,
    ) -> Self {
        let size = |faces: &[u32]| faces.iter().map(|&face| unknowns_of(face as usize).len() as i64).sum();
        let unknowns = sharing.faces.items().iter().flat_map(|&face| unknowns_of(face as usize));
        Self {
            comm: comm.clone(),
            neighbours: sharing.neighbours.clone(),
            offsets: offsets_of(sharing.faces.iter().map(size)),
            unknowns: unknowns.map(|unknown| unknown as u32).collect(),
        }
    }

    fn run(&self, values: &mut [f64], [send, receive]: &mut [Vec<f64>; 2]) {
        send.iter_mut().zip(&self.unknowns).for_each(|(entry, &unknown)| *entry = values[unknown as usize]);
        self.comm.exchange(&self.neighbours, (&self.offsets, send), (&self.offsets, receive));
        receive.iter().zip(&self.unknowns).for_each(|(entry, &unknown)| values[unknown as usize] += entry);
    }
}

impl Border {
    pub(super) fn new(
        first: usize,
        sides: Vec<Couplings>,
        inverses: Panels,
        units: Option<Vec<Range<usize>>>,
        sum: Sum,
    ) -> Self {
        let messages = Mutex::new([(); 2].map(|()| vec![0.0; sum.unknowns.len()]));
        Self { first, sides, inverses, units, sum, messages }
    }

    /// The columns and the transposed rows of the shared faces in T, or in Tᵀ.
    fn columns_and_rows(&self, sweep: &Sweep) -> [&Couplings; 2] {
        let last = self.sides.len() - 1;
        (if sweep.transposed { [last, 0] } else { [0, last] }).map(|side| &self.sides[side])
    }

    /// y += T_ss x.
    fn add_product(&self, sweep: &mut Sweep, x: &[f64], y: &mut [f64]) {
        let [columns, rows] = self.columns_and_rows(sweep);
        rows.shared.restrict(sweep, x, Write::Add, y);
        columns.shared.prolong(sweep, x, y);
        self.units.iter().flatten().cloned().flatten().for_each(|unknown| y[unknown] += x[unknown]);
    }

    /// step -= W load, and target += T_ps step. The step is -e_s throughout.
    fn relax(&self, sweep: &mut Sweep, load: &mut [f64], step: &mut [f64], target: &mut [f64]) {
        if self.units.is_some() {
            step.iter_mut().zip(&*load).for_each(|(step, load)| *step -= load);
        }
        if sweep.transposed {
            load.iter_mut().for_each(|value| *value = -*value);
            self.inverses.prolong(sweep, load, step);
        } else {
            self.inverses.restrict(sweep, load, Write::Subtract, step);
        }
        self.columns_and_rows(sweep)[0].private.prolong(sweep, step, target);
    }

    /// Carries a forward sweep over the private faces on to the shared ones, with the residual.
    pub(crate) fn forward(&self, sweep: &mut Sweep, g: &[f64], e: &mut [f64], residual: &mut [f64]) {
        let (messages, first) = (&mut *lock(&self.messages), self.first);
        let ((e_private, load), (private, shared)) = (e.split_at_mut(first), residual.split_at_mut(first));
        load.copy_from_slice(&g[first..]);
        self.columns_and_rows(sweep)[1].private.restrict(sweep, e_private, Write::Subtract, load);
        shared.copy_from_slice(load);
        self.sum.run(load, messages);
        let step = &mut messages[0][..load.len()];
        step.fill(0.0);
        self.relax(sweep, load, step, private);
        self.add_product(sweep, step, shared);
        negate(step, load);
    }

    /// Starts a backward sweep: the shared entries of g become the solution, and the private ones see it.
    pub(crate) fn backward(&self, sweep: &mut Sweep, g: &mut [f64], e: &[f64]) {
        let (messages, first) = (&mut *lock(&self.messages), self.first);
        let (private, load) = g.split_at_mut(first);
        self.columns_and_rows(sweep)[1].private.restrict(sweep, e, Write::Subtract, load);
        let step = &mut messages[0][..load.len()];
        negate(&e[first..], step);
        self.add_product(sweep, step, load);
        self.sum.run(load, messages);
        let step = &mut messages[0][..load.len()];
        negate(&e[first..], step);
        self.relax(sweep, load, step, private);
        negate(step, load);
    }

    /// The messages that this rank sends in one application, and their bytes.
    pub(crate) fn traffic(&self) -> [usize; 2] {
        [2 * self.sum.offsets.windows(2).filter(|ends| ends[0] < ends[1]).count(), 2 * 8 * self.sum.unknowns.len()]
    }

    fn panels(&self) -> impl Iterator<Item = &Panels> {
        self.sides.iter().flat_map(|side| [&side.private, &side.shared]).chain([&self.inverses])
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.panels().map(Panels::scratch_len).max().unwrap_or(0)
    }

    pub(crate) fn bytes(&self) -> usize {
        let vectors = 2 * 8 * self.sum.unknowns.len() + bytes_of(&self.sum.unknowns);
        self.panels().map(Panels::bytes).sum::<usize>()
            + self.units.as_ref().map_or(0, |units| bytes_of(units))
            + vectors
    }
}

fn negate(from: &[f64], to: &mut [f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = -from);
}
