//! Complex matrices across ranks, against the host's own products and against one rank.

use crate::common::team::each;
use crate::common::{example, random_vector, relative_error};
use crate::cycle::{boxes, strips};
use crate::dealt::Dealt;
use crate::hosts::{Host, Way, ranks_of};
use crate::joined::at_random;
use hdgml::{Complex, Entries, Flags, Loads, Matrix, Precond};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// A wave that only the first rows absorb, so that the last rank's entries are real.
    Symmetric,
    Hermitian,
    General,
}

struct Waves {
    dealt: Dealt,
    kind: Kind,
}

fn random(len: usize, seed: u64) -> Vec<Complex> {
    random_vector(2 * len, seed).chunks(2).map(|pair| Complex::new(pair[0], pair[1])).collect()
}

fn error(x: &[Complex], exact: &[Complex]) -> f64 {
    let parts = |x: &[Complex]| Vec::from_iter(x.iter().flat_map(|entry| [entry.re, entry.im]));
    relative_error(&parts(x), &parts(exact))
}

impl Waves {
    /// From that of diffusion.
    fn entry(&self, row: usize, column: usize, real: f64) -> Complex {
        let (dim, points) = self.dealt.points.as_ref().expect("a nodal basis");
        let (here, there) = (&points[dim * row..], &points[dim * column..]);
        let shift = match self.kind {
            _ if row != column => 0.0.into(),
            Kind::Hermitian => 0.0.into(),
            _ => Complex::new(0.01, if row < self.dealt.rows.len() / 5 { -0.01 } else { 0.0 }),
        };
        let phase = if self.kind == Kind::Symmetric { 0.0 } else { (here[0] + there[0]) * (here[1] - there[1]) };
        real * (1.0 - shift) * Complex::cis(phase)
    }

    fn product(&self, x: &[Complex]) -> Vec<Complex> {
        let of_row = |(row, entries): (usize, &Vec<(usize, f64)>)| {
            entries.iter().map(|&(column, real)| self.entry(row, column, real) * x[column]).sum()
        };
        self.dealt.rows.iter().enumerate().map(of_row).collect()
    }

    /// Each rank's preconditioner, and the system's row of each of its unknowns.
    fn preconds(&self, way: Way, options: &str) -> Vec<(Precond, Vec<usize>)> {
        let half = if self.kind == Kind::Hermitian { Flags::UPPER | Flags::HERMITIAN } else { Flags::UPPER };
        let flags = if self.dealt.upper { half } else { Flags::NONE };
        each(ranks_of(&self.dealt), |rank, ranks| {
            let host = Host::new(&self.dealt, way, rank);
            let (mesh, row_offsets, columns) = (self.dealt.mesh(&host.unknowns), &host.offsets[..], &host.columns[..]);
            let rows = row_offsets
                .windows(2)
                .zip(&host.unknowns)
                .flat_map(|(ends, &row)| (ends[0]..ends[1]).map(move |_| row));
            let global = |column: usize| if way == Way::Rows { column } else { host.unknowns[column] };
            let entry = |((row, &column), &real): ((usize, &usize), &f64)| self.entry(row, global(column), real);
            let values = &Vec::from_iter(rows.zip(columns).zip(&host.values).map(entry));
            let entries = Entries::Csr { row_offsets, columns, values };
            let mut matrix = match way {
                Way::Parts(loads) => {
                    let part = Matrix::new_complex(&mesh, entries, flags).unwrap();
                    Matrix::from_parts(&ranks, &part, &host.face_numbers(), loads)
                }
                _ => Matrix::from_rows_complex(&ranks, &mesh, row_offsets, columns, values, flags),
            };
            matrix.as_mut().unwrap().update_complex(entries, flags).unwrap();
            (Precond::new(&matrix.unwrap(), None, options).unwrap(), host.unknowns)
        })
    }

    /// The iterations for a random solution, which has to be found. Masked unknowns are given.
    fn iterations(&self, preconds: &[(Precond, Vec<usize>)]) -> usize {
        let exact = random(self.dealt.rows.len(), 1);
        let b = self.product(&exact);
        let counts = each(preconds, |_, (precond, rows)| {
            let mut x =
                Vec::from_iter(rows.iter().map(|&row| if self.dealt.free[row] { 0.0.into() } else { exact[row] }));
            let outcome = precond.complex().solve("rtol=1e-10", &pick(&b, rows), &mut x).unwrap();
            assert!(outcome.converged() && (rows.is_empty() || error(&x, &pick(&exact, rows)) < 1e-7), "{outcome:?}");
            outcome.iterations
        });
        counts[0]
    }
}

