# The MPI layer, with its examples, tests and benchmark. docs/parallel.md says how to choose an MPI.

MPICC ?= mpicc
MPICXX ?= mpicxx
MPIFC ?= mpifort
MPI_BUILD ?= build/mpi
# The folder of ptscotch.h, to partition by PT-Scotch 7. That has to be built for the same MPI.
PTSCOTCH_INCLUDE ?=
PTSCOTCH_LIBS ?= -lptscotch -lscotch -lptscotcherr
MPI_COMPILE = $(MPICC) $(CFLAGS) $(WARNINGS) -Iinclude
MPI_LINK_LAYER = $(MPI_COMPILE) -std=c99 -pedantic -shared -fPIC $(wildcard bindings/mpi/*.c) \
	$(if $(PTSCOTCH_INCLUDE),-DHDGML_MPI_PTSCOTCH -isystem $(PTSCOTCH_INCLUDE) $(PTSCOTCH_LIBS))
MPI_LAYER := $(MPI_BUILD)/libhdgml_mpi.so
LINK_HDGML_MPI = -L$(MPI_BUILD) -lhdgml_mpi -Wl,-rpath,'$$ORIGIN' $(LINK_HDGML)
MPI_COMPILE_FORTRAN = $(MPIFC) -std=f2008 $(WARNINGS) $(FFLAGS) -J $(MPI_BUILD)
MPI_MODULES := $(MPI_BUILD)/hdgml.o $(MPI_BUILD)/hdgml_mpi.o
DEALING := benches/peers/system.c benches/peers/system.h tests/mpi/owners.c tests/mpi/owners.h tests/mpi/peak.h
# Hidden, since PETSc may bring a Scotch with integers of another width.
LINK_SCOTCH := -Wl,--exclude-libs,ALL -l:libscotch.a -l:libscotcherr.a -lpthread -lm

.PHONY: mpi install-mpi mpi-examples mpi-tests

mpi: $(MPI_LAYER)

mpi-examples: $(MPI_BUILD)/rows $(MPI_BUILD)/elements

mpi-tests: mpi-examples $(addprefix $(MPI_BUILD)/,system test-misuse test-cpp test-fortran)

# Changes with the choice of MPI, so that nothing built for another one is left in use.
$(MPI_BUILD)/flags: always
	@mkdir -p $(@D)
	@flags='$(MPI_LINK_LAYER) $(MPIFC) $(MPICXX)'; echo "$$flags" | cmp -s - $@ || echo "$$flags" > $@

$(MPI_LAYER): $(wildcard bindings/mpi/*.[ch]) include/hdgml_mpi.h include/hdgml.h $(MPI_BUILD)/flags | library
	$(MPI_LINK_LAYER) $(LINK_HDGML) -o $@

# Linked anew, so that the layer and the program share the installed library.
install-mpi: install
	$(MPI_LINK_LAYER) -L"$(call installed,$(LIBDIR))" -lhdgml -Wl,-rpath,'$$ORIGIN' \
		-o "$(call installed,$(LIBDIR))/libhdgml_mpi.so"
	sed -e 's/^Name: .*/&-mpi/; s/^Description: .*/&, across MPI ranks/; s/^Libs: .* /&-lhdgml_mpi /' \
		-e 's|^fortran_source=.*|& $${includedir}/hdgml_mpi.f90|' "$(call installed,$(LIBDIR))/pkgconfig/hdgml.pc" \
		> "$(call installed,$(LIBDIR))/pkgconfig/hdgml-mpi.pc"

$(MPI_BUILD)/hdgml.o: include/hdgml.f90 $(MPI_BUILD)/flags
	$(MPI_COMPILE_FORTRAN) -O0 -c $< -o $@

$(MPI_BUILD)/hdgml_mpi.o: include/hdgml_mpi.f90 $(MPI_BUILD)/hdgml.o
	$(MPI_COMPILE_FORTRAN) -c $< -o $@

$(MPI_BUILD)/rows: examples-c/mpi/rows.c $(MPI_LAYER)
	$(MPI_COMPILE) -std=c99 -pedantic $< $(LINK_HDGML_MPI) -o $@

$(MPI_BUILD)/elements: examples-c/mpi/elements.f90 $(MPI_MODULES) $(MPI_LAYER)
	$(MPI_COMPILE_FORTRAN) $< $(MPI_MODULES) $(LINK_HDGML_MPI) -o $@

$(MPI_BUILD)/system: tests/mpi/system_solver.c $(DEALING) $(MPI_LAYER)
	$(MPI_COMPILE) -Ibenches/peers $(filter %.c,$^) $(LINK_HDGML_MPI) $(LINK_SCOTCH) -o $@

$(MPI_BUILD)/test-misuse: tests/mpi/misuse.c $(MPI_LAYER)
	$(MPI_COMPILE) $< $(LINK_HDGML_MPI) -o $@

$(MPI_BUILD)/test-cpp: tests/mpi/bindings.cpp $(wildcard include/*.hpp) $(MPI_LAYER)
	$(MPICXX) -std=c++17 $(WARNINGS) -DOMPI_SKIP_MPICXX -Iinclude $< $(LINK_HDGML_MPI) -o $@

$(MPI_BUILD)/test-fortran: tests/mpi/bindings.f90 $(MPI_MODULES) $(MPI_LAYER)
	$(MPI_COMPILE_FORTRAN) $< $(MPI_MODULES) $(LINK_HDGML_MPI) -o $@

# The layer with the ABI of MPI 5, from conda-forge's MPICH. Its messages are so short that most take several rounds.
MPI_5 := $(CURDIR)/$(MPI_BUILD)/mpich5

$(MPI_5):
	$(FROM_CONDA_FORGE) --prefix "$@" "mpich=5.0"

$(MPI_BUILD)/test-sessions: tests/mpi/sessions.c $(wildcard bindings/mpi/*.[ch]) | library $(MPI_5)
	MPICH_CC="$(CC)" "$(MPI_5)/bin/mpicc_abi" $(CFLAGS) $(WARNINGS) -Iinclude -DHDGML_LONGEST_MESSAGE=3 \
		$(filter %.c,$^) $(LINK_HDGML) -Wl,-rpath,"$(MPI_5)/lib" -lm -o $@

MPI_COUNTED ?= $(call system_files,poisson_triangles_300000_p3_nodal) \
	$(patsubst %,$(SYSTEMS_DIR)/%.bin,stokes2d_66_p2_0 euler_50_p2_0.1_0)
MPI_TIMED ?= $(call system_files,I_2d_256_p3)

.PHONY: bench-mpi

bench-mpi: petsc build/petsc-ranks $(MPI_BUILD)/system
	$(MAKE) $(MPI_COUNTED) $(MPI_TIMED)
	python3 benches/peers/mpi.py --count $(MPI_COUNTED) --time $(MPI_TIMED)
