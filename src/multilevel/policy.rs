//! Where `aml` eliminates, where it smooths, and how hard it compresses.

use super::cycle::Step;
use super::select::{Floating, Threshold};
use super::symbolic::SizedLevel;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Blocks, MatrixData};
use crate::runtime::sample;

/// Below this many interface unknowns the remaining levels are exact.
pub(crate) const COARSEST: usize = 400;
/// The first compression waits until the interfaces have this many unknowns, on average.
const SMALLEST_INTERFACE: f64 = 7.0;
/// On the mesh's own faces every direction is coupled by 0.4 or more, and those that the smoother cannot damp by a
/// little over a half.
const FINE_COUPLING: f64 = 0.54;
/// There, linear functions are worth their rank from this coupling on, as they are under a large penalty.
const LINEAR_COUPLING: f64 = 0.5;
/// Convection needs them most, so where they are not known its threshold is low enough to find most of them.
const UNKNOWN_LINEAR_COUPLING: f64 = 0.51;
/// The upwind flux has floating modes on hexahedra where diffusion is large. Between equal groups, one is coupled
/// by 1/√2.
const FLOATING: Floating = Floating { sign: 0.68, coupling: 0.17 };
/// A rank's part ends in groups that are half as thick, beside which that coupling is as low as 0.6.
const FLOATING_IN_PARTS: Floating = Floating { sign: 0.6, ..FLOATING };
/// Without a smoother, the errors of a floating mode are not damped at all.
const ADDITIVE_FLOATING_COUPLING: f64 = 0.13;
/// Where the linear functions are not known, the responses to the neighbours' constants stand in for them.
const HEXAHEDRON_RESPONSE: f64 = 0.07;
const SIMPLEX_RESPONSE: f64 = 0.1;

/// What the smooth vectors hold besides the constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Linears {
    Unknown,
    /// The host's vectors, or those of several components: all must be kept.
    Required,
    /// The coordinates of a scalar problem.
    Optional,
}

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) dim: usize,
    /// Whether the first level smooths on the mesh's own faces. In 3D, eliminating first would fill in too much.
    pub(crate) starts_fine: bool,
    /// Whether the cells have fewer faces than quadrilaterals or hexahedra do.
    pub(crate) has_simplices: bool,
    /// Whether the faces have no more unknowns than an edge of order 1.
    pub(crate) has_low_order: bool,
    /// Whether the faces have more unknowns than a quadrilateral of order 2.
    pub(crate) has_high_order: bool,
    pub(crate) is_symmetric: bool,
    /// Whether the matrix is symmetric, and its coefficients jump.
    pub(crate) has_jumps: bool,
    /// Whether the cells are those of one rank among several.
    pub(crate) is_part: bool,
    pub(crate) linears: Linears,
    /// The option `eps`.
    pub(crate) eps: Option<f64>,
}

impl Plan {
    /// `has_jumps` is what [`has_jumps`] found.
    pub(crate) fn new(
        dim: usize,
        hierarchy: &Hierarchy,
        matrix: &MatrixData,
        has_jumps: bool,
        eps: Option<f64>,
    ) -> Self {
        Self { has_jumps, eps, ..Self::for_cuts(dim, hierarchy, matrix) }
    }

    /// Enough for `cuts`, and for where `step` compresses, without a look at the coefficients.
    pub(crate) fn for_cuts(dim: usize, hierarchy: &Hierarchy, matrix: &MatrixData) -> Self {
        let layout = &matrix.layout;
        let starts_fine = dim == 3 && layout.len() as f64 >= SMALLEST_INTERFACE * layout.faces() as f64;
        let has_simplices =
            (layout.faces() as f64) < if dim == 2 { 1.7 } else { 2.3 } * hierarchy.tree().groups(0) as f64;
        Self {
            dim,
            starts_fine,
            has_simplices,
            has_low_order: layout.len() <= 2 * layout.faces(),
            has_high_order: layout.len() > 9 * layout.faces(),
            is_symmetric: matrix.equilibration.symmetric,
            has_jumps: false,
            is_part: false,
            linears: Linears::Unknown,
            eps: None,
        }
    }

