//! Every tuned number of the method. None depends on the shape or the order of the cells, and 2D or 3D is what the
//! tree measures: how fast the interfaces grow with the groups.

use crate::dense::PivotRule;

pub(crate) struct Params {
    /// An interface keeps the directions whose scaled coupling exceeds a threshold, which starts at this in 2D and in
    /// 3D. The second also holds between single cells: there every direction is coupled by 0.4 or more, and those that
    /// no smoother damps by a little over a half.
    pub(crate) threshold: [f64; 2],
    /// What each further compression multiplies it by. The errors of the levels add up.
    pub(crate) decay: f64,
    /// The directions that each further compression keeps beyond its threshold. They cost little on a coarse level, and
    /// a rough medium has modes of almost no energy that only a far lower threshold would find.
    pub(crate) enrichment: usize,
    /// Where only constants are known, a direction also stays if those of the neighbours excite it by more than this.
    pub(crate) response: f64,
    /// Compression starts once the mean interface has this many unknowns.
    pub(crate) smallest_interface: f64,
    /// The set-up tries again if GMRES reduces a random residual by less than this factor in a step.
    pub(crate) slowest_contraction: f64,
    /// The random errors from which a further try learns the smooth vectors.
    pub(crate) errors: usize,
    /// Before a compression a small pivot cannot be delayed, and is raised to about this share of its couplings.
    pub(crate) penalty: f64,
    /// The operations that take as long as reading one stored entry in an iteration.
    pub(crate) entry_cost: f64,
    /// The share of its unknowns that a forecast expects an interface to keep, in 2D and in 3D; and that for a definite
    /// matrix. Waves and flow carry more across an interface than diffusion does.
    pub(crate) expected_share: [f64; 2],
    pub(crate) expected_definite_share: f64,
    /// The entries of the Schur complements in one batch of the pipeline, and what a group counts for besides its own.
    pub(crate) batch_entries: usize,
    pub(crate) least_group_entries: usize,
    /// Every track of the pipeline has lists as long as the level, so threads beyond this number share tracks.
    pub(crate) most_tracks: usize,
    /// The tasks that a batch makes for each thread that shares its track.
    pub(crate) tasks_per_thread: usize,
}

pub(crate) const PARAMS: Params = Params {
    threshold: [0.3, 0.54],
    decay: 0.8,
    enrichment: 2,
    response: 0.08,
    smallest_interface: 8.5,
    slowest_contraction: 0.47,
    errors: 16,
    penalty: 1e-4,
    entry_cost: 20.0,
    expected_share: [0.65, 0.45],
    expected_definite_share: 0.3,
    batch_entries: 24 << 10,
    least_group_entries: 256,
    most_tracks: 8,
    tasks_per_thread: 16,
};

/// The growth that a front bears before it searches for pivots, and that which the search allows. They are the usual
/// pivot thresholds of 0.03 and 0.1.
const FRONT_GROWTH: [f64; 2] = [1e3, 1e2];
/// The factors of a diagonal block scale its couplings, and so have to be well balanced.
const SCALING_GROWTH: f64 = 16.0;

/// The rule for a front with `unknowns` below it, whose rounding errors add up.
pub(crate) fn pivot_rule(unknowns: usize, is_definite: bool, is_coarse: bool) -> PivotRule {
    // Singular and not definite, a coarse level is inconsistent, and a zero pivot that passed would blow that up.
    let zero = if is_coarse && !is_definite { 1e-13 } else { 1e-15 } * unknowns.max(100) as f64;
    // A semidefinite matrix has no negative pivot but for rounding.
    let below = if is_definite { zero.max(1e-9) } else { zero };
    PivotRule { zero: [-below, zero], growth: FRONT_GROWTH[0], searched_growth: FRONT_GROWTH[1], penalty: None }
}

/// The rule for the diagonal block of an interface, from that of the fronts beside it.
pub(crate) fn scaling_rule(fronts: PivotRule) -> PivotRule {
    PivotRule { growth: SCALING_GROWTH, searched_growth: SCALING_GROWTH, penalty: None, ..fronts }
}
