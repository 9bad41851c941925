//! Matrices that hold the interiors of their cells, against solutions that are known.

use crate::common::team::{each, exchanges};
use crate::model::whole::{Boundary, Case, Equation, Numbers, PER_FACE, Whole};
use fastrand::Rng;
use hdgml::{Assembly, Complex, Convergence, Entries, Flags, Loads, Matrix, Mesh, Outcome, Precond, Ranks};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Handover {
    Elements,
    Coo,
    Upper,
    /// Whole rows, on one rank or with the cells in stripes.
    Rows(usize),
    /// Every face and every interior on any of three ranks.
    Scattered,
    /// The same for every unknown of an interior.
    Torn,
    /// The cells of each of three ranks.
    Parts,
}

/// One rank's share.
struct Share<'a> {
    whole: &'a Whole,
    case: Case,
    handover: Handover,
    ranks: Ranks,
    rank: usize,
    /// The unknowns of each rank.
    dealt: &'a [Vec<usize>],
}

struct Arrays<'a> {
    assembly: &'a Assembly,
    rows: &'a [usize],
    row_offsets: &'a [usize],
    columns: &'a [usize],
}

impl<'a> Arrays<'a> {
    fn entries<T>(&self, handover: Handover, values: &'a [T]) -> Entries<'a, usize, T> {
        match handover {
            Handover::Elements | Handover::Parts => Entries::Elements(self.assembly),
            Handover::Coo => Entries::Coo { rows: self.rows, columns: self.columns, values },
            _ => Entries::Csr { row_offsets: self.row_offsets, columns: self.columns, values },
        }
    }
}

fn reals(values: &[Complex]) -> Vec<f64> {
    values.iter().map(|value| value.re).collect()
}

fn stripe(whole: &Whole, cell: usize, ranks: usize) -> usize {
    cell * ranks / whole.elements.len()
}

fn deal(whole: &Whole, handover: Handover) -> Vec<Vec<usize>> {
    let ranks = match handover {
        Handover::Rows(ranks) => ranks,
        Handover::Scattered | Handover::Torn | Handover::Parts => 3,
        _ => 1,
    };
    let mut holders = vec![BTreeSet::new(); whole.len()];
    for (cell, element) in whole.elements.iter().enumerate() {
        element.map.iter().for_each(|&unknown| _ = holders[unknown].insert(stripe(whole, cell, ranks)));
    }
    if matches!(handover, Handover::Scattered | Handover::Torn) {
        let mut random = Rng::with_seed(1);
        holders.iter_mut().for_each(|holders| *holders = [random.usize(0..ranks)].into());
        let interiors = whole.elements.iter().map(|element| &element.map[4 * PER_FACE..]);
        for block in whole.faces.iter().map(Vec::as_slice).chain(interiors.filter(|_| handover == Handover::Scattered))
        {
            block.iter().for_each(|&at| holders[at] = holders[block[0]].clone());
        }
    }
    let holds = |rank: usize, at: usize| match handover {
        Handover::Parts => holders[at].contains(&rank),
        _ => holders[at].first() == Some(&rank),
    };
    (0..ranks).map(|rank| (0..whole.len()).filter(|&at| holds(rank, at)).collect()).collect()
}

impl Share<'_> {
    fn own<T: Copy>(&self, vector: &[T]) -> Vec<T> {
        self.dealt[self.rank].iter().map(|&unknown| vector[unknown]).collect()
    }

