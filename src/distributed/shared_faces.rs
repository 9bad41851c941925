//! What the pipeline does for the shared faces of a level, in its last batch.

use super::jacobi_step::JacobiStep;
use super::sharing::{COPIES, Sharing};
use crate::dense::{Block, Write};
use crate::error::Result;
use crate::multilevel::{CoarseBasis, Group, SharedSmoother, SharedStep, SizedLevel};
use crate::operator::Context;
use crate::ranks::Communicator;
use crate::runtime::Budget;
use std::sync::Arc;

pub(super) fn sum_diagonals(
    comm: &Communicator,
    sharing: &Sharing,
    sized: &SizedLevel,
    sides: usize,
    groups: &mut [Option<Group>],
    budget: &Budget,
) -> Result<()> {
    let mut visit = |face: usize, values: &mut [f64], groups_seen: usize, act: &dyn Fn(Block, Block)| {
        let size = sized.interface_size(face);
        let both = Block::new(values, size, sides * size);
        for &group in sized.level.groups_of[face].iter().take(groups_seen) {
            let own = sized.rows_in(group as usize, face);
            let group = groups[group as usize].as_mut().expect("the group waits for its shared faces");
            for (side, (block, _)) in group.matrix.triangles().pairs().enumerate() {
                act(both.columns(side * size..(side + 1) * size), block.part(own.clone(), own.clone()));
            }
        }
    };
    let faces = sized.level.private_interfaces()..sized.level.interfaces();
    let lens = faces.clone().map(|face| sides * sized.interface_size(face).pow(2));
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

pub(super) fn select<'p>(
    comm: &Arc<Communicator>,
    sharing: &Sharing,
    step: &SharedStep<'_, 'p>,
    context: &Context,
) -> Result<(Vec<CoarseBasis<'p>>, Box<dyn SharedSmoother>)> {
    let (SharedStep { selection, groups, scalings, .. }, jacobi) = (step, JacobiStep::new(comm, sharing, step)?);
    let (sized, pool) = (selection.interfaces.sized, selection.interfaces.pool);
    let faces = sized.level.private_interfaces()..sized.level.interfaces();
    let lens = faces.clone().map(|face| selection.evidence_len(face) + sized.interface_size(face).pow(2));
    let _sums = pool.budget.charge(COPIES * size_of::<f64>() * lens.sum::<usize>())?;
    let evidence_and_damping = |face: usize| {
        let mut sums = vec![0.0; selection.evidence_len(face)];
        selection.weigh(face, groups, &mut sums)?;
        sums.extend(jacobi.damping(face));
        Ok(sums)
    };
    let mut sums = sharing.sum(comm, &faces.clone().map(evidence_and_damping).collect::<Result<Vec<_>>>()?)?;

    // Processors of different kinds round differently, so only one rank decides how many directions a face keeps.
    let mut chosen = vec![Vec::new(); faces.len()];
    for (index, face) in faces.clone().enumerate() {
        let mut evidence = Vec::from_iter(sums[index].drain(..selection.evidence_len(face)));
        if sharing.leads(comm, index) {
            let basis = selection.choose(face, &scalings[index], &mut evidence)?;
            chosen[index] = [&[basis.rank as f64], &basis.values[..]].concat();
        }
    }
    let mut bases = Vec::with_capacity(faces.len());
    for (index, (face, message)) in faces.zip(sharing.sum(comm, &chosen)?).enumerate() {
        let mut values = pool.take(message.len() - 1)?;
        values.copy_from_slice(&message[1..]);
        bases.push(CoarseBasis {
            size: sized.interface_size(face),
            rank: message[0] as usize,
            values,
            signs: scalings[index].signs().map(Vec::into_boxed_slice),
            has_diagonal: sharing.leads(comm, index),
            is_reused: false,
        });
    }
    let border = jacobi.pack(&bases, &sums, context)?;
    Ok((bases, Box::new(border)))
}
