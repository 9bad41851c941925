#!/usr/bin/env bash
# Formatters, linters and type checkers. C, C++ and Fortran get their warnings as errors wherever they are built.
set -euo pipefail

cargo fmt --check
for manifest in $(git ls-files '*/Cargo.toml'); do
    cargo fmt --check --manifest-path "$manifest"
done
# In one folder and one profile, the two crates share the checks of their dependencies.
export CARGO_TARGET_DIR=$PWD/target/lint
cargo clippy --locked --release --all-targets --features cli -- -D warnings
# The instrumented build of the fuzz targets takes minutes, so running them is left to `make fuzz`. Nothing is linked
# here, so naming any library spares the build of libFuzzer.
CUSTOM_LIBFUZZER_PATH=$PWD/libunused.a cargo check --release --manifest-path tests/fuzz/Cargo.toml --bins

"$PYTHON" bindings/c_reference.py | diff -u docs/c-api.md - ||
    { echo "docs/c-api.md is stale: run make header" >&2; exit 1; }
"$PYTHON" .ci/import_cycles.py
"$PYTHON" -m ruff check
"$PYTHON" -m ruff format --check
"$PYTHON" -m mypy $(git ls-files '*.py' ':!tests')
