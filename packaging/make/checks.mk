# The C tests of the API, and the checks of memory by AddressSanitizer and Valgrind.

C_TESTS := $(addprefix build/tests/,storage misuse guest borrow)
C_TEST_SUPPORT := tests/c/check.c tests/c/grid.c

.PHONY: test-api test-sanitized test-valgrind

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

# The instruction sets of this processor's family that a program can be told to use.
INSTRUCTION_SETS := $(if $(filter x86_64,$(shell uname -m)),portable avx2 avx512,neon)
# Those that this processor has.
OWN_SETS = $(filter-out $(if $(shell grep -m1 -ow avx2 /proc/cpuinfo),,avx2) \
	$(if $(shell grep -m1 -ow avx512vl /proc/cpuinfo),,avx512),$(INSTRUCTION_SETS))

# Every scratch buffer is an allocation of its own here, so the code for pools is unused. Naming the platform keeps the
# sanitizer out of build scripts.
test-sanitized:
	for set in $(OWN_SETS); do \
	    HDGML_INSTRUCTIONS=$$set RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zsanitizer=address -Adead_code" CARGO_PROFILE_DEV_OPT_LEVEL=0 \
	    CARGO_PROFILE_DEV_DEBUG_ASSERTIONS=true cargo test --locked --target host-tuple --target-dir target/sanitize \
	        --test small --test sanitized || exit; \
	done

# What Valgrind calls possibly lost is a table of rayon's, which it keeps behind a tagged pointer.
VALGRIND := valgrind --quiet --error-exitcode=1 --leak-check=full --fair-sched=try \
	--show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite,indirect

# Valgrind has no AVX-512, and emulates fused products so slowly that the C tests keep to the portable kernels.
test-valgrind: library $(C_TESTS)
	for test in $(C_TESTS); do HDGML_INSTRUCTIONS=portable $(VALGRIND) $$test || exit; done
	for set in $(filter-out avx512,$(OWN_SETS)); do \
	    HDGML_INSTRUCTIONS=$$set cargo test --release --test sanitized \
	        --config 'target."cfg(unix)".runner="$(VALGRIND)"' || exit; \
	done
