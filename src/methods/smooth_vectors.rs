//! The smooth vectors that are known before the set-up: the host's, or those that its geometry or its matrix reveals.

use crate::error::{Result, require};
use crate::matrix::{MatrixData, Oriented};
use crate::mesh::Basis;
use crate::multilevel::SmoothVectors;
use crate::ranks::Communicator;
use crate::runtime::noise;
use crate::simd::{Complex, Field, Scalar};

/// The most components that are looked for when the host names none: those of a compressible flow in 3D.
const MOST_COMPONENTS: usize = 5;
/// A vector is a constant if, in most rows, the terms of A v cancel to this share of their size.
const CANCELLATION: f64 = 0.02;

/// What a matrix and its mesh reveal about their smooth vectors.
#[derive(Clone, Copy)]
pub(crate) struct ConstantTests {
    /// For each of [`FaceLayout::usual`], how far the matrix is from annihilating its constants.
    pub(crate) defects: [f64; 4 * MOST_COMPONENTS],
    /// A point near the mesh, so that coordinates far from zero lose no digits.
    pub(crate) origin: [f64; 3],
}

/// The blocks that the rows of a face have beyond the matrix, on other ranks.
type MoreBlocks<'a> = &'a dyn Fn(usize) -> Vec<Oriented<'a>>;

impl ConstantTests {
    pub(crate) fn new<'a>(matrix: &'a MatrixData, more: MoreBlocks<'a>) -> Self {
        let mut defects = [1.0; _];
        defects
            .iter_mut()
            .zip(FaceLayout::usual(matrix))
            .for_each(|(defect, layout)| *defect = layout.defect(matrix, more));
        Self { defects, origin: Self::origin(matrix) }
    }

    pub(crate) fn origin(matrix: &MatrixData) -> [f64; 3] {
        let (basis, first) = (matrix.layout.mesh.basis.as_ref(), matrix.layout.unknowns.items().first());
        basis.zip(first).and_then(|(basis, &host)| basis.samples(host as usize).next()).unwrap_or_default().0
    }
}

impl<'a> SmoothVectors<'a> {
    /// Those of a matrix that is not distributed.
    pub(crate) fn of_whole(matrix: &'a MatrixData) -> Self {
        Self::known(matrix, || ConstantTests::new(matrix, &|_| Vec::new()))
    }

    /// Those of a matrix or of one rank's rows, whose entries in other ranks' columns it does not look at.
    pub(crate) fn of_rows(matrix: &'a MatrixData, comm: Option<&Communicator>) -> Result<Self> {
        match comm {
            Some(comm) => Self::agreed(comm, matrix, ConstantTests::new(matrix, &|_| Vec::new())),
            None => Ok(Self::of_whole(matrix)),
        }
    }

    /// Those of one rank, from the best evidence that any rank has for each kind of constant, and with one origin for
    /// all. A rank without unknowns goes along with the others.
    pub(crate) fn agreed(comm: &Communicator, matrix: &'a MatrixData, mut tests: ConstantTests) -> Result<Self> {
        let is_empty = matrix.layout.len() == 0;
        tests.defects = comm.all_reduce_max(tests.defects.map(|defect| -defect))?.map(|negated| -negated);
        tests.origin = comm.all_reduce_max(if is_empty { [f64::MIN; 3] } else { tests.origin })?;
        let known = if is_empty { Self::none() } else { Self::known(matrix, || tests) };
        let own = known.count;
        let count = comm.all_reduce_max([own as f64])?[0] as usize;
        require!(is_empty || own == count, "the mesh has {own} smooth vector(s), but that of another rank has {count}");
        Ok(if is_empty { Self::new(count, "on other ranks", |_, _| {}) } else { known })
    }

