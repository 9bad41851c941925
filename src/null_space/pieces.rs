//! The connected pieces of a matrix. Each may have null vectors of its own, so one vector holds one for every piece.

use crate::error::Result;
use crate::matrix::{Distribution, Matrix};
use crate::mesh::{Layout, NONE};
use crate::ranks::{Communicator, InnerProduct};
use crate::runtime::{Forest, bytes_of, ensure_room, grow};
use crate::simd::Complex;
use std::collections::BTreeMap;
use std::ops::Range;

pub(super) struct Pieces {
    /// Consecutive faces of one piece. Together they cover the matrix.
    pub(super) runs: Vec<Run>,
    pub(super) count: usize,
    /// So many pieces, the first ones, lie on several ranks. All ranks number them alike.
    pub(super) shared: usize,
}

pub(super) struct Run {
    pub(super) faces: Range<usize>,
    pub(super) unknowns: Range<usize>,
    pub(super) piece: usize,
}

impl Pieces {
    pub(super) fn new(matrix: &Matrix, comm: Option<&Communicator>) -> Result<Self> {
        let layout = &*matrix.data.layout;
        ensure_room(16 * layout.faces())?;
        let mut forest = Forest::new(layout.faces());
        for (face, others) in matrix.data.blocks.pattern.neighbours.iter().enumerate() {
            let earlier = others.iter().map(|&other| other as usize).take_while(|&other| other < face);
            earlier.for_each(|other| forest.join(face, other));
        }
        let (mut numbers, shared) = match comm.zip(matrix.distribution()) {
            Some((comm, rows)) => shared_pieces(comm, layout, rows, &mut forest)?,
            None => (BTreeMap::new(), 0),
        };
        let mut pieces = Self { runs: Vec::new(), count: shared, shared };
        let mut last_root = None;
        for face in 0..layout.faces() {
            let root = forest.root(face);
            if last_root.replace(root) != Some(root) {
                ensure_room(if numbers.len() % 1024 == 1023 { 1 << 16 } else { 0 })?;
                let piece = *numbers.entry(root).or_insert(pieces.count);
                pieces.count = pieces.count.max(piece + 1);
                grow(&mut pieces.runs, 1)?;
                pieces.runs.push(Run { faces: face..face, unknowns: layout.range(face), piece });
            }
            let run = pieces.runs.last_mut().expect("the first face begins a run");
            run.faces.end = face + 1;
            run.unknowns.end = layout.range(face).end;
        }
        Ok(pieces)
    }

    /// For each piece, the sum of the terms of its runs on all ranks.
    pub(super) fn sums(&self, inner: InnerProduct, mut term: impl FnMut(&Run) -> Complex) -> Vec<Complex> {
        let mut sums = vec![Complex::ZERO; self.count];
        self.runs.iter().for_each(|run| sums[run.piece] += term(run));
        if self.shared > 0 {
            inner.sum(bytemuck::cast_slice_mut(&mut sums[..self.shared]));
        }
        sums
    }

    /// The same for real terms.
    pub(super) fn totals(&self, inner: InnerProduct, mut term: impl FnMut(&Run) -> f64) -> Vec<f64> {
        self.sums(inner, |run| term(run).into()).into_iter().map(|sum| sum.re).collect()
    }

    /// The pieces that this rank answers for in a count over all ranks.
    pub(super) fn counted(&self, inner: InnerProduct) -> Range<usize> {
        if inner.0.is_none_or(|comm| comm.rank() == 0) { 0..self.count } else { self.shared..self.count }
    }

    pub(super) fn bytes(&self) -> usize {
        bytes_of(&self.runs)
    }
}

/// The number of each root of `forest` whose piece goes on beyond this rank, and the count of such pieces on all ranks.
fn shared_pieces(
    comm: &Communicator,
    layout: &Layout,
    rows: &Distribution,
    forest: &mut Forest,
) -> Result<(BTreeMap<usize, usize>, usize)> {
    // A root is named on all ranks by its face, plus the first row of its rank.
    let first = rows.own().start;
    let mut name_of = |unknown: usize| match layout.face_of[unknown] {
        NONE => -1,
        face => first + forest.root(face as usize) as i64,
    };
    ensure_room(48 * rows.entries.len())?;
    let mut reached = Vec::from_iter(rows.entries.iter().map(|&(row, column, _)| (column, name_of(row as usize))));
    reached.sort_unstable();
    reached.dedup();
    let inbox = comm.post(reached.iter().map(|&(column, name)| (rows.owner(column), [column as f64, name as f64])))?;
    let links = inbox.records().map(|(_, [column, name])| [name as i64, name_of((column as i64 - first) as usize)]);
    let mut links = Vec::from_iter(links.filter(|names| names.iter().all(|&name| name >= 0)));
    links.sort_unstable();
    links.dedup();

    let all_links = comm.gather(links.as_flattened().iter().map(|&name| name as f64).collect())?.concat();
    let (numbers, count) = number_pieces(&all_links);
    let mut answers = vec![vec![count as f64]; comm.ranks()];
    numbers.into_iter().for_each(|(name, piece)| answers[rows.owner(name)].extend([name as f64, piece as f64]));
    let answer = comm.scatter(answers)?;
    let numbers =
        answer[1..].as_chunks().0.iter().map(|&[name, piece]| ((name as i64 - first) as usize, piece as usize));
    Ok((numbers.collect(), answer[0] as usize))
}

/// The piece of each name in a list of linked pairs, and the count of the pieces.
fn number_pieces(links: &[f64]) -> (Vec<(i64, usize)>, usize) {
    let mut names = Vec::from_iter(links.iter().map(|&name| name as i64));
    names.sort_unstable();
    names.dedup();
    let place = |name: f64| names.partition_point(|&other| other < name as i64);
    let mut forest = Forest::new(names.len());
    links.as_chunks().0.iter().for_each(|&[one, other]| forest.join(place(one), place(other)));
    let roots = Vec::from_iter((0..names.len()).filter(|&at| forest.root(at) == at));
    let pieces = (0..names.len()).map(|at| forest.root(at)).map(|root| roots.partition_point(|&other| other < root));
    (names.iter().copied().zip(pieces).collect(), roots.len())
}
