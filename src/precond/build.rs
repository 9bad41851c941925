//! From the settings to a finished operator.

use crate::distributed::{self, Communicator};
use crate::error::{Error, Result, fail};
use crate::matrix::Matrix;
use crate::methods::downwind::Downwind;
use crate::methods::kept_columns::Split;
use crate::methods::ordering::{Symbolic, basis_for};
use crate::methods::settings::{Method, Settings};
use crate::methods::two_level::TwoLevel;
use crate::methods::{aml, jacobi, nd};
use crate::multilevel::policy::{Plan, has_jumps};
use crate::operator::Context;
use crate::operator::{Operator, Workspace};
use crate::runtime::{Budget, Choice, Pool, Threads};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The numbers of a preconditioner.
pub(super) struct Built {
    pub(super) operator: Box<dyn Operator>,
    /// Idle workspaces: one from the start, more if several threads apply at once.
    pub(super) workspaces: Mutex<Vec<Workspace>>,
    pub(super) smooth_vectors: Option<String>,
    pub(super) seconds: f64,
    pub(super) peak_bytes: usize,
}

impl Built {
    pub(super) fn new(
        matrix: &Matrix,
        symbolic: &mut Symbolic,
        settings: &Settings,
        threads: &Threads,
        comm: Option<&Arc<Communicator>>,
    ) -> Result<Self> {
        let (started, budget) = (Instant::now(), Budget::for_set_up(settings.max_memory, matrix.0.layout.faces()));
        // One rank's diagonal block does not show which of its rows are empty, or prescribe a value.
        let split = match comm {
            None => jacobi::check_rows(&matrix.0).and_then(|()| Split::if_needed(matrix, &budget))?,
            Some(_) => None,
        };
        let matrix = &split.as_ref().map_or(matrix, |split| &split.matrix).clone();
        let (operator, smooth_vectors, workspace) = threads.run(|| {
            let pool = Pool::new(&budget, threads.count());
            let context = Context { threads, pool: &pool };
            let (operator, smooth_vectors) = operator(matrix, symbolic, settings, &context, comm)?;
            let operator = match split {
                Some(split) => split.around(operator),
                None => operator,
            };
            let statistics = operator.statistics();
            if statistics.dropped + statistics.penalized > 0 || statistics.has_singular_blocks {
                jacobi::check_faces(matrix)?;
            }
            drop(pool);
            let _tree = budget.charge(symbolic.bytes())?;
            let workspace = Workspace::new(&*operator, 1, threads, &budget)?;
            Ok::<_, Error>((operator, smooth_vectors, workspace))
        })?;
        let workspaces = Mutex::new(vec![workspace]);
        let (seconds, peak_bytes) = (started.elapsed().as_secs_f64(), budget.peak());
        Ok(Self { operator, workspaces, smooth_vectors, seconds, peak_bytes })
    }
}

fn operator(
    matrix: &Matrix,
    symbolic: &mut Symbolic,
    settings: &Settings,
    context: &Context,
    comm: Option<&Arc<Communicator>>,
) -> Result<(Box<dyn Operator>, Option<String>)> {
    let (values, steps) = (&*matrix.0, settings.smoothing.before + settings.smoothing.after);
    match (comm, settings.method) {
        (Some(comm), Method::Aml) => {
            let (cycle, origin) = distributed::build(comm, values, symbolic, settings, context)?;
            return Ok((Box::new(cycle), Some(origin)));
        }
        (Some(_), method) if (method, steps) != (Method::Bj, 1) => fail!(
            InvalidOption,
            "method={}{} cannot run across ranks, but method=aml can",
            method.name(),
            if method == Method::Bj { " with more than one step" } else { "" }
        ),
        _ => {}
    }
    if settings.method == Method::Bj {
        return Ok((Box::new(TwoLevel::block_jacobi(values, settings.smoothing, context)?), None));
    }
    if settings.method == Method::Aml
        && let Some(sweep) = Downwind::try_new(values, context)?
    {
        return Ok((Box::new(sweep), None));
    }
    // Most of the symbolic work is serial, so another thread looks at the numbers and fetches memory meanwhile.
    let (prepared, has_jumps) = context.threads.join(
        || symbolic.prepare(matrix, settings, context.threads),
        || {
            context.pool.stock_up(values.blocks.values.len() / 3);
            settings.method == Method::Aml && has_jumps(values)
        },
    );
    let (hierarchy, levels) = prepared?;
    let _tree = context.pool.budget.charge(symbolic.bytes())?;
    let (cycle, origin) = match settings.method {
        Method::Aml => {
            let plan = Plan::new(hierarchy.tree().dim, &hierarchy, values, has_jumps, settings.eps);
            aml::build(values, &levels, plan, settings, context, None)?
        }
        Method::Gmg => aml::build_geometric(values, &levels, settings, context)?,
        Method::Ml | Method::Eml => {
            let polynomials = (basis_for(matrix, settings)?, settings.degrees);
            let fine = TwoLevel::block_jacobi(values, settings.smoothing, context)?;
            return Ok((Box::new(fine.with_arms(values, polynomials, (hierarchy.tree(), &levels), context)?), None));
        }
        Method::Nd | Method::Bj => {
            return Ok((nd::build(&values.blocks, &values.equilibration, &levels, context)?, None));
        }
    };
    Ok((Box::new(cycle), Some(origin)))
}
