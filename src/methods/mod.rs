//! The methods. Each only composes the parts of the layers below.

pub(crate) mod aml;
pub(crate) mod arms;
pub(crate) mod downwind;
pub(crate) mod jacobi;
pub(crate) mod kept_columns;
pub(crate) mod nd;
pub(crate) mod ordering;
pub(crate) mod settings;
pub(crate) mod two_level;
