//! A model problem's solution and groups as a legacy VTK file, on a lattice that divides each cell evenly.

use hdgml::hdg::Solution;
use std::io::{self, Write};

#[derive(Clone, Copy)]
pub(crate) struct Lattice {
    pub(crate) dim: usize,
    /// Of the domain's sides.
    pub(crate) length: f64,
    pub(crate) cells_per_side: usize,
    /// The steps along the edge of one cell.
    pub(crate) steps_per_cell: usize,
}

impl Lattice {
    fn steps(self) -> usize {
        self.cells_per_side * self.steps_per_cell
    }

    /// `per_side` along each axis of the domain, and 1 along the others.
    fn counts(self, per_side: usize) -> [usize; 3] {
        [0, 1, 2].map(|axis| if axis < self.dim { per_side } else { 1 })
    }

    /// In VTK's order, with x fastest.
    fn positions(self, per_side: usize) -> impl Iterator<Item = [usize; 3]> {
        let [nx, ny, nz] = self.counts(per_side);
        (0..nx * ny * nz).map(move |k| [k % nx, k / nx % ny, k / (nx * ny)])
    }

    fn points(self) -> impl Iterator<Item = [f64; 3]> {
        let steps = self.steps();
        self.positions(steps + 1).map(move |position| position.map(|k| self.length * k as f64 / steps as f64))
    }

    /// The cell that holds each box of the lattice. Cells are numbered with the last axis fastest.
    fn cells(self) -> impl Iterator<Item = usize> {
        self.positions(self.steps()).map(move |position| {
            position[..self.dim].iter().fold(0, |cell, k| cell * self.cells_per_side + k / self.steps_per_cell)
        })
    }
}

/// `groups` has the group of each cell on each level.
pub(crate) fn write(
    out: &mut impl Write,
    lattice: Lattice,
    solution: &Solution,
    groups: &[Vec<usize>],
) -> io::Result<()> {
    let ([nx, ny, nz], step) = (lattice.counts(lattice.steps() + 1), lattice.length / lattice.steps() as f64);
    writeln!(out, "# vtk DataFile Version 3.0\nhdgml\nBINARY\nDATASET STRUCTURED_POINTS")?;
    writeln!(out, "DIMENSIONS {nx} {ny} {nz}\nORIGIN 0 0 0\nSPACING {step} {step} {step}")?;

    writeln!(out, "POINT_DATA {}\nSCALARS u double 1\nLOOKUP_TABLE default", nx * ny * nz)?;
    for point in lattice.points() {
        out.write_all(&solution.value_at(&point[..lattice.dim]).map_err(io::Error::other)?.to_be_bytes())?;
    }
    writeln!(out, "\nVECTORS flux double")?;
    for point in lattice.points() {
        let mut flux = solution.flux_at(&point[..lattice.dim]).map_err(io::Error::other)?;
        flux.resize(3, 0.0);
        flux.iter().try_for_each(|component| out.write_all(&component.to_be_bytes()))?;
    }

    // Readers load every array of a field, but by default only the first of several SCALARS.
    let boxes: usize = lattice.counts(lattice.steps()).iter().product();
    writeln!(out, "\nCELL_DATA {boxes}\nFIELD groups {}", groups.len())?;
    for (level, group_of) in (1..).zip(groups) {
        writeln!(out, "level_{level} 1 {boxes} int")?;
        lattice.cells().try_for_each(|cell| out.write_all(&(group_of[cell] as i32).to_be_bytes()))?;
        writeln!(out)?;
    }
    Ok(())
}
