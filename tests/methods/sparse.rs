//! A sparse system that a test can change at will.

use crate::common::{random_vector, row_of};
use hdgml::hdg::TraceSystem;
use hdgml::{Flags, Matrix, Mesh, Precond};
use std::collections::BTreeMap;

#[derive(Clone)]
pub(crate) struct Sparse {
    pub(crate) rows: Vec<BTreeMap<usize, f64>>,
    /// The unknowns of each face. The others lie on no face.
    pub(crate) faces: Vec<Vec<usize>>,
    pub(crate) smooth_vectors: Vec<Vec<f64>>,
}

impl Sparse {
    /// With 1 and the coordinates as smooth vectors.
    pub(crate) fn of(system: &TraceSystem) -> Self {
        let (n, size, dim) = (system.n_unknowns(), system.unknowns_per_face(), system.dim());
        let coordinate = |axis: usize| Vec::from_iter(system.points()[axis..].iter().step_by(dim).copied());
        Self {
            rows: (0..n).map(|row| row_of(system, row).collect()).collect(),
            faces: (0..system.n_faces()).map(|face| Vec::from_iter(face * size..(face + 1) * size)).collect(),
            smooth_vectors: [vec![1.0; n]].into_iter().chain((0..dim).map(coordinate)).collect(),
        }
    }

    pub(crate) fn faces_only(self) -> Self {
        Self { smooth_vectors: Vec::new(), ..self }
    }

    pub(crate) fn changed(mut self, value: impl Fn(usize, usize, f64) -> f64) -> Self {
        for (row, entries) in self.rows.iter_mut().enumerate() {
            entries.iter_mut().for_each(|(&column, entry)| *entry = value(row, column, *entry));
        }
        self
    }

    /// Adds an unknown on no face, with this row and the same column.
    pub(crate) fn add_constraint(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        let (row, entries) = (self.rows.len(), BTreeMap::from_iter(entries));
        entries.iter().for_each(|(&column, &value)| _ = self.rows[column].insert(row, value));
        self.rows.push(entries);
        self.smooth_vectors.iter_mut().for_each(|vector| vector.push(0.0));
    }

    /// Bᵀ A B, for a B that replaces unknown i by `cosine` times itself and `sine` times unknown j, and j likewise.
    pub(crate) fn rotate(&mut self, [i, j]: [usize; 2], angle: f64) {
        let (sine, cosine) = angle.sin_cos();
        let turn = |x: f64, y: f64| (cosine * x + sine * y, cosine * y - sine * x);
        let columns = Vec::from_iter(self.rows[i].keys().copied());
        for &column in &columns {
            let (x, y) = turn(self.rows[i][&column], self.rows[j][&column]);
            self.rows[i].insert(column, x);
            self.rows[j].insert(column, y);
        }
        for &row in &columns {
            let (x, y) = turn(self.rows[row][&i], self.rows[row][&j]);
            self.rows[row].extend([(i, x), (j, y)]);
        }
        self.smooth_vectors.iter_mut().for_each(|vector| (vector[i], vector[j]) = turn(vector[i], vector[j]));
    }

    /// Each face gets a random orthogonal change of its basis.
    pub(crate) fn in_random_bases(mut self, random: &mut fastrand::Rng) -> Self {
        for pair in self.faces.clone().iter().flat_map(|face| face.windows(2)) {
            self.rotate([pair[0], pair[1]], 6.3 * random.f64());
        }
        self
    }

    /// Scales each basis function.
    pub(crate) fn with_scales(mut self, scales: &[f64]) -> Self {
        for vector in &mut self.smooth_vectors {
            vector.iter_mut().zip(scales).for_each(|(entry, scale)| *entry /= scale);
        }
        self.changed(|row, column, value| value * (scales[row] * scales[column]))
    }

    pub(crate) fn mesh(&self) -> Mesh {
        let offsets = Vec::from_iter([0].into_iter().chain(self.faces.iter().scan(0, |end, face| {
            *end += face.len();
            Some(*end)
        })));
        let mut mesh = Mesh::new(self.rows.len(), &offsets, &self.faces.concat(), Flags::NONE).unwrap();
        mesh.set_smooth_vectors(self.smooth_vectors.len(), &self.smooth_vectors.concat()).unwrap();
        mesh
    }

    pub(crate) fn matrix_on(&self, mesh: &Mesh) -> Matrix {
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in &self.rows {
            columns.extend(row.keys().copied());
            values.extend(row.values().copied());
            offsets.push(columns.len());
        }
        Matrix::from_csr(mesh, &offsets, &columns, &values, Flags::NONE).unwrap()
    }

    pub(crate) fn precond(&self, options: &str) -> Precond {
        Precond::new(&self.matrix_on(&self.mesh()), None, options).unwrap()
    }

    pub(crate) fn product(&self, x: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|row| row.iter().map(|(&column, value)| value * x[column]).sum()).collect()
    }

    pub(crate) fn dense(&self) -> Vec<Vec<f64>> {
        let row = |entries: &BTreeMap<usize, f64>| {
            (0..self.rows.len()).map(|j| entries.get(&j).copied().unwrap_or(0.0)).collect()
        };
        self.rows.iter().map(row).collect()
    }

    /// The GMRES iterations for a random load, when row i has been multiplied by `weights[i]` and counts as before.
    pub(crate) fn iterations(&self, precond: &Precond, weights: &[f64]) -> Option<usize> {
        crate::common::team::iterations(random_vector(self.rows.len(), 1), |residual| {
            let mut x = Vec::from_iter(residual.iter().zip(weights).map(|(entry, weight)| entry * weight));
            precond.apply_in_place(&mut x).unwrap();
            self.product(&x).iter().zip(weights).map(|(entry, weight)| entry / weight).collect()
        })
    }
}
