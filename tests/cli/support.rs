//! A scratch folder to run the command in, and a small system to run it on.

use hdgml::Complex;
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) const BANNER: &str = "%%MatrixMarket matrix coordinate real general\n";
/// With `RHS` the solution is 1, 2, 3, 4. The transpose has another.
pub(crate) const ENTRIES: &str = "4 4 10\n1 1 4\n1 2 -1\n2 1 -2\n2 2 5\n2 3 0.5\n3 2 -1\n3 3 6\n3 4 1\n4 3 -3\n4 4 7\n";
pub(crate) const RHS: &str = "2\n9.5\n20\n19\n";

pub(crate) fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub(crate) struct Scratch(pub(crate) PathBuf);

impl Scratch {
    /// Named after the test. It holds A.mtx and b.txt, and `data` leads to the project's test data.
    pub(crate) fn new() -> Self {
        let name = std::thread::current().name().expect("a test's thread").replace("::", "-");
        let scratch = Self(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
        _ = fs::remove_dir_all(&scratch.0);
        fs::create_dir_all(&scratch.0).unwrap();
        std::os::unix::fs::symlink(in_project("tests/data"), scratch.0.join("data")).unwrap();
        scratch.write("A.mtx", [BANNER, ENTRIES].concat()).write("b.txt", RHS);
        scratch
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.0.join(name), content).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap()
    }

    /// The values of a Matrix Market array.
    pub(crate) fn array(&self, name: &str) -> Vec<f64> {
        self.read(name)
            .lines()
            .filter(|line| !line.starts_with('%'))
            .skip(1)
            .map(|line| line.parse().unwrap())
            .collect()
    }

    pub(crate) fn complex_array(&self, name: &str) -> Vec<Complex> {
        let text = self.read(name);
        let lines = text.strip_prefix("%%MatrixMarket matrix array complex general\n").unwrap().lines().skip(1);
        let pairs = lines.map(|line| line.split_once(' ').unwrap());
        pairs.map(|(re, im)| Complex::new(re.parse().unwrap(), im.parse().unwrap())).collect()
    }

    /// Runs a line of shell, in which `hdgml` is the command under test.
    pub(crate) fn shell(&self, line: &str) -> Finished {
        let bin = Path::new(env!("CARGO_BIN_EXE_hdgml")).parent().unwrap();
        let path = format!("{}:{}", bin.display(), std::env::var("PATH").unwrap());
        let output = Command::new("sh").args(["-ec", line]).env("PATH", path).current_dir(&self.0).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Finished { line: line.into(), code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    pub(crate) fn hdgml(&self, arguments: &str) -> Finished {
        self.shell(&format!("hdgml {arguments}"))
    }

    /// The one run of a command that converges.
    pub(crate) fn run(&self, arguments: &str) -> Value {
        self.hdgml(&format!("{arguments} --json")).exits(0).json()["runs"][0].take()
    }

    /// Asserts that the files have the solution 1, 2, 3, ...
    pub(crate) fn solves_to_counting(&self, arguments: &str) {
        self.hdgml(&format!("solve {arguments} --rtol 1e-13 --output x.mtx")).exits(0);
        let x = self.array("x.mtx");
        assert!(x.len() >= 4 && x.iter().zip(1..).all(|(x, k)| (x - f64::from(k)).abs() < 1e-9), "{arguments}: {x:?}");
    }

    /// Asserts that the files have the solution 1 + i, 2 + i, 3 + i, ...
    pub(crate) fn solves_to_counting_plus_i(&self, arguments: &str) {
        self.hdgml(&format!("solve {arguments} --rtol 1e-13 --output x.mtx")).exits(0);
        let x = self.complex_array("x.mtx");
        let is_exact = x.iter().zip(1..).all(|(x, k)| (x - Complex::new(f64::from(k), 1.0)).norm() < 1e-9);
        assert!(x.len() >= 4 && is_exact, "{arguments}: {x:?}");
    }

    /// Asserts the exit code for bad input, no report, and a message with `cause` in it.
    pub(crate) fn refuses(&self, arguments: &str, cause: &str) {
        let finished = self.hdgml(arguments).exits(2);
        assert!(finished.out.is_empty() && finished.err.contains(cause), "expected {cause:?} from {finished:#?}");
    }
}

#[derive(Debug)]
pub(crate) struct Finished {
    line: String,
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Finished {
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}{}", self.line, self.out, self.err);
        self
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

/// The names that follow `marker` in a message of the library.
pub(crate) fn names_after(message: &str, marker: &str) -> Vec<String> {
    message.split_once(marker).unwrap().1.split(',').map(|name| name.trim().to_string()).collect()
}
