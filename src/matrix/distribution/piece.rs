//! What one rank has of a matrix, in units that can go to any rank.
//!
//! The units are its faces, then its masked unknowns, then the ghosts: other ranks' units in its columns. Of the copies
//! of a unit, one is its *home*, which decides for all.

use super::couplings::{check_flags, owner};
use crate::error::{Result, fail, require};
use crate::matrix::MatrixData;
use crate::mesh::{Flags, HostArray, NONE, check_finite, check_length};
use crate::ranks::Communicator;
use crate::runtime::{Lists, ensure_room, filled, grow};
use crate::simd::Complex;
use std::ops::Range;

/// So many consecutive face numbers are looked up on one rank, which keeps the messages few.
const NUMBERS_IN_A_RUN: i64 = 1024;

/// A rank's entries in other ranks' columns, as compressed rows with global columns.
#[derive(Clone, Copy)]
pub(crate) struct Outside<'a> {
    pub(crate) offsets: &'a [i64],
    pub(crate) columns: &'a [i64],
    pub(crate) values: &'a [f64],
    pub(crate) flags: Flags,
}

impl<'a> Outside<'a> {
    fn span(&self, row: u32) -> Range<usize> {
        HostArray::new("row_offsets", self.offsets, self.flags).span(row as usize)
    }

    pub(super) fn columns(&self, row: u32) -> &'a [i64] {
        &self.columns[self.span(row)]
    }

    pub(super) fn values(self, row: u32) -> impl Iterator<Item = Complex> {
        self.span(row).map(move |at| self.flags.field().get(self.values, at))
    }

    /// Returns the distinct columns, ascending.
    fn check(&self, matrix: &MatrixData, (rank, first_rows): (usize, &[i64])) -> Result<Vec<i64>> {
        check_flags(self.flags)?;
        let (n, base) = (matrix.layout.mesh.unknowns(), self.flags.base());
        let count = HostArray::new("row_offsets", self.offsets, self.flags).first(n + 1)?.check_offsets()?;
        check_length("columns", self.columns.len(), count)?;
        let parts = self.flags.field().parts();
        check_length("values", self.values.len() / parts, count)?;
        let own = first_rows[rank] + base..first_rows[rank + 1] + base;
        let (all, mut distinct, mut last) = (base..first_rows[first_rows.len() - 1] + base, Vec::new(), &[][..]);
        for row in 0..n as u32 {
            let (columns, span) = (self.columns(row), self.span(row));
            let place = |k: usize| format!("row {}, column {} of the matrix", own.start + i64::from(row), columns[k]);
            if matrix.layout.face_of[row as usize] != NONE {
                check_finite(&self.values[parts * span.start..parts * span.end], |k| place(k / parts))?;
            }
            if std::mem::replace(&mut last, columns) == columns {
                continue;
            }
            if let Some(k) = columns.iter().position(|column| !all.contains(column) || own.contains(column)) {
                fail!(InvalidArgument, "{} is not in the columns of another rank", place(k));
            }
            grow(&mut distinct, columns.len())?;
            distinct.extend(columns);
        }
        distinct.sort_unstable();
        distinct.dedup();
        distinct.shrink_to_fit();
        Ok(distinct)
    }
}

/// A rank, and its number for a unit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Home {
    pub(crate) rank: u32,
    unit: u32,
}

pub(crate) struct Piece<'a> {
    pub(crate) matrix: &'a MatrixData,
    pub(super) outside: Option<Outside<'a>>,
    rank: u32,
    /// Ascending.
    masked: Vec<u32>,
    pub(crate) homes: Vec<Home>,
    /// Those of the ghosts, with 0 for a masked unknown.
    ghost_sizes: Vec<u32>,
    /// The distinct columns outside, ascending, and the ghost of each with its place there.
    columns: Vec<i64>,
    places: Vec<(u32, u32)>,
    /// For each face, the ghost faces in its rows, ascending.
    pub(super) ghosts_of: Lists,
}

impl<'a> Piece<'a> {
    /// One that has no ghosts, and is the home of all its units.
    pub(super) fn alone(comm: &Communicator, matrix: &'a MatrixData) -> Result<Self> {
        let (layout, rank) = (&*matrix.layout, comm.rank() as u32);
        ensure_room(128 * (layout.faces() + layout.mesh.unknowns() - layout.len()))?;
        let masked = Vec::from_iter((0..).zip(&layout.face_of).filter(|(_, face)| **face == NONE).map(|(at, _)| at));
        let homes = (0..(layout.faces() + masked.len()) as u32).map(|unit| Home { rank, unit }).collect();
        let ghosts_of = Lists::from_parts(vec![0; layout.faces() + 1], Vec::new());
        let (ghost_sizes, columns, places) = Default::default();
        Ok(Self { matrix, outside: None, rank, masked, homes, ghost_sizes, columns, places, ghosts_of })
    }

