# The C tests of the API, and the same under Valgrind.

C_TESTS := $(addprefix build/tests/,storage misuse guest borrow)
C_TEST_SUPPORT := tests/c/check.c tests/c/grid.c

.PHONY: test-api test-valgrind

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