    /// The matrix of `whole`, or an update of the `earlier` one.
    fn matrix(&self, whole: &Whole, earlier: Option<Matrix>) -> Matrix {
        let own = &self.dealt[self.rank];
        let local = |unknown: &usize| own.binary_search(unknown).ok();
        let mut faces = whole.faces.clone();
        if self.handover == Handover::Parts && self.case.boundary == Boundary::Multiplier {
            faces.extend(whole.elements[0].map.last().map(|&multiplier| vec![multiplier]));
        }
        let numbers = Vec::from_iter((0..faces.len() as i64).filter(|&face| local(&faces[face as usize][0]).is_some()));
        let members = Vec::from_iter(faces.iter().flatten().filter_map(local));
        let offsets = Vec::from_iter((0..=numbers.len()).map(|face| members.len().min(face * PER_FACE)));
        let mut mesh = Mesh::new(own.len(), &offsets, &members, Flags::NONE).unwrap();
        mesh.set_free_unknowns(&self.own(&whole.is_free)).unwrap();

        let is_complex = self.case.numbers != Numbers::Real;
        let flags = match self.handover {
            Handover::Upper if self.case.numbers == Numbers::Hermitian => Flags::UPPER | Flags::HERMITIAN,
            Handover::Upper => Flags::UPPER,
            _ => Flags::NONE,
        };
        let mut assembly = Assembly::new(&mesh);
        let is_own = |&(cell, _): &(usize, _)| stripe(whole, cell, self.dealt.len()) == self.rank;
        for (_, element) in whole.elements.iter().enumerate().filter(is_own) {
            if matches!(self.handover, Handover::Elements | Handover::Parts) {
                let map = Vec::from_iter(element.map.iter().filter_map(local));
                match is_complex {
                    true => assembly.add_complex(&map, None, &element.values, flags),
                    false => assembly.add(&map, None, &reals(&element.values), flags),
                }
                .unwrap();
            }
        }
        let global = BTreeMap::from_iter(self.dealt.iter().flatten().copied().zip(0usize..));
        let mut sums = BTreeMap::<[usize; 2], Complex>::new();
        for (row, column, value) in whole.entries().filter(|(i, j, _)| self.handover != Handover::Upper || i <= j) {
            local(&row).into_iter().for_each(|row| *sums.entry([row, global[&column]]).or_default() += value);
        }
        let [rows, columns] = [0, 1].map(|side| Vec::from_iter(sums.keys().map(|place| place[side])));
        let row_offsets = &Vec::from_iter((0..=own.len()).map(|row| rows.partition_point(|&other| other < row)));
        let values = &Vec::from_iter(sums.into_values());
        let arrays = Arrays { assembly: &assembly, rows: &rows, row_offsets, columns: &columns };
        let real_values = &reals(values);
        let real = arrays.entries(self.handover, real_values);
        let complex = arrays.entries(self.handover, values);
        let alone =
            || if is_complex { Matrix::new_complex(&mesh, complex, flags) } else { Matrix::new(&mesh, real, flags) };
        match (earlier, self.handover) {
            (Some(mut matrix), _) if is_complex => matrix.update_complex(complex, flags).map(|()| matrix),
            (Some(mut matrix), _) => matrix.update(real, flags).map(|()| matrix),
            (_, Handover::Parts) => Matrix::from_parts(&self.ranks, &alone().unwrap(), &numbers, Loads::Summed),
            (_, Handover::Elements | Handover::Coo | Handover::Upper) => alone(),
            _ if is_complex => Matrix::from_rows_complex(&self.ranks, &mesh, row_offsets, &columns, values, flags),
            _ => Matrix::from_rows(&self.ranks, &mesh, row_offsets, &columns, real_values, flags),
        }
        .unwrap()
    }

    fn solve(&self, precond: &Precond, b: &[Complex], guess: &[Complex]) -> (Vec<Complex>, Convergence) {
        let mut x = self.own(guess);
        if self.case.numbers != Numbers::Real {
            let convergence = precond.complex().solve("rtol=1e-10", &self.own(b), &mut x).unwrap();
            return (x, convergence);
        }
        let mut x = reals(&x);
        let convergence = precond.solve("rtol=1e-10", &reals(&self.own(b)), &mut x).unwrap();
        (x.into_iter().map(Complex::from).collect(), convergence)
    }

    fn apply(&self, precond: &Precond, is_transposed: bool, r: &[Complex]) -> Vec<Complex> {
        let r = self.own(r);
        let mut z = r.clone();
        if self.case.numbers != Numbers::Real {
            let precond = precond.complex();
            if is_transposed { precond.apply_transpose(&r, &mut z) } else { precond.apply(&r, &mut z) }.unwrap();
            return z;
        }
        let r = reals(&r);
        let mut z = r.clone();
        if is_transposed { precond.apply_transpose(&r, &mut z) } else { precond.apply(&r, &mut z) }.unwrap();
        z.into_iter().map(Complex::from).collect()
    }

