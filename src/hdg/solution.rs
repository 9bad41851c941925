//! The discrete u and flux in the cells.

use std::fmt;

use faer::Mat;

use super::grid::{Grid, tensor_points};
use super::linear_algebra::{contract, kronecker};
use super::polynomials::{gauss, legendre};
use crate::Result;
use crate::error::require;

/// u and the diffusive flux σ = -K grad u, a polynomial on each cell.
#[derive(Clone)]
pub struct Solution {
    grid: Grid,
    order: usize,
    /// For one cell after another, the Legendre modes of its fields: u, then each component of σ.
    modes: Vec<f64>,
}

impl Solution {
    pub(super) fn new(grid: Grid, order: usize, modes: Vec<f64>) -> Self {
        Self { grid, order, modes }
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.grid.dim
    }

    /// u at a point of the domain. On a face, the value of one of its two cells.
    pub fn value_at(&self, point: &[f64]) -> Result<f64> {
        Ok(self.fields_at(point)?(0))
    }

    /// The `dim` components of σ at a point of the domain.
    pub fn flux_at(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok((1..=self.grid.dim).map(self.fields_at(point)?).collect())
    }

    /// The L2 norm of `u - exact`.
    pub fn l2_error(&self, exact: impl Fn(&[f64]) -> f64) -> f64 {
        self.squared_error(0, exact).sqrt()
    }

    /// The L2 norm of `σ - exact`. The closure writes `dim` components.
    pub fn flux_l2_error(&self, exact: impl Fn(&[f64], &mut [f64])) -> f64 {
        let component = |axis: usize, point: &[f64]| {
            let mut flux = [0.0; 3];
            exact(point, &mut flux[..point.len()]);
            flux[axis]
        };
        (0..self.grid.dim).map(|axis| self.squared_error(1 + axis, |point| component(axis, point))).sum::<f64>().sqrt()
    }

    fn field(&self, cell: usize, field: usize) -> &[f64] {
        let n_modes = (self.order + 1).pow(self.grid.dim as u32);
        &self.modes[(cell * (1 + self.grid.dim) + field) * n_modes..][..n_modes]
    }

    /// The map from a field's index to its value at `point`.
    fn fields_at(&self, point: &[f64]) -> Result<impl Fn(usize) -> f64> {
        let Grid { dim, cells_per_side: n, width } = self.grid;
        require!(point.len() == dim, "a point of {} coordinates was given in {dim} dimensions", point.len());
        // The far walls are n cells away only up to rounding.
        let inside = |x: &f64| (0.0..=n as f64 * (1.0 + 1e-14)).contains(&(x / width));
        require!(point.iter().all(inside), "the point {point:?} is outside the domain");
        let position = |x: f64| ((x / width) as usize).min(n - 1);
        let cell = point.iter().fold(0, |cell, &x| cell * n + position(x));
        let modes_at = |&x: &f64| Mat::from_fn(1, self.order + 1, |_, i| legendre(i, x / width - position(x) as f64));
        let factors: Vec<_> = point.iter().map(modes_at).collect();
        Ok(move |field| contract(dim, |axis| &factors[axis], self.field(cell, field))[0])
    }

    fn squared_error(&self, field: usize, exact: impl Fn(&[f64]) -> f64) -> f64 {
        let dim = self.grid.dim;
        let (x, w) = gauss(self.order + 3);
        let modes = Mat::from_fn(x.len(), self.order + 1, |k, i| legendre(i, x[k]));
        let line_weights = Mat::from_fn(w.len(), 1, |k, _| w[k] * self.grid.width);
        let (points, weights) = (tensor_points(dim, |_| &x), kronecker(dim, |_| &line_weights));
        let on_cell = |cell| {
            let (place, values) = (self.grid.placement(cell), contract(dim, |_| &modes, self.field(cell, field)));
            let errors = points.iter().zip(values).map(|(point, value)| value - exact(&place(point)[..dim]));
            errors.zip(weights.col_as_slice(0)).map(|(error, weight)| weight * error * error).sum::<f64>()
        };
        (0..self.grid.n_cells()).map(on_cell).sum()
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution").field("grid", &self.grid).field("order", &self.order).finish_non_exhaustive()
    }
}
