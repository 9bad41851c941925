//! Applying a preconditioner to the host's vectors.

use super::handle::Precond;
use crate::dense::dot;
use crate::error::{Error, Result, fail, require};
use crate::mesh::NONE;
use crate::operator::{Workspace, fill_with, nth, nth_mut};
use crate::ranks::{InnerProduct, Role};
use crate::runtime::Budget;
use crate::sweep::Sweep;
use std::sync::{Arc, PoisonError};

/// More vectors than this are taken in turns: their entries would crowd the factors out of the cache.
const MOST_AT_ONCE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Apply,
    Transpose,
    Guess,
}

impl Precond {
    /// z = M r, where M approximates the inverse of the matrix. Masked entries of `r` are ignored, and those of `z`
    /// become zero. Several threads may apply one preconditioner at once.
    pub fn apply(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.act(Action::Apply, 1, Some(r), z)
    }

    /// x = M x.
    pub fn apply_in_place(&self, x: &mut [f64]) -> Result<()> {
        self.act(Action::Apply, 1, None, x)
    }

    /// z = Mᵀ r.
    pub fn apply_transpose(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.act(Action::Transpose, 1, Some(r), z)
    }

    /// Applies M to `count` vectors that stand one after another, reading the factors once for several of them.
    pub fn apply_many(&self, count: usize, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.act(Action::Apply, count, Some(r), z)
    }

    /// The coarse solve alone for `ml` and `eml`, zero for `bj`, and one application for the other methods.
    pub fn initial_guess(&self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.act(Action::Guess, 1, Some(b), x)
    }

    /// Acts on `count` of the host's vectors. Without an input, the output is the input too.
    pub(crate) fn act(&self, action: Action, count: usize, input: Option<&[f64]>, output: &mut [f64]) -> Result<()> {
        self.matrix.together(|comm| {
            self.check_input(count, input.unwrap_or(output), output.len())?;
            let refusal = |name: &str| Error::InvalidArgument(format!("the ranks differ in the {name}"));
            let figures = [("function that they call", action as u8 as f64), ("count of vectors", count as f64)];
            let (comm, n) = (comm.map(Arc::as_ref), self.matrix.mesh().unknowns());
            comm.map_or(Ok(()), |comm| comm.require_same(&figures, refusal))?;
            let (inner, host) = (InnerProduct(comm), self.matrix.0.layout.renumbering());
            let at_once = if comm.is_some() { 1 } else { MOST_AT_ONCE };
            for first in (0..count).step_by(at_once) {
                let (some, count) = (first * n..count.min(first + at_once) * n, (count - first).min(at_once));
                let (input, output) = (input.map(|all| &all[some.clone()]), &mut output[some]);
                let mut moved = self.matrix.to_rows(comm, Role::Load, input.unwrap_or(output))?;
                match &mut moved {
                    Some(rows) => self.act_unchecked(inner, action, count, host, None, rows)?,
                    None => self.act_unchecked(inner, action, count, host, input, output)?,
                }
                self.built.operator.check_exchanges()?;
                if moved.is_some() {
                    self.matrix.to_host(comm, Role::Solution, moved, output, |_| {})?;
                }
            }
            if !dot(output, output).is_finite() && output.iter().any(|entry| !entry.is_finite()) {
                fail!(NotFinite, "the result overflowed: the input is too large for the scale of the matrix");
            }
            Ok(())
        })
    }

    fn check_input(&self, count: usize, given: &[f64], output_len: usize) -> Result<()> {
        let n = self.matrix.mesh().unknowns();
        for (name, len) in [("input", given.len()), ("output", output_len)] {
            require!(
                Some(len) == n.checked_mul(count),
                "the {name} has {len} entries for {count} vector(s), but the matrix has {n} rows"
            );
        }
        if dot(given, given).is_finite() {
            return Ok(());
        }
        (self.matrix.host_rows().1..).zip(given.chunks(n)).try_for_each(|(number, vector)| {
            let which = if count > 1 { format!(" {number}") } else { String::new() };
            self.matrix.check_vector(&format!("the input vector{which}"), vector)
        })
    }

    /// `host` is the host's index of each of our unknowns; without it the vectors are in our numbering.
    pub(crate) fn act_unchecked(
        &self,
        inner: InnerProduct,
        action: Action,
        count: usize,
        host: Option<&[u32]>,
        input: Option<&[f64]>,
        output: &mut [f64],
    ) -> Result<()> {
        inner.vote()?;
        let Some(null_space) = &self.built.null_space else {
            return self.act_plainly(action, count, host, input, output);
        };
        let transposed = action == Action::Transpose;
        if let Some(input) = input {
            output.copy_from_slice(input);
        }
        (0..count)
            .for_each(|index| _ = null_space.project_load(inner, nth_mut(output, count, index), host, transposed));
        self.act_plainly(action, count, host, None, output)?;
        (0..count)
            .for_each(|index| null_space.project_solution(inner, nth_mut(output, count, index), host, transposed));
        Ok(())
    }

    fn act_plainly(
        &self,
        action: Action,
        count: usize,
        host: Option<&[u32]>,
        input: Option<&[f64]>,
        output: &mut [f64],
    ) -> Result<()> {
        let (built, threads, layout) = (&self.built, &self.threads, &*self.matrix.0.layout);
        let (operator, transposed) = (&*built.operator, action == Action::Transpose);
        let idle = || built.workspaces.lock().unwrap_or_else(PoisonError::into_inner);
        let found = {
            let mut idle = idle();
            idle.iter().position(|space| space.count == count).map(|index| idle.swap_remove(index))
        };
        let mut space = found.map_or_else(|| Workspace::new(operator, count, threads, &Budget::unlimited()), Ok)?;
        threads.run(|| {
            for index in 0..count {
                let (from, to) =
                    (nth(input.unwrap_or(output), count, index), nth_mut(&mut space.vectors[0], count, index));
                match (operator.reordering(), host) {
                    (Some(order), None) => order.load(threads, transposed, from, to),
                    (Some(order), Some(host)) => order.load_with(threads, transposed, |i| &from[host[i] as usize], to),
                    (None, _) => fill_with(threads, to, |i, _| from[host.map_or(i, |host| host[i] as usize)]),
                }
            }
            let mut sweep = Sweep { threads, count, transposed, scratch: &mut space.scratch };
            match action {
                Action::Guess => operator.guess(&self.matrix.0.blocks, &mut sweep, &mut space.vectors),
                _ => operator.apply(&self.matrix.0.blocks, &mut sweep, &mut space.vectors),
            }
            for index in 0..count {
                let (from, to) = (nth(&space.vectors[0], count, index), nth_mut(output, count, index));
                let ours =
                    |i: usize| operator.reordering().map_or_else(|| from[i], |order| order.result(transposed, from, i));
                match (operator.reordering(), host) {
                    (Some(order), None) => order.unload(threads, transposed, from, to),
                    (None, None) => to.copy_from_slice(from),
                    _ => fill_with(
                        threads,
                        to,
                        |i, _| if layout.face_of[i] == NONE { 0.0 } else { ours(layout.ours(i)) },
                    ),
                }
            }
        });
        idle().push(space);
        Ok(())
    }
}
