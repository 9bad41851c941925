//! Element matrices in each of the forms that a host may store them in.

use super::System;
use hdgml::{Assembly, Entries, Flags, Index, Matrix, Mesh, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Csr,
    Csc,
    /// With the largest blocks, up to this size, that divide the matrix.
    Bsr(usize),
    Coo,
    Elements,
    /// With the signs in the map, or beside it.
    SignedMap,
    SignArray,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    pub(crate) format: Format,
    pub(crate) one_based: bool,
    pub(crate) wide: bool,
    pub(crate) column_major: bool,
    /// `UPPER`, `LOWER` or `NONE`.
    pub(crate) triangle: Flags,
    /// Unsorted, with duplicates and stray zeros.
    pub(crate) untidy: bool,
}

impl Storage {
    pub(crate) const FORMATS: [Format; 8] = {
        use Format::*;
        [Csr, Csc, Bsr(3), Bsr(8), Coo, Elements, SignedMap, SignArray]
    };

    pub(crate) fn of(format: Format) -> Self {
        Self { format, one_based: false, wide: false, column_major: false, triangle: Flags::NONE, untidy: false }
    }

    pub(super) fn base(&self) -> Flags {
        if self.one_based { Flags::ONE_BASED } else { Flags::NONE }
    }

    fn order(&self) -> Flags {
        if self.column_major { Flags::COLUMN_MAJOR } else { Flags::NONE }
    }

    fn holds(&self, row: usize, column: usize) -> bool {
        !(self.triangle == Flags::UPPER && row > column || self.triangle == Flags::LOWER && row < column)
    }

    pub(super) fn indices<I: From<i32>>(&self, from_zero: impl IntoIterator<Item = usize>) -> Vec<I> {
        from_zero.into_iter().map(|index| I::from(index as i32 + i32::from(self.one_based))).collect()
    }
}

