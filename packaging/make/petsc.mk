# The PETSc plugin, with its examples, tests and benchmark. docs/petsc.md says how to choose a PETSc.

PETSC_PKG ?= $(if $(PETSC_DIR),$(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/PETSc.pc,PETSc)
PETSC_BUILD ?= build
PETSC_CC ?= $(shell pkg-config --variable=ccompiler $(PETSC_PKG))
PETSC_COMPILE = $(or $(PETSC_CC),$(error pkg-config does not find $(PETSC_PKG): set PETSC_DIR or PETSC_PKG)) \
	$(CFLAGS) $(WARNINGS) $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PETSC_PKG)))
PETSC_LIBS = $(shell pkg-config --libs $(PETSC_PKG)) -Wl,-rpath,$(shell pkg-config --variable=libdir $(PETSC_PKG)) -lm
PETSC_PLUGIN := $(PETSC_BUILD)/libhdgml_petsc.so
PETSC_LINK_PLUGIN = $(PETSC_COMPILE) -shared -fPIC -fvisibility=hidden -Iinclude $(wildcard bindings/petsc/*.c) $(PETSC_LIBS)
PETSC_INSTALLED = $(call installed,$(LIBDIR))
PETSC_POISSON := examples-c/petsc/poisson.c examples-c/petsc/poisson.h

RANKS_SYSTEMS ?= I_2d_128_p3 II_2d_128_p3 VI_2d_128_p3_1e4 III-shock_2d_128_p3 I_3d_16_p2 II_3d_16_p2 VI_3d_16_p2_1e3 \
	III-shock_3d_16_p2 poisson_triangles_50000_p2_nodal poisson_tetrahedra_50000_p2_nodal \
	convection_tetrahedra_50000_p2_nodal stokes_triangles_50000_p2_modal
# In pairs, for 2 and for 16 ranks.
RANKS_GROWN_SYSTEMS ?= I_2d_90_p3 I_2d_256_p3 I_3d_16_p3 I_3d_32_p3 I_3d_12_p2 I_3d_24_p2
RANKS_TIMED_SYSTEMS ?= I_2d_256_p3 I_3d_24_p2
RANKS_FLAGS ?= --repeats 5

.PHONY: petsc install-petsc petsc-examples petsc-tests bench-ranks always

petsc: $(PETSC_PLUGIN)

petsc-examples: petsc $(PETSC_BUILD)/petsc-solve $(PETSC_BUILD)/petsc-pcshell

petsc-tests: petsc-examples $(PETSC_BUILD)/petsc-tests $(PETSC_BUILD)/petsc-ranks

# Changes with the choice of PETSc, so that nothing built for another one is left in use.
$(PETSC_BUILD)/petsc-flags: always
	@mkdir -p $(@D)
	@flags='$(PETSC_COMPILE) $(PETSC_LIBS)'; echo "$$flags" | cmp -s - $@ || echo "$$flags" > $@

$(PETSC_PLUGIN): $(wildcard bindings/petsc/*.[ch]) bindings/mpi/channel.h include/hdgml.h $(PETSC_BUILD)/petsc-flags | library
	$(PETSC_LINK_PLUGIN) $(LINK_HDGML) -o $@

# Linked anew, so that the plugin and the program share the installed library.
install-petsc: install
	$(PETSC_LINK_PLUGIN) -L"$(PETSC_INSTALLED)" -lhdgml -Wl,-rpath,'$$ORIGIN' -o "$(PETSC_INSTALLED)/libhdgml_petsc.so"
	install -m 644 bindings/petsc/hdgml_petsc.h "$(call installed,$(INCLUDEDIR))"

$(PETSC_BUILD)/petsc-solve: examples-c/petsc/solve.c $(PETSC_POISSON) $(PETSC_BUILD)/petsc-flags
	$(PETSC_COMPILE) $(filter %.c,$^) $(PETSC_LIBS) -o $@

$(PETSC_BUILD)/petsc-pcshell: examples-c/petsc/pcshell.c $(PETSC_POISSON) include/hdgml.h $(PETSC_BUILD)/petsc-flags \
		| library
	$(PETSC_COMPILE) -Iinclude $(filter %.c,$^) $(LINK_HDGML) $(PETSC_LIBS) -o $@

$(PETSC_BUILD)/petsc-tests: $(wildcard tests/petsc/plugin/*.[ch]) $(PETSC_POISSON) $(PETSC_PLUGIN)
	$(PETSC_COMPILE) -Iinclude -Ibindings/petsc -Iexamples-c/petsc $(filter %.c,$^) -L$(@D) -lhdgml_petsc \
		-Wl,-rpath,'$$ORIGIN' $(LINK_HDGML) $(PETSC_LIBS) -o $@

$(PETSC_BUILD)/petsc-ranks: $(wildcard tests/petsc/ranks/*.[ch]) $(DEALING) $(PETSC_BUILD)/petsc-flags
	$(PETSC_COMPILE) -Ibenches/peers -Itests/mpi $(filter %.c,$^) $(LINK_SCOTCH) $(PETSC_LIBS) -o $@

bench-ranks: petsc $(PETSC_BUILD)/petsc-ranks \
		$(call system_files,$(RANKS_SYSTEMS) $(RANKS_GROWN_SYSTEMS) $(RANKS_TIMED_SYSTEMS))
	python3 benches/peers/ranks.py --programs $(PETSC_BUILD) --count $(call system_files,$(RANKS_SYSTEMS)) \
		--grow $(call system_files,$(RANKS_GROWN_SYSTEMS)) --time $(call system_files,$(RANKS_TIMED_SYSTEMS)) $(RANKS_FLAGS)
