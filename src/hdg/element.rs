//! What all cells of a grid share: bases, quadrature, and the matrices that hold no coefficient.
//!
//! In a cell, u and each component of the flux σ are sums of products of Legendre polynomials, orthonormal on the
//! unit cell. A local vector is the modes of u, then the trace unknowns λ of one side after another.

use faer::Mat;

use super::grid::{Grid, Point, side_points, tensor_points};
use super::linear_algebra::{contract, kronecker, product};
use super::polynomials::{gauss, lagrange, legendre, legendre_slope, lobatto};

/// What the unknowns on a face mean. In 3D the basis is a tensor product, with the later axis running fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceBasis {
    /// Values at the Gauss-Lobatto points.
    #[default]
    GaussLobatto,
    /// Coefficients of the Legendre polynomials that are orthonormal on the unit face.
    Legendre,
}

pub(super) struct Side {
    pub(super) axis: usize,
    /// The outward normal's component along `axis`.
    pub(super) normal: f64,
    pub(super) points: Vec<Point>,
    /// On this side each cell mode is a multiple of one face mode: that mode and the factor.
    pub(super) restrictions: Vec<(usize, f64)>,
}

pub(super) struct Element {
    dim: usize,
    order: usize,
    pub(super) n_modes: usize,
    pub(super) unknowns_per_face: usize,
    pub(super) volume: f64,
    /// The Gauss points of the unit cell, p + 2 along each axis.
    pub(super) points: Vec<Point>,
    pub(super) sides: Vec<Side>,
    /// The Gauss weights of a face, which sum to its area.
    pub(super) face_weights: Vec<f64>,
    /// The Legendre modes of a face at its Gauss points: points × modes.
    pub(super) face_modes: Mat<f64>,
    /// The trace basis at the Gauss points: points × unknowns.
    pub(super) face_basis: Mat<f64>,
    /// From values at a face's Gauss points to the trace unknowns of their L2 projection.
    pub(super) face_projection: Mat<f64>,
    /// From values at a face's Gauss-Lobatto points to its trace unknowns.
    pub(super) face_interpolation: Mat<f64>,
    /// G, with (K⁻¹σ, v) = (u, div v) - ⟨λ, v·n⟩ = G [u; λ]: flux modes × local unknowns.
    pub(super) gradient: Mat<f64>,
    /// GᵀG / volume, the local matrix of diffusion with K = I.
    pub(super) laplacian: Mat<f64>,
    /// Along one axis, at Gauss point k: w_k L_i, w_k L_i L_j and w_k L_i' L_j.
    weighted_modes: Mat<f64>,
    mode_pairs: Mat<f64>,
    slope_pairs: Mat<f64>,
    /// Modes i and j of the cell are entry `(p + 1) * pair_offsets[i] + pair_offsets[j]` of a tensor of pairs.
    pair_offsets: Vec<usize>,
}

