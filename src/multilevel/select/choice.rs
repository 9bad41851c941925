//! The directions Q of one interface, from the evidence of its couplings.
//!
//! They span the smooth vectors of each body, the directions in which the couplings T are strong, and those in which learnt errors
//! are far larger than their residuals. Each lies among the positive, the negative or the zero entries of J, so Q is
//! orthonormal and Qᵀ J Q is diagonal. Q is real even if T is not: it then spans the real and the imaginary parts.
//! So a complex symmetric matrix stays so, with the same trivial diagonal blocks.

use super::basis::Basis;
use super::criteria::{Selection, Threshold};
use super::evidence::{Evidence, add_gram, squared_norm};
use crate::dense::{Block, Singles, Strong, View, Write, dot, multiply, multiply_transposed, singles_for};
use crate::error::Result;
use crate::multilevel::params::PARAMS;
use crate::multilevel::scale::{Interfaces, Scaling};
use crate::runtime::Buffer;
use crate::simd::Scalar;

/// What an interface keeps.
pub(crate) struct CoarseBasis<'p, T = f64> {
    pub(crate) size: usize,
    pub(crate) rank: usize,
    /// Q, then the near null vectors on the coarse level.
    pub(crate) values: Buffer<'p, T>,
    /// The diagonal of J, unless that is the identity.
    pub(crate) signs: Option<Box<[f64]>>,
    /// Where the columns of each sealed body end, if there are several.
    pub(crate) cuts: Vec<u32>,
    /// False if another rank has the diagonal block.
    pub(crate) has_diagonal: bool,
    /// Whether Q is close to that of an earlier cycle.
    pub(crate) is_reused: bool,
}

impl<T: Scalar> CoarseBasis<'_, T> {
    pub(crate) fn q(&self) -> View<'_, T> {
        View::new(&self.values, self.size, self.rank)
    }

    /// As doubles.
    pub(crate) fn vectors(&self) -> &[f64] {
        bytemuck::cast_slice(&self.values[self.size * self.rank..])
    }

    /// Writes Qᵀ J Q.
    pub(crate) fn write_diagonal(&self, block: Block<T>) {
        block.set_identity();
        if let Some(signs) = &self.signs {
            for k in 0..self.rank {
                let terms = signs.iter().enumerate().map(|(i, sign)| sign * self.q().get(i, k).abs_squared());
                block.set(k, k, terms.sum::<f64>().into());
            }
        }
    }

    /// Writes (I - Q Qᵀ) J, which inverts J in the dropped directions.
    pub(crate) fn write_relaxation(&self, block: Block<T>) {
        block.set_identity();
        multiply_transposed(block, Write::Subtract, self.q(), self.q());
        if let Some(signs) = &self.signs {
            block.scale(&vec![1.0; self.size], signs);
        }
        // Or the two triangles could be rounded differently.
        block.mirror(*block, false);
    }
}

