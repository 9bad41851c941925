//! What the benchmarks share.
#![allow(dead_code, reason = "each benchmark uses a part")]

pub(crate) mod system_file;

use hdgml::hdg::{Discretization, Problem, TraceSystem};
use system_file::SystemFile;

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The command line without the `--bench` that cargo adds.
pub(crate) fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|argument| argument != "--bench").collect()
}

/// Assembles the system named `<example>_<dim>d_<cells a side>_p<order>[_<parameter>]`, such as `VI_2d_256_p3_1e4`.
pub(crate) fn model_system(name: &str) -> Outcome<TraceSystem> {
    let words: Vec<_> = name.split('_').collect();
    let ([example, dim, cells, order] | [example, dim, cells, order, _]) = words[..] else {
        return Err(format!("'{name}' is not a name like I_3d_24_p2 or VI_2d_256_p3_1e4").into());
    };
    let parameter = words.get(4).map(|word| word.parse()).transpose()?;
    let problem = Problem::example(example, parameter, dim.trim_end_matches('d').parse()?)?;
    Ok(Discretization::new(problem, cells.parse()?, order.trim_start_matches('p').parse()?)?.assemble(1)?)
}

/// A system from its file, if the name ends in `.bin`, or else a model system.
pub(crate) fn system(name: &str) -> Outcome<SystemFile> {
    Ok(if name.ends_with(".bin") { SystemFile::read(name)? } else { SystemFile::from_model(&model_system(name)?) })
}

/// The name of a system without its folder and extension.
pub(crate) fn short_name(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name).trim_end_matches(".bin")
}
