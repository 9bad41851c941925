//! A dealt system, handed over in each of the ways that a host has.

use crate::common::team::{each, exchanges};
use crate::common::{norm, plus};
use crate::dealt::Dealt;
use hdgml::{Convergence, Entries, Flags, Loads, Matrix, Mesh, Precond, Ranks, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Way {
    UnmovedRows,
    Rows,
    Parts(Loads),
}

pub(crate) const JOINED: [Way; 3] = [Way::Rows, Way::Parts(Loads::Summed), Way::Parts(Loads::InParts)];
pub(crate) const WAYS: [Way; 4] = [Way::UnmovedRows, JOINED[0], JOINED[1], JOINED[2]];

pub(crate) fn ranks_of(dealt: &Dealt) -> Vec<Ranks> {
    let count = dealt.first_rows.len() - 1;
    exchanges(count)
        .into_iter()
        .enumerate()
        .map(|(rank, exchange)| Ranks::new(rank, count, exchange).unwrap())
        .collect()
}

/// What one rank hands over.
pub(crate) struct Host<'a> {
    dealt: &'a Dealt,
    way: Way,
    pub(crate) rank: usize,
    /// The system's row of each of its unknowns.
    pub(crate) unknowns: Vec<usize>,
    pub(crate) offsets: Vec<usize>,
    pub(crate) columns: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl<'a> Host<'a> {
    /// In a sum, an entry is with the owner of its row or of its column, whichever comes later.
    pub(crate) fn new(dealt: &'a Dealt, way: Way, rank: usize) -> Self {
        let (own, size) = (dealt.first_rows[rank] as usize..dealt.first_rows[rank + 1] as usize, dealt.face_size);
        let is_part = matches!(way, Way::Parts(_));
        let is_held = |row: usize, column: usize| own.contains(&if is_part { row.max(column) } else { row });
        let has_face = |face: &usize| dealt.rows[face * size].iter().any(|entry| is_held(face * size, entry.0));
        let mut faces = Vec::from_iter((0..dealt.rows.len() / size).filter(has_face));
        if is_part && !dealt.upper {
            fastrand::Rng::with_seed(rank as u64).shuffle(&mut faces[..]);
        }
        let unknowns = Vec::from_iter(faces.iter().flat_map(|face| face * size..(face + 1) * size));
        let mut place = Vec::from_iter(0..dealt.rows.len());
        unknowns.iter().enumerate().filter(|_| is_part).for_each(|(local, &row)| place[row] = local);
        let (mut offsets, mut entries) = (vec![0], (Vec::new(), Vec::new()));
        for &row in &unknowns {
            let held = dealt.rows[row].iter().filter(|entry| is_held(row, entry.0) && (entry.0 >= row || !dealt.upper));
            entries.extend(held.map(|&(column, value)| (place[column], value)));
            offsets.push(entries.0.len());
        }
        Self { dealt, way, rank, unknowns, offsets, columns: entries.0, values: entries.1 }
    }

    fn flags(&self) -> Flags {
        if self.dealt.upper { Flags::UPPER } else { Flags::NONE }
    }

    /// They need all 64 bits.
    pub(crate) fn face_numbers(&self) -> Vec<i64> {
        self.unknowns.iter().step_by(self.dealt.face_size).map(|&row| i64::MIN + 1001 * row as i64).collect()
    }

    pub(crate) fn part(&self) -> Result<Matrix> {
        Matrix::from_csr(&self.dealt.mesh(&self.unknowns), &self.offsets, &self.columns, &self.values, self.flags())
    }

    pub(crate) fn matrix(&self, ranks: &Ranks) -> Result<Matrix> {
        self.matrix_on(&self.dealt.mesh(&self.unknowns), ranks)
    }

    pub(crate) fn matrix_on(&self, mesh: &Mesh, ranks: &Ranks) -> Result<Matrix> {
        let Self { offsets, columns, values, .. } = self;
        let Way::Parts(loads) = self.way else {
            return Matrix::from_rows(ranks, mesh, offsets, columns, values, self.flags());
        };
        let part = Matrix::from_csr(mesh, offsets, columns, values, self.flags())?;
        Matrix::from_parts(ranks, &part, &self.face_numbers(), loads)
    }

    pub(crate) fn update(&self, matrix: &mut Matrix) -> Result<()> {
        let entries = Entries::Csr { row_offsets: &self.offsets, columns: &self.columns, values: &self.values };
        matrix.update(entries, self.flags())
    }

    pub(crate) fn solution(&self, whole: &[f64]) -> Vec<f64> {
        self.unknowns.iter().map(|&row| whole[row]).collect()
    }
}

/// The hosts of all ranks.
pub(crate) struct Hosts<'a>(pub(crate) Vec<Host<'a>>);

