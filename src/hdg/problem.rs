//! The continuous problem: its domain, coefficients and data.

use std::fmt;
use std::sync::Arc;

/// Maps a point to a number.
pub(super) type ScalarField = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;
/// Writes the components of a vector or a tensor at a point.
pub(super) type ArrayField = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

#[derive(Clone)]
pub(super) enum Diffusion {
    Absent,
    Scalar(ScalarField),
    Tensor(ArrayField),
    /// The medium of example II, which exists only once there is a grid.
    Rough,
}

/// `-div(K grad u) + div(β u) = f` on `[0, length]^dim`, with `u = g` on the boundary.
///
/// Every closure takes a point of `dim` coordinates. It may be called from several threads, and more than once at
/// a point. Values are checked when they are sampled, in [`Discretization::assemble`](super::Discretization::assemble).
#[derive(Clone)]
pub struct Problem {
    pub(super) dim: usize,
    pub(super) length: f64,
    pub(super) diffusion: Diffusion,
    pub(super) velocity: Option<ArrayField>,
    pub(super) source: Option<ScalarField>,
    pub(super) boundary_values: Option<ScalarField>,
    pub(super) exact_solution: Option<ScalarField>,
}

impl Problem {
    /// Laplace's equation on the unit square or cube: K = I, and β, f and g are zero.
    pub fn new(dim: usize) -> Self {
        Self {
            dim,
            length: 1.0,
            diffusion: Diffusion::Scalar(Arc::new(|_| 1.0)),
            velocity: None,
            source: None,
            boundary_values: None,
            exact_solution: None,
        }
    }

    /// Sets the length of the domain's sides.
    #[must_use]
    pub fn with_length(self, length: f64) -> Self {
        Self { length, ..self.changed() }
    }

    /// Sets K = κ I, with κ positive.
    #[must_use]
    pub fn with_diffusivity(self, kappa: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { diffusion: Diffusion::Scalar(Arc::new(kappa)), ..self.changed() }
    }

    /// Sets a symmetric positive definite K. The closure writes its `dim × dim` entries.
    #[must_use]
    pub fn with_diffusion_tensor(self, tensor: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { diffusion: Diffusion::Tensor(Arc::new(tensor)), ..self.changed() }
    }

    /// Sets K = 0. This is pure transport: it needs a velocity, and g holds only where the flow enters.
    #[must_use]
    pub fn without_diffusion(self) -> Self {
        Self { diffusion: Diffusion::Absent, ..self.changed() }
    }

    /// Sets β. The closure writes its `dim` components.
    #[must_use]
    pub fn with_velocity(self, beta: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { velocity: Some(Arc::new(beta)), ..self.changed() }
    }

    /// Sets f.
    #[must_use]
    pub fn with_source(self, f: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { source: Some(Arc::new(f)), ..self.changed() }
    }

    /// Sets g.
    #[must_use]
    pub fn with_boundary_values(self, g: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { boundary_values: Some(Arc::new(g)), ..self.changed() }
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The length of the domain's sides.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// The exact u of examples I and III-smooth. Other problems, and examples that were changed, have none.
    pub fn exact_solution(&self) -> Option<impl Fn(&[f64]) -> f64 + Copy> {
        self.exact_solution.as_deref()
    }

    pub(super) fn is_transport(&self) -> bool {
        matches!(self.diffusion, Diffusion::Absent)
    }

    fn changed(self) -> Self {
        Self { exact_solution: None, ..self }
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem").field("dim", &self.dim).field("length", &self.length).finish_non_exhaustive()
    }
}