    /// The rounds of the tree that make a level.
    pub(crate) fn cuts(&self, hierarchy: &Hierarchy) -> Vec<usize> {
        let tree = hierarchy.tree();
        let cells = if self.dim == 2 || self.has_simplices { 4.0 } else { 8.0 };
        let even = hierarchy.even_cuts(Some(if self.starts_fine { 0 } else { tree.round_after(0, cells) }), self.dim);
        let mut cuts = Vec::new();
        for ((&cut, joins), &below) in even.iter().zip(self.joins()).zip([0].iter().chain(&even)) {
            // Ranks agree on the depths at which they compress, so only the top may leave out a level with no work.
            let joins = if cut == tree.last_round() { joins.min(cut - below).max(1) } else { joins };
            cuts.extend((0..joins).rev().map(|later| cut.saturating_sub(later).max(below)));
        }
        cuts
    }

    /// The number of levels up to each compression. Eight groups that are joined half by half fill in a third less
    /// than if they were joined at once, but the first faces are too small to be worth three fronts.
    fn joins(&self) -> impl Iterator<Item = usize> {
        let (first, later): (&[usize], _) = match (self.dim, self.has_simplices) {
            (3, true) => (&[1], 2),
            (3, false) if self.starts_fine => (&[1, 2], 3),
            (3, false) => (&[2], 3),
            _ => (&[], 1),
        };
        first.iter().copied().chain(std::iter::repeat(later))
    }

    /// The step of one of the levels of `cuts`, with this many compressions below it.
    pub(crate) fn step(&self, sized: &SizedLevel, compressions: usize) -> Step {
        let mut levels = self.joins().scan(0, |levels, joins| Some(std::mem::replace(levels, *levels + joins)));
        let is_due = levels.find(|&levels| levels > sized.level.depth) == Some(sized.level.depth + 1);
        if is_due { self.step_when_due(sized, compressions) } else { Step::Exact }
    }

    pub(crate) fn step_when_due(&self, sized: &SizedLevel, compressions: usize) -> Step {
        let (unknowns, interfaces) = (sized.interface_unknowns(), sized.level.interfaces());
        // Faces of order 1 have little to lose but their linear part.
        let smallest_lump = if self.has_low_order { 1.5 * SMALLEST_INTERFACE } else { SMALLEST_INTERFACE };
        let too_early = compressions == 0 && !self.starts_fine && (unknowns as f64) < smallest_lump * interfaces as f64;
        if unknowns <= COARSEST || too_early { Step::Exact } else { Step::Compress(Some(self.threshold(compressions))) }
    }

    /// The threshold shrinks from level to level: coarse levels are cheap, and their errors add up.
    pub(crate) fn threshold(&self, compressions: usize) -> Threshold {
        let floating = (self.dim == 3 && !self.has_simplices).then_some(FLOATING);
        if self.starts_fine && compressions == 0 {
            let misses_linears = self.linears == Linears::Unknown && !self.is_symmetric;
            let coupling = if misses_linears { UNKNOWN_LINEAR_COUPLING } else { FINE_COUPLING };
            return Threshold {
                coupling: self.eps.map_or(coupling, |eps| coupling.min(1.5 * eps)),
                sharp: true,
                optional: (self.linears == Linears::Optional).then_some(LINEAR_COUPLING),
                // Up to order 2, the few directions that are strong by themselves span the floating modes.
                floating: floating.filter(|_| self.has_high_order),
                response: None,
            };
        }
        // In 3D, a threshold low enough to find the linear functions would keep most other directions too. Beside a
        // jump the slopes are not those of the linear functions, and simplices have no floating modes to bring them in.
        let lacks_slopes = self.linears == Linears::Unknown || (self.has_simplices && self.has_jumps);
        let response = if self.has_simplices { SIMPLEX_RESPONSE } else { HEXAHEDRON_RESPONSE };
        let response = (self.dim == 3 && lacks_slopes).then_some(response);
        let (first, shrink, least): (f64, f64, f64) = match self.dim {
            // Each inclusion carries a mode of almost no energy, which the coarse levels must hold accurately.
            2 if self.has_jumps => (0.2, 0.3, 0.01),
            2 if self.has_simplices => (0.14, 0.55, 0.03),
            // The first compression comes late, on faces that are long already.
            2 if self.is_symmetric && self.has_low_order => (0.3, 1.0, 0.3),
            2 if self.is_symmetric => (0.3, 0.8, 0.1),
            2 if self.linears == Linears::Unknown => (0.2, 0.4, 0.03),
            2 => (0.3, 0.55, 0.03),
            _ if self.has_simplices && self.has_jumps => (0.38, 0.85, 0.25),
            // Around a few simplices most interfaces are single faces, and are coupled as strongly as those.
            _ if self.has_simplices && !self.starts_fine && self.linears != Linears::Unknown => (0.5, 0.9, 0.25),
            _ if response.is_some() || !self.has_simplices => (0.45, 0.9, 0.25),
            _ => (0.38, 0.85, 0.25),
        };
        let (first, level) = (self.eps.unwrap_or(first), compressions - usize::from(self.starts_fine));
        let coupling = (first * shrink.powi(level as i32)).max(least.min(first));
        let floating = floating.map(|whole| if self.is_part { FLOATING_IN_PARTS } else { whole });
        Threshold { coupling, sharp: false, optional: None, floating, response }
    }

