//! A host may call from a thread with a small stack. CI also runs this without optimization, where frames are largest.

mod common;

use common::{METHODS, example, random_vector, written};
use hdgml::Precond;

/// What musl gives a thread. Unoptimized, the kernels' frames are far larger, and macOS's size has to do.
const STACK_BYTES: usize = if cfg!(unoptimized) { 512 << 10 } else { 128 << 10 };

#[test]
fn every_method_sets_up_and_solves_on_a_small_stack() {
    let systems =
        [example("II", None, 2, 16, 2), example("III-shock", None, 2, 6, 1), example("VI", Some(1e3), 3, 4, 2)];
    for (system, method) in systems.iter().flat_map(|system| METHODS.map(|method| (system, method))) {
        let run = || {
            let precond = Precond::new(&system.matrix().unwrap(), None, &format!("method={method} threads=1")).unwrap();
            let r = random_vector(precond.matrix().mesh().unknowns(), 1);
            let mut x = written(r.len(), |z| precond.apply_transpose(&r, z));
            precond.solve("max_iterations=2", &r, &mut x).unwrap();
            x
        };
        let x = std::thread::scope(|scope| {
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run).unwrap().join().unwrap()
        });
        assert!(x.iter().all(|value| value.is_finite()), "{method}");
    }
}
