# Benchmarks. `make bench` needs PETSc (Debian: libpetsc-real-dev) and installs NGSolve into build/ by itself.
#   make bench BENCH_SYSTEMS="I_2d_256_p3 VI_3d_24_p2_1e3" BENCH_FLAGS="--solvers hdgml cholmod --repeats 5"

BENCH_SYSTEMS ?= I_2d_256_p3 II_2d_256_p3 III-shock_2d_256_p3 VI_2d_256_p3_1e4 I_2d_512_p1 I_2d_128_p6 \
	poisson_triangles_300000_p3_nodal I_3d_24_p2 II_3d_24_p2 VI_3d_24_p2_1e3 poisson_tetrahedra_300000_p2_nodal
BENCH_FLAGS ?= --quick
SYSTEMS_DIR ?= build/systems
# Set this to a Python that already has the packages of benches/requirements.txt to skip their installation.
BENCH_PYTHON ?= build/bench-venv/bin/python

UNSTRUCTURED_SYSTEMS := $(foreach basis,modal nodal, \
	$(foreach equation,poisson convection anisotropy contrast contrast-1e8,$(equation)_triangles_50000_p2_$(basis)) \
	$(foreach equation,poisson convection,$(foreach order,1 2,$(equation)_tetrahedra_50000_p$(order)_$(basis)))) \
	contrast_tetrahedra_50000_p2_nodal anisotropy_tetrahedra_50000_p2_nodal poisson_tetrahedra_50000_p3_nodal \
	elasticity_triangles_50000_p2_modal stokes_triangles_50000_p2_modal

system_files = $(patsubst %,$(SYSTEMS_DIR)/%.bin,$(1))
PEERS_COMMON := $(addprefix benches/peers/,main.c system.c system.h solver.h)
PEERS_CFLAGS := -O2 -Wall -Wextra -Werror
BENCH_VENV := $(filter build/bench-venv/%,$(BENCH_PYTHON))

COUNTS ?= methods 2d 3d I_2d_512_p3 $(call system_files,$(UNSTRUCTURED_SYSTEMS))
SPEED_SYSTEMS ?= $(call system_files,I_2d_256_p3 VI_2d_256_p3_1e4 poisson_triangles_300000_p3_nodal I_3d_24_p2 \
	poisson_tetrahedra_300000_p2_nodal) $(patsubst %,build/physics/%.bin,elastic2d_70_p2_0.4999 cylinder_68_p2_100 stokes3d_8_p2_0)
SCALING_SYSTEMS ?= $(call system_files,I_2d_128_p3 I_2d_406_p3 I_3d_16_p2 I_3d_34_p2) \
	$(patsubst %,build/physics/stokes2d_%_p2_0.bin,66 208)
# WRITE=1 rewrites the tables in the manual.
page = $(if $(WRITE),$(2) docs/$(1).md)

.PHONY: bench bench-scaling bench-speed counts

bench-scaling: build/run_hdgml build/run_petsc $(SCALING_SYSTEMS) | $(BENCH_VENV)
	$(BENCH_PYTHON) benches/peers/scaling.py $(filter %.bin,$^) --plot build/scaling.svg $(call page,performance,--write)

counts: $(filter %.bin,$(COUNTS))
	cargo bench --quiet --bench counts -- $(COUNTS)

bench-speed: $(SPEED_SYSTEMS)
	cargo bench --quiet --bench speed -- $^ | python3 benches/peers/tables.py speed $(call page,performance)

bench: petsc build/run_hdgml build/run_petsc $(call system_files,$(BENCH_SYSTEMS))
	python3 benches/peers/compare.py $(filter %.bin,$^) --json build/bench.json $(BENCH_FLAGS) $(call page,performance,--write)
	$(MAKE) bench-ranks

build/run_hdgml: benches/peers/hdgml_solver.c $(PEERS_COMMON) include/hdgml.h | library
	@mkdir -p $(@D)
	$(CC) $(PEERS_CFLAGS) -Iinclude $(filter %.c,$^) $(LINK_HDGML) -o $@

PEERS_PETSC = PETSc
build/run_petsc build/run_petsc_complex: benches/peers/petsc_solver.c $(PEERS_COMMON)
	@mkdir -p $(@D)
	mpicc $(PEERS_CFLAGS) $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PEERS_PETSC))) $(filter %.c,$^) \
		$(shell pkg-config --libs $(PEERS_PETSC)) -Wl,-rpath,$(shell pkg-config --variable=libdir $(PEERS_PETSC)) -lm -o $@

build/bench-venv/bin/python: benches/requirements.txt
	python3 -m venv --clear --copies build/bench-venv
	build/bench-venv/bin/pip install --quiet -r $< || { rm -f $@; exit 1; }

# A system's name says how to assemble it. Those of NGSolve end in their basis.
$(SYSTEMS_DIR)/%_nodal.bin: | $(BENCH_VENV)
	@mkdir -p $(@D)
	$(BENCH_PYTHON) benches/systems/unstructured.py $@

$(SYSTEMS_DIR)/%_modal.bin: | $(BENCH_VENV)
	@mkdir -p $(@D)
	$(BENCH_PYTHON) benches/systems/unstructured.py $@

$(SYSTEMS_DIR)/%.bin:
	@mkdir -p $(@D)
	cargo bench --quiet --bench write_systems -- $@
