#!/usr/bin/env bash
# Small systems with debug assertions, under AddressSanitizer. Every scratch buffer is then an allocation of its own.
set -euo pipefail

# The portable kernels touch exactly the lanes that they name, and build soonest.
export HDGML_KERNELS=portable CARGO_TARGET_DIR="$PWD/target/sanitize"
export CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG_ASSERTIONS=true
export RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Zsanitizer=address
# Naming the platform keeps the sanitizer out of build scripts.
cargo test --locked --target host-tuple --test small
