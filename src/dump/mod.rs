//! Writes a system as the folder that `hdgml solve` reads. docs/command.md describes the files.
//!
//! Every later release reads what this one writes: a change to the meaning of a file needs a new format.

mod folder;

use crate::error::{Error, Result};
use crate::matrix::{Matrix, MatrixData};
use crate::mesh::{Basis, CoarseSpace, Flags, Mesh, NONE};
use crate::ranks::Role;
use crate::runtime::{Lists, filled, grow};
use crate::simd::{Complex, Field};
use folder::{Folder, Out};
use std::io::{self, Write};
use std::path::Path;

/// A complex dump needs the second. A real one keeps to the first, which earlier releases read too.
const FORMATS: [u32; 2] = [1, 2];

impl Matrix {
    /// Writes the matrix and all that its mesh holds into `folder`, where `hdgml solve` can repeat the solve.
    ///
    /// `options` are those of the preconditioner and of the solve, in one string. `b` is the right-hand side and `x`
    /// the initial guess. The folder is created if need be, and an earlier dump in it is replaced. If any other
    /// file is in the way, the call fails and changes nothing.
    /// The ranks of a distributed matrix call it together, and rank 0 gathers and writes the whole.
    pub fn dump(&self, folder: impl AsRef<Path>, options: &str, b: Option<&[f64]>, x: Option<&[f64]>) -> Result<()> {
        self.dump_in(if b.or(x).is_some() { Field::Real } else { self.field() }, folder.as_ref(), options, [b, x])
    }

    /// As [`Matrix::dump`], for a complex matrix.
    pub fn dump_complex(
        &self,
        folder: impl AsRef<Path>,
        options: &str,
        b: Option<&[Complex]>,
        x: Option<&[Complex]>,
    ) -> Result<()> {
        self.dump_in(Field::Complex, folder.as_ref(), options, [b, x].map(|vector| vector.map(bytemuck::cast_slice)))
    }

    pub(crate) fn dump_in(
        &self,
        field: Field,
        folder: &Path,
        options: &str,
        [b, x]: [Option<&[f64]>; 2],
    ) -> Result<()> {
        self.together(|comm| {
            self.check_field(field)?;
            for (name, vector) in [("b", b), ("x", x)] {
                vector.map_or(Ok(()), |vector| self.check_length(name, vector.len()))?;
            }
            self.check_current()?;
            let Some(comm) = comm else { return self.write(folder, options, b, x) };
            // An empty vector may be NULL in C.
            let given =
                [b, x].map(|vector| if self.mesh().unknowns() > 0 { f64::from(vector.is_some()) } else { f64::NAN });
            let refusal = |name: &str| Error::InvalidArgument(format!("only some ranks give {name}"));
            comm.require_same(&[("b", given[0]), ("x", given[1])], refusal)?;
            let [has_b, has_x] = comm.all_reduce_max(given)?.map(|given| given == 1.0);
            let vectors =
                [has_b.then_some((Role::Load, b.unwrap_or(&[]))), has_x.then_some((Role::Solution, x.unwrap_or(&[])))];
            let (whole, [b, x]) = self.gathered(comm, vectors)?;
            if comm.rank() == 0 { whole.write(folder, options, b.as_deref(), x.as_deref()) } else { Ok(()) }
        })
    }

    fn write(&self, folder: &Path, options: &str, b: Option<&[f64]>, x: Option<&[f64]>) -> Result<()> {
        let mesh = self.mesh();
        let mut folder = Folder::create(folder, FORMATS[usize::from(self.is_complex())])?;
        folder.add("matrix.mtx", |out| write_matrix(out, &self.data))?;
        folder.add("faces.txt", |out| write_lists(out, "the unknowns of each face", &mesh.faces))?;
        if let Some(cells) = &mesh.cells {
            folder.add("cell-faces.txt", |out| write_lists(out, "the faces of each cell", cells))?;
        }
        if let Some(basis) = &mesh.basis {
            add_basis(&mut folder, mesh, basis)?;
        }
        let n = mesh.unknowns();
        if let Some(free) = &mesh.free {
            folder.add("free.mtx", |out| write_array(out, [n, 1], |row, _| free[row].into()))?;
        }
        if let Some(vectors) = &mesh.smooth_vectors {
            let shape = [n, vectors.len() / n];
            folder.add("smooth.mtx", |out| write_array(out, shape, |row, col| vectors[col * n + row]))?;
        }
        if let Some(space) = &mesh.coarse_space {
            folder.add("coarse-space.mtx", |out| write_coarse_space(out, n, space))?;
        }
        for (name, vector) in [("rhs.mtx", b), ("guess.mtx", x)] {
            vector.map_or(Ok(()), |vector| folder.add(name, |out| write_vector(out, self.field(), vector)))?;
        }
        let words: Vec<_> = options.split_whitespace().collect();
        let mut notes = Vec::from_iter((!words.is_empty()).then(|| format!("options {}", words.join(" "))));
        notes.extend(components(mesh).map(|components| format!("components {components}")));
        notes.extend(mesh.coarse_space.as_ref().map(|space| format!("coarse-components {}", space.components)));
        folder.finish(&notes)
    }
}

