//! Square cells, some cut in four, on an integer lattice on which a whole cell is 2 wide.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) cells: [usize; 2],
    pub(crate) periodic: [bool; 2],
    /// The share of the cells that are cut in four.
    pub(crate) refined: f64,
    /// Whether a long side beside two short ones is one face in three cells, or two faces.
    pub(crate) long_faces: bool,
    /// Copies that do not touch.
    pub(crate) pieces: usize,
}

impl Shape {
    pub(crate) fn of(cells: [usize; 2]) -> Self {
        Self { cells, periodic: [false; 2], refined: 0.0, long_faces: false, pieces: 1 }
    }

    /// The same point, on the first side of a periodic pair.
    pub(super) fn wrap(&self, point: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|axis| if self.periodic[axis] { point[axis] % (2 * self.cells[axis]) } else { point[axis] })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    pub(super) piece: usize,
    pub(super) start: [usize; 2],
    pub(super) normal: usize,
    pub(super) length: usize,
    pub(super) on_boundary: bool,
}

/// The part of a face that a cell touches.
pub(super) struct Side {
    pub(super) face: usize,
    pub(super) normal: usize,
    pub(super) outward: f64,
    pub(super) length: f64,
    /// Its two ends along the cell and along the face, both of which run from -1 to 1.
    pub(super) in_cell: [f64; 2],
    pub(super) in_face: [f64; 2],
}

pub(super) struct Cell {
    pub(super) width: f64,
    pub(super) sides: Vec<Side>,
}

pub(super) struct Grid {
    pub(super) edges: Vec<Edge>,
    pub(super) cells: Vec<Cell>,
}

impl Grid {
    pub(super) fn new(shape: &Shape, random: &mut fastrand::Rng) -> Self {
        let (mut grid, mut numbers) = (Self { edges: Vec::new(), cells: Vec::new() }, BTreeMap::new());
        let [nx, ny] = shape.cells;
        for piece in 0..shape.pieces {
            let refined: Vec<bool> = (0..nx * ny).map(|_| random.f64() < shape.refined).collect();
            for (index, &is_refined) in refined.iter().enumerate() {
                let (width, corner) = (if is_refined { 1 } else { 2 }, [2 * (index % nx), 2 * (index / nx)]);
                for child in 0..4 / (width * width) {
                    let corner = [corner[0] + child % 2, corner[1] + child / 2];
                    let mut sides = Vec::new();
                    for (normal, far) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        let (along, mut start) = (1 - normal, corner);
                        start[normal] += far * width;
                        let (length, on_boundary) = edge_at(shape, &refined, start, normal);
                        let touched = length.min(width);
                        for offset in (0..width).step_by(touched) {
                            let position = corner[along] + offset;
                            start[along] = position / length * length;
                            let edge = Edge { piece, start: shape.wrap(start), normal, length, on_boundary };
                            let face = *numbers.entry(edge).or_insert_with(|| {
                                grid.edges.push(edge);
                                grid.edges.len() - 1
                            });
                            let ends = |from, whole| [from, from + touched].map(|t| 2.0 * t as f64 / whole - 1.0);
                            sides.push(Side {
                                face,
                                normal,
                                outward: 2.0 * far as f64 - 1.0,
                                length: touched as f64,
                                in_cell: ends(offset, width as f64),
                                in_face: ends(position % length, length as f64),
                            });
                        }
                    }
                    grid.cells.push(Cell { width: width as f64, sides });
                }
            }
        }
        grid
    }
}

/// The length of the faces on the side of a cell that starts at `start`, and whether they are on the boundary.
fn edge_at(shape: &Shape, refined: &[bool], start: [usize; 2], normal: usize) -> (usize, bool) {
    if start[normal] % 2 == 1 {
        return (1, false);
    }
    let count = shape.cells[normal];
    let beside = [count - 1, count].into_iter().filter_map(|shift| {
        let mut cell = start.map(|coordinate| coordinate / 2);
        let inside = (count..2 * count).contains(&(cell[normal] + shift));
        cell[normal] = (cell[normal] + shift) % count;
        (inside || shape.periodic[normal]).then(|| refined[cell[0] + shape.cells[0] * cell[1]])
    });
    let beside: Vec<bool> = beside.collect();
    let is_cut = if shape.long_faces { !beside.contains(&false) } else { beside.contains(&true) };
    (if is_cut { 1 } else { 2 }, beside.len() == 1)
}
