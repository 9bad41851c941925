//! A problem's coefficients and data at the Gauss points of one cell, checked.

use super::discretization::Discretization;
use super::grid::Point;
use super::linear_algebra::apply;
use super::memory::{collected, filled, zeros};
use super::problem::{ArrayField, Diffusion, ScalarField};
use crate::Result;
use crate::dense::Write;
use crate::error::{fail, require};

/// All that a local matrix depends on: cells with equal coefficients share one.
#[derive(PartialEq)]
pub(super) struct Coefficients {
    pub(super) diffusion: CellDiffusion,
    /// β_axis at the cell's points, an axis after another. Empty without convection.
    pub(super) velocity: Vec<f64>,
    /// β·n at the points of a side after another.
    pub(super) normal_velocity: Vec<f64>,
    /// τ in the numerical flux σ·n + β·n u + τ (u - λ), at the same points.
    pub(super) stabilization: Vec<f64>,
}

#[derive(PartialEq)]
pub(super) enum CellDiffusion {
    /// K = κ I on the whole cell, with κ = 0 for pure transport.
    Uniform(f64),
    /// K⁻¹ at each point.
    Varying(Vec<Tensor>),
}

/// In 2D, the last row and column are the identity's.
pub(super) type Tensor = [[f64; 3]; 3];

/// Samples one cell.
pub(super) struct Sampler<'a, Placement> {
    discretization: &'a Discretization,
    dim: usize,
    cell: usize,
    place: Placement,
}

pub(super) fn sampler(discretization: &Discretization, cell: usize) -> Sampler<'_, impl Fn(&Point) -> Point> {
    Sampler { discretization, dim: discretization.grid.dim, cell, place: discretization.grid.placement(cell) }
}