/// The number of components, and whether they alternate. The mesh keeps only the outcome of `set_components`. None if
/// that fits neither form, as when faces have left their masked unknowns behind on other ranks.
fn components(mesh: &Mesh) -> Option<String> {
    let (count, given) = mesh.components.as_ref()?;
    let fits = |flags: Flags| {
        let mut trial = mesh.clone();
        let is_given = |(_, found): (_, std::sync::Arc<Vec<u8>>)| {
            mesh.faces.items().iter().all(|&unknown| found[unknown as usize] == given[unknown as usize])
        };
        trial.set_components(*count, flags).is_ok() && trial.components.is_some_and(is_given)
    };
    fits(Flags::NONE)
        .then(|| count.to_string())
        .or_else(|| fits(Flags::INTERLEAVED).then(|| format!("{count} interleaved")))
}

/// A nodal basis is a point for each unknown. Any other adds the matrix from values at the points to the unknowns.
fn add_basis(folder: &mut Folder, mesh: &Mesh, basis: &Basis) -> Result<()> {
    let n = mesh.unknowns();
    let points_of = |unknown: usize| basis.samples(unknown).map(|(point, _)| point);
    let weights_of = |unknown: usize| basis.samples(unknown).map(|(_, weight)| weight);
    let mut points = Vec::new();
    if (0..n).all(|unknown| weights_of(unknown).eq([1.0])) {
        grow(&mut points, n)?;
        points.extend((0..n).flat_map(points_of));
    } else {
        // An unknown on several faces has the points of the last one.
        let (mut last_face, mut first_point) = (filled(n, NONE)?, filled(mesh.faces(), usize::MAX)?);
        mesh.faces.pairs().for_each(|(face, unknown)| last_face[unknown as usize] = face);
        let on_faces = || (0..n).filter(|&unknown| last_face[unknown] != NONE);
        for unknown in on_faces() {
            let first = &mut first_point[last_face[unknown] as usize];
            if *first == usize::MAX {
                *first = points.len();
                grow(&mut points, points_of(unknown).count())?;
                points.extend(points_of(unknown));
            }
        }
        folder.add("interpolation.mtx", |out| {
            write_sparse_header(out, Field::Real, [n, points.len()], (0..n).flat_map(weights_of).count())?;
            on_faces().try_for_each(|unknown| {
                let mut row = (first_point[last_face[unknown] as usize]..).zip(weights_of(unknown));
                row.try_for_each(|(point, weight)| write_entry(out, Field::Real, [unknown, point], weight.into()))
            })
        })?;
    }
    folder.add("points.mtx", |out| write_array(out, [points.len(), basis.dim], |point, axis| points[point][axis]))
}

/// Zeros are written too: the blocks that they belong to shape the hierarchy.
fn write_matrix(out: &mut Out, matrix: &MatrixData) -> io::Result<()> {
    let (n, field) = (matrix.layout.mesh.unknowns(), matrix.blocks.field);
    write_sparse_header(out, field, [n, n], matrix.blocks.pattern.entries() + matrix.masked_columns.len())?;
    let entry =
        |row, col, value| write_entry(out, field, [row, col], value).map_err(|cause| Error::Io(cause.to_string()));
    matrix.visit(entry).map_err(io::Error::other)
}

fn write_coarse_space(out: &mut Out, rows: usize, space: &CoarseSpace) -> io::Result<()> {
    write_sparse_header(out, Field::Real, [rows, space.columns], space.values.len())?;
    (0..rows).try_for_each(|row| {
        space
            .row(row)
            .try_for_each(|(column, value)| write_entry(out, Field::Real, [row, column as usize], value.into()))
    })
}

fn write_sparse_header(out: &mut Out, field: Field, [rows, cols]: [usize; 2], entries: usize) -> io::Result<()> {
    writeln!(out, "%%MatrixMarket matrix coordinate {} general\n{rows} {cols} {entries}", field.name())
}

fn write_entry(out: &mut Out, field: Field, [row, col]: [usize; 2], value: Complex) -> io::Result<()> {
    write!(out, "{} {} ", row + 1, col + 1)?;
    write_number(out, field, value)
}

/// `{:e}` gives the fewest digits that read back as the same bits.
fn write_number(out: &mut Out, field: Field, Complex { re, im }: Complex) -> io::Result<()> {
    if field == Field::Complex { writeln!(out, "{re:e} {im:e}") } else { writeln!(out, "{re:e}") }
}

fn write_vector(out: &mut Out, field: Field, vector: &[f64]) -> io::Result<()> {
    let rows = vector.len() / field.parts();
    writeln!(out, "%%MatrixMarket matrix array {} general\n{rows} 1", field.name())?;
    (0..rows).try_for_each(|row| write_number(out, field, field.get(vector, row)))
}

fn write_array(out: &mut Out, [rows, cols]: [usize; 2], value: impl Fn(usize, usize) -> f64) -> io::Result<()> {
    writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {cols}")?;
    (0..cols).try_for_each(|col| (0..rows).try_for_each(|row| writeln!(out, "{:e}", value(row, col))))
}

fn write_lists(out: &mut Out, what: &str, lists: &Lists) -> io::Result<()> {
    writeln!(out, "# A line for {what}, from 0. A dash stands for none.")?;
    lists.iter().try_for_each(|list| match list.split_first() {
        None => writeln!(out, "-"),
        Some((first, others)) => {
            write!(out, "{first}")?;
            others.iter().try_for_each(|item| write!(out, " {item}"))?;
            writeln!(out)
        }
    })
}
