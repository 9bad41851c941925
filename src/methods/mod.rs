//! The methods. Each has one [`Recipe`], which composes the parts of the layers below.

mod advice;
pub(crate) mod aml;
pub(crate) mod arms;
pub(crate) mod check;
pub(crate) mod checked;
pub(crate) mod contraction;
mod downwind;
pub(crate) mod gmg;
pub(crate) mod jacobi;
pub(crate) mod light;
pub(crate) mod nd;
pub(crate) mod ordering;
pub(crate) mod paper;
pub(crate) mod recipe;
pub(crate) mod settings;
mod single_fronts;
pub(crate) mod smooth_vectors;
pub(crate) mod two_level;

use recipe::Recipe;
use settings::Method;

impl Method {
    pub(crate) fn recipe(self) -> &'static dyn Recipe {
        match self {
            Self::Aml => &aml::Aml,
            Self::Light => &light::LightMethod,
            Self::Nd => &nd::NestedDissection,
            Self::Ml | Self::Eml => &paper::Multilevel,
            Self::Gmg => &gmg::Geometric,
            Self::Bj => &paper::BlockJacobi,
        }
    }
}