    /// The host's smooth vectors, or those that the tests for constants reveal.
    fn known(matrix: &'a MatrixData, tests: impl FnOnce() -> ConstantTests) -> Self {
        if let Some(given) = Self::given(matrix) {
            return given;
        }
        let (mesh, tests) = (&matrix.layout.mesh, tests());
        match (Self::recognized(matrix, &tests), &mesh.basis) {
            (found, None) => found.unwrap_or_else(Self::none),
            // The basis alone cannot tell components that the host has not named.
            (Some(found), _) if found.count > 1 && mesh.components.is_none() => found,
            (_, Some(basis)) => Self::polynomials(matrix, basis, tests.origin),
        }
    }

    /// `fill` gets each unknown's face, its place on the face and the host's index.
    fn from_fn(
        matrix: &'a MatrixData,
        count: usize,
        origin: &'static str,
        fill: impl Fn([usize; 3], &mut [f64]) + Sync + 'a,
    ) -> Self {
        let fill = move |face: usize, rows: &mut [f64]| {
            for (k, &host) in matrix.layout.unknowns[face].iter().enumerate() {
                fill([face, k, host as usize], &mut rows[k * count..][..count]);
            }
        };
        Self::new(count, origin, fill)
    }

    pub(crate) fn given(matrix: &'a MatrixData) -> Option<Self> {
        let (vectors, n) = (matrix.layout.mesh.smooth_vectors.as_ref()?, matrix.layout.mesh.unknowns());
        let fill = move |[_, _, host]: [usize; 3], row: &mut [f64]| {
            (0..).zip(row).for_each(|(j, value)| *value = vectors[j * n + host])
        };
        Some(Self::from_fn(matrix, vectors.len() / n, "given", fill))
    }

    /// The constant and the coordinates about `origin`, for each component.
    pub(crate) fn polynomials(matrix: &'a MatrixData, basis: &'a Basis, origin: [f64; 3]) -> Self {
        let (layout, each) = (&*matrix.layout, 1 + basis.dim);
        let components = layout.mesh.components.as_ref();
        let count = each * components.map_or(1, |(count, _)| *count);
        let mut vectors = Self::from_fn(matrix, count, "from the basis", move |[face, _, host], row| {
            let row = &mut row[each * components.map_or(0, |(_, of)| usize::from(of[host]))..][..each];
            for (point, weight) in basis.samples(host).filter(|_| !layout.sources[face].is_empty()) {
                row[0] += weight;
                row[1..]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(axis, value)| *value += weight * (point[axis] - origin[axis]));
            }
        });
        vectors.per_component = each;
        vectors.optional = if count == each { basis.dim } else { 0 };
        vectors
    }

    /// Gives the unknowns on no face independent entries, so that a level which keeps nothing but these vectors
    /// still holds their constraints.
    pub(crate) fn spanning_constraints(self, matrix: &'a MatrixData) -> Self {
        let (count, origin) = (self.count, self.origin);
        let fill = move |face: usize, rows: &mut [f64]| {
            self.write(face, Field::Real, rows);
            if matrix.layout.sources[face].is_empty() {
                let unknown = matrix.layout.range(face).start;
                (unknown * count..)
                    .zip(rows)
                    .for_each(|(at, value)| *value = noise(at) * matrix.equilibration.columns[unknown]);
            }
        };
        Self::new(count, origin, fill)
    }

    /// The constants, if the matrix nearly annihilates those of some usual layout of a face.
    pub(crate) fn recognized(matrix: &'a MatrixData, tests: &ConstantTests) -> Option<Self> {
        let mut scored: Vec<(FaceLayout, f64)> = FaceLayout::usual(matrix).zip(tests.defects).collect();
        let least = scored.iter().map(|(_, defect)| *defect).fold(f64::MAX, f64::min);
        // The constant of a vector field is the sum of those of its components, so prefer the most that fit as well.
        scored.retain(|(_, defect)| *defect <= CANCELLATION && *defect <= 4.0 * least + 1e-10);
        let (layout, _) = scored.into_iter().max_by_key(|(layout, _)| layout.components)?;
        let origin = if layout.modal { "found: the first mode" } else { "found: all ones" };
        let fill = move |[face, k, _]: [usize; 3], row: &mut [f64]| {
            layout.component(FaceLayout::size_of(matrix, face), k).into_iter().for_each(|j| row[j] = 1.0)
        };
        let mut constants = Self::from_fn(matrix, layout.components, origin, fill);
        constants.are_constants = true;
        Some(constants)
    }
}

