//! The methods. Each only composes the parts of the layers below.

pub(crate) mod aml;
pub(crate) mod arms;
pub(crate) mod balance;
pub(crate) mod check;
pub(crate) mod downwind;
pub(crate) mod gmg;
pub(crate) mod jacobi;
pub(crate) mod kept_columns;
pub(crate) mod nd;
pub(crate) mod null_space;
pub(crate) mod ordering;
pub(crate) mod settings;
pub(crate) mod smooth_vectors;
pub(crate) mod two_level;
