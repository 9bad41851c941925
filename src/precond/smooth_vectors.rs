//! The vectors that coarse levels must hold: the host's, or those that its geometry or its matrix reveals.

use super::compress::Kept;
use crate::error::Result;
use crate::matrix::{Values, noise};
use crate::mesh::Basis;
use crate::support::zeroed;

/// `count` numbers for each of the matrix's unknowns, one unknown after another.
pub(super) struct SmoothVectors {
    pub(super) count: usize,
    pub(super) values: Vec<f64>,
    /// For the report.
    pub(super) origin: &'static str,
}

/// The most components that are looked for when the host names none.
const MOST_COMPONENTS: usize = 4;
/// A vector is a constant if, in most rows, the terms of A v cancel to this share of their size.
const CANCELLATION: f64 = 0.02;

impl SmoothVectors {
    pub(super) fn kept(&self) -> Kept<'_> {
        Kept { count: self.count, values: &self.values }
    }

    /// `fill` gets each unknown's face, its place on the face and the host's index.
    fn from_fn(
        matrix: &Values,
        count: usize,
        origin: &'static str,
        fill: impl Fn([usize; 3], &mut [f64]),
    ) -> Result<Self> {
        let mut values = zeroed(count * matrix.layout.len())?;
        let mut rows = values.chunks_exact_mut(count);
        for (face, unknowns) in matrix.layout.unknowns.iter().enumerate() {
            unknowns
                .iter()
                .enumerate()
                .zip(&mut rows)
                .for_each(|((k, &host), row)| fill([face, k, host as usize], row));
        }
        Ok(Self { count, values, origin })
    }

    pub(super) fn given(matrix: &Values) -> Result<Option<Self>> {
        let mesh = &matrix.layout.mesh;
        let Some(vectors) = &mesh.smooth_vectors else { return Ok(None) };
        let n = mesh.unknowns();
        let fill = |[_, _, host]: [usize; 3], row: &mut [f64]| {
            (0..).zip(row).for_each(|(j, value)| *value = vectors[j * n + host])
        };
        Self::from_fn(matrix, vectors.len() / n, "given", fill).map(Some)
    }

    /// The constant of each component, and with `linear` each coordinate too.
    pub(super) fn polynomials(matrix: &Values, basis: &Basis, linear: bool) -> Result<Self> {
        let (layout, each) = (&*matrix.layout, if linear { 1 + basis.dim } else { 1 });
        let components = layout.mesh.components.as_ref();
        let count = each * components.map_or(1, |(count, _)| *count);
        // About a point of the mesh, so that coordinates far from the origin lose no digits.
        let origin =
            layout.unknowns.items().first().and_then(|&host| basis.samples(host as usize).next()).unwrap_or_default().0;
        Self::from_fn(matrix, count, "from the basis", |[face, _, host], row| {
            let row = &mut row[each * components.map_or(0, |(_, of)| usize::from(of[host]))..][..each];
            for (point, weight) in basis.samples(host).filter(|_| !layout.sources[face].is_empty()) {
                row[0] += weight;
                row[1..]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(axis, value)| *value += weight * (point[axis] - origin[axis]));
            }
        })
    }

    /// Gives the unknowns on no face independent entries, so that a level which keeps nothing but these vectors
    /// still holds their constraints.
    pub(super) fn spanning_constraints(mut self, matrix: &Values) -> Self {
        for face in (0..matrix.layout.faces()).filter(|&face| matrix.layout.sources[face].is_empty()) {
            let unknown = matrix.layout.range(face).start;
            for at in unknown * self.count..(unknown + 1) * self.count {
                self.values[at] = noise(at) * matrix.survey.columns[unknown];
            }
        }
        self
    }

    /// The constants, if the matrix nearly annihilates those of some usual layout of a face.
    pub(super) fn recognized(matrix: &Values) -> Result<Option<Self>> {
        let counts = matrix.layout.mesh.components.as_ref().map_or(1..=MOST_COMPONENTS, |(count, _)| *count..=*count);
        let layouts = counts
            .flat_map(|count| [(false, false), (false, true), (true, false), (true, true)].map(|kind| (count, kind)));
        let layouts = layouts.filter(|&(count, (interleaved, _))| count > 1 || !interleaved);
        let mut scored: Vec<(FaceLayout, f64)> = layouts
            .map(|(components, (interleaved, modal))| FaceLayout { components, interleaved, modal })
            .map(|layout| (layout, layout.defect(matrix)))
            .collect();
        let least = scored.iter().map(|(_, defect)| *defect).fold(f64::MAX, f64::min);
        // The constant of a vector field is the sum of those of its components, so prefer the most that fit as well.
        scored.retain(|(_, defect)| *defect <= CANCELLATION && *defect <= 4.0 * least + 1e-10);
        let Some((layout, _)) = scored.into_iter().max_by_key(|(layout, _)| layout.components) else { return Ok(None) };
        let origin = if layout.modal { "found: the first mode" } else { "found: all ones" };
        let fill = |[face, k, _]: [usize; 3], row: &mut [f64]| {
            layout.component(matrix, face, k).into_iter().for_each(|j| row[j] = 1.0)
        };
        Self::from_fn(matrix, layout.components, origin, fill).map(Some)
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
    /// The component whose constant has a one at unknown `k` of a face.
    fn component(self, matrix: &Values, face: usize, k: usize) -> Option<usize> {
        let (size, count) = (matrix.layout.range(face).len(), self.components);
        if size % count != 0 || matrix.layout.sources[face].is_empty() {
            return None;
        }
        let (component, mode) =
            if self.interleaved { (k % count, k / count) } else { (k / (size / count), k % (size / count)) };
        (!self.modal || mode == 0).then_some(component)
    }

    /// The median, over a sample of faces, of |A v| / |A| |v| for the worst of the constants.
    fn defect(self, matrix: &Values) -> f64 {
        let (pattern, scale) = (&*matrix.blocks.pattern, &matrix.survey.columns);
        let sample =
            (0..pattern.faces().min(64)).map(|k| (2 * k + 1) * pattern.faces() / (2 * pattern.faces().min(64)));
        let mut defects = Vec::new();
        for face in sample.filter(|&face| (2..=256).contains(&pattern.neighbours[face].len())) {
            let (rows, mut totals) = (matrix.blocks.rows_transposed(face), vec![(0.0, 0.0); self.components]);
            let columns = pattern.row(face).flat_map(|(other, _)| (0..pattern.size(other)).map(move |k| (other, k)));
            let columns: Vec<_> = columns.map(|(other, k)| self.component(matrix, other, k)).collect();
            for (row, scale) in scale[pattern.range(face)].iter().enumerate().take(32) {
                for (component, (left, size)) in totals.iter_mut().enumerate() {
                    let terms =
                        (0..columns.len()).filter(|&j| columns[j] == Some(component)).map(|j| rows.get(j, row) * scale);
                    *left += terms.clone().sum::<f64>().abs();
                    *size += terms.map(f64::abs).sum::<f64>();
                }
            }
            defects.push(
                totals.iter().map(|&(left, size)| if size > 0.0 { left / size } else { 1.0 }).fold(0.0, f64::max),
            );
        }
        defects.sort_by(f64::total_cmp);
        // Faces beside a Dirichlet boundary do not cancel, and on a small mesh they are many.
        defects.get(defects.len() / 3).copied().unwrap_or(1.0)
    }
}
