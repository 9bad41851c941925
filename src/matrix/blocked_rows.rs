//! The shortcut of the import for CSR that is already laid out as our blocks are.

use super::blocks::GRAIN;
use super::entries::Compressed;
use super::import::Import;
use super::pattern::Pattern;
use crate::error::Result;
use crate::mesh::Index;
use crate::runtime::{Lists, ensure_room, grow, runs_of};
use crate::simd::prefetch_all;
use std::sync::Arc;

impl<I: Index> Import<'_, I> {
    /// The pattern, if the rows are sorted, hold whole blocks and their mirror images, and have our numbering.
    pub(super) fn pattern_if_blocked(&self, rows: &Compressed<I>) -> Result<Option<Arc<Pattern>>> {
        let (layout, base, columns) = (self.layout, self.flags.base(), rows.indices.entries);
        if layout.renumbering().is_some() {
            return Ok(None);
        }
        ensure_room(4 * layout.faces())?;
        let mut lists = Lists::with_capacity(layout.faces(), 0);
        let (mut list, size) = (Vec::new(), layout.len().div_ceil(layout.faces().max(1)).max(1));
        lists.reserve((columns.len() / (size * size)).min(u32::MAX as usize))?;
        for face in 0..layout.faces() {
            prefetch_all(&columns[rows.offsets.span(layout.range((face + 16).min(layout.faces() - 1)).start)]);
            let (mut rest, mut least) = (&columns[rows.offsets.span(layout.range(face).start)], 0);
            while let Some(column) = rest.first().map(|column| column.wide().wrapping_sub(base) as usize) {
                let Some(&other) = layout.face_of.get(column).filter(|_| column >= least) else { return Ok(None) };
                let theirs = layout.range(other as usize);
                let Some(_) = rest.split_off(..theirs.len()) else { return Ok(None) };
                least = theirs.end;
                grow(&mut list, 1)?;
                list.push(other);
            }
            if !list.contains(&(face as u32)) {
                return Ok(None);
            }
            lists.reserve(list.len())?;
            lists.push(list.drain(..));
        }
        Ok(Some(self.pattern_from(lists)?).filter(|pattern| self.is_blocked(rows, pattern)))
    }

    /// Whether the rows have exactly the columns of the pattern, in its order.
    pub(super) fn is_blocked(&self, rows: &Compressed<I>, pattern: &Pattern) -> bool {
        let (layout, columns) = (self.layout, rows.indices.entries);
        if layout.renumbering().is_some() || pattern.entries() != columns.len() {
            return false;
        }
        let has_columns = |face: usize| {
            let (all, width) = (pattern.values_of(face), pattern.width(face));
            let mut starts = layout.range(face).zip((all.start..).step_by(width));
            starts.all(|(row, start)| rows.offsets.span(row).start == start)
                && self.is_whole_row(pattern, face, &columns[all.start..all.start + width])
                && columns[all.start..all.end - width] == columns[all.start + width..all.end]
        };
        let runs = runs_of(pattern.faces(), GRAIN, |face| pattern.values_of(face).len());
        self.threads.try_map(runs, |mut faces| faces.all(has_columns).then_some(()).ok_or(())).is_ok()
    }
}
