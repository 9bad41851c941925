#!/usr/bin/env bash
# Formatters, linters and type checkers. C, C++ and Fortran get their warnings as errors wherever they are built.
set -euo pipefail

cargo fmt --check
for manifest in $(git ls-files '*/Cargo.toml'); do
    cargo fmt --check --manifest-path "$manifest"
done
cargo clippy --locked --all-targets --features cli -- -D warnings

"$PYTHON" .ci/import_cycles.py
"$PYTHON" -m ruff check
"$PYTHON" -m ruff format --check
"$PYTHON" -m mypy $(git ls-files '*.py' ':!tests')
