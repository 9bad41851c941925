//! From the settings to a finished operator.

use super::downwind::Downwind;
use super::kept_columns::Split;
use super::operator::{Operator, Workspace};
use super::plan::{Plan, has_jumps};
use super::ranks::{self, Link};
use super::settings::{Method, Settings};
use super::two_level::TwoLevel;
use super::workshop::Workshop;
use super::{adaptive, direct, jacobi};
use crate::dense::Packed;
use crate::error::{Error, Result, fail};
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::Matrix;
use crate::mesh::Basis;
use crate::support::{Budget, Choice, Pool, Threads};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The symbolic work, which an update keeps. A downwind sweep and block Jacobi need none.
#[derive(Clone)]
pub(super) struct Symbolic {
    pub(super) hierarchy: Option<Hierarchy>,
    pub(super) levels: Option<Arc<Levels>>,
}

impl Symbolic {
    pub(super) fn prepare(
        &mut self,
        matrix: &Matrix,
        settings: &Settings,
        threads: &Threads,
    ) -> Result<(Hierarchy, Arc<Levels>)> {
        let hierarchy =
            self.hierarchy.clone().map_or_else(|| Hierarchy::with(matrix, settings.partition, threads), Ok)?;
        let tree = hierarchy.tree();
        let levels = hierarchy.levels(match settings.method {
            Method::Aml => Plan::for_cuts(tree.dim, &hierarchy, &matrix.0).cuts(&hierarchy),
            Method::Gmg => hierarchy.even_cuts(Some(0), tree.dim),
            Method::Ml | Method::Eml => hierarchy.even_cuts(None, basis_for(matrix, settings)?.dim),
            Method::Nd | Method::Bj => direct::cuts(tree, matrix.0.layout.len()),
        })?;
        *self = Self { hierarchy: Some(hierarchy.clone()), levels: Some(levels.clone()) };
        Ok((hierarchy, levels))
    }

    pub(super) fn bytes(&self) -> usize {
        self.hierarchy.as_ref().map_or(0, |hierarchy| hierarchy.tree().bytes())
            + self.levels.as_ref().map_or(0, |levels| levels.bytes())
    }
}

fn basis_for<'a>(matrix: &'a Matrix, settings: &Settings) -> Result<&'a Basis> {
    match &matrix.mesh().basis {
        Some(basis) => Ok(basis),
        None => fail!(
            MissingData,
            "method={} needs points or a modal basis, set on the mesh before the matrix is created; \
             method=aml and method=nd need neither",
            settings.method.name()
        ),
    }
}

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
    /// Takes what it can use from `spare`.
    pub(super) fn new(
        matrix: &Matrix,
        symbolic: &mut Symbolic,
        settings: &Settings,
        threads: &Threads,
        spare: &Mutex<Vec<Packed>>,
        link: Option<&Arc<Link>>,
    ) -> Result<Self> {
        let (started, budget) = (Instant::now(), Budget::for_set_up(settings.max_memory, matrix.0.layout.faces()));
        // One rank's diagonal block does not show which of its rows are empty, or prescribe a value.
        let split = match link {
            None => jacobi::check_rows(&matrix.0).and_then(|()| Split::if_needed(matrix, &budget))?,
            Some(_) => None,
        };
        let matrix = &split.as_ref().map_or(matrix, |split| &split.matrix).clone();
        let kept = Budget::new(settings.max_memory);
        let (operator, smooth_vectors, workspace) = threads.run(|| {
            let pool = Pool::new(&budget, threads.count());
            let shop = Workshop { threads, pool: &pool, spare };
            let (operator, smooth_vectors) = operator(matrix, symbolic, settings, &shop, link)?;
            let operator = match split {
                Some(split) => split.around(operator),
                None => operator,
            };
            let traits = operator.traits();
            if traits.dropped + traits.penalized > 0 || traits.has_singular_blocks {
                jacobi::check_faces(matrix)?;
            }
            kept.charge(traits.bytes + symbolic.bytes())?;
            let workspace = threads.join(|| drop(pool), || Workspace::new(&*operator, 1, threads, &kept)).1?;
            Ok::<_, Error>((operator, smooth_vectors, workspace))
        })?;
        let workspaces = Mutex::new(vec![workspace]);
        let (seconds, peak_bytes) = (started.elapsed().as_secs_f64(), budget.peak().max(kept.peak()));
        Ok(Self { operator, workspaces, smooth_vectors, seconds, peak_bytes })
    }
}

fn operator(
    matrix: &Matrix,
    symbolic: &mut Symbolic,
    settings: &Settings,
    shop: &Workshop,
    link: Option<&Arc<Link>>,
) -> Result<(Box<dyn Operator>, Option<String>)> {
    let (values, steps) = (&*matrix.0, settings.smoothing.before + settings.smoothing.after);
    match (link, settings.method) {
        (Some(link), Method::Aml) => {
            let (cycle, origin) = ranks::build(link, values, symbolic, settings, shop)?;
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
        return Ok((Box::new(TwoLevel::block_jacobi(values, settings.smoothing, shop)?), None));
    }
    if settings.method == Method::Aml
        && let Some(sweep) = Downwind::try_new(values, shop)?
    {
        return Ok((Box::new(sweep), None));
    }
    // Most of the symbolic work is serial, so another thread looks at the numbers and fetches memory meanwhile.
    let (prepared, has_jumps) = shop.threads.join(
        || symbolic.prepare(matrix, settings, shop.threads),
        || {
            shop.pool.stock_up(values.blocks.values.len() / 3);
            settings.method == Method::Aml && has_jumps(values)
        },
    );
    let (hierarchy, levels) = prepared?;
    shop.pool.budget.charge(symbolic.bytes())?;
    let (cycle, origin) = match settings.method {
        Method::Aml => {
            let plan = Plan::new(hierarchy.tree().dim, &hierarchy, values, has_jumps, settings.eps);
            adaptive::build(values, &levels, plan, settings, shop, None)?
        }
        Method::Gmg => adaptive::build_geometric(values, &levels, settings, shop)?,
        Method::Ml | Method::Eml => {
            let polynomials = (basis_for(matrix, settings)?, settings.degrees);
            let fine = TwoLevel::block_jacobi(values, settings.smoothing, shop)?;
            return Ok((Box::new(fine.with_arms(values, polynomials, (hierarchy.tree(), &levels), shop)?), None));
        }
        Method::Nd | Method::Bj => return Ok((direct::build(&values.blocks, &values.survey, &levels, shop)?, None)),
    };
    Ok((Box::new(cycle), Some(origin)))
}
