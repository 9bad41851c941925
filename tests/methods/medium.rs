//! Diffusion through a grid of boxes with any conductivities, and its solution on any number of ranks.

use crate::common::team::{each, exchanges};
use crate::sparse::Sparse;
use hdgml::{Convergence, Flags, Matrix, Mesh, Precond, Ranks};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub(crate) cells: [usize; 3],
    /// The axes that have faces across them.
    pub(crate) dim: usize,
    /// The unknowns of a face, which are values at points.
    pub(crate) size: usize,
}

impl Grid {
    pub(crate) fn square(side: usize, size: usize) -> Self {
        Self { cells: [side, side, 1], dim: 2, size }
    }

    /// Each face as its axis and the cell behind it, slice by slice along the first axis.
    fn faces(self) -> Vec<([usize; 3], usize)> {
        let ends = self.cells.map(|cells| cells + 1);
        let places =
            (0..ends.iter().product()).map(|at: usize| [at / ends[2] / ends[1], at / ends[2] % ends[1], at % ends[2]]);
        let exists = |&(place, axis): &([usize; 3], usize)| (0..3).all(|k| k == axis || place[k] < self.cells[k]);
        places.flat_map(|place| (0..self.dim).map(move |axis| (place, axis))).filter(exists).collect()
    }

    /// The unknowns on the faces across the first axis, at one place along it.
    pub(crate) fn slice(self, at: usize) -> Vec<usize> {
        let faces = self.faces().into_iter().enumerate().filter(|(_, (place, axis))| *axis == 0 && place[0] == at);
        faces.flat_map(|(face, _)| face * self.size..(face + 1) * self.size).collect()
    }

    /// With no flux through the boundary. The energy of a cell is the variance of its traces times its conductivity.
    pub(crate) fn neumann(self, mut conductivity: impl FnMut([usize; 3]) -> f64) -> Sparse {
        let faces = self.faces();
        let mut rows = vec![BTreeMap::new(); faces.len() * self.size];
        for &(cell, _) in faces.iter().filter(|(place, axis)| *axis == 0 && place[0] < self.cells[0]) {
            let side =
                |axis: usize, far: usize| (std::array::from_fn(|k| cell[k] + far * usize::from(k == axis)), axis);
            let own = (0..2 * self.dim).map(|k| faces.binary_search(&side(k / 2, k % 2)).unwrap());
            let unknowns = Vec::from_iter(own.flat_map(|face| face * self.size..(face + 1) * self.size));
            let weight = conductivity(cell);
            for (&i, &j) in unknowns.iter().flat_map(|i| unknowns.iter().map(move |j| (i, j))) {
                *rows[i].entry(j).or_default() += weight * (f64::from(i == j) - 1.0 / unknowns.len() as f64);
            }
        }
        let faces = (0..faces.len()).map(|face| Vec::from_iter(face * self.size..(face + 1) * self.size));
        Sparse { rows, faces: faces.collect(), smooth_vectors: Vec::new() }
    }
}

impl Sparse {
    /// Adds a multiple of their diagonal to some rows.
    pub(crate) fn with_penalty(mut self, rows: &[usize], factor: f64) -> Self {
        rows.iter().for_each(|&row| *self.rows[row].get_mut(&row).unwrap() *= 1.0 + factor);
        self
    }

    /// The two systems side by side.
    pub(crate) fn beside(mut self, other: &Self) -> Self {
        let shift = self.rows.len();
        let shifted = |row: &BTreeMap<usize, f64>| row.iter().map(|(column, value)| (shift + column, *value)).collect();
        self.rows.extend(other.rows.iter().map(shifted));
        self.faces.extend(other.faces.iter().map(|face| face.iter().map(|unknown| shift + unknown).collect()));
        self
    }

    /// Runs `work` on ranks that own equal stretches of the faces, each with its matrix and its rows.
    pub(crate) fn on_ranks<T: Send>(
        &self,
        count: usize,
        work: impl Fn(Matrix, std::ops::Range<usize>) -> T + Sync,
    ) -> Vec<T> {
        if count == 1 {
            return vec![work(self.matrix_on(&self.mesh()), 0..self.rows.len())];
        }
        let size = self.faces[0].len();
        each(exchanges(count), |rank, exchange| {
            let [first, end] = [rank, rank + 1].map(|rank| rank * self.faces.len() / count * size);
            let rows = &self.rows[first..end];
            let ends = rows.iter().scan(0, |end, row| Some(std::mem::replace(end, *end + row.len()) + row.len()));
            let offsets = Vec::from_iter([0].into_iter().chain(ends).map(|offset| offset as i64));
            let columns = Vec::from_iter(rows.iter().flat_map(|row| row.keys().map(|&column| column as i64)));
            let values = Vec::from_iter(rows.iter().flat_map(|row| row.values().copied()));
            let mesh = Mesh::blocked(rows.len() / size, size).unwrap();
            let ranks = Ranks::new(rank, count, exchange).unwrap();
            work(Matrix::from_rows(&ranks, &mesh, &offsets, &columns, &values, Flags::NONE).unwrap(), first..end)
        })
    }

    /// The solution from a guess, how the solve went, and the null directions of all ranks.
    pub(crate) fn solve_on(&self, ranks: usize, options: &str, b: &[f64], guess: &[f64]) -> Solved {
        let parts = self.on_ranks(ranks, |matrix, own| {
            let precond = Precond::new(&matrix, None, options).unwrap();
            let mut x = guess[own.clone()].to_vec();
            let convergence = precond.solve("", &b[own], &mut x).unwrap();
            Solved {
                x,
                convergence,
                null_directions: precond.get("null_directions").unwrap(),
                report: precond.report(),
            }
        });
        let join = |mut all: Solved, part: Solved| {
            all.x.extend(part.x);
            all.null_directions += part.null_directions;
            all
        };
        parts.into_iter().reduce(join).unwrap()
    }
}

pub(crate) struct Solved {
    pub(crate) x: Vec<f64>,
    pub(crate) convergence: Convergence,
    pub(crate) null_directions: f64,
    /// That of the first rank.
    pub(crate) report: String,
}

/// max |x - exact| / max |exact|.
pub(crate) fn largest_error(x: &[f64], exact: &[f64]) -> f64 {
    let errors = x.iter().zip(exact).map(|(x, exact)| (x - exact).abs());
    errors.max_by(f64::total_cmp).unwrap() / exact.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}
