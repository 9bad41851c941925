//! The directions Q of one interface, from the evidence of its couplings.
//!
//! They span the smooth vectors, the directions in which the couplings T are strong, and those in which learnt errors
//! are far larger than their residuals. Each lies among the positive, the negative or the zero entries of J, so Q is
//! orthonormal and Qᵀ J Q is diagonal. Q is real even if T is not: it then spans the real and the imaginary parts.
//! So a complex symmetric matrix stays so, with the same trivial diagonal blocks.

use super::basis::Basis;
use crate::dense::{Block, Strong, View, Write, dot, multiply, multiply_transposed};
use crate::error::Result;
use crate::multilevel::scale::{Group, Interfaces, Scaling};
use crate::runtime::{Buffer, Pool};
use crate::simd::Scalar;

/// Which directions of an interface go on to the coarse level, besides the smooth vectors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Threshold {
    /// Those whose scaled coupling exceeds this.
    pub(crate) coupling: f64,
    /// So many more, the strongest of the rest.
    pub(crate) enrichment: usize,
    /// If set, also those that the smooth vectors of the neighbours, one by one, excite by more than this.
    pub(crate) response: Option<f64>,
    /// Whether the interfaces are the mesh's own faces. Their couplings are all close to the threshold, so it takes
    /// true eigenvectors to tell them apart, and of the linear functions only the strongly coupled ones are worth their
    /// rank.
    pub(crate) is_fine: bool,
}

/// What an interface keeps.
pub(crate) struct CoarseBasis<'p, T = f64> {
    pub(crate) size: usize,
    pub(crate) rank: usize,
    /// Q, then the near null vectors on the coarse level.
    pub(crate) values: Buffer<'p, T>,
    /// The diagonal of J, unless that is the identity.
    pub(crate) signs: Option<Box<[f64]>>,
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

/// The sums over the groups beside an interface that its directions are chosen from. Those not needed are empty.
struct Evidence<'a, T> {
    /// Σ T_fg T_fgᵀ, over the neighbours g and the sides.
    couplings: &'a mut [f64],
    /// Σ T_fg k kᵀ T_fgᵀ, also over their smooth vectors k of length 1. A smooth error is nearly a different constant
    /// on each neighbour, so its slopes on this interface are among these responses.
    responses: &'a mut [f64],
    /// Σ T_fg x_g for each learnt error x, as rows.
    products: &'a mut [T],
}

#[derive(Clone, Copy)]
pub(crate) struct Selection<'a, 'p, T = f64> {
    pub(crate) interfaces: Interfaces<'a, 'p, T>,
    pub(crate) threshold: Threshold,
}

