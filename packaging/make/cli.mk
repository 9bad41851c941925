# The command. `test-cli-writers` also needs gfortran, SciPy in $(PYTHON), PETSc with 32- and 64-bit indices, and
# complex PETSc, which is Debian's unless PETSC_COMPLEX_DIR names another.

.PHONY: test-cli test-cli-writers

test-cli:
	cargo test --features cli --test cli

test-cli-writers:
	cargo test --features cli --test cli -- --ignored
