//! The options of a preconditioner.

use super::arms::Degrees;
use super::jacobi::Smoothing;
use crate::error::{Result, fail};
use crate::hierarchy::Partition;
use crate::runtime::{Choice, Options, Threads};
use crate::sweep::Precision;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Aml,
    Light,
    Nd,
    Ml,
    Eml,
    Gmg,
    Bj,
}

impl Choice for Method {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("aml", Self::Aml),
        ("light", Self::Light),
        ("nd", Self::Nd),
        ("ml", Self::Ml),
        ("eml", Self::Eml),
        ("gmg", Self::Gmg),
        ("bj", Self::Bj),
    ];
}

#[derive(Clone, Copy, PartialEq)]
struct Symmetric(Option<bool>);

impl Choice for Symmetric {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self(None)), ("yes", Self(Some(true))), ("no", Self(Some(false)))];
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) threads: usize,
    /// `usize::MAX` if the host gave none. A set-up then gets the default in its place.
    pub(crate) max_memory: usize,
    pub(crate) partition: Partition,
    /// Overrides the test for symmetry.
    pub(crate) symmetric: Option<bool>,
    /// The solves that are expected for each set-up.
    pub(crate) solves: usize,
    pub(crate) eps: Option<f64>,
    pub(crate) precision: Option<Precision>,
    pub(crate) smoothing: Smoothing,
    pub(crate) degrees: Degrees,
    pub(crate) verbose: bool,
}

impl Settings {
    /// The options that all ranks must have alike, as numbers.
    pub(crate) fn figures(&self) -> [(&'static str, f64); 9] {
        [
            ("method", self.method as u8 as f64),
            ("partition", self.partition as u8 as f64),
            ("symmetric", self.symmetric.map_or(-1.0, f64::from)),
            ("solves", self.solves as f64),
            ("eps", self.eps.unwrap_or(-1.0)),
            ("precision", self.precision.map_or(-1.0, |precision| precision as u8 as f64)),
            ("pre_smooth", self.smoothing.before as f64),
            ("post_smooth", self.smoothing.after as f64),
            ("damping", self.smoothing.damping),
        ]
    }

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
                symmetric: options.choice::<Symmetric>("symmetric")?.and_then(|Symmetric(known)| known),
                solves: options.count("solves", 1..=1_000_000)?.unwrap_or(1),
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
