//! `bj`, `ml` and `eml`: block-Jacobi steps on the fine faces, around an exact solve on the arms.

use super::arms::{Arms, Degrees};
use super::jacobi::{self, Smoothing};
use super::nd;
use crate::dense::Write;
use crate::error::Result;
use crate::hierarchy::{Levels, Tree};
use crate::matrix::{Blocks, Equilibration, MatrixData};
use crate::mesh::Basis;
use crate::multilevel::{Cycle, System};
use crate::operator::Context;
use crate::operator::{LevelReport, Operator, Statistics, apply_reordered, fill_with, residual};
use crate::runtime::{Doubles, bytes_of, ensure_room};
use crate::simd::{Field, with_scalar};
use crate::sweep::{Panels, Precision, Sweep};
use std::time::Instant;

pub(crate) struct TwoLevel {
    field: Field,
    smoothing: Smoothing,
    jacobi: Panels,
    coarse: Option<CoarseSolve>,
    fine: LevelReport,
    matrix_bytes: usize,
}

/// P (Pᵀ Σ A P)⁻¹ Pᵀ Σ, where Σ holds the signs of the rows.
struct CoarseSolve {
    prolongation: Panels,
    cycle: Cycle,
    unknowns: usize,
    /// Empty if all are positive.
    signs: Vec<i8>,
}

impl TwoLevel {
    pub(crate) fn block_jacobi(matrix: &MatrixData, smoothing: Smoothing, context: &Context) -> Result<Self> {
        let (started, pattern) = (Instant::now(), &matrix.blocks.pattern);
        ensure_room(128 * pattern.faces())?;
        let jacobi = with_scalar!(matrix.blocks.field, T => jacobi::inverses::<T>(matrix, smoothing, context))?;
        let (faces, unknowns, seconds) = (pattern.faces(), pattern.unknowns(), Some(started.elapsed().as_secs_f64()));
        let fine =
            LevelReport { role: "block Jacobi", faces, unknowns, bytes: jacobi.bytes(), seconds, compression: None };
        Ok(Self {
            field: matrix.blocks.field,
            smoothing,
            jacobi,
            coarse: None,
            fine,
            matrix_bytes: matrix.blocks.bytes(),
        })
    }

    /// Adds the coarse solve. `levels` are those whose interior faces are the arms.
    pub(crate) fn with_arms(
        mut self,
        matrix: &MatrixData,
        (basis, degrees): (&Basis, Degrees),
        (tree, levels): (&Tree, &Levels),
        context: &Context,
    ) -> Result<Self> {
        let started = Instant::now();
        ensure_room(768 * matrix.blocks.pattern.faces())?;
        let arms = Arms::new(matrix, basis, levels, degrees, context)?;
        let (galerkin, _charge) = with_scalar!(self.field, T => arms.galerkin::<T>(matrix, context))?;
        let prolongation =
            with_scalar!(self.field, T => arms.prolongation::<T>(&matrix.blocks.pattern, &galerkin.pattern, context))?;
        let arm_levels =
            Levels::new(tree, &arms.cells(tree), &nd::cuts(tree, matrix.layout.len(), &matrix.equilibration));
        drop(arms);
        let equilibration = with_scalar!(self.field, T => Equilibration::of(galerkin.whole::<T>(), context.threads))?;
        let rows = &matrix.equilibration.rows;
        let signs = if rows.iter().all(|&row| row > 0.0) {
            Vec::new()
        } else {
            rows.iter().map(|row| row.signum() as i8).collect()
        };
        self.fine.bytes += prolongation.bytes() + bytes_of(&signs);
        self.fine.seconds = self.fine.seconds.map(|seconds| seconds + started.elapsed().as_secs_f64());
        self.fine.role = "block Jacobi, project";
        let cycle =
            nd::factorize(System::new(&galerkin, &equilibration, None), &arm_levels, Precision::Double, context)?;
        self.coarse = Some(CoarseSolve { prolongation, cycle, unknowns: galerkin.pattern.unknowns(), signs });
        Ok(self)
    }

