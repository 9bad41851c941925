//! A sparse matrix that is put together from elements.

use crate::common::team::{Team, each, exchanges, rank_matrix};
use hdgml::{Flags, Matrix, Mesh};
use std::collections::BTreeMap;

#[derive(Clone)]
pub(crate) struct Rows(pub(crate) Vec<BTreeMap<usize, f64>>);

impl Rows {
    pub(crate) fn zeros(len: usize) -> Self {
        Self(vec![BTreeMap::new(); len])
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn add(&mut self, row: usize, col: usize, value: f64) {
        *self.0[row].entry(col).or_default() += value;
    }

    pub(crate) fn times(&self, x: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| row.iter().map(|(&col, value)| value * x[col]).sum()).collect()
    }

    pub(crate) fn matrix(&self, mesh: &Mesh) -> Matrix {
        let mut offsets = vec![0];
        self.0.iter().for_each(|row| offsets.push(offsets[offsets.len() - 1] + row.len()));
        let (columns, values): (Vec<usize>, Vec<f64>) = self.0.iter().flatten().unzip();
        Matrix::from_csr(mesh, &offsets, &columns, &values, Flags::NONE).unwrap()
    }

    /// Each of the `ranks` gets a stretch of the faces, which have `size` unknowns.
    pub(crate) fn team(&self, size: usize, ranks: usize, options: &str) -> Team {
        let first_rows = Vec::from_iter((0..=ranks).map(|rank| (self.len() / size * rank / ranks * size) as i64));
        let matrices = each(exchanges(ranks), |rank, exchange| {
            let mesh = Mesh::blocked((first_rows[rank + 1] - first_rows[rank]) as usize / size, size).unwrap();
            let entries_of = |row: usize| self.0[row].iter().map(|(&col, &value)| (col, value));
            rank_matrix(&mesh, (rank, &first_rows), entries_of, Flags::NONE, exchange).unwrap()
        });
        Team::new(matrices, options).unwrap()
    }
}

/// The coordinates of each point of a grid, the last axis running fastest.
pub(crate) fn grid(dim: usize, side: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..side.pow(dim as u32)).map(move |at| (0..dim as u32).rev().map(|axis| at / side.pow(axis) % side).collect())
}
