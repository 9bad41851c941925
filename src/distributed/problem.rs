//! A distributed matrix as `aml` sees it.

use super::off_diagonal::OffDiagonal;
use super::part::Part;
use super::sharing::COPIES;
use super::subdomain::Subdomain;
use super::tree::{self, SharedLevels};
use crate::error::{Result, require};
use crate::matrix::{Distribution, Equilibration, MatrixData, Symmetry};
use crate::methods::aml::{self, Checked, Problem};
use crate::methods::check::Rows;
use crate::methods::jacobi;
use crate::methods::ordering::Symbolic;
use crate::methods::settings::Settings;
use crate::methods::smooth_vectors::ConstantTests;
use crate::multilevel::{Cycle, Forecast, Plan, Setup, SmoothVectors, Spacing, System};
use crate::operator::Context;
use crate::ranks::Communicator;
use crate::runtime::Threads;
use crate::simd::with_scalar;
use crate::sweep::Precision;
use std::sync::Arc;

struct Distributed<'a> {
    comm: &'a Arc<Communicator>,
    part: Part<'a>,
    equilibration: Equilibration,
    /// The scales of the host's own rows, which allow for their weights.
    row_scales: Vec<f64>,
    shared: SharedLevels,
    spacing: Spacing,
    symmetry: Symmetry,
    first_row: usize,
}

pub(crate) fn build(
    comm: &Arc<Communicator>,
    (matrix, rows): (&MatrixData, &Distribution),
    (symbolic, earlier): (&mut Symbolic, Option<&Checked>),
    settings: &Settings,
    context: &Context,
) -> Result<Checked> {
    // The blocks beside other ranks are copied on their way into the part.
    let _rows =
        context.pool.budget.charge(COPIES * size_of::<f64>() * matrix.blocks.field.parts() * rows.entries.len())?;
    comm.require_same_field(matrix.blocks.field)?;
    let off_diagonal = OffDiagonal::new(comm, matrix, rows)?;
    if matrix.equilibration.empty_row.is_some_and(|row| !off_diagonal.fills(row)) {
        jacobi::check_rows(matrix)?;
    }
    let (part, equilibration) = Part::new(comm, matrix, &off_diagonal)?;
    let known = known_vectors(comm, matrix, common_tests(comm, matrix, &off_diagonal)?)?;
    drop(off_diagonal);
    // The coarse spaces of an earlier cycle fit only the same levels, and those depend on every rank's pattern.
    let is_new = !symbolic.hierarchy.as_ref().is_some_and(|known| known.is_for(&part.pattern));
    let [is_new] = comm.all_reduce_max([f64::from(is_new)])?;
    let hierarchy = tree::hierarchy(comm, &part, symbolic.hierarchy.as_ref(), settings.partition, context.threads)?;
    let spacing = common_spacing(comm, matrix, hierarchy.tree().estimate_dim(part.shared.len()))?;
    let shared = SharedLevels::new(comm, (&part.shared, &part.sharing), &hierarchy, spacing.cuts(&hierarchy))?;
    *symbolic = Symbolic { hierarchy: Some(hierarchy), levels: None };
    let _tree = context.pool.budget.charge(symbolic.bytes() + shared.levels.bytes())?;

    const KINDS: [Symmetry; 4] =
        [Symmetry::Definite, Symmetry::Symmetric, Symmetry::ComplexSymmetric, Symmetry::General];
    let symmetry = KINDS[comm.all_reduce_max([equilibration.symmetry(settings.symmetric) as u8 as f64])?[0] as usize];
    let mut row_scales = crate::runtime::copied(&equilibration.rows[..matrix.layout.len()])?;
    part.weights.iter().for_each(|(&row, weight)| row_scales[row] *= weight);
    let first_row = rows.own().start as usize;
    let problem = Distributed { comm, part, equilibration, row_scales, shared, spacing, symmetry, first_row };
    let mut checked = match earlier.filter(|_| is_new == 0.0) {
        Some(earlier) => earlier.refreshed(&problem, &known, settings, context)?,
        None => aml::build(&problem, &known, settings, context)?,
    };
    checked.notes.extend(rows.note());
    Ok(checked)
}

/// The best evidence that any rank has for each kind of constant, from whole rows, and one origin for all.
fn common_tests(comm: &Communicator, matrix: &MatrixData, off_diagonal: &OffDiagonal) -> Result<ConstantTests> {
    let mut tests = ConstantTests::new(matrix, &|face| off_diagonal.row(face).map(|(_, block)| block).collect());
    if matrix.layout.faces() == 0 {
        tests.origin = [f64::MIN; 3];
    }
    let defects = comm.all_reduce_max(tests.defects.map(|defect| -defect))?.map(|negated| -negated);
    Ok(ConstantTests { defects, origin: comm.all_reduce_max(tests.origin)? })
}

