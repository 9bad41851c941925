//! What all cells of a grid share: bases, quadrature, and the matrices that hold no coefficient.
//!
//! In a cell, u and each component of the flux σ are sums of products of Legendre polynomials, orthonormal on the
//! unit cell. A local vector is the modes of u, then the trace unknowns λ of one side after another.

use super::grid::{Grid, Point, side_points, tensor_points};
use super::linear_algebra::{Mat, contract, kronecker, product};
use super::memory::copied;
use super::polynomials::{gauss, lagrange, legendre, legendre_slope, lobatto};
use crate::Result;
use crate::runtime::ensure_room;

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
    pub(super) face_modes: Mat,
    /// The trace basis at the Gauss points: points × unknowns.
    pub(super) face_basis: Mat,
    /// From values at a face's Gauss points to the trace unknowns of their L2 projection.
    pub(super) face_projection: Mat,
    /// From values at a face's Gauss-Lobatto points to its trace unknowns.
    pub(super) face_interpolation: Mat,
    /// G, with (K⁻¹σ, v) = (u, div v) - ⟨λ, v·n⟩ = G [u; λ]: flux modes × local unknowns.
    pub(super) gradient: Mat,
    /// GᵀG / volume, the local matrix of diffusion with K = I.
    pub(super) laplacian: Mat,
    /// Along one axis, at Gauss point k: w_k L_i, w_k L_i L_j and w_k L_i' L_j.
    weighted_modes: Mat,
    mode_pairs: Mat,
    slope_pairs: Mat,
    /// Modes i and j of the cell are entry `(p + 1) * pair_offsets[i] + pair_offsets[j]` of a tensor of pairs.
    pair_offsets: Vec<usize>,
}

impl Element {
    pub(super) fn new(grid: Grid, order: usize, basis: TraceBasis) -> Result<Self> {
        let (dim, h, n) = (grid.dim, grid.width, order + 1);
        let (n_modes, unknowns_per_face) = (n.pow(dim as u32), n.pow(dim as u32 - 1));
        // G, its transpose and their product, beside which the rest is small.
        let n_local = n_modes + grid.n_sides() * unknowns_per_face;
        ensure_room(2 * (dim * n_modes + n_local) * n_local * size_of::<f64>())?;

        let ((x, w), nodes) = (gauss(order + 2), lobatto(order));
        let modes = Mat::from_fn(x.len(), n, |k, i| legendre(i, x[k]))?;
        let nodal = Mat::from_fn(x.len(), n, |k, i| lagrange(&nodes, i, x[k]))?;
        let moments = Mat::from_fn(n, x.len(), |i, k| w[k] * modes[(k, i)])?;
        let diagonal = |value: f64| Mat::from_fn(n, n, |i, j| if i == j { value } else { 0.0 });
        let (trace, projection, interpolation) = match basis {
            TraceBasis::GaussLobatto => {
                let modes_at_nodes = Mat::from_fn(n, n, |k, i| legendre(i, nodes[k]))?;
                (&nodal, product(&modes_at_nodes, moments.view())?, diagonal(1.0)?)
            }
            TraceBasis::Legendre => (&modes, Mat::copied(moments.view())?, product(&moments, nodal.view())?),
        };
        let weighted_modes = moments.scaled(h);
        let weighted_slopes = Mat::from_fn(n, x.len(), |i, k| w[k] * legendre_slope(i, x[k]))?;
        let pairs = |tests: &Mat| Mat::from_fn(n * n, x.len(), |ij, k| tests[(ij / n, k)] * modes[(k, ij % n)]);
        let weights = Mat::from_fn(x.len(), 1, |k, _| h * w[k])?;
        let sides: Vec<_> = (0..2 * dim).map(|side| Side::new(dim, n, side, &x)).collect();

        let mass = diagonal(h)?;
        let derivative = product(&weighted_slopes, modes.view())?;
        let trace_moments = product(&weighted_modes, trace.view())?;
        let divergence = |axis| kronecker(dim, |a| if a == axis { &derivative } else { &mass });
        let gradient = weak_gradient(divergence, &sides, &kronecker(dim - 1, |_| &trace_moments)?)?;
        let volume = h.powi(dim as i32);
        let laplacian = product(&gradient.transposed()?, gradient.view())?.scaled(1.0 / volume);
        let spread = |mode: usize| (0..dim as u32).map(|a| mode / n.pow(a) % n * n.pow(2 * a)).sum();
        Ok(Self {
            dim,
            order,
            n_modes,
            unknowns_per_face,
            volume,
            points: tensor_points(dim, |_| &x),
            sides,
            face_weights: copied(kronecker(dim - 1, |_| &weights)?.column(0))?,
            face_modes: kronecker(dim - 1, |_| &modes)?,
            face_basis: kronecker(dim - 1, |_| trace)?,
            face_projection: kronecker(dim - 1, |_| &projection)?,
            face_interpolation: kronecker(dim - 1, |_| &interpolation)?,
            gradient,
            laplacian,
            mode_pairs: pairs(&weighted_modes)?,
            slope_pairs: pairs(&weighted_slopes)?,
            weighted_modes,
            pair_offsets: (0..n_modes).map(spread).collect(),
        })
    }

    /// The number of trace unknowns on all sides of a cell.
    pub(super) fn n_traces(&self) -> usize {
        self.sides.len() * self.unknowns_per_face
    }

    /// (f, φ_i), from f at the Gauss points.
    pub(super) fn moments(&self, f: &[f64]) -> Result<Vec<f64>> {
        contract(self.dim, |_| &self.weighted_modes, f)
    }

    /// Entry (i, j) of (c φ_j, φ_i), or of (c φ_j, ∂φ_i) along `derivative`, from c at the Gauss points.
    pub(super) fn weighted_mass(
        &self,
        c: &[f64],
        derivative: Option<usize>,
    ) -> Result<impl Fn(usize, usize) -> f64 + use<'_>> {
        let factor = |axis| if derivative == Some(axis) { &self.slope_pairs } else { &self.mode_pairs };
        let pairs = contract(self.dim, factor, c)?;
        Ok(move |i: usize, j: usize| pairs[(self.order + 1) * self.pair_offsets[i] + self.pair_offsets[j]])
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
fn weak_gradient(divergence: impl Fn(usize) -> Result<Mat>, sides: &[Side], trace_moments: &Mat) -> Result<Mat> {
    let (dim, m, q) = (sides.len() / 2, sides[0].restrictions.len(), trace_moments.cols());
    let mut gradient = Mat::zeros(dim * m, m + sides.len() * q)?;
    for axis in 0..dim {
        let block = divergence(axis)?;
        (0..m).for_each(|j| gradient.column_mut(j)[axis * m..][..m].copy_from_slice(block.column(j)));
    }
    for (index, side) in sides.iter().enumerate() {
        for (i, &(face_mode, factor)) in side.restrictions.iter().enumerate() {
            for j in 0..q {
                gradient[(side.axis * m + i, m + index * q + j)] =
                    -side.normal * factor * trace_moments[(face_mode, j)];
            }
        }
    }
    Ok(gradient)
}
