#!/bin/bash
# The C tests of the API, and the kernels of each instruction set, under Valgrind: no error and no leak.
set -euo pipefail

make test-valgrind
