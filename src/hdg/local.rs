//! The equations of one cell and their static condensation.
//!
//! With the flux eliminated, a cell adds `[A_uu A_uλ; A_λu A_λλ] [u; λ] - [load; 0]` to the residual. The first rows
//! are its own equations and the last its share of the conservation across faces.

use std::ops::Range;

use super::element::Element;
use super::linear_algebra::{Mat, apply, product};
use super::memory::{collected, zeros};
use super::samples::{CellDiffusion, Coefficients, Tensor};
use crate::Result;
use crate::dense::{Write, multiply};

pub(super) struct LocalSolver {
    pub(super) coefficients: Coefficients,
    /// S = A_λλ - A_λu A_uu⁻¹ A_uλ
    pub(super) schur_complement: Mat,
    /// A_uu⁻¹
    inverse: Mat,
    /// A_uu⁻¹ A_uλ
    extension: Mat,
    /// A_λu
    outflow: Mat,
    flux: FluxLaw,
}

/// How σ follows from [u; λ].
enum FluxLaw {
    /// A multiple of the element's G.
    Scaled(f64),
    Matrix(Mat),
}

impl LocalSolver {
    /// `None` when the cell's equations do not determine u.
    pub(super) fn new(element: &Element, coefficients: Coefficients) -> Result<Option<Self>> {
        let (mut matrix, flux) = match &coefficients.diffusion {
            CellDiffusion::Uniform(kappa) => {
                (Mat::copied(element.laplacian.view())?.scaled(*kappa), FluxLaw::Scaled(kappa / element.volume))
            }
            CellDiffusion::Varying(resistance) => {
                let Some(inverse_mass) = flux_mass(element, resistance)?.inverted()? else { return Ok(None) };
                let flux = product(&inverse_mass, element.gradient.view())?;
                (product(&element.gradient.transposed()?, flux.view())?, FluxLaw::Matrix(flux))
            }
        };
        add_convection(&mut matrix, element, &coefficients.velocity)?;
        add_numerical_flux(&mut matrix, element, &coefficients)?;

        let u = 0..element.n_modes;
        let lambda = element.n_modes..matrix.rows();
        let part = |rows: &Range<usize>, cols: &Range<usize>| matrix.view().part(rows.clone(), cols.clone());
        let Some(inverse) = Mat::copied(part(&u, &u))?.inverted()? else { return Ok(None) };
        let extension = product(&inverse, part(&u, &lambda))?;
        let outflow = Mat::copied(part(&lambda, &u))?;
        let mut schur_complement = Mat::copied(part(&lambda, &lambda))?;
        multiply(schur_complement.block(), Write::Subtract, outflow.view(), extension.view());
        if coefficients.velocity.is_empty() {
            // Symmetric but for rounding, and hosts test for exact symmetry.
            let s = schur_complement;
            schur_complement = Mat::from_fn(s.rows(), s.cols(), |i, j| 0.5 * (s[(i, j)] + s[(j, i)]))?;
        }
        let finite = schur_complement.is_finite();
        Ok(finite.then_some(Self { coefficients, schur_complement, inverse, extension, outflow, flux }))
    }

    /// A bound on the bytes of a solver and of a cell's result. Making a solver takes up to three times this.
    pub(super) fn most_bytes(element: &Element) -> usize {
        // A thread that was refused a heap of its own gets a whole page for each of a dozen arrays.
        const ROUNDING: usize = 12 * 4096;
        let n_fluxes = element.gradient.rows();
        let n_local = element.gradient.cols();
        let samples = 16 * element.points.len();
        ((n_local + n_fluxes) * (n_local + 1) + samples) * size_of::<f64>() + ROUNDING
    }

    /// The cell's share of the right-hand side: -A_λu A_uu⁻¹ load - S λ_boundary.
    pub(super) fn condensed_load(&self, load: &[f64], boundary_traces: &[f64]) -> Result<Vec<f64>> {
        let is_nonzero = |vector: &[f64]| vector.iter().any(|&entry| entry != 0.0);
        let mut rhs = zeros(boundary_traces.len())?;
        if is_nonzero(load) {
            let mut u = zeros(load.len())?;
            apply(&mut u, Write::Assign, &self.inverse, load);
            apply(&mut rhs, Write::Subtract, &self.outflow, &u);
        }
        if is_nonzero(boundary_traces) {
            apply(&mut rhs, Write::Subtract, &self.schur_complement, boundary_traces);
        }
        Ok(rhs)
    }

