//! The engine of `nd`, `gmg` and `aml`.

pub(crate) mod cycle;
pub(crate) mod eliminate;
pub(crate) mod fine;
pub(crate) mod frontal;
pub(crate) mod galerkin;
pub(crate) mod grams;
pub(crate) mod lean;
pub(crate) mod near_null;
pub(crate) mod pipeline;
pub(crate) mod policy;
pub(crate) mod select;
pub(crate) mod smoother;
pub(crate) mod stage;
pub(crate) mod symbolic;
pub(crate) mod timetable;
