//! What the pipeline does for the shared faces of a level, in its last batch.

use super::jacobi_step::JacobiStep;
use super::sharing::{COPIES, Sharing};
use crate::dense::{Block, View, Write};
use crate::error::Result;
use crate::multilevel::{CoarseBasis, Group, Selected, Selection, SharedStep, SizedLevel};
use crate::operator::Context;
use crate::ranks::{Communicator, write_list};
use crate::runtime::Budget;
use crate::simd::Scalar;
use std::ops::Range;
use std::sync::Arc;

pub(super) fn sum_diagonals<T: Scalar>(
    comm: &Communicator,
    sharing: &Sharing,
    sized: &SizedLevel,
    sides: usize,
    groups: &mut [Option<Group<T>>],
    budget: &Budget,
) -> Result<()> {
    let mut visit = |face: usize, values: &mut [f64], groups_seen: usize, act: &dyn Fn(Block<T>, Block<T>)| {
        let size = sized.interface_size(face);
        let both = Block::new(T::of_doubles_mut(values), size, sides * size);
        for &group in sized.level.groups_of[face].iter().take(groups_seen) {
            let own = sized.rows_in(group as usize, face);
            let group = groups[group as usize].as_mut().expect("the group waits for its shared faces");
            for (side, (block, _)) in group.matrix.triangles().pairs().enumerate() {
                act(both.columns(side * size..(side + 1) * size), block.part(own.clone(), own.clone()));
            }
        }
    };
    let faces = sized.level.private_interfaces()..sized.level.interfaces();
    let lens = faces.clone().map(|face| T::PARTS * sides * sized.interface_size(face).pow(2));
    let _pieces = budget.charge(COPIES * size_of::<f64>() * lens.clone().sum::<usize>())?;
    let mut pieces = Vec::from_iter(lens.map(|len| vec![0.0; len]));
    for (face, piece) in faces.clone().zip(&mut pieces) {
        visit(face, piece, usize::MAX, &|sum, block| {
            // Only the lower triangle holds numbers.
            block.mirror(*block, false);
            sum.write(Write::Add, *block);
            block.set_zero();
        });
    }
    for (face, mut sum) in faces.zip(sharing.sum(comm, &pieces)?) {
        visit(face, &mut sum, 1, &|sum, block| block.write(Write::Assign, *sum));
    }
    Ok(())
}

pub(super) fn select<'p, T: Scalar>(
    comm: &Arc<Communicator>,
    sharing: &Sharing,
    step: &SharedStep<'_, 'p, T>,
    context: &Context,
) -> Result<Selected<'p, T>> {
    let (Selection { interfaces, threshold }, jacobi) = (step.selection, JacobiStep::new(comm, sharing, step)?);
    let (sized, pool) = (interfaces.sized, interfaces.pool);
    let faces = sized.level.private_interfaces()..sized.level.interfaces();
    let lens = faces.clone().map(|face| step.selection.evidence_len(face) + sized.interface_size(face).pow(2));
    let _sums = pool.budget.charge(COPIES * size_of::<f64>() * lens.sum::<usize>())?;
    // Finding every direction of a large face one by one would take far longer than all else.
    let chosen = match threshold.coupling > 0.0 {
        true => choose(comm, sharing, step, faces.clone())?,
        false => step.scalings.iter().map(|scaling| keep_all(scaling.vectors(interfaces.near_null.count))).collect(),
    };
    let mut bases = Vec::with_capacity(faces.len());
    for (index, (face, message)) in faces.clone().zip(chosen).enumerate() {
        let (cuts, numbers) = message[2..].split_at(message[1] as usize);
        let mut values = pool.take_of(numbers.len() / T::PARTS)?;
        values.copy_from_slice(T::of_doubles(numbers));
        bases.push(CoarseBasis {
            size: sized.interface_size(face),
            rank: message[0] as usize,
            values,
            signs: step.scalings[index].signs().map(Vec::into_boxed_slice),
            cuts: cuts.iter().map(|&cut| cut as u32).collect(),
            has_diagonal: sharing.leads(comm, index),
            is_reused: false,
        });
    }
    let dampings = sharing.sum(comm, &Vec::from_iter(faces.map(|face| jacobi.damping(face))))?;
    let border = jacobi.pack(&bases, &dampings, context)?;
    Ok((bases, Box::new(border)))
}

/// For each face its rank, the number of its cuts, those cuts, and then [`CoarseBasis::values`].
fn choose<T: Scalar>(
    comm: &Communicator,
    sharing: &Sharing,
    step: &SharedStep<T>,
    faces: Range<usize>,
) -> Result<Vec<Vec<f64>>> {
    let SharedStep { selection, groups, scalings, .. } = step;
    let own_evidence = |face: usize| {
        let mut sums = vec![0.0; selection.evidence_len(face)];
        selection.weigh(face, groups, &mut sums).map(|()| sums)
    };
    let sums = sharing.sum(comm, &faces.clone().map(own_evidence).collect::<Result<Vec<_>>>()?)?;
    // Processors of different kinds round differently, so only one rank decides how many directions a face keeps.
    let mut chosen = vec![Vec::new(); faces.len()];
    for (index, (face, mut evidence)) in faces.zip(sums).enumerate().filter(|(index, _)| sharing.leads(comm, *index)) {
        let basis = selection.choose(face, &scalings[index], &mut evidence)?;
        chosen[index].push(basis.rank as f64);
        write_list(&mut chosen[index], basis.cuts.iter().map(|&cut| cut.into()));
        chosen[index].extend_from_slice(bytemuck::cast_slice(&basis.values));
    }
    sharing.sum(comm, &chosen)
}

/// The same with Q = I, for a face whose near null vectors are these rows.
fn keep_all<T: Scalar>(vectors: View<T>) -> Vec<f64> {
    let (count, size) = (vectors.rows(), vectors.cols());
    let mut message = vec![0.0; 2 + T::PARTS * size * (size + count)];
    message[0] = size as f64;
    let (q, coarse_vectors) = T::of_doubles_mut(&mut message[2..]).split_at_mut(size * size);
    Block::new(q, size, size).set_identity();
    Block::new(coarse_vectors, count, size).write(Write::Assign, vectors);
    message
}
