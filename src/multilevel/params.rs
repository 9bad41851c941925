//! Every tuned number of the method. None depends on the shape or the order of the cells, and 2D or 3D is what the
//! tree measures: how fast the interfaces grow with the groups.

use crate::dense::PivotRule;

/// A number that differs between 2D and 3D.
pub(crate) struct ByDim {
    in_2d: f64,
    in_3d: f64,
}

impl ByDim {
    pub(crate) fn get(&self, dim: usize) -> f64 {
        if dim == 3 { self.in_3d } else { self.in_2d }
    }
}

pub(crate) struct Params {
    /// An interface keeps the directions whose scaled coupling exceeds a threshold, which starts at this.
    pub(crate) threshold: ByDim,
    /// The threshold between single cells. There every direction is coupled by 0.4 or more, and those that no smoother
    /// damps by a little over a half.
    pub(crate) fine_threshold: f64,
    /// What each further compression multiplies it by. The errors of the levels add up.
    pub(crate) decay: f64,
    /// The directions that each further compression keeps beyond its threshold. They cost little on a coarse level, and
    /// a rough medium has modes of almost no energy that only a far lower threshold would find.
    pub(crate) enrichment: usize,
    /// Where only constants are known, a direction also stays if those of the neighbours excite it by more than this.
    pub(crate) response: f64,
    /// Two parts of an interface are in different bodies if their coupling is below this share of the weight of each.
    pub(crate) seal: f64,
    /// The smoother deals with the bodies of an interface if the scaled coupling of each to the others is below this.
    pub(crate) least_body_coupling: f64,
    /// A part of an interface is a stream, and no body, if less than this share of its couplings runs both ways.
    pub(crate) least_mutual_share: f64,
    /// Two smooth vectors belong to one quantity if the cosine between their absolute values exceeds this.
    pub(crate) overlap: f64,
    /// Compression starts once the mean interface has this many unknowns.
    pub(crate) smallest_interface: f64,
    /// The set-up tries again if GMRES reduces a random residual by less than this factor in a step.
    pub(crate) slowest_contraction: f64,
    /// The random errors from which a further try learns the smooth vectors.
    pub(crate) errors: usize,
    /// Before a compression a small pivot cannot be delayed, and is raised to about this share of its couplings.
    pub(crate) penalty: f64,
    /// `gmg` compresses while the interfaces have more unknowns than this.
    pub(crate) smallest_geometric_level: usize,
    /// A refresh keeps the directions of an interface if the cosine between each and what it was exceeds this.
    pub(crate) least_reused_cosine: f64,
    /// An interface keeps a direction in which the learnt errors exceed this share of their residual.
    pub(crate) smooth_error: f64,
    /// Vertex separators are looked for if exact levels would take more operations than this for each coupling of two
    /// faces. They spare about a third of the operations.
    pub(crate) work_worth_dissecting: f64,
    /// The groups or unknowns that are looked at where a sample will do.
    pub(crate) sample: usize,
    /// The entries of the Schur complements in one batch of the pipeline, and what a group counts for besides its own.
    pub(crate) batch_entries: usize,
    pub(crate) least_group_entries: usize,
    /// Every track of the pipeline has lists as long as the level, so threads beyond this number share tracks.
    pub(crate) most_tracks: usize,
    /// The tasks that a batch makes for each thread that shares its track.
    pub(crate) tasks_per_thread: usize,
}

pub(crate) const PARAMS: Params = Params {
    threshold: ByDim { in_2d: 0.3, in_3d: 0.54 },
    fine_threshold: 0.54,
    decay: 0.8,
    enrichment: 2,
    response: 0.08,
    seal: 3e-3,
    least_body_coupling: 0.05,
    least_mutual_share: 0.5,
    overlap: 0.01,
    smallest_interface: 8.5,
    slowest_contraction: 0.47,
    errors: 16,
    penalty: 1e-4,
    smallest_geometric_level: 100,
    least_reused_cosine: 0.7,
    smooth_error: 0.5,
    work_worth_dissecting: 1e5,
    sample: 128,
    batch_entries: 24 << 10,
    least_group_entries: 256,
    most_tracks: 8,
    tasks_per_thread: 16,
};

