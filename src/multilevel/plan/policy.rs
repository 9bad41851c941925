//! Which levels compress, and how hard: measured sizes in, a plan for each level out.

use super::forecast::Forecast;
use super::spacing::Spacing;
use crate::hierarchy::Level;
use crate::matrix::Symmetry;
use crate::multilevel::params::{COSTS, PARAMS, USUAL_ITERATIONS};
use crate::multilevel::select::Threshold;
use crate::multilevel::symbolic::SizedLevel;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Plan {
    Exact,
    /// Every level that has enough unknowns compresses, with one threshold.
    Geometric {
        coupling: f64,
    },
    Adaptive(Adaptive),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Adaptive {
    pub(crate) spacing: Spacing,
    pub(crate) symmetry: Symmetry,
    /// Multiplies every threshold.
    pub(crate) tightening: f64,
    /// Whether the host has chosen the threshold, and so wants a cycle that compresses.
    is_fixed: bool,
    /// The smooth vectors that are known, or have been learnt.
    pub(crate) vectors: usize,
    /// Whether they are too few to hold the linear functions, and no errors were learnt in their place.
    pub(crate) lacks_slopes: bool,
    /// The compressions between groups of cells so far, and the share of its unknowns that the last one kept.
    compressions: i32,
    kept_share: Option<f64>,
}

impl Adaptive {
    /// `eps` replaces the first threshold between groups of cells.
    pub(crate) fn new(spacing: Spacing, symmetry: Symmetry, vectors: usize, eps: Option<f64>) -> Self {
        let tightening = eps.map_or(1.0, |eps| eps / PARAMS.threshold.get(spacing.dim));
        let lacks_slopes = vectors <= spacing.dim;
        Self {
            spacing,
            symmetry,
            tightening,
            is_fixed: eps.is_some(),
            vectors,
            lacks_slopes,
            compressions: 0,
            kept_share: None,
        }
    }

    /// With the thresholds and the vectors that attempts have led another plan to.
    pub(crate) fn tightened_as(self, other: Self) -> Self {
        Self { tightening: other.tightening, vectors: other.vectors, lacks_slopes: other.lacks_slopes, ..self }
    }
}

impl Plan {
    /// The plan for the levels after `sized`, whose interfaces have `kept` so many unknowns.
    pub(crate) fn after(self, sized: &SizedLevel, kept: usize) -> Self {
        match self {
            Self::Adaptive(plan) if !plan.spacing.is_fine(sized.level.depth) => Self::Adaptive(Adaptive {
                compressions: plan.compressions + 1,
                kept_share: Some(kept as f64 / sized.interface_unknowns().max(1) as f64),
                ..plan
            }),
            _ => self,
        }
    }

    /// The plan for cells that are whole ranks, and that are joined in pairs.
    pub(crate) fn above_ranks(self) -> Self {
        let Self::Adaptive(plan) = self else { return self };
        Self::Adaptive(Adaptive { spacing: Spacing::of_pairs(plan.spacing.dim), ..plan })
    }

    /// Sizes the first of the `remaining` levels, up to the next one that compresses.
    pub(crate) fn stage<'a>(&self, remaining: &'a [Level], mut starts: Vec<u32>) -> Vec<SizedLevel<'a>> {
        let mut stage = Vec::new();
        for (index, level) in remaining.iter().enumerate() {
            let sized = SizedLevel::new(level, starts);
            let compresses = self.may_compress(&sized) && self.pays(&sized, &remaining[index + 1..]);
            starts = sized.interface_starts.clone();
            stage.push(sized);
            if compresses {
                break;
            }
        }
        stage
    }

    // Inlined, these two are evaluated ahead for any kind of plan, which Valgrind takes for a use of unset fields.
    #[inline(never)]
    fn may_compress(&self, sized: &SizedLevel) -> bool {
        let level = sized.level;
        let unknowns = sized.interface_unknowns();
        match *self {
            Self::Exact => false,
            Self::Geometric { .. } => unknowns > PARAMS.smallest_geometric_level,
            Self::Adaptive(Adaptive { spacing, vectors, compressions, .. }) => {
                let is_large =
                    compressions > 0 || unknowns as f64 >= PARAMS.smallest_interface * level.interfaces() as f64;
                // The vectors leave little to drop if they are many, above all on a single face.
                let spanned = vectors * level.interfaces();
                let is_due = if spacing.is_fine(level.depth) {
                    unknowns >= 2 * spanned
                } else {
                    is_large && unknowns >= spanned
                };
                level.interfaces() > 0 && spacing.ends_tier(level.depth) && is_due
            }
        }
    }

    /// Whether compressing now is less work than making all later levels exact.
    #[inline(never)]
    fn pays(&self, sized: &SizedLevel, above: &[Level]) -> bool {
        let Self::Adaptive(Adaptive { symmetry, is_fixed, compressions, .. }) = *self else { return true };
        let work = |plan: &Self| {
            let forecast = Forecast::after(sized, above, &|sized, size| plan.expected_rank(sized, size));
            forecast.work(symmetry, USUAL_ITERATIONS, 0)
        };
        // A rank's last level compresses in any case, and no forecast of its own levels shows what that saves.
        above.is_empty() || (is_fixed && compressions == 0) || work(self) < work(&Self::Exact)
    }

    /// For `levels`, whose first faces have these `starts`.
    pub(crate) fn forecast(&self, levels: &[Level], starts: Vec<u32>) -> Forecast {
        match self {
            Self::Exact => Forecast::of_exact(levels, starts),
            _ => Forecast::of(levels, starts, &|sized, size| self.expected_rank(sized, size)),
        }
    }

    /// About the directions that an interface of this size keeps, on a level that compresses.
    fn expected_rank(&self, sized: &SizedLevel, size: usize) -> Option<usize> {
        let share_of_size = |share: f64| (share * size as f64) as usize;
        let rank = match *self {
            Self::Exact | Self::Geometric { .. } => COSTS.geometric_rank,
            // What diffusion carries dies away on coarser levels, however much of it the last one kept.
            Self::Adaptive(Adaptive { kept_share: Some(share), symmetry, .. }) if symmetry != Symmetry::Definite => {
                share_of_size(share)
            }
            Self::Adaptive(Adaptive { spacing, symmetry, tightening, vectors, lacks_slopes, .. }) => {
                let is_definite = symmetry == Symmetry::Definite;
                let share = if is_definite { COSTS.definite_kept_share } else { COSTS.kept_share.get(spacing.dim) };
                let finds_slopes = lacks_slopes && spacing.dim == 3 && vectors != 1;
                let share = if finds_slopes { share * (1.0 + COSTS.share_for_slopes) } else { share };
                // An interface tells apart only some of the vectors, and a single face keeps few but the constants.
                let spanned = if spacing.is_fine(sized.level.depth) { vectors.div_ceil(4) } else { vectors / 2 + 1 };
                spanned.saturating_add(share_of_size(share / tightening.sqrt()))
            }
        };
        self.may_compress(sized).then_some(rank.min(size))
    }

    /// Whether a nonsymmetric level relaxes only the directions that it drops. Those of `gmg` are not weakly coupled.
    pub(crate) fn projects(&self) -> bool {
        !matches!(self, Self::Geometric { .. })
    }

    /// The threshold of the level at this depth.
    pub(crate) fn threshold(&self, depth: usize) -> Threshold {
        let plain = |coupling: f64| Threshold { coupling, enrichment: 0, response: None, is_fine: false };
        let Adaptive { spacing, tightening, lacks_slopes, compressions, .. } = match *self {
            Self::Exact => return plain(0.0),
            Self::Geometric { coupling } => return plain(coupling),
            Self::Adaptive(adaptive) => adaptive,
        };
        if spacing.is_fine(depth) {
            return Threshold { is_fine: true, ..plain(PARAMS.fine_threshold * tightening.min(1.0)) };
        }
        // Interfaces that have grown through exact tiers are as coarse as those that were compressed on the way.
        let compressions = compressions.max(spacing.coarse_tiers_below(depth) as i32 - 1);
        let coupling = tightening * PARAMS.threshold.get(spacing.dim) * PARAMS.decay.powi(compressions);
        // In 2D the threshold is low enough to find the linear functions by itself. In 3D one that low would keep most
        // other directions too.
        let response = (lacks_slopes && spacing.dim == 3).then_some(tightening * PARAMS.response);
        Threshold { response, enrichment: PARAMS.enrichment * compressions as usize, ..plain(coupling) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(dim: usize, face_size: f64, eps: Option<f64>) -> Plan {
        Plan::Adaptive(Adaptive::new(Spacing::new(dim, face_size), Symmetry::Definite, 1, eps))
    }

    #[test]
    fn the_threshold_between_groups_does_not_depend_on_the_order() {
        let [high, low] = [9.0, 3.0].map(|face_size| plan(3, face_size, None));
        assert_eq!(high.threshold(2), low.threshold(1));
        assert!(high.threshold(0).is_fine && !high.above_ranks().threshold(0).is_fine);
    }

    #[test]
    fn eps_is_the_threshold_of_the_first_groups() {
        for (dim, depth) in [(2, 0), (3, 2)] {
            assert!((plan(dim, 9.0, Some(0.03)).threshold(depth).coupling - 0.03).abs() < 1e-15);
        }
    }
}
