//! A distributed matrix as `aml` sees it.

use super::off_diagonal::OffDiagonal;
use super::part::Part;
use super::sharing::COPIES;
use super::subdomain::Subdomain;
use super::tree::{self, SharedLevels};
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Equilibration, MatrixData, Symmetry};
use crate::methods::aml::{Attempts, Problem, Singularity};
use crate::methods::check::Check;
use crate::methods::checked::Attempt;
use crate::methods::jacobi;
use crate::methods::light::Declined;
use crate::methods::nd;
use crate::methods::ordering::Symbolic;
use crate::methods::recipe::{Job, Made};
use crate::methods::smooth_vectors::ConstantTests;
use crate::multilevel::{Cycle, Entries, Forecast, Plan, Setup, SmoothVectors, Spacing, System};
use crate::operator::Context;
use crate::ranks::{Communicator, InnerProduct};
use crate::runtime::{Threads, copied};
use std::sync::Arc;

struct Distributed<'a> {
    comm: &'a Arc<Communicator>,
    part: Part<'a>,
    equilibration: Equilibration,
    hierarchy: Hierarchy,
    /// The levels of a cycle that compresses.
    shared: SharedLevels,
    spacing: Spacing,
    symmetry: Symmetry,
}

/// The default on its hierarchy. `check` has the null space of the matrix, and it has `declined` the light cycle.
pub(super) fn build(comm: &Arc<Communicator>, job: Job, check: Check, mut declined: Declined) -> Result<Made> {
    let Job { matrix: distributed, symbolic, earlier, settings, context } = job;
    let matrix = &*distributed.data;
    let rows = distributed.distribution().expect("it has ranks");
    // The blocks beside other ranks are copied on their way into the part.
    let _rows =
        context.pool.budget.charge(COPIES * size_of::<f64>() * matrix.blocks.field.parts() * rows.entries.len())?;
    let off_diagonal = OffDiagonal::new(comm, matrix, rows)?;
    if matrix.equilibration.empty_row.is_some_and(|row| !off_diagonal.fills(row)) {
        jacobi::check_rows(matrix)?;
    }
    let (part, equilibration) = Part::new(comm, matrix, &off_diagonal)?;
    let tests = ConstantTests::new(matrix, &|face| off_diagonal.row(face).map(|(_, block)| block).collect());
    let known = SmoothVectors::agreed(comm, matrix, tests)?;
    drop(off_diagonal);
    // The coarse spaces of an earlier cycle fit only the same levels, and those depend on every rank's pattern.
    let is_new = !symbolic.hierarchy.as_ref().is_some_and(|known| known.is_for(&part.pattern));
    let [is_new] = comm.all_reduce_max([f64::from(is_new)])?;
    let hierarchy = tree::hierarchy(comm, &part, symbolic.hierarchy.as_ref(), settings.partition, context.threads)?;
    // Ranks do not join flat cells into lines, and without that compression rarely works on them.
    declined.doubts_compression |= InnerProduct(Some(comm)).any(hierarchy.has_flat_cells(matrix));
    let spacing = common_spacing(comm, matrix, hierarchy.tree().estimate_dim(part.shared.len()))?;
    let shared = SharedLevels::new(comm, (&part.shared, &part.sharing), hierarchy.tree(), spacing.cuts(&hierarchy))?;
    *symbolic = Symbolic { hierarchy: Some(hierarchy.clone()), levels: None };
    let _tree = context.pool.budget.charge(symbolic.bytes() + shared.levels.bytes())?;

    const KINDS: [Symmetry; 4] =
        [Symmetry::Definite, Symmetry::Symmetric, Symmetry::ComplexSymmetric, Symmetry::General];
    let symmetry = KINDS[comm.all_reduce_max([equilibration.symmetry(settings.symmetric) as u8 as f64])?[0] as usize];
    // The scales of the host's own rows allow for their weights.
    let mut row_scales = copied(&equilibration.columns[..matrix.layout.len()])?;
    part.weights.iter().for_each(|(&row, weight)| row_scales[row] *= weight);
    let problem = Distributed { comm, part, equilibration, hierarchy, shared, spacing, symmetry };
    let check = check.in_scales(&row_scales, &problem.equilibration.columns);
    Attempts::new(&problem, &known, settings, check, declined).run(earlier.filter(|_| is_new == 0.0))
}

