//! Preconditioned conjugate gradients, for a matrix and a preconditioner that are definite with the same sign.
//! Their coefficients are real even if they are complex, so the vectors count as plain doubles.

use super::run::{Best, Run};
use crate::dense::add_scaled;
use crate::error::Result;
use crate::runtime::Doubles;

pub(super) fn cycle(run: &mut Run, r: &mut [f64], x: &mut [f64]) -> Result<()> {
    let (mut direction, mut z, mut best) = (Doubles::zeroed(r.len())?, Doubles::zeroed(r.len())?, Best::new(run));
    let mut previous = f64::INFINITY;
    loop {
        run.precondition(r, &mut z)?;
        let energy = run.inner.dot(r, &z);
        add_scaled(&mut z, energy / previous, &direction);
        std::mem::swap(&mut direction, &mut z);
        let image = &mut z;
        run.multiply(&direction, image)?;
        let length = energy / run.inner.dot(&direction, image);
        if !(length > 0.0 && length.is_finite()) {
            run.step(run.inner.norm(r));
            break;
        }
        add_scaled(r, -length, image);
        let estimate = run.inner.norm(r);
        best.note(x, estimate)?;
        add_scaled(x, length, &direction);
        if run.step(estimate) || estimate > 1e12 * run.best {
            break;
        }
        previous = energy;
    }
    best.restore(x);
    Ok(())
}
