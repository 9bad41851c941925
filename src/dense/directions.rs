//! An orthonormal basis that holds some given vectors and the dominant directions of a Gram matrix.

use super::singles::{Singles, project_above, suits_singles};
use super::vectors::{add_scaled_body, dot_body};
use super::view::{Block, View, Write, copy_body};
use crate::simd::{RealLanes, vectorized};

/// A given vector adds nothing when this little of it lies outside the basis.
const DEPENDENT: f64 = 1e-8;

/// Asks for directions to be added until qᵀ G q is at most the threshold for all q orthogonal to the basis.
pub(crate) struct Strong<'a> {
    /// G, which is destroyed.
    pub(crate) gram: &'a mut [f64],
    pub(crate) threshold: f64,
    /// So many of the strongest directions below the threshold are added too.
    pub(crate) extra: usize,
    /// Scratch, if the directions are to span eigenvectors. Without it, or if G is far above the threshold, two steps of
    /// the power method stand in for each.
    pub(crate) sharp: Option<&'a mut [Singles]>,
}

/// Writes the basis, a column after another, and returns how many columns it has.
///
/// The rows of `kept` are the given vectors. `basis` needs room for two columns more than the result can have.
pub(crate) fn choose_directions(kept: View, strong: Option<Strong>, basis: &mut [f64]) -> usize {
    let size = kept.cols();
    let mut strong = strong.unwrap_or(Strong { gram: &mut [], threshold: 0.0, extra: 0, sharp: None });
    let most = if strong.gram.is_empty() { kept.rows().min(size) } else { size };
    assert!([0, size * size].contains(&strong.gram.len()) && basis.len() >= size * (most + 2));
    // SAFETY: every vector operation is on slices of the same length.
    if size == 0 { 0 } else { unsafe { choose(&kept, &mut strong, basis) } }
}

vectorized!(choose = choose_body(kept: &View, strong: &mut Strong, basis: &mut [f64]) -> usize);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn choose_body<V: RealLanes>(kept: &View, strong: &mut Strong, basis: &mut [f64]) -> usize {
    match kept.cols() {
        ..=8 => choose_padded::<V, 8>(kept, strong, basis),
        9..=16 => choose_padded::<V, 16>(kept, strong, basis),
        size => choose_in::<V>(kept, strong, basis, size),
    }
}

/// Short columns are padded with zeros to whole vectors: their loops unroll, and no load waits for a masked store.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn choose_padded<V: RealLanes, const LEN: usize>(kept: &View, strong: &mut Strong, basis: &mut [f64]) -> usize {
    #[repr(align(64))]
    struct Squares<const LEN: usize>([[[f64; LEN]; LEN]; 3]);
    let (size, mut squares) = (kept.cols(), Squares([[[0.0; LEN]; LEN]; 3]));
    let (gram, padded) = squares.0.as_flattened_mut().as_flattened_mut().split_at_mut(LEN * LEN);
    let columns = strong.gram.len() / size;
    for (j, i) in (0..columns).flat_map(|j| (0..size).step_by(8).map(move |i| (j, i))) {
        let part = V::load_part(strong.gram.as_ptr().add(i + j * size), V::mask((size - i).min(8)));
        part.store(gram.as_mut_ptr().add(i + j * LEN));
    }
    let mut strong = Strong { gram: &mut gram[..LEN * columns], sharp: strong.sharp.as_deref_mut(), ..*strong };
    let rank = choose_in::<V>(kept, &mut strong, padded, LEN);
    copy_body::<V, f64>(&Block::new(basis, size, rank), Write::Assign, &View::strided(padded, size, rank, LEN));
    rank
}

