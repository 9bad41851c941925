# The benchmarks of hdgml alone: counts of iterations, the parts of a solve, and a time loop.

UNSTRUCTURED_SYSTEMS := $(foreach basis,modal nodal, \
	$(foreach equation,poisson convection anisotropy contrast contrast-1e8,$(equation)_triangles_50000_p2_$(basis)) \
	$(foreach equation,poisson convection,$(foreach order,1 2,$(equation)_tetrahedra_50000_p$(order)_$(basis)))) \
	contrast_tetrahedra_50000_p2_nodal anisotropy_tetrahedra_50000_p2_nodal poisson_tetrahedra_50000_p3_nodal \
	elasticity_triangles_50000_p2_modal stokes_triangles_50000_p2_modal
COUNTS ?= methods 2d 3d I_2d_512_p3 $(call system_files,$(UNSTRUCTURED_SYSTEMS))
SPEED_SYSTEMS ?= $(call system_files,poisson_tetrahedra_300000_p2_nodal elastic2d_70_p2_0.4999 cylinder_68_p2_100 \
	stokes3d_8_p2_0)
STEPS := $(call system_files,$(patsubst %,start_68_p2_100_20_%,$(shell seq 20)))
NEWTON_STEPS := $(call system_files,$(patsubst %,vortex_7_p2_1000_0.2_%,$(shell seq 0 19)))

.PHONY: counts bench-speed bench-steps bench-newton

counts: $(filter %.bin,$(COUNTS))
	cargo bench --quiet --bench counts -- $(COUNTS)

bench-speed: $(SPEED_SYSTEMS)
	cargo bench --quiet --bench speed -- $^ | python3 benches/peers/tables.py speed

bench-steps: $(STEPS)
	OMP_NUM_THREADS=1 cargo bench --quiet --bench steps -- $^ | python3 benches/peers/tables.py steps $(call page,performance)

bench-newton: petsc build/petsc-ranks $(NEWTON_STEPS)
	python3 benches/peers/newton.py $(NEWTON_STEPS) $(if $(WRITE),--write $(call page,performance)) $(BENCH_FLAGS)
