//! The equations of one cell and their static condensation.
//!
//! With the flux eliminated, a cell adds `[A_uu A_uλ; A_λu A_λλ] [u; λ] - [load; 0]` to the residual. The first rows
//! are its own equations and the last its share of the conservation across faces.

use faer::Mat;

use super::element::Element;
use super::linear_algebra::{Lu, add_product, as_column, product, times_vector};
use super::samples::{CellDiffusion, Coefficients, Tensor};

pub(super) struct LocalSolver {
    pub(super) coefficients: Coefficients,
    /// S = A_λλ - A_λu A_uu⁻¹ A_uλ
    pub(super) schur_complement: Mat<f64>,
    interior: Lu,
    /// A_uu⁻¹ A_uλ
    extension: Mat<f64>,
    /// A_λu
    outflow: Mat<f64>,
    flux: FluxLaw,
}

/// How σ follows from [u; λ].
enum FluxLaw {
    /// A multiple of the element's G.
    Scaled(f64),
    Matrix(Mat<f64>),
}

impl LocalSolver {
    /// `None` when the cell's equations do not determine u.
    pub(super) fn new(element: &Element, coefficients: Coefficients) -> Option<Self> {
        let (mut matrix, flux) = match &coefficients.diffusion {
            CellDiffusion::Uniform(kappa) => (&element.laplacian * *kappa, FluxLaw::Scaled(kappa / element.volume)),
            CellDiffusion::Varying(resistance) => {
                let flux = Lu::new(flux_mass(element, resistance))?.solve(element.gradient.as_ref());
                (product(element.gradient.transpose(), flux.as_ref()), FluxLaw::Matrix(flux))
            }
        };
        add_convection(&mut matrix, element, &coefficients.velocity);
        add_numerical_flux(&mut matrix, element, &coefficients);

        let (a_uu, a_ul, a_lu, a_ll) = matrix.as_ref().split_at(element.n_modes, element.n_modes);
        let interior = Lu::new(a_uu.to_owned())?;
        let extension = interior.solve(a_ul);
        let mut schur_complement = a_ll.to_owned();
        add_product(schur_complement.as_mut(), -1.0, a_lu, extension.as_ref());
        if coefficients.velocity.is_empty() {
            // Symmetric but for rounding, and hosts test for exact symmetry.
            let s = schur_complement;
            schur_complement = Mat::from_fn(s.nrows(), s.ncols(), |i, j| 0.5 * (s[(i, j)] + s[(j, i)]));
        }
        let finite = schur_complement.is_all_finite();
        finite.then(|| Self { coefficients, schur_complement, interior, extension, outflow: a_lu.to_owned(), flux })
    }

    /// The cell's share of the right-hand side: -A_λu A_uu⁻¹ load - S λ_boundary.
    pub(super) fn condensed_load(&self, load: &[f64], boundary_traces: &[f64]) -> Mat<f64> {
        let is_nonzero = |vector: &[f64]| vector.iter().any(|&entry| entry != 0.0);
        let mut rhs = Mat::zeros(boundary_traces.len(), 1);
        if is_nonzero(load) {
            add_product(rhs.as_mut(), -1.0, self.outflow.as_ref(), self.interior.solve(as_column(load)).as_ref());
        }
        if is_nonzero(boundary_traces) {
            add_product(rhs.as_mut(), -1.0, self.schur_complement.as_ref(), as_column(boundary_traces));
        }
        rhs
    }

    /// The modes of u = A_uu⁻¹ (load - A_uλ λ), then those of each component of σ.
    pub(super) fn recover(&self, element: &Element, load: &[f64], traces: &[f64]) -> Vec<f64> {
        let mut u = self.interior.solve(as_column(load));
        add_product(u.as_mut(), -1.0, self.extension.as_ref(), as_column(traces));
        let unknowns = [u.col_as_slice(0), traces].concat();
        let (matrix, scale) = match &self.flux {
            FluxLaw::Scaled(scale) => (&element.gradient, *scale),
            FluxLaw::Matrix(matrix) => (matrix, 1.0),
        };
        let flux = times_vector(matrix.as_ref(), &unknowns).into_iter().map(|mode| scale * mode);
        u.col_as_slice(0).iter().copied().chain(flux).collect()
    }
}

/// (K⁻¹σ, v)
fn flux_mass(element: &Element, resistance: &[Tensor]) -> Mat<f64> {
    let (m, dim) = (element.n_modes, element.sides.len() / 2);
    let mut mass = Mat::zeros(dim * m, dim * m);
    for row in 0..dim {
        for column in 0..dim {
            let entries: Vec<_> = resistance.iter().map(|tensor| tensor[row][column]).collect();
            let block = Mat::from_fn(m, m, element.weighted_mass(&entries, None));
            mass.submatrix_mut(row * m, column * m, m, m).copy_from(block);
        }
    }
    mass
}

/// Adds -(β u, grad w).
fn add_convection(matrix: &mut Mat<f64>, element: &Element, velocity: &[f64]) {
    for (axis, component) in velocity.chunks(element.points.len()).enumerate() {
        let integral = element.weighted_mass(component, Some(axis));
        for j in 0..element.n_modes {
            for (i, entry) in matrix.col_as_slice_mut(j)[..element.n_modes].iter_mut().enumerate() {
                *entry -= integral(i, j);
            }
        }
    }
}

/// Adds ⟨(β·n + τ) u - τ λ, w - μ⟩ on every side.
fn add_numerical_flux(matrix: &mut Mat<f64>, element: &Element, coefficients: &Coefficients) {
    let (m, q, n_points) = (element.n_modes, element.unknowns_per_face, element.face_weights.len());
    // Row i is a test function at the points: the face's modes, then the trace basis with a minus.
    let tests = Mat::from_fn(2 * q, n_points, |i, k| {
        element.face_weights[k] * if i < q { element.face_modes[(k, i)] } else { -element.face_basis[(k, i - q)] }
    });
    let mut fluxes = Mat::zeros(n_points, 2 * q);
    for (index, side) in element.sides.iter().enumerate() {
        for k in 0..n_points {
            let tau = coefficients.stabilization[index * n_points + k];
            let upwind = coefficients.normal_velocity[index * n_points + k] + tau;
            for j in 0..q {
                fluxes[(k, j)] = upwind * element.face_modes[(k, j)];
                fluxes[(k, q + j)] = -tau * element.face_basis[(k, j)];
            }
        }
        let on_face = product(tests.as_ref(), fluxes.as_ref());
        let first_trace = m + index * q;
        let of_modes = side.restrictions.iter().copied().enumerate();
        for (j, (source, scale)) in of_modes.chain((0..q).map(|j| (first_trace + j, (q + j, 1.0)))) {
            let (column, source) = (matrix.col_as_slice_mut(j), on_face.col_as_slice(source));
            for (entry, &(face_mode, factor)) in column.iter_mut().zip(&side.restrictions) {
                *entry += scale * factor * source[face_mode];
            }
            column[first_trace..].iter_mut().zip(&source[q..]).for_each(|(entry, value)| *entry += scale * value);
        }
    }
}
