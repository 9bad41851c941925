//! The sweeps of a light level, with its parts dealt out to threads.

use super::pattern::RowPattern;
use super::rows::{CgVectors, Direction, Rows, Stored, sweep_rows};
use super::singles::Singles;
use crate::dense::add_scaled;
use crate::light::order::MOST_PARTS;
use crate::runtime::{Lists, Threads, bytes_of, runs_of, span};
use crate::simd::{Field, Scalar, with_scalar};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The unknowns that are scaled and then swept while they are in the nearest cache.
const STRETCH: usize = 1024;

pub(crate) struct Schedule {
    field: Field,
    /// Where the unknowns of each face start, and the size of every face, if they all have the same.
    starts: Vec<u32>,
    size: Option<usize>,
    pub(crate) lower: RowPattern,
    pub(crate) diagonal: RowPattern,
    pub(crate) transfer: RowPattern,
    coarse_len: usize,
    /// Those of the first half, rounded up, touch no face in common, and neither do the others.
    parts: Vec<Part>,
}

struct Part {
    stretches: Vec<Range<usize>>,
    /// The coarse unknowns that it reaches.
    band: Range<usize>,
    /// Its entries of the scratch: a sum for each of those, and then room for a copy of a stretch.
    scratch: Range<usize>,
}

/// What one sweep does. Forward it scales, substitutes and restricts. Backward it prolongs, substitutes with the
/// transpose, and scales back.
#[derive(Default)]
pub(crate) struct Pass<'a> {
    /// The identity less the scaling, each block by columns.
    pub(crate) scaling: Option<&'a Singles>,
    /// The strictly lower triangle of a matrix with a unit diagonal.
    pub(crate) triangle: Option<&'a Singles>,
    /// With the coarse vector, which a sweep forward writes.
    pub(crate) transfer: Option<(&'a Singles, &'a mut [f64])>,
    pub(crate) cg: Option<CgUpdate<'a>>,
}

/// The vectors r, p and x of CG in Eisenstat's form, with a coefficient c.
///
/// A sweep backward sets p = r + c p + the prolongation, and adds that to the swept vector before it substitutes.
/// A sweep forward replaces the swept t by p - t, substitutes to y, sets x += c t and r -= c (t + y), and restricts r.
pub(crate) struct CgUpdate<'a> {
    pub(crate) residual: &'a mut [f64],
    pub(crate) direction: &'a mut [f64],
    pub(crate) solution: &'a mut [f64],
    pub(crate) coefficient: f64,
}

/// What all parts of a sweep work on.
struct Shared<'a, T> {
    rows: Rows<'a, T>,
    scaling: Option<Stored<'a>>,
    scratch: *mut T,
}

// SAFETY: `Schedule::new` has checked that parts which run at the same time touch no face in common.
unsafe impl<T> Sync for Shared<'_, T> {}