    /// A vector that is orthogonal to the null vector, with Dirichlet values or without.
    fn known(&self, seed: u64, has_values: bool) -> Vec<Complex> {
        let mut random = Rng::with_seed(seed);
        let imaginary = f64::from(self.case.numbers != Numbers::Real);
        let mut entry =
            |is_free| f64::from(is_free || has_values) * Complex::new(random.f64(), imaginary * random.f64());
        let x = Vec::from_iter(self.whole.is_free.iter().map(|&is_free| entry(is_free)));
        let null = &self.whole.null_vector;
        let share = |x: &[Complex]| null.iter().zip(x).map(|(v, x)| v.conj() * x).sum::<Complex>();
        let part = share(&x) / share(null).re.max(1.0);
        x.iter().zip(null).map(|(x, v)| x - part * v).collect()
    }

    /// Solves for a known solution, of which the cells' own null vectors leave only the differences on faces.
    fn check_solve(&self, precond: &Precond, whole: &Whole) -> Vec<Complex> {
        let exact = self.known(1, true);
        let guess = Vec::from_iter(exact.iter().zip(&whole.is_free).map(|(x, &is_free)| f64::from(!is_free) * x));
        let (x, convergence) = self.solve(precond, &whole.times(false, &exact), &guess);
        assert!(convergence.converged(), "{convergence:?}\n{}", precond.report());
        let mut errors = Vec::from_iter(x.iter().zip(self.own(&exact)).map(|(x, exact)| (x - exact).norm()));
        if self.case.equation == Equation::Gauge {
            let mut unknowns = self.dealt[self.rank].iter();
            errors.retain(|_| unknowns.next().is_some_and(|at| whole.faces.iter().any(|face| face.contains(at))));
        }
        let error = errors.into_iter().fold(0.0, f64::max);
        assert!(error < 1e-7, "an error of {error:e}, {convergence:?}\n{}", precond.report());
        x
    }
}

fn run<T: Send>(case: Case, handover: Handover, work: impl Fn(Share) -> T + Sync) -> Vec<T> {
    let whole = &Whole::new(case, 1);
    let dealt = &deal(whole, handover);
    each(exchanges(dealt.len()), |rank, exchange| {
        work(Share { whole, case, handover, ranks: Ranks::new(rank, dealt.len(), exchange).unwrap(), rank, dealt })
    })
}

/// The number before `words` in the report.
fn reported(precond: &Precond, words: &str) -> usize {
    let report = precond.report();
    report.split_once(words).map_or(0, |(before, _)| before.split_whitespace().last().unwrap().parse().unwrap())
}

fn plain(equation: Equation) -> Case {
    Case {
        side: 8,
        equation,
        boundary: Boundary::Open,
        numbers: Numbers::Real,
        is_shuffled: false,
        factor: 1.0,
        seed: 0,
    }
}

