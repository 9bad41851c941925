//! What the pipeline does for the shared faces of a level, in its last batch.

use super::additive::{Additive, Head, keepers};
use super::border::Border;
use super::communicator::Communicator;
use super::jacobi_step::{JacobiStep, degrees};
use super::sharing::Sharing;
use crate::dense::{Block, Write};
use crate::error::Result;
use crate::multilevel::frontal::FrontalMatrix;
use crate::multilevel::select::{CoarseBasis, Compression, Scaling};
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Context;
use crate::runtime::span;
use crate::sweep::{BlockStructure, Fronts, Precision};
use std::ops::Range;
use std::sync::Arc;

pub(crate) struct SharedFaces<'a> {
    pub(super) comm: &'a Arc<Communicator>,
    pub(super) sharing: &'a Sharing,
    pub(super) sized: &'a SizedLevel<'a>,
    treatment: Treatment,
}

/// How the shared faces are smoothed, with a number for each.
enum Treatment {
    /// All its sharers take a Jacobi step. Each face has its [`degrees`].
    Jacobi(Vec<f64>),
    /// The level is [`Additive`]. Each face has its keeper.
    Kept(Vec<i32>),
}

impl<'a> SharedFaces<'a> {
    pub(super) fn with_jacobi(
        comm: &'a Arc<Communicator>,
        sharing: &'a Sharing,
        sized: &'a SizedLevel<'a>,
    ) -> Result<Self> {
        Ok(Self { comm, sharing, sized, treatment: Treatment::Jacobi(degrees(comm, sharing, sized.level)?) })
    }

    /// `load` is about the number of entries that this rank stores otherwise.
    pub(super) fn with_keepers(
        comm: &'a Arc<Communicator>,
        sharing: &'a Sharing,
        sized: &'a SizedLevel<'a>,
        load: usize,
    ) -> Result<Self> {
        Ok(Self { comm, sharing, sized, treatment: Treatment::Kept(keepers(comm, sharing, sized, load)?) })
    }

    pub(super) fn faces(&self) -> Range<usize> {
        self.sized.level.private_interfaces()..self.sized.level.interfaces()
    }

    pub(super) fn leads(&self, face: usize) -> bool {
        self.sharing.leads(self.comm, face - self.faces().start)
    }

    pub(crate) fn is_additive(&self) -> bool {
        matches!(self.treatment, Treatment::Kept(_))
    }

    /// Whether this rank stores C and Q of an interface.
    pub(crate) fn keeps(&self, face: usize) -> bool {
        match (&self.treatment, face.checked_sub(self.faces().start)) {
            (Treatment::Kept(keepers), Some(index)) => keepers[index] as usize == self.comm.rank(),
            _ => true,
        }
    }

    /// The structure of the factors C, empty for the faces that other ranks keep.
    pub(crate) fn kept_factors(&self) -> BlockStructure {
        let mut factors = Fronts::structure(self.faces().end);
        for face in 0..self.faces().end {
            factors.push(
                if self.keeps(face) { span(&self.sized.interface_starts, face) } else { 0..0 },
                std::iter::empty(),
            );
        }
        factors
    }

    /// `coarse_starts` are those of the faces on the next level.
    pub(crate) fn additive(&self, coarse_starts: &[u32]) -> Option<Additive> {
        let Treatment::Kept(keepers) = &self.treatment else { return None };
        let head = |face: usize| Head {
            start: self.sized.interface_starts[face],
            coarse: coarse_starts[face]..coarse_starts[face + 1],
        };
        let heads = (0..self.faces().end).filter(|&face| self.keeps(face)).map(head).collect();
        Some(Additive::new(self.comm, self.sharing, keepers, self.sized, heads))
    }

    /// Gives the whole diagonal block of each face to its first group on every rank.
    pub(crate) fn sum_diagonals(&self, sides: usize, groups: &mut [Option<FrontalMatrix>]) -> Result<()> {
        let mut visit = |face: usize, values: &mut [f64], groups_seen: usize, act: &dyn Fn(Block, Block)| {
            let size = self.sized.interface_size(face);
            let both = Block::new(values, size, sides * size);
            for &group in self.sized.level.groups_of[face].iter().take(groups_seen) {
                let own = self.sized.rows_in(group as usize, face);
                let matrix = groups[group as usize].as_mut().expect("the group waits for its shared faces").triangles();
                for (side, (block, _)) in matrix.pairs().enumerate() {
                    act(both.columns(side * size..(side + 1) * size), block.part(own.clone(), own.clone()));
                }
            }
        };
        let mut pieces: Vec<_> =
            self.faces().map(|face| vec![0.0; sides * self.sized.interface_size(face).pow(2)]).collect();
        for (face, piece) in self.faces().zip(&mut pieces) {
            visit(face, piece, usize::MAX, &|sum, block| {
                // Only the lower triangle holds numbers.
                block.mirror(*block);
                sum.write(Write::Add, *block);
                block.set_zero();
            });
        }
        for (face, mut sum) in self.faces().zip(self.sharing.sum(self.comm, &pieces)?) {
            visit(face, &mut sum, 1, &|sum, block| block.write(Write::Assign, *sum));
        }
        Ok(())
    }

    /// Takes the scalings of the shared faces, gives them their coarse bases, and returns their Jacobi step if they
    /// have one.
    pub(crate) fn compress<'p>(
        &self,
        compression: &Compression<'_, 'p>,
        groups: &[Option<FrontalMatrix<'p>>],
        (scalings, bases): (&mut [Option<Scaling>], &mut [Option<CoarseBasis<'p>>]),
        precision: Precision,
        context: &Context,
    ) -> Result<Option<Border>> {
        let scalings: Vec<Scaling> = scalings[self.faces()].iter_mut().filter_map(Option::take).collect();
        let step = match &self.treatment {
            Treatment::Jacobi(degrees) => Some(JacobiStep { shared: self, degrees, compression, groups }),
            Treatment::Kept(_) => None,
        };
        let grams_and_damping = |face: usize| {
            let mut sums = vec![0.0; compression.grams_len(face)];
            compression.grams(face, groups, &mut sums)?;
            sums.extend(step.iter().flat_map(|step| step.damping(face)));
            Ok(sums)
        };
        let mut sums =
            self.sharing.sum(self.comm, &self.faces().map(grams_and_damping).collect::<Result<Vec<_>>>()?)?;

        // Processors of different kinds round differently, so only one rank decides how many directions a face keeps.
        let mut chosen = vec![Vec::new(); scalings.len()];
        for (index, face) in self.faces().enumerate() {
            let grams = sums[index].drain(..compression.grams_len(face));
            if self.leads(face) {
                let mut scratch = compression.scratch_for_basis(face, 0)?;
                scratch[..grams.len()].copy_from_slice(grams.as_slice());
                let basis = compression.choose_basis(face, &scalings[index], &mut scratch)?;
                chosen[index] = [&[basis.rank as f64], &basis.values[..]].concat();
            }
        }
        for (face, basis) in self.faces().zip(self.sharing.sum(self.comm, &chosen)?) {
            let mut values = compression.pool.take(basis.len() - 1)?;
            values.copy_from_slice(&basis[1..]);
            bases[face] = Some(CoarseBasis { rank: basis[0] as usize, values, has_diagonal: self.leads(face) });
        }
        step.map(|step| step.pack(&scalings, &sums, precision, context)).transpose()
    }
}
