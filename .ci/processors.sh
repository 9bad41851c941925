#!/usr/bin/env bash
# The one library must run on processors without AVX-512, and without AVX2.
set -euo pipefail

make build/demo
for pair in Nehalem:portable Haswell:avx2; do
    qemu-x86_64 -cpu "${pair%:*}" build/demo tests/data/tetrahedra-poisson | grep "${pair#*:} kernels"
done
