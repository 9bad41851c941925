//! The assembled trace system, in the arrays that a host code would hold.

use std::fmt;

use super::discretization::Discretization;
use super::element::TraceBasis;
use super::grid::{Grid, side_points};
use super::linear_algebra::Mat;
use super::memory::grid_array;
use super::polynomials::lobatto;
use super::samples::sampler;
use super::sweep::sweep;
use crate::{Flags, Matrix, Mesh, ModalBasis, Result};

/// `A λ = b` on the interior faces, with the Dirichlet data moved into `b`.
///
/// The unknowns of a face are contiguous. `A` is in CSR form, from 0, with ascending columns, and stores every
/// entry of the block of two faces that share a cell.
#[derive(Clone)]
pub struct TraceSystem {
    grid: Grid,
    unknowns_per_face: usize,
    basis: TraceBasis,
    symmetric: bool,
    row_offsets: Vec<i32>,
    columns: Vec<i32>,
    values: Vec<f64>,
    rhs: Vec<f64>,
    cell_offsets: Vec<i32>,
    cell_faces: Vec<i32>,
    points: Vec<f64>,
    interpolation: Vec<f64>,
}

impl Discretization {
    /// Condenses every cell onto the interior faces. The result has the same bits for any number of threads.
    pub fn assemble(&self, threads: usize) -> Result<TraceSystem> {
        let mut system = TraceSystem::zeroed(self)?;
        sweep(
            self,
            threads,
            |cell, solver| {
                let data = sampler(self, cell);
                Ok((solver.condensed_load(&data.load()?, &data.boundary_traces()?)?, solver))
            },
            |cell, (rhs, solver)| system.add_cell(cell, &solver.schur_complement, &rhs),
        )?;
        Ok(system)
    }
}

impl TraceSystem {
    /// The pattern and the geometry, with A and b zero. `Discretization` has checked that the indices fit.
    fn zeroed(discretization: &Discretization) -> Result<Self> {
        let (grid, q) = (discretization.grid, discretization.element.unknowns_per_face);
        let (row_offsets, columns) = pattern(grid, q)?;
        let mut cell_offsets = grid_array(grid.n_cells() + 1, "the cells")?;
        let mut cell_faces = grid_array(2 * grid.n_faces(), "the cells")?;
        let mut points = grid_array(grid.n_faces() * q * grid.dim, "the points")?;
        let nodes = lobatto(discretization.order);
        let unit_points: Vec<_> = (0..grid.n_sides()).map(|side| side_points(grid.dim, side, &nodes)).collect();
        let mut listed = 0;
        for cell in 0..grid.n_cells() {
            let place = grid.placement(cell);
            for (side, face) in grid.faces(cell) {
                cell_faces[listed] = face as i32;
                listed += 1;
                for (point, unit) in points[face * q * grid.dim..].chunks_mut(grid.dim).zip(&unit_points[side]) {
                    point.copy_from_slice(&place(unit)[..grid.dim]);
                }
            }
            cell_offsets[cell + 1] = listed as i32;
        }
        let mut interpolation = grid_array(q * q, "the basis")?;
        for (entry, weight) in interpolation.iter_mut().enumerate() {
            *weight = discretization.element.face_interpolation[(entry / q, entry % q)];
        }
        Ok(Self {
            grid,
            unknowns_per_face: q,
            basis: discretization.basis,
            symmetric: discretization.problem.velocity.is_none(),
            values: grid_array(columns.len(), "the matrix values")?,
            rhs: grid_array(grid.n_faces() * q, "the right-hand side")?,
            row_offsets,
            columns,
            cell_offsets,
            cell_faces,
            points,
            interpolation,
        })
    }

    /// Adds the rows and columns of a cell's interior faces.
    fn add_cell(&mut self, cell: usize, matrix: &Mat, rhs: &[f64]) {
        let q = self.unknowns_per_face;
        // Looked up once, since each takes several divisions.
        let on_sides: [_; 6] =
            std::array::from_fn(|side| (side < self.grid.n_sides()).then(|| self.grid.face(cell, side))?);
        let faces = || on_sides.iter().enumerate().filter_map(|(side, face)| Some((side, (*face)?)));
        for (row_side, row_face) in faces() {
            let [start, end] = [0, 1].map(|row| self.row_offsets[row_face * q + row] as usize);
            for (column_side, column_face) in faces() {
                let offset = self.columns[start..end].partition_point(|&column| (column as usize) < column_face * q);
                for i in 0..q {
                    let row = &mut self.values[start + i * (end - start) + offset..][..q];
                    for (j, sum) in row.iter_mut().enumerate() {
                        *sum += matrix[(row_side * q + i, column_side * q + j)];
                    }
                }
            }
            let sums = &mut self.rhs[row_face * q..][..q];
            sums.iter_mut().zip(&rhs[row_side * q..]).for_each(|(sum, value)| *sum += value);
        }
    }

