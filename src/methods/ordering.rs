//! The tree, and the levels that each method cuts from it.

use super::settings::{Method, Settings};
use super::{aml, nd};
use crate::error::{Result, fail};
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::Matrix;
use crate::mesh::Basis;
use crate::runtime::{Choice, Threads};
use std::sync::Arc;

/// The symbolic work, which an update keeps. A downwind sweep and block Jacobi need none.
#[derive(Clone)]
pub(crate) struct Symbolic {
    pub(crate) hierarchy: Option<Hierarchy>,
    pub(crate) levels: Option<Arc<Levels>>,
}

impl Symbolic {
    pub(crate) fn prepare(
        &mut self,
        matrix: &Matrix,
        settings: &Settings,
        threads: &Threads,
    ) -> Result<(Hierarchy, Arc<Levels>)> {
        let hierarchy = self.hierarchy.clone().map_or_else(
            || {
                let values = (settings.method == Method::Aml).then_some(&*matrix.data);
                Hierarchy::of(
                    &matrix.data.layout,
                    matrix.data.blocks.pattern.clone(),
                    values,
                    settings.partition,
                    threads,
                )
            },
            Ok,
        )?;
        let tree = hierarchy.tree();
        let levels = hierarchy.levels(match settings.method {
            Method::Aml => aml::spacing(&matrix.data, &hierarchy).cuts(&hierarchy),
            Method::Gmg => hierarchy.even_cuts(Some(0), tree.dim),
            Method::Ml | Method::Eml => hierarchy.even_cuts(None, basis_for(matrix, settings)?.dim),
            Method::Nd | Method::Bj => nd::cuts(tree, matrix.data.layout.len()),
        })?;
        *self = Self { hierarchy: Some(hierarchy.clone()), levels: Some(levels.clone()) };
        Ok((hierarchy, levels))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.hierarchy.as_ref().map_or(0, |hierarchy| hierarchy.tree().bytes())
            + self.levels.as_ref().map_or(0, |levels| levels.bytes())
    }
}

pub(crate) fn basis_for<'a>(matrix: &'a Matrix, settings: &Settings) -> Result<&'a Basis> {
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
