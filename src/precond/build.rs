//! From the settings to a finished operator.

use crate::distributed;
use crate::error::{Error, Result, fail};
use crate::matrix::Matrix;
use crate::methods::aml::{self, Checked, Whole};
use crate::methods::balance::Balanced;
use crate::methods::downwind::Downwind;
use crate::methods::kept_columns::Split;
use crate::methods::null_space::NullSpace;
use crate::methods::ordering::{Symbolic, basis_for};
use crate::methods::settings::{Method, Settings};
use crate::methods::two_level::TwoLevel;
use crate::methods::{gmg, jacobi, nd};
use crate::multilevel::System;
use crate::operator::{Context, Operator, Workspace};
use crate::ranks::Communicator;
use crate::runtime::{Budget, Choice, Pool, Threads};
use crate::sweep::Precision;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// What a method says about its set-up.
#[derive(Default)]
pub(super) struct Findings {
    /// What `aml` settled on.
    pub(super) checked: Option<Checked>,
    /// Lines for the report.
    pub(super) notes: Vec<String>,
}

/// The numbers of a preconditioner.
pub(super) struct Built {
    pub(super) operator: Arc<dyn Operator>,
    /// Idle workspaces: one from the start, more if several threads apply at once.
    pub(super) workspaces: Mutex<Vec<Workspace>>,
    pub(super) findings: Findings,
    pub(super) null_space: Option<NullSpace>,
    pub(super) seconds: f64,
    pub(super) peak_bytes: usize,
}

impl Built {
    /// With what an `earlier` set-up of `aml` settled on, it is a refresh.
    pub(super) fn new(
        matrix: &Matrix,
        (symbolic, earlier): (&mut Symbolic, Option<&Checked>),
        settings: &Settings,
        threads: &Threads,
        comm: Option<&Arc<Communicator>>,
    ) -> Result<Self> {
        let (started, budget) = (Instant::now(), Budget::for_set_up(settings.max_memory, matrix.data.layout.faces()));
        // One rank's diagonal block does not show which of its rows are empty, or prescribe a value.
        let split = match comm {
            None => jacobi::check_rows(&matrix.data).and_then(|()| Split::if_needed(matrix, &budget))?,
            Some(_) => None,
        };
        let whole = matrix;
        let matrix = &split.as_ref().map_or(matrix, |split| &split.matrix).clone();
        let (operator, findings, null_space, workspace) = threads.run(|| {
            let pool = Pool::new(&budget, threads.count());
            let context = Context { threads, pool: &pool };
            let may_balance = comm.is_none() && settings.method == Method::Aml;
            let (operator, findings) =
                match may_balance.then(|| Balanced::if_needed(&matrix.data, &budget)).transpose()?.flatten() {
                    Some(balanced) => {
                        let (inner, findings) =
                            operator(&balanced.matrix, (symbolic, earlier), settings, &context, comm)?;
                        (balanced.around(inner)?, findings)
                    }
                    None => operator(matrix, (symbolic, earlier), settings, &context, comm)?,
                };
            let operator = match split {
                Some(split) => split.around(operator),
                None => operator,
            };
            let statistics = operator.statistics();
            if statistics.dropped + statistics.penalized > 0 || statistics.has_singular_blocks {
                jacobi::check_faces(matrix)?;
            }
            let null_space = NullSpace::find(whole, &*operator, comm.map(Arc::as_ref), &context)?;
            drop(pool);
            // An application may multiply, and must not allocate.
            matrix.data.blocks.shares(threads);
            let _tree = budget.charge(symbolic.bytes())?;
            let workspace = Workspace::new(&*operator, 1, threads, &budget)?;
            Ok::<_, Error>((operator, findings, null_space, workspace))
        })?;
        let workspaces = Mutex::new(vec![workspace]);
        let (seconds, peak_bytes) = (started.elapsed().as_secs_f64(), budget.peak());
        Ok(Self { operator, workspaces, findings, null_space, seconds, peak_bytes })
    }
}

fn operator(
    matrix: &Matrix,
    (symbolic, earlier): (&mut Symbolic, Option<&Checked>),
    settings: &Settings,
    context: &Context,
    comm: Option<&Arc<Communicator>>,
) -> Result<(Arc<dyn Operator>, Findings)> {
    let (values, steps) = (&*matrix.data, settings.smoothing.before + settings.smoothing.after);
    let plain = |operator: Arc<dyn Operator>| (operator, Findings::default());
    let checked = |checked: Checked| {
        (checked.cycle.clone() as _, Findings { notes: checked.notes.clone(), checked: Some(checked) })
    };
    match (comm.zip(matrix.distribution()), settings.method) {
        (Some((comm, rows)), Method::Aml) => {
            return distributed::build(comm, (values, rows), (symbolic, earlier), settings, context).map(checked);
        }
        (Some(_), method) if (method, steps) != (Method::Bj, 1) => fail!(
            InvalidOption,
            "method={}{} cannot run across ranks, but method=aml can",
            method.name(),
            if method == Method::Bj { " with more than one step" } else { "" }
        ),
        (_, Method::Bj) => return Ok(plain(Arc::new(TwoLevel::block_jacobi(values, settings.smoothing, context)?))),
        (_, Method::Aml) => {
            if let Some(sweep) = Downwind::try_new(values, context)? {
                return Ok(plain(Arc::new(sweep)));
            }
        }
        _ => {}
    }
    let earlier_levels = symbolic.levels.clone();
    let (hierarchy, levels) = symbolic.prepare(matrix, settings, context.threads)?;
    let earlier = earlier.filter(|_| earlier_levels.is_some_and(|earlier| Arc::ptr_eq(&earlier, &levels)));
    let _tree = context.pool.budget.charge(symbolic.bytes())?;
    Ok(match settings.method {
        Method::Aml => {
            let whole = Whole { matrix: values, hierarchy: &hierarchy, levels: &levels, symmetric: settings.symmetric };
            checked(match earlier {
                Some(earlier) => earlier.refreshed(&whole, &whole.known_vectors(), settings, context)?,
                None => aml::build(&whole, &whole.known_vectors(), settings, context)?,
            })
        }
        Method::Gmg => {
            let (cycle, note) = gmg::build(values, &levels, settings, context)?;
            (Arc::new(cycle), Findings { checked: None, notes: vec![note] })
        }
        Method::Ml | Method::Eml => {
            let polynomials = (basis_for(matrix, settings)?, settings.degrees);
            let fine = TwoLevel::block_jacobi(values, settings.smoothing, context)?;
            plain(Arc::new(fine.with_arms(values, polynomials, (hierarchy.tree(), &levels), context)?))
        }
        Method::Nd | Method::Bj => {
            let system = System::new(&values.blocks, &values.equilibration, settings.symmetric);
            plain(Arc::new(nd::factorize(system, &levels, Precision::Double, context)?))
        }
    })
}
