//! Assembles model problems into system files: `cargo bench --bench write_systems -- build/systems/I_2d_256_p3.bin`.

mod common;

use std::path::Path;
use std::time::Instant;

use common::system_file::SystemFile;

fn main() -> common::Outcome {
    for path in common::arguments().iter().map(Path::new) {
        let name = path.file_stem().and_then(|stem| stem.to_str()).ok_or("a path without a file name")?;
        let start = Instant::now();
        let system = common::model_system(name)?;
        println!("{name}: {} unknowns, assembled in {:.1} s", system.n_unknowns(), start.elapsed().as_secs_f64());
        SystemFile::from_model(&system).write(path)?;
    }
    Ok(())
}
