//! One rank as the engine sees it. Its coarse problem is a subdomain again, among the leaders of the clusters.

use super::leaders::{Agglomerate, Cell, Cluster, Gathered, Led, Outline, RowWeights, Summary};
use super::shared_faces;
use super::sharing::{COPIES, Sharing};
use super::tree::SharedLevels;
use super::weights::Weights;
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Equilibration, Symmetry};
use crate::multilevel::{AnyRanks, Below, Group, Joined, Plan, Ranks, Selected, Setup};
use crate::multilevel::{SharedStep, SizedLevel, SmoothVectors, System};
use crate::operator::Context;
use crate::ranks::{Communicator, Halo, doubles_of};
use crate::runtime::{Budget, Charge};
use crate::simd::{Field, Scalar};
use crate::sweep::Precision;
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub(super) struct Subdomain<'a> {
    pub(super) comm: &'a Arc<Communicator>,
    pub(super) budget: &'a Budget,
    pub(super) shared: &'a SharedLevels,
    pub(super) precision: Precision,
    pub(super) seems_regular: bool,
    pub(super) vectors: &'a SmoothVectors<'a>,
    /// The unknowns from here on are ghosts.
    pub(super) own_unknowns: usize,
    /// The fine unknowns that this rank stands for, and the bytes that it holds for earlier cycles.
    pub(super) behind: usize,
    pub(super) bytes: usize,
    pub(super) weights: &'a Weights,
}

impl<T: Scalar> Ranks<T> for Subdomain<'_> {
    fn largest(&self, value: usize) -> Result<usize> {
        let [largest] = self.comm.all_reduce_max([value as f64])?;
        Ok(largest as usize)
    }

    fn sum_diagonals(&self, sized: &SizedLevel, sides: usize, groups: &mut [Option<Group<T>>]) -> Result<()> {
        shared_faces::sum_diagonals(
            self.comm,
            &self.shared.sharings[sized.level.depth],
            sized,
            sides,
            groups,
            self.budget,
        )
    }

    fn select_shared<'p>(&self, step: SharedStep<'_, 'p, T>, context: &Context) -> Result<Selected<'p, T>> {
        let sharing = &self.shared.sharings[step.selection.interfaces.sized.level.depth];
        shared_faces::select(self.comm, sharing, &step, context)
    }

    fn coarse_problem(&self, below: Below<T>, context: &Context) -> Result<Joined> {
        let (comm, names, bytes) = (self.comm, &self.shared.last_names, self.bytes + below.bytes);
        let is_definite = comm.all_reduce_max([f64::from(below.symmetry != Symmetry::Definite)])? == [0.0];
        let symmetry =
            if below.symmetry == Symmetry::Definite && !is_definite { Symmetry::Symmetric } else { below.symmetry };
        let sharing = &self.shared.sharings[self.shared.sharings.len() - 1];
        let outline =
            Outline { bytes, entry_bytes: T::PARTS * self.precision.bytes(), starts: &below.coarse.starts, sharing };
        let Cluster { index, leader, followers, leaders, unknowns } = Cluster::new(comm, &outline)?;
        let own = vec![vec![index as f64]; names.len()];
        let clusters = sharing.fold(comm, &own, |all, one| all.extend_from_slice(one))?;
        let size = below.coarse.starts[names.len()] as usize;
        let _cell = self.budget.charge(2 * size_of::<T>() * size * size)?;
        let cell = Cell::message(below.coarse, (names, &clusters), self.behind, symmetry, context)?;

        let sizes = [unknowns, leaders.len()];
        let (cells, halo, _cells) = gather_cells(comm, cell, leader, &followers, (self.budget, T::FIELD))?;
        let own = followers.binary_search(&(comm.rank() as i32)).ok();
        let lead = |leaders: Arc<Communicator>| {
            leaders.together(|| {
                Subdomain { comm: &leaders, bytes, ..*self }.lead(
                    cells,
                    own,
                    (T::FIELD, symmetry),
                    below.plan.above_ranks(),
                    context,
                )
            })
        };
        let led = comm.among(leaders).map(lead).transpose()?;
        let summary = Summary::new(comm, led.as_ref(), sizes, is_definite, below.traffic)?;
        let weights = self.weights.iter().map(|(&row, &weight)| (below.reordering.range(row..row + 1).start, weight));
        let weights =
            weights.flat_map(|(place, weight)| (0..T::PARTS).map(move |part| (T::PARTS * place + part, weight)));
        let weights = Box::new(RowWeights { places: weights.collect() });
        below.reordering.leave_out(self.own_unknowns);
        Ok(Joined { weights, coarse_problem: Box::new(Gathered { comm: comm.clone(), halo, led, summary }) })
    }
}