    /// x += damping D⁻¹ r.
    fn smooth(&self, sweep: &mut Sweep, r: &[f64], x: &mut [f64]) {
        if sweep.transposed { self.jacobi.prolong(sweep, r, x) } else { self.jacobi.restrict(sweep, r, Write::Add, x) }
    }
}

impl CoarseSolve {
    /// x += the coarse solution for r, which is destroyed.
    fn add(&self, matrix: &Blocks, sweep: &mut Sweep, r: &mut [f64], x: &mut [f64], vectors: &mut [Doubles]) {
        let [restricted, solution, inner @ ..] = vectors else { unreachable!() };
        // Flipping x before and after the prolongation flips what is added to it.
        let flip = |sweep: &Sweep, vector: &mut [f64], transposed: bool| {
            if !self.signs.is_empty() && sweep.transposed == transposed {
                fill_with(sweep.threads, vector, |i, value| value * f64::from(self.signs[i / matrix.field.parts()]));
            }
        };
        flip(sweep, r, false);
        self.prolongation.restrict(sweep, r, Write::Assign, restricted);
        apply_reordered((&self.cycle, matrix), sweep, inner, restricted, (false, solution));
        flip(sweep, x, true);
        self.prolongation.prolong(sweep, solution, x);
        flip(sweep, x, true);
    }
}

impl Operator for TwoLevel {
    fn field(&self) -> Field {
        self.field
    }

    fn vector_lens(&self) -> Vec<usize> {
        let coarse =
            self.coarse.iter().flat_map(|coarse| [coarse.unknowns; 2].into_iter().chain(coarse.cycle.vector_lens()));
        [self.fine.unknowns; 3].into_iter().chain(coarse).collect()
    }

    fn scratch_len(&self) -> usize {
        let coarse =
            self.coarse.as_ref().map_or(0, |coarse| coarse.cycle.scratch_len().max(coarse.prolongation.scratch_len()));
        coarse.max(self.jacobi.scratch_len())
    }

    fn apply(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        let [b, x, r, inner @ ..] = vectors else { unreachable!() };
        let Smoothing { before, after, .. } = self.smoothing;
        let coarse_step = if sweep.transposed { after } else { before };
        x.fill(0.0);
        for step in 0..before + after + usize::from(self.coarse.is_some()) {
            if step == 0 {
                r.copy_from_slice(b);
            } else {
                residual(matrix, sweep, b, x, r);
            }
            match &self.coarse {
                Some(coarse) if step == coarse_step => coarse.add(matrix, sweep, r, x, inner),
                _ => self.smooth(sweep, r, x),
            }
        }
        std::mem::swap(b, x);
    }

    fn guess(&self, matrix: &Blocks, sweep: &mut Sweep, vectors: &mut [Doubles]) {
        let [b, x, _, inner @ ..] = vectors else { unreachable!() };
        x.fill(0.0);
        self.coarse.iter().for_each(|coarse| coarse.add(matrix, sweep, b, x, inner));
        std::mem::swap(b, x);
    }

    fn levels(&self) -> Vec<LevelReport> {
        [self.fine.clone()].into_iter().chain(self.coarse.iter().flat_map(|coarse| coarse.cycle.levels())).collect()
    }

    fn statistics(&self) -> Statistics {
        let coarse = self.coarse.as_ref().map(|coarse| coarse.cycle.statistics()).unwrap_or_default();
        let steps = self.smoothing.before + self.smoothing.after;
        let products = steps + usize::from(self.coarse.is_some()) - 1;
        let transfers = 2 * (self.fine.bytes - self.jacobi.bytes());
        Statistics {
            // Undamped Jacobi steps need not be definite, even when the matrix is.
            definite: false,
            bytes: self.fine.bytes + coarse.bytes,
            bytes_read: steps * self.jacobi.bytes() + products * self.matrix_bytes + transfers + coarse.bytes_read,
            is_direct: false,
            ..coarse
        }
    }
}
