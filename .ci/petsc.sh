#!/bin/bash
# The PETSc plugin and examples, with 32-bit and 64-bit PetscInt and with complex scalars, on one rank and on several.
set -euo pipefail

# A single process needs neither Open MPI's daemon nor a network.
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_btl=self OMPI_MCA_pml=ob1
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPIEXEC_TIMEOUT=40
mpirun=tests/petsc/mpirun

# Runs a command that must succeed, and must leave no memory of PETSc's and no option unused.
check() {
  local output
  echo "+ $*"
  output=$("$@" -malloc_dump -options_left 2>&1) || { echo "$output"; return 1; }
  grep -E 'iterations|passed|moved faces' <<< "$output"
  # Field split never frees its own copy of the coordinates.
  ! grep -E '^\[ *[0-9]+\] *[0-9]+ bytes|^Option left' <<< "$output" | grep -v PCSetCoordinates_FieldSplit
}

# Runs a command that must fail with these words.
refused() {
  local words=$1 output
  shift
  echo "+ $*"
  if output=$("$@" 2>&1); then echo "It did not fail."; return 1; fi
  grep -F -m1 -- "$words" <<< "$output" || { echo "$output"; return 1; }
}

cc -fsyntax-only -Wall -Wextra -Werror -Iinclude -Ibindings/mpi tests/petsc/without_mpi.c
make -j2 petsc-tests
make -j2 petsc-tests PETSC_PKG=PETSc64 PETSC_BUILD=build/petsc64

mkdir -p build/petsc-systems
symmetric=build/petsc-systems/II_2d_32_p2.bin
convected=build/petsc-systems/VI_3d_6_p1_1e3.bin
# `make test` has built all that this needs.
cargo test --release --quiet --bench write_systems -- $symmetric $convected

for build in build build/petsc64; do
  load=(-dll_append "$build/libhdgml_petsc.so")
  # Systems this small would get exact levels, unless a threshold is given.
  alone=("${load[@]}" -pc_type hdgml -pc_hdgml_eps 0.25)
  in_blocks=("${load[@]}" -pc_type bjacobi -sub_pc_type hdgml)

  check $build/petsc-tests -fp_trap
  check $mpirun 3 $build/petsc-tests -fp_trap
  check $build/petsc-pcshell -fp_trap
  if readelf -d $build/petsc-solve | grep hdgml; then exit 1; fi
  for type in aij baij sbaij; do
    check $build/petsc-solve "${alone[@]}" -fp_trap -ksp_max_it 15 -mat_type $type
  done
  check $build/petsc-solve "${alone[@]}" -fp_trap -ksp_max_it 15 -pc_hdgml_method eml -pc_hdgml_threads 2
  check $build/petsc-ranks -system $convected "${alone[@]}" -fp_trap -ksp_max_it 30 -mat_type baij \
    -transpose -new_values

  check $mpirun 2 $build/petsc-solve "${alone[@]}" -fp_trap -ksp_max_it 20 -ksp_type cg -mat_type sbaij
  check $mpirun 4 $build/petsc-solve "${alone[@]}" -fp_trap -ksp_max_it 20 -pc_hdgml_threads 2
  check $mpirun 3 $build/petsc-ranks -system $convected "${alone[@]}" -fp_trap -ksp_max_it 30 -mat_type baij \
    -empty_rank 0 -new_values -transpose -coordinates -layout slanted
  check $mpirun 4 $build/petsc-ranks -system $symmetric "${alone[@]}" -fp_trap -ksp_max_it 30 -ksp_type cg \
    -blocked false -layout strips -empty_rank 2 -near_null_space
  check $mpirun 3 $build/petsc-ranks -system $convected "${alone[@]}" -new_values -nan_rank 1
  # Debian's 64-bit PETSc cannot use its PT-Scotch.
  moved=(-system $symmetric "${alone[@]}" -fp_trap -ksp_max_it 12 -new_values -ksp_view)
  check $mpirun 3 $build/petsc-ranks "${moved[@]}" -layout random -empty_rank 1 -coordinates -pc_hdgml_refresh |
    grep "moved faces by $([ $build = build ] && echo "the given" || echo cuts)"
  check $mpirun 2 $build/petsc-ranks "${moved[@]}" -layout directions -mat_type sbaij -near_null_space \
    -pc_hdgml_mat_partitioning_type current | grep "moved faces by cuts"
  check $mpirun 2 $build/petsc-solve -cells 16 "${in_blocks[@]}" -fp_trap -ksp_type cg
done

# Complex scalars. The shift makes a damped wave of the diffusion.
complex=(PETSC_PKG=/usr/lib/petscdir/petsc-complex/lib/pkgconfig/PETSc.pc PETSC_BUILD=build/petsc-complex)
make -j2 petsc build/petsc-complex/petsc-ranks "${complex[@]}"
waves=(build/petsc-complex/petsc-ranks -dll_append build/petsc-complex/libhdgml_petsc.so -pc_type hdgml
  -pc_hdgml_eps 0.25 -fp_trap -shift 0.002-0.001i -ksp_max_it 15)
check "${waves[@]}" -system $symmetric -near_null_space
check $mpirun 2 "${waves[@]}" -system $symmetric -mat_type sbaij -new_values
check $mpirun 4 "${waves[@]}" -system $symmetric -layout random -transpose
check $mpirun 4 "${waves[@]}" -system $convected -mat_type baij -layout slanted -transpose

# PETSc's own solver vouches for the parallel assembly and for the dealing out.
mumps=(-pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 200 -ksp_max_it 2)
check $mpirun 4 build/petsc-solve -cells 3 "${mumps[@]}"
check $mpirun 3 build/petsc-ranks -system $symmetric "${mumps[@]}" -mat_type sbaij -layout strips
check $mpirun 3 build/petsc-ranks -system $symmetric -mat_type baij -ksp_type cg -near_null_space -coordinates \
  -empty_rank 0 -dll_append build/libhdgml_petsc.so -sub_pc_type hdgml

refused "method=aml can" $mpirun 2 build/petsc-solve -dll_append build/libhdgml_petsc.so -pc_type hdgml -pc_hdgml_method ml

# The drivers of `make bench` still compile.
make build/run_hdgml build/run_petsc
cc -Wall -Wextra -Werror -fsyntax-only benches/peers/pardiso_solver.c
