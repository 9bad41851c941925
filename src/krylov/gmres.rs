//! One cycle of GMRES, preconditioned from the right so that it minimizes the true residual.
//!
//! The preconditioned vectors are kept too. That spares the last application, and the rounding errors of an
//! ill-conditioned preconditioner then do not separate the true residual from the computed one.

use super::run::Run;
use crate::error::Result;
use crate::ranks::InnerProduct;
use crate::runtime::Doubles;
use crate::simd::{Complex, Field};

/// Entries of a vector that stay in the nearest cache while the basis streams past.
const CHUNK: usize = 2048;
const RECENT: usize = 4;

pub(super) fn cycle(run: &mut Run, r: &mut [f64], x: &mut [f64]) -> Result<()> {
    let n = r.len();
    let longest = if run.settings.restart == 0 { usize::MAX } else { run.settings.restart };
    let (mut basis, mut preconditioned) = (vec![Doubles::copied(r)?], Vec::new());
    // The columns of the triangular factor of the Hessenberg matrix, its rotations, and the rotated right-hand side.
    let (mut triangle, mut rotations, mut rhs) =
        (Vec::<Vec<Complex>>::new(), Vec::<(Complex, f64)>::new(), vec![Complex::from(run.best)]);
    let mut length = run.best;
    loop {
        let k = triangle.len();
        basis[k].iter_mut().for_each(|value| *value /= length);
        let (mut z, mut next) = (Doubles::zeroed(n)?, Doubles::zeroed(n)?);
        run.precondition(&basis[k], &mut z)?;
        run.multiply(&z, &mut next)?;
        let mut column = vec![Complex::ZERO; k + 1];
        length = orthogonalize((run.inner, run.field), &basis, &mut next, &mut column);
        for (i, &(cosine, sine)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine.conj() * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let diagonal = column[k].norm().hypot(length);
        if !(diagonal > 0.0 && diagonal.is_finite()) {
            run.step(rhs[k].norm());
            break;
        }
        let (cosine, sine) = (column[k] / diagonal, length / diagonal);
        column[k] = diagonal.into();
        rhs.push(-sine * rhs[k]);
        rhs[k] *= cosine.conj();
        rotations.push((cosine, sine));
        triangle.push(column);
        preconditioned.push(z);
        if run.step(rhs[k + 1].norm()) || k + 1 == longest || length <= 1e-15 * diagonal {
            break;
        }
        basis.push(next);
    }
    for k in (0..triangle.len()).rev() {
        let weight = rhs[k] / triangle[k][k].re;
        (0..k).for_each(|i| rhs[i] -= triangle[k][i] * weight);
        rhs[k] = weight;
    }
    combine(run.field, &preconditioned, &rhs, 1.0, x);
    Ok(())
}

/// target += sign Σ weights[k] vectors[k].
pub(super) fn combine(field: Field, vectors: &[Doubles], weights: &[Complex], sign: f64, target: &mut [f64]) {
    for (start, chunk) in (0..).step_by(CHUNK).zip(target.chunks_mut(CHUNK)) {
        for (vector, weight) in vectors.iter().zip(weights) {
            field.add_scaled(chunk, sign * weight, &vector[start..start + chunk.len()]);
        }
    }
}

/// One pass of classical Gram-Schmidt, which adds to the coefficients. Returns the norm of what it removed.
fn subtract_parts(
    (inner, field): (InnerProduct, Field),
    basis: &[Doubles],
    vector: &mut [f64],
    coefficients: &mut [Complex],
) -> f64 {
    let mut parts = vec![Complex::ZERO; basis.len()];
    for (start, chunk) in (0..).step_by(CHUNK).zip(vector.chunks(CHUNK)) {
        parts
            .iter_mut()
            .zip(basis)
            .for_each(|(part, known)| *part += field.dot(&known[start..start + chunk.len()], chunk));
    }
    inner.sum(bytemuck::cast_slice_mut(&mut parts));
    combine(field, basis, &parts, -1.0, vector);
    coefficients.iter_mut().zip(&parts).for_each(|(coefficient, part)| *coefficient += part);
    InnerProduct(None).norm(bytemuck::cast_slice(&parts))
}

/// Classical Gram-Schmidt, repeated if it cancelled most of the vector. Returns the norm of what is left.
pub(super) fn orthogonalize(
    inner: (InnerProduct, Field),
    basis: &[Doubles],
    vector: &mut [f64],
    coefficients: &mut [Complex],
) -> f64 {
    // Most of the cancellation is against the latest vectors, and taking it out first mostly spares the repeat.
    let recent = basis.len().saturating_sub(RECENT);
    if recent > RECENT {
        subtract_parts(inner, &basis[recent..], vector, &mut coefficients[recent..]);
    }
    let mut left = 0.0;
    for _ in 0..2 {
        let removed = subtract_parts(inner, basis, vector, coefficients);
        left = inner.0.norm(vector);
        // The loss of orthogonality compounds with the length of the basis, so a long one tolerates less of it.
        if left > (0.002 * basis.len().pow(2) as f64).min(0.5) * removed {
            break;
        }
    }
    left
}
