//! The numbering of a Cartesian grid's cells and interior faces.

/// Three coordinates, of which the first `dim` are used.
pub(super) type Point = [f64; 3];

/// Cells are numbered with the last axis fastest. Interior faces are numbered by the axis of their normal, then
/// likewise. Side `2 * axis` of a cell is its lower one along that axis, and side `2 * axis + 1` its upper one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    pub(super) dim: usize,
    pub(super) cells_per_side: usize,
    /// The length of a cell's edges.
    pub(super) width: f64,
}

impl Grid {
    pub(super) fn n_cells(self) -> usize {
        self.cells_per_side.pow(self.dim as u32)
    }

    pub(super) fn n_sides(self) -> usize {
        2 * self.dim
    }

    pub(super) fn n_faces(self) -> usize {
        self.dim * self.faces_per_axis()
    }

    fn faces_per_axis(self) -> usize {
        (self.cells_per_side - 1) * self.stride(0)
    }

    /// The difference in number between neighbouring cells along an axis.
    pub(super) fn stride(self, axis: usize) -> usize {
        self.cells_per_side.pow((self.dim - 1 - axis) as u32)
    }

    pub(super) fn position(self, cell: usize, axis: usize) -> usize {
        cell / self.stride(axis) % self.cells_per_side
    }

    /// The face on a side of a cell, or `None` on the boundary.
    pub(super) fn face(self, cell: usize, side: usize) -> Option<usize> {
        let (axis, n) = (side / 2, self.cells_per_side);
        let (plane, stride) = (self.position(cell, axis) + side % 2, self.stride(axis));
        (0 < plane && plane < n).then(|| {
            axis * self.faces_per_axis() + (cell / (stride * n) * (n - 1) + plane - 1) * stride + cell % stride
        })
    }

    /// The interior faces of a cell, ascending, each after its side.
    pub(super) fn faces(self, cell: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..self.n_sides()).filter_map(move |side| Some((side, self.face(cell, side)?)))
    }

    /// The cells below and above a face.
    pub(super) fn cells(self, face: usize) -> [usize; 2] {
        let (axis, index) = (face / self.faces_per_axis(), face % self.faces_per_axis());
        let stride = self.stride(axis);
        let below = index + index / (stride * (self.cells_per_side - 1)) * stride;
        [below, below + stride]
    }

    /// The faces that share a cell with `face`, itself included, ascending.
    pub(super) fn coupled_faces(self, face: usize) -> Vec<usize> {
        let mut faces: Vec<_> = self.cells(face).into_iter().flat_map(|cell| self.faces(cell)).map(|f| f.1).collect();
        faces.sort_unstable();
        faces.dedup();
        faces
    }

    /// The map from the unit cell to `cell`. Both cells of a face give its points the same bits.
    pub(super) fn placement(self, cell: usize) -> impl Fn(&Point) -> Point {
        let corner: Point = [0, 1, 2].map(|axis| if axis < self.dim { self.position(cell, axis) as f64 } else { 0.0 });
        move |unit| [0, 1, 2].map(|axis| (corner[axis] + unit[axis]) * self.width)
    }
}

/// The tensor product of a list of coordinates for each axis.
pub(super) fn tensor_points<'a>(dim: usize, coordinates: impl Fn(usize) -> &'a [f64]) -> Vec<Point> {
    (0..dim).fold(vec![[0.0; 3]], |points, axis| {
        let moved = |mut point: Point, x: f64| {
            point[axis] = x;
            point
        };
        points.iter().flat_map(|&point| coordinates(axis).iter().map(move |&x| moved(point, x))).collect()
    })
}

/// The tensor product of `coordinates` on one side of the unit cell.
pub(super) fn side_points(dim: usize, side: usize, coordinates: &[f64]) -> Vec<Point> {
    let end = [(side % 2) as f64];
    tensor_points(dim, |axis| if axis == side / 2 { &end } else { coordinates })
}
