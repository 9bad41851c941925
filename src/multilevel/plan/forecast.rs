//! What a cycle will cost, from the sizes of its levels alone.

use crate::hierarchy::Level;
use crate::matrix::Symmetry;
use crate::multilevel::frontal::LARGEST_WAITING;
use crate::multilevel::params::PARAMS;
use crate::multilevel::symbolic::SizedLevel;
use crate::runtime::{offsets_of, sample};
use crate::simd::Field;
use crate::sweep::{Precision, factor_entries};

/// The groups of a level that are looked at.
const SAMPLE: usize = 128;
/// The block structures, schedules and slots of one front or interface.
const INDEX_BYTES: f64 = 64.0;

/// For one side of the matrix.
#[derive(Clone, Copy, Default)]
pub(crate) struct Forecast {
    flops: f64,
    /// The entries of the dense matrices that the set-up passes over, once for each pass.
    moved: f64,
    /// The entries of the factors, and those of the smoothers.
    factors: f64,
    smoothers: f64,
    /// The entries of the dense matrices that are alive at one time.
    scratch: f64,
    /// Those of the largest front that does not wait as it is, with a child.
    front: f64,
    /// The fronts and interfaces that an application goes through.
    items: f64,
}

impl Forecast {
    /// For `levels`, whose first faces have these `starts`. `rank` gives the directions that an interface of some size
    /// keeps on a level, or None if the level does not compress.
    pub(crate) fn of(
        levels: &[Level],
        mut starts: Vec<u32>,
        rank: &dyn Fn(&SizedLevel, usize) -> Option<usize>,
    ) -> Self {
        let mut forecast = Self::default();
        for (index, level) in levels.iter().enumerate() {
            let sized = SizedLevel::new(level, starts);
            forecast.add_elimination(&sized);
            starts =
                forecast.add_compression(&sized, rank, index + 1 == levels.len()).unwrap_or(sized.interface_starts);
        }
        forecast
    }

    /// As `of`, for what follows the elimination of `sized`.
    pub(crate) fn after(
        sized: &SizedLevel,
        above: &[Level],
        rank: &dyn Fn(&SizedLevel, usize) -> Option<usize>,
    ) -> Self {
        let mut own = Self::default();
        let starts = own.add_compression(sized, rank, false).unwrap_or_else(|| sized.interface_starts.clone());
        let later = Self::of(above, starts, rank);
        Self {
            flops: own.flops + later.flops,
            moved: own.moved + later.moved,
            factors: later.factors,
            smoothers: own.smoothers + later.smoothers,
            scratch: own.scratch + later.scratch,
            front: later.front,
            items: own.items + later.items,
        }
    }

    fn add_elimination(&mut self, sized: &SizedLevel) {
        let mut waiting = 0.0f64;
        for (group, weight) in weighted_sample(sized.level.groups()) {
            let (interior, boundary) =
                (sized.unknowns_of(sized.level.interior(group)).len(), boundary_len(sized, group));
            let (own, others) = (interior as f64, boundary as f64);
            self.flops += weight * own * (own * own / 3.0 + own * others + others * others);
            // It is cleared, assembled, and added to its parent.
            self.moved += weight * 1.5 * (own + others).powi(2);
            self.factors += weight * factor_entries(interior, boundary) as f64;
            if interior + boundary > LARGEST_WAITING {
                self.front = self.front.max(1.25 * (own + others).powi(2));
                waiting = waiting.max(0.5 * others * others);
            } else {
                waiting = waiting.max(2.0 * (own + others).powi(2));
            }
        }
        // Depth first, a Schur complement of each level waits.
        self.scratch += waiting;
        self.items += sized.level.groups() as f64;
    }

    /// Returns the starts of the next level's faces, if the level compresses. A rank's last one always does.
    fn add_compression(
        &mut self,
        sized: &SizedLevel,
        rank: &dyn Fn(&SizedLevel, usize) -> Option<usize>,
        is_last: bool,
    ) -> Option<Vec<u32>> {
        let level = sized.level;
        if level.interfaces() == 0 || !(is_last || rank(sized, 0).is_some()) {
            return None;
        }
        let rank_of = |face: usize| rank(sized, sized.interface_size(face)).unwrap_or(sized.interface_size(face));
        let (mut squares, mut coarse_squares) = (0.0, 0.0);
        for (group, weight) in weighted_sample(level.groups()) {
            let boundary = boundary_len(sized, group) as f64;
            let mut coarse = 0.0;
            for (face, rows) in sized.boundary_of(group) {
                let (size, kept) = (rows.len() as f64, rank_of(face) as f64);
                // Scaling, the Gram matrix and the coarse matrix; then half of the factorization and the selection.
                self.flops +=
                    weight * (size * (boundary - size) * (3.0 * size + 2.0 * kept) + size * size * 5.0 * kept);
                self.smoothers += weight * size * ((boundary - size) / 2.0 + size / 4.0 + kept / 2.0);
                coarse += kept;
            }
            squares += weight * boundary * boundary;
            coarse_squares += weight * coarse * coarse;
        }
        self.moved += 5.0 * squares;
        // The pipeline holds a layer of Schur complements, and half of each coarse matrix.
        self.scratch += (4.5 / (level.groups() as f64).powf(0.4)).min(1.0) * squares + coarse_squares / 2.0;
        self.items += 3.0 * level.interfaces() as f64;
        Some(offsets_of((0..level.interfaces()).map(|face| rank_of(face) as u32)))
    }

    /// The time of the set-up and of so many iterations with a matrix of `entries`, in operations of its field.
    pub(crate) fn work(&self, symmetry: Symmetry, iterations: f64, entries: usize) -> f64 {
        let sides = symmetry.sides() as f64;
        // A fresh page costs as much as several readings of it. A sweep over the factors reads only one of their sides.
        let set_up = self.moved / 4.0 + 3.0 * (self.factors + self.smoothers) + 500.0 * self.items;
        let iteration = self.factors + sides * self.smoothers + 60.0 * self.items + entries as f64;
        sides * self.flops + PARAMS.entry_cost * (sides * set_up + iterations * iteration)
    }

    /// For a method that only projects onto its coarse spaces.
    pub(crate) fn without_smoothers(self) -> Self {
        Self { smoothers: 0.0, scratch: 0.0, front: 0.0, ..self }
    }

    /// The peak, work vectors aside.
    pub(crate) fn bytes(&self, symmetry: Symmetry, (field, precision): (Field, Precision)) -> usize {
        let each_side = precision.bytes() as f64 * (self.factors + self.smoothers) + 8.0 * (self.scratch + self.front);
        ((field.parts() * symmetry.sides()) as f64 * each_side + INDEX_BYTES * self.items) as usize
    }
}

/// Some groups, each with the number that it stands for.
fn weighted_sample(groups: usize) -> impl Iterator<Item = (usize, f64)> {
    let chosen = sample(groups, SAMPLE);
    let weight = groups as f64 / chosen.len() as f64;
    chosen.map(move |group| (group, weight))
}

fn boundary_len(sized: &SizedLevel, group: usize) -> usize {
    sized.boundary_of(group).last().map_or(0, |(_, rows)| rows.end)
}
