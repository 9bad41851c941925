#!/usr/bin/env bash
# The NEON kernels under qemu: their tests, and the demo. For macOS, only that the library compiles.
set -euo pipefail

# conda-forge has Rust together with its standard library for other targets.
RUST=1.94.0
toolchain=$PWD/build/arm
[ -d "$toolchain/lib/rustlib/aarch64-apple-darwin" ] ||
    "${CONDA:-micromamba}" create --quiet --yes --override-channels --channel conda-forge --prefix "$toolchain" \
        rust=$RUST rust-std-aarch64-unknown-linux-gnu=$RUST rust-std-aarch64-apple-darwin=$RUST

target=aarch64-unknown-linux-gnu
qemu=(qemu-aarch64 -L /usr/aarch64-linux-gnu)
export RUSTC=$toolchain/bin/rustc CARGO_TARGET_DIR=$PWD/build/arm-target
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=${qemu[*]}
# Only the tests run for long enough to be worth optimizing.
export CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false CARGO_PROFILE_DEV_OVERFLOW_CHECKS=false

cargo check --quiet --locked --target aarch64-apple-darwin
cargo test --quiet --locked --target $target --lib --config profile.dev.package.hdgml.opt-level=1 -- simd:: dense:: sweep::
cargo build --quiet --locked --target $target --lib
aarch64-linux-gnu-gcc -O2 -Wall -Wextra -Werror -Iinclude examples-c/demo.c examples-c/support/system_folder.c \
    -L"$CARGO_TARGET_DIR/$target/debug" -Wl,-rpath,"$CARGO_TARGET_DIR/$target/debug" -lhdgml -lm -o build/demo-arm
"${qemu[@]}" build/demo-arm tests/data/tetrahedra-poisson eps=0.5 | grep "neon kernels"