impl<'p, T: Scalar> Selection<'_, 'p, T> {
    fn response(&self) -> Option<f64> {
        self.threshold.response.filter(|_| self.interfaces.near_null.known() > 0)
    }

    /// Whether it reads [`Group::vectors`].
    pub(crate) fn needs_neighbours(&self) -> bool {
        self.response().is_some() || self.interfaces.near_null.learnt > 0
    }

    /// The entries of what `weigh` writes.
    pub(crate) fn evidence_len(&self, face: usize) -> usize {
        let size = self.interfaces.sized.interface_size(face);
        size * (size * (1 + usize::from(self.response().is_some())) + T::PARTS * self.interfaces.near_null.learnt)
    }

    fn split<'a>(&self, size: usize, evidence: &'a mut [f64]) -> Evidence<'a, T> {
        let (couplings, rest) = evidence.split_at_mut(size * size);
        let (responses, products) = rest.split_at_mut(if self.response().is_some() { size * size } else { 0 });
        Evidence { couplings, responses, products: T::of_doubles_mut(products) }
    }

    /// Writes this rank's term of the evidence on an interface.
    pub(crate) fn weigh(&self, face: usize, groups: &[Option<Group<'p, T>>], evidence: &mut [f64]) -> Result<()> {
        let Interfaces { sized, symmetry, near_null, pool, .. } = self.interfaces;
        let size = sized.interface_size(face);
        evidence.fill(0.0);
        let Evidence { couplings, responses, products } = self.split(size, evidence);
        let (couplings, products) = (Block::new(couplings, size, size), Block::new(products, near_null.learnt, size));
        for (number, group, own) in self.interfaces.around(face, groups) {
            for others in [0..own.start, own.end..group.matrix.size()].into_iter().filter(|others| !others.is_empty()) {
                let rows = |side: usize| group.matrix.side(side).part(own.clone(), others.clone());
                (0..symmetry.sides()).try_for_each(|side| add_gram(pool, couplings, rows(side)))?;
                if near_null.learnt > 0 {
                    let errors =
                        group.vectors(near_null.count).part(near_null.known()..near_null.count, others.clone());
                    multiply_transposed(products, Write::Add, errors, rows(0));
                }
            }
            if self.response().is_some() {
                self.add_responses(face, number, group, Block::new(responses, size, size))?;
            }
        }
        Ok(())
    }

    fn add_responses(&self, face: usize, number: usize, group: &Group<T>, sum: Block) -> Result<()> {
        let (Interfaces { sized, near_null, pool, .. }, sides) = (self.interfaces, self.interfaces.symmetry.sides());
        let (own, known) = (sized.rows_in(number, face), near_null.known());
        let count = sides * known * (sized.level.boundary[number].len() - 1);
        let mut scratch = pool.take_of(own.len() * count)?;
        let (responses, mut end) = (Block::new(&mut scratch, own.len(), count), 0);
        for (_, other) in sized.boundary_of(number).filter(|&(other, _)| other != face) {
            let vectors = group.vectors(near_null.count).part(0..known, other.clone());
            for side in 0..sides {
                let couplings = group.matrix.side(side).part(own.clone(), other.clone());
                multiply_transposed(responses.columns(end..end + known), Write::Assign, couplings, vectors);
                for vector in 0..known {
                    let square = squared_norm(vectors.part(vector..vector + 1, 0..other.len()));
                    let factor = if square.is_normal() { square.sqrt().recip() } else { 0.0 };
                    (0..own.len()).for_each(|row| responses.set(row, end, responses.get(row, end) * factor));
                    end += 1;
                }
            }
        }
        add_gram(pool, sum, *responses)
    }

    /// Finds Q from the evidence of all ranks, which is destroyed.
    pub(crate) fn choose(&self, face: usize, scaling: &Scaling<T>, evidence: &mut [f64]) -> Result<CoarseBasis<'p, T>> {
        let Interfaces { sized, symmetry, near_null, pool, .. } = self.interfaces;
        let (size, vectors, signs) = (sized.interface_size(face), scaling.vectors(near_null.count), scaling.signs());
        let Evidence { couplings, responses, products } = self.split(size, evidence);
        let required = self.required();
        let mut scratch = pool.take(size * (6 * size + 2 * T::PARTS * required + 2))?;
        let (errors_gram, scratch) = scratch.split_at_mut(size * size);
        let mut basis = Basis::new(vectors.part(0..required, 0..size), signs.as_deref(), scratch);

        // The couplings come first. After the errors, what is left of a penalized flux could fall below the threshold,
        // and the penalty would magnify that rest in the pressure.
        let weight = |coupling: f64| coupling * coupling * symmetry.sides() as f64;
        let Threshold { coupling, enrichment, is_fine, .. } = self.threshold;
        basis.extend(Strong { gram: couplings, threshold: weight(coupling), extra: enrichment, sharp: is_fine });
        if near_null.learnt > 0 {
            let errors = vectors.part(near_null.known()..near_null.count, 0..size);
            let residual = residual_square(errors, signs.as_deref(), Block::new(products, near_null.learnt, size));
            let columns = Block::new(products, size, near_null.learnt);
            columns.assign_transposed(errors);
            errors_gram.fill(0.0);
            add_gram(pool, Block::new(errors_gram, size, size), *columns)?;
            // An error that exceeds half its residual is too smooth for the smoother.
            basis.extend(Strong { gram: errors_gram, threshold: residual / 4.0, extra: 0, sharp: false });
        }
        if let Some(response) = self.response() {
            basis.extend(Strong { gram: responses, threshold: weight(response), extra: 0, sharp: false });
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
        /// The least cosine between a direction and what it was.
        const CLOSE: f64 = 0.7;
        let Interfaces { sized, near_null, pool, .. } = self.interfaces;
        let (size, vectors, signs) = (sized.interface_size(face), scaling.vectors(near_null.count), scaling.signs());
        let mut scratch = pool.take(size * (2 * size + 2 * T::PARTS * self.required() + 2))?;
        let mut basis = Basis::new(vectors.part(0..self.required(), 0..size), signs.as_deref(), &mut scratch);
        basis.complete_from(earlier);
        let mut pairs = basis.columns.chunks(size.max(1)).zip(earlier.chunks(size.max(1)));
        if basis.rank * size != earlier.len() || !pairs.all(|(new, old)| dot(new, old) > CLOSE) {
            return Ok(None);
        }
        Ok(Some(CoarseBasis { is_reused: true, ..self.finish(basis, vectors)? }))
    }

    /// The smooth vectors that Q has to span.
    fn required(&self) -> usize {
        let near_null = self.interfaces.near_null;
        if self.threshold.is_fine { near_null.known() - near_null.optional } else { near_null.known() }
    }

    fn finish(&self, Basis { rank, columns, signs, .. }: Basis, vectors: View<T>) -> Result<CoarseBasis<'p, T>> {
        let (count, size) = (vectors.rows(), vectors.cols());
        let mut values = self.interfaces.pool.take_of(rank * (size + count))?;
        let (q, coarse_vectors) = values.split_at_mut(size * rank);
        Block::new(q, size, rank).assign_real(View::new(columns, size, rank));
        multiply(Block::new(coarse_vectors, count, rank), Write::Assign, vectors, View::new(q, size, rank));
        Ok(CoarseBasis { size, rank, values, signs: signs.map(Box::from), has_diagonal: true, is_reused: false })
    }
}