impl System {
    /// Every entry of every element.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.elements.iter().flat_map(|element| {
            let kept = || element.map.iter().enumerate().filter_map(|(k, unknown)| Some((k, (*unknown)?)));
            kept().flat_map(move |(i, row)| kept().map(move |(j, column)| (row, column, element.values[i][j])))
        })
    }

    pub(crate) fn matrix(&self) -> Matrix {
        self.matrix_flagged(self.habits.storage.triangle).unwrap_or_else(|error| panic!("{error}: {:?}", self.habits))
    }

    /// The matrix, if the host says that it stores `triangle`.
    pub(crate) fn matrix_flagged(&self, triangle: Flags) -> Result<Matrix> {
        if self.habits.storage.wide {
            let mesh = self.mesh::<i64>()?;
            self.store::<i64, _>(&mesh, triangle, |entries, flags| Matrix::new(&mesh, entries, flags))
        } else {
            let mesh = self.mesh::<i32>()?;
            self.store::<i32, _>(&mesh, triangle, |entries, flags| Matrix::new(&mesh, entries, flags))
        }
    }

    /// Gives this system's values to another matrix.
    pub(crate) fn update(&self, matrix: &mut Matrix) -> Result<()> {
        let (mesh, triangle) = (matrix.mesh().clone(), self.habits.storage.triangle);
        self.store::<i32, _>(&mesh, triangle, |entries, flags| matrix.update(entries, flags))
    }

    fn store<I: Index + From<i32>, T>(
        &self,
        mesh: &Mesh,
        triangle: Flags,
        take: impl FnOnce(Entries<I>, Flags) -> Result<T>,
    ) -> Result<T> {
        let (storage, n) = (&self.habits.storage, self.unknowns.len());
        let size = match storage.format {
            Format::Csr | Format::Csc | Format::Coo => 1,
            Format::Bsr(most) => (1..=most).rfind(|size| n % size == 0).unwrap(),
            _ => return take(Entries::Elements(&self.assembly::<I>(mesh, triangle)?), Flags::NONE),
        };
        let (mut blocks, values) = self.blocks(size);
        let (by_columns, flags) = (storage.format == Format::Csc, storage.base() | triangle);
        if storage.format != Format::Coo {
            blocks.sort_by_key(|(place, _)| place[usize::from(by_columns)]);
        }
        let [rows, columns] = &[0, 1].map(|k| storage.indices(blocks.iter().map(|(place, _)| place[k])));
        let start_of = |list: usize| blocks.partition_point(|(place, _)| place[usize::from(by_columns)] < list);
        let offsets = &storage.indices((0..=n / size).map(start_of));
        let values: &Vec<f64> =
            &blocks.iter().flat_map(|&(_, start)| &values[start..][..size * size]).copied().collect();
        match storage.format {
            Format::Csr => take(Entries::Csr { row_offsets: offsets, columns, values }, flags),
            Format::Csc => take(Entries::Csc { column_offsets: offsets, rows, values }, flags),
            Format::Coo => take(Entries::Coo { rows, columns, values }, flags),
            _ => {
                take(Entries::Bsr { block_size: size, row_offsets: offsets, columns, values }, flags | storage.order())
            }
        }
    }

    /// The stored blocks, each with its block row and column and its start in the values. Diagonal ones are whole.
    fn blocks(&self, size: usize) -> (Vec<([usize; 2], usize)>, Vec<f64>) {
        let (storage, mut rows) = (&self.habits.storage, vec![Vec::new(); self.unknowns.len() / size]);
        for (row, column, value) in self.entries().filter(|&(row, column, _)| storage.holds(row / size, column / size))
        {
            let (slow, fast) = if storage.column_major { (column, row) } else { (row, column) };
            rows[row / size].push((column / size, slow % size * size + fast % size, value));
        }
        // The values start with a block of zeros.
        let (mut blocks, mut values) = (Vec::new(), vec![0.0; size * size]);
        for (row, entries) in rows.iter_mut().enumerate() {
            entries.sort_by_key(|entry| entry.0);
            for block in entries.chunk_by(|a, b| a.0 == b.0) {
                let start = values.len();
                blocks.push(([row, block[0].0], start));
                values.resize(start + size * size, 0.0);
                block.iter().for_each(|&(_, place, value)| values[start + place] += value);
            }
        }
        if storage.untidy {
            let mut random = fastrand::Rng::with_seed(self.habits.seed);
            for index in 0..blocks.len() {
                if random.u8(..4) == 0 {
                    values[blocks[index].1..][..size * size].iter_mut().for_each(|value| *value /= 2.0);
                    blocks.push(blocks[index]);
                }
                let stray = [blocks[index].0[0], random.usize(..self.unknowns.len() / size)];
                if random.u16(..1000) == 0 && storage.holds(stray[0], stray[1]) {
                    blocks.push((stray, 0));
                }
            }
            random.shuffle(&mut blocks);
        }
        (blocks, values)
    }

    fn assembly<I: Index + From<i32>>(&self, mesh: &Mesh, triangle: Flags) -> Result<Assembly> {
        let (storage, mut assembly) = (&self.habits.storage, Assembly::new(mesh));
        let (mut random, base) = (fastrand::Rng::with_seed(self.habits.seed), i32::from(storage.one_based));
        for element in &self.elements {
            // From 0, a signed map has no index left to skip an entry with, so the host drops those itself.
            let can_skip = storage.format != Format::SignedMap || storage.one_based;
            let local: Vec<usize> = (0..element.map.len()).filter(|&k| can_skip || element.map[k].is_some()).collect();
            let flips = storage.format != Format::Elements;
            let signs: Vec<f64> = local.iter().map(|_| if flips && random.bool() { -1.0 } else { 1.0 }).collect();
            let index = |(&k, &sign): (&usize, &f64)| match element.map[k] {
                Some(unknown) if sign < 0.0 && storage.format == Format::SignedMap => -1 - unknown as i32,
                Some(unknown) => unknown as i32 + base,
                None => base - 1,
            };
            let map: Vec<I> = local.iter().zip(&signs).map(index).map(I::from).collect();
            let value = |at: usize| {
                let (slow, fast) = (at / local.len(), at % local.len());
                let (i, j) = if storage.column_major { (fast, slow) } else { (slow, fast) };
                if storage.holds(i, j) { signs[i] * signs[j] * element.values[local[i]][local[j]] } else { f64::NAN }
            };
            let values: Vec<f64> = (0..local.len().pow(2)).map(value).collect();
            let signed = if storage.format == Format::SignedMap { Flags::SIGNED_MAP } else { Flags::NONE };
            let signs = (storage.format == Format::SignArray).then_some(&signs[..]);
            assembly.add(&map, signs, &values, storage.base() | storage.order() | triangle | signed)?;
        }
        Ok(assembly)
    }
}
