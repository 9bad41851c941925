//! The tree, and the levels that each method cuts from it.

use super::settings::{Method, Settings};
use crate::error::Result;
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::Matrix;
use crate::runtime::Threads;
use std::sync::Arc;

/// The symbolic work, which an update keeps. A downwind sweep and block Jacobi need none.
#[derive(Clone)]
pub(crate) struct Symbolic {
    pub(crate) hierarchy: Option<Hierarchy>,
    pub(crate) levels: Option<Arc<Levels>>,
}

impl Symbolic {
    /// `cut` makes the method's levels.
    pub(crate) fn prepare(
        &mut self,
        matrix: &Matrix,
        settings: &Settings,
        threads: &Threads,
        cut: impl FnOnce(&Hierarchy) -> Result<Arc<Levels>>,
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
        let levels = cut(&hierarchy)?;
        *self = Self { hierarchy: Some(hierarchy.clone()), levels: Some(levels.clone()) };
        Ok((hierarchy, levels))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.hierarchy.as_ref().map_or(0, |hierarchy| hierarchy.bytes_beside(self.levels.as_ref()))
            + self.levels.as_ref().map_or(0, |levels| levels.bytes())
    }
}
