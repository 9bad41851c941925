//! When large fronts may be factored in single precision.
//!
//! Small fronts stay in double precision: they would gain nothing, and their pivots show a hard matrix early. Each
//! pivot is tested here, and `methods::single_fronts` guards the rest.

use crate::dense::Triangles;
use crate::matrix::Equilibration;
use crate::multilevel::frontal::layout::FrontLayout;
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Reordering;
use crate::simd::Scalar;

/// From this size on a front keeps its Schur complement apart from its factor, and may be in single precision.
pub(super) const LARGE_FRONT: usize = 128;

/// A pivot of the scaled matrix below this has lost all but five bits of a single, and ends the attempt at once.
pub(crate) const LEAST_PIVOT: f64 = 32.0 * f32::EPSILON as f64;

/// A smaller pivot may be nothing but the rounding errors of so many unknowns.
pub(super) fn doubtful_pivot(unknowns: usize) -> f64 {
    LEAST_PIVOT * (unknowns as f64).sqrt()
}

/// A term on the diagonal of the scaled matrix that holds an unknown at zero, and so takes a null vector away. The
/// solutions for a consistent right-hand side are still those of the matrix.
#[derive(Clone, Copy)]
pub(crate) struct Pin {
    place: usize,
    term: f64,
}

impl Pin {
    /// A constraint's Schur complement is negative.
    fn term_of(unknown: usize, equilibration: &Equilibration) -> f64 {
        if equilibration.is_constraint(unknown) { -1.0 } else { 1.0 }
    }

    pub(crate) fn in_order(unknowns: &[usize], equilibration: &Equilibration, order: &Reordering) -> Vec<Self> {
        let pin = |&unknown: &usize| Self { place: order.place(unknown), term: Self::term_of(unknown, equilibration) };
        let mut pins = Vec::from_iter(unknowns.iter().map(pin));
        pins.sort_unstable_by_key(|pin| pin.place);
        pins
    }

    /// Adds those of some ascending pins to a front of the first level whose faces it is the first to hold.
    pub(super) fn add_all<T: Scalar>(
        pins: &[Self],
        sized: &SizedLevel,
        group: usize,
        layout: &FrontLayout,
        front: Triangles<T>,
    ) {
        let is_first = |interface: usize| sized.level.groups_of[interface][0] as usize == group;
        for part in layout.parts.iter().filter(|part| !pins.is_empty() && part.interface.is_none_or(is_first)) {
            let places = sized.unknowns_of(part.faces.clone());
            let later = &pins[pins.partition_point(|pin| pin.place < places.start)..];
            for pin in later.iter().take_while(|pin| pin.place < places.end) {
                let at = part.place(sized, part.faces.start).start + pin.place - places.start;
                front.set(at, at, front.get(at, at) + pin.term.into());
            }
        }
    }
}

pub(crate) fn has_large_front(levels: &[SizedLevel]) -> bool {
    let has_one = |sized: &SizedLevel| (0..sized.level.groups()).any(|group| front_size(sized, group) >= LARGE_FRONT);
    levels[1..].iter().rev().any(has_one)
}

fn front_size(sized: &SizedLevel, group: usize) -> usize {
    sized.unknowns_of(sized.level.interior(group)).len() + sized.boundary_len(group)
}