fn pick(whole: &[Complex], rows: &[usize]) -> Vec<Complex> {
    rows.iter().map(|&row| whole[row]).collect()
}

const KINDS: [Kind; 3] = [Kind::Symmetric, Kind::Hermitian, Kind::General];

#[test]
fn every_way_in_takes_about_the_iterations_of_one_rank() {
    let system = example("I", None, 2, 24, 2);
    let with_an_empty_rank = Dealt::new(&system, 3, |x| 1 + usize::from(x[0] + 0.6 * x[1] > 0.8));
    for (dealt, kind) in [boxes(&system), with_an_empty_rank, at_random(&system, 3)]
        .iter()
        .flat_map(|dealt| KINDS.map(|kind| (dealt, kind)))
    {
        let masked = Dealt {
            free: (0..dealt.rows.len()).map(|row| row % 31 != 0).collect(),
            upper: kind != Kind::General,
            ..dealt.clone()
        };
        for (dealt, options) in
            [(dealt.clone(), ""), (masked.clone(), "method=nd"), (dealt.clone(), "eps=0.25"), (masked, "eps=0.25")]
        {
            let alone = Waves { dealt: dealt.on_one_rank(), kind };
            let (one, waves) = (alone.iterations(&alone.preconds(Way::Rows, options)), Waves { dealt, kind });
            for way in [Way::Rows, Way::Parts(Loads::Summed)] {
                let many = waves.iterations(&waves.preconds(way, options));
                assert!(many <= one + 2, "{kind:?}, {way:?}, {options}: {many} iterations against {one}");
            }
        }
    }
}

/// Sixteen ranks gather their last problem in two steps.
#[test]
fn the_cycle_has_its_adjoint_and_a_symmetric_one_takes_half() {
    let system = example("I", None, 2, 32, 2);
    let dealt = Dealt::new(&system, 16, |x| 4 * (3.99 * x[0]) as usize + (3.99 * x[1]) as usize);
    let [x, y] = [2, 3].map(|seed| random(dealt.rows.len(), seed));
    let [symmetric, general] = [Kind::Symmetric, Kind::General].map(|kind| {
        let waves = Waves { dealt: dealt.clone(), kind };
        let preconds = waves.preconds(Way::Rows, "eps=0.25");
        assert!(preconds[0].0.report().contains("gathered 2 time"), "{}", preconds[0].0.report());
        let results = each(&preconds, |_, (precond, rows)| {
            let [mut of_x, mut of_y, mut product] = [(); 3].map(|()| pick(&x, rows));
            precond.complex().apply(&pick(&x, rows), &mut of_x).unwrap();
            precond.complex().apply_adjoint(&pick(&y, rows), &mut of_y).unwrap();
            precond.matrix().multiply_complex(&pick(&x, rows), &mut product).unwrap();
            [of_x, of_y, product]
        });
        let [of_x, of_y, product] = [0, 1, 2].map(|k| Vec::from_iter(results.iter().flat_map(|own| own[k].clone())));
        let dot = |x: &[Complex], y: &[Complex]| x.iter().zip(y).map(|(x, y)| x.conj() * y).sum::<Complex>();
        assert!((dot(&y, &of_x) / dot(&of_y, &x) - 1.0).norm() < 1e-9 && error(&product, &waves.product(&x)) < 1e-14);
        waves.iterations(&preconds);
        preconds.iter().map(|(precond, _)| precond.get("bytes").unwrap()).sum::<f64>()
    });
    assert!(symmetric < 0.8 * general, "{symmetric} against {general}");
}

#[test]
fn a_matrix_that_is_complex_on_some_ranks_only_is_refused() {
    let dealt = strips(&example("I", None, 2, 6, 1), 2);
    let outcomes = each(ranks_of(&dealt), |rank, ranks| {
        let host = Host::new(&dealt, Way::Rows, rank);
        let values = Vec::from_iter(host.values.iter().map(Complex::from));
        match rank {
            0 => host.matrix(&ranks),
            _ => Matrix::from_rows_complex(
                &ranks,
                &dealt.mesh(&host.unknowns),
                &host.offsets,
                &host.columns,
                &values,
                Flags::NONE,
            ),
        }
    });
    assert!(outcomes.into_iter().all(|outcome| outcome.unwrap_err().to_string().contains("on some ranks only")));
}
