#!/bin/bash
# The command: its tests, files from SciPy, PETSc and gfortran, and both ways to install it.
set -euo pipefail

# The feature changes how the dependencies are built. Unoptimized and apart, that is one short build for all steps.
export CARGO_TARGET_DIR="$PWD/target/cli" CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=0
cargo test --locked --features cli --test cli --test stack -- --include-ignored

cargo install --locked --debug --force --root build/from-path --path . --features cli
# A profile of its own keeps cargo from passing off the build above as that of the clone.
cargo install --locked --debug --force --root build/from-git --git "file://$PWD" hdgml --features cli \
    --config profile.dev.package.hdgml.debug-assertions=true
for root in build/from-path build/from-git; do
    "$root/bin/hdgml" solve tests/data/triangles-poisson
done
