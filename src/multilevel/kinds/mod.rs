//! The kinds of level that the engine builds.

mod compression;
mod exact;

pub(super) use compression::Compression;
pub(super) use exact::Exact;
