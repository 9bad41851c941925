//! How the levels of `aml` are spaced. A tier joins 2^dim groups in one or more levels, and may end in a compression.

use crate::hierarchy::Hierarchy;
use crate::multilevel::params::PARAMS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spacing {
    /// What the tree measured.
    pub(crate) dim: usize,
    /// Whether the first tier leaves single cells, or single lines of them.
    starts_fine: bool,
    /// The levels in the first tier, in the second, and in each later one.
    first: usize,
    second: usize,
    later: usize,
}

impl Spacing {
    /// `face_size` is the mean. In 3D, eliminating before large faces are compressed would fill in too much.
    pub(crate) fn new(dim: usize, face_size: f64) -> Self {
        // Eight groups that are joined half by half fill in a third less than if they were joined at once, but the
        // first are too small to be worth three fronts.
        match dim {
            3 if face_size >= PARAMS.smallest_interface => {
                Self { dim, starts_fine: true, first: 1, second: 2, later: 3 }
            }
            3 => Self { first: 2, ..Self::of_pairs(dim) },
            _ => Self { dim, starts_fine: false, first: 1, second: 1, later: 1 },
        }
    }

    /// For a tree whose first rounds make lines of flat cells. The first tier ends with those.
    pub(crate) fn of_lines(dim: usize) -> Self {
        let later = if dim == 3 { 3 } else { 1 };
        Self { dim, starts_fine: true, first: 3, second: later, later }
    }

    /// Every level joins two groups.
    pub(super) fn of_pairs(dim: usize) -> Self {
        Self { dim, starts_fine: false, first: dim, second: dim, later: dim }
    }

    fn levels_in_tiers(self) -> impl Iterator<Item = usize> {
        [self.first, self.second].into_iter().chain(std::iter::repeat(self.later))
    }

    fn tier_of(self, depth: usize) -> usize {
        let Some(above_first) = depth.checked_sub(self.first) else { return 0 };
        above_first.checked_sub(self.second).map_or(1, |above_second| 2 + above_second / self.later)
    }

    /// The tiers below a level that have joined cells into groups.
    pub(super) fn coarse_tiers_below(self, depth: usize) -> usize {
        self.tier_of(depth).saturating_sub(usize::from(self.starts_fine))
    }

    pub(super) fn is_fine(self, depth: usize) -> bool {
        self.starts_fine && self.tier_of(depth) == 0
    }

    pub(super) fn ends_tier(self, depth: usize) -> bool {
        self.tier_of(depth + 1) > self.tier_of(depth)
    }

    /// The rounds of the tree that make a level.
    pub(crate) fn cuts(self, hierarchy: &Hierarchy) -> Vec<usize> {
        let tree = hierarchy.tree();
        let ends = hierarchy.even_cuts(self.starts_fine.then_some(tree.line_rounds), self.dim);
        let mut cuts = Vec::new();
        let mut below = 0;
        for (end, levels) in ends.into_iter().zip(self.levels_in_tiers()) {
            // Ranks agree on the depths at which they compress, so only the top may leave out a level with no work.
            let levels = if end == tree.last_round() { levels.min(end - below).max(1) } else { levels };
            cuts.extend((0..levels).rev().map(|later| end.saturating_sub(later).max(below)));
            below = end;
        }
        cuts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tier_ends_after_its_levels() {
        let ends = |spacing: Spacing| Vec::from_iter((0..9).filter(|&depth| spacing.ends_tier(depth)));
        assert_eq!(ends(Spacing::new(3, 9.0)), [0, 2, 5, 8]);
        assert_eq!(ends(Spacing::new(3, 4.0)), [1, 4, 7]);
        assert_eq!(ends(Spacing::of_lines(2)), [2, 3, 4, 5, 6, 7, 8]);
    }
}
