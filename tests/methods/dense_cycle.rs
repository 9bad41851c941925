//! `ml`, `eml` and `bj` against the cycle written out with dense matrices, from the grid's coordinates alone.

use std::collections::BTreeMap;

use crate::common::dense::solve;
use crate::common::{example, plus, product, random_vector, relative_error, row_of, written};
use hdgml::Precond;
use hdgml::hdg::TraceSystem;

/// A segment or a square between two of the boxes that halving the grid gives: its normal, its first corner and its
/// side, in cells.
type Arm = (usize, Vec<usize>, usize);

struct Reference<'a> {
    system: &'a TraceSystem,
    /// The columns of P, each with the rows in which it is not zero.
    prolongation: Vec<(Vec<f64>, Vec<usize>)>,
    galerkin: Vec<Vec<f64>>,
}

impl<'a> Reference<'a> {
    /// `degree` maps the level of an arm, from 0, to the degree of its polynomials.
    fn new(system: &'a TraceSystem, degree: impl Fn(usize) -> usize) -> Self {
        let (dim, q) = (system.dim(), system.unknowns_per_face());
        let cells = (system.n_cells() as f64).powf(1.0 / dim as f64).round();
        let width = system.points().iter().fold(0.0, |most: f64, &x| most.max(x)) / cells;
        let coordinate = |unknown: usize, axis: usize| system.points()[unknown * dim + axis] / width;
        let mut arms = BTreeMap::<Arm, Vec<usize>>::new();
        for unknowns in (0..system.n_faces()).map(|face| face * q..(face + 1) * q) {
            let [first, last] = [unknowns.start, unknowns.end - 1]
                .map(|unknown| (0..dim).map(|axis| coordinate(unknown, axis).round() as usize).collect::<Vec<_>>());
            let normal = (0..dim).find(|&axis| first[axis] == last[axis]).unwrap();
            let side = 1 << first[normal].trailing_zeros();
            arms.entry((normal, first.iter().map(|x| x / side * side).collect(), side)).or_default().extend(unknowns);
        }
        let mut prolongation = Vec::new();
        for ((normal, corner, side), unknowns) in &arms {
            let count = degree(side.ilog2() as usize) + 1;
            for powers in 0..count.pow(dim as u32 - 1) {
                let mut column = vec![0.0; system.n_unknowns()];
                for &unknown in unknowns {
                    let along = (0..dim).filter(|axis| axis != normal).zip([powers % count, powers / count]);
                    let centred =
                        |axis: usize| 2.0 * (coordinate(unknown, axis) - corner[axis] as f64) / *side as f64 - 1.0;
                    column[unknown] = along.map(|(axis, power)| centred(axis).powi(power as i32)).product();
                }
                prolongation.push((column, unknowns.clone()));
            }
        }
        let mut reference = Self { system, prolongation, galerkin: Vec::new() };
        let image = |(column, _): &(Vec<f64>, _)| reference.restrict(&product(system, column));
        let columns: Vec<_> = reference.prolongation.iter().map(image).collect();
        reference.galerkin = (0..columns.len()).map(|i| columns.iter().map(|column| column[i]).collect()).collect();
        reference
    }

    /// Pᵀ r.
    fn restrict(&self, r: &[f64]) -> Vec<f64> {
        self.prolongation.iter().map(|(column, rows)| rows.iter().map(|&i| column[i] * r[i]).sum()).collect()
    }

    /// P (PᵀAP)⁻¹ Pᵀ r.
    fn coarse_solve(&self, r: &[f64]) -> Vec<f64> {
        let terms = solve(&self.galerkin, &self.restrict(r)).into_iter().zip(&self.prolongation);
        terms.fold(vec![0.0; r.len()], |sum, (weight, (column, _))| plus(&sum, weight, column))
    }

    /// D⁻¹ r.
    fn jacobi(&self, r: &[f64]) -> Vec<f64> {
        let q = self.system.unknowns_per_face();
        let block_row =
            |row| row_of(self.system, row).filter(|entry| entry.0 / q == row / q).map(|entry| entry.1).collect();
        let rows: Vec<Vec<f64>> = (0..r.len()).map(block_row).collect();
        rows.chunks(q).zip(r.chunks(q)).flat_map(|(block, r)| solve(block, r)).collect()
    }

    /// Corrects a zero guess once for each letter of `steps`: s smooths, and c solves on the arms.
    fn cycle(&self, steps: &str, damping: f64, b: &[f64]) -> Vec<f64> {
        steps.chars().fold(vec![0.0; b.len()], |x, step| {
            let r = plus(b, -1.0, &product(self.system, &x));
            if step == 'c' { plus(&x, 1.0, &self.coarse_solve(&r)) } else { plus(&x, damping, &self.jacobi(&r)) }
        })
    }

    /// Compares an application with the cycle, and the initial guess with its coarse step alone.
    fn check(&self, options: &str, steps: &str, damping: f64) {
        let precond = Precond::new(&self.system.matrix().unwrap(), None, options).unwrap();
        let b = random_vector(self.system.n_unknowns(), 7);
        let error = relative_error(&written(b.len(), |x| precond.apply(&b, x)), &self.cycle(steps, damping, &b));
        assert!(error < 1e-9, "{options} on {:?}: the cycle is off by {error:e}", self.system);
        let guess = written(b.len(), |x| precond.initial_guess(&b, x));
        if steps.contains('c') {
            let error = relative_error(&guess, &self.coarse_solve(&b));
            assert!(error < 1e-9, "{options} on {:?}: the guess is off by {error:e}", self.system);
        } else {
            assert!(guess.iter().all(|&value| value == 0.0));
        }
    }
}

fn check_ml_and_eml(dim: usize, grids: [(usize, usize); 2]) {
    for (name, parameter) in [("I", None), ("II", None), ("III-shock", None), ("VI", Some(100.0))] {
        for (cells, order) in grids {
            let system = example(name, parameter, dim, cells, order);
            Reference::new(&system, |_| order).check("method=ml", "sscss", 1.0);
            Reference::new(&system, |level| order + level).check("method=eml", "sscss", 1.0);
        }
    }
}

#[test]
fn ml_and_eml_equal_the_dense_cycle_in_2d() {
    check_ml_and_eml(2, [(16, 1), (8, 4)]);
}

#[test]
fn ml_and_eml_equal_the_dense_cycle_in_3d() {
    check_ml_and_eml(3, [(4, 1), (4, 2)]);
}

#[test]
fn enrichment_stops_at_the_cap_and_never_lowers_the_order() {
    let system = example("IV", Some(10.0), 2, 8, 3);
    Reference::new(&system, |level| (3 + level).min(4)).check("method=eml enrichment_cap=4", "sscss", 1.0);
    Reference::new(&system, |_| 3).check("method=eml enrichment_cap=1", "sscss", 1.0);
    let system = example("IV", Some(10.0), 2, 8, 9);
    Reference::new(&system, |level| (9 + level).min(10)).check("method=eml", "sscss", 1.0);
}

#[test]
fn smoothing_follows_the_options() {
    let system = example("V", Some(0.01), 2, 8, 2);
    let reference = Reference::new(&system, |_| 2);
    reference.check("method=ml pre_smooth=1 post_smooth=3 damping=0.7", "scsss", 0.7);
    reference.check("method=ml pre_smooth=0 post_smooth=0", "c", 1.0);
    reference.check("method=bj", "s", 1.0);
    reference.check("method=bj pre_smooth=2 post_smooth=2 damping=0.5", "ssss", 0.5);
}