impl Schedule {
    /// `lower` has the earlier faces that each is coupled to, and `reached` its coarse unknowns. `parts` follow one
    /// another and cover the faces.
    pub(crate) fn new(
        field: Field,
        starts: Vec<u32>,
        lower: Lists,
        reached: Lists,
        coarse_len: usize,
        parts: &[Range<usize>],
    ) -> Self {
        let faces = lower.len();
        assert!(
            starts[0] == 0 && starts.is_sorted() && parts.len() <= MOST_PARTS && parts[parts.len() - 1].end == faces
        );
        assert!(parts[0].start == 0 && parts.windows(2).all(|pair| pair[0].end == pair[1].start));
        let (first, second) = parts.split_at(parts.len().div_ceil(2));
        assert!(are_independent(&lower, first) && are_independent(&lower, second));
        let mut sizes = starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize);
        let size = sizes.next().filter(|&first| sizes.all(|size| size == first));
        let mut scratch_len = 0;
        let part = |faces: &Range<usize>| {
            let runs = runs_of(faces.len(), STRETCH, |k| span(&starts, faces.start + k).len());
            let stretches = Vec::from_iter(runs.into_iter().map(|run| faces.start + run.start..faces.start + run.end));
            let longest = stretches.iter().map(|faces| starts[faces.end] - starts[faces.start]).max().unwrap_or(0);
            let columns =
                &reached.items()[reached.offsets()[faces.start] as usize..reached.offsets()[faces.end] as usize];
            let band = columns.iter().min().map_or(0, |&first| first as usize)
                ..columns.iter().max().map_or(0, |&last| last as usize + 1);
            assert!(band.end <= coarse_len);
            let scratch = scratch_len..scratch_len + band.len() + longest as usize;
            scratch_len = scratch.end;
            Part { stretches, band, scratch }
        };
        let parts = parts.iter().map(part).collect();
        let diagonal = Lists::from_parts((0..=faces as u32).collect(), (0..faces as u32).collect());
        Self {
            lower: RowPattern::of_faces(lower, &starts, size),
            diagonal: RowPattern::of_faces(diagonal, &starts, size),
            transfer: RowPattern::of_columns(reached, &starts, size),
            field,
            starts,
            size,
            coarse_len,
            parts,
        }
    }

    pub(crate) fn field(&self) -> Field {
        self.field
    }

    pub(crate) fn faces(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub(crate) fn unknowns(&self, faces: Range<usize>) -> Range<usize> {
        self.starts[faces.start] as usize..self.starts[faces.end] as usize
    }

    /// The entries of the vector that is swept.
    pub(crate) fn len(&self) -> usize {
        self.unknowns(0..self.faces()).len()
    }

    pub(crate) fn coarse_len(&self) -> usize {
        self.coarse_len
    }

    pub(crate) fn scratch_len(&self) -> usize {
        self.parts[self.parts.len() - 1].scratch.end
    }

    pub(crate) fn bytes(&self) -> usize {
        let stretches: usize = self.parts.iter().map(|part| bytes_of(&part.stretches)).sum();
        self.lower.bytes() + self.diagonal.bytes() + self.transfer.bytes() + bytes_of(&self.starts) + stretches
    }

    /// Sweeps `x`. Forward it returns the squared norm of what it restricts. Backward it returns tᴴ (2 p - t), where p
    /// is what it adds and t is the result. No sum depends on the number of threads.
    pub(crate) fn sweep(
        &self,
        threads: &Threads,
        direction: Direction,
        mut pass: Pass,
        x: &mut [f64],
        scratch: &mut [f64],
    ) -> f64 {
        let total = with_scalar!(self.field, T => {
            let shared = self.shared::<T>(&mut pass, x, scratch);
            self.sweep_parts(threads, direction, &shared)
        });
        if let Some((_, coarse)) = pass.transfer.filter(|_| direction == Direction::Forward) {
            coarse.fill(0.0);
            let parts = self.field.parts();
            for Part { band, scratch: own, .. } in &self.parts {
                add_scaled(
                    &mut coarse[parts * band.start..parts * band.end],
                    1.0,
                    &scratch[parts * own.start..][..parts * band.len()],
                );
            }
        }
        total
    }

    /// Checks the length of every array.
    fn shared<T: Scalar>(&self, pass: &mut Pass, x: &mut [f64], scratch: &mut [f64]) -> Shared<'_, T> {
        let entries = |vector: &mut [f64], len: usize| {
            assert_eq!(vector.len(), T::PARTS * len);
            T::of_doubles_mut(vector).as_mut_ptr()
        };
        let stored =
            |pattern, singles: &Singles| Stored { pattern, values: singles.start::<T>(RowPattern::len(pattern)) };
        let y = entries(x, self.len());
        let rows = Rows {
            starts: &self.starts,
            size: self.size,
            blocks: pass.triangle.map(|triangle| stored(&self.lower, triangle)),
            columns: pass.transfer.as_ref().map(|(transfer, _)| stored(&self.transfer, transfer)),
            x: y,
            y,
            coarse: pass.transfer.as_mut().map_or(std::ptr::null_mut(), |(_, coarse)| entries(coarse, self.coarse_len)),
            cg: pass.cg.as_mut().map(|update| CgVectors {
                residual: entries(update.residual, self.len()),
                direction: entries(update.direction, self.len()),
                solution: entries(update.solution, self.len()),
                coefficient: update.coefficient,
            }),
        };
        let scaling = pass.scaling.map(|scaling| stored(&self.diagonal, scaling));
        Shared { rows, scaling, scratch: entries(scratch, self.scratch_len()) }
    }

    fn sweep_parts<T: Scalar>(&self, threads: &Threads, direction: Direction, shared: &Shared<T>) -> f64 {
        let totals = [const { AtomicU64::new(0) }; MOST_PARTS];
        let middle = self.parts.len().div_ceil(2);
        let mut halves = [0..middle, middle..self.parts.len()];
        if direction == Direction::Backward {
            halves.reverse();
        }
        for half in halves {
            threads.for_each(half.clone(), &|turn| {
                // A sweep starts with the parts that the one before has left in the cache.
                let index = if direction == Direction::Forward { turn } else { half.start + half.end - 1 - turn };
                // SAFETY: `shared` has checked the arrays, and the parts of one half touch no face in common.
                let total = unsafe { self.sweep_part(&self.parts[index], direction, shared) };
                totals[index].store(total.to_bits(), Relaxed);
            });
        }
        totals.iter().map(|total| f64::from_bits(total.load(Relaxed))).sum()
    }

    /// # Safety
    /// No other thread uses the faces that the part touches, or its scratch.
    unsafe fn sweep_part<T: Scalar>(&self, part: &Part, direction: Direction, shared: &Shared<T>) -> f64 {
        let sums = shared.scratch.add(part.scratch.start);
        let scale = |faces: &Range<usize>, direction: Direction| {
            let Some(scaling) = shared.scaling else { return };
            let unknowns = self.unknowns(faces.clone());
            let copy = sums.add(part.band.len());
            copy.copy_from_nonoverlapping(shared.rows.y.add(unknowns.start), unknowns.len());
            let x = copy.wrapping_sub(unknowns.start);
            sweep_rows(
                &Rows { blocks: Some(scaling), columns: None, cg: None, x, ..shared.rows },
                direction,
                faces.clone(),
            );
        };
        let mut total = 0.0;
        if direction == Direction::Forward {
            sums.write_bytes(0, part.band.len());
            let rows = Rows { coarse: sums.wrapping_sub(part.band.start), ..shared.rows };
            for faces in &part.stretches {
                scale(faces, Direction::Backward);
                total += sweep_rows(&rows, direction, faces.clone());
            }
        } else {
            for faces in part.stretches.iter().rev() {
                total += sweep_rows(&shared.rows, direction, faces.clone());
                scale(faces, Direction::Forward);
            }
        }
        total
    }
}

/// Whether no face is touched by two of the parts, and each row reaches only earlier faces.
fn are_independent(lower: &Lists, parts: &[Range<usize>]) -> bool {
    let mut users = vec![u8::MAX; lower.len()];
    (0..).zip(parts).all(|(part, faces)| {
        let mut takes = |face: usize| [part, u8::MAX].contains(&std::mem::replace(&mut users[face], part));
        faces.clone().all(|face| {
            takes(face) && lower[face].iter().all(|&other| (other as usize) < face && takes(other as usize))
        })
    })
}