impl Element {
    pub(super) fn new(grid: Grid, order: usize, basis: TraceBasis) -> Self {
        let (dim, h, n) = (grid.dim, grid.width, order + 1);
        let (n_modes, unknowns_per_face) = (n.pow(dim as u32), n.pow(dim as u32 - 1));
        let ((x, w), nodes) = (gauss(order + 2), lobatto(order));
        let modes = Mat::from_fn(x.len(), n, |k, i| legendre(i, x[k]));
        let nodal = Mat::from_fn(x.len(), n, |k, i| lagrange(&nodes, i, x[k]));
        let moments = Mat::from_fn(n, x.len(), |i, k| w[k] * modes[(k, i)]);
        let (trace, projection, interpolation) = match basis {
            TraceBasis::GaussLobatto => {
                let modes_at_nodes = Mat::from_fn(n, n, |k, i| legendre(i, nodes[k]));
                (&nodal, product(modes_at_nodes.as_ref(), moments.as_ref()), Mat::identity(n, n))
            }
            TraceBasis::Legendre => (&modes, moments.clone(), product(moments.as_ref(), nodal.as_ref())),
        };
        let weighted_modes = Mat::from_fn(n, x.len(), |i, k| h * moments[(i, k)]);
        let weighted_slopes = Mat::from_fn(n, x.len(), |i, k| w[k] * legendre_slope(i, x[k]));
        let pairs = |tests: &Mat<f64>| Mat::from_fn(n * n, x.len(), |ij, k| tests[(ij / n, k)] * modes[(k, ij % n)]);
        let weights = Mat::from_fn(x.len(), 1, |k, _| h * w[k]);
        let sides: Vec<_> = (0..2 * dim).map(|side| Side::new(dim, n, side, &x)).collect();

        let mass = Mat::from_fn(n, n, |i, j| if i == j { h } else { 0.0 });
        let derivative = product(weighted_slopes.as_ref(), modes.as_ref());
        let trace_moments = product(weighted_modes.as_ref(), trace.as_ref());
        let divergences = (0..dim).map(|axis| kronecker(dim, |a| if a == axis { &derivative } else { &mass }));
        let gradient = weak_gradient(divergences, &sides, &kronecker(dim - 1, |_| &trace_moments));
        let volume = h.powi(dim as i32);
        let laplacian = product(gradient.transpose(), gradient.as_ref()) / volume;
        let spread = |mode: usize| (0..dim as u32).map(|a| mode / n.pow(a) % n * n.pow(2 * a)).sum();
        Self {
            dim,
            order,
            n_modes,
            unknowns_per_face,
            volume,
            points: tensor_points(dim, |_| &x),
            sides,
            face_weights: kronecker(dim - 1, |_| &weights).col_as_slice(0).to_vec(),
            face_modes: kronecker(dim - 1, |_| &modes),
            face_basis: kronecker(dim - 1, |_| trace),
            face_projection: kronecker(dim - 1, |_| &projection),
            face_interpolation: kronecker(dim - 1, |_| &interpolation),
            gradient,
            laplacian,
            mode_pairs: pairs(&weighted_modes),
            slope_pairs: pairs(&weighted_slopes),
            weighted_modes,
            pair_offsets: (0..n_modes).map(spread).collect(),
        }
    }

    /// The number of trace unknowns on all sides of a cell.
    pub(super) fn n_traces(&self) -> usize {
        self.sides.len() * self.unknowns_per_face
    }

    /// (f, φ_i), from f at the Gauss points.
    pub(super) fn moments(&self, f: &[f64]) -> Vec<f64> {
        contract(self.dim, |_| &self.weighted_modes, f)
    }

    /// Entry (i, j) of (c φ_j, φ_i), or of (c φ_j, ∂φ_i) along `derivative`, from c at the Gauss points.
    pub(super) fn weighted_mass(&self, c: &[f64], derivative: Option<usize>) -> impl Fn(usize, usize) -> f64 {
        let factor = |axis| if derivative == Some(axis) { &self.slope_pairs } else { &self.mode_pairs };
        let pairs = contract(self.dim, factor, c);
        move |i, j| pairs[(self.order + 1) * self.pair_offsets[i] + self.pair_offsets[j]]
    }
}

impl Side {
    fn new(dim: usize, modes_per_axis: usize, side: usize, gauss_points: &[f64]) -> Self {
        let (axis, end, n) = (side / 2, (side % 2) as f64, modes_per_axis);
        let stride = n.pow((dim - 1 - axis) as u32);
        let restriction =
            |mode: usize| (mode / (stride * n) * stride + mode % stride, legendre(mode / stride % n, end));
        Self {
            axis,
            normal: 2.0 * end - 1.0,
            points: side_points(dim, side, gauss_points),
            restrictions: (0..n.pow(dim as u32)).map(restriction).collect(),
        }
    }
}

/// G from (φ_j, ∂φ_i) along each axis and from ⟨trace basis, face modes⟩.
fn weak_gradient(divergences: impl Iterator<Item = Mat<f64>>, sides: &[Side], trace_moments: &Mat<f64>) -> Mat<f64> {
    let (m, q) = (sides[0].restrictions.len(), trace_moments.ncols());
    let mut gradient = Mat::zeros(sides.len() / 2 * m, m + sides.len() * q);
    for (axis, divergence) in divergences.enumerate() {
        gradient.submatrix_mut(axis * m, 0, m, m).copy_from(divergence);
    }
    for (index, side) in sides.iter().enumerate() {
        for (i, &(face_mode, factor)) in side.restrictions.iter().enumerate() {
            for j in 0..q {
                gradient[(side.axis * m + i, m + index * q + j)] =
                    -side.normal * factor * trace_moments[(face_mode, j)];
            }
        }
    }
    gradient
}
