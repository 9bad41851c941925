//! One rank as the engine sees it. Its coarse problem is a subdomain again, among the leaders of the clusters.

use super::leaders::{Agglomerate, Cell, Cluster, Gathered, Inbox, Led, Outline, RowWeights, Summary};
use super::shared_faces;
use super::sharing::Sharing;
use super::tree::SharedLevels;
use super::weights::Weights;
use crate::error::Result;
use crate::matrix::{Equilibration, Symmetry};
use crate::multilevel::{AnyRanks, Below, Entries, Group, Joined, Plan, Ranks, Remainder, Selected, Setup};
use crate::multilevel::{SharedStep, SizedLevel, SmoothVectors, System};
use crate::operator::{Context, Reordering};
use crate::ranks::{Communicator, doubles_of};
use crate::runtime::Budget;
use crate::simd::{Field, Scalar};
use crate::sweep::Precision;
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

    fn coarse_problem(&self, below: Below, reordering: &mut Reordering, context: &Context) -> Result<Joined> {
        let comm = self.comm;
        let names = &self.shared.last_names;
        let bytes = self.bytes + below.bytes;
        let is_definite = comm.all_reduce_max([f64::from(below.symmetry != Symmetry::Definite)])? == [0.0];
        let symmetry =
            if below.symmetry == Symmetry::Definite && !is_definite { Symmetry::Symmetric } else { below.symmetry };
        let sharing = &self.shared.sharings[self.shared.sharings.len() - 1];
        let outline = Outline { bytes, entry_bytes: T::PARTS * self.precision.bytes(), starts: &below.starts, sharing };
        let Cluster { index, leader, followers, leaders, unknowns } =
            Cluster::new(comm, &outline, below.plan == Plan::Exact)?;
        let own = vec![vec![index as f64]; names.len()];
        let clusters = sharing.fold(comm, &own, |all, one| all.extend_from_slice(one))?;
        let description = Cell::description(comm, &below, names, &clusters, self.behind);
        let Remainder { numbers, places, .. } = below.remainder;
        let (inbox, halo) =
            Inbox::exchange::<T>(comm, (description, numbers), (leader, &followers), symmetry, context)?;

        let sizes = [unknowns, leaders.len()];
        let numbers = Numbers { field: T::FIELD, symmetry, has_single_fronts: below.has_single_fronts };
        let lead = |leaders: Arc<Communicator>| {
            let above = Subdomain { comm: &leaders, bytes, ..*self };
            leaders.together(|| above.lead(inbox, numbers, below.plan.above_ranks(), context))
        };
        let led = comm.among(leaders).map(lead).transpose()?;
        let summary = Summary::new(comm, led.as_ref(), sizes, is_definite, below.traffic)?;
        let weights = self.weights.iter().map(|(&row, &weight)| (reordering.range(row..row + 1).start, weight));
        let weights =
            weights.flat_map(|(place, weight)| (0..T::PARTS).map(move |part| (T::PARTS * place + part, weight)));
        let weights = Box::new(RowWeights { places: weights.collect() });
        reordering.leave_out(self.own_unknowns);
        let len = [places.len()];
        let places = doubles_of(places.into_iter().map(|place| place as usize), T::FIELD);
        let coarse_problem = Box::new(Gathered { comm: comm.clone(), halo, places, len, led, summary });
        Ok(Joined { weights, coarse_problem })
    }
}

/// What a leader has to know about the numbers of its cells.
#[derive(Clone, Copy)]
struct Numbers {
    field: Field,
    symmetry: Symmetry,
    has_single_fronts: bool,
}

impl Subdomain<'_> {
    /// Sets up the cycle of a cluster, when `comm` joins the leaders.
    fn lead(self, inbox: Inbox, numbers: Numbers, plan: Plan, context: &Context) -> Result<Led> {
        let Numbers { field, symmetry, has_single_fronts } = numbers;
        let Agglomerate { hierarchy, cells, vectors, cuts, unknowns, shared, sharers, behind } =
            Agglomerate::new(&inbox.cells(), self.vectors.count, field)?;
        let pattern = hierarchy.pattern();
        // The cells are large, so they merge in pairs.
        let rounds = hierarchy.even_cuts(None, 1);
        let sharing = Sharing::new(self.comm, sharers);
        let shared = &SharedLevels::new(self.comm, (&shared, &sharing), hierarchy.tree(), rounds)?;
        let vectors = &self.vectors.with_values(pattern, field, vectors, &cuts);
        let weights = &Weights::new();
        let above = Subdomain { shared, vectors, own_unknowns: pattern.unknowns(), behind, weights, ..self };
        let system = System {
            pattern,
            entries: Entries::Cells(&cells),
            // The ranks have scaled it. Its own diagonal would blow up the rounding error of a null direction.
            equilibration: &Equilibration::of_scaled(pattern.unknowns(), field, symmetry)?,
            symmetry,
            unknowns: behind,
            is_coarse: plan != Plan::Exact,
            seems_regular: self.seems_regular,
            // The ranks have added the pins.
            pins: has_single_fronts.then_some(&[]),
            ranks: (self.comm.ranks() > 1).then_some(&above as &dyn AnyRanks),
        };
        let cycle = Setup { system, levels: &shared.levels, plan, vectors, precision: self.precision }.run(context)?;
        let own = inbox.own();
        let order = own.into_iter().chain((0..unknowns.len()).filter(|&cell| Some(cell) != own));
        let places = doubles_of(order.flat_map(|cell| &unknowns[cell]).map(|&unknown| unknown as usize), field);
        Led::new(cycle, places, context)
    }
}
