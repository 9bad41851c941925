//! Matrix products, in register tiles that read small factors where they are.

use super::large_product::{self, Product};
use super::view::{Block, View, Write};
use crate::simd::{Lanes, vectorized, with_width};

/// Copying the factors pays from this many entries of the left one on.
const COPIED_FROM: usize = 4096;

/// C op= A B. C must not overlap A or B.
#[inline]
pub(crate) fn multiply(c: Block, how: Write, a: View, b: View) {
    assert!(c.rows() == a.rows() && a.cols() == b.rows() && c.cols() == b.cols());
    run(&Product { c, a, b: b.data, b_down: 1, b_across: b.stride, how, lower: false });
}

/// C op= A Bᵀ. C must not overlap A or B.
#[inline]
pub(crate) fn multiply_transposed(c: Block, how: Write, a: View, b: View) {
    run(&transposed(c, how, a, b));
}

/// C -= A Bᵀ on and below the diagonal of a tall C. Entries just above the diagonal become arbitrary.
#[inline]
pub(super) fn subtract_lower(c: Block, a: View, b: View) {
    assert!(c.rows() >= c.cols());
    run(&Product { lower: true, ..transposed(c, Write::Subtract, a, b) });
}

#[inline]
fn transposed<'a>(c: Block<'a>, how: Write, a: View<'a>, b: View<'a>) -> Product<'a> {
    assert!(c.rows() == a.rows() && a.cols() == b.cols() && c.cols() == b.rows());
    Product { c, a, b: b.data, b_down: b.stride, b_across: 1, how, lower: false }
}

#[inline]
fn run(product: &Product) {
    let (rows, cols, depth) = (product.c.rows(), product.c.cols(), product.a.cols());
    let is_large = rows * depth >= COPIED_FROM && rows >= 64 && cols >= 32 && depth >= 24;
    // SAFETY: the constructors checked the shapes, and their callers keep C apart from A and B.
    unsafe {
        if !(is_large && large_product::try_multiply(product)) {
            tiled(product);
        }
    }
}

vectorized!(tiled = tiled_body(product: &Product));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tiled_body<V: Lanes>(product: &Product) {
    let product = *product;
    let mut col = 0;
    while col < product.c.cols() {
        let left = product.c.cols() - col;
        let width = match left {
            // Even tiles hide latency better than full ones and a sliver.
            5 | 6 | 9 if !V::MANY_REGISTERS => 3,
            _ if !V::MANY_REGISTERS => left.min(4),
            9..=11 => left.div_ceil(2),
            _ => left.min(8),
        };
        with_width!(width, W => if V::MANY_REGISTERS || W <= 4 { column_of_tiles::<V, W>(&product, col) });
        col += width;
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn column_of_tiles<V: Lanes, const W: usize>(product: &Product, col: usize) {
    let rows = product.c.rows();
    let mut row = if product.lower { col } else { 0 };
    while row < rows {
        let left = rows - row;
        row += if V::MANY_REGISTERS && left > 16 && !(25..=32).contains(&left) {
            tile::<V, 3, W>(product, row, col, left.min(24))
        } else if V::MANY_REGISTERS && left > 8 {
            tile::<V, 2, W>(product, row, col, left.min(16))
        } else if V::NARROW == 0 {
            tile::<V, 1, W>(product, row, col, left.min(8))
        } else {
            // A constant height spares the masks, and the half of a vector that is never stored is never computed.
            match left {
                9 => tile::<V, 2, W>(product, row, col, 9),
                10 => tile::<V, 2, W>(product, row, col, 10),
                11 => tile::<V, 2, W>(product, row, col, 11),
                12 | 17.. => tile::<V, 2, W>(product, row, col, 12),
                _ => with_width!(left.min(8), ROWS => tile::<V, 1, W>(product, row, col, ROWS)),
            }
        };
    }
}

/// One tile of `rows` rows, held in `H` vectors, by `W` columns. Returns `rows`.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn tile<V: Lanes, const H: usize, const W: usize>(p: &Product, row: usize, col: usize, rows: usize) -> usize {
    let (full, tail) = (V::mask(8), V::mask(rows - 8 * (H - 1)));
    let mut sums = [[V::zero(); H]; W];
    let (mut a, mut b) = (p.a.data.wrapping_add(row), p.b.wrapping_add(col * p.b_across));
    for _ in 0..p.a.cols() {
        let mut left = [V::zero(); H];
        for h in 0..H {
            left[h] = if h + 1 < H { V::load(a.add(8 * h)) } else { V::load_part(a.add(8 * h), tail) };
        }
        for w in 0..W {
            let right = V::splat(*b.add(w * p.b_across));
            for h in 0..H {
                sums[w][h] = left[h].mul_add(right, sums[w][h]);
            }
        }
        (a, b) = (a.wrapping_add(p.a.stride), b.wrapping_add(p.b_down));
    }
    let c = p.c.data_mut().add(row + col * p.c.stride);
    macro_rules! finish {
        ($how:expr) => {
            for w in 0..W {
                for h in 0..H {
                    $how.store(sums[w][h], c.add(8 * h + w * p.c.stride), if h + 1 < H { full } else { tail });
                }
            }
        };
    }
    match p.how {
        Write::Assign => finish!(Write::Assign),
        Write::Add => finish!(Write::Add),
        Write::Subtract => finish!(Write::Subtract),
    }
    rows
}

/// X = X Fᵀ in place, for a lower triangular F of at most 8 columns.
#[inline]
pub(super) fn multiply_by_triangle(x: Block, triangle: View) {
    assert!((1..=8).contains(&x.cols()) && triangle.rows() == x.cols() && triangle.cols() == x.cols());
    // SAFETY: the shapes agree.
    unsafe { by_triangle(&x, &triangle) }
}

vectorized!(by_triangle = by_triangle_body(x: &Block, triangle: &View));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn by_triangle_body<V: Lanes>(x: &Block, triangle: &View) {
    let (x, triangle) = (*x, *triangle);
    with_width!(x.cols(), W => {
        // Four rows at a time where eight sums of eight would not fit the registers.
        let (height, mut row) = (if V::NARROW > 0 && W > 4 { V::NARROW } else { 8 }, 0);
        while row + height <= x.rows() {
            strip_by_triangle::<V, W>(x, row, V::mask(height), triangle);
            row += height;
        }
        if row < x.rows() {
            strip_by_triangle::<V, W>(x, row, V::mask((x.rows() - row).min(height)), triangle);
        }
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn strip_by_triangle<V: Lanes, const W: usize>(x: Block, row: usize, mask: V::Mask, triangle: View) {
    let (strip, mut sums) = (x.data_mut().add(row), [V::zero(); W]);
    for k in 0..W {
        let old = V::load_part(strip.add(k * x.stride), mask);
        for j in 0..W {
            if j >= k {
                sums[j] = old.mul_add(V::splat(*triangle.data.add(j + k * triangle.stride)), sums[j]);
            }
        }
    }
    for j in 0..W {
        sums[j].store_part(strip.add(j * x.stride), mask);
    }
}