/// The ranks vote on `dim` and on the size of a face, each with the weight of its faces.
fn common_spacing(comm: &Communicator, matrix: &MatrixData, dim: usize) -> Result<Spacing> {
    let faces = matrix.layout.faces() as f64;
    let mut sums = [faces, faces * dim as f64, faces * matrix.mean_face_size()];
    comm.all_reduce_sum(&mut sums)?;
    let [faces, dim, face_size] = sums;
    Ok(Spacing::new(if dim > 2.5 * faces { 3 } else { 2 }, face_size / faces.max(1.0)))
}

impl Distributed<'_> {
    /// The levels that `nd` would take for this rank's term.
    fn exact_levels(&self, threads: &Threads) -> Result<SharedLevels> {
        let Part { pattern, shared, sharing, .. } = &self.part;
        let last = Vec::from_iter(shared.iter().map(|&(face, _)| face as u32));
        let tree = match nd::dissection_tries(&self.hierarchy, pattern, &self.shared.levels) {
            Some(tries) => self.hierarchy.dissected_before(&last, tries, threads)?,
            None => self.hierarchy.tree(),
        };
        SharedLevels::new(self.comm, (shared, sharing), tree, nd::cuts(tree, pattern.unknowns(), &self.equilibration))
    }
}

impl Problem for Distributed<'_> {
    fn matrix(&self) -> &MatrixData {
        self.part.matrix
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        InnerProduct(Some(self.comm))
    }

    fn spacing(&self) -> Spacing {
        self.spacing
    }

    fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    fn forecast(&self, plan: Plan) -> Forecast {
        plan.forecast(&self.shared.levels.levels, self.shared.levels.starts(&self.part.pattern))
    }

    /// As for ranks that are equal boxes. All ranks wait for the leaders, which factor the first separator, and side by
    /// side the ever smaller fronts below it.
    fn joining_work(&self) -> f64 {
        let own: usize = self.part.shared.iter().map(|&(face, _)| self.part.pattern.size(face)).sum();
        let shared = self.inner_product().total(own as f64);
        let ranks = self.comm.ranks() as f64;
        let dim = self.spacing.dim as f64;
        let separators = (dim * (ranks.powf(1.0 / dim) - 1.0)).max(1.0);
        let first_separator = shared / 2.0 / separators;
        let lower_fronts = 1.4 * (1.0 - (2.0 / ranks).min(1.0));
        ranks * (1.0 / 3.0 + lower_fronts) * first_separator.powi(3)
    }

    /// The private faces keep the coarse spaces of an `earlier` cycle. The shared ones choose anew.
    fn build(
        &self,
        Attempt { plan, precision, .. }: Attempt,
        vectors: &SmoothVectors,
        Singularity { seems_regular, pins }: Singularity,
        earlier: Option<&Cycle>,
        context: &Context,
    ) -> Result<Cycle> {
        let Self { comm, part, equilibration, symmetry, .. } = self;
        let exact_levels = (plan == Plan::Exact).then(|| self.exact_levels(context.threads)).transpose()?;
        let _levels = context.pool.budget.charge(exact_levels.as_ref().map_or(0, |exact| exact.levels.bytes()))?;
        let shared = exact_levels.as_ref().unwrap_or(&self.shared);
        let vectors = &if plan == Plan::Exact { SmoothVectors::none() } else { part.vectors_with_ghosts(vectors)? };
        let own = part.matrix.layout.len();
        let subdomain = Subdomain {
            comm,
            budget: context.pool.budget,
            shared,
            precision,
            seems_regular,
            vectors,
            own_unknowns: own,
            behind: own,
            bytes: 0,
            weights: &part.weights,
        };
        let system = System {
            pattern: &part.pattern,
            entries: Entries::Rows(part.rows()),
            equilibration,
            symmetry: *symmetry,
            unknowns: part.pattern.unknowns(),
            is_coarse: false,
            seems_regular,
            pins,
            ranks: Some(&subdomain),
        };
        Setup { system, levels: &shared.levels, plan, vectors, precision }.run_after(earlier, context)
    }
}
