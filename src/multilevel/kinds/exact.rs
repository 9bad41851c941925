//! An exact level: the fronts that eliminate the faces inside each group.

use crate::matrix::Symmetry;
use crate::multilevel::eliminate::Factors;
use crate::multilevel::level::{Level, Vectors};
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::{LevelReport, Statistics};
use crate::sweep::{Fronts, Sweep};

/// Its interfaces are the last unknowns of its vector, so the next level goes on in place.
pub(crate) struct Exact {
    fronts: Fronts,
    role: &'static str,
    faces: usize,
    unknowns: usize,
    /// What its pivots showed.
    pivots: Statistics,
    /// The time of its whole stage, if it is the last level of that.
    pub(crate) seconds: Option<f64>,
}

impl Exact {
    pub(crate) fn new(sized: &SizedLevel, factors: Factors, symmetry: Symmetry) -> Self {
        let mut pivots = Statistics {
            definite: symmetry == Symmetry::Definite,
            is_direct: true,
            has_single_fronts: factors.is_single,
            is_doubtful: factors.is_doubtful,
            ..Statistics::default()
        };
        let role = if factors.is_single { "eliminate, single" } else { "eliminate" };
        let fronts = factors.finish(symmetry, &mut pivots);
        Self { fronts, role, faces: sized.starts.len() - 1, unknowns: sized.unknowns(), pivots, seconds: None }
    }
}

impl Level for Exact {
    fn descend(&self, sweep: &mut Sweep, vectors: Vectors) {
        self.fronts.forward(sweep, vectors.x, 0);
    }

    fn ascend(&self, sweep: &mut Sweep, vectors: Vectors) {
        self.fronts.backward(sweep, vectors.x, 0);
    }

    fn scratch_len(&self) -> usize {
        self.fronts.scratch_len()
    }

    fn is_wide(&self) -> bool {
        true
    }

    fn statistics(&self) -> Statistics {
        Statistics { bytes: self.fronts.bytes(), bytes_read: self.fronts.bytes_read(), ..self.pivots }
    }

    fn report(&self, lines: &mut Vec<LevelReport>) {
        let Self { role, faces, unknowns, seconds, .. } = *self;
        let bytes = self.fronts.bytes();
        lines.push(LevelReport { role, faces, unknowns, bytes, seconds, compression: None });
    }
}