    /// Whole rows: a diagonal block and the rest. Those of rank r start at `first_rows[r]`.
    pub(crate) fn of_rows(
        comm: &Communicator,
        matrix: &'a MatrixData,
        outside: Outside<'a>,
        first_rows: &[i64],
    ) -> Result<Self> {
        let mut piece = Self { outside: Some(outside), ..Self::alone(comm, matrix)? };
        let columns = outside.check(matrix, (comm.rank(), first_rows))?;
        let questions = columns.iter().map(|column| {
            let column = column - outside.flags.base();
            let rank = owner(first_rows, column);
            (rank, [(column - first_rows[rank]) as f64])
        });
        let describe = |&(_, [unknown]): &(usize, [f64; 1])| {
            let (unit, place) = piece.locate(unknown as u32);
            [unit as f64, place as f64, piece.size(unit) as f64]
        };
        let answers = comm.ask(questions.clone(), |asked| Ok(asked.iter().map(describe).collect()))?;
        let found = questions
            .zip(&answers)
            .map(|((rank, _), &[unit, _, size])| (Home { rank: rank as u32, unit: unit as u32 }, size as u32));
        let mut ghosts = Vec::from_iter(found.clone());
        ghosts.dedup();
        ghosts.sort_unstable();
        ghosts.dedup();
        let unit_of = |ghost| (piece.homes.len() + ghosts.partition_point(|&other| other < ghost)) as u32;
        piece.places = found.zip(&answers).map(|(ghost, answer)| (unit_of(ghost), answer[1] as u32)).collect();
        piece.homes.extend(ghosts.iter().map(|ghost| ghost.0));
        (piece.ghost_sizes, piece.columns) = (ghosts.iter().map(|ghost| ghost.1).collect(), columns);

        let (mut ghosts_of, mut list) = (Lists::new(), Vec::new());
        for rows in matrix.layout.unknowns.iter() {
            let mut last = &[][..];
            for columns in rows.iter().map(|&row| outside.columns(row)) {
                if std::mem::replace(&mut last, columns) != columns {
                    list.extend(piece.find(columns).map(|(unit, _)| unit as u32));
                }
            }
            list.retain(|&unit| piece.size(unit as usize) > 0);
            ghosts_of.reserve(list.len())?;
            ghosts_of.push_set(&mut list);
        }
        Ok(Self { ghosts_of, ..piece })
    }

    /// A term of a sum, in which ranks share the faces that have the same number. The first of them is the home.
    pub(crate) fn of_part(comm: &Communicator, matrix: &'a MatrixData, numbers: &[i64]) -> Result<Self> {
        let (mut piece, mesh) = (Self::alone(comm, matrix)?, &matrix.layout.mesh);
        // The face of each unknown, and its place there.
        let mut seats = filled(mesh.unknowns(), [NONE; 2])?;
        for (face, unknowns) in (0..).zip(mesh.faces.iter()) {
            for (place, &unknown) in (0..).zip(unknowns) {
                let [other, _] = std::mem::replace(&mut seats[unknown as usize], [face, place]);
                let [unknown, face, earlier] = [unknown, face, other].map(|index| mesh.number(index as usize));
                require!(
                    other == NONE,
                    "unknown {unknown} is on faces {earlier} and {face}, so no face number names it: hand over rows"
                );
            }
        }
        let seated = (0..piece.homes.len()).map(|unit| (unit, seats[piece.unknowns(unit)[0] as usize]));
        let seated = Vec::from_iter(seated.filter(|(_, [face, _])| *face != NONE));
        let questions = Vec::from_iter(seated.iter().map(|&(unit, [face, place])| {
            let number = numbers[face as usize];
            let is_masked = mesh.faces[face as usize].iter().map(|&at| matrix.layout.face_of[at as usize] == NONE);
            let shape = is_masked.fold(1, |hash, is_masked| (3 * hash + u64::from(is_masked)) % ((1 << 52) - 47));
            let rank = number.div_euclid(NUMBERS_IN_A_RUN).rem_euclid(comm.ranks() as i64) as usize;
            (rank, [(number >> 32) as f64, f64::from(number as u32), place.into(), shape as f64, unit as f64])
        }));
        for (&(unit, _), [rank, home]) in seated.iter().zip(comm.ask(questions.iter().copied(), first_holders)?) {
            piece.homes[unit] = Home { rank: rank as u32, unit: home as u32 };
        }
        Ok(piece)
    }

