//! A problem on a grid, with the element that all its cells share.

use std::fmt;

use super::element::{Element, TraceBasis};
use super::grid::Grid;
use super::problem::{Diffusion, Problem};
use super::rough_medium::rough_medium;
use crate::Result;
use crate::error::{fail, require};

pub(super) const MAX_ORDER: usize = 10;

/// The upwind HDG method with tensor-product polynomials on a uniform grid of quadrilaterals or hexahedra.
pub struct Discretization {
    pub(super) problem: Problem,
    pub(super) grid: Grid,
    pub(super) order: usize,
    pub(super) basis: TraceBasis,
    pub(super) element: Element,
    /// The diffusivity of each cell in example II, and otherwise empty.
    pub(super) rough_medium: Vec<f64>,
}

impl Discretization {
    /// At least 2 cells a side and an order from 1 to 10. The trace unknowns are values at Gauss-Lobatto points.
    pub fn new(problem: Problem, cells_per_side: usize, order: usize) -> Result<Self> {
        Self::with_basis(problem, cells_per_side, order, TraceBasis::default())
    }

    /// Like [`new`](Self::new), with a choice of trace unknowns.
    pub fn with_basis(problem: Problem, cells_per_side: usize, order: usize, basis: TraceBasis) -> Result<Self> {
        let (dim, length) = (problem.dim, problem.length);
        require!(dim == 2 || dim == 3, "the dimension is {dim}; it must be 2 or 3");
        require!(length.is_finite() && length > 0.0, "the length of the domain is {length}; it must be positive");
        require!(cells_per_side >= 2, "cells_per_side is {cells_per_side}; an interior face takes at least 2");
        require!((1..=MAX_ORDER).contains(&order), "the order is {order}; it must be 1 to {MAX_ORDER}");
        require!(!problem.is_transport() || problem.velocity.is_some(), "a problem without diffusion needs a velocity");
        // A face couples to at most 4 dim - 1 faces.
        let blocks = (dim * (4 * dim - 1)) as f64 * (cells_per_side as f64).powi(dim as i32);
        let entries = blocks * ((order + 1) as f64).powi(2 * (dim as i32 - 1));
        if entries > f64::from(i32::MAX) {
            fail!(
                TooLarge,
                "{cells_per_side}^{dim} cells of order {order} give about {entries:.1e} matrix entries; \
                 32-bit indices allow {}",
                i32::MAX
            );
        }
        let grid = Grid { dim, cells_per_side, width: length / cells_per_side as f64 };
        let rough_medium = if matches!(problem.diffusion, Diffusion::Rough) { rough_medium(grid)? } else { Vec::new() };
        Ok(Self { problem, grid, order, basis, element: Element::new(grid, order, basis)?, rough_medium })
    }

    /// The problem that is discretized.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The size of the trace system.
    pub fn n_unknowns(&self) -> usize {
        self.grid.n_faces() * self.element.unknowns_per_face
    }
}

impl fmt::Debug for Discretization {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Discretization")
            .field("problem", &self.problem)
            .field("cells_per_side", &self.grid.cells_per_side)
            .field("order", &self.order)
            .field("basis", &self.basis)
            .finish()
    }
}
