//! What a cycle will cost, from the sizes of its levels alone.

use crate::hierarchy::Level;
use crate::matrix::Symmetry;
use crate::multilevel::frontal::LARGEST_WAITING;
use crate::multilevel::params::{COSTS, PARAMS};
use crate::multilevel::symbolic::SizedLevel;
use crate::runtime::{offsets_of, sample};
use crate::simd::Field;
use crate::sweep::{Precision, factor_entries};

/// The directions that an interface of some size keeps on a level, or None if the level does not compress.
type Rank<'a> = &'a dyn Fn(&SizedLevel, usize) -> Option<usize>;

/// For one side of the matrix.
#[derive(Clone, Copy, Default)]
pub(crate) struct Forecast {
    /// The additions and the multiplications of the set-up.
    pub(super) flops: f64,
    /// The entries of the dense matrices that the set-up passes over, once for each pass.
    moved: f64,
    /// The entries of the factors, and those of the smoothers.
    pub(super) factors: f64,
    smoothers: f64,
    /// The entries of the dense matrices that are alive at one time.
    scratch: f64,
    /// Those of the largest front that does not wait as it is, with a child.
    front: f64,
    /// The fronts and interfaces that an application goes through.
    items: f64,
}

impl Forecast {
    /// For exact `levels`, whose first faces have these `starts`.
    pub(super) fn of_exact(levels: &[Level], mut starts: Vec<u32>) -> Self {
        let mut forecast = Self::default();
        for level in levels {
            let sized = SizedLevel::new(level, starts);
            forecast.add_elimination(&sized);
            starts = sized.interface_starts;
        }
        forecast
    }

    /// The same for levels that may compress.
    pub(crate) fn of(levels: &[Level], starts: Vec<u32>, rank: Rank) -> Self {
        Self::default().with_levels(levels, starts, rank)
    }

    /// As `of`, for what follows the elimination of `sized`.
    pub(crate) fn after(sized: &SizedLevel, above: &[Level], rank: Rank) -> Self {
        let mut forecast = Self::default();
        let starts = forecast.add_compression(sized, rank, false).unwrap_or_else(|| sized.interface_starts.clone());
        forecast.with_levels(above, starts, rank)
    }

    fn with_levels(mut self, levels: &[Level], mut starts: Vec<u32>, rank: Rank) -> Self {
        for (index, level) in levels.iter().enumerate() {
            let sized = SizedLevel::new(level, starts);
            self.add_elimination(&sized);
            starts = self.add_compression(&sized, rank, index + 1 == levels.len()).unwrap_or(sized.interface_starts);
        }
        self
    }

    fn add_elimination(&mut self, sized: &SizedLevel) {
        let mut waiting = 0.0f64;
        for (group, weight) in weighted_sample(sized.level.groups()) {
            let interior = sized.unknowns_of(sized.level.interior(group)).len();
            let boundary = sized.boundary_len(group);
            let [own, others] = [interior as f64, boundary as f64];
            let factoring = own.powi(3) / 3.0;
            let solving = own * own * others;
            let updating = own * others * others;
            self.flops += weight * (factoring + solving + updating);
            let square = (own + others).powi(2);
            self.moved += weight * COSTS.front_passes * square;
            self.factors += weight * factor_entries(interior, boundary) as f64;
            // A large front has a child's triangle beside it, and waits as a triangle. Two small ones wait as they are.
            if interior + boundary > LARGEST_WAITING {
                self.front = self.front.max(1.25 * square);
                waiting = waiting.max(others * others / 2.0);
            } else {
                waiting = waiting.max(2.0 * square);
            }
        }
        // Depth first, a Schur complement of each level waits.
        self.scratch += waiting;
        self.items += sized.level.groups() as f64;
    }

    /// Returns the starts of the next level's faces, if the level compresses. A rank's last one always does.
    fn add_compression(&mut self, sized: &SizedLevel, rank: Rank, is_last: bool) -> Option<Vec<u32>> {
        let level = sized.level;
        if level.interfaces() == 0 || !(is_last || rank(sized, 0).is_some()) {
            return None;
        }
        let rank_of = |face: usize| rank(sized, sized.interface_size(face)).unwrap_or(sized.interface_size(face));
        let mut squares = 0.0;
        let mut coarse_squares = 0.0;
        for (group, weight) in weighted_sample(level.groups()) {
            let boundary = sized.boundary_len(group) as f64;
            let mut coarse = 0.0;
            for (face, rows) in sized.boundary_of(group) {
                let size = rows.len() as f64;
                let kept = rank_of(face) as f64;
                let couplings = size * (boundary - size);
                let scaling_and_weighing = 3.0 * size * couplings;
                let coarsening = 2.0 * kept * couplings;
                // Each of the two groups beside an interface counts half of what the interface has for itself.
                let choosing = 5.0 * kept * size * size;
                self.flops += weight * (scaling_and_weighing + coarsening + choosing);
                let factor = size * size / 2.0;
                let directions = size * kept;
                self.smoothers += weight * (couplings + factor + directions) / 2.0;
                coarse += kept;
            }
            squares += weight * boundary * boundary;
            coarse_squares += weight * coarse * coarse;
        }
        self.moved += COSTS.compression_passes * squares;
        // The pipeline holds a layer of Schur complements, and half of each coarse matrix.
        let layer = COSTS.layer / (level.groups() as f64).powf(COSTS.layer_exponent);
        self.scratch += layer.min(1.0) * squares + coarse_squares / 2.0;
        // An interface has a factor, couplings and directions.
        self.items += 3.0 * level.interfaces() as f64;
        Some(offsets_of((0..level.interfaces()).map(|face| rank_of(face) as u32)))
    }

    /// The time of the set-up and of so many iterations with a matrix of `entries`, in operations of its field.
    pub(crate) fn work(&self, symmetry: Symmetry, iterations: f64, entries: usize) -> f64 {
        let sides = symmetry.sides() as f64;
        let set_up = COSTS.pass * self.moved + COSTS.store * self.stored() + COSTS.item_set_up * self.items;
        // A sweep over the factors reads only one of their sides.
        let iteration = self.factors + sides * self.smoothers + COSTS.item_sweep * self.items + entries as f64;
        sides * self.flops + COSTS.operations_per_read * (sides * set_up + iterations * iteration)
    }

    /// The entries that the cycle keeps.
    pub(super) fn stored(&self) -> f64 {
        self.factors + self.smoothers
    }

    /// For a method that only projects onto its coarse spaces.
    pub(crate) fn without_smoothers(self) -> Self {
        Self { smoothers: 0.0, scratch: 0.0, front: 0.0, ..self }
    }

    /// The peak, work vectors aside.
    pub(crate) fn bytes(&self, symmetry: Symmetry, (field, precision): (Field, Precision)) -> usize {
        let each_side = precision.bytes() as f64 * self.stored() + 8.0 * (self.scratch + self.front);
        ((field.parts() * symmetry.sides()) as f64 * each_side + COSTS.item_bytes * self.items) as usize
    }
}

/// Some groups, each with the number that it stands for.
fn weighted_sample(groups: usize) -> impl Iterator<Item = (usize, f64)> {
    let chosen = sample(groups, PARAMS.sample);
    let weight = groups as f64 / chosen.len() as f64;
    chosen.map(move |group| (group, weight))
}
