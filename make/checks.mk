# The C tests of the API, the same under Valgrind, and fuzzing.

C_TESTS := $(addprefix build/tests/,storage misuse guest borrow)
C_TEST_SUPPORT := tests/c/check.c tests/c/grid.c

.PHONY: test-api test-valgrind fuzz fuzz-build

test-c: test-api

$(C_TESTS) build/tests/exhaustion: build/tests/%: tests/c/test_%.c $(C_TEST_SUPPORT) $(wildcard tests/c/*.h) include/hdgml.h | library
	@mkdir -p $(@D)
	$(CC) -std=c11 $(CFLAGS) $(WARNINGS) -g -pthread -Iinclude $< $(C_TEST_SUPPORT) -o $@ $(LINK_HDGML)

build/tests/loader: tests/c/loader.c include/hdgml.h
	@mkdir -p $(@D)
	$(CC) -std=c11 $(CFLAGS) $(WARNINGS) -g -Iinclude $< -o $@ -ldl

test-api: library $(C_TESTS) $(if $(IS_LINUX),build/tests/exhaustion build/tests/loader)
	for test in $(C_TESTS); do $$test || exit; done
ifneq ($(IS_LINUX),)
	build/tests/exhaustion
	build/tests/loader $(LIBRARY)/libhdgml.so
	nm -D --defined-only $(LIBRARY)/libhdgml.so | awk '$$3 !~ /^hdgml_/ { print "exported:", $$3; stray = 1 } END { exit stray || !NR }'
endif

# What Valgrind calls possibly lost is a table of rayon's, which it keeps behind a tagged pointer.
test-valgrind: library $(C_TESTS)
	for test in $(C_TESTS); do \
	    valgrind --quiet --error-exitcode=1 --leak-check=full --fair-sched=try \
	        --show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite,indirect $$test || exit; \
	done

FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= options mesh matrix
# Naming the platform keeps the instrumentation out of build scripts.
FUZZ_PLATFORM = $(shell rustc --print host-tuple)
FUZZ_FLAGS := -Cpasses=sancov-module $(addprefix -Cllvm-args=-sanitizer-coverage-,level=3 inline-8bit-counters pc-table)

fuzz-build:
	RUSTFLAGS="$(FUZZ_FLAGS)" cargo build --manifest-path fuzz/Cargo.toml --target $(FUZZ_PLATFORM)

# An input that fails is saved in fuzz/artifacts. Give it to the target's binary to see the failure again.
fuzz: fuzz-build
	for target in $(FUZZ_TARGETS); do \
	    mkdir -p fuzz/corpus/$$target fuzz/artifacts; \
	    fuzz/target/$(FUZZ_PLATFORM)/debug/$$target fuzz/corpus/$$target -dict=fuzz/options.dict -max_len=1024 -len_control=0 -entropic=0 \
	        -max_total_time=$(FUZZ_SECONDS) -artifact_prefix=fuzz/artifacts/$$target- -verbosity=0 -print_final_stats=1 || exit; \
	done
