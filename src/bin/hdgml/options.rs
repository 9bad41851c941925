//! One list of `key=value` words, dealt out to the preconditioner and the solve.

use crate::arguments::Methods;
use crate::failure::{Failure, Result};
use hdgml::{Error, Flags, Matrix, Mesh, Precond};
use std::fmt;

/// The default comes first.
const METHODS: [&str; 7] = ["aml", "light", "nd", "ml", "eml", "gmg", "bj"];
const SOLVE_KEYS: [&str; 5] = ["solver", "rtol", "atol", "max_iterations", "restart"];

pub(crate) struct Options {
    /// Of two with the same key, the later one counts.
    words: Vec<String>,
    pub(crate) methods: Vec<String>,
}

impl Options {
    /// The command line overrides the options that are `stored` in a dump.
    pub(crate) fn new(stored: &str, arguments: &Methods) -> Result<Self> {
        let texts = std::iter::once(stored).chain(arguments.options.iter().map(String::as_str));
        let words = texts.flat_map(|text| text.split(|c: char| c.is_whitespace() || c == ',' || c == ';'));
        let mut words: Vec<_> = words.filter(|word| !word.is_empty()).map(String::from).collect();
        words.extend(arguments.rtol.map(|rtol| format!("rtol={rtol:e}")));
        words.extend(arguments.threads.map(|threads| format!("threads={threads}")));
        let mut options = Self { words, methods: Vec::new() };
        options.methods = match &arguments.method[..] {
            _ if arguments.compare => METHODS.map(String::from).into(),
            [] => vec![options.value("method").unwrap_or(METHODS[0]).to_lowercase()],
            names => names.iter().map(|name| name.trim().to_lowercase()).collect(),
        };
        options.rehearse()?;
        Ok(options)
    }

    pub(crate) fn value(&self, key: &str) -> Option<&str> {
        let mut pairs = self.words.iter().rev().filter_map(|word| word.split_once('='));
        pairs.find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    /// As many as the preconditioner takes. Only the library knows its default.
    pub(crate) fn threads(&self) -> Result<usize> {
        let given = self.value("threads").map(|count| format!("threads={count}")).unwrap_or_default();
        Ok(Precond::new(&one()?, None, &format!("method=bj {given}"))?.get("threads")? as usize)
    }

    pub(crate) fn for_precond(&self, method: &str) -> String {
        format!("{} method={method}", self.joined(false))
    }

    pub(crate) fn for_solve(&self) -> String {
        self.joined(true)
    }

    fn joined(&self, of_solve: bool) -> String {
        let has_key = |word: &str, key: &str| word.split('=').next().is_some_and(|name| name.eq_ignore_ascii_case(key));
        let words = self.words.iter().filter(|word| SOLVE_KEYS.iter().any(|key| has_key(word, key)) == of_solve);
        words.cloned().collect::<Vec<_>>().join(" ")
    }

    /// Tries the options on the system 1 x = 1, so that a typing error does not wait for a long read or set-up.
    fn rehearse(&self) -> Result<()> {
        let one = one()?;
        Precond::new(&one, None, "method=bj threads=1")?.solve(&self.for_solve(), &[1.0], &mut [0.0])?;
        for method in &self.methods {
            if let Err(Error::InvalidOption(mut message)) =
                Precond::new(&one, None, &(self.for_precond(method) + " verbose=false"))
            {
                if message.starts_with("unknown option") {
                    message += &format!(", and for the solve {}", SOLVE_KEYS.join(", "));
                }
                return Err(Failure::Input(message));
            }
        }
        Ok(())
    }
}

fn one() -> hdgml::Result<Matrix> {
    Matrix::from_csr(&Mesh::blocked(1, 1)?, &[0, 1], &[0], &[1.0], Flags::NONE)
}

/// The words that repeat the first run.
impl fmt::Display for Options {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {}", self.for_precond(&self.methods[0]), self.for_solve())
    }
}
