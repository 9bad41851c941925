//! The arithmetic that turns the Schur complement S on the interfaces into a smoother and a coarse level.
//!
//! Each face's diagonal block D gives a scaling C with C Cᵀ close to |D|. The scaled couplings T = C⁻¹ S C⁻ᵀ are what
//! the smoother keeps, and an orthonormal Q spans the directions of the face in which they are strong. The coarse
//! matrix is Qᵀ T Q. S stays split into the parts of its groups throughout.

use super::frontal::FrontalMatrix;
use super::galerkin::{CoarseMatrix, Columns};
use super::grams::{add_skew_part, write_unit_columns};
use super::symbolic::SizedLevel;
use crate::dense::{self, Block, Strong, Triangles, View, Write, multiply, solve_transposed_from_right};
use crate::error::{Error, Result};
use crate::operator::{Attempt, Failure};
use crate::runtime::{Buffer, Pool, Threads, span};
use crate::sweep::Packer;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Vectors that every coarse level must hold: `count` numbers for each unknown, one unknown after another.
#[derive(Clone, Copy)]
pub(crate) struct Kept<'a> {
    pub(crate) count: usize,
    pub(crate) values: &'a [f64],
}

/// Which directions of a face go on to the coarse level.
#[derive(Clone, Copy)]
pub(crate) struct Threshold {
    /// Those whose scaled coupling exceeds this.
    pub(crate) coupling: f64,
    /// Whether to pay for true eigenvectors, as is needed where the couplings on both sides of the threshold are close.
    pub(crate) sharp: bool,
    /// If set, the kept vectors after the first stay only where their coupling exceeds this.
    pub(crate) optional: Option<f64>,
    /// For a definite matrix only.
    pub(crate) floating: Option<Floating>,
    /// If set, a direction also stays if the kept vectors of the neighbours, face by face, excite it by more than this.
    pub(crate) response: Option<f64>,
}

/// A mode that passes from face to face at no cost in energy. The coarse space must hold it far more accurately than
/// others, and unlike the constant it is not known beforehand.
#[derive(Clone, Copy)]
pub(crate) struct Floating {
    /// A direction that is coupled by more than this gives it away.
    pub(crate) sign: f64,
    /// The threshold of the face is then this.
    pub(crate) coupling: f64,
}

/// A face's factor C, then its kept vectors in the scaled basis, then (C⁻¹ D C⁻ᵀ)ᵀ unless that is the identity.
pub(crate) struct Scaling<'p>(Buffer<'p>);

/// A face's Q, then its kept vectors on the coarse level, then its coarse diagonal block unless that is the identity.
/// On an additive level, the W of Q's reflection comes last.
pub(crate) struct CoarseBasis<'p> {
    pub(crate) rank: usize,
    pub(crate) values: Buffer<'p>,
    /// False if another rank has the diagonal block.
    pub(crate) has_diagonal: bool,
}

impl CoarseBasis<'_> {
    pub(crate) fn q(&self, size: usize) -> View<'_> {
        View::new(&self.values, size, self.rank)
    }

    pub(crate) fn kept(&self, size: usize, count: usize) -> &[f64] {
        &self.values[size * self.rank..][..count * self.rank]
    }

    pub(crate) fn reflector(&self, size: usize) -> View<'_> {
        let width = dense::reflector_width(size, self.rank);
        View::new(&self.values[self.values.len() - size * width..], size, width)
    }

    fn diagonal(&self, size: usize, count: usize) -> View<'_> {
        View::new(&self.values[(size + count) * self.rank..], self.rank, self.rank)
    }
}

pub(crate) struct Compression<'a, 'p> {
    pub(crate) sized: &'a SizedLevel<'a>,
    pub(crate) pool: &'p Pool<'p>,
    /// 1 for a symmetric definite matrix, else 2.
    pub(crate) sides: usize,
    pub(crate) kept: Kept<'a>,
    /// None keeps the given vectors alone.
    pub(crate) threshold: Option<Threshold>,
    /// Whether Q is to be the first columns of a reflection, for an additive level.
    pub(crate) reflects: bool,
    pub(crate) zero_pivot: f64,
    /// Counts the singular diagonal blocks.
    pub(crate) singular: &'a AtomicUsize,
}