impl<'a> Hosts<'a> {
    pub(crate) fn new(dealt: &'a Dealt, way: Way) -> Self {
        Self((0..dealt.first_rows.len() - 1).map(|rank| Host::new(dealt, way, rank)).collect())
    }

    pub(crate) fn matrices(&self) -> Vec<Matrix> {
        match self.0[0].way {
            Way::UnmovedRows => self.0[0].dealt.matrices(),
            _ => each(ranks_of(self.0[0].dealt), |rank, ranks| self.0[rank].matrix(&ranks).unwrap()),
        }
    }

    pub(crate) fn preconds(&self, options: &str) -> Vec<Precond> {
        each(self.matrices(), |_, matrix| Precond::new(&matrix, None, options).unwrap())
    }

    fn has_parts(&self) -> bool {
        self.0[0].way == Way::Parts(Loads::InParts)
    }

    /// Each rank's form of a right-hand side.
    pub(crate) fn loads(&self, whole: &[f64]) -> Vec<Vec<f64>> {
        let mut shares = vec![0.0; whole.len()];
        self.0.iter().for_each(|host| host.unknowns.iter().for_each(|&row| shares[row] += 1.0 + host.rank as f64));
        let share =
            |host: &Host, row: usize| if self.has_parts() { (1.0 + host.rank as f64) / shares[row] } else { 1.0 };
        self.0.iter().map(|host| host.unknowns.iter().map(|&row| whole[row] * share(host, row)).collect()).collect()
    }

    /// The whole of a solution, whose copies have to agree; or of a load.
    pub(crate) fn whole(&self, pieces: &[Vec<f64>], is_load: bool) -> Vec<f64> {
        let mut whole = vec![None; self.0[0].dealt.rows.len()];
        for (&row, &value) in self.0.iter().zip(pieces).flat_map(|(host, piece)| host.unknowns.iter().zip(piece)) {
            match is_load && self.has_parts() {
                true => *whole[row].get_or_insert(0.0) += value,
                false => assert_eq!(*whole[row].get_or_insert(value), value),
            }
        }
        whole.into_iter().map(Option::unwrap).collect()
    }

    /// The outcome, which all ranks have to share, and the solution from this guess.
    pub(crate) fn solve(
        &self,
        (b, guess): (&[f64], &[f64]),
        solve: impl Fn(usize, &[f64], &mut [f64]) -> Result<Convergence> + Sync,
    ) -> (Convergence, Vec<f64>) {
        let solved = each(self.loads(b), |rank, b| {
            let mut x = self.0[rank].solution(guess);
            (solve(rank, &b, &mut x).unwrap(), x)
        });
        let (outcomes, pieces): (Vec<_>, Vec<_>) = solved.into_iter().unzip();
        assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{outcomes:?}");
        (outcomes[0], self.whole(&pieces, false))
    }

    /// The iterations for a load that is known to work. The residual is checked with the host's own rows.
    pub(crate) fn iterations(&self, preconds: &[Precond], b: &[f64]) -> usize {
        let (outcome, x) = self.solve((b, &vec![0.0; b.len()]), |rank, b, x| preconds[rank].solve("", b, x));
        let residual = norm(&plus(b, -1.0, &self.0[0].dealt.product(&x))) / norm(b);
        assert!(outcome.converged() && residual < 1.01e-8, "{residual}, {outcome:?}\n{}", preconds[0].report());
        outcome.iterations
    }
}
