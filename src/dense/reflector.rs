//! A subspace as the first columns of a reflection H = I - W Wᵀ, where W is as narrow as the subspace or its complement.

use super::directions::{Strong, choose_directions};
use super::product::{multiply, multiply_transposed};
use super::singular::Singular;
use super::view::{Block, View, Write};

/// The columns of W for a subspace of this rank.
pub(crate) fn reflector_width(size: usize, rank: usize) -> usize {
    rank.min(size - rank)
}

/// Writes W, and replaces the orthonormal `basis` by the first columns of H, which span the same. Returns false if the
/// decomposition fails, as it does for a NaN.
#[must_use]
pub(crate) fn reflect_onto(basis: Block, w: Block) -> bool {
    let (size, rank, width) = (basis.rows(), basis.cols(), w.cols());
    if width > 0 {
        // H maps some unit vectors E to an orthonormal B: the first ones to the basis, or the last to its complement.
        let whole = if width < rank { completed(*basis) } else { Vec::new() };
        let (b, rows) = match width < rank {
            true => (View::new(&whole, size, size).columns(rank..size), rank..size),
            false => (*basis, 0..rank),
        };
        // With Eᵀ B = U Σ Vᵀ, W = (B V + E U) (I + Σ)^(-1/2) has Wᵀ W = 2 I, and H E U = -B V.
        let Some(decomposition) = Singular::of(b.part(rows.clone(), 0..width)) else { return false };
        let [u, v] = decomposition.vectors();
        multiply(w, Write::Assign, b, v);
        w.part(rows, 0..width).write(Write::Add, u);
        w.scale(
            &vec![1.0; size],
            &Vec::from_iter(decomposition.values.iter().map(|value| (1.0 + value).sqrt().recip())),
        );
    }
    basis.set_zero();
    basis.part(0..rank, 0..rank).set_identity();
    multiply_transposed(basis, Write::Subtract, *w, *w.part(0..rank, 0..width));
    true
}

/// An orthogonal matrix that starts with the given columns.
fn completed(basis: View) -> Vec<f64> {
    let (size, rank) = (basis.rows(), basis.cols());
    let [mut rows, mut gram, mut whole] = [rank, size, size + 2].map(|columns| vec![0.0; size * columns]);
    let given = Block::new(&mut rows, rank, size);
    given.assign_transposed(basis);
    Block::new(&mut gram, size, size).set_identity();
    choose_directions(*given, Some(Strong { gram: &mut gram, threshold: 0.5, ..Strong::default() }), &mut whole);
    whole
}

#[cfg(test)]
mod tests {
    use super::*;

    fn product_with_transpose(a: View) -> Vec<f64> {
        let mut product = vec![0.0; a.rows().pow(2)];
        multiply_transposed(Block::new(&mut product, a.rows(), a.rows()), Write::Assign, a, a);
        product
    }

    #[test]
    fn the_first_columns_of_the_reflection_span_any_subspace() {
        let mut random = fastrand::Rng::with_seed(1);
        for (size, rank) in (1..22).flat_map(|size| (0..=size).map(move |rank| (size, rank))) {
            // The last unit vectors are as far from the first as a subspace can be.
            let units = Vec::from_iter((0..rank * size).map(|at| f64::from(at % rank + at / rank == size - 1)));
            for rows in [Vec::from_iter((0..rank * size).map(|_| random.f64() - 0.5)), units] {
                let (mut basis, width) = (vec![0.0; size * (size + 2)], reflector_width(size, rank));
                assert_eq!(choose_directions(View::new(&rows, rank, size), None, &mut basis), rank);
                let (before, mut w) = (product_with_transpose(View::new(&basis, size, rank)), vec![0.0; size * width]);
                assert!(reflect_onto(Block::new(&mut basis, size, rank), Block::new(&mut w, size, width)));
                let after = product_with_transpose(View::new(&basis, size, rank));
                assert!(before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-12), "{rank} of {size}");
                let outer = product_with_transpose(View::new(&w, size, width));
                assert!(
                    (0..size * rank).all(|at| (f64::from(at % (size + 1) == 0) - outer[at] - basis[at]).abs() < 1e-12)
                );
            }
        }
    }
}
