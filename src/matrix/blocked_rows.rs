//! The shortcut of the import for CSR that is already laid out as our blocks are.

use super::entries::Compressed;
use super::import::Import;
use super::pattern::Pattern;
use crate::error::Result;
use crate::mesh::Index;
use crate::runtime::{Lists, ensure_room, grow};
use crate::simd::prefetch_all;
use std::ops::Range;
use std::sync::Arc;

impl<I: Index> Import<'_, I> {
    /// The pattern, if the rows are sorted, hold whole blocks and their mirror images, and have our numbering.
    pub(super) fn pattern_if_blocked(&self, rows: &Compressed<I>) -> Result<Option<Arc<Pattern>>> {
        let pattern = self.blocks_of(rows)?.map(|lists| self.pattern_from(lists)).transpose()?;
        Ok(pattern.filter(|pattern| pattern.entries() == rows.indices.entries.len()))
    }

    /// Whether the rows have exactly the columns of the pattern, in its order.
    pub(super) fn is_blocked(&self, rows: &Compressed<I>, pattern: &Pattern) -> Result<bool> {
        Ok(pattern.entries() == rows.indices.entries.len()
            && self.blocks_of(rows)?.is_some_and(|lists| lists == pattern.neighbours))
    }

    /// The neighbours of each face, if its rows hold nothing but their whole blocks, in order.
    fn blocks_of(&self, rows: &Compressed<I>) -> Result<Option<Lists>> {
        if self.layout.renumbering().is_some() {
            return Ok(None);
        }
        ensure_room(8 * self.layout.faces())?;
        let mut all: Option<Lists> = None;
        for part in self.threads.map_parts(self.layout.faces(), |faces| self.blocks_in(rows, faces)) {
            match (part?, &mut all) {
                (None, _) => return Ok(None),
                (Some(part), Some(all)) => all.append(&part)?,
                (first, None) => all = first,
            }
        }
        Ok(all)
    }

    fn blocks_in(&self, rows: &Compressed<I>, faces: Range<usize>) -> Result<Option<Lists>> {
        let (layout, base, columns) = (self.layout, self.flags.base(), rows.indices.entries);
        let (mut lists, mut list) = (Lists::with_capacity(faces.len(), 0), Vec::new());
        let size = layout.len().div_ceil(layout.faces().max(1)).max(1);
        lists.reserve(
            ((columns.len() / (size * size)).div_ceil(layout.faces().max(1)) * faces.len()).min(u32::MAX as usize),
        )?;
        for face in faces {
            let own = layout.range(face);
            let (first, end) = (rows.offsets.span(own.start), rows.offsets.span(own.end - 1).end);
            prefetch_all(columns.get(first.start + 1024..end + 1024).unwrap_or_default());
            let (mut rest, mut least) = (&columns[first.clone()], 0);
            while let Some(column) = rest.first().map(|column| column.wide().wrapping_sub(base) as usize) {
                let Some(&other) = layout.face_of.get(column).filter(|_| column >= least) else { return Ok(None) };
                let theirs = layout.range(other as usize);
                let Some(block) = rest.split_off(..theirs.len()) else { return Ok(None) };
                if !block.iter().zip(theirs.start as i64 + base..).all(|(column, due)| column.wide() == due) {
                    return Ok(None);
                }
                least = theirs.end;
                grow(&mut list, 1)?;
                list.push(other);
            }
            let are_alike = own.clone().all(|row| rows.offsets.span(row).len() == first.len())
                && columns[first.start..end - first.len()] == columns[first.end..end];
            if !are_alike || !list.contains(&(face as u32)) {
                return Ok(None);
            }
            lists.reserve(list.len())?;
            lists.push(list.drain(..));
        }
        Ok(Some(lists))
    }
}