/// A rank without unknowns goes along with the others.
fn known_vectors<'a>(comm: &Communicator, matrix: &'a MatrixData, tests: ConstantTests) -> Result<SmoothVectors<'a>> {
    let is_empty = matrix.layout.len() == 0;
    let known = if is_empty { SmoothVectors::none() } else { SmoothVectors::known(matrix, || tests) };
    let own = known.count;
    let count = comm.all_reduce_max([own as f64])?[0] as usize;
    require!(is_empty || own == count, "the mesh has {own} smooth vector(s), but that of another rank has {count}");
    Ok(if is_empty { SmoothVectors::new(count, "on other ranks", |_, _| {}) } else { known })
}

/// The ranks vote on `dim` and on the size of a face, each with the weight of its faces.
fn common_spacing(comm: &Communicator, matrix: &MatrixData, dim: usize) -> Result<Spacing> {
    let faces = matrix.layout.faces() as f64;
    let mut sums = [faces, faces * dim as f64, faces * matrix.mean_face_size()];
    comm.all_reduce_sum(&mut sums)?;
    let [faces, dim, face_size] = sums;
    Ok(Spacing::new(if dim > 2.5 * faces { 3 } else { 2 }, face_size / faces.max(1.0)))
}

impl Rows for Distributed<'_> {
    fn matrix(&self) -> &MatrixData {
        self.part.matrix
    }

    fn scales(&self) -> [&[f64]; 2] {
        [&self.row_scales, &self.equilibration.columns]
    }

    fn multiply(&self, _: &Threads, x: &[f64], y: &mut [f64]) -> Result<()> {
        with_scalar!(self.equilibration.field, T => self.part.multiply::<T>(x, y))
    }

    fn all_reduce_sum(&self, values: &mut [f64]) -> Result<()> {
        self.comm.all_reduce_sum(values)
    }

    fn first_row(&self) -> usize {
        self.first_row
    }
}

impl Problem for Distributed<'_> {
    fn spacing(&self) -> Spacing {
        self.spacing
    }

    fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    fn forecast(&self, plan: Plan) -> Result<Forecast> {
        Ok(plan.forecast(&self.shared.levels.levels, self.shared.levels.starts(&self.part.pattern)))
    }

    /// As for ranks that are equal boxes: nested dissection takes about 10 times the cube of the first separator.
    fn joining_work(&self) -> Result<f64> {
        let mut shared = [self.part.shared.iter().map(|&(face, _)| self.part.pattern.size(face)).sum::<usize>() as f64];
        self.comm.all_reduce_sum(&mut shared)?;
        let dim = self.spacing.dim as f64;
        let separators = (dim * ((self.comm.ranks() as f64).powf(1.0 / dim) - 1.0)).max(1.0);
        Ok(10.0 * (shared[0] / 2.0 / separators).powi(3))
    }

    fn build(&self, plan: Plan, vectors: &SmoothVectors, precision: Precision, context: &Context) -> Result<Cycle> {
        self.cycle((plan, precision), vectors, None, context)
    }

    fn rebuild(
        &self,
        how: (Plan, Precision),
        vectors: &SmoothVectors,
        earlier: &Cycle,
        context: &Context,
    ) -> Result<Cycle> {
        self.cycle(how, vectors, Some(earlier), context)
    }

    fn attempt(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        self.comm.attempt(work)
    }
}

impl Distributed<'_> {
    /// The private faces keep the coarse spaces of an `earlier` cycle. The shared ones choose anew.
    fn cycle(
        &self,
        (plan, precision): (Plan, Precision),
        vectors: &SmoothVectors,
        earlier: Option<&Cycle>,
        context: &Context,
    ) -> Result<Cycle> {
        let Self { comm, part, equilibration, shared, symmetry, .. } = self;
        let (vectors, rows, own) = (&part.vectors_with_ghosts(vectors)?, part.rows(), part.matrix.layout.len());
        let subdomain = Subdomain {
            comm,
            budget: context.pool.budget,
            shared,
            precision,
            vectors,
            own_unknowns: own,
            behind: own,
            bytes: 0,
            weights: &part.weights,
        };
        let unknowns = rows.pattern.unknowns();
        let system =
            System { rows, equilibration, symmetry: *symmetry, unknowns, is_coarse: false, ranks: Some(&subdomain) };
        Setup { system, levels: &shared.levels, plan, vectors, precision }.run_after(earlier, context)
    }
}
