//! The shortcut of the import for CSR that is already laid out as our blocks are.

use super::blocks::Blocks;
use super::entries::Compressed;
use super::import::Import;
use crate::error::Result;
use crate::mesh::Index;
use crate::runtime::{Doubles, Lists, ensure_room, grow};

impl<I: Index> Import<'_, I> {
    /// The blocks, if the rows are sorted, hold whole blocks and their mirror images, and have our numbering.
    pub(super) fn copy_if_blocked(&self, rows: &Compressed<I>) -> Result<Option<Blocks>> {
        let (layout, base, columns) = (self.layout, self.flags.base(), rows.indices.entries);
        if layout.renumbering().is_some() {
            return Ok(None);
        }
        ensure_room(4 * layout.faces())?;
        let mut lists = Lists::with_capacity(layout.faces(), 0);
        let (mut list, size) = (Vec::new(), layout.len().div_ceil(layout.faces().max(1)).max(1));
        lists.reserve((columns.len() / (size * size)).min(u32::MAX as usize))?;
        for face in 0..layout.faces() {
            let first = rows.offsets.span(layout.range(face).start);
            let (width, end) = (first.len(), rows.offsets.span(layout.range(face).end - 1).end);
            if layout.range(face).any(|row| rows.offsets.span(row).len() != width)
                || columns[first.start..end - width] != columns[first.end..end]
            {
                return Ok(None);
            }
            let (mut rest, mut least) = (&columns[first], 0);
            while let Some(column) = rest.first().map(|column| column.wide().wrapping_sub(base) as usize) {
                let Some(&other) = layout.face_of.get(column).filter(|_| column >= least) else { return Ok(None) };
                let theirs = layout.range(other as usize);
                let Some(block) = rest.split_off(..theirs.len()) else { return Ok(None) };
                least = theirs.end;
                if !block.iter().zip(theirs).all(|(column, unknown)| column.wide() == unknown as i64 + base) {
                    return Ok(None);
                }
                grow(&mut list, 1)?;
                list.push(other);
            }
            if !list.contains(&(face as u32)) {
                return Ok(None);
            }
            lists.reserve(list.len())?;
            lists.push(list.drain(..));
        }
        let pattern = self.pattern_from(lists)?;
        let has_all_mirrors = pattern.entries() == columns.len();
        has_all_mirrors
            .then(|| Ok(Blocks { values: Doubles::copied(&rows.values[..columns.len()])?, pattern }))
            .transpose()
    }
}