#[test]
fn random_systems_are_solved_transposed_and_updated() {
    use Handover::*;
    let check = |seed: u64| {
        let mut random = Rng::with_seed(seed);
        let equation = Equation::ALL[seed as usize % Equation::ALL.len()];
        let boundaries = [Boundary::Open, Boundary::Open, Boundary::Closed, Boundary::Multiplier];
        let case = Case {
            side: random.usize(3..10),
            equation,
            boundary: random.choice(boundaries).filter(|_| equation != Equation::Gauge).unwrap_or(Boundary::Open),
            numbers: random.choice([Numbers::Real, Numbers::Real, Numbers::Symmetric, Numbers::Hermitian]).unwrap(),
            is_shuffled: random.bool(),
            factor: random.choice([1.0, -1.0, 1e-12, -1e9]).unwrap(),
            seed,
        };
        let handover =
            match random.choice([Elements, Coo, Upper, Rows(1), Rows(2), Rows(4), Scattered, Torn, Parts]).unwrap() {
                Upper if equation == Equation::Convection => Coo,
                // A zero diagonal needs its neighbours on its own rank.
                Torn if !matches!(equation, Equation::Diffusion | Equation::Convection) => Scattered,
                handover => handover,
            };
        let options = random.choice(["", "eps=0.25", "threads=2"]).unwrap();
        println!("{case:?} {handover:?} {options}");
        let forms = run(case, handover, |share| {
            let matrix = share.matrix(share.whole, None);
            let mut precond = Precond::new(&matrix, None, options).unwrap();
            share.check_solve(&precond, share.whole);
            let [r, s] = [2, 3].map(|seed| share.known(seed, false));
            let is_first = |at: &usize| share.dealt[..share.rank].iter().all(|earlier| !earlier.contains(at));
            let form = |z: Vec<Complex>, other: &[Complex]| -> Complex {
                share.dealt[share.rank].iter().zip(z).filter(|(at, _)| is_first(at)).map(|(&at, z)| z * other[at]).sum()
            };
            let forms = [form(share.apply(&precond, false, &r), &s), form(share.apply(&precond, true, &s), &r)];

            let later = Whole::new(case, 2);
            let matrix = share.matrix(&later, Some(matrix));
            share.check_solve(&precond, &later);
            if seed.is_multiple_of(2) { precond.update(&matrix) } else { precond.refresh(&matrix) }.unwrap();
            share.check_solve(&precond, &later);
            forms
        });
        let [straight, transposed] = [0, 1].map(|side| forms.iter().map(|forms| forms[side]).sum::<Complex>());
        assert!((straight - transposed).norm() < 1e-5 * straight.norm(), "{straight} against {transposed}");
    };
    // In the last ones two neighbouring pressures have the same place on their ranks.
    let seeds = (0..168).chain([403, 578, 662, 816]);
    let failures = Vec::from_iter(seeds.filter(|&seed| std::panic::catch_unwind(|| check(seed)).is_err()));
    assert!(failures.is_empty(), "the seeds {failures:?} fail");
}

#[test]
fn every_cell_is_eliminated_but_for_what_is_singular() {
    for equation in Equation::ALL {
        for handover in [Handover::Elements, Handover::Rows(1), Handover::Rows(3), Handover::Parts] {
            let counts = run(plain(equation), handover, |share| {
                let precond = Precond::new(&share.matrix(share.whole, None), None, "").unwrap();
                [" cells to", " unknowns, of which", " stay in cells"].map(|words| reported(&precond, words))
            });
            let kept = 64 * usize::from(matches!(equation, Equation::Stokes | Equation::Gauge));
            let totals = [0, 1, 2].map(|k| counts.iter().map(|counts| counts[k]).sum::<usize>());
            assert_eq!(totals, [64, (2 * 8 * 9 - 8) * PER_FACE + kept, kept], "{equation:?} {handover:?}");
        }
    }
}

#[test]
fn a_direct_method_inverts_the_whole_matrix_and_its_transpose() {
    for equation in [Equation::Convection, Equation::Mixed, Equation::Stokes, Equation::Crossed] {
        run(Case { numbers: Numbers::Hermitian, ..plain(equation) }, Handover::Rows(1), |share| {
            let precond = Precond::new(&share.matrix(share.whole, None), None, "method=nd precision=double").unwrap();
            let exact = share.known(1, false);
            for is_transposed in [false, true] {
                let z = share.apply(&precond, is_transposed, &share.whole.times(is_transposed, &exact));
                let error = z.iter().zip(&exact).map(|(z, exact)| (z - exact).norm()).fold(0.0, f64::max);
                assert!(error < 1e-10, "{equation:?}: {error:e}");
            }
        });
    }
}

#[test]
fn a_mean_pressure_does_not_join_the_cells() {
    for (side, handover) in [(3, Handover::Coo), (24, Handover::Elements), (8, Handover::Rows(4))] {
        let cells = run(Case { side, boundary: Boundary::Multiplier, ..plain(Equation::Stokes) }, handover, |share| {
            let precond = Precond::new(&share.matrix(share.whole, None), None, "").unwrap();
            share.check_solve(&precond, share.whole);
            reported(&precond, " cells to")
        });
        assert_eq!(cells.iter().sum::<usize>(), side * side);
    }
}