/// What a forecast assumes. A read is that of one stored entry in an iteration.
pub(crate) struct Costs {
    /// The operations that take as long as a read.
    pub(crate) operations_per_read: f64,
    /// In the set-up, the reads that take as long as passing over an entry in cache, as storing one on a fresh page, and
    /// as the bookkeeping for a front or an interface.
    pub(crate) pass: f64,
    pub(crate) store: f64,
    pub(crate) item_set_up: f64,
    /// The same for a front or an interface in an iteration.
    pub(crate) item_sweep: f64,
    /// The passes over a front, which is cleared, assembled and added to its parent, mostly as a triangle.
    pub(crate) front_passes: f64,
    /// The passes of a compression over a Schur complement.
    pub(crate) compression_passes: f64,
    /// The block structures, schedules and slots of one front or interface.
    pub(crate) item_bytes: f64,
    /// Of n groups the pipeline holds a layer, which is a share of `layer` / n^`layer_exponent`.
    pub(crate) layer: f64,
    pub(crate) layer_exponent: f64,
    /// The share of its unknowns that an interface keeps, and that for a definite matrix. Waves and flow carry more
    /// across an interface than diffusion does.
    pub(crate) kept_share: ByDim,
    pub(crate) definite_kept_share: f64,
    /// What it keeps besides in 3D, as a share of that, if it has to find the linear functions by itself. A scalar
    /// problem needs hardly any more.
    pub(crate) share_for_slopes: f64,
    /// The directions that an interface of `gmg` keeps.
    pub(crate) geometric_rank: usize,
}

pub(crate) const COSTS: Costs = Costs {
    operations_per_read: 20.0,
    pass: 0.25,
    store: 3.0,
    item_set_up: 500.0,
    item_sweep: 60.0,
    front_passes: 1.5,
    compression_passes: 5.0,
    item_bytes: 64.0,
    layer: 4.5,
    layer_exponent: 0.4,
    kept_share: ByDim { in_2d: 0.65, in_3d: 0.45 },
    definite_kept_share: 0.3,
    share_for_slopes: 0.4,
    geometric_rank: 4,
};

/// What the forecasts assume of a cycle that compresses, its check included.
pub(crate) const USUAL_ITERATIONS: f64 = 16.0;

/// The growth that a front bears before it searches for pivots, and that which the search allows. They are the usual
/// pivot thresholds of 0.03 and 0.1.
const FRONT_GROWTH: f64 = 1e3;
const SEARCHED_GROWTH: f64 = 1e2;
/// The factors of a diagonal block scale its couplings, and so have to be well balanced.
const SCALING_GROWTH: f64 = 16.0;

/// A pivot is zero below this times the unknowns that went into it, of which at least so many are counted.
const ROUNDING: f64 = 1e-15;
const FEWEST_ROUNDED: usize = 100;
/// The same on a coarse level that is not definite. If singular it is inconsistent too, and a zero pivot that passed
/// would blow that up.
const COARSE_ROUNDING: f64 = 1e-13;
/// A semidefinite matrix has no negative pivot but for rounding, which stays above minus this.
const NEGATIVE_ROUNDING: f64 = 1e-9;

/// What the size of a zero pivot depends on.
#[derive(Clone, Copy)]
pub(crate) struct Rounding {
    /// The unknowns below a front, whose rounding errors add up.
    pub(crate) unknowns: usize,
    pub(crate) is_definite: bool,
    pub(crate) is_coarse: bool,
    pub(crate) seems_regular: bool,
}

pub(crate) fn pivot_rule(Rounding { unknowns, is_definite, is_coarse, seems_regular }: Rounding) -> PivotRule {
    let unknowns = unknowns.max(FEWEST_ROUNDED) as f64;
    let zero = if is_coarse && !is_definite {
        COARSE_ROUNDING * unknowns
    } else if seems_regular {
        // The true pivot of a sealed pocket can be as small as the worst rounding, but not as the usual one.
        ROUNDING * unknowns.sqrt()
    } else {
        ROUNDING * unknowns
    };
    let below = if is_definite { NEGATIVE_ROUNDING.max(ROUNDING * unknowns) } else { zero };
    PivotRule { zero: [-below, zero], growth: FRONT_GROWTH, searched_growth: SEARCHED_GROWTH, penalty: None }
}

/// The rule for the diagonal block of an interface, from that of the fronts beside it.
pub(crate) fn scaling_rule(fronts: PivotRule) -> PivotRule {
    PivotRule { growth: SCALING_GROWTH, searched_growth: SCALING_GROWTH, penalty: None, ..fronts }
}
