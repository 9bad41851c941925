//! Cutting a set of faces where it has gaps, as the faces between two groups of a periodic mesh do.

use super::{Basis, Bounds, Layout};

/// A gap is at least this many times as wide as the largest face.
const LEAST_GAP: f64 = 1.5;

impl Layout {
    /// Calls `visit` with each run of `faces` that no gap divides. An unknown on no face is a piece of its own.
    pub(crate) fn for_pieces(&self, basis: &Basis, faces: &[u32], visit: &mut dyn FnMut(&[u32])) {
        if faces.len() == 1 {
            return visit(faces);
        }
        let mut located = Vec::with_capacity(faces.len());
        for &face in faces {
            if self.sources[face as usize].is_empty() {
                visit(&[face]);
            } else {
                located
                    .push((face, basis.bounds(self.unknowns[face as usize].iter().map(|&unknown| unknown as usize))));
            }
        }
        let largest = located.iter().map(|(_, bounds)| bounds.diameter()).fold(0.0, f64::max);
        let mut waiting = vec![located];
        while let Some(piece) = waiting.pop() {
            // Faces of a single point say nothing about how close is close.
            match (0..basis.dim)
                .filter(|_| largest > 0.0)
                .find_map(|axis| middle_gap(&piece, axis, LEAST_GAP * largest))
            {
                Some((axis, cut)) => {
                    let (low, high) = piece.into_iter().partition(|(_, bounds)| bounds.low[axis] < cut);
                    waiting.extend([high, low]);
                }
                None if piece.is_empty() => {}
                None => visit(&piece.iter().map(|&(face, _)| face).collect::<Vec<_>>()),
            }
        }
    }
}

/// The axis and the end of the middle one of the gaps along it that are wider than `least`.
fn middle_gap(faces: &[(u32, Bounds)], axis: usize, least: f64) -> Option<(usize, f64)> {
    let mut spans: Vec<(f64, f64)> = faces.iter().map(|(_, bounds)| (bounds.low[axis], bounds.high[axis])).collect();
    spans.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut reached = spans.first()?.1;
    spans.retain(|&(low, high)| {
        let is_after_gap = low - reached > least;
        reached = reached.max(high);
        is_after_gap
    });
    spans.get(spans.len() / 2).map(|&(low, _)| (axis, low))
}
