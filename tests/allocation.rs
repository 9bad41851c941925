//! Applying a preconditioner allocates nothing. The counter sees every thread, so this test has a process to itself.

mod common;

use common::{METHODS, example, random_vector};
use hdgml::Precond;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

struct Counting(AtomicUsize);

// SAFETY: every request goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the caller keeps the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the contract of `dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting(AtomicUsize::new(0));

fn allocations_of(work: impl FnOnce()) -> usize {
    let before = ALLOCATOR.0.load(Ordering::Relaxed);
    work();
    ALLOCATOR.0.load(Ordering::Relaxed) - before
}

#[test]
fn applying_allocates_nothing() {
    assert_eq!(allocations_of(|| drop(std::hint::black_box(Box::new(1)))), 1);
    for (name, parameter, dim, cells) in [("II", None, 2, 40), ("III-shock", None, 2, 40), ("VI", Some(100.0), 3, 8)] {
        let matrix = example(name, parameter, dim, cells, 2).matrix().unwrap();
        let n = matrix.mesh().unknowns();
        let (r, mut z) = (random_vector(5 * n, 1), vec![0.0; 5 * n]);
        for (method, threads) in METHODS.into_iter().flat_map(|method| [(method, 1), (method, 2)]) {
            let precond = Precond::new(&matrix, None, &format!("method={method} threads={threads}")).unwrap();
            // Work vectors for several vectors at once are made on first use, and kept.
            precond.apply_many(5, &r, &mut z).unwrap();
            let count = allocations_of(|| {
                for action in [Precond::apply, Precond::apply_transpose, Precond::initial_guess] {
                    action(&precond, &r[..n], &mut z[..n]).unwrap();
                }
                precond.apply_in_place(&mut z[..n]).unwrap();
                precond.apply_many(5, &r, &mut z).unwrap();
            });
            // The queue through which a pool takes its work grows by one block for every 63 calls.
            assert!(count < threads, "{method} on {name} with {threads} thread(s) allocated {count} times");
        }
    }
}
