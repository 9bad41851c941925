#!/bin/bash
# The fuzz targets still compile. Their instrumented build takes minutes, so running them is left to `make fuzz`.
set -euo pipefail

# Nothing is linked, so naming any library spares the build of libFuzzer.
CUSTOM_LIBFUZZER_PATH=$PWD/libunused.a cargo check --manifest-path tests/fuzz/Cargo.toml --bins
