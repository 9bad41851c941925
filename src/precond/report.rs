//! What a preconditioner says about itself.

use super::Precond;
use super::operator::Workspace;
use super::ranks::Top;
use crate::dense::instruction_set;
use crate::error::{Result, fail};
use crate::support::Choice;
use std::sync::PoisonError;

impl Precond {
    /// One figure by name: `bytes` (all that it holds beyond the matrix), `peak_bytes` (during the set-up),
    /// `apply_bytes` (the factors and indices that one application reads), `levels`, `setup_seconds`, `unknowns`
    /// (the free ones), `faces`, `threads`, `definite` (1 if it suits CG), `null_directions` or `last_unknowns`
    /// (the size of the last problem of a distributed matrix).
    pub fn get(&self, name: &str) -> Result<f64> {
        let (built, layout) = (self.built()?, &self.matrix.0.layout);
        let traits = built.operator.traits();
        let vectors: usize =
            built.workspaces.lock().unwrap_or_else(PoisonError::into_inner).iter().map(Workspace::bytes).sum();
        let figures = [
            ("bytes", (traits.bytes + vectors + self.symbolic.bytes()) as f64),
            ("peak_bytes", built.peak_bytes as f64),
            ("apply_bytes", traits.bytes_read as f64),
            ("levels", built.operator.levels().len() as f64),
            ("setup_seconds", built.seconds),
            ("unknowns", layout.len() as f64),
            ("faces", layout.faces() as f64),
            ("threads", self.threads.count() as f64),
            ("definite", f64::from(u8::from(self.is_definite()))),
            ("null_directions", traits.dropped as f64),
            ("last_unknowns", built.operator.top().map_or(0, |top| top.unknowns) as f64),
        ];
        match figures.iter().find(|(known, _)| *known == name) {
            Some((_, value)) => Ok(*value),
            None => fail!(
                InvalidOption,
                "unknown name \"{name}\"; the valid ones are {}",
                figures.map(|(name, _)| name).join(", ")
            ),
        }
    }

    /// The method, and a table of each level's faces, unknowns, bytes and set-up time.
    pub fn report(&self) -> String {
        let built = match self.built() {
            Ok(built) => built,
            Err(error) => return format!("{error}\n"),
        };
        let (layout, traits) = (&self.matrix.0.layout, built.operator.traits());
        let kind = match (self.matrix.is_symmetric(), traits.definite) {
            (_, true) => "symmetric definite",
            (true, false) => "symmetric",
            (false, false) => "nonsymmetric",
        };
        let mut lines = vec![format!(
            "hdgml method={}: {} unknowns on {} faces, {kind}, {} thread(s), {} kernels",
            self.settings.method.name(),
            layout.len(),
            layout.faces(),
            self.threads.count(),
            instruction_set()
        )];
        lines.extend(built.smooth_vectors.iter().map(|origin| format!("smooth vectors: {origin}")));
        lines.extend(built.operator.top().into_iter().flat_map(Top::describe));
        if traits.dropped + traits.penalized > 0 {
            lines
                .push(format!("zero pivots: {} null direction(s), {} constraint(s)", traits.dropped, traits.penalized));
        }
        lines.push(format!("{:>5} {:>10} {:>11} {:>13} {:>9}  work", "level", "faces", "unknowns", "bytes", "seconds"));
        for (index, level) in built.operator.levels().iter().enumerate() {
            let (faces, unknowns, bytes, seconds) = (level.faces, level.unknowns, level.bytes, level.seconds);
            lines.push(format!("{index:>5} {faces:>10} {unknowns:>11} {bytes:>13} {seconds:>9.4}  {}", level.role));
        }
        let bytes = self.get("bytes").unwrap_or_default();
        lines.push(format!("{:>5} {bytes:>36} {:>9.4}  with the tree and the work vectors\n", "total", built.seconds));
        lines.join("\n")
    }
}
