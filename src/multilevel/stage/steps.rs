//! The four steps of a stage, each for one batch of the pipeline.

use super::pipeline::{Batch, Progress};
use super::storage::Slots;
use crate::error::{Error, Result};
use crate::multilevel::eliminate::{Elimination, Scratch};
use crate::multilevel::params::PARAMS;
use crate::multilevel::ranks::{Ranks, SharedStep};
use crate::multilevel::scale::Group;
use crate::multilevel::select::{Earlier, Selection};
use crate::operator::Context;
use crate::simd::Scalar;

pub(super) struct Steps<'a, 'p, T> {
    pub(super) elimination: &'a Elimination<'a, 'p, T>,
    pub(super) selection: Selection<'a, 'p, T>,
    /// In a refresh.
    pub(super) earlier: Option<Earlier<'a>>,
    pub(super) slots: Slots<'a>,
    pub(super) context: &'a Context<'p>,
}

impl<'p, T: Scalar> Steps<'_, 'p, T> {
    /// Forms the Schur complement S of each group.
    pub(super) fn eliminate(&self, progress: &mut Progress<'p, T>, batch: &Batch<T>) -> Result<()> {
        let groups = batch.items.groups_to_eliminate;
        let tasks = 1 + PARAMS.tasks_per_thread * (batch.threads.count() - 1);
        let done =
            batch.threads.try_map(groups.chunks(groups.len().div_ceil(tasks).max(1)).collect(), |task: &[u32]| {
                let mut scratch = Scratch::default();
                let complements =
                    task.iter().map(|&group| self.elimination.schur_complement(group as usize, &mut scratch));
                complements
                    .map(|matrix| matrix?.compacted(self.context.pool).map(Group::new))
                    .collect::<Result<Vec<_>>>()
            })?;
        store(&mut progress.groups, groups, done.into_iter().flatten());
        Ok(())
    }

    /// Factors the diagonal block of each interface, and turns S into the scaled couplings T.
    pub(super) fn scale(&self, progress: &mut Progress<'p, T>, batch: &Batch<T>) -> Result<()> {
        let Progress { groups, scalings, pivots, is_projected, .. } = progress;
        let interfaces = self.selection.interfaces;
        if let Some(ranks) = batch.ranks {
            ranks.sum_diagonals(interfaces.sized, interfaces.symmetry.sides(), groups)?;
        }
        let faces = batch.items.faces_to_scale;
        let done = batch.threads.try_map(faces.iter().map(|&face| face as usize).collect(), |face| {
            interfaces.scale_face(face, groups, self.slots.factors.iter().map(|slots| slots.claim(face)))
        })?;
        for (&face, scaling) in faces.iter().zip(&done) {
            if let Some(irregular) = scaling.pivots.as_deref() {
                *is_projected |= !irregular.negative.is_empty();
                pivots.push((face as usize, irregular.clone()));
            }
        }
        store(scalings, faces, done);

        let done = batch.threads.try_map(take(groups, batch.items.groups_to_scale), |(number, mut group)| {
            interfaces.scale_group(number, &mut group, scalings);
            // A refresh chooses for few interfaces.
            if self.earlier.is_none() {
                self.selection.weigh_group(number, &mut group)?;
            }
            if self.selection.needs_neighbours() {
                interfaces.attach_vectors(number, &mut group, scalings)?;
            }
            Ok::<_, Error>(group)
        })?;
        store(groups, batch.items.groups_to_scale, done);
        Ok(())
    }

    /// Chooses the directions Q that each interface keeps.
    pub(super) fn select(&self, progress: &mut Progress<'p, T>, batch: &Batch<T>) -> Result<()> {
        if let Some(ranks) = batch.ranks {
            self.select_shared(progress, ranks)?;
        }
        let Progress { groups, scalings, bases, .. } = progress;
        let interfaces = self.selection.interfaces;
        let faces = batch.items.faces_to_select;
        let private =
            &faces[..faces.partition_point(|&face| (face as usize) < interfaces.sized.level.private_interfaces())];
        let done = batch.threads.try_map(take(scalings, private), |(face, scaling)| {
            self.slots.pack_couplings(interfaces, face, groups)?;
            if let Some(earlier) = self.earlier
                && let Some(q) = earlier.directions(interfaces, face, &scaling)?
                && let Some(basis) = self.selection.reuse(face, &scaling, &q)?
            {
                return Ok(basis);
            }
            let mut evidence = self.context.pool.take(self.selection.evidence_len(face))?;
            self.selection.weigh(face, groups, &mut evidence)?;
            self.selection.choose(face, &scaling, &mut evidence)
        })?;
        store(bases, private, done);
        Ok(())
    }

    /// Forms each group's part of the coarse matrix Qᵀ T Q.
    pub(super) fn coarsen(&self, progress: &mut Progress<'p, T>, batch: &Batch<T>) -> Result<()> {
        let Progress { groups, bases, coarse, .. } = progress;
        let done = batch.threads.try_map(take(groups, batch.items.groups_to_coarsen), |(number, group)| {
            self.selection.interfaces.coarsen(number, &group.matrix, bases)
        })?;
        store(coarse, batch.items.groups_to_coarsen, done);
        Ok(())
    }

    fn select_shared(&self, progress: &mut Progress<'p, T>, ranks: &dyn Ranks<T>) -> Result<()> {
        let first = self.selection.interfaces.sized.level.private_interfaces();
        progress.is_projected = ranks.largest(usize::from(progress.is_projected))? > 0;
        let shared = SharedStep {
            selection: self.selection,
            groups: &progress.groups,
            scalings: &Vec::from_iter(progress.scalings[first..].iter_mut().filter_map(Option::take)),
            is_projected: progress.is_projected,
            precision: self.slots.precision,
        };
        let (bases, smoother) = ranks.select_shared(shared, self.context)?;
        progress.bases[first..].iter_mut().zip(bases).for_each(|(place, basis)| *place = Some(basis));
        progress.shared = Some(smoother);
        Ok(())
    }
}

fn store<E>(list: &mut [Option<E>], indices: &[u32], values: impl IntoIterator<Item = E>) {
    indices.iter().zip(values).for_each(|(&index, value)| list[index as usize] = Some(value));
}

fn take<E>(list: &mut [Option<E>], indices: &[u32]) -> Vec<(usize, E)> {
    indices.iter().filter_map(|&index| Some((index as usize, list[index as usize].take()?))).collect()
}
