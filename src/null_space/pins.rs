//! The unknowns that a factorization can hold fixed, so that it meets no zero pivot.

use super::space::NullSpace;
use crate::error::Result;
use crate::ranks::InnerProduct;
use crate::simd::Scalar;

impl NullSpace {
    /// For the null vector of each piece, its largest entry in the matrix with these `scales`, if this rank has that.
    /// None if a piece has several: they are then the translations of a body, whose rotations are not known yet.
    pub(crate) fn pins(&self, scales: &[f64], inner: InnerProduct) -> Result<Option<Vec<usize>>> {
        if inner.any(self.right.layers.len() > 1) {
            return Ok(None);
        }
        let size = |unknown: &usize| self.field.get(&self.right.layers[0], *unknown).abs() / scales[*unknown];
        let mut pins = vec![None; self.pieces.count];
        for run in self.pieces.runs.iter().filter(|run| self.right.counts[run.piece] > 0) {
            pins[run.piece] = run.unknowns.clone().chain(pins[run.piece]).max_by(|a, b| size(a).total_cmp(&size(b)));
        }
        if let Some(comm) = inner.0 {
            // Of the ranks that have a largest entry, the last keeps its pin.
            let shared = &mut pins[..self.pieces.shared];
            let own = Vec::from_iter(shared.iter().map(|pin| pin.as_ref().map_or(0.0, size)));
            let largest = comm.all_reduce_max(own.clone())?;
            let rank = comm.rank() as f64;
            let claims = own.iter().zip(largest).map(|(&own, largest)| if own == largest { rank } else { 0.0 });
            let keepers = comm.all_reduce_max(Vec::from_iter(claims))?;
            shared.iter_mut().zip(keepers).filter(|(_, keeper)| *keeper != rank).for_each(|(pin, _)| *pin = None);
        }
        Ok(Some(pins.into_iter().flatten().collect()))
    }
}
