//! The preconditioners. Every method is a short composition of four parts: eliminate, lump, compress and smooth.

mod adaptive;
mod apply;
mod arms;
mod build;
mod coarse_matrix;
mod compress;
mod cycle;
mod direct;
mod downwind;
mod eliminate;
mod estimate;
mod fronts;
mod jacobi;
mod kept_columns;
mod operator;
mod plan;
mod report;
mod settings;
mod smooth_vectors;
mod smoother;
mod two_level;
mod workshop;

pub(crate) use apply::Action;

use crate::error::{Result, fail};
use crate::hierarchy::{Hierarchy, check_same_faces};
use crate::matrix::{Matrix, Signs};
use crate::support::Threads;
use build::{Built, Symbolic};
use settings::Settings;
use std::io::Write;
use std::sync::Mutex;

/// A fixed linear operator that approximates the inverse of a trace matrix.
pub struct Precond {
    pub(crate) matrix: Matrix,
    pub(crate) threads: Threads,
    settings: Settings,
    symbolic: Symbolic,
    /// None only if a failed update could not even restore the old numbers.
    built: Option<Built>,
}

impl std::fmt::Debug for Precond {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Precond")
            .field("method", &self.settings.method)
            .field("matrix", &self.matrix)
            .finish_non_exhaustive()
    }
}

impl Precond {
    /// Sets up the method that `options` names, `aml` by default. Without a hierarchy it builds its own.
    pub fn new(matrix: &Matrix, hierarchy: Option<&Hierarchy>, options: &str) -> Result<Self> {
        let settings = Settings::parse(options)?;
        hierarchy.map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
        let (threads, mut symbolic) =
            (Threads::new(settings.threads)?, Symbolic { hierarchy: hierarchy.cloned(), levels: None });
        let built = Some(Built::new(matrix, &mut symbolic, &settings, &threads, &Mutex::default())?);
        let precond = Self { matrix: matrix.clone(), threads, settings, symbolic, built };
        precond.report_if_asked();
        Ok(precond)
    }

    /// Takes new values on the same faces, and reuses the tree and the memory. If that fails, the preconditioner
    /// still stands for the old matrix.
    pub fn update(&mut self, matrix: &Matrix) -> Result<()> {
        check_same_faces(&self.matrix.0.blocks.pattern, &matrix.0.blocks.pattern, "preconditioner")?;
        self.symbolic.hierarchy.as_ref().map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
        jacobi::check_rows(&matrix.0)?;
        let spare = Mutex::new(self.built.take().map(|built| built.operator.into_arenas()).unwrap_or_default());
        let mut symbolic = self.symbolic.clone();
        match Built::new(matrix, &mut symbolic, &self.settings, &self.threads, &spare) {
            Ok(built) => (self.matrix, self.symbolic, self.built) = (matrix.clone(), symbolic, Some(built)),
            Err(error) => {
                // The set-up is deterministic, so this restores every bit, without a second copy held in reserve.
                self.built = Built::new(&self.matrix, &mut self.symbolic, &self.settings, &self.threads, &spare).ok();
                return Err(error);
            }
        }
        self.report_if_asked();
        Ok(())
    }

    /// The matrix that the preconditioner stands for.
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// Whether the matrix and the preconditioner are both symmetric and definite, as CG needs.
    pub(crate) fn is_definite(&self) -> bool {
        self.built.as_ref().is_some_and(|built| built.operator.traits().definite)
            && self.matrix.0.survey.signs == Signs::Uniform
    }

    fn built(&self) -> Result<&Built> {
        match &self.built {
            Some(built) => Ok(built),
            None => fail!(
                OutOfMemory,
                "memory ran out while a failed update was being undone: update the preconditioner again"
            ),
        }
    }

    fn report_if_asked(&self) {
        if self.settings.verbose {
            // A closed stream is no reason to fail.
            _ = std::io::stderr().write_all(self.report().as_bytes());
        }
    }
}
