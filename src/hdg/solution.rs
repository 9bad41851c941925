//! The discrete u and flux in the cells. They are evaluated on the stack, since a norm has no way to fail.

use std::fmt;

use super::discretization::{Discretization, MAX_ORDER};
use super::grid::{Grid, Point};
use super::memory::grid_array;
use super::polynomials::{gauss_node, legendre};
use super::samples::sampler;
use super::sweep::sweep;
use crate::Result;
use crate::error::{fail, require};

const MOST_MODES: usize = MAX_ORDER + 1;
/// Norms take this many more Gauss points along each axis than there are modes.
const EXTRA_POINTS: usize = 2;

/// A coordinate in the unit cell, with its weight and the Legendre polynomials there.
#[derive(Clone, Copy, Default)]
struct Node {
    x: f64,
    weight: f64,
    legendre: [f64; MOST_MODES],
}

/// u and the diffusive flux σ = -K grad u, a polynomial on each cell.
#[derive(Clone)]
pub struct Solution {
    grid: Grid,
    order: usize,
    /// For one cell after another, the Legendre modes of its fields: u, then each component of σ.
    modes: Vec<f64>,
}

impl Discretization {
    /// Solves each cell for u and the flux, given the solution of the trace system.
    pub fn recover(&self, traces: &[f64], threads: usize) -> Result<Solution> {
        let (n, q) = (self.n_unknowns(), self.element.unknowns_per_face);
        require!(traces.len() == n, "{} traces were given for a system of {n} unknowns", traces.len());
        if let Some(index) = traces.iter().position(|trace| !trace.is_finite()) {
            fail!(NotFinite, "trace {index} is {}", traces[index]);
        }
        let modes_per_cell = (1 + self.grid.dim) * self.element.n_modes;
        let mut modes = grid_array(self.grid.n_cells() * modes_per_cell, "the solution")?;
        sweep(
            self,
            threads,
            |cell, solver| {
                let data = sampler(self, cell);
                let mut local = data.boundary_traces()?;
                for (side, face) in self.grid.faces(cell) {
                    local[side * q..][..q].copy_from_slice(&traces[face * q..][..q]);
                }
                solver.recover(&self.element, &data.load()?, &local)
            },
            |cell, local| modes[cell * modes_per_cell..][..modes_per_cell].copy_from_slice(&local),
        )?;
        Ok(Solution { grid: self.grid, order: self.order, modes })
    }
}

impl Solution {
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
        let mut nodes = [[Node::default()]; 3];
        for (node, &x) in nodes.iter_mut().zip(point) {
            *node = [self.node(x / width - position(x) as f64, 1.0)];
        }
        Ok(move |field| {
            let rules = nodes.each_ref().map(|node| &node[..]);
            self.weighted_sum(self.field(cell, field), &rules[..dim], [0.0; 3], &|_, value| value)
        })
    }

    fn squared_error(&self, field: usize, exact: impl Fn(&[f64]) -> f64) -> f64 {
        let (dim, count) = (self.grid.dim, self.order + 1 + EXTRA_POINTS);
        let mut nodes = [Node::default(); MOST_MODES + EXTRA_POINTS];
        for (index, node) in nodes[..count].iter_mut().enumerate() {
            let (x, weight) = gauss_node(count, index);
            *node = self.node(x, weight * self.grid.width);
        }
        let rules = [&nodes[..count]; 3];
        let on_cell = |cell| {
            let place = self.grid.placement(cell);
            let squared = |point: &Point, value: f64| (value - exact(&place(point)[..dim])).powi(2);
            self.weighted_sum(self.field(cell, field), &rules[..dim], [0.0; 3], &squared)
        };
        (0..self.grid.n_cells()).map(on_cell).sum()
    }

    fn node(&self, x: f64, weight: f64) -> Node {
        let mut node = Node { x, weight, ..Node::default() };
        (0..=self.order).for_each(|degree| node.legendre[degree] = legendre(degree, x));
        node
    }

    /// Σ weight · term(point, value) over a tensor product of rules for the last axes, by sum factorization. `modes`
    /// are those of a polynomial in these axes, and `point` has the coordinates along the others.
    fn weighted_sum(
        &self,
        modes: &[f64],
        rules: &[&[Node]],
        mut point: Point,
        term: &impl Fn(&Point, f64) -> f64,
    ) -> f64 {
        let (axis, later) = (self.grid.dim - rules.len(), &rules[1..]);
        let mut scratch = [0.0; MOST_MODES * MOST_MODES];
        let slice = &mut scratch[..modes.len() / (self.order + 1)];
        let stride = slice.len();
        let at_node = |node: &Node| {
            point[axis] = node.x;
            for (k, mode) in slice.iter_mut().enumerate() {
                *mode = (0..=self.order).map(|degree| node.legendre[degree] * modes[degree * stride + k]).sum();
            }
            node.weight
                * if later.is_empty() { term(&point, slice[0]) } else { self.weighted_sum(slice, later, point, term) }
        };
        rules[0].iter().map(at_node).sum()
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution").field("grid", &self.grid).field("order", &self.order).finish_non_exhaustive()
    }
}
