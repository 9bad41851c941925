#!/usr/bin/env bash
# Small systems with debug assertions under AddressSanitizer, on each instruction set of this processor.
set -euo pipefail

make test-sanitized
