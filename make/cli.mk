# The command. `test-cli-writers` also needs gfortran, SciPy in $(PYTHON), PETSc with 32- and 64-bit indices, and
# complex PETSc, which is Debian's unless PETSC_COMPLEX_DIR names another.

FUZZ_SECONDS ?= 300
# What cargo-fuzz would pass. With --target they spare the build scripts.
COVERAGE_FLAGS := -Cpasses=sancov-module $(addprefix -Cllvm-args=-sanitizer-coverage-,level=4 inline-8bit-counters pc-table trace-compares)

.PHONY: test-cli test-cli-writers fuzz-readers

test-cli:
	cargo test --features cli --test cli

test-cli-writers:
	cargo test --features cli --test cli -- --ignored

fuzz-readers:
	mkdir -p build/readers-corpus
	RUSTFLAGS="$(COVERAGE_FLAGS)" cargo run --release --manifest-path tests/cli/fuzz/Cargo.toml --target host-tuple \
	    --target-dir build/readers -- -max_total_time=$(FUZZ_SECONDS) -max_len=1024 -timeout=60 -malloc_limit_mb=64 \
	    -artifact_prefix=build/ -dict=tests/cli/fuzz/words.dict build/readers-corpus tests/data/dump-format-1
