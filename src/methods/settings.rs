//! The options of a preconditioner.

use super::arms::Degrees;
use super::two_level::Smoothing;
use crate::error::{Result, fail};
use crate::hierarchy::Partition;
use crate::runtime::{Choice, Options, Threads};
use crate::sweep::Precision;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Aml,
    Nd,
    Ml,
    Eml,
    Gmg,
    Bj,
}

impl Choice for Method {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("aml", Self::Aml),
        ("nd", Self::Nd),
        ("ml", Self::Ml),
        ("eml", Self::Eml),
        ("gmg", Self::Gmg),
        ("bj", Self::Bj),
    ];
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) threads: usize,
    pub(crate) max_memory: usize,
    pub(crate) partition: Partition,
    pub(crate) eps: Option<f64>,
    pub(crate) precision: Option<Precision>,
    pub(crate) smoothing: Smoothing,
    pub(crate) degrees: Degrees,
    pub(crate) verbose: bool,
}

impl Settings {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let settings = Options::parse(text, "a preconditioner", |options| {
            let method = options.choice("method")?.unwrap_or(Method::Aml);
            // Alone, block Jacobi is one step. Around a coarse solve it is the paper's 2 + 2.
            let (before, after) = if method == Method::Bj { (1, 0) } else { (2, 2) };
            Ok(Self {
                method,
                threads: options.count("threads", 1..=Threads::MOST)?.unwrap_or_else(Threads::default_count),
                max_memory: options.bytes("max_memory")?.unwrap_or(usize::MAX),
                partition: options.choice("partition")?.unwrap_or(Partition::Auto),
                eps: options.number("eps", 0.0..=10.0)?,
                precision: options.choice("precision")?,
                smoothing: Smoothing {
                    before: options.count("pre_smooth", 0..=100)?.unwrap_or(before),
                    after: options.count("post_smooth", 0..=100)?.unwrap_or(after),
                    damping: options.number("damping", 0.001..=2.0)?.unwrap_or(1.0),
                    constraints: f64::from(method == Method::Bj),
                },
                degrees: Degrees {
                    order: options.count("order", 0..=30)?,
                    cap: options.count("enrichment_cap", 0..=30)?.unwrap_or(10) * usize::from(method == Method::Eml),
                },
                verbose: options.choice("verbose")?.unwrap_or(false),
            })
        })?;
        if settings.method == Method::Bj && settings.smoothing.before + settings.smoothing.after == 0 {
            fail!(InvalidOption, "method=bj with pre_smooth=0 and post_smooth=0 would do nothing");
        }
        Ok(settings)
    }
}