/// A guess at how a face holds its components.
#[derive(Clone, Copy)]
struct FaceLayout {
    components: usize,
    interleaved: bool,
    modal: bool,
}

impl FaceLayout {
    fn usual(matrix: &MatrixData) -> impl Iterator<Item = Self> {
        let counts = matrix.layout.mesh.components.as_ref().map_or(1..=MOST_COMPONENTS, |(count, _)| *count..=*count);
        let kinds = [(false, false), (false, true), (true, false), (true, true)];
        let layouts = counts
            .flat_map(move |components| kinds.map(|(interleaved, modal)| Self { components, interleaved, modal }));
        layouts.filter(|layout| layout.components > 1 || !layout.interleaved)
    }

    /// None for an unknown on no face.
    fn size_of(matrix: &MatrixData, face: usize) -> Option<usize> {
        (!matrix.layout.sources[face].is_empty()).then(|| matrix.layout.range(face).len())
    }

    /// The component whose constant has a one at unknown `k` of a face of this size.
    fn component(self, size: Option<usize>, k: usize) -> Option<usize> {
        let count = self.components;
        let size = size.filter(|size| size % count == 0)?;
        let (component, mode) =
            if self.interleaved { (k % count, k / count) } else { (k / (size / count), k % (size / count)) };
        (!self.modal || mode == 0).then_some(component)
    }

    /// The median, over a sample of faces, of |A v| / |A| |v| for the worst of the constants.
    fn defect<'a>(self, matrix: &'a MatrixData, more: MoreBlocks<'a>) -> f64 {
        let (pattern, scale) = (&*matrix.blocks.pattern, &matrix.equilibration.columns);
        let sample =
            (0..pattern.faces().min(64)).map(|k| (2 * k + 1) * pattern.faces() / (2 * pattern.faces().min(64)));
        let mut defects = Vec::new();
        // The row of a pressure sees only the mean of each face, and so cancels in the wrong layouts too.
        let is_telling =
            |&face: &usize| (2..=256).contains(&pattern.neighbours[face].len()) && !matrix.is_lone_constraint(face);
        for face in sample.filter(is_telling) {
            let own = pattern.row(face).map(|at| (matrix.blocks.block(face, at), Self::size_of(matrix, at.0)));
            let blocks = own.chain(more(face).into_iter().map(|block| (block, Some(block.cols()))));
            let scales = &scale[pattern.range(face)][..pattern.size(face).min(32)];
            // For each component and row, the sum of the terms and the sum of their sizes.
            let mut sums = vec![(Complex::ZERO, 0.0); self.components * scales.len()];
            for (block, size) in blocks {
                for (k, component) in (0..block.cols()).filter_map(|k| Some((k, self.component(size, k)?))) {
                    for (row, (sum, size)) in sums[component * scales.len()..][..scales.len()].iter_mut().enumerate() {
                        (*sum, *size) = (*sum + block.get(row, k), *size + block.get(row, k).abs());
                    }
                }
            }
            let total = |rows: &[(Complex, f64)]| {
                rows.iter().zip(scales).fold((0.0, 0.0), |(left, all), (&(sum, size), scale)| {
                    (left + sum.abs() * scale, all + size * scale)
                })
            };
            let totals = sums.chunks(scales.len().max(1)).map(total);
            defects.push(totals.map(|(left, size)| if size > 0.0 { left / size } else { 1.0 }).fold(0.0, f64::max));
        }
        defects.sort_by(f64::total_cmp);
        // Faces beside a Dirichlet boundary do not cancel, and on a small mesh they are many.
        defects.get(defects.len() / 3).copied().unwrap_or(1.0)
    }
}