    /// The faces, the cells and the basis, described to the solver.
    pub fn mesh(&self) -> Result<Mesh> {
        let mut mesh = Mesh::blocked(self.n_faces(), self.unknowns_per_face)?;
        mesh.set_cells(&self.cell_offsets, &self.cell_faces, Flags::NONE)?;
        if self.basis == TraceBasis::GaussLobatto {
            mesh.set_points(self.dim(), &self.points)?;
        } else {
            let mut point_offsets = grid_array(self.n_faces() + 1, "the points")?;
            point_offsets.iter_mut().enumerate().for_each(|(face, offset)| *offset = face * self.unknowns_per_face);
            let basis = ModalBasis {
                dim: self.dim(),
                point_offsets: &point_offsets,
                points: &self.points,
                matrix_starts: &grid_array(self.n_faces(), "the points")?,
                matrices: &self.interpolation,
            };
            mesh.set_modal_basis(basis, Flags::NONE)?;
        }
        Ok(mesh)
    }

    /// The solver's copy of `A`, on [`mesh`](Self::mesh).
    pub fn matrix(&self) -> Result<Matrix> {
        Matrix::from_csr(&self.mesh()?, &self.row_offsets, &self.columns, &self.values, Flags::NONE)
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.grid.dim
    }

    /// The size of the system.
    pub fn n_unknowns(&self) -> usize {
        self.rhs.len()
    }

    /// The number of interior faces.
    pub fn n_faces(&self) -> usize {
        self.grid.n_faces()
    }

    /// The number of cells.
    pub fn n_cells(&self) -> usize {
        self.grid.n_cells()
    }

    /// `(order + 1)^(dim - 1)`
    pub fn unknowns_per_face(&self) -> usize {
        self.unknowns_per_face
    }

    /// What the unknowns mean.
    pub fn basis(&self) -> TraceBasis {
        self.basis
    }

    /// True without convection. `A` is then positive definite and equal to its transpose bit for bit.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// Where each row starts in [`columns`](Self::columns) and [`values`](Self::values), then their length.
    pub fn row_offsets(&self) -> &[i32] {
        &self.row_offsets
    }

    /// The column of each entry of `A`.
    pub fn columns(&self) -> &[i32] {
        &self.columns
    }

    /// The entries of `A`.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// `b`
    pub fn rhs(&self) -> &[f64] {
        &self.rhs
    }

    /// Where each cell starts in [`cell_faces`](Self::cell_faces), then its length.
    pub fn cell_offsets(&self) -> &[i32] {
        &self.cell_offsets
    }

    /// The interior faces of one cell after another.
    pub fn cell_faces(&self) -> &[i32] {
        &self.cell_faces
    }

    /// The Gauss-Lobatto points of one face after another: `dim` coordinates for each unknown.
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    /// The square matrix, by rows, from values at a face's points to its unknowns: the identity in the nodal basis.
    pub fn interpolation(&self) -> &[f64] {
        &self.interpolation
    }
}

fn pattern(grid: Grid, q: usize) -> Result<(Vec<i32>, Vec<i32>)> {
    // Each cell couples all its faces, and two cells share only the diagonal block of their common face.
    let cell_blocks: usize = (0..grid.n_cells()).map(|cell| grid.faces(cell).count().pow(2)).sum();
    let mut columns = grid_array((cell_blocks - grid.n_faces()) * q * q, "the matrix columns")?;
    let mut row_offsets = grid_array(grid.n_faces() * q + 1, "the matrix rows")?;
    let (mut row, mut filled) = (Vec::new(), 0);
    for (face, row_ends) in row_offsets[1..].chunks_mut(q).enumerate() {
        row.clear();
        row.extend(grid.coupled_faces(face).iter().flat_map(|other| (other * q) as i32..((other + 1) * q) as i32));
        for end in row_ends {
            columns[filled..][..row.len()].copy_from_slice(&row);
            filled += row.len();
            *end = filled as i32;
        }
    }
    Ok((row_offsets, columns))
}

impl fmt::Debug for TraceSystem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TraceSystem")
            .field("n_faces", &self.n_faces())
            .field("unknowns_per_face", &self.unknowns_per_face)
            .field("entries", &self.values.len())
            .finish_non_exhaustive()
    }
}
