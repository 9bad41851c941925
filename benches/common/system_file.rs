//! A trace system in one raw little-endian file, which `systems/system_file.py` and `peers/system.c` share.
//!
//! The file holds `MAGIC`; ten `u64` in the order of [`SystemFile::header`]; `values`, `rhs`, `points` and
//! `smooth_vectors` as `f64`; then `row_offsets`, `columns`, `cell_offsets`, `cell_faces` and `face_offsets` as `i32`,
//! from 0. A complex file, which only the peers read, starts with `HDGMLCX2` and has pairs for `values` and `rhs`.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use hdgml::hdg::TraceSystem;
use hdgml::{Flags, Matrix, Mesh};

const MAGIC: &[u8; 8] = b"HDGMLSY2";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symmetry {
    General = 0,
    PositiveDefinite = 1,
    Indefinite = 2,
}

/// Face `f` has the unknowns from `face_offsets[f]`. Unknowns after the last face lie on no face.
pub(crate) struct SystemFile {
    pub(crate) face_offsets: Vec<i32>,
    /// 0 if the faces differ.
    pub(crate) unknowns_per_face: usize,
    /// A face holds one component after another.
    pub(crate) components: usize,
    pub(crate) dim: usize,
    pub(crate) symmetry: Symmetry,
    pub(crate) values: Vec<f64>,
    pub(crate) rhs: Vec<f64>,
    /// `dim` coordinates for each unknown of a nodal basis. Empty for a modal one.
    pub(crate) points: Vec<f64>,
    /// One vector after another: 1, x, y (and z), each once per component. Empty for a nodal basis.
    pub(crate) smooth_vectors: Vec<f64>,
    pub(crate) row_offsets: Vec<i32>,
    pub(crate) columns: Vec<i32>,
    pub(crate) cell_offsets: Vec<i32>,
    pub(crate) cell_faces: Vec<i32>,
}

impl SystemFile {
    pub(crate) fn from_model(system: &TraceSystem) -> Self {
        Self {
            face_offsets: (0..=system.n_faces()).map(|face| (face * system.unknowns_per_face()) as i32).collect(),
            unknowns_per_face: system.unknowns_per_face(),
            components: 1,
            dim: system.dim(),
            symmetry: if system.is_symmetric() { Symmetry::PositiveDefinite } else { Symmetry::General },
            values: system.values().to_vec(),
            rhs: system.rhs().to_vec(),
            points: system.points().to_vec(),
            smooth_vectors: Vec::new(),
            row_offsets: system.row_offsets().to_vec(),
            columns: system.columns().to_vec(),
            cell_offsets: system.cell_offsets().to_vec(),
            cell_faces: system.cell_faces().to_vec(),
        }
    }

    pub(crate) fn n_unknowns(&self) -> usize {
        self.rhs.len()
    }

    pub(crate) fn n_smooth_vectors(&self) -> usize {
        self.smooth_vectors.len() / self.n_unknowns()
    }

    /// The matrix on a mesh that has all that the file knows, or with `bare` only the faces.
    pub(crate) fn matrix(&self, bare: bool) -> hdgml::Result<Matrix> {
        let on_faces = Vec::from_iter(0..self.face_offsets[self.face_offsets.len() - 1]);
        let mut mesh = Mesh::new(self.n_unknowns(), &self.face_offsets, &on_faces, Flags::NONE)?;
        if !bare {
            mesh.set_cells(&self.cell_offsets, &self.cell_faces, Flags::NONE)?;
            mesh.set_smooth_vectors(self.n_smooth_vectors(), &self.smooth_vectors)?;
            if !self.points.is_empty() {
                mesh.set_points(self.dim, &self.points)?;
                // Smooth vectors say this themselves, also where the cells have a component that the faces lack.
                mesh.set_components(self.components, Flags::NONE)?;
            }
        }
        Matrix::from_csr(&mesh, &self.row_offsets, &self.columns, &self.values, Flags::NONE)
    }

    /// The bytes of the host's CSR arrays.
    pub(crate) fn csr_bytes(&self) -> usize {
        size_of_val(&self.values[..]) + size_of_val(&self.columns[..]) + size_of_val(&self.row_offsets[..])
    }

    fn header(&self) -> [usize; 10] {
        [
            self.n_unknowns(),
            self.values.len(),
            self.face_offsets.len() - 1,
            self.unknowns_per_face,
            self.components,
            self.cell_offsets.len() - 1,
            self.dim,
            usize::from(!self.points.is_empty()),
            self.n_smooth_vectors(),
            self.symmetry as usize,
        ]
    }

    pub(crate) fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let mut file = File::create(path)?;
        file.write_all(MAGIC)?;
        file.write_all(bytemuck::cast_slice(&self.header().map(|size| size as u64)))?;
        for reals in [&self.values, &self.rhs, &self.points, &self.smooth_vectors] {
            file.write_all(bytemuck::cast_slice(reals))?;
        }
        for indices in [&self.row_offsets, &self.columns, &self.cell_offsets, &self.cell_faces, &self.face_offsets] {
            file.write_all(bytemuck::cast_slice(indices))?;
        }
        Ok(())
    }

    pub(crate) fn read(path: impl AsRef<Path>) -> io::Result<Self> {
        let file = &mut File::open(path)?;
        if read_array::<u8>(file, MAGIC.len())? != MAGIC {
            return Err(io::Error::other("not a system file"));
        }
        let header = read_array::<u64>(file, 10)?;
        let [n, entries, n_faces, unknowns_per_face, components, n_cells, dim, nodal, n_smooth, symmetry] =
            std::array::from_fn(|field| header[field] as usize);
        let symmetry = [Symmetry::General, Symmetry::PositiveDefinite, Symmetry::Indefinite].get(symmetry).copied();
        let mut system = Self {
            face_offsets: Vec::new(),
            unknowns_per_face,
            components,
            dim,
            symmetry: symmetry.ok_or_else(|| io::Error::other("unknown symmetry"))?,
            values: read_array(file, entries)?,
            rhs: read_array(file, n)?,
            points: read_array(file, nodal * dim * n)?,
            smooth_vectors: read_array(file, n_smooth * n)?,
            row_offsets: read_array(file, n + 1)?,
            columns: read_array(file, entries)?,
            cell_offsets: read_array(file, n_cells + 1)?,
            cell_faces: Vec::new(),
        };
        system.cell_faces = read_array(file, system.cell_offsets[n_cells] as usize)?;
        system.face_offsets = read_array(file, n_faces + 1)?;
        Ok(system)
    }
}

fn read_array<T: bytemuck::Pod>(file: &mut File, len: usize) -> io::Result<Vec<T>> {
    let mut array = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| io::ErrorKind::OutOfMemory)?;
    file.read_exact(bytemuck::cast_slice_mut(&mut array))?;
    Ok(array)
}
