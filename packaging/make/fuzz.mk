# libFuzzer on the library's inputs, and on the command's readers of files.

FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= options mesh matrix
# Naming the platform keeps the instrumentation out of build scripts.
FUZZ_PLATFORM = $(shell rustc --print host-tuple)
FUZZ_FLAGS := -Cpasses=sancov-module \
	$(addprefix -Cllvm-args=-sanitizer-coverage-,level=3 inline-8bit-counters pc-table trace-compares)
# Runs the target $(1). An input that fails is saved in tests/fuzz/artifacts: give it to the target to see the failure again.
run-fuzzer = mkdir -p tests/fuzz/corpus/$(1) tests/fuzz/artifacts && \
	tests/fuzz/target/$(FUZZ_PLATFORM)/debug/$(1) tests/fuzz/corpus/$(1) -max_len=1024 -max_total_time=$(FUZZ_SECONDS) \
	-artifact_prefix=tests/fuzz/artifacts/$(1)- -verbosity=0 -print_final_stats=1

.PHONY: fuzz fuzz-readers fuzz-build

fuzz-build:
	RUSTFLAGS="$(FUZZ_FLAGS)" cargo build --manifest-path tests/fuzz/Cargo.toml --target $(FUZZ_PLATFORM) \
	    --target-dir tests/fuzz/target

fuzz: fuzz-build
	for target in $(FUZZ_TARGETS); do \
	    $(call run-fuzzer,$$target) -dict=tests/fuzz/options.dict -len_control=0 -entropic=0 || exit; \
	done

fuzz-readers: fuzz-build
	$(call run-fuzzer,readers) -dict=tests/fuzz/readers.dict -timeout=60 -malloc_limit_mb=64 tests/data/dump-format-1
