#!/usr/bin/env bash
# The installed adapters, inside the real MFEM and deal.II.
set -euo pipefail
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 DEAL_II_NUM_THREADS=1

make -j2 test-mfem test-dealii
