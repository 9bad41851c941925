//! Our own dense kernels beside faer's. The library uses ours only where they are over 15% faster.
//!
//! The kernels are private to the library, so their modules are compiled in here.
#![allow(dead_code, unused_imports, unused_macros, unreachable_pub, missing_docs)]

#[path = "../src/dense/mod.rs"]
mod dense;
#[path = "../src/error.rs"]
mod error;
#[path = "../src/runtime/mod.rs"]
mod runtime;
#[path = "../src/simd/mod.rs"]
mod simd;

use dense::inverse::gauss_jordan;
use dense::large::{Product, try_invert, try_multiply};
use dense::plain::{Kind, Plain};
use dense::product::tiled;
use dense::{Write, gram_in_singles, singles_for};
use error::Error;
use simd::{Complex, Scalar};
use std::time::Instant;

/// The rows, columns and depth of products in fronts, from the leaves to the root.
const PRODUCTS: [[usize; 3]; 14] = [
    [12, 12, 6],
    [24, 24, 8],
    [48, 48, 16],
    [64, 32, 32],
    [96, 96, 24],
    [200, 8, 8],
    [200, 16, 16],
    [200, 200, 16],
    [200, 200, 64],
    [1000, 16, 16],
    [1000, 32, 32],
    [1000, 256, 128],
    [2000, 256, 600],
    [3000, 768, 1000],
];
const INVERSES: [usize; 8] = [3, 6, 12, 24, 36, 48, 64, 128];

/// The least of several measurements, in microseconds.
fn time(operations: usize, mut work: impl FnMut()) -> f64 {
    let repeats = 1 + 20_000_000 / (operations + 2000);
    let mut once = || {
        let started = Instant::now();
        (0..repeats).for_each(|_| work());
        1e6 * started.elapsed().as_secs_f64() / repeats as f64
    };
    (0..7).map(|_| once()).fold(f64::MAX, f64::min)
}

fn print_row(task: &str, ours: f64, faer: f64) {
    println!("| {task} | {ours:.2} | {faer:.2} | {:.2} |", faer / ours);
}

fn compare<T: Scalar>() {
    println!("\n| {} | Ours (µs) | faer (µs) | faer / ours |\n| --- | ---: | ---: | ---: |", T::FIELD.name());
    for [rows, cols, depth] in PRODUCTS {
        let mut c = Plain::<T>::random(rows, cols);
        let a = Plain::random(rows, depth);
        let b = Plain::random(cols, depth);
        let product =
            Product { c: c.block(), how: Write::Subtract, a: a.view(), b: b.view(), transposes_b: true, lower: true };
        // SAFETY: the shapes agree, and the three matrices are apart.
        let ours = time(rows * cols * depth, || unsafe { tiled(&product) });
        // SAFETY: as above.
        let faer = time(rows * cols * depth, || assert!(unsafe { try_multiply(&product) }));
        print_row(&format!("C -= A Bᵀ, {rows} × {cols} × {depth}"), ours, faer);
    }
    for size in INVERSES {
        let mut a = Plain::<T>::dominant(size, Kind::General);
        let mut scratch = vec![T::ZERO; 3 * size];
        let ours = time(8 * size.pow(3), || assert!(gauss_jordan(a.block(), 0.0, &mut scratch)));
        let faer = time(8 * size.pow(3), || assert!(try_invert(a.block())));
        print_row(&format!("A⁻¹, {size} × {size}"), ours, faer);
    }
}

/// The small blocks of the selection, with their rounding to single precision.
fn compare_grams() {
    println!(
        "\n| Gram matrix in single precision | Ours (µs) | faer (µs) | faer / ours |\n| --- | ---: | ---: | ---: |"
    );
    for [size, depth] in [[9, 40], [16, 100], [30, 200]] {
        let x = Plain::random(size, depth);
        let mut sum = Plain::random(size, size);
        let mut scratch = vec![[0.0; 16]; singles_for(size)];
        let ours = time(size * size * depth, || gram_in_singles(sum.block(), [x.view()].into_iter(), &mut scratch));
        let mut rounded = Plain::<<f64 as Scalar>::Single>::random(size, depth);
        let mut square = Plain::random(size, size);
        let [a, c] = [rounded.block(), square.block()];
        let faer = time(size * size * depth, || {
            a.write_converted(Write::Assign, x.view());
            // SAFETY: the shapes agree, and C is apart from A.
            assert!(unsafe {
                try_multiply(&Product { c, how: Write::Assign, a: *a, b: *a, transposes_b: true, lower: true })
            });
            sum.block().write_converted(Write::Assign, *c);
        });
        print_row(&format!("X Xᵀ, {size} × {depth}"), ours, faer);
    }
}

fn main() {
    compare::<f64>();
    compare::<Complex>();
    compare_grams();
}