#[test]
fn the_pattern_shows_the_cells_in_any_numbering() {
    for (equation, is_shuffled) in [(Equation::Diffusion, true), (Equation::Stokes, false), (Equation::Mixed, true)] {
        let whole = Whole::new(Case { is_shuffled, ..plain(equation) }, 1);
        let mut face_of = vec![None; whole.len()];
        (0..).zip(&whole.faces).for_each(|(face, unknowns)| unknowns.iter().for_each(|&at| face_of[at] = Some(face)));
        // With whole elements, or with each face coupled only to its cells.
        for has_elements in [true, false] {
            for flags in [Flags::NONE, Flags::UPPER, Flags::LOWER] {
                let is_stored = |&(row, column): &(usize, usize)| {
                    (has_elements
                        || face_of[row].zip(face_of[column]).is_none_or(|(face, other): (u32, u32)| face == other))
                        && (row == column || flags != if row < column { Flags::LOWER } else { Flags::UPPER })
                };
                let places =
                    BTreeSet::from_iter(whole.entries().map(|(row, column, _)| (row, column)).filter(is_stored));
                let (rows, columns): (Vec<usize>, Vec<usize>) = places.into_iter().unzip();
                let offsets = Vec::from_iter((0..=whole.len()).map(|row| rows.partition_point(|&other| other < row)));
                let mesh = Mesh::from_csr(&offsets, &columns, &vec![1.0; columns.len()], flags).unwrap();
                // Those on the boundary go with their cells.
                assert_eq!(mesh.faces(), 2 * 8 * 7, "{equation:?} {has_elements} {flags:?}");
            }
        }
    }
}

#[test]
fn only_a_definite_whole_matrix_suits_cg() {
    for (equation, is_definite) in [(Equation::Diffusion, 1.0), (Equation::Mixed, 0.0)] {
        run(plain(equation), Handover::Rows(1), |share| {
            let precond = Precond::new(&share.matrix(share.whole, None), None, "eps=0.25").unwrap();
            assert_eq!(precond.get("definite").unwrap(), is_definite);
            let zeros = vec![Complex::ZERO; share.whole.len()];
            assert_eq!(share.solve(&precond, &share.known(1, false), &zeros).1.solver, "cg", "on the trace");
        });
    }
}

#[test]
fn bits_do_not_depend_on_the_threads() {
    run(Case { side: 20, ..plain(Equation::Mixed) }, Handover::Elements, |share| {
        let matrix = share.matrix(share.whole, None);
        let solve = |options| share.check_solve(&Precond::new(&matrix, None, options).unwrap(), share.whole);
        assert!(solve("threads=1") == solve("threads=3"));
    });
}

#[test]
fn an_inconsistent_system_is_named() {
    for equation in [Equation::Convection, Equation::Stokes] {
        run(Case { boundary: Boundary::Closed, ..plain(equation) }, Handover::Rows(2), |share| {
            let precond = Precond::new(&share.matrix(share.whole, None), None, "").unwrap();
            let zeros = vec![Complex::ZERO; share.whole.len()];
            assert_eq!(share.solve(&precond, &share.whole.null_vector, &zeros).1.outcome, Outcome::Inconsistent);
        });
    }
}

#[test]
fn the_monitor_and_the_limits_count_the_steps_on_the_trace() {
    run(Case { side: 16, ..plain(Equation::Diffusion) }, Handover::Rows(1), |share| {
        let matrix = share.matrix(share.whole, None);
        let precond = Precond::new(&matrix, None, "method=bj").unwrap();
        let b = reals(&share.known(1, false));
        let solve = |options: &str, last: usize| {
            let mut seen = Vec::new();
            let monitor = |iteration: usize, _| {
                seen.push(iteration);
                if iteration == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            let convergence = precond.solve_monitored(options, &b, &mut vec![0.0; b.len()], monitor).unwrap();
            assert!(seen.into_iter().eq(0..=convergence.iterations));
            (convergence.outcome, convergence.iterations)
        };
        assert_eq!(solve("", 3), (Outcome::Stopped, 3));
        assert_eq!(solve("max_iterations=5", 9), (Outcome::IterationLimit, 5));
        assert_eq!(solve("", usize::MAX).0, Outcome::Converged);

        let peak = precond.get("peak_bytes").unwrap();
        let estimate = Precond::estimate_bytes(&matrix, None, "method=bj").unwrap() as f64;
        assert!((0.7 * peak..1.4 * peak).contains(&estimate), "{estimate} against {peak}");
        assert!(Precond::new(&matrix, None, &format!("method=bj max_memory={}", (0.9 * peak) as usize)).is_err());
    });
}
