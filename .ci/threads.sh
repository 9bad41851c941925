#!/bin/bash
# Our threads in a host's program: under OpenMP's binding, and in Fortran's callbacks.
set -euo pipefail

# HDGML_LIBDIR names the folder of a library that is already built.
[ -n "${HDGML_LIBDIR:-}" ] || make library
libdir=${HDGML_LIBDIR:-$PWD/target/release}
flags=(-Wall -Wextra -Werror -L"$libdir" -lhdgml -Wl,-rpath,"$libdir" -lm)
build=build/threads
mkdir -p $build

cc -std=c11 -fopenmp -Iinclude -Itests/c tests/threads/binding.c tests/c/{check,grid}.c "${flags[@]}" -o $build/binding
cores=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)
last_core=$(taskset -cp $$ | grep -o '[0-9]*$')
for setting in OMP_PROC_BIND=true OMP_PROC_BIND=spread OMP_PLACES=threads; do
    env $setting $build/binding "$cores"
    # As a rank that MPI has bound.
    env $setting taskset -c "$last_core" $build/binding 1
done

gfortran -std=f2008 -fcheck=recursion -J $build include/hdgml.f90 tests/threads/callbacks.f90 "${flags[@]}" \
    -o $build/callbacks
$build/callbacks
