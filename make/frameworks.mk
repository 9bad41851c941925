# hdgml inside deal.II (Debian: libdeal.ii-dev) and NGSolve (PYTHON must have it), and their times beside the
# frameworks' own solvers.

FRAMEWORKS := build/frameworks
WITH_HDGML := LD_LIBRARY_PATH="$(CURDIR)/target/release$${LD_LIBRARY_PATH:+:$$LD_LIBRARY_PATH}"
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 DEAL_II_NUM_THREADS=1

.PHONY: test-ngsolve test-dealii bench-frameworks bench-ngsolve bench-dealii configure-dealii

test-ngsolve: library
	$(WITH_HDGML) $(PYTHON) examples-c/ngsolve/solve.py

test-dealii: configure-dealii
	cmake --build $(FRAMEWORKS)/dealii --target solve
	$(FRAMEWORKS)/dealii/example/solve

bench-frameworks:
	$(MAKE) bench-dealii
	$(MAKE) bench-ngsolve

bench-ngsolve: library
	$(WITH_HDGML) $(ONE_THREAD) PYTHONPATH=examples-c/ngsolve $(PYTHON) benches/frameworks/time_ngsolve.py

bench-dealii: configure-dealii
	cmake --build $(FRAMEWORKS)/dealii --target time_dealii
	$(ONE_THREAD) $(FRAMEWORKS)/dealii/time_dealii

configure-dealii: library
	$(INSTALL_INTO) $(FRAMEWORKS)/prefix
	cmake -S benches/frameworks -B $(FRAMEWORKS)/dealii -DCMAKE_BUILD_TYPE=Release \
		-DCMAKE_PREFIX_PATH="$(CURDIR)/$(FRAMEWORKS)/prefix"
