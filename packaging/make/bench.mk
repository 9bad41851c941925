# The benchmarks beside other solvers, which docs/performance.md describes. benches/systems.txt lists their systems.
#   make bench-physics ONLY='Stokes|Euler' BASELINE=/other/build BENCH_FLAGS="--repeats 5"

SYSTEMS_DIR ?= build/systems
# Set this to a Python that already has the packages of benches/requirements.txt to skip their installation.
BENCH_PYTHON ?= build/bench-venv/bin/python
BENCH_VENV := $(filter build/bench-venv/%,$(BENCH_PYTHON))
COMPLEX_PETSC ?= /usr/lib/petscdir/petsc-complex/lib/pkgconfig/PETSc.pc
# Later releases hold back their fast kernels on AMD's processors.
MKL_VERSION := 2024.2.2
MKL := build/mkl/lib

system_files = $(patsubst %,$(SYSTEMS_DIR)/%.bin,$(1))
# The systems of the suites $(1) whose line matches ONLY, unless BENCH_SYSTEMS names others.
suite_files = $(call system_files,$(or $(BENCH_SYSTEMS),$(shell awk -v suites='$(1)' -v only='$(ONLY)' \
	'BEGIN { gsub(/ /, "|", suites) } /^[A-Za-z]/ && $$2 ~ suites && $$0 ~ only { print $$1 }' benches/systems.txt)))
# WRITE=1 rewrites the tables in the manual.
page = $(if $(WRITE),docs/$(1).md)

PEERS_COMMON := $(addprefix benches/peers/,main.c system.c system.h solver.h mesh.h) include/hdgml.h
PEERS_CFLAGS := -O2 -Wall -Wextra -Werror -Iinclude
# Unlike an RPATH, a RUNPATH lets LD_LIBRARY_PATH put another build of the library in the place of ours.
PEERS_HDGML := $(LINK_HDGML) -Wl,--enable-new-dtags
PEERS := build/run_hdgml build/run_petsc build/run_pardiso

.PHONY: bench bench-light bench-physics bench-waves bench-direct bench-choice bench-scaling bench-all bench-suites

bench: SUITES = scalar light
bench-light: SUITES = light
bench-physics: SUITES = physics
bench-waves: SUITES = waves many
bench-direct: SUITES = direct
bench-choice: SUITES = choice
bench-scaling: SUITES = size
bench-all: SUITES = light scalar physics waves many direct size choice
bench bench-light bench-physics bench-waves bench-direct bench-choice bench-scaling bench-all:
	@$(MAKE) --no-print-directory bench-suites SUITES='$(SUITES)'

bench-suites: $(PEERS) $(if $(SUITES),$(call suite_files,$(SUITES))) $(if $(filter light scalar choice,$(SUITES)),petsc) \
		$(if $(filter waves many direct,$(SUITES)),build/run_petsc_complex) \
		$(if $(filter choice,$(SUITES)),build/petsc-ranks) $(if $(filter size,$(SUITES)),build/mpi/system) | $(BENCH_VENV)
	@$(BENCH_PYTHON) benches/peers/compare.py $(filter %.bin,$^) --suites $(SUITES) $(if $(WRITE),--write docs) \
		$(if $(BASELINE),--baseline $(BASELINE)) $(BENCH_FLAGS)

build/run_hdgml: benches/peers/hdgml_solver.c $(PEERS_COMMON) | library
	$(CC) $(PEERS_CFLAGS) $(filter %.c,$^) $(PEERS_HDGML) -o $@

PEERS_PETSC = PETSc
build/run_petsc_complex: PEERS_PETSC = $(COMPLEX_PETSC)
build/run_petsc build/run_petsc_complex: benches/peers/petsc_solver.c $(PEERS_COMMON) | library
	mpicc $(PEERS_CFLAGS) -Ibindings/petsc $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PEERS_PETSC))) \
		$(filter %.c,$^) $(shell pkg-config --libs $(PEERS_PETSC)) \
		-Wl,-rpath,$(shell pkg-config --variable=libdir $(PEERS_PETSC)) $(PEERS_HDGML) -o $@

# Its symbols are exported, so that MKL finds the function that chooses its kernels.
build/run_pardiso: benches/peers/pardiso_solver.c $(PEERS_COMMON) | $(MKL)
	$(CC) $(PEERS_CFLAGS) $(filter %.c,$^) -rdynamic -L$(MKL) -Wl,--no-as-needed,-rpath,$(abspath $(MKL)) \
		$(patsubst %,-l:libmkl_%.so.2,intel_lp64 sequential core) -lm -o $@

$(MKL): | $(BENCH_VENV)
	$(BENCH_PYTHON) -m pip install --quiet --no-deps --ignore-installed --prefix build/mkl mkl==$(MKL_VERSION)

build/bench-venv/bin/python: benches/requirements.txt
	python3 -m venv --clear --copies build/bench-venv
	build/bench-venv/bin/pip install --quiet -r $< || { rm -f $@; exit 1; }

# A system's name says how to assemble it. The paper's examples start with their numeral.
$(SYSTEMS_DIR)/%.bin: | $(BENCH_VENV)
	@mkdir -p $(@D)
	$(if $(filter I% V%,$*),cargo bench --quiet --bench write_systems --, \
		$(BENCH_PYTHON) benches/$(if $(filter %_nodal %_modal,$*),systems/unstructured.py,physics/assemble.py)) $@
