//! Many right-hand sides, which a direct solver refines together.

use crate::common::{example, product, random_vector, relative_error};
use hdgml::{Flags, Matrix, Precond};

#[test]
fn each_is_solved_in_the_steps_that_its_precision_needs() {
    const COUNT: usize = 14;
    for system in [example("I", None, 3, 5, 2), example("VI", Some(100.0), 3, 5, 2)] {
        let n = system.n_unknowns();
        let mesh = system.mesh().unwrap();
        let matrix =
            Matrix::from_csr(&mesh, system.row_offsets(), system.columns(), system.values(), Flags::NONE).unwrap();
        let mut exact = random_vector(COUNT * n, 1);
        let mut guesses = vec![0.0; COUNT * n];
        // One right-hand side is zero, and another has a guess.
        exact[..n].fill(0.0);
        guesses[n..2 * n].fill(3.0);
        let b = Vec::from_iter(exact.chunks(n).flat_map(|x| product(&system, x)));
        for (precision, steps) in [("double", 1), ("single", 2)] {
            let [alone, threaded] = [1, 2].map(|threads| {
                let options = format!("method=nd precision={precision} threads={threads}");
                let mut x = guesses.clone();
                let outcomes =
                    Precond::new(&matrix, None, &options).unwrap().solve_many("rtol=1e-10", COUNT, &b, &mut x).unwrap();
                assert!(
                    outcomes[1..].iter().all(|outcome| outcome.converged() && outcome.iterations == steps),
                    "{outcomes:?}"
                );
                x
            });
            assert!(relative_error(&alone, &exact) < 1e-11, "{precision}: {:e}", relative_error(&alone, &exact));
            assert_eq!(alone, threaded);
        }
    }
}
