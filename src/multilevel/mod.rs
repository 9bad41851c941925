//! The engine of `nd`, `gmg` and `aml`. `setup` is the place to start reading.

mod bodies;
mod cells;
mod cycle;
mod eliminate;
mod fine;
mod frontal;
mod galerkin;
mod kinds;
mod level;
mod near_null;
mod params;
mod plan;
mod ranks;
mod scale;
mod select;
mod setup;
mod stage;
mod symbolic;

pub(crate) use cells::{DenseCell, Remainder};
pub(crate) use cycle::Cycle;
pub(crate) use eliminate::LEAST_PIVOT;
pub(crate) use fine::{FineRows, Replaced};
pub(crate) use level::{Level, Vectors};
pub(crate) use near_null::SmoothVectors;
pub(crate) use params::PARAMS;
pub(crate) use plan::forecast::Forecast;
pub(crate) use plan::policy::{Adaptive, Plan};
pub(crate) use plan::spacing::Spacing;
pub(crate) use ranks::{AnyRanks, Below, Joined, Ranks, Selected, SharedSmoother, SharedStep};
pub(crate) use scale::{Group, Interfaces};
pub(crate) use select::{CoarseBasis, Selection};
pub(crate) use setup::{Entries, Setup, System};
pub(crate) use symbolic::SizedLevel;
