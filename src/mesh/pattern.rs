//! The faces that the pattern of a matrix shows: the sets of rows that store the same columns.

use super::{Flags, HostArray, Index, Mesh, check_count, check_length};
use crate::error::Result;
use crate::runtime::{Lists, ensure_room, zeroed};
use std::collections::HashMap;

/// Rows that look alike beyond this count are a dense part of the matrix, and no face.
const LARGEST_FOUND_FACE: u32 = 512;
/// A diagonal entry below this share of the largest in its row is a zero.
const ROUNDING: f64 = 1e-14;

impl Mesh {
    /// The mesh of a host that has only its matrix, in compressed sparse rows. Rows that store the same columns form a
    /// face, however they are numbered, so the zeros within a block have to be stored. A row that is like no other and
    /// has a zero diagonal, as a cell's pressure has, is on no face.
    pub fn from_csr<I: Index>(row_offsets: &[I], columns: &[I], values: &[f64], flags: Flags) -> Result<Self> {
        flags.allow(Flags::of_arrays(false))?;
        let offsets = HostArray::new("row_offsets", row_offsets, flags);
        let entries = offsets.check_offsets()?;
        let columns = HostArray::new("columns", columns, flags).first(entries)?;
        check_length("values", values.len() / flags.field().parts(), entries)?;
        let n = row_offsets.len() - 1;
        check_count("the number of rows", n)?;

        let alike = group(&digests(offsets, columns, flags)?)?;
        let is_constraint = |row: usize| {
            let size = |entry: usize| flags.field().get(values, entry).norm();
            let on_diagonal = offsets.span(row).filter(|&entry| columns.index(entry, n) == Some(row));
            on_diagonal.map(size).sum::<f64>() <= ROUNDING * offsets.span(row).map(size).fold(0.0, f64::max)
        };
        let mut faces = Lists::with_capacity(alike.len(), n);
        for rows in alike.iter().filter(|rows| rows.len() > 1 || !is_constraint(rows[0] as usize)) {
            faces.push(rows.iter().copied());
        }
        Ok(Self::of(n, flags.base(), faces))
    }
}

/// For each row, the sum of a hash of each of its columns. Its diagonal counts once, whether it is stored or not.
fn digests<I: Index>(offsets: HostArray<I>, columns: HostArray<I>, flags: Flags) -> Result<Vec<u64>> {
    let n = offsets.entries.len() - 1;
    let hash = |index: usize| {
        let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9).rotate_left(29).wrapping_mul(mixed | 1)
    };
    let is_triangle = flags.has(Flags::UPPER | Flags::LOWER);
    let stored = |row: usize| &columns.entries[offsets.span(row)];
    let mut digests = zeroed::<u64>(n)?;
    let mut last_has_own_diagonal = false;
    for row in 0..n {
        let has_own_diagonal = offsets.span(row).any(|entry| columns.index(entry, n) == Some(row));
        let may_repeat = std::mem::replace(&mut last_has_own_diagonal, has_own_diagonal) && has_own_diagonal;
        if !is_triangle && may_repeat && stored(row) == stored(row - 1) {
            digests[row] = digests[row - 1];
            continue;
        }
        let mut digest = hash(row);
        for entry in offsets.span(row) {
            let owner = || format!("row {}", row as i64 + flags.base());
            let column = columns.index(entry, n).ok_or_else(|| columns.out_of_range(entry, n, "column", &owner()))?;
            if column != row {
                digest = digest.wrapping_add(hash(column));
                if is_triangle {
                    digests[column] = digests[column].wrapping_add(hash(row));
                }
            }
        }
        digests[row] = digests[row].wrapping_add(digest);
    }
    Ok(digests)
}

/// The rows with equal digests, in the order of each set's first row.
fn group(digests: &[u64]) -> Result<Lists> {
    ensure_room(64 * digests.len())?;
    let mut open_sets = HashMap::<u64, u32>::new();
    let mut sizes = Vec::<u32>::new();
    let mut set_of = Vec::<u32>::with_capacity(digests.len());
    for (row, &digest) in digests.iter().enumerate() {
        let known = if row > 0 && digest == digests[row - 1] { set_of.last() } else { open_sets.get(&digest) };
        let set = known.copied().filter(|&set| sizes[set as usize] < LARGEST_FOUND_FACE).unwrap_or_else(|| {
            open_sets.insert(digest, sizes.len() as u32);
            sizes.push(0);
            sizes.len() as u32 - 1
        });
        sizes[set as usize] += 1;
        set_of.push(set);
    }
    Ok(Lists::from_pairs(sizes.len(), set_of.iter().copied().zip(0..)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faces_are_found_in_any_numbering_and_from_either_triangle() {
        // A chain of five faces. Unknown 10 is the pressure of the cell between faces 1 and 2, and stores no diagonal.
        let faces = [[0, 5], [1, 6], [2, 3], [4, 8], [7, 9]];
        let face_of = |unknown: usize| faces.iter().position(|face| face.contains(&unknown));
        let are_coupled = |row: usize, column: usize| match (face_of(row), face_of(column)) {
            (Some(face), Some(other)) => face.abs_diff(other) <= 1,
            (Some(face), None) | (None, Some(face)) => face == 1 || face == 2,
            (None, None) => false,
        };
        for flags in [Flags::NONE, Flags::UPPER, Flags::LOWER] {
            let mut offsets = vec![0];
            let mut columns = Vec::new();
            for row in 0..11 {
                let is_stored = |column: usize| !flags.has(if column < row { Flags::UPPER } else { Flags::LOWER });
                columns
                    .extend((0..11).filter(|&column| are_coupled(row, column) && (column == row || is_stored(column))));
                offsets.push(columns.len());
            }
            let mesh = Mesh::from_csr(&offsets, &columns, &vec![1.0; columns.len()], flags).unwrap();
            assert!(mesh.faces.iter().map(|face| [face[0] as usize, face[1] as usize]).eq(faces), "{flags:?}");
            assert_eq!((mesh.unknowns(), mesh.faces.items().len()), (11, 10));
        }
        let refusal = Mesh::from_csr(&[0, 1], &[7], &[1.0], Flags::NONE).unwrap_err();
        assert!(refusal.to_string().contains("row 0 has column 7"));
    }
}
