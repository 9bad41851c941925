#!/bin/bash
# Every exported call under limits on the address space. The command's sweep is among its own tests.
set -euo pipefail

# HDGML_LIBDIR names the folder of a library that is already built.
[ -n "${HDGML_LIBDIR:-}" ] || make library
libdir=${HDGML_LIBDIR:-$PWD/target/release}
mkdir -p build
cc -std=c11 -O1 -Wall -Wextra -Werror -Iinclude -Itests/c tests/limits/*.c tests/c/{check,grid}.c \
    -L"$libdir" -lhdgml -Wl,-rpath,"$libdir" -lm -o build/limits

functions() { nm -D "$@" | grep -o '\bhdgml_\w*' | sort; }
left_out=$(comm -23 <(functions --defined-only "$libdir/libhdgml.so") <(functions --undefined-only build/limits))
[ -z "$left_out" ] || { echo "tests/limits does not call" $left_out >&2; exit 1; }

build/limits build/limits-dump "$@"