/// The entries of a list that the earlier phases have filled.
fn ready<T>(list: &[Option<T>], index: usize) -> &T {
    list[index].as_ref().expect("the phases run in the order of their needs")
}

fn overflow() -> Error {
    Error::NotFinite("a Schur complement overflowed: check the matrix's scaling".into())
}

impl<'p> Compression<'_, 'p> {
    /// The matrix of each group beside a face, with the rows of the face in it.
    pub(crate) fn around<'g>(
        &self,
        face: usize,
        groups: &'g [Option<FrontalMatrix<'p>>],
    ) -> impl Iterator<Item = (&'g FrontalMatrix<'p>, Range<usize>)> {
        let beside = self.sized.level.groups_of[face].iter().map(|&group| group as usize);
        beside.map(move |group| (ready(groups, group), self.sized.rows_in(group, face)))
    }

    /// Finds C. Packs it, and the inverse of the scaled diagonal block, where the smoother stores them.
    pub(crate) fn scale_face(
        &self,
        face: usize,
        groups: &[Option<FrontalMatrix<'p>>],
        packed_factor: Option<Packer>,
        packed_inverse: Option<Packer>,
    ) -> Attempt<Scaling<'p>> {
        let (size, count) = (self.sized.interface_size(face), self.kept.count);
        let mut scaling = self.pool.take(size * (self.sides * size + count))?;
        let (factor, rest) = scaling.split_at_mut(size * size);
        let (kept, scaled) = rest.split_at_mut(count * size);
        let (factor, kept) = (Block::new(factor, size, size), Block::new(kept, count, size));
        let given = View::new(&self.kept.values[span(&self.sized.interface_starts, face).start * count..], count, size);
        let sum_of_side = |side: usize, sum: Block| {
            for (index, (matrix, own)) in self.around(face, groups).enumerate() {
                sum.write(
                    if index == 0 { Write::Assign } else { Write::Add },
                    matrix.side(side).part(own.clone(), own),
                );
            }
        };
        // Cᵀ v is computed as C⁻¹ (C Cᵀ v), because the factor holds its diagonal steps inverted.
        let factorize = || {
            factor.mirror(*factor);
            multiply(kept, Write::Assign, given, *factor);
            Triangles::symmetric(factor).eliminate(size, self.zero_pivot, &Threads::ONE)
        };
        match self.sides {
            1 => {
                sum_of_side(0, factor);
                if factorize().map_err(|_| Failure::Indefinite)? > 0 {
                    self.singular.fetch_add(1, Relaxed);
                }
            }
            _ => {
                let mut scratch = self.pool.take(size * (size + 3))?;
                let (diagonal, scratch) = scratch.split_at_mut(size * size);
                let (diagonal, scaled) = (Block::new(diagonal, size, size), Block::new(scaled, size, size));
                sum_of_side(0, diagonal);
                sum_of_side(1, factor);
                diagonal.mirror(*factor);
                factor.write(Write::Add, *diagonal);
                scratch.fill(0.5f64.sqrt());
                factor.scale(&scratch[..size], &scratch[..size]);
                if !matches!(factorize(), Ok(0)) {
                    let floor = 1e-10 * diagonal.max_abs().max(1.0);
                    if !dense::polar_mean(*diagonal, floor, factor) || factorize().is_err() {
                        Err(overflow())?;
                    }
                }
                solve_transposed_from_right(diagonal, *factor);
                scaled.assign_transposed(*diagonal);
                solve_transposed_from_right(scaled, *factor);
                diagonal.write(Write::Assign, *scaled);
                if !dense::invert(diagonal, 1e-8, scratch) {
                    self.singular.fetch_add(1, Relaxed);
                    // A singular block is smoothed as if it were definite, and left to the coarse level.
                    diagonal.set_identity();
                }
                packed_inverse.into_iter().for_each(|packer| packer.push(*diagonal));
            }
        }
        solve_transposed_from_right(kept, *factor);
        if let Some(packer) = packed_factor {
            packer.push_factor(*factor);
        }
        Ok(Scaling(scaling))
    }

    /// Turns the blocks of a group off its diagonal from S into T, in both triangles. If responses count, the
    /// diagonal blocks get the kept vectors of their faces.
    pub(crate) fn scale_group(&self, group: usize, matrix: &mut FrontalMatrix, scalings: &[Option<Scaling>]) {
        let (matrix, faces) = (matrix.triangles(), self.sized.sides_of(group));
        let size = matrix.size();
        for above in [false, true] {
            for (face, own) in faces.clone() {
                let factor = View::new(&ready(scalings, face).0, own.len(), own.len());
                let others = if above { 0..own.start } else { own.end..size };
                for (side, opposite) in matrix.pairs().filter(|_| !others.is_empty()) {
                    let panel = side.part(others.clone(), own.clone());
                    solve_transposed_from_right(panel, factor);
                    opposite.part(own.clone(), others.clone()).assign_transposed(*panel);
                }
            }
        }
        for (face, own) in faces.filter(|_| self.response().is_some()) {
            let kept = View::new(&ready(scalings, face).0[own.len().pow(2)..], self.kept.count, own.len());
            write_unit_columns(kept, matrix.sides[0].part(own.clone(), own));
        }
    }

    /// Packs a face's couplings to earlier faces for the smoother, and finds Q.
    pub(crate) fn compress_face<'s>(
        &self,
        face: usize,
        groups: &[Option<FrontalMatrix<'p>>],
        scaling: &Scaling,
        packers: impl Iterator<Item = Packer<'s>>,
    ) -> Result<CoarseBasis<'p>> {
        let size = self.sized.interface_size(face);
        let earlier: usize = self.around(face, groups).map(|(_, own)| own.start).sum();
        let mut scratch = self.scratch_for_basis(face, earlier)?;
        for (side, packer) in packers.enumerate() {
            let (panel, mut row) = (Block::new(&mut scratch, earlier, size), 0);
            for (matrix, own) in self.around(face, groups) {
                panel
                    .part(row..row + own.start, 0..size)
                    .write(Write::Assign, matrix.side(side).part(0..own.start, own.clone()));
                row += own.start;
            }
            packer.push(*panel);
        }
        if self.threshold.is_some() {
            self.grams(face, groups, &mut scratch)?;
        }
        self.choose_basis(face, scaling, &mut scratch)
    }

    /// Room for `choose_basis`, and for at least this many columns of the face's size.
    pub(crate) fn scratch_for_basis(&self, face: usize, columns: usize) -> Result<Buffer<'p>> {
        let size = self.sized.interface_size(face);
        self.pool.take(size * columns.max(5 * size + 2))
    }

    /// (C⁻¹ D C⁻ᵀ)ᵀ.
    pub(crate) fn scaled_diagonal(&self, face: usize, scaling: &Scaling) -> Vec<f64> {
        let size = self.sized.interface_size(face);
        match self.sides {
            1 => (0..size * size).map(|at| f64::from(at % (size + 1) == 0)).collect(),
            _ => scaling.0[size * (size + self.kept.count)..].to_vec(),
        }
    }

    /// Finds Q. The scratch starts with the Gram matrices.
    pub(crate) fn choose_basis(&self, face: usize, scaling: &Scaling, scratch: &mut [f64]) -> Result<CoarseBasis<'p>> {
        let (size, count) = (self.sized.interface_size(face), self.kept.count);
        let (grams, basis) = scratch.split_at_mut(self.grams_len(face));
        let (gram, responses) = grams.split_at_mut(size * size);
        let kept = View::new(&scaling.0[size * size..], count, size);
        if self.reflects && self.sides == 2 {
            add_skew_part(self.scaled_diagonal(face, scaling), Block::new(gram, size, size));
        }
        let weight = |coupling: f64| coupling * coupling * self.sides as f64;
        let strong = self.threshold.map(|Threshold { coupling, sharp, optional, floating, .. }| Strong {
            gram: &mut *gram,
            threshold: weight(coupling),
            sharp,
            optional: optional.map(weight),
            tighten: floating.filter(|_| self.sides == 1).map(|mode| (weight(mode.sign), weight(mode.coupling))),
        });
        let mut rank = dense::choose_directions(kept, strong, basis);
        if let Some(response) = self.response().filter(|_| rank < size) {
            let chosen = Block::new(gram, rank, size);
            chosen.assign_transposed(View::new(basis, size, rank));
            let excited = Strong { gram: responses, threshold: weight(response), ..Strong::default() };
            rank = dense::choose_directions(*chosen, Some(excited), basis);
        }

        let width = if self.reflects { dense::reflector_width(size, rank) } else { 0 };
        let mut values = self.pool.take(rank * (size + count + (self.sides - 1) * rank) + size * width)?;
        let (q, rest) = values.split_at_mut(size * rank);
        let (coarse_kept, rest) = rest.split_at_mut(count * rank);
        let (diagonal, reflector) = rest.split_at_mut((self.sides - 1) * rank * rank);
        q.copy_from_slice(&basis[..size * rank]);
        if self.reflects && !dense::reflect_onto(Block::new(q, size, rank), Block::new(reflector, size, width)) {
            return Err(overflow());
        }
        let q = View::new(q, size, rank);
        multiply(Block::new(coarse_kept, count, rank), Write::Assign, kept, q);
        if self.sides == 2 {
            let (half, flipped) = (Block::new(gram, size, rank), Block::new(basis, rank, size));
            multiply(half, Write::Assign, View::new(&scaling.0[size * (size + count)..], size, size), q);
            flipped.assign_transposed(*half);
            multiply(Block::new(diagonal, rank, rank), Write::Assign, *flipped, q);
        }
        Ok(CoarseBasis { rank, values, has_diagonal: true })
    }

    /// The group's part of Qᵀ T Q. A diagonal block goes to the first group of its face.
    pub(crate) fn coarsen_group(
        &self,
        group: usize,
        matrix: &FrontalMatrix,
        bases: &[Option<CoarseBasis>],
    ) -> Result<CoarseMatrix<'p>> {
        let faces = self.sized.sides_of(group).scan(0, |end, (face, own)| {
            let (basis, has_diagonal) = (ready(bases, face), self.sized.level.groups_of[face][0] as usize == group);
            let start = std::mem::replace(end, *end + basis.rank);
            Some((own, Columns { unknowns: start..*end, has_diagonal }, basis))
        });
        let (size, coarse_size) = (matrix.size(), faces.clone().last().map_or(0, |(_, last, _)| last.unknowns.end));
        let mut coarse =
            CoarseMatrix::new(self.pool, faces.clone().map(|(_, columns, _)| columns), coarse_size, self.sides)?;
        let mut scratch = self.pool.take(2 * size * coarse_size)?;
        let (half, flipped) = scratch.split_at_mut(size * coarse_size);
        let (half, flipped) = (Block::new(half, size, coarse_size), Block::new(flipped, coarse_size, size));
        let mut next_panel = coarse.panels();
        // The upper triangle of one side gives the lower one of the other.
        for side in (0..self.sides).rev() {
            for (own, Columns { unknowns, .. }, basis) in faces.clone().skip(1) {
                let above = half.part(0..own.start, unknowns.clone());
                multiply(above, Write::Assign, matrix.side(side).part(0..own.start, own.clone()), basis.q(own.len()));
                flipped.part(unknowns, 0..own.start).assign_transposed(*above);
            }
            for (own, columns, basis) in faces.clone() {
                let (panel, below) = (next_panel(&columns, coarse_size), columns.unknowns.end..coarse_size);
                let (rank, top) = (basis.rank, panel.rows() - below.len());
                let target = panel.part(top..panel.rows(), 0..rank);
                multiply(target, Write::Assign, *flipped.part(below, own.clone()), basis.q(own.len()));
                let (diagonal, given) = (panel.part(0..top, 0..top), || basis.diagonal(own.len(), self.kept.count));
                match (columns.has_diagonal, self.sides, side) {
                    (false, _, _) => {}
                    _ if !basis.has_diagonal => diagonal.set_zero(),
                    (true, 1, _) => diagonal.set_identity(),
                    (true, _, 0) => diagonal.assign_transposed(given()),
                    (true, _, _) => diagonal.write(Write::Assign, given()),
                }
            }
        }
        drop(next_panel);
        Ok(coarse)
    }
}