    pub(crate) fn faces(&self) -> usize {
        self.matrix.layout.faces()
    }

    /// The units that are not ghosts.
    pub(super) fn own_units(&self) -> usize {
        self.faces() + self.masked.len()
    }

    pub(crate) fn is_home(&self, unit: usize) -> bool {
        self.homes[unit] == Home { rank: self.rank, unit: unit as u32 }
    }

    /// The free unknowns of a unit.
    pub(crate) fn size(&self, unit: usize) -> usize {
        match unit.checked_sub(self.own_units()) {
            Some(ghost) => self.ghost_sizes[ghost] as usize,
            None if unit < self.faces() => self.matrix.blocks.pattern.size(unit),
            None => 0,
        }
    }

    /// The host's unknowns in a unit that is no ghost.
    pub(super) fn unknowns(&self, unit: usize) -> &[u32] {
        unit.checked_sub(self.faces()).map_or_else(|| &self.matrix.layout.unknowns[unit], |at| &self.masked[at..=at])
    }

    /// The unit of one of the host's unknowns, and its place there.
    pub(super) fn locate(&self, unknown: u32) -> (usize, usize) {
        let layout = &self.matrix.layout;
        match layout.face_of[unknown as usize] {
            NONE => (self.faces() + self.masked.partition_point(|&other| other < unknown), 0),
            face => (face as usize, layout.ours(unknown as usize) - layout.range(face as usize).start),
        }
    }

    /// As `locate`, for columns outside.
    pub(super) fn find(&self, columns: &[i64]) -> impl Iterator<Item = (usize, usize)> {
        columns.iter().scan(0, |at, column| {
            let follows = self.columns.get(*at + 1) == Some(column);
            *at = if follows { *at + 1 } else { self.columns.partition_point(|other| other < column) };
            Some((self.places[*at].0 as usize, self.places[*at].1 as usize))
        })
    }

    /// The faces in the rows of a face, itself among them, and the ghosts.
    pub(crate) fn row(&self, face: usize) -> [&[u32]; 2] {
        [&self.matrix.blocks.pattern.neighbours[face], &self.ghosts_of[face]]
    }

    /// For each unit, the value that `of_home` gives for it at its home.
    pub(crate) fn ask_homes(&self, comm: &Communicator, of_home: impl Fn(usize) -> i64) -> Result<Vec<i64>> {
        let away = self.homes.iter().filter(|home| home.rank != self.rank);
        let answer = |&(_, [unit]): &(usize, [f64; 1])| [of_home(unit as usize) as f64];
        let questions = away.map(|home| (home.rank as usize, [home.unit.into()]));
        let mut answers = comm.ask(questions, |asked| Ok(asked.iter().map(answer).collect()))?.into_iter();
        let value = |home: &Home| match home.rank == self.rank {
            true => of_home(home.unit as usize),
            false => answers.next().expect("an answer for each question")[0] as i64,
        };
        Ok(self.homes.iter().map(value).collect())
    }
}

/// A question is the halves of a face's number, the place of a unit on it, a hash of its mask, and the unit.
fn first_holders(asked: &[(usize, [f64; 5])]) -> Result<Vec<[f64; 2]>> {
    let keys = asked.iter().map(|&(_, [high, low, place, ..])| ((high as i64) << 32 | low as i64, place as u32));
    let mut order = Vec::from_iter(keys.zip(0usize..));
    order.sort_unstable();
    let mut answers = vec![[0.0; 2]; asked.len()];
    for copies in order.chunk_by(|a, b| a.0 == b.0) {
        let ((number, _), (first, [.., shape, unit])) = (copies[0].0, asked[copies[0].1]);
        for &(_, at) in copies {
            let (rank, [.., other, _]) = asked[at];
            require!(
                other == shape,
                "face {number} has other unknowns, or other masked ones, on rank {first} than on rank {rank}"
            );
            answers[at] = [first as f64, unit];
        }
    }
    Ok(answers)
}