/// Sends this rank's cell to its leader. Returns those of its followers, the way that their vectors will take, and
/// the charge for them and for their sum.
fn gather_cells(
    comm: &Communicator,
    mut cell: Vec<f64>,
    leader: i32,
    followers: &[i32],
    (budget, field): (&Budget, Field),
) -> Result<(Vec<Vec<f64>>, Halo, Charge)> {
    let (rank, len) = (comm.rank() as i32, field.parts() * Cell::read(&cell).len());
    let all = BTreeSet::from_iter(followers.iter().copied().chain([leader]));
    let partners = Vec::from_iter(all.into_iter().filter(|&other| other != rank));
    let sent = partners.iter().map(|&other| if other == leader { std::mem::take(&mut cell) } else { Vec::new() });
    let sent = Vec::from_iter(sent);
    let arriving: usize = comm.exchange_lengths(&partners, &Vec::from_iter(sent.iter().map(Vec::len)))?.iter().sum();
    let charge = budget.charge((COPIES - 1) * size_of::<f64>() * (arriving + cell.len()))?;
    let mut cells = comm.neighbour_exchange(&partners, &sent)?;
    let received =
        cells.iter().map(|message| if message.is_empty() { 0 } else { field.parts() * Cell::read(message).len() });
    let halo = Halo::new(&partners, partners.iter().map(|&other| if other == leader { len } else { 0 }), received);
    // In the order of their ranks, the cells make the same tree whichever rank leads.
    cells.insert(partners.partition_point(|&other| other < rank), cell);
    cells.retain(|message| !message.is_empty());
    Ok((cells, halo, charge))
}

impl Subdomain<'_> {
    /// Sets up the cycle of a cluster, when `comm` joins the leaders. `own` is the place of the leader's cell, if it is
    /// there.
    fn lead(
        self,
        cells: Vec<Vec<f64>>,
        own: Option<usize>,
        (field, symmetry): (Field, Symmetry),
        plan: Plan,
        context: &Context,
    ) -> Result<Led> {
        let agglomerate =
            Agglomerate::new(&Vec::from_iter(cells.iter().map(|cell| Cell::read(cell))), self.vectors.count, field)?;
        drop(cells);
        let Agglomerate { matrix, vectors, cuts, unknowns, shared, sharers, behind } = agglomerate;
        let (blocks, hierarchy) = (&matrix.data.blocks, Hierarchy::new(&matrix, "")?);
        // The cells are large, so they merge in pairs.
        let rounds = hierarchy.even_cuts(None, 1);
        let sharing = Sharing::new(self.comm, sharers);
        let shared = &SharedLevels::new(self.comm, (&shared, &sharing), &hierarchy, rounds)?;
        let vectors = &self.vectors.with_values(&blocks.pattern, field, vectors, &cuts);
        // The ranks have scaled it. Scaling it by its own diagonal would blow up the rounding error of a null
        // direction.
        let equilibration = &Equilibration::of_scaled(blocks.pattern.unknowns(), field, symmetry)?;
        let (own_unknowns, weights) = (blocks.pattern.unknowns(), &Weights::new());
        let above = Subdomain { shared, vectors, own_unknowns, behind, weights, ..self };
        let ranks = (self.comm.ranks() > 1).then_some(&above as &dyn AnyRanks);
        let system = System {
            unknowns: behind,
            is_coarse: true,
            seems_regular: self.seems_regular,
            ranks,
            ..System::new(blocks, equilibration, None)
        };
        let cycle = Setup { system, levels: &shared.levels, plan, vectors, precision: self.precision }.run(context)?;
        let order = own.into_iter().chain((0..unknowns.len()).filter(|&cell| Some(cell) != own));
        Led::new(
            cycle,
            doubles_of(order.flat_map(|cell| &unknowns[cell]).map(|&unknown| unknown as usize), field),
            context,
        )
    }
}