    /// The same for a level in 3D that has no smoother to make up for what it drops.
    pub(crate) fn additive_threshold(&self, compressions: usize) -> Threshold {
        let usual = self.threshold(compressions);
        let factor = match (self.has_simplices, self.has_jumps, compressions - usize::from(self.starts_fine)) {
            // Only hexahedra have the low threshold of floating modes for their inclusions.
            (true, true, _) => 0.25,
            // The first levels of hexahedra are too large to keep more.
            (false, _, 0) | (false, false, 1) => 1.0,
            // Faces keep their skew directions too, and with both the last problem would outweigh a rank's own levels.
            (_, _, 0 | 1) if !self.is_symmetric => 1.0,
            _ if !self.is_symmetric => 0.8,
            _ => 0.55,
        };
        let response = if self.has_simplices { usual.response } else { Some(HEXAHEDRON_RESPONSE) };
        let floating = usual.floating.map(|mode| Floating { coupling: ADDITIVE_FLOATING_COUPLING, ..mode });
        Threshold { coupling: factor * usual.coupling, floating, response, ..usual }
    }
}

/// Whether the matrix is symmetric, and its diffusion jumps.
pub(crate) fn has_jumps(matrix: &MatrixData) -> bool {
    matrix.equilibration.symmetric && diffusion_jumps(matrix)
}

/// Whether, in a sample of the faces, several have a diagonal about 100 times that of a neighbour, and not because a
/// fast flow crosses them.
pub(crate) fn diffusion_jumps(matrix: &MatrixData) -> bool {
    let pattern = &*matrix.blocks.pattern;
    let scale = |face: usize| matrix.equilibration.columns[pattern.range(face).start];
    let is_at_jump = |&face: &usize| pattern.row(face).take(32).any(|(other, _)| scale(other) > 8.0 * scale(face));
    let is_diffusive = |&face: &usize| matrix.equilibration.symmetric || !is_coupled_one_way(&matrix.blocks, face);
    sample(pattern.faces(), 4096).filter(is_at_jump).filter(is_diffusive).nth(3).is_some()
}

/// Whether the couplings of a face are on the whole three times as strong in one direction as in the other.
fn is_coupled_one_way(blocks: &Blocks, face: usize) -> bool {
    let pattern = &*blocks.pattern;
    let strength = |from: usize, to: usize| {
        let column = pattern.column(from, to).expect("the pattern is symmetric");
        blocks.block_transposed(from, (to, column)).max_abs()
    };
    let others = pattern.row(face).take(32).map(|(other, _)| other).filter(|&other| other != face);
    let both_ways = others.map(|other| (strength(face, other), strength(other, face)));
    both_ways.map(|(there, back)| there.max(back) - 3.0 * there.min(back)).sum::<f64>() >= 0.0
}