impl<'p, T: Scalar> Selection<'_, 'p, T> {
    /// Finds Q from the evidence of all ranks, which is destroyed.
    pub(crate) fn choose(&self, face: usize, scaling: &Scaling<T>, evidence: &mut [f64]) -> Result<CoarseBasis<'p, T>> {
        let Interfaces { sized, near_null, pool, .. } = self.interfaces;
        let (size, vectors, signs) = (sized.interface_size(face), scaling.vectors(near_null.count), scaling.signs());
        let Evidence { couplings, responses, products } = self.split(size, evidence);
        let required = self.required();
        let mut scratch = pool.take(size * (3 * size + 2 * T::PARTS * required + 2))?;
        let (errors_gram, scratch) = scratch.split_at_mut(size * size);
        let least = self.weight(PARAMS.least_body_coupling);
        // All or none: one that is hardly coupled may be a part of a larger one.
        let are_due = scaling.bodies(near_null.essential()).any(|body| is_coupled(body, couplings, least));
        let bodies = scaling.bodies(near_null.essential()).filter(|_| are_due);
        let mut basis = Basis::new(bodies, vectors.part(0..required, 0..size), signs.as_deref(), scratch);

        // The couplings come first. After the errors, what is left of a penalized flux could fall below the threshold,
        // and the penalty would magnify that rest in the pressure.
        let Threshold { coupling, enrichment, is_fine, .. } = self.threshold;
        let mut singles = is_fine.then(|| pool.take_of::<Singles>(singles_for(size))).transpose()?;
        let (threshold, sharp) = (self.weight(coupling), singles.as_deref_mut());
        basis.extend(Strong { gram: couplings, threshold, extra: enrichment, sharp });
        if near_null.learnt > 0 {
            let errors = vectors.part(near_null.known()..near_null.count, 0..size);
            let residual = residual_square(errors, signs.as_deref(), Block::new(products, near_null.learnt, size));
            let columns = Block::new(products, size, near_null.learnt);
            columns.assign_transposed(errors);
            errors_gram.fill(0.0);
            add_gram(pool, Block::new(errors_gram, size, size), *columns)?;
            basis.extend(Strong {
                gram: errors_gram,
                threshold: PARAMS.smooth_error.powi(2) * residual,
                extra: 0,
                sharp: None,
            });
        }
        if let Some(response) = self.response() {
            basis.extend(Strong { gram: responses, threshold: self.weight(response), extra: 0, sharp: None });
        }

        self.finish(basis, vectors)
    }

    /// The earlier Q, turned so that it spans the new smooth vectors. None if those have moved far.
    pub(crate) fn reuse(
        &self,
        face: usize,
        scaling: &Scaling<T>,
        earlier: &[f64],
    ) -> Result<Option<CoarseBasis<'p, T>>> {
        let Interfaces { sized, near_null, pool, .. } = self.interfaces;
        let (size, vectors, signs) = (sized.interface_size(face), scaling.vectors(near_null.count), scaling.signs());
        let mut scratch = pool.take(size * (2 * size + 2 * T::PARTS * self.required() + 2))?;
        let bodies = scaling.bodies(near_null.essential());
        let mut basis = Basis::new(bodies, vectors.part(0..self.required(), 0..size), signs.as_deref(), &mut scratch);
        basis.complete_from(earlier);
        let mut pairs = basis.columns.chunks(size.max(1)).zip(earlier.chunks(size.max(1)));
        if basis.rank * size != earlier.len() || !pairs.all(|(new, old)| dot(new, old) > PARAMS.least_reused_cosine) {
            return Ok(None);
        }
        Ok(Some(CoarseBasis { is_reused: true, ..self.finish(basis, vectors)? }))
    }

    /// The smooth vectors that Q has to span.
    fn required(&self) -> usize {
        let near_null = self.interfaces.near_null;
        if self.threshold.is_fine { near_null.essential() } else { near_null.known() }
    }

    fn finish(&self, Basis { rank, columns, signs, cuts, .. }: Basis, vectors: View<T>) -> Result<CoarseBasis<'p, T>> {
        let (count, size) = (vectors.rows(), vectors.cols());
        let mut values = self.interfaces.pool.take_of(rank * (size + count))?;
        let (q, coarse_vectors) = values.split_at_mut(size * rank);
        Block::new(q, size, rank).assign_real(View::new(columns, size, rank));
        multiply(Block::new(coarse_vectors, count, rank), Write::Assign, vectors, View::new(q, size, rank));
        Ok(CoarseBasis { size, rank, values, signs: signs.map(Box::from), cuts, has_diagonal: true, is_reused: false })
    }
}

/// Whether vᴴ G v exceeds `least` times vᴴ v for one of the rows v of a body, where G are the `couplings`.
fn is_coupled<T: Scalar>(body: View<T>, couplings: &[f64], least: f64) -> bool {
    let parts = body.as_doubles();
    (0..parts.rows()).any(|row| {
        let vector = Vec::from_iter((0..parts.cols()).map(|place| parts.get(row, place)));
        let terms =
            couplings.chunks_exact(vector.len()).zip(&vector).map(|(column, entry)| entry * dot(column, &vector));
        terms.sum::<f64>() > least * dot(&vector, &vector)
    })
}

/// ‖J x + Σ T_fg x_g‖², summed over the errors x. `products` are the sums.
fn residual_square<T: Scalar>(errors: View<T>, signs: Option<&[f64]>, products: Block<T>) -> f64 {
    for col in 0..errors.cols() {
        let sign = signs.map_or(1.0, |signs| signs[col]);
        (0..errors.rows()).for_each(|row| products.set(row, col, products.get(row, col) + errors.get(row, col) * sign));
    }
    squared_norm(*products)
}
