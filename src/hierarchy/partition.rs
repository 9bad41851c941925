//! The option that chooses a partitioner.

use crate::runtime::Choice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Partition {
    Auto,
    Geometry,
    Graph,
}

impl Choice for Partition {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Auto), ("geometry", Self::Geometry), ("graph", Self::Graph)];
}
