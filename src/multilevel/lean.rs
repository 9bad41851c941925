//! Lean fronts, which store no rows for the faces B that outlast their stage.
//!
//! Those rows are dense, and most of a front. The couplings A_BI that they come from are sparse, so the stage keeps
//! these, and solves with A_II on the way down and again on the way up. That takes half the bytes and the same time.
//! But the rounding of A_BI is amplified by the condition of A_II, not by its root, which a contrast of 1e8 shows.

use super::eliminate::Unfinished;
use super::galerkin::{CoarseMatrix, Columns};
use super::symbolic::SizedLevel;
use crate::dense::{Block, Write};
use crate::error::{Error, Result};
use crate::hierarchy::Level;
use crate::operator::Context;
use crate::runtime::Lists;
use crate::sweep::{BlockStructure, Panels, Precision};

/// Lean fronts have to bring the entries of a stage down to this part.
const WORTHWHILE: f64 = 0.8;

/// The faces that these levels eliminate, which are the first of the first level.
pub(crate) fn inner_faces(levels: &[SizedLevel]) -> usize {
    levels.iter().rev().fold(0, |face, below| below.level.first_member(face))
}

/// The structure of the fronts on each level of a stage.
pub(crate) fn structure(stage: &[SizedLevel], is_lean: bool) -> impl Iterator<Item = BlockStructure> {
    stage.iter().enumerate().map(move |(depth, sized)| {
        Unfinished::structure(sized, if is_lean { inner_faces(&stage[depth + 1..]) } else { sized.level.interfaces() })
    })
}

/// The entries of those fronts, on one side.
pub(crate) fn entries(stage: &[SizedLevel], is_lean: bool) -> usize {
    structure(stage, is_lean).map(|level| level.entries()).sum()
}

/// The pattern of A_BI, for a stage whose cells are the groups of the level below.
pub(crate) struct Couplings<'a> {
    below: &'a Level,
    first: &'a SizedLevel<'a>,
    /// For each inner face, the outer faces of its cells, cell by cell.
    outer: Lists,
    structure: BlockStructure,
}

impl<'a> Couplings<'a> {
    /// None if lean fronts would save little, as when the stage joins only two cells.
    pub(crate) fn if_smaller(below: &'a Level, stage: &'a [SizedLevel<'a>]) -> Option<Self> {
        let [lean, full] = [true, false].map(|is_lean| entries(stage, is_lean));
        Some(Self::new(below, stage)).filter(|new| ((new.structure.entries() + lean) as f64) < WORTHWHILE * full as f64)
    }

    fn new(below: &'a Level, stage: &'a [SizedLevel<'a>]) -> Self {
        let (first, inner) = (&stage[0], inner_faces(stage));
        let (mut outer, mut structure) = (Lists::new(), Panels::structure(inner));
        let unknowns_of = |face: usize| first.unknowns_of(face..face + 1);
        for face in 0..inner {
            let near = below.groups_of[face].iter().flat_map(|&cell| &below.boundary[cell as usize]);
            outer.push(near.copied().filter(|&other| other as usize >= inner));
            structure.push(unknowns_of(face), outer[face].iter().map(|&other| unknowns_of(other as usize)));
        }
        Self { below, first, outer, structure }
    }

    /// Takes the numbers from the matrices of the cells: A_BI from the first side, and A_IBᵀ from a second.
    pub(crate) fn pack(
        self,
        cells: &[CoarseMatrix],
        sides: usize,
        precision: Precision,
        context: &Context,
    ) -> Result<Vec<Panels>> {
        let mut arenas = context.arenas(sides, self.structure.entries(), precision)?;
        let slots = Vec::from_iter(arenas.iter_mut().map(|arena| arena.slots(&self.structure)));
        let runs = self.structure.runs();
        context.threads.try_map(runs, |run| {
            for face in run {
                let (cols, rows) = self.structure.shape(face);
                let mut values = context.pool.take(rows * cols)?;
                let panel = Block::new(&mut values, rows, cols);
                for (side, slots) in slots.iter().enumerate() {
                    self.gather(face, cells, side, panel);
                    slots.claim(face).push(*panel);
                }
            }
            Ok::<_, Error>(())
        })?;
        Ok(arenas.into_iter().map(|arena| Panels::new(self.structure.clone(), arena)).collect())
    }

    fn gather(&self, face: usize, cells: &[CoarseMatrix], side: usize, panel: Block) {
        let (below, inner, mut row) = (self.below, self.outer.len(), 0);
        for cell in below.groups_of[face].iter().map(|&cell| cell as usize) {
            let faces = below.boundary[cell].iter().map(|&face| face as usize);
            let columns = faces.clone().map(|face| Columns {
                unknowns: self.first.unknowns_of(face..face + 1),
                has_diagonal: below.groups_of[face][0] as usize == cell,
            });
            let outer = faces.clone().zip(columns.clone()).filter(|(other, _)| *other >= inner);
            let height: usize = outer.map(|(_, columns)| columns.unknowns.len()).sum();
            let own = cells[cell].panel(columns, faces.take_while(|&other| other < face).count(), side);
            // The outer faces of a cell are its last.
            let block = own.part(own.rows() - height..own.rows(), 0..own.cols());
            panel.part(row..row + height, 0..own.cols()).write(Write::Assign, block);
            row += height;
        }
    }
}
