//! Which files make up the system: those that flags name, and for the rest those of a folder.

use crate::arguments::{Files, PetscPrecision, Storage};
use crate::failure::{Failure, Result};
use crate::formats::{Manifest, Precision, block_size_in_info};
use std::fs::File;
use std::path::{Path, PathBuf};

const MANIFEST: &str = "dump.txt";

/// A file of indices.
pub(crate) struct ListFile {
    pub(crate) path: PathBuf,
    /// The first index.
    pub(crate) base: usize,
    /// A dump holds what its host gave, right or wrong.
    pub(crate) is_dumped: bool,
}

pub(crate) enum Faces {
    Listed(ListFile),
    /// The unknowns of each face.
    Blocked(usize),
    /// Only a file of the cells beside each face can still tell.
    Unknown,
}

pub(crate) enum Cells {
    BesideFaces(ListFile),
    WithFaces(ListFile),
}

impl Cells {
    pub(crate) fn file(&self) -> &ListFile {
        let (Self::BesideFaces(file) | Self::WithFaces(file)) = self;
        file
    }
}

pub(crate) struct Inputs {
    pub(crate) title: String,
    pub(crate) matrix: PathBuf,
    pub(crate) storage: Option<Storage>,
    pub(crate) precision: Option<Precision>,
    pub(crate) rhs: Option<PathBuf>,
    pub(crate) guess: Option<PathBuf>,
    pub(crate) faces: Faces,
    pub(crate) cells: Option<Cells>,
    pub(crate) points: Option<PathBuf>,
    pub(crate) interpolation: Option<PathBuf>,
    pub(crate) smooth: Option<PathBuf>,
    pub(crate) coarse_space: Option<PathBuf>,
    pub(crate) coarse_components: usize,
    pub(crate) free: Option<PathBuf>,
    pub(crate) wrapped: bool,
    /// Their number, and whether they are interleaved.
    pub(crate) components: Option<(usize, bool)>,
    /// Those of the host that wrote a dump.
    pub(crate) options: String,
    /// The files that only say how to read the others.
    notes: Vec<PathBuf>,
}

impl Inputs {
    pub(crate) fn find(flags: &Files) -> Result<Self> {
        let folder = Folder::open(&flags.matrix)?;
        let matrix = match folder.file("matrix.mtx") {
            Some(path) => path,
            None if flags.matrix.is_dir() => {
                return Err(Failure::in_file(&flags.matrix, "the folder has no matrix.mtx"));
            }
            None => flags.matrix.clone(),
        };
        let either = |flag: &Option<PathBuf>, name: &str| flag.clone().or_else(|| folder.file(name));
        let base = usize::from(flags.one_based);
        let named = |flag: &Option<PathBuf>| flag.clone().map(|path| ListFile { path, base, is_dumped: false });
        let is_dumped = folder.manifest.is_some();
        let found = |name: &str| {
            folder.file(name).map(|path| ListFile { path, base: if is_dumped { 0 } else { base }, is_dumped })
        };
        let cells = (named(&flags.cells).map(Cells::BesideFaces))
            .or_else(|| named(&flags.cell_faces).map(Cells::WithFaces))
            .or_else(|| found("cells.txt").map(Cells::BesideFaces))
            .or_else(|| found("cell-faces.txt").map(Cells::WithFaces));
        let faces = match (flags.block_size, named(&flags.faces).or_else(|| found("faces.txt")), &cells) {
            (Some(size), ..) => Faces::Blocked(size as usize),
            (None, Some(file), _) => Faces::Listed(file),
            (None, None, Some(Cells::BesideFaces(_))) => Faces::Unknown,
            (None, None, _) => petsc_block_size(&matrix).map_or(Faces::Unknown, Faces::Blocked),
        };
        let stored = folder.manifest.as_ref();
        Ok(Self {
            title: flags.matrix.display().to_string(),
            notes: [info_path(&matrix), flags.matrix.join(MANIFEST)].into_iter().filter(|path| path.exists()).collect(),
            matrix,
            storage: flags.storage,
            precision: flags.petsc_precision.map(|precision| match precision {
                PetscPrecision::Single => Precision::Single,
                PetscPrecision::Double => Precision::Double,
                PetscPrecision::ComplexSingle => Precision::ComplexSingle,
                PetscPrecision::ComplexDouble => Precision::ComplexDouble,
            }),
            rhs: either(&flags.rhs, "rhs.mtx"),
            guess: either(&flags.guess, "guess.mtx"),
            faces,
            cells,
            points: either(&flags.points, "points.mtx"),
            interpolation: either(&flags.interpolation, "interpolation.mtx"),
            smooth: either(&flags.smooth, "smooth.mtx"),
            coarse_space: either(&flags.coarse_space, "coarse-space.mtx"),
            coarse_components: flags.coarse_components.or_else(|| stored?.coarse_components).unwrap_or(1),
            wrapped: flags.wrapped,
            free: either(&flags.free, "free.mtx"),
            components: flags.components.map(|count| (count, flags.interleaved)).or_else(|| stored?.components),
            options: stored.map(|manifest| manifest.options.clone()).unwrap_or_default(),
        })
    }

    /// All that are read, or all but the guess.
    pub(crate) fn files(&self, with_guess: bool) -> Vec<PathBuf> {
        let mut files = vec![&self.matrix];
        files.extend([&self.rhs, &self.points, &self.interpolation, &self.smooth, &self.free].into_iter().flatten());
        files.extend(&self.coarse_space);
        files.extend(self.guess.as_ref().filter(|_| with_guess));
        if let Faces::Listed(file) = &self.faces {
            files.push(&file.path);
        }
        files.extend(self.cells.as_ref().map(|cells| &cells.file().path));
        files.into_iter().chain(&self.notes).cloned().collect()
    }
}

pub(crate) fn files_of_dump(path: &Path) -> Result<Vec<PathBuf>> {
    let names = Folder::open(path)?.manifest.unwrap_or_default().files;
    Ok(names.iter().map(String::as_str).chain([MANIFEST]).map(|name| path.join(name)).collect())
}

/// PETSc also notes a size of 1, for a matrix that was never given one.
fn petsc_block_size(matrix: &Path) -> Option<usize> {
    block_size_in_info(&std::fs::read_to_string(info_path(matrix)).ok()?).filter(|&size| size > 1)
}

fn info_path(matrix: &Path) -> PathBuf {
    let mut name = matrix.as_os_str().to_owned();
    name.push(".info");
    name.into()
}

/// A path that is no folder has no files.
struct Folder<'a> {
    path: &'a Path,
    manifest: Option<Manifest>,
}

impl<'a> Folder<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        path.metadata().map_err(|cause| Failure::in_file(path, cause))?;
        let file = path.join(MANIFEST);
        let read = || Manifest::read(File::open(&file).map_err(|cause| cause.to_string())?);
        let manifest = file.exists().then(read).transpose().map_err(|cause| Failure::in_file(&file, cause))?;
        Ok(Self { path, manifest })
    }

    /// In a dump only the files that it lists count, since the others belong to someone else.
    fn file(&self, name: &str) -> Option<PathBuf> {
        let path = self.path.join(name);
        let listed = |manifest: &Manifest| manifest.files.iter().any(|file| file.eq_ignore_ascii_case(name));
        let found = [path.clone(), self.path.join(format!("{name}.gz"))].into_iter().find(|path| path.exists());
        match &self.manifest {
            Some(manifest) => listed(manifest).then(|| found.unwrap_or(path)),
            None => found,
        }
    }
}
