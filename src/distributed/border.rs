//! The smoother on the shared faces of a level: one Jacobi step, after the private faces and on the way back before.
//!
//! On a shared face, right-hand sides and residuals are the sum of what its sharers have, and corrections are the same
//! on all of them. So a step needs one exchange. Places in vectors count doubles.

use crate::dense::{Write, add_scaled};
use crate::multilevel::SharedSmoother;
use crate::ranks::{Communicator, Halo, lock};
use crate::runtime::bytes_of;
use crate::sweep::{Panels, Sweep};
use std::sync::{Arc, Mutex};

pub(super) struct Border {
    pub(super) comm: Arc<Communicator>,
    /// Where the shared unknowns start. They are the last of the interface unknowns.
    pub(super) first: usize,
    /// This rank's part of the columns of the shared faces; then of their rows, transposed, unless they are the same.
    pub(super) sides: Vec<Couplings>,
    /// W - I, for the damped relaxation W of each face. It is not stored where it is zero.
    pub(super) relaxations: Panels,
    /// The diagonal J on the faces whose diagonal block this rank has, and zero on the others.
    pub(super) diagonal: Vec<i8>,
    pub(super) halo: Halo,
    /// The shared unknown at each entry of the messages.
    pub(super) unknowns: Vec<u32>,
    /// Ranks apply a preconditioner one call at a time, so one pair serves. Every shared unknown is in some message,
    /// so between exchanges the first has room for the step.
    pub(super) messages: Mutex<[Vec<f64>; 2]>,
}

pub(super) struct Couplings {
    pub(super) private: Panels,
    /// Those to earlier shared faces.
    pub(super) shared: Panels,
}

impl Border {
    /// Adds up the sharers' entries.
    fn sum(&self, values: &mut [f64], [send, receive]: &mut [Vec<f64>; 2]) {
        send.iter_mut().zip(&self.unknowns).for_each(|(entry, &unknown)| *entry = values[unknown as usize]);
        self.halo.forward(&self.comm, send, receive);
        receive.iter().zip(&self.unknowns).for_each(|(entry, &unknown)| values[unknown as usize] += entry);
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
        y.iter_mut().zip(x.iter().zip(&self.diagonal)).for_each(|(y, (x, &sign))| *y += f64::from(sign) * x);
    }

    /// step -= W load, and target += T_ps step. The step is -e_s throughout.
    fn relax(&self, sweep: &mut Sweep, load: &[f64], step: &mut [f64], target: &mut [f64]) {
        add_scaled(step, -1.0, load);
        self.relaxations.restrict(sweep, load, Write::Subtract, step);
        self.columns_and_rows(sweep)[0].private.prolong(sweep, step, target);
    }

    fn panels(&self) -> impl Iterator<Item = &Panels> {
        self.sides.iter().flat_map(|side| [&side.private, &side.shared]).chain([&self.relaxations])
    }
}

impl SharedSmoother for Border {
    fn forward(&self, sweep: &mut Sweep, g: &[f64], e: &mut [f64], residual: &mut [f64]) {
        let (messages, first) = (&mut *lock(&self.messages), self.first);
        let ((e_private, load), (private, shared)) = (e.split_at_mut(first), residual.split_at_mut(first));
        load.copy_from_slice(&g[first..]);
        self.columns_and_rows(sweep)[1].private.restrict(sweep, e_private, Write::Subtract, load);
        shared.copy_from_slice(load);
        self.sum(load, messages);
        let step = &mut messages[0][..load.len()];
        step.fill(0.0);
        self.relax(sweep, load, step, private);
        self.add_product(sweep, step, shared);
        negate(step, load);
    }

    fn backward(&self, sweep: &mut Sweep, g: &mut [f64], e: &[f64]) {
        let (messages, first) = (&mut *lock(&self.messages), self.first);
        let (private, load) = g.split_at_mut(first);
        self.columns_and_rows(sweep)[1].private.restrict(sweep, e, Write::Subtract, load);
        let step = &mut messages[0][..load.len()];
        negate(&e[first..], step);
        self.add_product(sweep, step, load);
        self.sum(load, messages);
        let step = &mut messages[0][..load.len()];
        negate(&e[first..], step);
        self.relax(sweep, load, step, private);
        negate(step, load);
    }

    fn traffic(&self) -> [usize; 2] {
        [2 * self.halo.messages(), 2 * 8 * self.unknowns.len()]
    }

    fn scratch_len(&self) -> usize {
        self.panels().map(Panels::scratch_len).max().unwrap_or(0)
    }

    fn bytes(&self) -> usize {
        let vectors = 2 * 8 * self.unknowns.len() + bytes_of(&self.unknowns) + bytes_of(&self.diagonal);
        self.panels().map(Panels::bytes).sum::<usize>() + vectors
    }
}

fn negate(from: &[f64], to: &mut [f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = -from);
}
