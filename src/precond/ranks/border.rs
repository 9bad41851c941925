//! The smoother on the shared faces of a level: one Jacobi step, after the private faces and on the way back before.
//!
//! On a shared face, right-hand sides and residuals are the sum of what its holders have, and corrections are the same
//! on all of them. So a step needs one exchange.

use super::link::{Link, lock};
use super::sharing::Sharing;
use crate::dense::{Panels, Sweep, Write, add_scaled};
use crate::support::{bytes_of, offsets_of};
use std::ops::Range;
use std::sync::{Arc, Mutex};

pub(in crate::precond) struct Border {
    /// The shared unknowns, which are the last of the lumped ones.
    unknowns: Range<usize>,
    /// This rank's part of the columns of the shared faces; then of their rows, transposed, unless they are the same.
    sides: Vec<Panels>,
    /// The transposes of the damped inverses W of the diagonal blocks.
    inverses: Panels,
    sum: Sum,
    /// Ranks apply a preconditioner one call at a time, so one set serves.
    vectors: Mutex<Vectors>,
}

struct Vectors {
    load: Vec<f64>,
    step: Vec<f64>,
    messages: [Vec<f64>; 2],
}

/// Adds up the holders' entries on the shared faces.
pub(super) struct Sum {
    link: Arc<Link>,
    neighbours: Vec<i32>,
    offsets: Vec<i64>,
    /// The shared unknown at each entry of the messages.
    unknowns: Vec<u32>,
}

impl Sum {
    pub(super) fn new(link: &Arc<Link>, sharing: &Sharing, unknowns_of: impl Fn(usize) -> Range<usize>) -> Self {
        let size = |faces: &[u32]| faces.iter().map(|&face| unknowns_of(face as usize).len() as i64).sum();
        let unknowns = sharing.faces.items().iter().flat_map(|&face| unknowns_of(face as usize));
        Self {
            link: link.clone(),
            neighbours: sharing.neighbours.clone(),
            offsets: offsets_of(sharing.faces.iter().map(size)),
            unknowns: unknowns.map(|unknown| unknown as u32).collect(),
        }
    }

    fn run(&self, values: &mut [f64], [send, receive]: &mut [Vec<f64>; 2]) {
        send.iter_mut().zip(&self.unknowns).for_each(|(entry, &unknown)| *entry = values[unknown as usize]);
        self.link.exchange(&self.neighbours, (&self.offsets, send), (&self.offsets, receive));
        receive.iter().zip(&self.unknowns).for_each(|(entry, &unknown)| values[unknown as usize] += entry);
    }
}

impl Border {
    pub(super) fn new(unknowns: Range<usize>, sides: Vec<Panels>, inverses: Panels, sum: Sum) -> Self {
        let ([load, step], messages) =
            [unknowns.len(), sum.unknowns.len()].map(|len| [0; 2].map(|_| vec![0.0; len])).into();
        Self { unknowns, sides, inverses, sum, vectors: Mutex::new(Vectors { load, step, messages }) }
    }

    /// e_s += W (g_s - T_s· e), and target -= T_·s e_s.
    fn relax(&self, sweep: &mut Sweep, vectors: &mut Vectors, e: &mut [f64], target: &mut [f64], keep_load: bool) {
        let (Vectors { load, step, messages }, last) = (vectors, self.sides.len() - 1);
        let [columns, rows] = (if sweep.transposed { [last, 0] } else { [0, last] }).map(|side| &self.sides[side]);
        rows.restrict(sweep, e, Write::Subtract, load);
        if keep_load {
            target[self.unknowns.clone()].copy_from_slice(load);
        }
        self.sum.run(load, messages);
        if sweep.transposed {
            step.fill(0.0);
            self.inverses.prolong(sweep, load, step);
        } else {
            self.inverses.restrict(sweep, load, Write::Assign, step);
        }
        add_scaled(&mut e[self.unknowns.clone()], 1.0, step);
        step.iter_mut().zip(&e[self.unknowns.clone()]).for_each(|(negated, value)| *negated = -value);
        columns.prolong(sweep, step, target);
    }

    /// Carries a forward sweep over the private faces on to the shared ones, with the residual.
    pub(in crate::precond) fn forward(&self, sweep: &mut Sweep, g: &[f64], e: &mut [f64], residual: &mut [f64]) {
        let vectors = &mut *lock(&self.vectors);
        vectors.load.copy_from_slice(&g[self.unknowns.clone()]);
        e[self.unknowns.clone()].fill(0.0);
        self.relax(sweep, vectors, e, residual, true);
    }

    /// Starts a backward sweep: the shared entries of g become the solution, and the private ones see it.
    pub(in crate::precond) fn backward(&self, sweep: &mut Sweep, g: &mut [f64], e: &mut [f64]) {
        let vectors = &mut *lock(&self.vectors);
        vectors.load.copy_from_slice(&g[self.unknowns.clone()]);
        self.relax(sweep, vectors, e, g, false);
        g[self.unknowns.clone()].copy_from_slice(&e[self.unknowns.clone()]);
    }

    /// The messages that this rank sends in one application, and their bytes.
    pub(in crate::precond) fn traffic(&self) -> [usize; 2] {
        [2 * self.sum.offsets.windows(2).filter(|ends| ends[0] < ends[1]).count(), 2 * 8 * self.sum.unknowns.len()]
    }

    pub(in crate::precond) fn scratch_len(&self) -> usize {
        self.sides[0].scratch_len().max(self.inverses.scratch_len())
    }

    pub(in crate::precond) fn bytes(&self) -> usize {
        let vectors = 2 * 8 * (self.unknowns.len() + self.sum.unknowns.len()) + bytes_of(&self.sum.unknowns);
        self.sides.iter().chain([&self.inverses]).map(Panels::bytes).sum::<usize>() + vectors
    }
}
