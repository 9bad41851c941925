//! How to get the trace coefficients of a function from its values at points.

use super::{Flags, HostArray, Index, Mesh, check_finite, check_length};
use crate::error::{Result, require};
use crate::runtime::{Doubles, copied, zeroed};

/// The arguments of [`Mesh::set_modal_basis`].
#[derive(Clone, Copy, Debug)]
pub struct ModalBasis<'a, I> {
    /// The coordinates of a point: 1 to 3.
    pub dim: usize,
    /// Face `f` has the points from `point_offsets[f]` up to `point_offsets[f + 1]`.
    pub point_offsets: &'a [I],
    /// `dim` coordinates for each point, one point after another.
    pub points: &'a [f64],
    /// Where the matrix of each face starts in `matrices`. Faces may share one.
    pub matrix_starts: &'a [I],
    /// Matrices with a row for each unknown of the face and a column for each of its points, stored by rows unless
    /// the flags say [`Flags::COLUMN_MAJOR`]. Times a function's values at the points, they give its coefficients.
    pub matrices: &'a [f64],
}

pub(crate) struct Basis {
    pub(crate) dim: usize,
    points: Doubles,
    /// For a modal basis, the row of each unknown and the matrices that hold them.
    modal: Option<(Vec<Row>, Vec<f64>)>,
}

/// The first point and the number of points; the first weight and the step to the next.
type Row = [usize; 4];

impl Basis {
    pub(super) fn nodal(mesh: &Mesh, dim: usize, points: &[f64]) -> Result<Self> {
        check_dim(dim)?;
        let (n, len) = (mesh.unknowns(), points.len());
        require!(len == n * dim, "points has {len} entries, but {n} unknowns in {dim} dimensions have {}", n * dim);
        check_finite(points, |i| format!("a coordinate of the point of unknown {}", mesh.number(i / dim)))?;
        Ok(Self { dim, points: Doubles::copied(points)?, modal: None })
    }

    pub(super) fn modal<I: Index>(mesh: &Mesh, basis: ModalBasis<I>, flags: Flags) -> Result<Self> {
        flags.allow(Flags::ONE_BASED | Flags::COLUMN_MAJOR)?;
        let ModalBasis { dim, point_offsets, points, matrix_starts, matrices } = basis;
        check_dim(dim)?;
        let offsets = HostArray::new("point_offsets", point_offsets, flags).first(mesh.faces() + 1)?;
        let starts = HostArray::new("matrix_starts", matrix_starts, flags).first(mesh.faces())?;
        let len = offsets.check_offsets()?.saturating_mul(dim);
        check_length("points", points.len(), len)?;
        check_finite(&points[..len], |i| format!("a coordinate of point {}", (i / dim) as i64 + flags.base()))?;
        check_finite(matrices, |i| format!("entry {} of matrices", i as i64 + flags.base()))?;
        let mut rows = zeroed::<Row>(mesh.unknowns())?;
        for (face, unknowns) in mesh.faces.iter().enumerate().filter(|(_, unknowns)| !unknowns.is_empty()) {
            let (own, number, size) = (offsets.span(face), face as i64 + flags.base(), unknowns.len());
            require!(!own.is_empty(), "face {number} has {size} unknowns but no points");
            let start = starts.index(face, (matrices.len() + 1).saturating_sub(size * own.len()));
            require!(
                start.is_some(),
                "the {size} x {} matrix of face {number} starts at {}, and does not fit in the {} entries of matrices",
                own.len(),
                matrix_starts[face].wide(),
                matrices.len()
            );
            let (down, across) = if flags.has(Flags::COLUMN_MAJOR) { (1, size) } else { (own.len(), 1) };
            for (k, &unknown) in unknowns.iter().enumerate() {
                rows[unknown as usize] = [own.start, own.len(), start.unwrap_or(0) + k * down, across];
            }
        }
        Ok(Self { dim, points: Doubles::copied(&points[..len])?, modal: Some((rows, copied(matrices)?)) })
    }

    /// The points that the coefficient of one of the host's unknowns depends on, each with its weight.
    #[inline]
    pub(crate) fn samples(&self, unknown: usize) -> impl Iterator<Item = ([f64; 3], f64)> + Clone {
        let [first, count, start, step] = self.modal.as_ref().map_or([unknown, 1, 0, 0], |(rows, _)| rows[unknown]);
        (0..count).map(move |k| {
            (self.point(first + k), self.modal.as_ref().map_or(1.0, |(_, matrices)| matrices[start + k * step]))
        })
    }

    /// The points of a face, from its unknowns.
    pub(crate) fn points_of<'a>(&'a self, unknowns: &'a [u32]) -> impl Iterator<Item = [f64; 3]> {
        // In a modal basis every unknown depends on them all.
        let telling = if self.modal.is_some() { &unknowns[..1] } else { unknowns };
        telling.iter().flat_map(|&unknown| self.samples(unknown as usize)).map(|(point, _)| point)
    }

    /// The box around the points of some of the host's unknowns.
    #[inline]
    pub(crate) fn bounds(&self, unknowns: impl Iterator<Item = usize>) -> Bounds {
        let with = |bounds: Bounds, point| bounds.union(Bounds { low: point, high: point });
        match self.modal {
            None => unknowns.map(|unknown| self.point(unknown)).fold(Bounds::EMPTY, with),
            Some(_) => {
                unknowns.flat_map(|unknown| self.samples(unknown)).map(|(point, _)| point).fold(Bounds::EMPTY, with)
            }
        }
    }

    #[inline]
    fn point(&self, index: usize) -> [f64; 3] {
        match self.points[index * self.dim..][..self.dim] {
            [x, y, z] => [x, y, z],
            [x, y] => [x, y, 0.0],
            ref line => [line[0], 0.0, 0.0],
        }
    }
}

pub(crate) fn check_dim(dim: usize) -> Result<()> {
    require!((1..=3).contains(&dim), "dim is {dim}, but points have 1 to 3 coordinates");
    Ok(())
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) low: [f64; 3],
    pub(crate) high: [f64; 3],
}

impl Bounds {
    pub(crate) const EMPTY: Self = Self { low: [f64::MAX; 3], high: [f64::MIN; 3] };

    #[inline]
    pub(crate) fn union(self, other: Self) -> Self {
        let pick = |a: f64, b: f64, first: bool| if first { a } else { b };
        Self {
            low: std::array::from_fn(|k| pick(self.low[k], other.low[k], self.low[k] < other.low[k])),
            high: std::array::from_fn(|k| pick(self.high[k], other.high[k], self.high[k] > other.high[k])),
        }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.low[0] > self.high[0]
    }

    pub(crate) fn centre(self) -> [f64; 3] {
        std::array::from_fn(|k| self.low[k] / 2.0 + self.high[k] / 2.0)
    }

    pub(crate) fn extent(self, axis: usize) -> f64 {
        (self.high[axis] - self.low[axis]).max(0.0)
    }

    /// The axes, longest first.
    pub(crate) fn axes(self) -> [usize; 3] {
        let mut axes = [0, 1, 2];
        axes.sort_by(|&a, &b| self.extent(b).total_cmp(&self.extent(a)));
        axes
    }

    pub(crate) fn diameter(self) -> f64 {
        self.extent(0).max(self.extent(1)).max(self.extent(2))
    }
}
