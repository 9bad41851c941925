//! Creating and updating a preconditioner.

use super::build::Built;
use crate::error::{Error, Result, require};
use crate::hierarchy::{Hierarchy, check_same_faces};
use crate::matrix::{Follower, Matrix, Signs};
use crate::methods::checked::Earlier;
use crate::methods::jacobi;
use crate::methods::ordering::Symbolic;
use crate::methods::settings::Settings;
use crate::preparation::Condensation;
use crate::ranks::{Communicator, InnerProduct, default_memory_limit};
use crate::runtime::{Budget, Threads};
use std::io::Write;
use std::sync::Arc;

/// A fixed linear operator that approximates the inverse of a trace matrix.
pub struct Precond {
    /// The values that the factors stand for.
    pub(crate) matrix: Matrix,
    /// The same matrix with the values that it has now, which are what a solve is for.
    follower: Follower<Matrix>,
    pub(crate) threads: Arc<Threads>,
    pub(super) settings: Settings,
    pub(super) symbolic: Symbolic,
    /// The host's hierarchy, which no update may replace.
    given: Option<Hierarchy>,
    pub(super) built: Built,
    /// None unless the matrix holds the interiors of its cells.
    pub(super) trace: Option<Box<Trace>>,
}

/// The trace matrix of a whole matrix, with the preconditioner that the method has built for it.
pub(super) struct Trace {
    pub(super) condensation: Arc<Condensation>,
    pub(super) precond: Precond,
}

/// What a set-up starts from.
#[derive(Clone, Copy)]
struct SetUp<'a> {
    settings: &'a Settings,
    threads: &'a Arc<Threads>,
    comm: Option<&'a Arc<Communicator>>,
    given: Option<&'a Hierarchy>,
    /// In an update, the preconditioner that the method had built.
    before: Option<&'a Precond>,
    is_refresh: bool,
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
        let precond = matrix.together(|comm| {
            let settings = Settings::parse(options)?;
            matrix.check_current()?;
            require!(
                comm.is_none() || hierarchy.is_none(),
                "a distributed matrix takes no hierarchy: it builds its own"
            );
            hierarchy.map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
            let refusal = |name: &str| Error::InvalidOption(format!("the option {name} differs between the ranks"));
            comm.map_or(Ok(()), |comm| comm.require_same(&settings.figures(), refusal))?;
            let threads = &Arc::new(Threads::new(settings.threads)?.staying(comm.is_some()));
            SetUp { settings: &settings, threads, comm, given: hierarchy, before: None, is_refresh: false }.run(matrix)
        })?;
        precond.report_if_asked();
        Ok(precond)
    }

    /// Takes new values on the same faces, and reuses the tree if it holds every coupling. `aml` also reuses costly
    /// factors that still suit the values. The old factors are freed only once the new ones are complete, so after a
    /// failure the preconditioner is as it was.
    pub fn update(&mut self, matrix: &Matrix) -> Result<()> {
        self.rebuild(matrix, false)
    }

    /// As [`Precond::update`], for values that have changed little. `aml` keeps its thresholds, its learnt errors and
    /// its coarse spaces, and does not check the cycle again.
    pub fn refresh(&mut self, matrix: &Matrix) -> Result<()> {
        self.rebuild(matrix, true)
    }

    fn rebuild(&mut self, matrix: &Matrix, is_refresh: bool) -> Result<()> {
        self.matrix.together(|comm| {
            self.matrix.check_same_placement(matrix)?;
            self.matrix.check_field(matrix.field())?;
            matrix.check_current()?;
            check_same_faces(&self.matrix.data.blocks.pattern, &matrix.data.blocks.pattern, "preconditioner")?;
            require!(
                comm.is_some() == matrix.distribution().is_some(),
                "of the new matrix and the preconditioner's, only one is distributed"
            );
            if let Some(comm) = comm {
                let refusal = |_: &str| Error::InvalidArgument("some ranks update, and others refresh".into());
                return comm.require_same(&[("refresh", is_refresh.into())], refusal);
            }
            self.given.as_ref().map_or(Ok(()), |hierarchy| hierarchy.check_fits(matrix))?;
            jacobi::check_rows(&matrix.data)
        })?;
        *self = matrix.together(|comm| {
            let Self { settings, threads, given, .. } = &*self;
            SetUp { settings, threads, comm, given: given.as_ref(), before: Some(self.of_trace()), is_refresh }
                .run(matrix)
        })?;
        self.report_if_asked();
        Ok(())
    }

    /// The matrix as it was at the last set-up or update.
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// The matrix that the preconditioner was last given, with the values of its latest [`Matrix::update`].
    pub(crate) fn newest_matrix(&self) -> Matrix {
        self.follower.newest()
    }

    /// The preconditioner that the method has built: that of the trace matrix, or else this one.
    pub(super) fn of_trace(&self) -> &Self {
        self.trace.as_ref().map_or(self, |trace| &trace.precond)
    }

    /// Whether the matrix counts as symmetric.
    pub(crate) fn is_symmetric(&self) -> bool {
        self.settings.symmetric.unwrap_or(self.matrix.is_symmetric())
    }

    /// Whether the matrix and the preconditioner are both symmetric and definite, as CG needs.
    pub(crate) fn is_definite(&self) -> bool {
        self.built.operator.statistics().definite && self.matrix.data.equilibration.signs == Signs::Uniform
    }

    fn report_if_asked(&self) {
        if self.settings.verbose {
            // A closed stream is no reason to fail.
            _ = std::io::stderr().write_all(self.report().as_bytes());
        }
    }
}

