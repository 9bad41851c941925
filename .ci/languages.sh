#!/usr/bin/env bash
# The C, C++ and Fortran interfaces: generated files, the ABI, examples and tests.
set -euo pipefail
export PYTHON=${PYTHON:-python3}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

expect_failure() {
    local message=$1
    shift
    if "$@" 2>"$work/errors" || ! grep -qF "$message" "$work/errors"; then
        echo "$* should have failed with: $message" >&2
        exit 1
    fi
}

cbindgen --quiet | diff -u include/hdgml.h - || { echo "include/hdgml.h is stale: run make header" >&2; exit 1; }
"$PYTHON" bindings/fortran_module.py | diff -u include/hdgml.f90 - ||
    { echo "include/hdgml.f90 is stale: run make bindings" >&2; exit 1; }

strict=(-pedantic -Wall -Wextra -Wconversion -Wshadow -Werror -fsyntax-only)
cc -std=c99 "${strict[@]}" -Wstrict-prototypes -x c include/hdgml.h
c++ -std=c++11 "${strict[@]}" -x c++ include/hdgml.h
for standard in 17 20; do
    c++ -std=c++$standard "${strict[@]}" -Wold-style-cast -x c++ include/hdgml_model.hpp
done

make library
"$PYTHON" bindings/abi.py --library build/library/libhdgml.so
"$PYTHON" bindings/completeness.py

# The two checks must notice what they are there for.
cp -R include "$work"
edit_header() { sed "$1" include/hdgml.h >"$work/include/hdgml.h"; }
for edit in '/^void hdgml_mesh_destroy/d' 's/HDGML_LOWER 4/HDGML_LOWER 64/' 's/int64_t n_faces/int32_t n_faces/' \
    's/typedef int32_t hdgml_status/typedef int64_t hdgml_status/'; do
    edit_header "$edit"
    cp bindings/abi.txt "$work"
    expect_failure "removed or changed" "$PYTHON" bindings/abi.py --header "$work/include/hdgml.h"
    expect_failure "removed or changed" \
        "$PYTHON" bindings/abi.py --header "$work/include/hdgml.h" --baseline "$work/abi.txt" --add
done
edit_header '$a void hdgml_novel(void);'
expect_failure "hdgml.f90 has no binding for hdgml_novel" "$PYTHON" bindings/completeness.py "$work/include"
expect_failure "hdgml.hpp has no binding for hdgml_novel" "$PYTHON" bindings/completeness.py "$work/include"

# Fortran must not lend an array that the compiler may copy for the call.
gfortran -fsyntax-only -J "$work" include/hdgml.f90
lend() {
    sed "s/columns, reals, matrix, status)/columns, $1, matrix, status)/" tests/languages/complex.f90 >"$work/lend.f90"
    gfortran -fsyntax-only -I "$work" "$work/lend.f90"
}
lend 'reals(2:)'
for values in '2*reals' 'reals(::2)' 'reals(columns)'; do
    expect_failure "hdgml_matrix_create_csr_borrowed" lend "$values"
done

make test-languages