    /// The modes of u = A_uu⁻¹ (load - A_uλ λ), then those of each component of σ.
    pub(super) fn recover(&self, element: &Element, load: &[f64], traces: &[f64]) -> Result<Vec<f64>> {
        let m = element.n_modes;
        let mut unknowns = zeros(m + traces.len())?;
        apply(&mut unknowns[..m], Write::Assign, &self.inverse, load);
        apply(&mut unknowns[..m], Write::Subtract, &self.extension, traces);
        unknowns[m..].copy_from_slice(traces);

        let (matrix, scale) = match &self.flux {
            FluxLaw::Scaled(scale) => (&element.gradient, *scale),
            FluxLaw::Matrix(matrix) => (matrix, 1.0),
        };
        let mut modes = zeros(m + matrix.rows())?;
        let (u, flux) = modes.split_at_mut(m);
        u.copy_from_slice(&unknowns[..m]);
        unknowns.iter_mut().for_each(|unknown| *unknown *= scale);
        apply(flux, Write::Add, matrix, &unknowns);
        Ok(modes)
    }
}

/// (K⁻¹σ, v)
fn flux_mass(element: &Element, resistance: &[Tensor]) -> Result<Mat> {
    let m = element.n_modes;
    let dim = element.sides.len() / 2;
    let mut mass = Mat::zeros(dim * m, dim * m)?;
    for row in 0..dim {
        for column in 0..dim {
            let entries = collected(resistance.iter().map(|tensor| Ok(tensor[row][column])))?;
            let integral = element.weighted_mass(&entries, None)?;
            for j in 0..m {
                for (i, entry) in mass.column_mut(column * m + j)[row * m..][..m].iter_mut().enumerate() {
                    *entry = integral(i, j);
                }
            }
        }
    }
    Ok(mass)
}

/// Adds -(β u, grad w).
fn add_convection(matrix: &mut Mat, element: &Element, velocity: &[f64]) -> Result<()> {
    for (axis, component) in velocity.chunks(element.points.len()).enumerate() {
        let integral = element.weighted_mass(component, Some(axis))?;
        for j in 0..element.n_modes {
            for (i, entry) in matrix.column_mut(j)[..element.n_modes].iter_mut().enumerate() {
                *entry -= integral(i, j);
            }
        }
    }
    Ok(())
}

/// Adds ⟨(β·n + τ) u - τ λ, w - μ⟩ on every side.
fn add_numerical_flux(matrix: &mut Mat, element: &Element, coefficients: &Coefficients) -> Result<()> {
    let m = element.n_modes;
    let q = element.unknowns_per_face;
    let n_points = element.face_weights.len();
    // Row i is a test function at the points: the face's modes, then the trace basis with a minus.
    let tests = Mat::from_fn(2 * q, n_points, |i, k| {
        element.face_weights[k] * if i < q { element.face_modes[(k, i)] } else { -element.face_basis[(k, i - q)] }
    })?;
    let mut fluxes = Mat::zeros(n_points, 2 * q)?;
    for (index, side) in element.sides.iter().enumerate() {
        for k in 0..n_points {
            let tau = coefficients.stabilization[index * n_points + k];
            let upwind = coefficients.normal_velocity[index * n_points + k] + tau;
            for j in 0..q {
                fluxes[(k, j)] = upwind * element.face_modes[(k, j)];
                fluxes[(k, q + j)] = -tau * element.face_basis[(k, j)];
            }
        }
        let on_face = product(&tests, fluxes.view())?;
        let first_trace = m + index * q;
        let of_modes = side.restrictions.iter().copied().enumerate();
        for (j, (source, scale)) in of_modes.chain((0..q).map(|j| (first_trace + j, (q + j, 1.0)))) {
            let column = matrix.column_mut(j);
            let source = on_face.column(source);
            for (entry, &(face_mode, factor)) in column.iter_mut().zip(&side.restrictions) {
                *entry += scale * factor * source[face_mode];
            }
            column[first_trace..].iter_mut().zip(&source[q..]).for_each(|(entry, value)| *entry += scale * value);
        }
    }
    Ok(())
}
