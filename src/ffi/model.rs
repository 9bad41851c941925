//! `hdgml_model`: creating a model problem.

use super::arguments::{size, text};
use super::guard::guard;
use super::handle::Handle;
use super::status::hdgml_status;
use crate::error::{Result, require};
use crate::hdg::{Discretization, Problem, Solution, TraceBasis, TraceSystem};
use crate::runtime::{Choice, Options, Threads};
use std::ffi::{c_char, c_void};

/// A model problem, -div(K grad u) + div(beta u) = f with u = g on the boundary of a square or a cube, discretized
/// by upwind HDG and condensed to its interior faces.
pub struct hdgml_model;

impl Handle for hdgml_model {
    type Value = Model;
    const NAME: &'static str = "hdgml_model";
}

/// Writes the value of a scalar, a vector or a tensor at the point `x`, which has dim coordinates. `values` is zero
/// on entry, and a NaN in it fails the call. It must not throw or jump out.
pub type hdgml_field = Option<unsafe extern "C" fn(x: *const f64, values: *mut f64, context: *mut c_void)>;

pub(super) struct Model {
    pub(super) discretization: Discretization,
    pub(super) system: TraceSystem,
    pub(super) threads: usize,
    /// That of the last recovery.
    pub(super) solution: Option<Solution>,
}

/// One of the host's callbacks, with its context.
#[derive(Clone, Copy)]
pub(super) struct Field {
    function: unsafe extern "C" fn(*const f64, *mut f64, *mut c_void),
    context: *mut c_void,
}

// SAFETY: the header tells the host when its callbacks run on several threads.
unsafe impl Send for Field {}
// SAFETY: as for `Send`.
unsafe impl Sync for Field {}

impl Field {
    /// The callback must stay valid with its context, and write no more values than it is asked for.
    pub(super) unsafe fn new(function: hdgml_field, context: *mut c_void) -> Option<Self> {
        function.map(|function| Self { function, context })
    }

    pub(super) fn array(self, x: &[f64], values: &mut [f64]) {
        // SAFETY: the caller of `new` vouched for the callback, and both arrays have the documented sizes.
        unsafe { (self.function)(x.as_ptr(), values.as_mut_ptr(), self.context) }
    }

    pub(super) fn scalar(self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.array(x, &mut value);
        value[0]
    }
}

impl Choice for TraceBasis {
    const NAMES: &'static [(&'static str, Self)] = &[("lobatto", Self::GaussLobatto), ("legendre", Self::Legendre)];
}

/// What the diffusion callback writes.
#[derive(Clone, Copy, PartialEq)]
enum Diffusion {
    Scalar,
    Tensor,
}

impl Choice for Diffusion {
    const NAMES: &'static [(&'static str, Self)] = &[("scalar", Self::Scalar), ("tensor", Self::Tensor)];
}

/// Assembles example "I", "II", "III-shock", "III-smooth", "IV", "V" or "VI" in 2 or 3 dimensions, with at least 2
/// cells a side and an order from 1 to 10. `parameter` is the speed of IV and VI, the diffusivity of V, and 0 for
/// the others. The options are basis=lobatto|legendre and threads (1). The caller owns `*out`. Thread safe.
/// Errors: ARGUMENT, OPTION, TOO_LARGE, NOT_FINITE, SINGULAR, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_create_example(
    name: *const c_char,
    parameter: f64,
    dim: i32,
    cells_per_side: i32,
    order: i32,
    options: *const c_char,
    out: *mut *mut hdgml_model,
) -> hdgml_status {
    guard("hdgml_model_create_example", || {
        hdgml_model::create(out, || {
            require!(!name.is_null(), "name is NULL");
            let (name, dim) = (text(name), size("dim", dim)?);
            assemble((cells_per_side, order), &text(options), |_| {
                let given = parameter != 0.0 || Problem::example(&name, None, dim).is_err();
                Problem::example(&name, given.then_some(parameter), dim)
            })
        })
    })
}

/// As `hdgml_model_create_example`, for the host's own K, beta, f and g on a domain with sides of `length`. A NULL
/// callback stands for zero; without diffusion, g holds only where the flow enters. `diffusion` writes one positive
/// number, or dim * dim with the option diffusion=tensor. The model keeps the callbacks and `context`, calls them
/// again in `hdgml_model_recover`, and with threads above 1 calls them from several threads at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_create(
    dim: i32,
    length: f64,
    cells_per_side: i32,
    order: i32,
    diffusion: hdgml_field,
    velocity: hdgml_field,
    source: hdgml_field,
    boundary_values: hdgml_field,
    context: *mut c_void,
    options: *const c_char,
    out: *mut *mut hdgml_model,
) -> hdgml_status {
    let [diffusion, velocity, source, boundary_values] =
        [diffusion, velocity, source, boundary_values].map(|function| Field::new(function, context));
    let describe = |options: &mut Options| {
        let mut problem = Problem::new(size("dim", dim)?).with_length(length);
        problem = match (diffusion, options.choice("diffusion")?.unwrap_or(Diffusion::Scalar)) {
            (None, _) => problem.without_diffusion(),
            (Some(kappa), Diffusion::Scalar) => problem.with_diffusivity(move |x| kappa.scalar(x)),
            (Some(tensor), Diffusion::Tensor) => problem.with_diffusion_tensor(move |x, k| tensor.array(x, k)),
        };
        if let Some(beta) = velocity {
            problem = problem.with_velocity(move |x, values| beta.array(x, values));
        }
        if let Some(f) = source {
            problem = problem.with_source(move |x| f.scalar(x));
        }
        if let Some(g) = boundary_values {
            problem = problem.with_boundary_values(move |x| g.scalar(x));
        }
        Ok(problem)
    };
    guard("hdgml_model_create", || {
        hdgml_model::create(out, || assemble((cells_per_side, order), &text(options), describe))
    })
}

/// Frees the model. NULL is allowed. Other handles stay valid. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_destroy(model: *mut hdgml_model) {
    hdgml_model::destroy(model, "hdgml_model_destroy");
}

fn assemble(
    (cells_per_side, order): (i32, i32),
    options: &str,
    describe: impl FnOnce(&mut Options) -> Result<Problem>,
) -> Result<Model> {
    let (problem, basis, threads) = Options::parse(options, "a model problem", |options| {
        // Not OMP_NUM_THREADS: a host's callbacks run in parallel only if it asks for that.
        let threads = options.count("threads", 1..=Threads::MOST)?.unwrap_or(1);
        Ok((describe(options)?, options.choice("basis")?.unwrap_or_default(), threads))
    })?;
    let discretization =
        Discretization::with_basis(problem, size("cells_per_side", cells_per_side)?, size("order", order)?, basis)?;
    Ok(Model { system: discretization.assemble(threads)?, discretization, threads, solution: None })
}
