# Flow, solids, waves and layered media against MUMPS. A system's name is its problem, 1 / h, order and parameters.
#   make bench-physics PHYSICS_SYSTEMS="stokes3d_8_p2_0" PHYSICS_FLAGS="--repeats 5"

PHYSICS_2D := stokes2d_66_p2_0 stokes-rw2d_57_p2_0 oseen_66_p2_100_0_0 oseen_66_p2_1e4_0_1e-10 \
	newton_66_p2_100_0_1e-10 newton_66_p2_1e4_0_0 cylinder_68_p2_100 euler_50_p2_0.1_0 euler_50_p2_0.5_10 \
	plate_53_p2_0.1_10 plate_53_p2_0.5_0 elastic2d_70_p2_0.4999 swe_85_p3_10 helmholtz_60_p3_10 helmholtz_86_p3_30
PHYSICS_3D := stokes3d_8_p2_0 stokes-rw3d_7_p2_0 elastic3d_8_p2_0.3 elastic3d_8_p2_0.4999 eddy-step_13_p1_100 \
	prisms_16_p2_1000_1 thin-tets_12_p2_1000_1 tets_9_p4_0
PHYSICS_SYSTEMS ?= $(PHYSICS_2D) $(PHYSICS_3D)
PHYSICS_FLAGS ?=
WAVES_SYSTEMS ?= $(addsuffix _complex,helmholtz_85_p3_10 helmholtz_86_p3_30 helmholtz_130_p4_60 helmholtz3d_11_p3_5 \
	maxwell_13_p1_1.5 eddy_13_p1_100)
COMPLEX_PETSC ?= /usr/lib/petscdir/petsc-complex/lib/pkgconfig/PETSc.pc

STEPS := $(patsubst %,build/physics/start_68_p2_100_20_%.bin,$(shell seq 20))

.PHONY: bench-physics bench-steps bench-waves

bench-steps: $(STEPS)
	OMP_NUM_THREADS=1 cargo bench --quiet --bench steps -- $^ | python3 benches/peers/tables.py steps $(call page,performance)

bench-physics: build/run_hdgml build/run_petsc $(PHYSICS_SYSTEMS:%=build/physics/%.bin)
	python3 benches/peers/physics.py $(filter %.bin,$^) $(PHYSICS_FLAGS) $(call page,performance,--write)

bench-waves: build/run_hdgml build/run_petsc_complex $(WAVES_SYSTEMS:%=build/physics/%.bin)
	python3 benches/peers/physics.py $(filter %.bin,$^) --many 64 $(PHYSICS_FLAGS) $(call page,waves,--write)

build/run_petsc_complex: PEERS_PETSC = $(COMPLEX_PETSC)

build/physics/%.bin: | $(BENCH_VENV)
	@mkdir -p $(@D)
	$(BENCH_PYTHON) benches/physics/assemble.py $@
