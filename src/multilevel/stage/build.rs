//! Builds one stage from the four steps: eliminate, scale, select and coarsen.

use super::pipeline;
use super::steps::Steps;
use super::storage::Storage;
use crate::error::Result;
use crate::hierarchy::Level;
use crate::multilevel::cells::Remainder;
use crate::multilevel::eliminate::{Arithmetic, Elimination, Factors, Pin, Source, eliminate_to_root};
use crate::multilevel::galerkin::Coarse;
use crate::multilevel::kinds::{Compression, Exact};
use crate::multilevel::ranks::Ranks;
use crate::multilevel::select::{Earlier, Selection};
use crate::multilevel::symbolic::SizedLevel;
use crate::operator::Context;
use crate::simd::Scalar;

/// All that is decided about a stage before its numbers are touched.
pub(crate) struct StagePlan<'a, 'p, T> {
    /// Its exact levels, and those of the later stages.
    pub(crate) levels: &'a [SizedLevel<'a>],
    pub(crate) above: &'a [Level],
    pub(crate) arithmetic: Arithmetic,
    pub(crate) has_constraints: bool,
    pub(crate) pins: &'a [Pin],
    /// What the interfaces of its last level keep. None if the stage ends at the root.
    pub(crate) selection: Option<Selection<'a, 'p, T>>,
    /// In a refresh, what they kept before.
    pub(crate) earlier: Option<Earlier<'a>>,
    /// Whether its smoother is projected even if all diagonal blocks prove definite.
    pub(crate) is_projected: bool,
    pub(crate) ranks: Option<&'a dyn Ranks<T>>,
}

pub(crate) struct Stage<'p, T> {
    pub(crate) exact: Vec<Exact>,
    pub(crate) compression: Option<Compression>,
    /// What it leaves to the next stage.
    pub(crate) coarse: Coarse<'p, T>,
    /// What it leaves to other ranks, if it ends at this rank's root without a compression.
    pub(crate) remainder: Option<Remainder>,
}

pub(crate) fn build_stage<'p, T: Scalar>(
    plan: &StagePlan<'_, 'p, T>,
    source: Source<'_, 'p, T>,
    context: &Context<'p>,
) -> Result<Stage<'p, T>> {
    let StagePlan { levels, arithmetic, .. } = *plan;
    let (factors, storage) = context.threads.join(
        || Factors::of_stage(levels, arithmetic, plan.has_constraints, context),
        || plan.selection.map(|selection| Storage::new(selection.interfaces.sized, arithmetic, context)).transpose(),
    );
    let mut factors = factors?;

    let mut stage = Stage { exact: Vec::new(), compression: None, coarse: Coarse::default(), remainder: None };
    if let Some((selection, mut storage)) = plan.selection.zip(storage?) {
        let elimination = &Elimination::new(context, levels, source, &mut factors, arithmetic);
        let steps = Steps { elimination, selection, earlier: plan.earlier, slots: storage.slots(), context };
        let done =
            pipeline::run(selection.interfaces.sized, plan.is_projected, plan.ranks, context, |progress, batch| {
                steps.eliminate(progress, batch)?;
                steps.scale(progress, batch)?;
                steps.select(progress, batch)?;
                steps.coarsen(progress, batch)
            })?;
        let (compression, coarse) = storage.pack(done, &levels[0], selection, plan.above, context)?;
        stage.compression = Some(compression);
        stage.coarse = coarse;
    } else {
        stage.remainder = eliminate_to_root(context, levels, source, &mut factors, arithmetic, plan.pins, plan.ranks)?;
        stage.coarse.starts = levels[levels.len() - 1].interface_starts.clone();
    }
    stage
        .exact
        .extend(levels.iter().zip(factors).map(|(sized, factors)| Exact::new(sized, factors, arithmetic.symmetry)));
    Ok(stage)
}
