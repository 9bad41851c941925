//! A built-in system, dealt out to ranks.

use crate::common::team::{Team, each, exchanges, rank_matrix};
use crate::common::{random_vector, row_of};
use hdgml::hdg::TraceSystem;
use hdgml::{Flags, Matrix, Mesh, Messages, Result};

/// A system with its faces in the order of their ranks.
#[derive(Clone)]
pub(crate) struct Dealt {
    pub(crate) rows: Vec<Vec<(usize, f64)>>,
    pub(crate) first_rows: Vec<i64>,
    pub(crate) face_size: usize,
    pub(crate) points: Option<(usize, Vec<f64>)>,
    pub(crate) free: Vec<bool>,
    /// How many random smooth vectors the mesh gets.
    pub(crate) kept: usize,
    /// Whether only the upper triangle is handed over.
    pub(crate) upper: bool,
}

impl Dealt {
    /// `owner` gives the rank of a face from its centre, with coordinates scaled to run from 0 to 1.
    pub(crate) fn new(system: &TraceSystem, ranks: usize, mut owner: impl FnMut(&[f64]) -> usize) -> Self {
        let (dim, face_size, n) = (system.dim(), system.unknowns_per_face(), system.n_unknowns());
        let weight = face_size as f64 * system.points().iter().fold(0.0, |most, &x| x.max(most));
        let centre =
            |points: &[f64]| Vec::from_iter((0..dim).map(|k| points[k..].iter().step_by(dim).sum::<f64>() / weight));
        let owners: Vec<usize> = system.points().chunks(dim * face_size).map(|points| owner(&centre(points))).collect();
        let (mut old, mut new) = (Vec::from_iter(0..n), vec![0; n]);
        old.sort_by_key(|row| owners[row / face_size]);
        old.iter().enumerate().for_each(|(place, &row)| new[row] = place);
        Self {
            rows: old
                .iter()
                .map(|&row| row_of(system, row).map(|(column, value)| (new[column], value)).collect())
                .collect(),
            first_rows: (0..=ranks)
                .map(|rank| old.partition_point(|row| owners[row / face_size] < rank) as i64)
                .collect(),
            points: Some((dim, old.iter().flat_map(|row| &system.points()[dim * row..][..dim]).copied().collect())),
            free: vec![true; n],
            kept: 0,
            upper: false,
            face_size,
        }
    }

    pub(crate) fn on_one_rank(&self) -> Self {
        Self { first_rows: vec![0, self.rows.len() as i64], ..self.clone() }
    }

    pub(crate) fn change(&mut self, value: impl Fn(usize, usize, f64) -> f64) {
        for (row, entries) in self.rows.iter_mut().enumerate() {
            entries.iter_mut().for_each(|entry| entry.1 = value(row, entry.0, entry.1));
        }
    }

    /// Replaces the matrix by the Laplacian of its graph, which is singular.
    pub(crate) fn make_graph_laplacian(&mut self) {
        let sums: Vec<f64> = self.rows.iter().map(|row| row.iter().map(|entry| entry.1.abs()).sum()).collect();
        self.change(|row, column, value| if row == column { sums[row] } else { 0.0 } - value.abs());
    }

    pub(crate) fn product(&self, x: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|row| row.iter().map(|&(column, value)| value * x[column]).sum()).collect()
    }

    /// Masked rows and columns are those of the identity.
    pub(crate) fn dense(&self) -> Vec<Vec<f64>> {
        let mut dense = vec![vec![0.0; self.rows.len()]; self.rows.len()];
        for (row, entries) in self.rows.iter().enumerate() {
            dense[row][row] = 1.0;
            let free = entries.iter().filter(|entry| self.free[row] && self.free[entry.0]);
            free.for_each(|&(column, value)| dense[row][column] = value);
        }
        dense
    }

    /// A matrix for each rank, joined by channels. A single one is not distributed.
    pub(crate) fn matrices(&self) -> Vec<Matrix> {
        each(exchanges(self.first_rows.len() - 1), |rank, exchange| self.matrix(rank, exchange).unwrap())
    }

    pub(crate) fn smooth_vector(&self, index: usize) -> Vec<f64> {
        random_vector(self.rows.len(), 100 + index as u64)
    }

    /// That of some whole faces, from their rows.
    pub(crate) fn mesh(&self, rows: &[usize]) -> Mesh {
        let mut mesh = Mesh::blocked(rows.len() / self.face_size, self.face_size).unwrap();
        if let Some((dim, points)) = &self.points {
            let points = rows.iter().flat_map(|row| &points[dim * row..][..*dim]);
            mesh.set_points(*dim, &Vec::from_iter(points.copied())).unwrap();
        }
        let vectors = (0..self.kept).map(|index| self.smooth_vector(index));
        let vectors = vectors.flat_map(|vector| rows.iter().map(move |&row| vector[row]));
        mesh.set_smooth_vectors(self.kept, &Vec::from_iter(vectors)).unwrap();
        mesh.set_free_unknowns(&Vec::from_iter(rows.iter().map(|&row| self.free[row]))).unwrap();
        mesh
    }

    pub(crate) fn matrix(
        &self,
        rank: usize,
        exchange: impl Fn(Messages) -> bool + Send + Sync + 'static,
    ) -> Result<Matrix> {
        let own = self.first_rows[rank] as usize..self.first_rows[rank + 1] as usize;
        let mesh = self.mesh(&Vec::from_iter(own));
        let entries_of = |row: usize| self.rows[row].iter().copied().filter(move |entry| entry.0 >= row || !self.upper);
        let flags = if self.upper { Flags::UPPER } else { Flags::NONE };
        rank_matrix(&mesh, (rank, &self.first_rows), entries_of, flags, exchange)
    }

    pub(crate) fn team(&self, options: &str) -> Team {
        Team::new(self.matrices(), options).unwrap()
    }
}