/// Adds the real part of X Xᴴ.
fn add_gram<'p, T: Scalar>(pool: &'p Pool<'p>, sum: Block, x: View<T>) -> Result<()> {
    if !T::IS_COMPLEX {
        multiply_transposed(sum, Write::Add, x.as_doubles(), x.as_doubles());
        return Ok(());
    }
    let mut parts = pool.take(2 * x.rows() * x.cols())?;
    for (col, both) in parts.chunks_exact_mut(2 * x.rows().max(1)).enumerate() {
        let (real, imaginary) = both.split_at_mut(x.rows());
        for (row, (real, imaginary)) in real.iter_mut().zip(imaginary).enumerate() {
            (*real, *imaginary) = (x.get(row, col).widened().re, x.get(row, col).widened().im);
        }
    }
    let parts = View::new(&parts, x.rows(), 2 * x.cols());
    multiply_transposed(sum, Write::Add, parts, parts);
    Ok(())
}

fn squared_norm<T: Scalar>(block: View<T>) -> f64 {
    (0..block.cols()).flat_map(|j| (0..block.rows()).map(move |i| block.get(i, j).abs_squared())).sum()
}

/// ‖J x + Σ T_fg x_g‖², summed over the errors x. `products` are the sums.
fn residual_square<T: Scalar>(errors: View<T>, signs: Option<&[f64]>, products: Block<T>) -> f64 {
    for col in 0..errors.cols() {
        let sign = signs.map_or(1.0, |signs| signs[col]);
        (0..errors.rows()).for_each(|row| products.set(row, col, products.get(row, col) + errors.get(row, col) * sign));
    }
    squared_norm(*products)
}
