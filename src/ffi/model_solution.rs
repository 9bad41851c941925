//! From the solved traces of a `hdgml_model` to u and the flux in its cells.

use super::arguments::{array, array_mut, put, size};
use super::guard::guard;
use super::handle::Handle;
use super::model::{Field, Model, hdgml_field, hdgml_model};
use super::model_system::check_size;
use super::status::hdgml_status;
use crate::error::{Error, Result, fail};
use crate::hdg::Solution;
use crate::runtime::zeroed;
use std::ffi::c_void;

/// Solves every cell for u and the flux -K grad u, given the n solved traces, and keeps them in the model. Changes
/// the model: no other thread may be using it.
/// Errors: ARGUMENT, NOT_FINITE, SINGULAR, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_recover(model: *mut hdgml_model, n: i64, traces: *const f64) -> hdgml_status {
    guard("hdgml_model_recover", || {
        let model = hdgml_model::get_mut(model, "model")?;
        check_size("n", n, model.system.n_unknowns(), "unknowns")?;
        model.solution = Some(model.discretization.recover(array("traces", traces, n as usize)?, model.threads)?);
        Ok(())
    })
}

/// The recovered solution at n_points points of dim coordinates: one entry of `u` and dim of `flux` for each. Either
/// output may be NULL. On a face, the value is that of one of its cells. Thread safe.
/// Errors: ARGUMENT, MISSING_DATA, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_evaluate(
    model: *const hdgml_model,
    n_points: i64,
    points: *const f64,
    u: *mut f64,
    flux: *mut f64,
) -> hdgml_status {
    guard("hdgml_model_evaluate", || {
        let solution = recovered(hdgml_model::get(model, "model")?)?;
        let (count, dim) = (size("n_points", n_points)?, solution.dim());
        let points = array("points", points, count.saturating_mul(dim))?;
        let (mut values, mut fluxes) = (zeroed(count)?, zeroed(count * dim)?);
        for (index, point) in points.chunks(dim).enumerate() {
            let placed = |error| Error::InvalidArgument(format!("{error} (point {index}, counted from 0)"));
            values[index] = solution.value_at(point).map_err(placed)?;
            if !flux.is_null() {
                fluxes[index * dim..][..dim].copy_from_slice(&solution.flux_at(point)?);
            }
        }
        let outputs = [("u", u, values), ("flux", flux, fluxes)];
        let wanted = || outputs.iter().filter(|(_, out, _)| !out.is_null());
        wanted().try_for_each(|(name, out, results)| array_mut(name, *out, results.len()).map(drop))?;
        wanted().try_for_each(|(name, out, results)| {
            array_mut(name, *out, results.len()).map(|out| out.copy_from_slice(results))
        })
    })
}

/// The L2 norm of the recovered u minus `exact`, which is called on this thread with `context`. NULL stands for the
/// known solution of examples I and III-smooth. Thread safe.
/// Errors: ARGUMENT, MISSING_DATA, NOT_FINITE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_l2_error(
    model: *const hdgml_model,
    exact: hdgml_field,
    context: *mut c_void,
    error: *mut f64,
) -> hdgml_status {
    guard("hdgml_model_l2_error", || {
        let model = hdgml_model::get(model, "model")?;
        let solution = recovered(model)?;
        let norm = match (Field::new(exact, context), model.discretization.problem().exact_solution()) {
            (Some(exact), _) => solution.l2_error(|x| exact.scalar(x)),
            (None, Some(known)) => solution.l2_error(known),
            (None, None) => fail!(MissingData, "exact is NULL, but only examples I and III-smooth have a known u"),
        };
        put_norm(error, norm)
    })
}

/// As `hdgml_model_l2_error`, for the flux. `exact` writes dim components, and must not be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_flux_l2_error(
    model: *const hdgml_model,
    exact: hdgml_field,
    context: *mut c_void,
    error: *mut f64,
) -> hdgml_status {
    guard("hdgml_model_flux_l2_error", || {
        let solution = recovered(hdgml_model::get(model, "model")?)?;
        let Some(exact) = Field::new(exact, context) else { fail!(InvalidArgument, "exact is NULL") };
        put_norm(error, solution.flux_l2_error(|x, flux| exact.array(x, flux)))
    })
}

fn recovered(model: &Model) -> Result<&Solution> {
    let missing = || Error::MissingData("the model has no solution yet: call hdgml_model_recover first".into());
    model.solution.as_ref().ok_or_else(missing)
}

unsafe fn put_norm(error: *mut f64, norm: f64) -> Result<()> {
    if !norm.is_finite() {
        fail!(NotFinite, "the error is {norm}: exact gave a value that is not finite, or too large to square");
    }
    put("error", error, norm)
}