impl SetUp<'_> {
    fn run(self, matrix: &Matrix) -> Result<Precond> {
        let limited = within_memory(self.settings, matrix, self.comm)?;
        let budget = Budget::for_set_up(limited.max_memory, matrix.data.layout.faces());
        let Some(condensation) = Condensation::if_whole(matrix, self.comm, self.threads, &budget)? else {
            return self.run_method(matrix, &limited, &budget);
        };
        self.comm.map_or_else(|| jacobi::check_rows(&matrix.data), |_| Ok(()))?;
        let condensation = Arc::new(condensation);
        let _trace = budget.charge(condensation.trace.bytes())?;
        let given = self.given.map(|hierarchy| hierarchy.remade_for(&condensation.trace)).transpose()?;
        let precond = SetUp { given: given.as_ref(), ..self }.run_method(&condensation.trace, &limited, &budget)?;
        let built = precond.built.for_whole(matrix, &condensation, self.threads, self.comm, &budget)?;
        let trace = Some(Box::new(Trace { condensation, precond }));
        Ok(Precond { trace, ..self.finish(matrix, matrix.clone(), Symbolic { hierarchy: None, levels: None }, built) })
    }

    fn run_method(self, matrix: &Matrix, limited: &Settings, budget: &Budget) -> Result<Precond> {
        let is_outgrown = |before: &Precond| {
            let hierarchy = before.symbolic.hierarchy.as_ref().filter(|_| self.comm.is_none());
            // Other values may leave other unknowns of the cells in the trace system.
            before.matrix.data.layout.starts != matrix.data.layout.starts
                || hierarchy.is_some_and(|hierarchy| hierarchy.check_fits(matrix).is_err())
        };
        let inner = InnerProduct(self.comm.map(Arc::as_ref));
        let before = self.before.filter(|before| !inner.any(is_outgrown(before)));
        let has_same_symmetry =
            before.is_some_and(|before| !inner.any(before.matrix.is_symmetric() != matrix.is_symmetric()));
        let new = || Symbolic { hierarchy: self.given.cloned(), levels: None };
        let mut symbolic = before.map_or_else(new, |before| before.symbolic.clone());
        let checked = before.and_then(|before| before.built.checked.as_ref());
        let earlier = checked.map(|checked| Earlier { checked, is_refresh: self.is_refresh, has_same_symmetry });
        let readable = readable(matrix, self.settings)?;
        let built = Built::new(&readable, &mut symbolic, earlier, limited, self.threads, self.comm, budget)?;
        Ok(self.finish(matrix, readable, symbolic, built))
    }

    fn finish(self, followed: &Matrix, matrix: Matrix, symbolic: Symbolic, built: Built) -> Precond {
        Precond {
            matrix,
            follower: followed.follower(),
            threads: self.threads.clone(),
            settings: *self.settings,
            symbolic,
            given: self.given.cloned(),
            built,
            trace: None,
        }
    }
}

/// The settings, with the memory that is free now if the host gave no `max_memory`. Even a rank that was given one has
/// to take part in sharing out that memory.
fn within_memory(settings: &Settings, matrix: &Matrix, comm: Option<&Arc<Communicator>>) -> Result<Settings> {
    let free = default_memory_limit(comm.map(Arc::as_ref), matrix.data.layout.len())?;
    Ok(Settings { max_memory: if settings.max_memory == usize::MAX { free } else { settings.max_memory }, ..*settings })
}

/// The matrix, or a copy if the method reads values that it does not hold.
fn readable(matrix: &Matrix, settings: &Settings) -> Result<Matrix> {
    match () {
        // An application may come after the loan has ended.
        _ if settings.method.recipe().reads_matrix() && matrix.data.blocks.is_borrowed() => matrix.copied(),
        _ if settings.symmetric == Some(false) => matrix.with_whole_rows(),
        _ => Ok(matrix.clone()),
    }
}
