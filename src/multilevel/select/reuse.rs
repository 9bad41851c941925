//! A refresh: the interfaces keep the directions of an earlier cycle, which spares weighing their couplings.
//!
//! The directions Q are in the scaled basis, which moves little when the values do. Only those that span the smooth
//! vectors have to be exact, and are formed again. An interface chooses afresh if its pivots have changed, or if the
//! unknowns on it are no longer those of the earlier cycle.

use crate::dense::{Block, Pivots};
use crate::error::Result;
use crate::multilevel::scale::{Interfaces, Scaling};
use crate::runtime::Buffer;
use crate::simd::Scalar;
use crate::sweep::Panels;
use std::hash::{DefaultHasher, Hash, Hasher};

/// What the same level of an earlier cycle chose.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub(crate) transfer: &'a Panels,
    /// The interfaces whose pivots were not plain, ascending, each with its [`signature`].
    pub(crate) irregular: &'a [(u32, u32)],
    /// For each unknown of the interfaces, whether a lower level has chosen it afresh. Empty if none has.
    pub(crate) is_fresh: &'a [bool],
}

/// Tells apart pivots that differ in their order or their signs.
pub(crate) fn signature(pivots: &Pivots) -> u32 {
    let mut hasher = DefaultHasher::new();
    (pivots.null, &pivots.negative).hash(&mut hasher);
    pivots.reflections.iter().flatten().for_each(|reflection| reflection.places.hash(&mut hasher));
    hasher.finish() as u32
}

impl Earlier<'_> {
    /// The Q of an interface, unless it no longer applies.
    pub(crate) fn directions<'p, T: Scalar>(
        &self,
        interfaces: Interfaces<'_, 'p, T>,
        face: usize,
        scaling: &Scaling<T>,
    ) -> Result<Option<Buffer<'p>>> {
        let (unknowns, (size, rank)) = (interfaces.sized.interface(face), self.transfer.shape(face));
        let earlier = self.irregular.binary_search_by_key(&(face as u32), |(face, _)| *face).ok();
        if size != unknowns.len()
            || self.is_fresh.get(unknowns).is_some_and(|marks| marks.contains(&true))
            || earlier.map(|at| self.irregular[at].1) != scaling.pivots.as_deref().map(signature)
        {
            return Ok(None);
        }
        let mut q = interfaces.pool.take(size * rank)?;
        self.transfer.unpack(face, Block::new(&mut q, size, rank));
        Ok(Some(q))
    }
}
