//! A compression: it smooths on the interfaces that an exact level has left, and passes a few directions of each on.

use crate::dense::{Write, add_scaled};
use crate::multilevel::level::{Level, Vectors};
use crate::multilevel::ranks::SharedSmoother;
use crate::multilevel::select::Earlier;
use crate::operator::{LevelReport, Statistics};
use crate::runtime::bytes_of;
use crate::sweep::{Fronts, GaussSeidel, Panels, Sweep};
use std::ops::Range;

pub(crate) struct Compression {
    /// The depths of the exact levels of its stage.
    pub(crate) depths: Range<usize>,
    /// Where the unknowns of the interfaces start in its vector.
    pub(crate) start: usize,
    /// Those of the correction and of the residual, which both live on the interfaces.
    pub(crate) work_lens: [usize; 2],
    pub(crate) coarse_len: usize,
    /// The factors of the diagonal blocks.
    pub(crate) scaling: Fronts,
    /// Q.
    pub(crate) transfer: Panels,
    pub(crate) sweeps: GaussSeidel,
    /// For the interfaces that other ranks share, which the sweeps leave out.
    pub(crate) shared: Option<Box<dyn SharedSmoother>>,
    pub(crate) has_singular_blocks: bool,
    pub(crate) has_bodies: bool,
    pub(crate) small_pivots: usize,
    /// See [`Earlier::irregular`].
    pub(crate) irregular: Vec<(u32, u32)>,
    /// For the report.
    pub(crate) threshold: f64,
    pub(crate) mean_rank: f64,
}

impl Compression {
    /// What a refresh reuses, where `is_fresh` marks the unknowns that are not this level's.
    pub(crate) fn earlier<'a>(&'a self, is_fresh: &'a [bool]) -> Earlier<'a> {
        Earlier { transfer: &self.transfer, irregular: &self.irregular, is_fresh }
    }

    pub(crate) fn is_projected(&self) -> bool {
        self.sweeps.is_projected()
    }
}

impl Level for Compression {
    fn descend(&self, sweep: &mut Sweep, Vectors { x, work, coarse, .. }: Vectors) {
        let [correction, residual] = work else { unreachable!("it asked for two") };
        self.scaling.forward(sweep, x, self.start);
        residual.fill(0.0);
        self.sweeps.forward(sweep, x, self.start, correction, residual);
        if let Some(shared) = &self.shared {
            shared.forward(sweep, &x[self.start * self.scaling.field().parts()..], correction, residual);
        }
        self.transfer.restrict(sweep, residual, Write::Assign, coarse);
    }

    fn ascend(&self, sweep: &mut Sweep, Vectors { x, work, coarse, .. }: Vectors) {
        let [correction, kept] = work else { unreachable!("it asked for two") };
        if self.is_projected() {
            kept.fill(0.0);
            self.transfer.prolong(sweep, coarse, kept);
            add_scaled(correction, 1.0, kept);
        } else {
            self.transfer.prolong(sweep, coarse, correction);
        }
        if let Some(shared) = &self.shared {
            shared.backward(sweep, &mut x[self.start * self.scaling.field().parts()..], correction);
        }
        self.sweeps.backward(sweep, x, self.start, correction, kept);
        self.scaling.backward(sweep, x, self.start);
    }

    fn coarse_len(&self) -> Option<usize> {
        Some(self.coarse_len)
    }

    fn work_lens(&self) -> &[usize] {
        &self.work_lens
    }

    fn scratch_len(&self) -> usize {
        let shared = self.shared.as_ref().map_or(0, |shared| shared.scratch_len());
        self.scaling.scratch_len().max(self.transfer.scratch_len()).max(self.sweeps.scratch_len()).max(shared)
    }

    fn is_wide(&self) -> bool {
        self.shared.is_none()
    }

    fn statistics(&self) -> Statistics {
        let shared = self.shared.as_ref().map_or(0, |shared| shared.bytes());
        let read_twice = self.transfer.bytes() + self.sweeps.bytes() + bytes_of(&self.irregular) + shared;
        Statistics {
            definite: !self.is_projected(),
            bytes: self.scaling.bytes() + read_twice,
            bytes_read: self.scaling.bytes_read() + 2 * read_twice,
            small_pivots: self.small_pivots,
            has_bodies: self.has_bodies,
            has_singular_blocks: self.has_singular_blocks,
            ..Statistics::default()
        }
    }

    /// It shares the line of the exact level whose interfaces it smooths.
    fn report(&self, lines: &mut Vec<LevelReport>) {
        let line = lines.last_mut().expect("an exact level comes first");
        line.role = "eliminate, smooth";
        line.bytes += self.statistics().bytes;
        line.compression = Some((self.threshold, self.mean_rank));
    }
}
