#!/bin/bash
# The C tests of the API under Valgrind: no error and no leak.
set -euo pipefail

make test-valgrind
