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
mod fine_rows;
mod fronts;
mod grams;
mod jacobi;
mod kept_columns;
mod lean;
mod operator;
mod plan;
mod ranks;
mod report;
mod settings;
mod smooth_vectors;
mod smoother;
mod stage;
mod timetable;
mod two_level;
mod wave;
mod workshop;

pub(crate) use apply::Action;

use crate::error::{Result, fail, require};
use crate::hierarchy::{Hierarchy, check_same_faces};
use crate::matrix::{Matrix, Signs};
use crate::support::Threads;
use build::{Built, Symbolic};
use ranks::Link;
use settings::Settings;
use std::io::Write;
use std::sync::{Arc, Mutex};

/// A fixed linear operator that approximates the inverse of a trace matrix.
pub struct Precond {
    pub(crate) matrix: Matrix,
    pub(crate) threads: Threads,
    settings: Settings,
    symbolic: Symbolic,
    /// The host's hierarchy, which no update may replace.
    given: Option<Hierarchy>,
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
    /// For a distributed matrix, all ranks call it together, and all succeed or all fail.
    pub fn new(matrix: &Matrix, hierarchy: Option<&Hierarchy>, options: &str) -> Result<Self> {
        let precond = together(matrix, |link| {
            let settings = Settings::parse(options)?;
            require!(
                link.is_none() || hierarchy.is_none(),
                "a distributed matrix takes no hierarchy: it builds its own"
            );
            hierarchy.map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
            let threads = Threads::new(settings.threads)?.staying(link.is_some());
            let mut symbolic = Symbolic { hierarchy: hierarchy.cloned(), levels: None };
            let built = Some(Built::new(matrix, &mut symbolic, &settings, &threads, &Mutex::default(), link)?);
            Ok(Self { matrix: matrix.clone(), threads, settings, symbolic, given: hierarchy.cloned(), built })
        })?;
        precond.report_if_asked();
        Ok(precond)
    }

    /// Takes new values on the same faces, and reuses the memory, and the tree if it holds every coupling. If that
    /// fails, the preconditioner still stands for the old matrix.
    pub fn update(&mut self, matrix: &Matrix) -> Result<()> {
        together(&self.matrix, |link| {
            check_same_faces(&self.matrix.0.blocks.pattern, &matrix.0.blocks.pattern, "preconditioner")?;
            require!(
                link.is_some() == matrix.distribution().is_some(),
                "of the new matrix and the preconditioner's, only one is distributed"
            );
            if link.is_some() {
                return Ok(());
            }
            self.given.as_ref().map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
            jacobi::check_rows(&matrix.0)
        })?;
        let spare = Mutex::new(self.built.take().map(|built| built.operator.into_arenas()).unwrap_or_default());
        let build = |matrix: &Matrix, symbolic: &mut Symbolic| {
            together(matrix, |link| Built::new(matrix, symbolic, &self.settings, &self.threads, &spare, link))
        };
        let mut symbolic = self.symbolic.clone();
        let is_outgrown = |hierarchy: &Hierarchy| hierarchy.check_fits(matrix).is_err();
        if matrix.distribution().is_none() && symbolic.hierarchy.as_ref().is_some_and(is_outgrown) {
            symbolic = Symbolic { hierarchy: None, levels: None };
        }
        match build(matrix, &mut symbolic) {
            Ok(built) => (self.matrix, self.symbolic, self.built) = (matrix.clone(), symbolic, Some(built)),
            Err(error) => {
                // The set-up is deterministic, so this restores every bit, without a second copy held in reserve.
                self.built = build(&self.matrix, &mut self.symbolic).ok();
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

/// Runs `work`, for a distributed matrix with one outcome on all ranks.
fn together<T>(matrix: &Matrix, work: impl FnOnce(Option<&Arc<Link>>) -> Result<T>) -> Result<T> {
    match matrix.distribution().map(Link::new) {
        Some(link) => link.together(|| work(Some(&link))),
        None => work(None),
    }
}