/// The columns of the Gram matrix and of the basis have `len` entries, of which those past the size are zero.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn choose_in<V: RealLanes>(kept: &View, strong: &mut Strong, basis: &mut [f64], len: usize) -> usize {
    let Strong { ref mut gram, mut threshold, mut extra, ref mut sharp } = *strong;
    let (size, mut rank, mut given) = (kept.cols(), 0, 0..kept.rows());
    while rank < size {
        let (known, rest) = basis.split_at_mut(rank * len);
        let next = given.next();
        if let Some(scratch) = sharp.take_if(|_| next.is_none())
            && suits_singles(View::strided(gram, size, size, len), threshold)
        {
            if !project_above(Block::strided(gram, size, size, len), threshold, scratch) {
                break;
            }
            threshold = 0.5;
        }
        let (q, rest) = rest.split_at_mut(len);
        let image = &mut rest[..len];
        if let Some(vector) = next {
            let mut largest = f64::MIN_POSITIVE;
            for i in 0..size {
                q[i] = kept.get(vector, i);
                largest = if q[i].abs() > largest { q[i].abs() } else { largest };
            }
            let factor = 1.0 / largest;
            q.iter_mut().for_each(|entry| *entry *= factor);
        } else {
            let (mut trace, mut best) = (0.0, (0, f64::MIN));
            for j in 0..gram.len() / len {
                trace += gram[j * len + j];
                best = if gram[j * len + j] > best.1 { (j, gram[j * len + j]) } else { best };
            }
            if (trace <= threshold && extra == 0) || trace.is_nan() {
                break;
            }
            product::<V>(gram, &gram[best.0 * len..][..size], q);
        }
        if !orthonormalize_body::<V>(known, q) {
            match next {
                Some(_) => continue,
                None => break,
            }
        }
        if !gram.is_empty() {
            product::<V>(gram, &q[..size], image);
            let weight = dot_body::<V>(q, image);
            if next.is_none() && weight <= threshold {
                let Some(left) = extra.checked_sub(1) else { break };
                extra = left;
            }
            // G = (I - q qᵀ) G (I - q qᵀ) = G - q uᵀ - u qᵀ, with u = G q - (qᵀ G q / 2) q.
            add_scaled_body::<V>(image, -weight / 2.0, q);
            for i in (0..len).step_by(8) {
                let mask = V::mask((len - i).min(8));
                let (q_part, u_part) =
                    (V::load_part(q.as_ptr().add(i), mask), V::load_part(image.as_ptr().add(i), mask));
                for j in 0..size {
                    let entries = gram.as_mut_ptr().add(i + j * len);
                    let change = q_part.mul_add(V::splat(image[j]), u_part.mul(V::splat(q[j])));
                    V::load_part(entries, mask).sub(change).store_part(entries, mask);
                }
            }
        }
        rank += 1;
    }
    rank
}

/// y = G x.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn product<V: RealLanes>(gram: &[f64], x: &[f64], y: &mut [f64]) {
    let len = y.len();
    for i in (0..len).step_by(8) {
        let (mask, mut sums) = (V::mask((len - i).min(8)), [V::zero(); 2]);
        for j in 0..x.len() {
            sums = [sums[1], V::load_part(gram.as_ptr().add(i + j * len), mask).mul_add(V::splat(x[j]), sums[0])];
        }
        sums[0].add(sums[1]).store_part(y.as_mut_ptr().add(i), mask);
    }
}

/// Makes q a unit vector orthogonal to the known columns. Returns false if it lies in their span.
pub(crate) fn orthonormalize(known: &[f64], q: &mut [f64]) -> bool {
    // SAFETY: the kernel cuts `known` into slices as long as q.
    unsafe { orthonormalize_kernel(known, q) }
}

vectorized!(orthonormalize_kernel = orthonormalize_body(known: &[f64], q: &mut [f64]) -> bool);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn orthonormalize_body<V: RealLanes>(known: &[f64], q: &mut [f64]) -> bool {
    let start = dot_body::<V>(q, q);
    let mut square = start;
    // A second pass restores the orthogonality that cancellation took from the first.
    for _ in 0..2 {
        let before = square;
        for column in known.chunks_exact(q.len()) {
            add_scaled_body::<V>(q, -dot_body::<V>(column, q), column);
        }
        square = dot_body::<V>(q, q);
        if square > 0.25 * before {
            break;
        }
    }
    let independent = square > DEPENDENT * DEPENDENT * start && square.is_finite();
    if independent {
        let factor = 1.0 / square.sqrt();
        q.iter_mut().for_each(|entry| *entry *= factor);
    }
    independent
}