impl<Placement: Fn(&Point) -> Point> Sampler<'_, Placement> {
    pub(super) fn coefficients(&self) -> Result<Coefficients> {
        let Discretization { problem, element, grid, .. } = self.discretization;
        let (n_points, n_side_points) = (element.points.len(), element.face_weights.len());
        let mut velocity = Vec::new();
        let mut normal_velocity = zeros(element.sides.len() * n_side_points)?;
        let mut stabilization = filled(normal_velocity.len(), 1.0)?;
        if let Some(field) = &problem.velocity {
            velocity = zeros(self.dim * n_points)?;
            for (k, point) in element.points.iter().enumerate() {
                let beta = self.array::<3>(field, self.dim, point, "the velocity")?;
                (0..self.dim).for_each(|axis| velocity[axis * n_points + k] = beta[axis]);
            }
            for (index, side) in element.sides.iter().enumerate() {
                let on_boundary = grid.face(self.cell, index).is_none();
                for (k, point) in (index * n_side_points..).zip(&side.points) {
                    let beta = self.array::<3>(field, self.dim, point, "the velocity")?;
                    let outflow = side.normal * beta[side.axis];
                    normal_velocity[k] = outflow;
                    stabilization[k] = if problem.is_transport() {
                        transport_stabilization(beta, outflow, on_boundary)
                    } else {
                        upwind_stabilization(outflow)
                    };
                }
            }
        }
        Ok(Coefficients { diffusion: self.diffusion()?, velocity, normal_velocity, stabilization })
    }

    /// (f, φ_i) for each mode of the cell.
    pub(super) fn load(&self) -> Result<Vec<f64>> {
        let Discretization { problem, element, .. } = self.discretization;
        match &problem.source {
            Some(f) => element.moments(&self.scalars(f, &element.points, "the source")?),
            None => zeros(element.n_modes),
        }
    }

    /// The local λ that is the projection of g on the boundary and zero on interior faces.
    pub(super) fn boundary_traces(&self) -> Result<Vec<f64>> {
        let Discretization { problem, element, grid, .. } = self.discretization;
        let mut traces = zeros(element.n_traces())?;
        if let Some(g) = &problem.boundary_values {
            for (side, traces) in traces.chunks_mut(element.unknowns_per_face).enumerate() {
                if grid.face(self.cell, side).is_none() {
                    let values = self.scalars(g, &element.sides[side].points, "the boundary value")?;
                    apply(traces, Write::Add, &element.face_projection, &values);
                }
            }
        }
        Ok(traces)
    }

    fn diffusion(&self) -> Result<CellDiffusion> {
        let points = &self.discretization.element.points;
        Ok(match &self.discretization.problem.diffusion {
            Diffusion::Absent => CellDiffusion::Uniform(0.0),
            Diffusion::Rough => CellDiffusion::Uniform(self.discretization.rough_medium[self.cell]),
            Diffusion::Scalar(field) => {
                let kappas = self.scalars(field, points, "the diffusivity")?;
                for (point, &kappa) in points.iter().zip(&kappas) {
                    require!(kappa > 0.0, "the diffusivity is {kappa} {}; it must be positive", self.describe(point));
                }
                if kappas.iter().all(|&kappa| kappa == kappas[0]) {
                    CellDiffusion::Uniform(kappas[0])
                } else {
                    let resistance = |kappa: &f64| Ok(self.padded(|i, j| delta(i, j) / kappa));
                    CellDiffusion::Varying(collected(kappas.iter().map(resistance))?)
                }
            }
            Diffusion::Tensor(field) => {
                CellDiffusion::Varying(collected(points.iter().map(|point| self.resistance(field, point)))?)
            }
        })
    }

    /// K⁻¹ at a point, by cofactors.
    fn resistance(&self, field: &ArrayField, point: &Point) -> Result<Tensor> {
        let entries = self.array::<9>(field, self.dim * self.dim, point, "the diffusion tensor")?;
        let k = self.padded(|i, j| entries[i * self.dim + j]);
        let cofactor = |i: usize, j: usize| {
            let ([a, b], [c, d]) = ([(i + 1) % 3, (i + 2) % 3], [(j + 1) % 3, (j + 2) % 3]);
            k[a][c] * k[b][d] - k[a][d] * k[b][c]
        };
        let determinant: f64 = (0..3).map(|j| k[0][j] * cofactor(0, j)).sum();
        let symmetric = |(i, j): (usize, usize)| (k[i][j] - k[j][i]).abs() <= 1e-12 * (k[i][i] * k[j][j]).sqrt();
        let positive = k[0][0] > 0.0 && cofactor(2, 2) > 0.0 && determinant > 0.0;
        require!(
            positive && [(0, 1), (0, 2), (1, 2)].into_iter().all(symmetric),
            "the diffusion tensor is not symmetric positive definite {}",
            self.describe(point)
        );
        Ok(self.padded(|i, j| cofactor(i, j) / determinant))
    }

    fn padded(&self, entry: impl Fn(usize, usize) -> f64) -> Tensor {
        [0, 1, 2].map(|i| [0, 1, 2].map(|j| if i.max(j) < self.dim { entry(i, j) } else { delta(i, j) }))
    }

    fn scalars(&self, field: &ScalarField, points: &[Point], name: &str) -> Result<Vec<f64>> {
        let values = collected(points.iter().map(|point| Ok(field(&(self.place)(point)[..self.dim]))))?;
        if let Some(k) = values.iter().position(|value| !value.is_finite()) {
            fail!(NotFinite, "{name} is {} {}", values[k], self.describe(&points[k]));
        }
        Ok(values)
    }

    fn array<const N: usize>(&self, field: &ArrayField, len: usize, point: &Point, name: &str) -> Result<[f64; N]> {
        let mut values = [0.0; N];
        field(&(self.place)(point)[..self.dim], &mut values[..len]);
        if !values.iter().all(|value| value.is_finite()) {
            fail!(NotFinite, "{name} is {:?} {}", &values[..len], self.describe(point));
        }
        Ok(values)
    }

    fn describe(&self, point: &Point) -> String {
        format!("at {:?} in cell {}", &(self.place)(point)[..self.dim], self.cell)
    }
}

fn delta(i: usize, j: usize) -> f64 {
    f64::from(i == j)
}

/// τ = (√((β·n)² + 4) - β·n) / 2, in a form that does not cancel for a large outflow.
fn upwind_stabilization(outflow: f64) -> f64 {
    let root = (outflow * outflow + 4.0).sqrt();
    if outflow > 0.0 { 2.0 / (root + outflow) } else { (root - outflow) / 2.0 }
}

/// τ = |β·n|, with two exceptions. Where the flow leaves the domain τ = 0, so that g has no effect there. Where it
/// runs along an interior face τ = |β|, since nothing else would determine λ.
fn transport_stabilization(beta: [f64; 3], outflow: f64, on_boundary: bool) -> f64 {
    let speed = beta.iter().map(|component| component * component).sum::<f64>().sqrt();
    if on_boundary {
        (-outflow).max(0.0)
    } else if outflow.abs() <= 1e-12 * speed {
        speed
    } else {
        outflow.abs()
    }
}
