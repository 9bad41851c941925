//! Whether to take the light cycle, as pure functions of the size of the matrix and of what has been measured.
//!
//! It is decided before a hierarchy exists, so the cost of the other ways comes from a rough model.

use crate::methods::contraction::contraction_for;

/// Its steps are so cheap that it may take more of them than any other cycle.
const MOST_STEPS: f64 = 100.0;
/// The whole matrix takes this many times the iterations of a sample.
const BEYOND_SAMPLE: f64 = 1.2;
/// Sweeps that contract a sample by this have no slow errors for a coarse space to correct.
const SWEEPS_SUFFICE: f64 = 0.3;
/// Up to this they may still do on the whole matrix, or only owe their speed to the smallness of the sample.
const SWEEPS_MAY_DO: f64 = 0.45;
/// Up to this they take less time on a flow than a coarse space for several components would.
const SWEEPS_BEAT_WIDE_SPACE: f64 = 0.55;

/// A cycle is clearly the better of two if the other takes this many times its iterations.
const CLEARLY_FASTER: f64 = 1.5;

/// A time, in nanoseconds on one core of the machine of the benchmarks. Only ratios of them matter.
#[derive(Clone, Copy)]
struct Time {
    per_entry: f64,
    per_face: f64,
}

const LIGHT_SET_UP: Time = Time { per_entry: 3.0, per_face: 800.0 };
/// With its share of the products with the host's matrix.
const LIGHT_STEP: Time = Time { per_entry: 0.2, per_face: 20.0 };
const COMPRESSED_SET_UP: Time = Time { per_entry: 16.0, per_face: 1800.0 };
const COMPRESSED_SOLVE: Time = Time { per_entry: 15.0, per_face: 2000.0 };
/// For a matrix of `USUAL_UNKNOWNS`. The levels of a dissection, and so these times, grow with the logarithm.
const EXACT_SET_UP: Time = Time { per_entry: 12.0, per_face: 1200.0 };
const EXACT_SOLVE: Time = Time { per_entry: 2.0, per_face: 100.0 };
const USUAL_UNKNOWNS: f64 = 2e5;
/// The unknowns of the groups with which a dissection ends.
const SMALLEST_UNKNOWNS: f64 = 200.0;
/// The largest fronts add these times the cube of the separator to the set-up, and times its square to a solve.
const FRONT_SET_UP: f64 = 2e-3;
const FRONT_SOLVE: f64 = 0.3;
/// The share of the light cycle's work that its coarse problem takes. Across ranks, one of them does all of that.
const COARSE_SHARE: f64 = 0.04;

/// What the costs depend on, over all ranks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Size {
    pub(super) entries: f64,
    pub(super) faces: f64,
    pub(super) unknowns: f64,
    /// The unknowns that would cut the mesh in two.
    pub(super) separator: f64,
    pub(super) ranks: f64,
    /// The solves that one set-up serves.
    pub(super) solves: f64,
}

impl Size {
    fn time(&self, time: Time) -> f64 {
        time.per_entry * self.entries + time.per_face * self.faces
    }

    /// The iterations up to which the light cycle is the quickest way, before its set-up has been paid for or after.
    pub(super) fn affordable_iterations(&self, is_built: bool) -> f64 {
        let depth = (self.unknowns / SMALLEST_UNKNOWNS).ln() / (USUAL_UNKNOWNS / SMALLEST_UNKNOWNS).ln();
        let exact_set_up = depth * self.time(EXACT_SET_UP) + FRONT_SET_UP * self.separator.powi(3);
        let exact_solve = depth * self.time(EXACT_SOLVE) + FRONT_SOLVE * self.separator.powi(2);
        let compressed = self.time(COMPRESSED_SET_UP) + self.solves * self.time(COMPRESSED_SOLVE);
        let other =
            compressed.min(exact_set_up + self.solves * exact_solve) / (1.0 + COARSE_SHARE * (self.ranks - 1.0));
        let set_up = if is_built { 0.0 } else { self.time(LIGHT_SET_UP) };
        ((other - set_up) / (self.solves * self.time(LIGHT_STEP))).clamp(0.0, MOST_STEPS)
    }
}

