//! A stage: the exact levels up to a compression, and that compression. `build` is the place to start reading.

mod build;
mod pipeline;
mod schedule;
mod steps;
mod storage;

pub(super) use build::{Stage, StagePlan, build_stage};
