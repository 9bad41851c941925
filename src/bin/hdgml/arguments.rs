//! The command line. The doc comments are the text of `--help`.

use clap::{Args, Parser, ValueEnum};
use std::path::PathBuf;

const EXIT_CODES: &str =
    "Exit codes: 0 converged, 1 not converged or singular, 2 bad input, 3 out of memory or cannot write.";

/// Multilevel solvers for the trace systems of hybridized discontinuous Galerkin methods
#[derive(Parser)]
#[command(name = "hdgml", version, after_help = EXIT_CODES)]
pub(crate) enum Command {
    /// Solve a system from Matrix Market, PETSc, hypre or plain files, or from a dump
    #[command(after_help = EXIT_CODES)]
    Solve(Solve),
    /// Assemble and solve one of the examples of Muralikrishnan, Bui-Thanh and Shadid
    #[command(after_help = EXIT_CODES)]
    Model(Model),
}

#[derive(Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    pub(crate) files: Files,
    #[command(flatten)]
    pub(crate) methods: Methods,
}

#[derive(Args)]
pub(crate) struct Files {
    /// A matrix file, or a folder with matrix.mtx and its side files
    pub(crate) matrix: PathBuf,
    /// What the entries stand for, where the file does not say
    #[arg(long, value_name = "KIND")]
    pub(crate) storage: Option<Storage>,
    /// The kind of the numbers in PETSc files [default: told from each file]
    #[arg(long, value_name = "KIND")]
    pub(crate) petsc_precision: Option<PetscPrecision>,
    /// The right-hand side [default: A times a random vector]
    #[arg(long, value_name = "FILE")]
    pub(crate) rhs: Option<PathBuf>,
    /// The initial guess [default: zero]
    #[arg(long, value_name = "FILE")]
    pub(crate) guess: Option<PathBuf>,
    /// The lines of a plain vector continue one another, even if all are equally long
    #[arg(long)]
    pub(crate) wrapped: bool,
    /// Every face holds N consecutive unknowns
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), conflicts_with = "faces")]
    pub(crate) block_size: Option<u32>,
    /// A line for each face, with its unknowns
    #[arg(long, value_name = "FILE")]
    pub(crate) faces: Option<PathBuf>,
    /// A line for each face, with the cells beside it
    #[arg(long, value_name = "FILE", conflicts_with = "cell_faces")]
    pub(crate) cells: Option<PathBuf>,
    /// A line for each cell, with its faces
    #[arg(long, value_name = "FILE")]
    pub(crate) cell_faces: Option<PathBuf>,
    /// The files of faces and cells count from 1, not from 0
    #[arg(long)]
    pub(crate) one_based: bool,
    /// A row of coordinates for each unknown, or for each column of --interpolation
    #[arg(long, value_name = "FILE")]
    pub(crate) points: Option<PathBuf>,
    /// For a modal basis: the matrix from values at the points to the unknowns
    #[arg(long, value_name = "FILE")]
    pub(crate) interpolation: Option<PathBuf>,
    /// A column for each smooth vector: the constant, rigid-body modes, ...
    #[arg(long, value_name = "FILE")]
    pub(crate) smooth: Option<PathBuf>,
    /// A coarse space, such as the continuous linear functions: a sparse matrix with a row for each unknown
    #[arg(long, value_name = "FILE")]
    pub(crate) coarse_space: Option<PathBuf>,
    /// Each run of N columns of the coarse space belongs to one node [default: 1]
    #[arg(long, value_name = "N")]
    pub(crate) coarse_components: Option<usize>,
    /// Every face holds N components, one after another
    #[arg(long, value_name = "N")]
    pub(crate) components: Option<usize>,
    /// The components alternate instead
    #[arg(long, requires = "components")]
    pub(crate) interleaved: bool,
    /// A vector with 1 for each unknown to solve for, and 0 for each that keeps its guess
    #[arg(long, value_name = "FILE")]
    pub(crate) free: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Storage {
    // The whole matrix.
    General,
    // One entry of each pair of a symmetric matrix.
    Symmetric,
    // One triangle, whose conjugates are the other.
    Hermitian,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum PetscPrecision {
    Single,
    Double,
    ComplexSingle,
    ComplexDouble,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum OutputFormat {
    Market,
    Petsc,
    Petsc64,
}

#[derive(Args)]
pub(crate) struct Model {
    /// I, II, III-shock, III-smooth, IV, V or VI
    pub(crate) example: String,
    /// The speed alpha of IV and VI, or the diffusivity kappa of V
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub(crate) parameter: Option<f64>,
    /// Cells along each side [default: 64 in 2D, 8 in 3D]
    #[arg(long, value_name = "N")]
    pub(crate) size: Option<usize>,
    /// The polynomial degree
    #[arg(long, value_name = "P", default_value_t = 3)]
    pub(crate) order: usize,
    /// 2 or 3
    #[arg(long, value_name = "D", default_value_t = 2)]
    pub(crate) dim: usize,
    /// Write u, the flux and the groups of each level for ParaView
    #[arg(long, value_name = "FILE.vtk")]
    pub(crate) vtk: Option<PathBuf>,
    /// Write the system as a folder that `hdgml solve` reads
    #[arg(long, value_name = "FOLDER")]
    pub(crate) dump: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) methods: Methods,
}

/// How to solve, and what to write.
#[derive(Args)]
#[command(next_help_heading = "Solver and results")]
pub(crate) struct Methods {
    /// aml, light, nd, ml, eml, gmg or bj; several, with commas, give a table [default: aml]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub(crate) method: Vec<String>,
    /// Try every method that applies, and print one table
    #[arg(long, conflicts_with = "method")]
    pub(crate) compare: bool,
    /// The relative residual to reach [default: 1e-8]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub(crate) rtol: Option<f64>,
    /// [default: OMP_NUM_THREADS, else 1]
    #[arg(long, value_name = "N")]
    pub(crate) threads: Option<usize>,
    /// Options of the preconditioner and the solve, such as "eps=0.1 max_iterations=50"
    #[arg(long, value_name = "WORDS")]
    pub(crate) options: Vec<String>,
    /// Write the solution
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Matrix Market, or PETSc binary with 32- or 64-bit indices
    #[arg(long, value_name = "KIND", default_value = "market", requires = "output")]
    pub(crate) output_format: OutputFormat,
    /// Plot the convergence history
    #[arg(long, value_name = "FILE.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    pub(crate) json: bool,
}