/// One light cycle to build and measure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trial {
    /// Whether it is built on a small patch of the faces.
    pub(super) is_sample: bool,
    /// Whether it has a coarse space.
    pub(super) is_corrected: bool,
    /// Its measurement may end as soon as the contraction is known to exceed this.
    pub(super) slowest: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Measured {
    pub(super) trial: Trial,
    pub(super) contraction: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Next {
    Try(Trial),
    /// The last trial.
    Keep,
    GiveUp,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub(super) affordable_iterations: f64,
    pub(super) affordable_once_built: f64,
    /// Whether a coarse space is to be considered.
    pub(super) may_correct: bool,
    /// The errors of a flow leave with it, or fade over a time step, so its sweeps alone can be slow and yet suffice.
    pub(super) is_flow: bool,
    /// Whether it is a flow of several components, whose coarse space costs far more than its sweeps.
    pub(super) prefers_sweeps: bool,
    /// In an update, whether the earlier cycle was corrected. That one is tried first, without any sample.
    pub(super) first: Option<bool>,
}

impl Choice {
    /// No solve takes fewer iterations than this.
    const FEWEST_ITERATIONS: f64 = 8.0;

    /// A corrected sample comes first, then the sweeps alone on the sample, and then the better of the two on the whole.
    pub(super) fn next(&self, history: &[Measured]) -> Next {
        if self.affordable_iterations < Self::FEWEST_ITERATIONS {
            return Next::GiveUp;
        }
        let slowest = contraction_for(self.affordable_once_built);
        if let Some(is_corrected) = self.first.filter(|_| history.is_empty()) {
            return Next::Try(Trial { is_sample: false, is_corrected: is_corrected && self.may_correct, slowest });
        }
        let slowest_sample = contraction_for(self.affordable_iterations / BEYOND_SAMPLE);
        let found = |is_sample: bool, is_corrected: bool| {
            let is_it = |past: &&Measured| past.trial.is_sample == is_sample && past.trial.is_corrected == is_corrected;
            history.iter().find(is_it).map(|past| past.contraction)
        };
        if history.last().is_some_and(|last| !last.trial.is_sample && last.contraction <= slowest) {
            return Next::Keep;
        }
        let corrected = match found(true, true) {
            None if self.may_correct => {
                return Next::Try(Trial { is_sample: true, is_corrected: true, slowest: slowest_sample });
            }
            Some(corrected) if corrected > slowest_sample => return Next::GiveUp,
            corrected => corrected,
        };
        let may_do = match corrected {
            None if self.is_flow => slowest_sample,
            Some(_) if self.prefers_sweeps => SWEEPS_BEAT_WIDE_SPACE,
            _ => SWEEPS_MAY_DO,
        };
        let Some(alone) = found(true, false) else {
            let slowest = corrected.map_or(may_do, |corrected| corrected.max(may_do));
            return Next::Try(Trial { is_sample: true, is_corrected: false, slowest });
        };
        // A coarse space that does not help the sample misses the slow errors, which only grow slower on the whole.
        let does_correction_help = corrected.is_some_and(|corrected| corrected < alone);
        let slowest_alone = if does_correction_help && !self.prefers_sweeps { SWEEPS_SUFFICE } else { may_do };
        if alone <= slowest_alone.min(slowest_sample) && found(false, false).is_none() {
            return Next::Try(Trial { is_sample: false, is_corrected: false, slowest });
        }
        let may_be_corrected = does_correction_help || (self.is_flow && corrected.is_some());
        if may_be_corrected && found(false, true).is_none() {
            return Next::Try(Trial { is_sample: false, is_corrected: true, slowest });
        }
        Next::GiveUp
    }
}

/// Whether a flow gets the continuous functions, after they and the aggregates had these contractions on a sample. They
/// are far better where diffusion dominates. Elsewhere they are unstable, which only the whole matrix would show.
pub(super) fn does_diffusion_dominate(continuous: f64, aggregated: f64) -> bool {
    continuous < aggregated.powf(CLEARLY_FASTER)
}

/// Whether `method=light` goes without a coarse space, after the sweeps alone had this contraction on a sample.
pub(super) fn do_sweeps_suffice(contraction: f64) -> bool {
    contraction <= SWEEPS_SUFFICE
}

/// The sample on which it finds that out.
pub(super) const SWEEPS_ALONE: Trial = Trial { is_sample: true, is_corrected: false, slowest: SWEEPS_SUFFICE };

#[cfg(test)]
mod tests {
    use super::*;

    fn run(may_correct: bool, contractions: [f64; 4]) -> (Vec<(bool, bool)>, Next) {
        run_for(false, may_correct, contractions)
    }

    /// The trials that the choice asks for, as (sample, corrected), and how it ends. `contractions` are what they measure:
    /// corrected and alone on the sample, then on the whole.
    fn run_for(is_flow: bool, may_correct: bool, contractions: [f64; 4]) -> (Vec<(bool, bool)>, Next) {
        let choice = Choice {
            affordable_iterations: 80.0,
            affordable_once_built: 80.0,
            may_correct,
            is_flow,
            prefers_sweeps: false,
            first: None,
        };
        let mut history = Vec::new();
        loop {
            let Next::Try(trial) = choice.next(&history) else {
                let trials = history.iter().map(|past: &Measured| (past.trial.is_sample, past.trial.is_corrected));
                return (trials.collect(), choice.next(&history));
            };
            let contraction = contractions[2 * usize::from(!trial.is_sample) + usize::from(!trial.is_corrected)];
            history.push(Measured { trial, contraction });
        }
    }

    const SAMPLES: [(bool, bool); 2] = [(true, true), (true, false)];

    #[test]
    fn diffusion_is_corrected_and_a_short_time_step_is_not() {
        assert_eq!(run(true, [0.3, 0.4, 0.42, 0.99]), ([&SAMPLES[..], &[(false, true)]].concat(), Next::Keep));
        assert_eq!(run(true, [0.1, 0.2, 0.1, 0.25]), ([&SAMPLES[..], &[(false, false)]].concat(), Next::Keep));
        assert_eq!(run(false, [1.0, 0.3, 1.0, 0.35]), (vec![(true, false), (false, false)], Next::Keep));
    }

    #[test]
    fn a_sample_ends_the_trials_if_it_is_slow_or_gains_nothing_from_its_coarse_space() {
        assert_eq!(run(true, [0.8, 0.9, 0.0, 0.0]), (vec![(true, true)], Next::GiveUp));
        assert_eq!(run(true, [0.56, 0.52, 0.0, 0.0]), (SAMPLES.to_vec(), Next::GiveUp));
        assert_eq!(run(false, [0.0, 0.6, 0.0, 0.0]), (vec![(true, false)], Next::GiveUp));
    }

    #[test]
    fn a_whole_that_is_slow_is_corrected_if_it_can_be_and_else_given_up() {
        assert_eq!(
            run(true, [0.2, 0.28, 0.3, 0.9]),
            ([&SAMPLES[..], &[(false, false), (false, true)]].concat(), Next::Keep)
        );
        assert_eq!(run(true, [0.4, 0.7, 0.9, 0.0]), ([&SAMPLES[..], &[(false, true)]].concat(), Next::GiveUp));
    }

    #[test]
    fn a_flow_is_tried_as_a_whole_whenever_a_sample_is_affordable() {
        assert_eq!(run_for(true, false, [1.0, 0.6, 1.0, 0.7]), (vec![(true, false), (false, false)], Next::Keep));
        assert_eq!(
            run_for(true, true, [0.65, 0.64, 0.7, 1.0]),
            ([&SAMPLES[..], &[(false, true)]].concat(), Next::Keep)
        );
        assert_eq!(run_for(true, false, [1.0, 0.75, 1.0, 1.0]), (vec![(true, false)], Next::GiveUp));
    }

    #[test]
    fn many_solves_many_ranks_and_small_systems_afford_few_iterations() {
        let tetrahedra = Size { entries: 12e6, faces: 48e3, unknowns: 286e3, separator: 10e3, ranks: 1.0, solves: 1.0 };
        let afford = |size: Size| size.affordable_iterations(false).round();
        assert_eq!(afford(tetrahedra), 100.0);
        assert_eq!(afford(Size { solves: 1000.0, ..tetrahedra }), 19.0);
        assert_eq!(afford(Size { ranks: 200.0, ..tetrahedra }), 0.0);
        assert_eq!(afford(Size { entries: 2e4, faces: 300.0, unknowns: 1e3, separator: 100.0, ..tetrahedra }), 0.0);
    }
}
